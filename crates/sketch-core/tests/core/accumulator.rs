use sketch_core::ndarray::s;
use sketch_core::*;

use crate::{assert_close, random, to_csr};

fn empty(seed: u64) -> Accumulator<f64> {
    Accumulator::new(&SparseSign::new(), 12, (50, 3), seed).unwrap()
}

#[test]
fn blocks_in_any_order_and_format_add_up_to_the_whole_sketch() {
    let a = random::<f64>(50, 3);
    let (mut first, mut second) = (empty(4), empty(4));
    first.add_rows(41, &a.slice(s![41.., ..])).unwrap();
    second
        .add_rows(7, &to_csr(&a.slice(s![7..30, ..])))
        .unwrap();
    first.add_rows(0, &a.slice(s![..7, ..])).unwrap();
    first.add_rows(20, &a.slice(s![20..20, ..])).unwrap();
    first.merge(&second).unwrap();
    assert!(matches!(first.finish(), Err(Error::MissingRows { rows }) if rows == (30..41)));
    first.add_rows(30, &a.slice(s![30..41, ..])).unwrap();
    let whole = SparseSign::new()
        .draw(12, 50, Seed::new(4))
        .unwrap()
        .to_dense()
        .unwrap();
    assert_close(&first.finish().unwrap(), &whole.dot(&a));
}

#[test]
fn a_refused_block_changes_nothing() {
    let a = random::<f64>(50, 3);
    let mut sum = empty(0);
    sum.add_rows(0, &a.slice(s![..30, ..])).unwrap();
    let overlapping = sum.add_rows(25, &a.slice(s![25.., ..]));
    assert!(matches!(overlapping, Err(Error::OverlappingRows { rows }) if rows == (25..30)));
    assert!(matches!(
        sum.merge(&sum.clone()),
        Err(Error::OverlappingRows { .. })
    ));
    assert!(matches!(
        sum.add_rows(30, &a),
        Err(Error::InvalidParameter { .. })
    ));
    assert!(matches!(
        sum.add_rows(30, &a.slice(s![30.., ..2])),
        Err(Error::ShapeMismatch { .. })
    ));
    let spoilt = sum.add_rows(30, &(&a.slice(s![30.., ..]) * f64::NAN));
    assert!(matches!(
        spoilt,
        Err(Error::NonFinite {
            row: 30,
            column: 0,
            ..
        })
    ));
    sum.add_rows(30, &a.slice(s![30.., ..])).unwrap();
    assert_close(&sum.finish().unwrap(), &sum.sketch().apply(&a).unwrap());
}

#[test]
fn accumulators_with_other_settings_do_not_merge() {
    let others = [
        (empty(1), "seed"),
        (
            Accumulator::new(&Gaussian::new(), 12, (50, 3), 0).unwrap(),
            "family",
        ),
        (
            Accumulator::new(&SparseSign::new().nonzeros(2), 12, (50, 3), 0).unwrap(),
            "family",
        ),
        (
            Accumulator::new(&SparseSign::new(), 12, (51, 3), 0).unwrap(),
            "shape",
        ),
    ];
    for (other, cause) in others {
        assert!(
            matches!(empty(0).merge(&other), Err(Error::NotMergeable { what, .. }) if what.starts_with(cause))
        );
    }
    let haar = Accumulator::<f64>::new(&Haar::new(), 12, (50, 3), 0);
    assert!(matches!(
        haar,
        Err(Error::NotSplittable { family: "Haar", .. })
    ));
}

#[test]
fn pushed_blocks_follow_each_other() {
    let (a, mut pushed, mut whole) = (random::<f64>(50, 3), empty(4), empty(4));
    pushed.push(&a.slice(s![..7, ..])).unwrap();
    pushed.push(&a.slice(s![7.., ..])).unwrap();
    assert!(pushed.push(&a).is_err());
    whole.add_rows(0, &a).unwrap();
    assert_close(&pushed.finish().unwrap(), &whole.finish().unwrap());
}
