//! Scratch space that starts on a cache line.

use std::ops::{Deref, DerefMut};

use super::lanes::CACHE_LINE;
use crate::Scalar;

/// Zeros whose vectors never straddle two cache lines.
pub(super) struct Aligned<T> {
    entries: Vec<T>,
    start: usize,
    length: usize,
}

impl<T: Scalar> Aligned<T> {
    pub(super) fn zeros(length: usize) -> Self {
        let slack = CACHE_LINE / size_of::<T>();
        let (entries, _) = sketch_dense::zeros::<T>(1, length + slack).into_raw_vec_and_offset();
        let start = entries.as_ptr().align_offset(CACHE_LINE).min(slack);
        Self {
            entries,
            start,
            length,
        }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.entries[self.start..][..self.length]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.entries[self.start..][..self.length]
    }
}
