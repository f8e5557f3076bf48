//! A PCA put to use: new rows, saved parts, whitening and the choice of rank.

use sketch_lowrank::ndarray::{Array2, Axis, array};
use sketch_lowrank::*;

use crate::known::*;
use crate::pca::centred;

#[test]
fn a_model_from_its_parts_gives_whitened_scores_of_unit_covariance() {
    let a = gaussian::<Complex64>(80, 6, 1)
        * array![1.0, 9.0, 0.1, 4.0, 2.0, 30.0].mapv(Complex64::from)
        + 500.0;
    let result = Pca::rank(6)
        .seed(3)
        .standardize(true)
        .whiten(true)
        .compute(&a)
        .unwrap();
    let scores = result.scores();
    assert_close(
        &(sketch_dense::gram(&scores) / 79.0),
        &Array2::eye(6),
        1e-12,
    );
    assert_close(&result.inverse_transform(&scores).unwrap(), &a, 1e-14);

    let rebuilt = PcaModel::new(result.components().clone(), result.mean().clone())
        .and_then(|model| model.with_scale(result.scale().clone()))
        .and_then(|model| model.whitened(result.explained_variance()));
    for model in [rebuilt.unwrap(), result.model()] {
        assert_close(&model.transform(&sparse(&a)).unwrap(), &scores, 1e-11);
        let row = model.transform_row(&a.row(5)).unwrap();
        assert!(sketch_dense::norm(&(&row - &scores.row(5))) < 1e-11);
        assert!(
            sketch_dense::norm(&(model.inverse_transform_row(&row).unwrap() - a.row(5))) < 1e-11
        );
    }
    let first = result.truncate(2).unwrap().transform(&a).unwrap();
    assert_close(&first, &scores.select(Axis(1), &[0, 1]), 1e-11);
}

#[test]
fn the_remainder_keeps_the_digits_of_a_far_mean_and_no_variance_whitens_to_zero() {
    let a = array![[0.0_f32, 7.0], [1.0, 7.0], [1.0, 7.0]] + array![8e6, 0.0];
    let result = Pca::rank(2).whiten(true).compute(&a).unwrap();
    let expected = array![[-2.0, 0.0], [1.0, 0.0], [1.0, 0.0]] / 3f32.sqrt();
    let model = PcaModel::new(result.components().clone(), result.mean().clone())
        .and_then(|model| model.with_mean_remainder(result.mean_remainder().clone()))
        .and_then(|model| model.whitened(result.explained_variance()))
        .unwrap();
    assert_close(&result.scores(), &expected, 1e-5);
    assert_close(&model.transform(&a).unwrap(), &expected, 1e-5);
    assert!((result.transform_row(&a.row(0)).unwrap()[0] - expected[[0, 0]]).abs() < 1e-5);
}

#[test]
fn parts_that_do_not_fit_are_refused() {
    let model = || PcaModel::new(array![[1.0, 0.0]], array![0.0, 0.0]).unwrap();
    assert!(PcaModel::new(array![[1.0, 0.0]], array![0.0]).is_err());
    assert!(PcaModel::new(array![[f64::NAN]], array![0.0]).is_err());
    assert!(
        model().with_scale(array![1.0, 0.0]).is_err() && model().with_scale(array![1.0]).is_err()
    );
    assert!(
        model().whitened(&array![-1.0]).is_err() && model().whitened(&array![1.0, 1.0]).is_err()
    );
    assert!(model().with_mean_remainder(array![0.0]).is_err());
    assert!(model().transform_row(&array![1.0]).is_err());
    assert!(matches!(
        model().transform_row(&array![1.0, f64::NAN]),
        Err(Error::NonFinite { column: 1, .. })
    ));
}

#[test]
fn a_share_of_the_variance_gives_the_least_rank_that_has_it() {
    let steep = with_values::<f64>((400, 150), &spectrum(150, |i| 1.0 / (i + 1.0)));
    for a in [steep + 9.0, gaussian(400, 150, 2)] {
        let squares: Vec<f64> = exact_values(&centred(&a)).iter().map(|s| s * s).collect();
        for share in [0.3, 0.8, 0.95] {
            let has_it = |&rank: &usize| {
                squares[..rank].iter().sum::<f64>() >= share * squares.iter().sum::<f64>()
            };
            assert_eq!(
                Some(Pca::variance(share).compute(&a).unwrap().rank()),
                (1..=150).find(has_it)
            );
        }
        for share in [0.0, 1.0, 95.0, f64::NAN] {
            let error = Pca::variance(share).compute(&a).unwrap_err();
            assert!(error.to_string().contains("share"), "{error}");
        }
    }
}

