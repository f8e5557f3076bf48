//! Figures as data, which become an SVG file and a table.

mod axis;
mod colours;
mod draw;

pub(super) use axis::Axis;

use super::findings::Table;
use super::statistics::Sample;

pub(super) struct Figure {
    pub(super) name: String,
    pub(super) title: String,
    columns: usize,
    panel_height: u32,
    panels: Vec<Panel>,
}

impl Figure {
    pub(super) fn new(
        name: impl Into<String>,
        title: impl Into<String>,
        columns: usize,
        panels: Vec<Panel>,
    ) -> Self {
        let panel_height = if panels.len() > columns { 250 } else { 330 };
        Self {
            name: name.into(),
            title: title.into(),
            columns,
            panel_height,
            panels,
        }
    }

    pub(super) fn panel_height(self, panel_height: u32) -> Self {
        Self {
            panel_height,
            ..self
        }
    }

    pub(super) fn to_table(&self) -> Table {
        let mut table = Table::new(&self.name, &["panel", "series", "x", "y", "low", "high"]);
        for panel in &self.panels {
            for series in &panel.series {
                for point in &series.points {
                    let names = [
                        panel.title.clone(),
                        series.label.into(),
                        panel.x.describe(point.x),
                    ];
                    let values = [point.y, point.low, point.high].map(|value| format!("{value:e}"));
                    table.rows.push([names, values].concat());
                }
            }
        }
        table
    }
}

pub(super) struct Panel {
    title: String,
    x: Axis,
    y: Axis,
    /// Values that the vertical axis holds, whatever the data.
    included: Vec<f64>,
    series: Vec<Series>,
}

impl Panel {
    pub(super) fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            included: Vec::new(),
            series: Vec::new(),
        }
    }

    pub(super) fn including(self, low: f64, high: f64) -> Self {
        Self {
            included: vec![low, high],
            ..self
        }
    }

    /// Adds a series. Its label picks its colour.
    pub(super) fn add<P: Into<Point>>(
        &mut self,
        label: &'static str,
        mark: Mark,
        points: impl IntoIterator<Item = P>,
    ) {
        self.series.push(Series {
            label,
            mark,
            points: points.into_iter().map(Into::into).collect(),
        });
    }

    /// Adds the outline of a histogram with unit area, of `bins` bins from `low` to `high`.
    pub(super) fn add_histogram(
        &mut self,
        label: &'static str,
        sample: &Sample,
        (low, high): (f64, f64),
        bins: usize,
    ) {
        let width = (high - low) / bins as f64;
        let bin = |index: usize| {
            let (left, right) = (low + index as f64 * width, low + (index + 1) as f64 * width);
            let density = sample.share(|value| (left..right).contains(&value)) / width;
            [(left, density), (right, density)]
        };
        self.add(label, Mark::Curve, (0..bins).flat_map(bin));
    }
}

struct Series {
    label: &'static str,
    mark: Mark,
    points: Vec<Point>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    /// A line through dots, with a band for their spread.
    Line,
    Curve,
    Dashed,
    /// Dots with whiskers. Over categories, the series stand side by side.
    Dots,
    /// Unit squares, each as dark as its `high`, from 0 to 1.
    Cells,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    x: f64,
    y: f64,
    low: f64,
    high: f64,
}

impl Point {
    /// The median, between the quantiles at `tail` and `1 − tail`.
    pub(super) fn spread(x: usize, sample: &Sample, tail: f64) -> Self {
        Self {
            x: x as f64,
            y: sample.median(),
            low: sample.quantile(tail),
            high: sample.quantile(1.0 - tail),
        }
    }

    pub(super) fn cell(column: usize, row: usize, darkness: f64) -> Self {
        Self {
            x: column as f64,
            y: row as f64,
            low: 0.0,
            high: darkness,
        }
    }
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self {
            x,
            y,
            low: y,
            high: y,
        }
    }
}

impl From<(usize, f64)> for Point {
    fn from((x, y): (usize, f64)) -> Self {
        (x as f64, y).into()
    }
}
