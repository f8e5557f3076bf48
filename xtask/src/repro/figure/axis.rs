//! Axes, and their ranges and ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

const TICKS: usize = 6;

#[derive(Clone)]
pub(crate) struct Axis {
    pub(super) label: &'static str,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    Linear,
    /// Smaller values are drawn at the floor.
    Log {
        floor: f64,
    },
    Categories(Vec<String>),
}

impl Axis {
    pub(crate) fn linear(label: &'static str) -> Self {
        Self {
            label,
            kind: Kind::Linear,
        }
    }

    pub(crate) fn log(label: &'static str) -> Self {
        Self::log_above(label, 1e-17)
    }

    pub(crate) fn log_above(label: &'static str, floor: f64) -> Self {
        Self {
            label,
            kind: Kind::Log { floor },
        }
    }

    /// Names for the places 0, 1, 2, ….
    pub(crate) fn categories(
        label: &'static str,
        names: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let names = names.into_iter().map(|name| name.to_string()).collect();
        Self {
            label,
            kind: Kind::Categories(names),
        }
    }

    pub(super) fn names(&self) -> &[String] {
        match &self.kind {
            Kind::Categories(names) => names,
            _ => &[],
        }
    }

    pub(super) fn describe(&self, value: f64) -> String {
        self.names()
            .get(value as usize)
            .cloned()
            .unwrap_or_else(|| value.to_string())
    }

    /// Where a value lies on the ruler.
    pub(super) fn place(&self, value: f64) -> f64 {
        match self.kind {
            Kind::Log { floor } => value.max(floor).log10(),
            _ => value,
        }
    }

    /// A ruler that holds these values.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>) -> Ruler {
        let places = values
            .map(|value| self.place(value))
            .filter(|place| place.is_finite());
        let (low, high) = places.fold((f64::MAX, f64::MIN), |(low, high), place| {
            (low.min(place), high.max(place))
        });
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let margin = if high - low > 1e-9 {
            0.05 * (high - low)
        } else {
            0.5
        };
        let range = low - margin..high + margin;
        match &self.kind {
            Kind::Linear => Ruler {
                ticks: even_ticks(&range),
                range,
            },
            Kind::Log { .. } => Ruler {
                ticks: log_ticks(&range),
                range,
            },
            Kind::Categories(names) => Ruler {
                range: -0.5..names.len() as f64 - 0.5,
                ticks: (0..).map(f64::from).zip(names.iter().cloned()).collect(),
            },
        }
    }
}

fn even_ticks(range: &Range<f64>) -> Vec<(f64, String)> {
    let places = RangedCoordf64::from(range.clone()).key_points(TICKS + 1);
    places
        .into_iter()
        .map(|place| (place, short(place)))
        .collect()
}

fn log_ticks(range: &Range<f64>) -> Vec<(f64, String)> {
    let decades = range.end - range.start;
    if decades < 0.8 {
        let values = even_ticks(&(10_f64.powf(range.start)..10_f64.powf(range.end)));
        return values
            .into_iter()
            .map(|(value, label)| (value.log10(), label))
            .collect();
    }
    let leading: &[f64] = if decades < 2.5 {
        &[1.0, 2.0, 5.0]
    } else {
        &[1.0]
    };
    let stride = (decades / TICKS as f64).ceil() as i32;
    (range.start.floor() as i32..=range.end as i32)
        .filter(|exponent| exponent % stride == 0)
        .flat_map(|exponent| {
            leading
                .iter()
                .map(move |digit| digit * 10_f64.powi(exponent))
        })
        .map(|value| (value.log10(), short(value)))
        .filter(|(place, _)| range.contains(place))
        .collect()
}

/// Rounding to single precision drops the stray last digits of a computed tick.
fn short(value: f64) -> String {
    match value.abs() as f32 {
        0.0 => "0".into(),
        1e-3..1e5 => format!("{}", value as f32),
        _ => format!("{:e}", value as f32),
    }
}

/// A linear range with its own ticks.
pub(super) struct Ruler {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range())
            .map(&value.clamp(self.range.start, self.range.end), limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        match hint.weight().allow_light_points() {
            true => Vec::new(),
            false => self.ticks.iter().map(|(place, _)| *place).collect(),
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(place, _)| place == value);
        tick.map_or_else(String::new, |(_, label)| label.clone())
    }
}
