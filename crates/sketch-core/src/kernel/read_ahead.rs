//! Fetching the next block from memory while the processor works on this one.

use ndarray::{ArrayView2, Axis};

use super::lanes::prefetch;

const CACHE_LINE: usize = 64;

/// A cursor over the cache lines of a block, in the order in which they lie. It never reads them.
#[derive(Clone, Copy)]
pub(super) struct ReadAhead {
    run: *const u8,
    place: usize,
    run_bytes: usize,
    step: isize,
}

impl ReadAhead {
    pub(super) fn new<T>(block: ArrayView2<'_, T>) -> Self {
        let (along, between) = match block.stride_of(Axis(1)) {
            1 => (Axis(1), Axis(0)),
            _ => (Axis(0), Axis(1)),
        };
        Self {
            run: block.as_ptr().cast(),
            place: 0,
            run_bytes: block.len_of(along) * size_of::<T>(),
            step: block
                .stride_of(between)
                .wrapping_mul(size_of::<T>() as isize),
        }
    }

    /// Asks for the next two lines.
    #[inline(always)]
    pub(super) fn advance(&mut self) {
        prefetch(self.run.wrapping_add(self.place));
        prefetch(self.run.wrapping_add(self.place + CACHE_LINE));
        self.place += 2 * CACHE_LINE;
        if self.place >= self.run_bytes {
            (self.run, self.place) = (self.run.wrapping_offset(self.step), 0);
        }
    }
}
