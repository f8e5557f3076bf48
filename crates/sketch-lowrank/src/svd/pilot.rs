//! The next size and power, from the spectrum that a pilot run suggests.

use crate::Filter;

pub(super) fn plan(
    values: &[f64],
    _residual: f64,
    _limit: usize,
    _allowed: f64,
    _filter: &Option<Filter>,
) -> (usize, usize) {
    (2 * values.len(), 1)
}
