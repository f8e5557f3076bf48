//! Fernandez, Dangel, Hennig and Schneider, "Sketching Low-Rank Plus Diagonal Matrices".

mod accelerations;
mod matrices;
mod settings;
mod suite;
mod suite_claims;
mod suite_figures;
mod toy;

pub(super) use accelerations::accelerations;
pub(super) use matrices::matrices;
pub(super) use settings::settings;
pub(super) use suite::suite;
pub(super) use toy::toy;

use std::time::Instant;

use anyhow::Result;

use sketch_core::Seed;
use sketch_dense::norm;
use sketch_gallery::{Decay, LowRankPlusDiagonal, low_rank_plus_diagonal};
use sketch_lord::{Decomposition, Lord, Method, Proximal, Recovery, residual_energy};

use super::figure::Axis;

/// The paper's ξ.
const STRENGTHS: [f64; 4] = [0.0, 0.1, 1.0, 10.0];
const STRENGTH_LABELS: [&str; 4] = ["ξ = 0", "ξ = 0.1", "ξ = 1", "ξ = 10"];
const RECOVERIES: [(Recovery, &str); 3] = [
    (Recovery::SinglePass, "single-pass"),
    (Recovery::Compact, "compact"),
    (Recovery::Oversampled, "oversampled"),
];

/// The paper's four baselines, its solver, and our two.
const METHODS: [(Method, &str); 7] = [
    (Method::DiagonalOnly, "diagonal"),
    (Method::LowRankOnly, "low rank"),
    (Method::DiagonalThenLowRank, "diagonal then low rank"),
    (Method::LowRankThenDiagonal, "low rank then diagonal"),
    (Method::Proximal, "SketchLORD"),
    (Method::OnePass, "our one-pass"),
    (Method::Adaptive, "our adaptive"),
];
const DIAGONAL: usize = 0;
const LOW_RANK: usize = 1;
const SKETCHLORD: usize = 4;
const ONE_PASS: usize = 5;
const ADAPTIVE: usize = 6;

/// The places of what [`measure`] returns.
const ENERGY: usize = 0;
const DIAGONAL_ENERGY: usize = 1;
const ITERATIONS: usize = 2;
const SECONDS: usize = 3;
const PART_ENERGY: usize = 4;
const MEASUREMENTS: usize = 5;

/// A matrix's order and rank, and the budget of products.
#[derive(Debug, Clone, Copy)]
struct Size {
    order: usize,
    rank: usize,
    products: usize,
}

impl Size {
    /// The proportions of the paper's Algorithm 9.
    const fn of(order: usize) -> Self {
        Self {
            order,
            rank: order / 100,
            products: order / 100 * 18,
        }
    }

    fn matrix(self, decay: Decay, strength: f64, seed: Seed) -> Result<LowRankPlusDiagonal<f64>> {
        Ok(low_rank_plus_diagonal(
            self.order, self.rank, decay, strength, seed,
        )?)
    }
}

/// The paper's solver, whose threshold does not follow the scale of the matrix.
fn as_published() -> Proximal {
    Proximal::new().normalize(false)
}

/// One of [`METHODS`]. Ours keep their own recoveries.
fn solver(method: Method, recovery: Recovery, proximal: Proximal, products: usize) -> Lord {
    match method {
        Method::Proximal => Lord::new(products).proximal(proximal).recovery(recovery),
        Method::OnePass | Method::Adaptive | Method::DiagonalOnly => {
            Lord::new(products).method(method)
        }
        _ => Lord::new(products).method(method).recovery(recovery),
    }
}

fn measure(
    solver: Lord,
    truth: &LowRankPlusDiagonal<f64>,
    seed: Seed,
) -> Result<[f64; MEASUREMENTS]> {
    let (a, start) = (truth.matrix(), Instant::now());
    let parts = solver.seed(seed).compute(a)?;
    let seconds = start.elapsed().as_secs_f64();
    let diagonal_energy = (norm(&(parts.diagonal() - a.diag())) / norm(&a.diag())).powi(2);
    Ok([
        residual_energy(a, &parts)?,
        diagonal_energy,
        parts.iterations() as f64,
        seconds,
        part_energy(truth, &parts),
    ])
}

/// The squared error of `d` alone, relative to the diagonal of the matrix. Every other error passes
/// through the single-pass recovery, whose tail is too heavy to compare settings on few samples.
fn part_energy(truth: &LowRankPlusDiagonal<f64>, parts: &Decomposition<f64>) -> f64 {
    (norm(&(parts.d() - truth.diagonal())) / norm(&truth.matrix().diag())).powi(2)
}

/// Errors at the level of rounding would squeeze all others together.
fn energy_axis() -> Axis {
    Axis::log_above("ρ² (floor 1e-10)", 1e-10)
}
