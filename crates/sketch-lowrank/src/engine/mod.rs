//! The steps that the decompositions share.

pub(crate) mod accuracy;
pub(crate) mod blocks;
mod compression;
mod krylov;
pub(crate) mod lanczos;
pub(crate) mod problem;
pub(crate) mod residual;
pub(crate) mod small_svd;
mod zeros;
