//! As many threads as were asked for, or as `ulimit -v` leaves room for.

use sketch_io::Room;

use crate::failure::{Failure, Result, refuse};
use crate::text::{bytes, counted};

pub(crate) struct Threads {
    asked: Option<usize>,
    /// Absent without a limit on the address space.
    room: Option<Room>,
}

impl Threads {
    pub(crate) fn new(asked: Option<usize>, multiplies: bool) -> Self {
        let room = Room::now(multiplies);
        Self { asked, room }
    }

    fn wanted(&self) -> usize {
        let of_rayon = || {
            std::env::var("RAYON_NUM_THREADS")
                .ok()?
                .parse()
                .ok()
                .filter(|&count| count > 0)
        };
        self.asked
            .or_else(of_rayon)
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The address space that the threads leave.
    pub(crate) fn space_left(&self) -> u64 {
        self.room
            .map_or(u64::MAX, |room| room.beside_threads(self.wanted()))
    }

    /// Returns a warning if they are fewer than were wanted.
    pub(crate) fn start(&self) -> Result<Option<String>> {
        let (wanted, mut warning) = (self.wanted(), None);
        let count = self.room.map_or(wanted, |room| room.threads(wanted));
        if let Some(room) = self.room {
            let (left, each) = (bytes(room.left), bytes(room.per_thread));
            let problem =
                format!("ulimit leaves {left} of address space, and a thread reserves {each}");
            if self.space_left() < Room::LEAST_WORK_BYTES {
                refuse!("{problem}; raise the limit");
            }
            warning = (count < wanted).then(|| {
                format!(
                    "{problem}, so the run has {}",
                    counted(count, "thread", "threads")
                )
            });
            share_one_heap();
            refuse_instead_of_aborting();
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .build_global();
        pool.map_err(|error| Failure::new(format!("the threads cannot be started: {error}")))?;
        Ok(warning)
    }
}

/// glibc would reserve a further 64 MiB for the heap of each thread.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn share_one_heap() {
    // SAFETY: it takes two integers, and changes a setting under the allocator's own lock.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn share_one_heap() {}

/// A solver's own buffers can still use up the space, and an allocation then aborts or panics. No file has its name yet.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn refuse_instead_of_aborting() {
    extern "C" fn refuse(_: libc::c_int) {
        let message = "error: the run failed, most likely for want of the address space that ulimit leaves; raise the limit\n";
        // SAFETY: both calls are allowed in a signal handler, and the pointer and length are one string's.
        unsafe {
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            libc::_exit(crate::REFUSED.into());
        }
    }
    // SAFETY: the handler has the type that `signal` expects, and touches no state of the program.
    unsafe { libc::signal(libc::SIGABRT, refuse as *const () as libc::sighandler_t) };
    // The usual hook may print a backtrace, and waits for ever on its own lock if that lacks memory too.
    std::panic::set_hook(Box::new(|panic| {
        if !sketch_io::is_catching_panics() {
            eprintln!("{panic}");
            std::process::abort();
        }
    }));
}

#[cfg(not(target_os = "linux"))]
fn refuse_instead_of_aborting() {}
