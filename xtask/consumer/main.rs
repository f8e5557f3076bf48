//! A user's program, which `cargo xtask package` builds outside the checkout.

use sketch_lsq::ndarray::{Array1, Array2};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Orthogonal columns of norm 10/(j + 1), so the singular values are known.
    let wave = |(i, j): (usize, usize)| {
        let angle = std::f64::consts::PI * (i as f64 + 0.5) * (j + 1) as f64 / 200.0;
        angle.cos() / (j + 1) as f64
    };
    let a = Array2::from_shape_fn((200, 8), wave);

    let x = Array1::linspace(1.0, 8.0, 8);
    let fit = sketch_lsq::lstsq(&a, &a.dot(&x))?;
    assert!((fit.solution() - &x).iter().all(|gap| gap.abs() < 1e-12));

    let top = sketch_lowrank::svd(&a, 2)?;
    assert!((top.singular_values()[1] - 5.0).abs() < 5e-3);
    println!("least squares and SVD are right");
    Ok(())
}
