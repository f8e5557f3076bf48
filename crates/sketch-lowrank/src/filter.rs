//! Odd polynomials that are applied to a matrix before it is sketched, and their factors.

use std::f64::consts::PI;

use sketch_core::{Complex64, Error, Result, require};

/// Chebyshev filters and polynomials with more steps than this are refused.
const MOST_STEPS: usize = 200;

/// An odd polynomial `χ(A) = Σⱼ cⱼ (AA*)^(j−1) A`, which maps each singular value `σ` to `χ(σ)`.
///
/// It is applied one factor at a time, with an orthonormalisation after each, so a high degree
/// loses nothing to rounding. Its parameters are checked by the call that uses it.
///
/// ```
/// use sketch_lowrank::ndarray::{Array1, Array2};
/// use sketch_lowrank::{Filter, RangeFinder};
///
/// // Five values of 1 over a bulk below 0.9.
/// let value = |i| if i < 5 { 1.0 } else { 0.9 - 0.004 * i as f64 };
/// let a = Array2::from_diag(&Array1::from_shape_fn(200, value));
/// let error = |filter| RangeFinder::new(5).filter(filter).qb(&a).map(|qb| qb.relative_error());
/// assert!(error(Filter::chebyshev(6, 0.9))? < error(Filter::power(6))?);
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Filter(Shape);

#[derive(Debug, Clone, PartialEq)]
enum Shape {
    Power(usize),
    Chebyshev { steps: usize, cutoff: f64 },
    Polynomial(Vec<f64>),
}

/// A factor of `χ(σ)/σ`, as a polynomial in `σ²` with its constant term first.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Factor {
    Power,
    Linear([f64; 2]),
    Quadratic([f64; 3]),
}

impl Filter {
    /// `χ(σ) = σ^(2·steps + 1)`.
    pub fn power(steps: usize) -> Self {
        Self(Shape::Power(steps))
    }

    /// `χ(σ) = T(σ/cutoff)`, the Chebyshev polynomial of degree `2·steps + 1`. It stays within ±1
    /// up to the cutoff, and grows faster above it than any other polynomial that does.
    pub fn chebyshev(steps: usize, cutoff: f64) -> Self {
        Self(Shape::Chebyshev { steps, cutoff })
    }

    /// `χ(σ) = c₁σ + c₂σ³ + c₃σ⁵ + …`, with these coefficients.
    pub fn polynomial(coefficients: impl IntoIterator<Item = f64>) -> Self {
        Self(Shape::Polynomial(coefficients.into_iter().collect()))
    }

    /// `χ(value)`. It is what `sketch_theory::Spectrum::predict_filtered` needs to predict the error.
    pub fn gain(&self, value: f64) -> f64 {
        match &self.0 {
            Shape::Power(steps) => value * value.abs().powf(2.0 * *steps as f64),
            Shape::Chebyshev { steps, cutoff } => {
                let (degree, x) = (2.0 * *steps as f64 + 1.0, value / cutoff);
                match x.abs() > 1.0 {
                    true => (degree * x.abs().acosh()).cosh().copysign(x),
                    false => (degree * x.acos()).cos(),
                }
            }
            Shape::Polynomial(terms) => {
                value * evaluate(terms, (value * value).into()).taylor[0].re
            }
        }
    }

    pub(crate) fn require_valid(&self) -> Result<()> {
        let steps = match &self.0 {
            Shape::Power(_) => 0,
            Shape::Chebyshev { steps, cutoff } => {
                let holds = cutoff.is_finite() && *cutoff > 0.0;
                require::that(holds, "the cutoff", cutoff, "positive and finite")?;
                *steps
            }
            Shape::Polynomial(terms) => {
                let holds = terms.iter().all(|c| c.is_finite()) && terms.iter().any(|&c| c != 0.0);
                let found = format_args!("{terms:?}");
                require::that(
                    holds,
                    "the list of coefficients",
                    found,
                    "finite and not all zero",
                )?;
                terms.len() - 1
            }
        };
        let limit = format_args!("at most {MOST_STEPS}");
        require::that(
            steps <= MOST_STEPS,
            "the filter's number of steps",
            steps,
            limit,
        )
    }

    /// The factors, up to a constant, for a matrix that has been divided by `scale`.
    pub(crate) fn factors(&self, scale: f64) -> Result<impl Iterator<Item = Factor> + use<>> {
        let (powers, unit, roots) = match &self.0 {
            Shape::Power(steps) => (*steps, 1.0, Vec::new()),
            Shape::Chebyshev { steps, cutoff } => (0, *cutoff, chebyshev_roots(*steps)),
            Shape::Polynomial(terms) => {
                let zeros = terms.iter().take_while(|&&c| c == 0.0).count();
                let end = terms.iter().rposition(|&c| c != 0.0).unwrap_or(zeros);
                let (unit, balanced) = balanced(&terms[zeros..=end]);
                (zeros, unit, polynomial_roots(balanced)?)
            }
        };
        let stretch = (unit / scale).powi(2);
        let factors = in_leja_order(roots).into_iter();
        let factors = factors.map(move |root| factor_with_root(root, stretch));
        Ok(std::iter::repeat_n(Factor::Power, powers).chain(factors))
    }
}

