//! The Rust crate `single-svdlib` as a peer.

use anyhow::Result;
use single_svdlib::irlba::{self, IrlbaConfig};
use single_svdlib::randomized::{self, RandomizedConfig};
use single_svdlib::{SvdMat, SvdRec};
use sprs::CsMatI;

use super::svd::{RANK, value_error};
use crate::race::{Contender, fastest};

/// The quickest of its three methods, each at the cheapest setting that is within `accuracy`.
pub(super) fn fastest_at<'a>(
    accuracy: f64,
    a: &CsMatI<f64, u32>,
    truth: &'a [f64],
) -> Result<Contender<'a>> {
    let a: std::rc::Rc<SvdMat<f64>> = a.to_other_types().into();
    let judge = |top: SvdRec<f64>| Ok(value_error(&top.s, truth, RANK));
    let by_lanczos = |digits: usize| {
        let (a, config) = (
            a.clone(),
            IrlbaConfig::new(RANK)
                .seed(0)
                .tol(0.1_f64.powi(digits as i32)),
        );
        let label = format!("`single-svdlib`, IRLBA to 1e-{digits}");
        Contender::local(
            label,
            move || Ok(irlba::svd_with(&*a, &config, None)?),
            judge,
        )
    };
    let by_sketch = |label: String, config: RandomizedConfig| {
        let (a, config) = (a.clone(), config.seed(0));
        Contender::local(
            label,
            move || Ok(randomized::svd_with(&*a, &config, None)?),
            judge,
        )
    };
    let config = || RandomizedConfig::new(RANK);
    let by_powers = |steps| {
        by_sketch(
            format!("`single-svdlib`, {steps} power steps"),
            config().power_iterations(steps),
        )
    };
    let by_blocks = |blocks| {
        by_sketch(
            format!("`single-svdlib`, {blocks} Krylov blocks"),
            config().block_krylov(blocks),
        )
    };

    let mut candidates: Vec<Contender<'a>> = Vec::new();
    let methods: [&dyn Fn(usize) -> Contender<'a>; 3] = [&by_lanczos, &by_powers, &by_blocks];
    for at_effort in methods {
        let to_beat = candidates
            .iter()
            .map(Contender::best_seconds)
            .fold(f64::INFINITY, f64::min);
        for mut candidate in (1..=16).map(at_effort) {
            let trial = candidate.run_once()?;
            if trial.error <= accuracy {
                candidates.push(candidate);
            }
            if trial.error <= accuracy || trial.seconds > to_beat {
                break;
            }
        }
    }
    fastest(candidates)
}
