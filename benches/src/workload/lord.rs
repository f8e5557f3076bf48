//! Low rank plus diagonal against the published solver. Times and errors (the residual energy ρ²)
//! are medians over the nine families.

use anyhow::{Result, ensure};
use sketch_gallery::{Decay, low_rank_plus_diagonal};
use sketch_lord::{Lord, Method, residual_energy};

use crate::Arena;
use crate::race::{Contender, Race, Trial, median};

const ORDER: usize = 500;
const RANK: usize = 5;
const PRODUCTS: usize = 90;

pub(super) fn nine_families(arena: &Arena) -> Result<()> {
    let make = |decay| Ok(low_rank_plus_diagonal::<f64>(ORDER, RANK, decay, 1.0, 0)?.into_matrix());
    let matrices: Vec<_> = Decay::NINE.into_iter().map(make).collect::<Result<_>>()?;
    let by_method = |label: &str, method| {
        let matrices = &matrices;
        Contender::new(label, move || {
            let (mut times, mut errors) = (Vec::new(), Vec::new());
            for a in matrices {
                let start = std::time::Instant::now();
                let parts = Lord::new(PRODUCTS).method(method).compute(a)?;
                times.push(start.elapsed().as_secs_f64());
                errors.push(residual_energy(a, &parts)?);
            }
            let is_useful = method == Method::Proximal || errors.iter().all(|&error| error < 1.0);
            ensure!(is_useful, "a result is worse than zero: {errors:?}");
            Ok(Trial {
                seconds: median(times),
                error: median(errors),
                bytes: None,
            })
        })
    };
    let mut published = by_method("the paper's solver, in this project", Method::Proximal);
    Race {
        workload: format!("Low rank plus diagonal, N = {ORDER}, {PRODUCTS} products"),
        ours: vec![by_method("adaptive", Method::Adaptive)],
        tolerance: published.run_once()?.error,
        peer: Some(published),
        target: None,
        floor: None,
    }
    .run(arena)
}
