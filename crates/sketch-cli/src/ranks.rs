//! One process, or the ranks of an MPI job, behind the same calls.

use std::borrow::Cow;
use std::ops::Range;

use clap::Args;
use ndarray::Array2;
use sketch_core::{Operator, Scalar};
use sketch_mpi::Group;

use crate::failure::Result;

#[derive(Debug, Args)]
pub(crate) struct MpiFlag {
    /// Spread the rows over the ranks of mpirun (needs the cargo feature `mpi`)
    #[arg(long)]
    pub(crate) mpi: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Ranks<'a>(Option<&'a Group>);

type Work<'a> = &'a dyn Fn(Ranks<'_>) -> u8;

impl<'a> Ranks<'a> {
    /// Runs `work` in this process, or as one of the ranks, and returns its exit code.
    pub(crate) fn start(is_mpi: bool, work: Work<'_>) -> Result<u8> {
        match is_mpi {
            true => on_mpi(work),
            false => Ok(work(Ranks(None))),
        }
    }

    pub(crate) fn count(self) -> usize {
        self.0.map_or(1, Group::size)
    }

    pub(crate) fn is_mpi(self) -> bool {
        self.0.is_some()
    }

    /// Whether this is the process that prints and writes.
    pub(crate) fn is_first(self) -> bool {
        self.0.is_none_or(|group| group.rank() == 0)
    }

    /// The ranks that share this machine's memory, as Open MPI, MPICH and Slurm tell it.
    pub(crate) fn on_this_machine(self) -> u64 {
        let count = |name| std::env::var(name).ok()?.parse().ok();
        let told = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"]
            .into_iter()
            .find_map(count);
        let of_slurm = || {
            let list = std::env::var("SLURM_STEP_TASKS_PER_NODE")
                .or_else(|_| std::env::var("SLURM_TASKS_PER_NODE"));
            tasks_on_node(&list.ok()?, count("SLURM_NODEID").unwrap_or(0))
        };
        self.0.and(told.or_else(of_slurm)).unwrap_or(1).max(1)
    }

    /// This process's rows, of so many.
    pub(crate) fn share(self, rows: usize) -> Range<usize> {
        self.0.map_or(0..rows, |group| group.even_share(rows))
    }

    /// Runs `work`, which then succeeds on all ranks or on none.
    pub(crate) fn together<R>(self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        match self.0 {
            Some(group) => group.together(work),
            None => work(),
        }
    }

    /// The whole matrix, of which `local` is this process's rows.
    pub(crate) fn join<T: Scalar>(
        self,
        local: &'a dyn Operator<Elem = T>,
    ) -> Result<Box<dyn Operator<Elem = T> + 'a>> {
        Ok(match self.0 {
            Some(group) => Box::new(group.distribute(local)?),
            None => Box::new(local),
        })
    }

    /// All of the rows of a long block in the first process; the others get none.
    pub(crate) fn gather<T: Scalar>(self, local: &Array2<T>) -> Result<Cow<'_, Array2<T>>> {
        Ok(match self.0 {
            Some(group) => Cow::Owned(group.gather_rows(local)?.unwrap_or_default()),
            None => Cow::Borrowed(local),
        })
    }
}

/// From a list such as `4(x2),3`: four tasks on each of two nodes, and three on the next.
fn tasks_on_node(list: &str, mut node: u64) -> Option<u64> {
    for run in list.split(',') {
        let (tasks, nodes) = run
            .trim_end_matches(')')
            .split_once("(x")
            .unwrap_or((run, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(later) => node = later,
            None => return tasks.parse().ok(),
        }
    }
    None
}

#[cfg(feature = "mpi")]
fn on_mpi(work: Work<'_>) -> Result<u8> {
    // The work prints before MPI ends, since `mpirun` stops all ranks once one exits with an error.
    // It has reported any failure of the group too, so only a failure to start is left.
    let mut code = None;
    let outcome: Result<u8> = Group::on_mpi(|group| Ok(*code.insert(work(Ranks(Some(group))))));
    code.map_or(outcome, Ok)
}

#[cfg(not(feature = "mpi"))]
fn on_mpi(_: Work<'_>) -> Result<u8> {
    crate::failure::refuse!(
        "this program was built without MPI. Install an MPI library and libclang (on Debian: \
         libopenmpi-dev openmpi-bin libclang-dev), then build it again with `--features mpi`"
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn slurms_list_gives_each_nodes_tasks() {
        let found = [0, 1, 2, 3].map(|node| super::tasks_on_node("4(x2),3", node));
        assert_eq!(found, [Some(4), Some(4), Some(3), None]);
    }
}
