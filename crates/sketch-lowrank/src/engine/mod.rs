//! The steps that the decompositions share.

pub(crate) mod accuracy;
pub(crate) mod angles;
pub(crate) mod blocks;
mod compression;
pub(crate) mod costs;
mod eigenpairs;
mod krylov;
pub(crate) mod lanczos;
pub(crate) mod problem;
mod rate;
pub(crate) mod residual;
pub(crate) mod small_svd;
mod zeros;
