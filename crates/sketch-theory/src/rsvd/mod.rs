//! The error of the randomized SVD, after Akhtiamov, Ghane and Hassibi, "A Precise Performance
//! Analysis of the Randomized Singular Value Decomposition".

mod bounds;
mod missed_share;
mod planner;
mod spectrum;

pub use planner::{Plan, Planner};
pub use spectrum::{Prediction, Spectrum};
