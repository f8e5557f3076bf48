//! Fetching the next band from memory, a little at each step of the arithmetic on this one.

use ndarray::{ArrayView2, Axis};

use super::lanes::{CACHE_LINE, prefetch_far};

/// A place in evenly spaced runs of memory. Nothing is ever read through it.
#[derive(Clone, Copy)]
pub(super) struct Lookahead {
    run: *const u8,
    offset: usize,
    /// In bytes, as are the next two.
    length: usize,
    stride: isize,
    pace: usize,
    /// Of the memory, for each entry.
    entry_bytes: usize,
}

impl Lookahead {
    /// It stays at this address.
    pub(super) fn idle<T>(address: *const T) -> Self {
        Self {
            run: address.cast(),
            offset: 0,
            length: 1,
            stride: 0,
            pace: 0,
            entry_bytes: 0,
        }
    }

    pub(super) fn over<T>(band: ArrayView2<'_, T>) -> Self {
        let size = size_of::<T>();
        match (0..2).rfind(|&axis| band.stride_of(Axis(axis)) == 1) {
            Some(along) if !band.is_empty() => Self {
                length: band.len_of(Axis(along)) * size,
                stride: band.stride_of(Axis(1 - along)) * size as isize,
                entry_bytes: size,
                ..Self::idle(band.as_ptr())
            },
            _ => Self::idle(band.as_ptr()),
        }
    }

    /// So that it is through the next band when this one has been read `readings` times, if each
    /// step reads so many `entries`.
    pub(super) fn set_pace(&mut self, entries: usize, readings: usize) {
        self.pace = (entries * self.entry_bytes)
            .div_ceil(readings)
            .min(CACHE_LINE);
    }

    #[inline(always)]
    pub(super) fn step(&mut self) {
        self.offset = self.offset.wrapping_add(self.pace);
        prefetch_far(self.run.wrapping_add(self.offset));
        if self.offset >= self.length {
            // The step back has the run's first line fetched too.
            (self.run, self.offset) = (
                self.run.wrapping_offset(self.stride),
                self.pace.wrapping_neg(),
            );
        }
    }
}
