//! Low rank plus diagonal, and the estimators, against known answers.

mod accuracy;
mod awkward;
mod definiteness;
mod estimators;
mod fixtures;
mod methods;
mod result;
mod truncation;
