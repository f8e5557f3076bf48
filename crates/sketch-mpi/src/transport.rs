//! The few messages that a group needs from MPI, or from a stand-in.

/// Every rank makes the same calls in the same order, with buffers of the same length.
pub(crate) trait Transport {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// Replaces each number by its largest value over the ranks.
    fn maximum(&self, values: &mut [u64]);

    /// Replaces each number by its sum over the ranks, with the same bits on all of them.
    fn sum(&self, values: &mut [f64]);

    /// Replaces `bytes` by those of rank `from`.
    fn broadcast(&self, from: usize, bytes: &mut [u8]);

    /// Puts each rank's `bytes` in its slot on rank 0. Other ranks have no slots.
    fn gather(&self, bytes: &[u8], slots: &mut [&mut [u8]]);
}
