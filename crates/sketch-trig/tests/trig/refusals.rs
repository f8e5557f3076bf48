//! Bad input to any family is a typed error.

use ndarray::{Array2, ArrayView2};
use sketch_core::sprs::CsMat;
use sketch_core::{
    Distribution, Error, FnOperator, Haar, Result, RowSampling, Seed, Sketch, SparseIid, SparseSign,
};
use sketch_dense::to_column_major;
use sketch_trig::{Srct, Srht, Srst};

use crate::catalogue::{Tested, for_each_scalar, gaussian, random_families, sketches};

fn is_invalid<T>(result: Result<T>) -> bool {
    matches!(result, Err(Error::InvalidParameter { .. }))
}

#[test]
fn impossible_sizes() {
    fn check<T: Tested>() {
        for (name, family) in random_families::<T>(20) {
            let draw = |size, dimension| family.draw(size, dimension, Seed::new(1));
            assert!(is_invalid(draw(0, 20)) && is_invalid(draw(3, 0)), "{name}");
            if let Some(too_many) = family.largest_size(20).checked_add(1) {
                assert!(is_invalid(draw(too_many, 20)), "{name}");
            }
            for (size, dimension) in [(usize::MAX, 20), (3, usize::MAX), (1 << 45, 1 << 45)] {
                assert!(
                    draw(size, dimension)
                        .and_then(|sketch| sketch.to_dense())
                        .is_err(),
                    "{name}"
                );
            }
        }
    }
    for_each_scalar!(check);

    let limited: [&dyn Distribution<f64>; 5] = [
        &Haar::new(),
        &RowSampling::uniform(),
        &Srct::new(),
        &Srst::new(),
        &Srht::new(),
    ];
    assert_eq!(
        limited.map(|family| family.largest_size(20)),
        [20, 20, 20, 20, 32]
    );
}

#[test]
fn parameters_out_of_range() {
    let draw =
        |family: &dyn Distribution<f64>| -> Result<Sketch<f64>> { family.draw(2, 3, Seed::new(1)) };
    for density in [0.0, -0.1, 1.01, f64::NAN, f64::INFINITY] {
        assert!(is_invalid(draw(&SparseIid::new(density))), "{density}");
    }
    draw(&SparseIid::new(1.0)).unwrap();
    assert!(is_invalid(draw(&SparseSign::new().nonzeros(0))));
    assert!(is_invalid(draw(&Srht::new().rounds(0))));
    assert!(matches!(
        draw(&Srct::new().rounds(usize::MAX)),
        Err(Error::TooLarge { .. })
    ));
    for weights in [[0.0; 3], [1.0, -1.0, 1.0], [1.0, f64::NAN, 1.0]] {
        assert!(
            is_invalid(draw(&RowSampling::weighted(weights))),
            "{weights:?}"
        );
    }
    assert!(matches!(
        draw(&RowSampling::weighted([1.0])),
        Err(Error::ShapeMismatch { .. })
    ));
}

#[test]
fn entries_that_are_not_finite_are_named() {
    fn check<T: Tested>() {
        for bad in [f64::NAN, f64::NEG_INFINITY].map(T::from_f64) {
            let mut a = gaussian::<T>(300, 11, 1);
            a[[271, 9]] = bad;
            let mut sparse = CsMat::zero(a.dim());
            sparse.insert(271, 9, bad);
            let free = FnOperator::forward_only(a.dim(), |x: ArrayView2<'_, T>| {
                Array2::from_elem((300, x.ncols()), bad)
            });
            for (name, sketch) in sketches::<T>(4, 300) {
                for result in [
                    sketch.apply(&a),
                    sketch.apply(&to_column_major(&a)),
                    sketch.apply(&sparse),
                    sketch.apply(&sparse.to_csc()),
                ] {
                    assert!(
                        matches!(
                            result,
                            Err(Error::NonFinite {
                                row: 271,
                                column: 9,
                                ..
                            })
                        ),
                        "{name}"
                    );
                }
                assert!(
                    matches!(
                        sketch.apply_right(&a.t()),
                        Err(Error::NonFinite {
                            row: 9,
                            column: 271,
                            ..
                        })
                    ),
                    "{name}"
                );
                assert!(
                    matches!(
                        sketch.apply_adjoint(&Array2::from_elem((4, 1), bad)),
                        Err(Error::NonFinite { .. })
                    ),
                    "{name}"
                );
                assert!(
                    matches!(sketch.apply(&free), Err(Error::Overflow { .. })),
                    "{name}"
                );
            }
        }
    }
    for_each_scalar!(check);
}

#[test]
fn shapes_must_agree_and_may_be_empty() {
    fn check<T: Tested>() {
        let wrong = Array2::<T>::ones((7, 7));
        for (name, sketch) in sketches::<T>(4, 30) {
            for result in [
                sketch.apply(&wrong),
                sketch.apply_right(&wrong),
                sketch.apply_adjoint(&wrong),
            ] {
                assert!(matches!(result, Err(Error::ShapeMismatch { .. })), "{name}");
            }
            assert_eq!(sketch.apply(&Array2::zeros((30, 0))).unwrap().dim(), (4, 0));
            assert_eq!(
                sketch.apply_right(&Array2::zeros((0, 30))).unwrap().dim(),
                (0, 4)
            );
            assert_eq!(
                sketch.apply_adjoint(&Array2::zeros((4, 0))).unwrap().dim(),
                (30, 0)
            );
        }
    }
    for_each_scalar!(check);
}
