//! The scale of a sketch whose family may not keep `E[S*S] = I`.

use ndarray::aview1;
use sketch_core::{Result, Scalar, Sketch};
use sketch_dense::{column_norms, norm};

/// Columns of the sketch that are looked at.
const COLUMNS: usize = 64;
/// Standard errors of their mean length that are put down to chance.
const STANDARD_ERRORS: f64 = 6.0;

/// The factor that gives the sketch's columns unit length on average. It is exactly 1 if they have
/// that already, to within chance, or if the sketch samples rows, so that one draw cannot tell.
///
/// # Errors
/// If the columns cannot be generated.
pub fn calibration<T: Scalar>(sketch: &Sketch<T>) -> Result<f64> {
    let lengths = column_norms(&sketch.columns(0..COLUMNS.min(sketch.dimension()))?);
    let mean = norm(&aview1(&lengths)) / (lengths.len() as f64).sqrt();
    // That of columns with as few as one entry each, on average.
    let chance = STANDARD_ERRORS / (4.0 * lengths.len() as f64).sqrt();
    match lengths.contains(&0.0) || mean.ln().abs() <= chance {
        true => Ok(1.0),
        false => Ok(mean.recip()),
    }
}
