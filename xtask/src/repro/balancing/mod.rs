//! Mango and Katende, "Preserving Extreme Singular Values with One Oblivious Sketch".

mod descent;
mod extremes;

pub(super) use descent::descent;
pub(super) use extremes::extremes;

use sketch_balance::Balance;
use sketch_core::{CountSketch, Seed};

/// Random log-clipped balancing of the CountSketch that this seed draws.
fn rlcb(size: usize, rank: usize, seed: Seed) -> Balance<f64> {
    Balance::clipped()
        .sketch(CountSketch::new())
        .size(size)
        .rank(rank)
        .seed(seed)
}
