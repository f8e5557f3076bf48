//! Tests of `sketch-lowrank` against exact factorisations and closed forms.

mod awkward;
mod cases;
mod data;
mod distributed;
mod hermitian;
mod known;
mod one_pass;
mod pca;
mod pca_model;
mod predictions;
mod range_finder;
mod reference;
mod scales;
mod shortcuts;
mod skeleton;
mod streamed;
mod svd;
mod tables;
mod vectors;
