//! Figure 4: the nine families, with their singular values.

use anyhow::Result;
use sketch_dense::{norm, singular_values};
use sketch_gallery::{Decay, low_rank_plus_diagonal};

use super::{STRENGTH_LABELS, STRENGTHS};
use crate::repro::context::{Context, pairs};
use crate::repro::figure::{Axis, Figure, Mark, Panel, Point};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, number};

const ORDER: usize = 100;
const RANK: usize = 5;
/// The side of the corner of each matrix that is drawn.
const CORNER: usize = 16;

pub(crate) fn matrices(context: &Context) -> Result<Findings> {
    let draw =
        |decay, strength| low_rank_plus_diagonal::<f64>(ORDER, RANK, decay, strength, context.seed);
    let (mut spectra, mut pictures, mut balances) = (Vec::new(), Vec::new(), Vec::new());
    for decay in Decay::NINE {
        let mut panel = Panel::new(
            decay.to_string(),
            Axis::log("index"),
            Axis::log_above("singular value", 1e-6),
        );
        for (strength, label) in STRENGTHS.into_iter().zip(STRENGTH_LABELS) {
            panel.add(
                label,
                Mark::Curve,
                (1_usize..).zip(singular_values(draw(decay, strength)?.matrix())?),
            );
        }
        spectra.push(panel);
        let parts = draw(decay, 1.0)?;
        balances
            .push(norm(parts.diagonal()).powi(2) / (norm(parts.low_rank()).powi(2) / ORDER as f64));
    }
    for (strength, decay) in pairs(&STRENGTHS, &Decay::NINE) {
        let corner = draw(decay, strength)?
            .matrix()
            .slice(ndarray::s![..CORNER, ..CORNER])
            .mapv(f64::abs);
        let largest = corner.fold(0.0, |largest, entry| entry.max(largest));
        let mut panel = Panel::new(
            format!("{decay}, {strength}"),
            Axis::linear("column"),
            Axis::linear("row"),
        );
        panel.add(
            "",
            Mark::Cells,
            corner
                .indexed_iter()
                .map(|((row, column), entry)| Point::cell(column, row, entry / largest)),
        );
        pictures.push(panel);
    }

    let mut findings = Findings::new("Order 100 and rank 5, so that single entries can be seen.");
    let balances: Sample = balances.into_iter().collect();
    let claim = "At ξ = 1 the diagonal has the mean squared norm of a column of L";
    findings.expect(
        claim,
        format!("{} times it", balances.span()),
        balances.share(|ratio| (ratio - 1.0).abs() < 1e-12) == 1.0,
    );
    // Equation 21 has the spectral norm of L where the Frobenius norm belongs.
    let low_rank = draw(Decay::Exp(0.5), 0.0)?.into_matrix();
    let printed = (singular_values(&low_rank)?[0] / norm(&low_rank)).powi(2);
    let reason = "A misprint: the scale is ξ‖L‖_F/(√N‖d‖).";
    findings.dispute(
        "Equation 21, with ‖L‖₂, gives that",
        format!("{} times it", number(printed)),
        (printed - 1.0).abs() < 0.01,
        reason,
    );
    findings.figures.push(Figure::new(
        "lord-figure-4-spectra",
        "SketchLORD, Figure 4: singular values of the nine families",
        3,
        spectra,
    ));
    let title =
        "SketchLORD, Figure 4: the size of the entries in each matrix's corner, by family and ξ";
    findings
        .figures
        .push(Figure::new("lord-figure-4", title, Decay::NINE.len(), pictures).panel_height(130));
    Ok(findings)
}
