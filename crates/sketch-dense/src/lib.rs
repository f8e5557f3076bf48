#![doc = include_str!("../README.md")]

mod backend;
mod backward_error;
mod compiled_once;
mod error;
mod gram;
mod householder;
mod instruction_set;
mod norm;
mod order;
mod product;
mod qr;
mod scalar;
mod solve;
mod spectral;
mod storage;
mod threads;
mod triangle;

pub use backend::BACKEND;
#[doc(hidden)]
pub use backend::SparseCholesky;
pub use error::{Error, Result};
pub use gram::gram;
#[doc(hidden)]
pub use gram::{GramColumns, GramSum, Precision};
#[doc(hidden)]
pub use instruction_set::{
    UnknownInstructionSet, check_instruction_set, instruction_set, supported_instruction_sets,
};
pub use norm::{column_norms, first_non_finite, inner, norm, power_of_two_near};
#[doc(hidden)]
pub use order::sort_indices_by;
pub use product::{Factor, add_product, adjoint, product, product_into, to_adjoint};
pub use qr::{merged_qr_factor, qr, qr_factor};
#[doc(hidden)]
pub use scalar::position_of;
pub use scalar::{Real, Scalar};
#[doc(hidden)]
pub use solve::cholesky_of_upper;
pub use solve::{cholesky, solve, solve_upper, solve_upper_adjoint, solve_upper_from_right};
pub use spectral::{hermitian_eigen, singular_values, svd};
#[doc(hidden)]
pub use storage::copy_in_tiles;
pub use storage::{to_column_major, to_row_major, zeros, zeros_column_major};
#[doc(hidden)]
pub use threads::{Awake, reduce_row_bands};
pub use threads::{on_one_thread, run_tasks, thread_count};
#[doc(hidden)]
pub use triangle::{Action, act_with_upper};

pub use ndarray;
pub use num_complex::{Complex, Complex32, Complex64};
pub use num_traits::{Float, One, Zero};
