//! A group of MPI processes.

use std::fmt::Display;

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use crate::transport::Transport;
use crate::{Error, Group};

/// MPI counts are 32-bit, so longer buffers go in pieces of this many items.
const PIECE: usize = 1 << 27;
/// A sum is copied several times on its way, so it goes in pieces that stay in cache.
const SUMMED_PIECE: usize = 1 << 16;

impl Group {
    /// Starts MPI, runs `job` on this process as one rank of the world, and ends MPI. Call it
    /// once, on the main thread.
    ///
    /// # Errors
    /// As [`Group::together`], and [`Error::Unsupported`] if MPI was started before, or grants
    /// less than `MPI_THREAD_FUNNELED`.
    pub fn on_mpi<R, E: From<Error> + Display>(
        job: impl FnOnce(&Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let started_twice =
            || Error::unsupported("MPI has been started already; use Group::on_communicator");
        let (universe, granted) =
            mpi::initialize_with_threading(Threading::Funneled).ok_or_else(started_twice)?;
        if granted < Threading::Funneled {
            let reason =
                "this MPI library allows no thread beside the main one, and the solvers need them";
            return Err(Error::unsupported(reason).into());
        }
        Self::on_communicator(&universe.world(), job)
    }

    /// Runs `job` as one rank of `communicator`, on a duplicate, so that its messages never meet
    /// yours. Every rank of it must make this call.
    ///
    /// # Errors
    /// As [`Group::together`].
    pub fn on_communicator<R, E: From<Error> + Display>(
        communicator: &impl Communicator,
        job: impl FnOnce(&Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let group = Self::new(OverMpi(communicator.duplicate()));
        group.run(job)
    }
}

struct OverMpi(SimpleCommunicator);

impl Transport for OverMpi {
    fn rank(&self) -> usize {
        self.0.rank() as usize
    }

    fn size(&self) -> usize {
        self.0.size() as usize
    }

    fn maximum(&self, values: &mut [u64]) {
        let ours = values.to_vec();
        self.0
            .all_reduce_into(&ours[..], values, SystemOperation::max());
    }

    fn sum(&self, values: &mut [f64]) {
        // MPI does not promise that an all-reduce gives every rank the same bits, and ranks whose
        // numbers differ could take different branches.
        let root = self.0.process_at_rank(0);
        let mut ours = Vec::new();
        for piece in values.chunks_mut(SUMMED_PIECE) {
            if self.rank() == 0 {
                piece.clone_into(&mut ours);
                root.reduce_into_root(&ours[..], piece, SystemOperation::sum());
            } else {
                root.reduce_into(&*piece, SystemOperation::sum());
            }
            root.broadcast_into(piece);
        }
    }

    fn broadcast(&self, from: usize, bytes: &mut [u8]) {
        let root = self.0.process_at_rank(from as i32);
        bytes
            .chunks_mut(PIECE)
            .for_each(|piece| root.broadcast_into(piece));
    }

    fn gather(&self, bytes: &[u8], slots: &mut [&mut [u8]]) {
        let Some((ours, others)) = slots.split_first_mut() else {
            return bytes
                .chunks(PIECE)
                .for_each(|piece| self.0.process_at_rank(0).send(piece));
        };
        ours.copy_from_slice(bytes);
        for (rank, slot) in (1..).zip(others) {
            for piece in slot.chunks_mut(PIECE) {
                self.0.process_at_rank(rank).receive_into(piece);
            }
        }
    }
}
