//! Line charts as SVG text.

mod axis;

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

use self::axis::Axis;
use crate::failure::{Failure, Result};
use crate::text::printable;

const PANEL: (u32, u32) = (480, 400);
const LEGEND_WIDTH: u32 = 140;
const FONT: &str = "sans-serif";
/// Longer lines are drawn without markers.
const MOST_MARKERS: usize = 100;
const COLOURS: [RGBColor; 12] = [
    RGBColor(31, 119, 180),
    RGBColor(255, 127, 14),
    RGBColor(44, 160, 44),
    RGBColor(148, 103, 189),
    RGBColor(140, 86, 75),
    RGBColor(214, 39, 40),
    RGBColor(227, 119, 194),
    RGBColor(23, 190, 207),
    RGBColor(188, 189, 34),
    RGBColor(0, 0, 110),
    RGBColor(140, 140, 140),
    RGBColor(0, 0, 0),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

impl From<DrawingAreaErrorKind<std::io::Error>> for Failure {
    fn from(error: DrawingAreaErrorKind<std::io::Error>) -> Self {
        Self::new(format!("the plot cannot be drawn: {error}"))
    }
}

/// One chart.
pub(crate) struct Panel {
    pub(crate) x_label: &'static str,
    pub(crate) y_label: &'static str,
    /// The places of the labels on a logarithmic horizontal axis; none for one that counts from 1.
    pub(crate) x_marks: Option<Vec<f64>>,
    pub(crate) y_scale: Scale,
    pub(crate) lines: Vec<Vec<(f64, f64)>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    /// Values that are not positive are left out.
    Logarithmic,
    /// Linear, from none to all.
    Percent,
}

impl Panel {
    /// One line of values, counted from 1.
    pub(crate) fn counted(
        (x_label, y_label): (&'static str, &'static str),
        y_scale: Scale,
        values: &[f64],
    ) -> Self {
        let line = (1..).map(f64::from).zip(values.iter().copied()).collect();
        Self {
            x_label,
            y_label,
            x_marks: None,
            y_scale,
            lines: vec![line],
        }
    }
}

/// Panels side by side. `legend` names their lines, in order.
pub(crate) fn svg(title: &str, panels: &[Panel], legend: &[String]) -> Result<String> {
    let panels_width = (PANEL.0 * panels.len() as u32).max(PANEL.0 * 3 / 2);
    let legend_width = if legend.is_empty() { 0 } else { LEGEND_WIDTH };
    let mut text = String::new();
    {
        let size = (panels_width + legend_width, PANEL.1 + 40);
        let page = SVGBackend::with_string(&mut text, size).into_drawing_area();
        page.fill(&WHITE)?;
        let body = page
            .margin(10, 0, 0, 0)
            .titled(&printable(title), (FONT, 22))?;
        let (charts, margin) = body.split_horizontally(panels_width);
        for (area, panel) in charts.split_evenly((1, panels.len())).iter().zip(panels) {
            draw_panel(area, panel)?;
        }
        draw_legend(&margin, legend)?;
        page.present()?;
    }
    Ok(text)
}

/// The name of an input, short enough for a title.
pub(crate) fn short_name(path: &std::path::Path) -> String {
    let name = path.file_name().unwrap_or(path.as_os_str());
    name.to_string_lossy().chars().take(48).collect()
}

fn draw_panel(area: &Area<'_>, panel: &Panel) -> Result<()> {
    let xs = extent(panel.lines.iter().flatten().map(|point| point.0));
    match &panel.x_marks {
        Some(marks) => {
            let axis = (xs.start / 1.15..xs.end * 1.15).log_scale();
            draw_chart(area, panel, axis.with_key_points(marks.clone()))
        }
        None => draw_chart(area, panel, Axis::counting_to(xs.end)),
    }
}

fn draw_chart<X>(area: &Area<'_>, panel: &Panel, x_axis: X) -> Result<()>
where
    X: AsRangedCoord<Value = f64>,
    X::CoordDescType: ValueFormatter<f64>,
{
    // The exponents are plotted, since a range of values can be too wide for a ratio in `f64`.
    let is_logarithmic = panel.y_scale == Scale::Logarithmic;
    let placed = |line: &Vec<(f64, f64)>| -> Vec<(f64, f64)> {
        let points = line
            .iter()
            .map(|&(x, y)| (x, if is_logarithmic { y.log10() } else { y }));
        points.filter(|point| point.1.is_finite()).collect()
    };
    let lines: Vec<_> = panel.lines.iter().map(placed).collect();
    let y_axis = match panel.y_scale {
        Scale::Logarithmic => {
            Axis::of_exponents(extent(lines.iter().flatten().map(|point| point.1)))
        }
        Scale::Percent => Axis::of_shares(),
    };
    let mut chart = ChartBuilder::on(area)
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(70)
        .build_cartesian_2d(x_axis, y_axis)?;
    chart
        .configure_mesh()
        .x_desc(panel.x_label)
        .y_desc(panel.y_label)
        .x_label_formatter(&|x| {
            if x.fract() == 0.0 {
                format!("{x:.0}")
            } else {
                String::new()
            }
        })
        .label_style((FONT, 15))
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .draw()?;
    for (points, colour) in lines.into_iter().zip(COLOURS.iter().cycle()) {
        let marker = if points.len() <= MOST_MARKERS { 3 } else { 0 };
        chart.draw_series(
            LineSeries::new(points, colour.filled().stroke_width(2)).point_size(marker),
        )?;
    }
    Ok(())
}

fn draw_legend(area: &Area<'_>, names: &[String]) -> Result<()> {
    for ((name, colour), y) in names
        .iter()
        .zip(COLOURS.iter().cycle())
        .zip((24..).step_by(22))
    {
        area.draw(&PathElement::new([(0, y), (24, y)], colour.stroke_width(3)))?;
        area.draw(&Text::new(name.as_str(), (32, y - 6), (FONT, 16)))?;
    }
    Ok(())
}

fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    let join = |a: Range<f64>, b: Range<f64>| a.start.min(b.start)..a.end.max(b.end);
    values
        .map(|value| value..value)
        .reduce(join)
        .unwrap_or(1.0..1.0)
}
