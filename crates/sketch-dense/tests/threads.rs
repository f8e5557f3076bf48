//! Work that is dealt out to threads is done once, and comes back in order.

use std::time::Duration;

use sketch_dense::ndarray::{Array2, ArrayViewMut2};
use sketch_dense::{reduce_row_bands, run_tasks};

#[test]
fn each_row_is_in_one_band_and_the_bands_are_joined_in_order() {
    for (rows, width) in [(0, 5), (7, 0), (30, 20), (501, 45), (9001, 17)] {
        let mut block = Array2::from_shape_fn((rows, width), |(row, _)| row);
        let expected: Vec<_> = block.iter().copied().collect();
        let take = |mut band: ArrayViewMut2<'_, usize>| {
            band.iter_mut().map(std::mem::take).collect::<Vec<_>>()
        };
        let taken = reduce_row_bands(&mut block, take, |head, tail| [head, tail].concat());
        assert!(taken == expected && block.sum() == 0);
    }
}

#[test]
fn several_callers_get_their_own_results_from_tasks_of_any_length() {
    std::thread::scope(|scope| {
        for caller in 0..4 {
            scope.spawn(move || {
                for round in 0..200 {
                    let results = run_tasks((0..5).collect(), |task: usize| {
                        // Long enough for the threads that wait to fall asleep.
                        if round % 50 == task {
                            std::thread::sleep(Duration::from_millis(10));
                        }
                        task + caller
                    });
                    assert!(results.into_iter().eq(caller..caller + 5));
                }
            });
        }
    });
}

#[test]
#[should_panic = "the last task"]
fn a_panic_in_a_task_reaches_the_caller() {
    run_tasks((0..8).collect(), |task: usize| {
        assert!(task < 7, "the last task")
    });
}
