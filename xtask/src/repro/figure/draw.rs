//! Drawing with plotters. Text is left to the viewer, so no font is needed here.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Ruler;
use super::colours::colour_of;
use super::{Figure, Mark, Panel, Series};

const WIDTH: u32 = 1020;
const TITLE_HEIGHT: i32 = 34;
const LEGEND_LINE: i32 = 20;
const FONT: &str = "sans-serif";
/// The mean width of a letter of a label, generously.
const LETTER: i32 = 7;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Ruler, Ruler>>;

impl Figure {
    pub(crate) fn to_svg(&self) -> Result<String> {
        let legend = self.legend();
        let top = legend
            .last()
            .map_or(TITLE_HEIGHT, |(_, (_, y))| y + LEGEND_LINE / 2) as u32;
        let rows = self.panels.len().div_ceil(self.columns);
        let mut svg = String::new();
        {
            let size = (WIDTH, top + rows as u32 * self.panel_height);
            let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            root.fill(&WHITE)?;
            root.draw(&Text::new(self.title.as_str(), (14, 10), (FONT, 20)))?;
            for (series, place) in legend {
                draw_key(&root, series, place)?;
            }
            let areas = root
                .split_vertically(top)
                .1
                .split_evenly((rows, self.columns));
            for (area, panel) in areas.iter().zip(&self.panels) {
                draw_panel(area, panel)?;
            }
            root.present()?;
        }
        Ok(svg)
    }

    /// One series of each label, with its place above the panels, where it covers no data.
    fn legend(&self) -> Vec<(&Series, (i32, i32))> {
        let (mut keys, mut x, mut y) = (
            Vec::<(&Series, _)>::new(),
            14,
            TITLE_HEIGHT + LEGEND_LINE / 2,
        );
        for series in self.panels.iter().flat_map(|panel| &panel.series) {
            if series.label.is_empty() || keys.iter().any(|(seen, _)| seen.label == series.label) {
                continue;
            }
            let width = 46 + LETTER * series.label.chars().count() as i32;
            if x + width > WIDTH as i32 {
                (x, y) = (14, y + LEGEND_LINE);
            }
            keys.push((series, (x, y)));
            x += width;
        }
        keys
    }
}

fn draw_key(root: &Area<'_>, series: &Series, (x, y): (i32, i32)) -> Result<()> {
    let colour = colour_of(series.label);
    let strokes: &[(i32, i32)] = match series.mark {
        Mark::Line | Mark::Curve => &[(0, 24)],
        Mark::Dashed => &[(0, 6), (9, 15), (18, 24)],
        Mark::Dots | Mark::Cells => &[],
    };
    for (from, to) in strokes {
        root.draw(&PathElement::new(
            [(x + from, y), (x + to, y)],
            colour.stroke_width(2),
        ))?;
    }
    if matches!(series.mark, Mark::Line | Mark::Dots) {
        root.draw(&Circle::new((x + 12, y), 3, colour.filled()))?;
    }
    let style = TextStyle::from((FONT, 15)).pos(Pos::new(HPos::Left, VPos::Center));
    Ok(root.draw(&Text::new(series.label, (x + 29, y), style))?)
}

