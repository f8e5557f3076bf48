//! `cargo xtask chart`: the README's chart, drawn from the table in `docs/performance.md`.

use std::fs;

use anyhow::{Context, Result};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::workspace::root;

const TABLE: &str = "docs/performance.md";
const CHART: &str = "docs/figures/speed.svg";
const RATIO_COLUMN: usize = 5;

/// `(start of the table's workload, label, peer)`.
const BARS: [(&str, &str, &str); 10] = [
    (
        "Least squares, 131072 × 512, condition 1e2",
        "Least squares, dense",
        "NumPy normal equations",
    ),
    (
        "Least squares, 131072 × 512, condition 1e8",
        "The same, ill conditioned",
        "LAPACK dgeqrt",
    ),
    (
        "Least squares, sparse",
        "Least squares, sparse",
        "SciPy lsmr",
    ),
    ("Rank-50 PCA, 2", "PCA, tall and dense", "scikit-learn"),
    ("Rank-50 PCA, cells", "PCA, sparse counts", "scikit-learn"),
    (
        "Rank-50 SVD, 2",
        "Truncated SVD, dense",
        "NumPy power steps",
    ),
    (
        "Rank-50 SVD, sparse",
        "Truncated SVD, sparse",
        "scikit-learn",
    ),
    ("Sparse sign", "Sparse sign sketch", "SciPy"),
    ("Hadamard", "Hadamard sketch", "fht-cpu"),
    ("DCT", "DCT sketch", "SciPy"),
];

const WIDTH: i32 = 760;
const TOP: i32 = 44;
const LINE: i32 = 32;
const BAR_START: i32 = 210;
const LONGEST_BAR: f64 = 380.0;
const FONT: &str = "sans-serif";
const BLUE: RGBColor = RGBColor(0x1f, 0x77, 0xb4);

pub(crate) fn run() -> Result<()> {
    Ok(fs::write(root().join(CHART), current_chart()?)?)
}

fn current_chart() -> Result<String> {
    let page = fs::read_to_string(root().join(TABLE))?;
    let ratios = BARS.iter().map(|(workload, ..)| ratio(&page, workload));
    draw(&ratios.collect::<Result<Vec<_>>>()?)
}

/// The ratio of our better layout, in the first race of this workload.
fn ratio(page: &str, workload: &str) -> Result<f64> {
    let start = format!("| {workload}");
    let mut rows = page.lines().skip_while(|row| !row.starts_with(&start));
    let first = rows.next();
    let layouts = rows.take_while(|row| row.starts_with("|  |"));
    (first.into_iter().chain(layouts))
        .filter_map(|row| row.split('|').nth(1 + RATIO_COLUMN)?.trim().parse().ok())
        .max_by(f64::total_cmp)
        .with_context(|| format!("{TABLE} has no ratio for {workload:?}"))
}

fn draw(ratios: &[f64]) -> Result<String> {
    let largest = ratios.iter().copied().fold(1.0, f64::max);
    let end_of = |ratio: f64| BAR_START + (ratio / largest * LONGEST_BAR).round() as i32;
    let text = |size, side| TextStyle::from((FONT, size)).pos(Pos::new(side, VPos::Center));
    let bottom = TOP + LINE * ratios.len() as i32;
    let mut svg = String::new();
    {
        let size = (WIDTH as u32, (bottom + LINE) as u32);
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let title = "Times faster than the peer, on the same data and two cores";
        area.draw_text(title, &text(20, HPos::Left), (14, TOP / 2))?;
        for (line, (&ratio, (_, label, peer))) in (0..).zip(ratios.iter().zip(BARS)) {
            let middle = TOP + line * LINE + LINE / 2;
            let corners = [(BAR_START, middle - 10), (end_of(ratio), middle + 10)];
            area.draw(&Rectangle::new(corners, BLUE.filled()))?;
            area.draw_text(label, &text(17, HPos::Right), (BAR_START - 10, middle))?;
            let figure = format!("{ratio:.1}× {peer}");
            area.draw_text(&figure, &text(17, HPos::Left), (end_of(ratio) + 8, middle))?;
        }
        let level = end_of(1.0);
        area.draw(&PathElement::new([(level, TOP), (level, bottom)], BLACK))?;
        area.draw_text("the peer", &text(15, HPos::Center), (level, bottom + 12))?;
        area.present()?;
    }
    Ok(svg)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bar_is_the_better_layout_of_the_first_race() {
        let page = "| DCT | rows | 9 | SciPy | 18 | 2.00 |\n|  | columns | 6 |  |  | 3.00 |\n\
                    | DCT, again | rows | 1 | SciPy | 18 | 18.00 |";
        assert_eq!(ratio(page, "DCT").unwrap(), 3.0);
        assert!(ratio(page, "Hadamard").is_err());
    }

    #[test]
    fn the_stored_chart_shows_the_table() {
        let stored = fs::read_to_string(root().join(CHART)).unwrap();
        let is_current = stored.lines().eq(current_chart().unwrap().lines());
        assert!(is_current, "run `cargo xtask chart`");
    }
}
