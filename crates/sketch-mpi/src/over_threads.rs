//! A group of threads that stands in for MPI processes.

use std::fmt::Display;
use std::sync::{Arc, Barrier, PoisonError, RwLock};

use bytemuck::Pod;

use crate::transport::Transport;
use crate::{Error, Group};

impl Group {
    /// Runs `job` on `ranks` threads of this process, and returns what each got, as
    /// [`Group::together`] does. It behaves as MPI does, but is meant for tests, not for speed.
    pub fn on_threads<R: Send, E: From<Error> + Display + Send>(
        ranks: usize,
        job: impl Fn(&Self) -> Result<R, E> + Sync,
    ) -> Vec<Result<R, E>> {
        let board = Arc::new(Board {
            posts: (0..ranks).map(|_| RwLock::default()).collect(),
            barrier: Barrier::new(ranks),
        });
        let run = |rank| {
            let group = Self::new(OverThreads {
                rank,
                board: board.clone(),
            });
            group.run(&job)
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..ranks)
                .map(|rank| scope.spawn(move || run(rank)))
                .collect();
            let joined = threads.into_iter().map(|thread| thread.join());
            joined
                .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        })
    }
}

struct Board {
    posts: Vec<RwLock<Vec<u8>>>,
    barrier: Barrier,
}

struct OverThreads {
    rank: usize,
    board: Arc<Board>,
}

impl OverThreads {
    /// Posts our bytes, and shows every rank's in order.
    fn exchange(&self, ours: Vec<u8>, mut read: impl FnMut(usize, &[u8])) {
        *self.board.posts[self.rank]
            .write()
            .unwrap_or_else(PoisonError::into_inner) = ours;
        self.board.barrier.wait();
        for (rank, post) in self.board.posts.iter().enumerate() {
            read(rank, &post.read().unwrap_or_else(PoisonError::into_inner));
        }
        self.board.barrier.wait();
    }

    fn reduce<V: Pod>(&self, values: &mut [V], join: fn(V, V) -> V) {
        self.exchange(bytemuck::cast_slice(values).to_vec(), |rank, post| {
            for (value, bytes) in values.iter_mut().zip(post.chunks(size_of::<V>())) {
                let theirs = bytemuck::pod_read_unaligned(bytes);
                *value = if rank == 0 {
                    theirs
                } else {
                    join(*value, theirs)
                };
            }
        });
    }
}

impl Transport for OverThreads {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.board.posts.len()
    }

    fn maximum(&self, values: &mut [u64]) {
        self.reduce(values, u64::max);
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, |sum, value| sum + value);
    }

    fn broadcast(&self, from: usize, bytes: &mut [u8]) {
        self.exchange(bytes.to_vec(), |rank, post| {
            if rank == from {
                bytes.copy_from_slice(post);
            }
        });
    }

    fn gather(&self, bytes: &[u8], slots: &mut [&mut [u8]]) {
        self.exchange(bytes.to_vec(), |rank, post| {
            if let Some(slot) = slots.get_mut(rank) {
                slot.copy_from_slice(post);
            }
        });
    }
}
