//! Linear axes with marks of our own choosing.

use std::ops::Range;

use plotters::coord::ranged1d::{NoDefaultFormatting, Ranged, ValueFormatter};

pub(super) struct Axis {
    range: Range<f64>,
    marks: Vec<f64>,
    label: fn(f64) -> String,
}

impl Axis {
    /// Marked at 1, and then at about ten round numbers.
    pub(super) fn counting_to(last: f64) -> Self {
        let decade = 10f64.powf((last / 10.0).log10().floor()).max(1.0);
        let mut steps = [1.0, 2.0, 5.0].map(|it| it * decade).into_iter();
        let step = steps
            .find(|step| last / step <= 10.0)
            .unwrap_or(10.0 * decade);
        let round = (1..)
            .map(|count| f64::from(count) * step)
            .take_while(|&mark| mark <= last);
        let margin = (0.02 * last).max(0.5);
        Self {
            range: 1.0 - margin..last + margin,
            marks: std::iter::once(1.0)
                .chain(round.filter(|&mark| mark > 1.0))
                .collect(),
            label: |count| format!("{count:.0}"),
        }
    }

    pub(super) fn of_shares() -> Self {
        Self {
            range: 0.0..1.03,
            marks: (0..=5).map(|fifth| f64::from(fifth) / 5.0).collect(),
            label: |share| format!("{:.0}%", 100.0 * share),
        }
    }

    /// Of base-10 exponents, labelled with round values however narrow or wide it is.
    pub(super) fn of_exponents(extent: Range<f64>) -> Self {
        let padding = (0.05 * (extent.end - extent.start)).max(0.02);
        let range = extent.start - padding..extent.end + padding;
        Self {
            marks: round_exponents(&range),
            range,
            label: power_of_ten,
        }
    }
}

fn round_exponents(range: &Range<f64>) -> Vec<f64> {
    let width = range.end - range.start;
    let mantissas: Vec<f64> = match width {
        ..0.3 => (10..100)
            .step_by(if range.end.rem_euclid(1.0) > 0.6 {
                2
            } else {
                1
            })
            .map(|it| f64::from(it) / 10.0)
            .collect(),
        ..1.0 => vec![1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0],
        ..3.5 => vec![1.0, 2.0, 5.0],
        _ => vec![1.0],
    };
    let decades = range.start.floor() as i32..=range.end.floor() as i32;
    let decades = decades.step_by((width / 8.0).ceil() as usize);
    let marks = decades.flat_map(|decade| {
        mantissas
            .iter()
            .map(move |it| f64::from(decade) + it.log10())
    });
    marks.filter(|mark| range.contains(mark)).collect()
}

fn power_of_ten(exponent: f64) -> String {
    let short = format!("{:.1e}", 10f64.powf(exponent)).replace(".0e", "e");
    match short.parse::<f64>() {
        Ok(value) if (1e-3..1e5).contains(&value) => value.to_string(),
        _ => short,
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (low, high): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        low + (share * f64::from(high - low)).round() as i32
    }

    fn key_points<Hint>(&self, _: Hint) -> Vec<f64> {
        self.marks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        (self.label)(*value)
    }
}
