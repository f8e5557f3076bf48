#![doc = include_str!("../README.md")]

mod backend;
mod backward_error;
mod error;
mod householder;
mod norm;
mod product;
mod qr;
mod scalar;
mod solve;
mod spectral;
mod storage;
mod threads;

pub use backend::BACKEND;
pub use error::{Error, Result};
pub use norm::{column_norms, first_non_finite, inner, norm, power_of_two_near};
pub use product::{Factor, add_product, adjoint, gram, product, product_into, to_adjoint};
pub use qr::{merged_qr_factor, qr, qr_factor};
#[doc(hidden)]
pub use scalar::select_for;
pub use scalar::{Real, Scalar};
pub use solve::{cholesky, solve, solve_upper, solve_upper_adjoint, solve_upper_from_right};
pub use spectral::{hermitian_eigen, singular_values, svd};
pub use storage::{to_column_major, to_row_major, zeros, zeros_column_major};
#[doc(hidden)]
pub use threads::reduce_row_bands;
pub use threads::{on_one_thread, run_tasks, thread_count};

pub use ndarray;
pub use num_complex::{Complex, Complex32, Complex64};
pub use num_traits::{Float, One, Zero};
