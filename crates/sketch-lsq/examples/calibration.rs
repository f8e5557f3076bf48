//! Calibrates an array of sensors from readings of which one in twenty is a gross fault, by least
//! squares and by least absolute deviations.

use sketch_lsq::ndarray::{Array1, Array2, s};
use sketch_lsq::{LeastSquares, Result, Seed};

const READINGS: usize = 20_000;
const SENSORS: usize = 12;

fn main() -> Result<()> {
    let mut rng = Seed::new(1).rng();
    let readings = Array2::from_shape_simple_fn((READINGS, SENSORS), || rng.gaussian::<f64>());
    let gains = Array1::linspace(0.5, 1.5, SENSORS);
    let reference = readings.dot(&gains).mapv_into(|value| {
        let fault = if rng.below(20) == 0 { 500.0 } else { 0.0 };
        value + 20.0 + 0.01 * rng.gaussian::<f64>() + fault
    });

    for p in [2.0, 1.0] {
        let fit = LeastSquares::new()
            .intercept(true)
            .norm(p)
            .solve(&readings, &reference)?;
        let errors = (&fit.solution().slice(s![1..]) - &gains).abs();
        println!(
            "p = {p}: offset {:.3} (truly 20), worst gain off by {:.1e}, {} passes, converged: {}",
            fit.solution()[0],
            errors.fold(0.0, |worst, error| error.max(worst)),
            fit.passes(),
            fit.converged(),
        );
    }
    Ok(())
}
