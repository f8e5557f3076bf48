//! faer's own use of threads.

use faer::Par;

use crate::threads::in_a_free_pool;

/// `work`, which may ask faer for so many threads.
pub(super) fn with_threads<R: Send>(threads: usize, work: impl FnOnce(Par) -> R + Send) -> R {
    let (mut work, mut result) = (Some(work), None);
    let mut run = |has_pool: bool| {
        let threads = if has_pool {
            Par::rayon(threads)
        } else {
            Par::Seq
        };
        result = work.take().map(|work| work(threads));
    };
    match threads {
        1 => run(false),
        _ => in_a_free_pool(&mut run),
    }
    result.expect("the work has run")
}
