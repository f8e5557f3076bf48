use std::ops::ControlFlow;

use sketch_core::{Error, Progress, with_observer};

#[test]
fn a_borrowing_observer_sees_each_report_can_cancel_and_ends_with_its_scope() {
    let mut steps = Vec::new();
    let observe = |progress: &Progress| {
        steps.push(progress.step());
        if steps.len() < 3 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let (outcome, escaped) = with_observer(observe, |monitor| {
        (
            (5..).try_for_each(|step| monitor.report(Progress::new("counting", step))),
            monitor,
        )
    });
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert!(escaped.report(Progress::new("late", 0)).is_ok());
    assert_eq!(steps, [5, 6, 7]);
}

#[test]
fn a_panic_on_either_side_reaches_the_caller() {
    let report = |monitor: sketch_core::Monitor| monitor.report(Progress::new("once", 0)).is_ok();
    assert!(std::panic::catch_unwind(|| with_observer(|_| panic!("observer"), report)).is_err());
    let watch = |_: &Progress| ControlFlow::Continue(());
    assert!(std::panic::catch_unwind(|| with_observer(watch, |_| panic!("work"))).is_err());
}
