//! Checks that a parameter lies in a theorem's range. NaN lies in none.

use sketch_core::{Result, require};

pub(crate) fn between(name: &'static str, value: f64, low: f64, high: f64) -> Result<()> {
    let requirement = format_args!("above {low} and below {high}");
    require::that(value > low && value < high, name, value, requirement)
}

pub(crate) fn fraction(name: &'static str, value: f64) -> Result<()> {
    between(name, value, 0.0, 1.0)
}

pub(crate) fn above(name: &'static str, value: f64, low: f64) -> Result<()> {
    let requirement = format_args!("finite and above {low}");
    require::that(value > low && value.is_finite(), name, value, requirement)
}

pub(crate) fn at_least(name: &'static str, value: f64, low: f64) -> Result<()> {
    let requirement = format_args!("finite and at least {low}");
    require::that(value >= low && value.is_finite(), name, value, requirement)
}

pub(crate) fn count(name: &'static str, value: usize, low: usize, high: usize) -> Result<()> {
    match high {
        usize::MAX => require::that(value >= low, name, value, format_args!("at least {low}")),
        _ => require::that(
            (low..=high).contains(&value),
            name,
            value,
            format_args!("from {low} to {high}"),
        ),
    }
}

pub(crate) fn positive(name: &'static str, value: usize) -> Result<()> {
    count(name, value, 1, usize::MAX)
}

pub(crate) fn injectivity(value: f64) -> Result<()> {
    require::that(
        value > 0.0 && value <= 1.0,
        "injectivity",
        value,
        "above 0 and at most 1",
    )
}

pub(crate) fn failure_rate(value: f64) -> Result<()> {
    require::that(
        (0.0..1.0).contains(&value),
        "failure_rate",
        value,
        "at least 0 and below 1",
    )
}