/// The real factor with the root `root·stretch`, divided so that no coefficient is large.
fn factor_with_root(root: Complex64, stretch: f64) -> Factor {
    let (size, cosine) = (root.norm() * stretch, root.arg().cos());
    let (low, high) = (size.min(1.0), size.recip().min(1.0));
    match root.im == 0.0 {
        true => Factor::Linear([-cosine * low, high]),
        false => Factor::Quadratic([low * low, -2.0 * cosine * low * high, high * high]),
    }
}

/// The squares of the positive roots of the Chebyshev polynomial of degree `2·steps + 1`.
fn chebyshev_roots(steps: usize) -> Vec<Complex64> {
    let angle = |index: usize| PI * (index as f64 + 0.5) / (2 * steps + 1) as f64;
    (0..steps)
        .map(|index| angle(index).cos().powi(2).into())
        .collect()
}

/// Each root is as far as can be from those before it, so no partial product damps a whole range.
fn in_leja_order(mut roots: Vec<Complex64>) -> Vec<Complex64> {
    for placed in 0..roots.len() {
        let distance = |index: usize| match placed {
            0 => roots[index].norm(),
            _ => roots[..placed]
                .iter()
                .map(|r| (r - roots[index]).norm().ln())
                .sum(),
        };
        let furthest = (placed..roots.len()).max_by(|&i, &j| distance(i).total_cmp(&distance(j)));
        roots.swap(placed, furthest.unwrap_or(placed));
    }
    roots
}

/// A power of two, and the polynomial in `(σ/that)²`, whose roots have a mean size near 1.
fn balanced(terms: &[f64]) -> (f64, Vec<f64>) {
    let degree = terms.len() - 1;
    let spread = terms[0].abs().log2() - terms[degree].abs().log2();
    let unit = (spread / (2 * degree.max(1)) as f64).round().exp2();
    let size = sketch_dense::power_of_two_near::<f64>(terms[0]);
    let scale = |(power, &term): (usize, &f64)| (0..2 * power).fold(term, |c, _| c * unit) / size;
    (unit, terms.iter().enumerate().map(scale).collect())
}

/// The real roots, and one of each conjugate pair. Small roots are found and divided out first,
/// which keeps the product of the factors close to the polynomial even if roots are repeated.
fn polynomial_roots(mut terms: Vec<f64>) -> Result<Vec<Complex64>> {
    let mut roots = Vec::new();
    while terms.len() > 1 {
        let root = laguerre(&terms)?;
        let real = Complex64::from(root.re);
        if terms.len() == 2 || root.im == 0.0 || evaluate(&terms, real).is_root {
            terms = quotient(terms, &[-root.re]);
            roots.push(real);
        } else {
            terms = quotient(terms, &[root.norm_sqr(), -2.0 * root.re]);
            roots.push(root);
        }
    }
    Ok(roots)
}

/// Divides by the monic polynomial with these lower terms.
fn quotient(mut terms: Vec<f64>, divisor: &[f64]) -> Vec<f64> {
    for top in (divisor.len()..terms.len()).rev() {
        for (offset, term) in divisor.iter().enumerate() {
            terms[top - divisor.len() + offset] -= terms[top] * term;
        }
    }
    terms.split_off(divisor.len())
}

struct Evaluation {
    /// The value, the derivative, and half of the second derivative.
    taylor: [Complex64; 3],
    /// Whether the value is within its own rounding.
    is_root: bool,
}

fn evaluate(terms: &[f64], at: Complex64) -> Evaluation {
    let (mut taylor, mut size) = ([Complex64::ZERO; 3], 0.0);
    for term in terms.iter().rev() {
        let [value, slope, bend] = taylor;
        taylor = [value * at + term, slope * at + value, bend * at + slope];
        size = size * at.norm() + term.abs();
    }
    let is_root = taylor[0].norm() <= 2.0 * terms.len() as f64 * f64::EPSILON * size;
    Evaluation { taylor, is_root }
}

/// Laguerre's iteration from zero.
fn laguerre(terms: &[f64]) -> Result<Complex64> {
    let (degree, mut root) = ((terms.len() - 1) as f64, Complex64::ZERO);
    for step in 1..1000 {
        let Evaluation { taylor, is_root } = evaluate(terms, root);
        if is_root {
            return Ok(root);
        }
        let g = taylor[1] / taylor[0];
        let h = g * g - 2.0 * taylor[2] / taylor[0];
        let radical = ((degree - 1.0) * (degree * h - g * g)).sqrt();
        let sign = if (g * radical.conj()).re < 0.0 {
            -1.0
        } else {
            1.0
        };
        let change = degree / (g + sign * radical);
        // A flat point gives no direction, and an odd fraction of a step breaks a cycle.
        root -= match change.is_finite() && change.norm() <= 1.0 + 2.0 * root.norm() {
            false if step % 2 == 0 || !change.is_finite() => Complex64::cis(f64::from(step)),
            _ if step % 10 == 0 => change * (0.618 * f64::from(step)).fract(),
            _ => change,
        };
    }
    let reason = "the filter's polynomial could not be factored".into();
    Err(Error::Breakdown { reason })
}
