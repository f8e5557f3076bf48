//! Theorem 3's equation `Σ 1/(1 + θχⱼ²) = m − k`, solved for `log θ`.

/// Bisection alone would reach rounding in fewer steps.
const STEP_LIMIT: usize = 100;

/// The share `1/(1 + θχⱼ²)` of each direction that a sketch of `size` vectors misses. `gains` holds
/// `log χⱼ²`, descending, since high powers underflow.
pub(super) fn missed_shares(gains: &[f64], size: usize) -> Vec<f64> {
    let passed = gains.partition_point(|&gain| gain > f64::NEG_INFINITY);
    if size >= passed {
        return (0..gains.len()).map(|j| f64::from(j >= passed)).collect();
    }
    let centre = (gains[size - 1] + gains[size]) / 2.0;
    let shift = balance(&gains[..size], &gains[size..passed], centre);
    gains
        .iter()
        .map(|gain| logistic(centre - gain - shift))
        .collect()
}

/// The `log θ + centre` at which what is caught of the tail equals what is missed of the head. In
/// this form the equation has no cancellation, however large the gap.
fn balance(head: &[f64], tail: &[f64], centre: f64) -> f64 {
    // The two sums lie within a factor m of their largest terms, which are equal at zero.
    let reach = ((head.len() + tail.len()) as f64).ln();
    let (mut low, mut high, mut shift) = (-reach, reach, 0.0);
    for _ in 0..STEP_LIMIT {
        let (missed, missed_slope) = sum_and_slope(head.iter().map(|gain| centre - gain - shift));
        let (caught, caught_slope) = sum_and_slope(tail.iter().map(|gain| gain - centre + shift));
        if caught == missed {
            break;
        }
        *(if caught < missed { &mut low } else { &mut high }) = shift;
        let step = (missed / caught).ln() / (caught_slope / caught + missed_slope / missed);
        if step.abs() < 1e-9 {
            return shift + step;
        }
        shift = match (low..=high).contains(&(shift + step)) {
            true => shift + step,
            false => (low + high) / 2.0,
        };
    }
    shift
}

fn sum_and_slope(arguments: impl Iterator<Item = f64>) -> (f64, f64) {
    arguments
        .map(logistic)
        .fold((0.0, 0.0), |(sum, slope), term| {
            (sum + term, slope + term * (1.0 - term))
        })
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}
