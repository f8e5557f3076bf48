//! The claims of section 5 and appendix A.5.

use super::suite::{COMPACT, Suite};
use super::{
    ADAPTIVE, DIAGONAL, DIAGONAL_ENERGY, ENERGY, ITERATIONS, LOW_RANK, SECONDS, SKETCHLORD,
    STRENGTHS,
};
use crate::repro::findings::Findings;
use crate::repro::statistics::{Sample, number};

const NO_DIAGONAL: usize = 0;
const STRONG: usize = 3;
/// The places of exp(0.5), poly(2) and noise(0.0001), for which the budget is enough.
const FAST_DECAY: [usize; 3] = [0, 3, 6];

pub(super) fn judge(findings: &mut Findings, suite: &Suite) {
    judge_errors(findings, suite);
    judge_costs(findings, suite);
}

/// The median of each family, with compact recovery.
fn medians(suite: &Suite, strength: usize, method: usize, measurement: usize) -> Vec<f64> {
    suite
        .of(strength, COMPACT, method, measurement)
        .into_iter()
        .map(Sample::median)
        .collect()
}

fn ratios(first: Vec<f64>, second: Vec<f64>) -> Vec<f64> {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| first / second)
        .collect()
}

fn over_strengths(values: impl Fn(usize) -> Vec<f64>) -> Sample {
    (0..STRENGTHS.len()).flat_map(values).collect()
}

fn judge_errors(findings: &mut Findings, suite: &Suite) {
    let energy = |strength, method| medians(suite, strength, method, ENERGY);
    let fast = |values: Vec<f64>| {
        FAST_DECAY
            .iter()
            .map(|&family| values[family])
            .collect::<Sample>()
    };
    let least = |best: Vec<f64>, next: Vec<f64>| {
        best.iter()
            .zip(next)
            .map(|(best, next)| best.min(next))
            .collect()
    };
    let best_baseline = (1..SKETCHLORD)
        .map(|method| energy(STRONG, method))
        .fold(energy(STRONG, 0), least);
    let gains = ratios(energy(STRONG, SKETCHLORD), best_baseline);

    let gain = fast(gains.clone());
    let claim = "With a strong diagonal and enough products, SketchLORD beats every baseline, often by orders of magnitude";
    findings.expect(
        claim,
        format!(
            "{} times the best one's ρ² on the three fast decays",
            gain.span()
        ),
        gain.median() < 1.0 && gain.min() < 0.01,
    );
    let wins = gains.iter().filter(|&&gain| gain < 1.0).count();
    let reason = "On slow decays its square single-pass recovery blows up, and the diagonal alone is better.";
    findings.dispute(
        "At ξ = 10 it consistently beats the baselines",
        format!("on {wins} of the nine families"),
        wins >= 8,
        reason,
    );

    let gain = fast(ratios(
        medians(suite, STRONG, SKETCHLORD, DIAGONAL_ENERGY),
        medians(suite, STRONG, DIAGONAL, DIAGONAL_ENERGY),
    ));
    findings.expect(
        "Given enough products, its diagonal is better than XDiag's",
        format!("{} times that ρ², at ξ = 10", gain.span()),
        gain.median() < 1.0,
    );

    let single = |strength| {
        suite
            .of(strength, 0, SKETCHLORD, ENERGY)
            .into_iter()
            .map(Sample::median)
            .collect()
    };
    let gaps = over_strengths(|strength| ratios(energy(strength, SKETCHLORD), single(strength)));
    let same = gaps.share(|ratio| (ratio - 1.0).abs() < 0.01) == 1.0;
    findings.expect(
        "Compact and single-pass recovery give nearly the same results",
        format!("ratios of {}", gaps.span()),
        same,
    );

    let plain: Sample = ratios(
        energy(NO_DIAGONAL, SKETCHLORD),
        energy(NO_DIAGONAL, LOW_RANK),
    )
    .into_iter()
    .collect();
    let ours = format!(
        "a median of {} times its ρ² ({})",
        number(plain.median()),
        plain.span()
    );
    findings.expect(
        "With no diagonal it is generally no better than a sketched SVD",
        ours,
        plain.median() > 0.5,
    );

    let ours =
        over_strengths(|strength| ratios(energy(strength, ADAPTIVE), energy(strength, SKETCHLORD)));
    let text = format!(
        "a median of {} times SketchLORD's ρ² ({})",
        number(ours.median()),
        ours.span()
    );
    findings.expect(
        "(Our claim) The adaptive solver is more accurate on the same budget",
        text,
        ours.share(|ratio| ratio < 1.0) > 0.9,
    );
}

fn judge_costs(findings: &mut Findings, suite: &Suite) {
    let typical = |strength| {
        medians(suite, strength, SKETCHLORD, ITERATIONS)
            .into_iter()
            .collect::<Sample>()
            .median()
    };
    let iterations: Sample = (0..STRENGTHS.len()).map(typical).collect();
    findings.expect(
        "The iterations hardly depend on ξ",
        format!("medians of {}", iterations.span()),
        iterations.max() < 2.0 * iterations.min(),
    );
    let slowdown = |method| {
        over_strengths(|strength| {
            ratios(
                medians(suite, strength, SKETCHLORD, SECONDS),
                medians(suite, strength, method, SECONDS),
            )
        })
        .median()
    };
    findings.expect(
        "SketchLORD takes far longer than a sketched SVD",
        format!(
            "{} times as long, and {} times as long as our adaptive solver",
            number(slowdown(LOW_RANK)),
            number(slowdown(ADAPTIVE))
        ),
        slowdown(LOW_RANK) > 3.0,
    );
}
