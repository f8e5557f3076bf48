//! Recovers the Hessian of a ridge-regularised logistic regression from Hessian-vector products, and
//! uses it to precondition the conjugate gradients of a Newton step.

use sketch_lord::ndarray::{Array1, Array2, ArrayView2, Axis};
use sketch_lord::{FnOperator, Lord, Products, Result, Seed};

const SAMPLES: usize = 400;
const FEATURES: usize = 600;
/// The features are noisy mixtures of this many hidden factors.
const FACTORS: usize = 12;

fn main() -> Result<()> {
    let mut rng = Seed::new(1).rng();
    let mut gaussian = |shape| Array2::from_shape_simple_fn(shape, || rng.gaussian::<f64>());
    let data = gaussian((SAMPLES, FACTORS)).dot(&gaussian((FACTORS, FEATURES)))
        + gaussian((SAMPLES, FEATURES)) * 0.01;
    let weights = gaussian((FEATURES, 1)).remove_axis(Axis(1)) * 0.01;
    let labels = data.column(0).mapv(|feature| f64::from(feature > 0.0));
    // Each feature has its own penalty, so the Hessian is far from low rank plus a multiple of I.
    let ridge = Array1::logspace(10.0, -1.0, 3.0, FEATURES);

    let odds = data
        .dot(&weights)
        .mapv(|score| 1.0 / (1.0 + (-score).exp()));
    let gradient = data.t().dot(&(&odds - &labels)) + &ridge * &weights;
    let curvatures = (&odds * (1.0 - &odds)).insert_axis(Axis(1));
    let hessian = FnOperator::hermitian(FEATURES, |v: ArrayView2<f64>| {
        data.t().dot(&(data.dot(&v) * &curvatures)) + &v * &ridge.view().insert_axis(Axis(1))
    });

    let parts = Lord::new(48)
        .hermitian(true)
        .compute(&hessian)?
        .truncate(FACTORS)?;
    println!(
        "{} products gave a relative error of about {:.1e}",
        parts.products(),
        parts.relative_error()
    );
    if !parts.is_positive_definite()? {
        println!("The result is not positive definite, so conjugate gradients cannot use it");
        return Ok(());
    }
    let plain = conjugate_gradients(&hessian, &gradient, |residual| Ok(residual.clone()))?;
    let helped = conjugate_gradients(&hessian, &gradient, |residual| parts.solve(residual))?;
    println!("A Newton step takes {plain} products alone, and {helped} with the preconditioner");
    Ok(())
}

/// The steps that bring the residual of `a·x = b` down by a factor of 10¹⁰.
fn conjugate_gradients(
    a: &FnOperator<'_, f64>,
    b: &Array1<f64>,
    precondition: impl Fn(&Array1<f64>) -> Result<Array1<f64>>,
) -> Result<usize> {
    let mut residual = b.clone();
    let mut direction = precondition(&residual)?;
    let mut energy = residual.dot(&direction);
    let mut steps = 0;
    while residual.dot(&residual) > 1e-20 * b.dot(b) && steps < 10 * b.len() {
        let image = a.times(&direction)?;
        residual.scaled_add(-energy / direction.dot(&image), &image);
        let improved = precondition(&residual)?;
        let last_energy = std::mem::replace(&mut energy, residual.dot(&improved));
        direction = improved + direction * (energy / last_energy);
        steps += 1;
    }
    Ok(steps)
}
