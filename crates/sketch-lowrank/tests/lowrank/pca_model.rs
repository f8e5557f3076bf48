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
