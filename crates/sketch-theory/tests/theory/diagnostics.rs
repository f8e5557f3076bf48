use std::ops::ControlFlow;

use sketch_gallery::{coherent, gaussian};
use sketch_theory::ndarray::{Array2, array};
use sketch_theory::*;

use crate::CONFIDENCE;

fn diagnostics(size: usize) -> Diagnostics {
    Diagnostics::new(size).trials(1000).confidence(CONFIDENCE)
}

/// A user's family with a mistake: it is scaled by `1/size` where `1/√size` belongs.
#[derive(Debug)]
struct Misscaled;

impl Distribution<f64> for Misscaled {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<f64>> {
        Sketch::from_matrix(gaussian::<f64>(size, dimension, seed)? / size as f64)
    }
}

#[test]
fn isotropy_is_told_from_its_absence() {
    let real = Subspace::new(&gaussian::<f64>(12, 3, 1).unwrap()).unwrap();
    let wrong = diagnostics(4)
        .isotropy(&Misscaled, &real)
        .unwrap()
        .interval();
    assert!(wrong.contains(&0.75) && *wrong.start() > 0.7);
    assert!(
        diagnostics(12)
            .isotropy(&Haar::new(), &real)
            .unwrap()
            .interval()
            .contains(&0.0)
    );

    let complex = Subspace::new(&coherent::<Complex64>(2, 2).unwrap()).unwrap();
    let right = diagnostics(4)
        .isotropy(&UnitPhase::new(), &complex)
        .unwrap()
        .interval();
    assert!(right.contains(&0.0) && *right.end() < 0.2);
    let skewed = Explicit::new(array![[Complex64::ONE, Complex64::I]]).unwrap();
    assert!(
        *diagnostics(1)
            .isotropy(&skewed, &complex)
            .unwrap()
            .interval()
            .start()
            > 0.49
    );
}

#[test]
fn sampling_is_isotropic_in_its_own_norm_only() {
    let vector = array![1e200, -2e200, 3e200, 0.0, 5e199, 1e200, 1e200, 2e200];
    let family = RowSampling::uniform().with_replacement();
    let mean = |family: &RowSampling| {
        diagnostics(2)
            .p_isotropy(family, &vector, 3.0)
            .unwrap()
            .interval()
    };
    assert!(mean(&family.clone().norm(3.0)).contains(&1.0));
    assert!(mean(&family).contains(&2.0) && !mean(&family).contains(&1.0));
}

#[test]
fn rates_and_quantiles_match_the_exact_distributions() {
    // Ten rows avoid each other in 40 buckets with the birthday probability.
    let axes = Subspace::new(&coherent::<f64>(30, 10).unwrap()).unwrap();
    let apart: f64 = (0..10).map(|taken| 1.0 - f64::from(taken) / 40.0).product();
    let rate = diagnostics(40)
        .embedding(&CountSketch::new(), &axes)
        .unwrap()
        .failure_rate(0.5, 1.5)
        .unwrap();
    assert!(rate.interval().contains(&(1.0 - apart)) && *rate.interval().start() > 0.5);

    // With two Gaussian rows, ‖Sx‖² is exponential with mean 1.
    let line = Subspace::new(&Array2::<f64>::ones((5, 1))).unwrap();
    let trials = diagnostics(2).embedding(&Gaussian::new(), &line).unwrap();
    let (low, high) = (
        trials.injectivity(0.2).unwrap().interval(),
        trials.dilation(0.2).unwrap().interval(),
    );
    assert!(
        low.contains(&-0.8_f64.ln()) && high.contains(&-0.2_f64.ln()) && low.end() < high.start()
    );
}

#[test]
fn bad_settings_and_cancelling_are_errors() {
    let line = Subspace::new(&Array2::<f64>::ones((5, 1))).unwrap();
    let run = |diagnostics: Diagnostics| diagnostics.embedding(&Gaussian::new(), &line);
    for bad in [
        diagnostics(0),
        diagnostics(2).trials(1),
        diagnostics(2).trials(usize::MAX),
        diagnostics(2).confidence(1.0),
    ] {
        assert!(run(bad).is_err());
    }
    assert!(matches!(
        run(diagnostics(2).observer(|_: &Progress| ControlFlow::Break(()))),
        Err(Error::Cancelled)
    ));
    assert!(
        run(diagnostics(2))
            .unwrap()
            .failure_rate(1.0, f64::NAN)
            .is_err()
    );
    assert!(
        diagnostics(2)
            .p_isotropy(&Gaussian::new(), &array![0.0], 2.0)
            .is_err()
    );
    assert!(
        diagnostics(2)
            .p_isotropy(&Gaussian::new(), &array![1.0], 0.5)
            .is_err()
    );
}