#[test]
fn only_a_column_far_larger_than_the_rest_is_dominant() {
    let dominant = |sizes: &[f64]| {
        let a = gaussian::<f64>(500, sizes.len(), 1) * ndarray::aview1(sizes);
        pca(&a, 1)
            .unwrap()
            .dominant_column()
            .map(|(column, _)| column)
    };
    assert_eq!(dominant(&[1.0, 2.0, 40.0, 1.0]), Some(2));
    assert_eq!(
        [dominant(&[1.0, 2.0]), dominant(&[1.0; 9]), dominant(&[5.0])],
        [None; 3]
    );
}

#[test]
fn a_column_of_subnormal_numbers_is_standardized_like_any_other() {
    fn check<T: Real>(tiny: f64) {
        let mut plain = gaussian::<T>(50, 3, 1);
        plain.column_mut(1).fill(T::from_f64(0.0));
        let mut a = plain.clone();
        (plain[[7, 1]], a[[7, 1]]) = (T::from_f64(1.0), T::from_f64(tiny));
        let options = Pca::rank(3).standardize(true);
        let expected = options.compute(&plain).unwrap().scores();
        for result in [options.compute(&a), options.compute(&sparse(&a))] {
            let result = result.unwrap();
            assert_close(&result.scores(), &expected, 1e3 * T::EPSILON);
            // The stored mean and deviation are subnormal too, and have four or five digits.
            assert_close(&result.transform(&a).unwrap(), &expected, 1e-4);
        }
    }
    check::<f32>(1e-39);
    check::<f64>(1e-317);
}

#[test]
fn clipping_is_that_of_the_standardized_entries() {
    // Rare counts, and a column so far from zero that its zeros are clipped too.
    let mut a = gaussian::<f64>(300, 5, 1).mapv(|it| (it - 1.0).max(0.0).powi(3));
    a.column_mut(4)
        .slice_move(ndarray::s![2..])
        .mapv_inplace(|it| it + 1e3);
    let scales = ColumnScales::of(&a).unwrap();
    assert!(sketch_dense::norm(&(&scales.deviations - &a.std_axis(Axis(0), 1.0))) < 1e-11);
    let clipped = ((&a - &scales.means) / &scales.deviations).clamp(-3.0, 3.0);
    let expected = Pca::rank(3).compute(&clipped).unwrap().scores();
    let options = Pca::rank(3).standardize(true).clip(3.0);
    for result in [options.compute(&a), options.compute(&sparse(&a).to_csc())] {
        let result = result.unwrap();
        assert_close(&result.scores(), &expected, 1e-10);
        assert_close(
            &result.model().transform(&sparse(&a)).unwrap(),
            &expected,
            1e-10,
        );
        assert!(
            sketch_dense::norm(&(result.transform_row(&a.row(0)).unwrap() - expected.row(0)))
                < 1e-9
        );
        assert!(
            result
                .transform(&Array2::from_elem((1, 5), f64::INFINITY))
                .is_err()
        );
    }
    assert!(Pca::rank(1).clip(0.0).compute(&a).is_err());
}

#[test]
fn projected_rows_of_a_wide_matrix_have_the_coordinates_of_new_ones() {
    let a = sparse(&gaussian::<f64>(300, 700, 1).mapv(|it| (it - 1.5).max(0.0)));
    let options = Svd::rank(4).method(Method::Krylov).project_rows(true);
    let top = options.compute(&a).unwrap();
    let (scores, explained) = (
        a.times(&top.vh().t()).unwrap(),
        top.explained_variance(&a).unwrap(),
    );
    let (variances, total) = (
        scores.var_axis(Axis(0), 0.0),
        a.to_dense().var_axis(Axis(0), 0.0).sum(),
    );
    assert!(sketch_dense::norm(&(explained.ratios * total - &variances)) < 1e-12);
    assert!(sketch_dense::norm(&(explained.variances - &variances)) < 1e-12);
    assert_close(&top.into_scores(), &scores, 1e-13);
}
