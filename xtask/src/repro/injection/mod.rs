//! Townsend and Wang, "Oblivious Subspace Injection Is Not Enough for Relative Error".

mod comparison;
mod counterexamples;
mod histograms;

pub(super) use comparison::comparison;
pub(super) use counterexamples::counterexamples;
pub(super) use histograms::histograms;

use anyhow::Result;
use sketch_core::{Distribution, Seed};
use sketch_gallery::papers::{injection_diagonal, injection_toy};

use super::families::{range_error, sketch_and_solve};

const TAIL: f64 = 0.2;

/// Sketch-and-solve's residual over the least one, for `A = [1; 0]` and `b = [0; 1]`.
fn toy_ratio(sketch: impl Distribution<f64>, size: usize, seed: Seed) -> Result<f64> {
    let toy = injection_toy();
    Ok(
        sketch_and_solve((toy.matrix(), toy.rhs()), sketch, size, seed)?.residual_norm()
            / toy.residual_norm(),
    )
}

/// The error from one random vector over the least at rank 1, for `diag(1, τ, …, τ)`.
fn diagonal_ratio(sketch: impl Distribution<f64>, order: usize, seed: Seed) -> Result<f64> {
    let least = TAIL * (order as f64 - 1.0).sqrt();
    Ok(range_error(&injection_diagonal(order, TAIL)?, sketch, 1, seed)? * least.hypot(1.0) / least)
}