fn draw_panel(area: &Area<'_>, panel: &Panel) -> Result<()> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(
            &panel.title,
            (FONT, if area.dim_in_pixel().0 < 200 { 13 } else { 16 }),
        )
        .margin(8);
    if let [
        series @ Series {
            mark: Mark::Cells, ..
        },
    ] = &panel.series[..]
    {
        return draw_cells(builder, series);
    }
    let points = || panel.series.iter().flat_map(|series| &series.points);
    let x = panel.x.fit(points().map(|point| point.x));
    let y = panel.y.fit(
        points()
            .flat_map(|point| [point.y, point.low, point.high])
            .chain(panel.included.clone()),
    );
    let longest = panel
        .x
        .names()
        .iter()
        .map(|name| name.len() as i32 * LETTER)
        .max()
        .unwrap_or(0);
    let crowded = longest * panel.x.names().len() as i32 > area.dim_in_pixel().0 as i32 - 80;
    let bottom = if crowded { longest - 10 } else { 42 };
    let mut chart = builder
        .x_label_area_size(bottom)
        .y_label_area_size(62)
        .build_cartesian_2d(x, y)?;
    let mut mesh = chart.configure_mesh();
    mesh.bold_line_style(BLACK.mix(0.08))
        .label_style((FONT, 14))
        .axis_desc_style((FONT, 15))
        .y_desc(panel.y.label);
    match crowded {
        true => mesh.x_label_formatter(&|_| String::new()).draw()?,
        false => mesh.x_desc(panel.x.label).draw()?,
    }
    if crowded {
        draw_upright_names(area, &chart, panel.x.names())?;
    }
    for (index, series) in panel.series.iter().enumerate() {
        let beside =
            series.mark == Mark::Dots && series.points.len() > 1 && !panel.x.names().is_empty();
        let shift = if beside {
            0.7 * ((index as f64 + 0.5) / panel.series.len() as f64 - 0.5)
        } else {
            0.0
        };
        draw_series(&mut chart, series, &|x, y| {
            (panel.x.place(x) + shift, panel.y.place(y))
        })?;
    }
    Ok(())
}

/// plotters centres a turned label on its tick, where it would cross the axis.
fn draw_upright_names(area: &Area<'_>, chart: &Chart<'_, '_>, names: &[String]) -> Result<()> {
    let turned = (FONT, 13).into_font().transform(FontTransform::Rotate270);
    let style = TextStyle::from(turned).pos(Pos::new(HPos::Right, VPos::Center));
    let (left, top) = area.get_base_pixel();
    for (index, name) in names.iter().enumerate() {
        let (x, y) = chart.backend_coord(&(index as f64, chart.y_range().start));
        area.draw(&Text::new(name.as_str(), (x - left, y - top + 8), &style))?;
    }
    Ok(())
}

fn draw_series(
    chart: &mut Chart<'_, '_>,
    series: &Series,
    place: &dyn Fn(f64, f64) -> (f64, f64),
) -> Result<()> {
    let colour = colour_of(series.label);
    let middle: Vec<_> = series
        .points
        .iter()
        .map(|point| place(point.x, point.y))
        .collect();
    let lows = series.points.iter().map(|point| place(point.x, point.low));
    let highs = series.points.iter().map(|point| place(point.x, point.high));
    let has_spread = series.points.iter().any(|point| point.low < point.high);
    if has_spread && series.mark == Mark::Dots {
        let whisker = |(low, high)| PathElement::new([low, high], colour.stroke_width(2));
        chart.draw_series(lows.zip(highs).map(whisker))?;
    } else if has_spread {
        chart.draw_series([Polygon::new(
            lows.chain(highs.rev()).collect::<Vec<_>>(),
            colour.mix(0.15),
        )])?;
    }
    match series.mark {
        Mark::Line | Mark::Curve => {
            _ = chart.draw_series(LineSeries::new(middle.clone(), colour.stroke_width(2)))?
        }
        Mark::Dashed => {
            _ = chart.draw_series(DashedLineSeries::new(
                middle.clone(),
                7,
                5,
                colour.stroke_width(2),
            ))?
        }
        Mark::Dots | Mark::Cells => {}
    }
    if matches!(series.mark, Mark::Line | Mark::Dots) {
        chart.draw_series(
            middle
                .into_iter()
                .map(|centre| Circle::new(centre, 3, colour.filled())),
        )?;
    }
    Ok(())
}

fn draw_cells(mut builder: ChartBuilder<'_, '_, SVGBackend<'_>>, series: &Series) -> Result<()> {
    let side = series
        .points
        .iter()
        .fold(0.0, |side, point| point.x.max(side))
        + 1.0;
    let mut chart = builder.build_cartesian_2d(0.0..side, side..0.0)?;
    let visible = series.points.iter().filter(|point| point.high > 0.04);
    let square =
        |x, y, darkness| Rectangle::new([(x, y), (x + 1.0, y + 1.0)], BLACK.mix(darkness).filled());
    chart.draw_series(
        visible.map(|point| square(point.x, point.y, (point.high * 100.0).round() / 100.0)),
    )?;
    chart.draw_series([Rectangle::new([(0.0, 0.0), (side, side)], BLACK.mix(0.4))])?;
    Ok(())
}
