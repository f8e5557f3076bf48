//! How many threads `ulimit -v` leaves room for.

use sketch_core::memory::Budget;

use super::address_space_left;

/// A thread's stack and small buffers.
const THREAD_BYTES: u64 = 4 << 20;
/// If Linux does not tell the size of the third-level cache.
const USUAL_CACHE: u64 = 32 << 20;

/// A limited address space.
#[derive(Debug, Clone, Copy)]
pub struct Room {
    /// The bytes that are left of it.
    pub left: u64,
    /// The bytes that each thread reserves.
    pub per_thread: u64,
}

impl Room {
    /// What the smallest job needs beside its one thread.
    pub const LEAST_WORK_BYTES: u64 = 16 << 20;

    /// There is none without a limit. faer reserves twice the third-level cache for each thread that
    /// multiplies, and aborts if it cannot.
    pub fn now(multiplies: bool) -> Option<Self> {
        let left = address_space_left()?;
        let text = std::fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size");
        let cache = text.ok().and_then(|text| text.parse().ok());
        let buffer = 2 * cache.map_or(USUAL_CACHE, Budget::bytes);
        Some(Self {
            left,
            per_thread: THREAD_BYTES + if multiplies { buffer } else { 0 },
        })
    }

    /// Beside the pool's own there are the caller, and those of a second pool if the first is late.
    fn reserved(self, threads: usize) -> u64 {
        let most_alive = if threads == 1 { 1 } else { 2 * threads + 1 };
        self.per_thread * most_alive as u64
    }

    /// As many of the wanted threads as leave half of the space for the matrices, and at least one.
    pub fn threads(self, wanted: usize) -> usize {
        (2..=wanted)
            .rfind(|&threads| self.reserved(threads) <= self.left / 2)
            .unwrap_or(1)
    }

    /// The bytes that those threads leave.
    pub fn beside_threads(self, wanted: usize) -> u64 {
        let reserved = self.reserved(self.threads(wanted));
        self.left.saturating_sub(reserved)
    }
}
