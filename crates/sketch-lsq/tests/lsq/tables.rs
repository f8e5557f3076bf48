//! Every method on random tables. `SKETCH_DRAWS` sets their number.

use std::collections::BTreeMap;

use ndarray::Array1;
use sketch_dense::norm;
use sketch_lsq::{Fit, LeastSquares, Method, Operator, Real, Result, Seed};

use crate::oracle::to_sparse;
use crate::table::{Reference, Table, pick};

const DRAWS: u64 = 200;
/// Later ones that have shown a fault.
const HARD_DRAWS: [u64; 1] = [1360];
/// A sketch's excess residual is a statistical estimate. Being this far off takes 6 standard errors
/// even for one column.
const SKETCH_MARGIN: f64 = 4.0;

/// How often each method converged, said that it had not, or refused; and what went wrong.
#[derive(Default)]
struct Tally {
    counts: BTreeMap<&'static str, [usize; 3]>,
    not_shortest: usize,
    faults: Vec<String>,
}

struct Trial<'a> {
    draw: u64,
    table: &'a Table,
    reference: Reference,
    /// If the table has one solution, and 32 digits can find it.
    exact_slopes: Option<Array1<f64>>,
    tally: &'a mut Tally,
}

fn widened<T: Real>(fit: &Fit<T>) -> Array1<f64> {
    fit.solution().mapv(T::as_f64)
}

impl Trial<'_> {
    /// What may be left of the residual for an answer with this backward error. It uses the
    /// reference's length, so that a huge answer excuses nothing. The second term is what the
    /// shortest solution may cost.
    fn slack(&self, backward_error: f64) -> f64 {
        let Reference {
            optimum,
            scaled_length,
            target_norm,
            condition,
            ..
        } = self.reference;
        let (epsilon, columns) = (self.table.epsilon, self.table.a.ncols() as f64 + 1.0);
        let stable = 16.0
            * columns.sqrt()
            * backward_error
            * (scaled_length + target_norm + condition * optimum);
        stable + 2.0 * (epsilon.sqrt() * optimum + epsilon.powf(2.0 / 3.0) * target_norm)
    }

    /// A ridge's optimum follows columns that differ only by rounding, which the reference leaves out.
    /// The solver follows them until `(256ε‖a‖x)²` is the penalty, so `ε‖a‖|x|` can reach `‖r‖/256²`.
    fn followed_rounding(&self) -> f64 {
        let is_followed = self.table.ridge > 0.0 && self.reference.rank < self.table.a.ncols();
        f64::from(is_followed) * self.reference.optimum / 256_f64.powi(2)
    }

    fn intercept_rounding(&self, x: &Array1<f64>) -> f64 {
        f64::from(self.table.intercept) * self.table.epsilon / 2.0
            * x[0].abs()
            * norm(&self.table.roots())
    }

    fn fault(&mut self, name: &str, text: String) {
        let Table {
            a,
            intercept,
            ridge,
            epsilon,
            weights,
            ..
        } = self.table;
        let (shape, has_weights) = (a.dim(), weights.is_some());
        self.tally.faults.push(format!(
            "{} {name} ε {epsilon:.0e} {shape:?} intercept {intercept} ridge {ridge} weights {has_weights}: {text}",
            self.draw
        ));
    }

    /// The fit, if it claims to have converged.
    fn count<T: Real>(&mut self, name: &'static str, result: Result<Fit<T>>) -> Option<Fit<T>> {
        let outcome = result
            .as_ref()
            .map_or(2, |fit| usize::from(!fit.converged()));
        self.tally.counts.entry(name).or_default()[outcome] += 1;
        match &result {
            Ok(fit) if fit.converged() || name != "default" => {}
            // Where half an ulp of the intercept is more than all of b, no answer can be written down.
            Ok(fit) if self.intercept_rounding(&widened(fit)) > self.reference.target_norm => {}
            Ok(fit) => self.fault(
                name,
                format!(
                    "missed, {:e} over {:e}",
                    fit.backward_error(),
                    fit.tolerance()
                ),
            ),
            Err(error) => self.fault(name, error.to_string()),
        }
        result.ok().filter(Fit::converged)
    }

    fn require_optimal(&mut self, name: &str, x: &Array1<f64>, excess: f64, backward_error: f64) {
        let ((found, drift), optimum) = (self.table.objective(x), self.reference.optimum);
        let slack = self.slack(backward_error);
        // A direction that is barely resolved moves the fit by a few εκ‖r‖. The default, which is QR
        // at these sizes, must do better than that.
        let most = if name == "default" { 0.02 } else { 0.2 };
        let sensitivity = self
            .reference
            .least_doubtful
            .map_or(0.0, |value| (4.0 * self.table.epsilon / value).min(most));
        // The residual has its share of 1/√m along a direction that is null only to rounding.
        let first_order = (slack + self.followed_rounding()) / (self.table.b.len() as f64).sqrt()
            + self.reference.error;
        let allowed = (optimum * (1.0 + SKETCH_MARGIN * excess))
            .hypot(slack)
            .hypot(optimum * sensitivity)
            + first_order;
        if found.hypot(drift) > allowed {
            self.fault(
                name,
                format!("{found:e} and {drift:e}, not {optimum:e} to {allowed:e}"),
            );
        }
    }

    /// No estimate may be ten times too small, converged or not. From 1 up, one says "no digit".
    fn require_covered(&mut self, name: &str, x: &Array1<f64>, error: f64, excess: Option<f64>) {
        if let Some(exact) = &self.exact_slopes {
            let truth = self.table.coefficient_error(x, exact);
            if truth.is_finite() && error < 1.0 && truth > 10.0 * error {
                self.fault(
                    name,
                    format!("a coefficient error of {truth:e} is said to be {error:e}"),
                );
            }
        }
        if let Some(excess) = excess {
            self.require_optimal(name, x, 10.0 / SKETCH_MARGIN * excess, self.table.epsilon);
        }
    }

    fn judge<T: Real>(&mut self, name: &'static str, result: Result<Fit<T>>) -> Option<Fit<T>> {
        if let Ok(fit) = &result {
            self.require_covered(
                name,
                &widened(fit),
                fit.coefficient_error(),
                fit.excess_residual(),
            );
        }
        let fit = self.count(name, result)?;
        let x = widened(&fit);
        match (fit.excess_residual(), fit.method()) {
            (Some(_), _) => self.require_optimal(name, &x, fit.tolerance(), T::EPSILON),
            (None, Method::Iterative) => self.require_optimal(name, &x, 0.0, fit.tolerance()),
            (None, _) => self.require_optimal(name, &x, 0.0, T::EPSILON),
        }
        let truth = norm(&(self.table.residuals(&x) * self.table.roots()));
        if (fit.residual_norm() - truth).abs()
            > 0.01 * truth + 4.0 * T::EPSILON * self.table.terms(&x)
        {
            self.fault(
                name,
                format!(
                    "a residual of {truth:e} is said to be {:e}",
                    fit.residual_norm()
                ),
            );
        }
        let (roots, b) = (self.table.roots(), &self.table.b);
        let alone = norm(&self.table.centred(b)) * (1.0 + fit.tolerance())
            + 16.0 * T::EPSILON * norm(&(b * roots));
        if truth > alone + self.slack(T::EPSILON) {
            self.fault(name, format!("{truth:e} is worse than the intercept alone"));
        }
        if fit.is_shortest() {
            self.require_even_copies(name, &x, fit.coefficient_error());
        } else if name == "default" {
            self.tally.not_shortest += 1;
        }
        Some(fit)
    }

    /// In the shortest solution, copies of a column have equal coefficients.
    fn require_even_copies(&mut self, name: &str, x: &Array1<f64>, error: f64) {
        let (a, slopes) = (
            &self.table.a,
            x.slice(ndarray::s![usize::from(self.table.intercept)..]),
        );
        let pairs = (0..a.ncols()).flat_map(|one| (0..one).map(move |other| (one, other)));
        let copies = pairs.filter(|&(one, other)| a.column(one) == a.column(other));
        let gap = copies
            .map(|(one, other)| (slopes[one] - slopes[other]).abs())
            .fold(0.0, f64::max);
        if gap > (self.table.epsilon.powf(0.25) + error) * norm(&slopes) {
            self.fault(
                name,
                format!("copies differ by {gap:e} in {:e}", norm(&slopes)),
            );
        }
    }

    /// No fit may be beaten in its own norm by the least-squares one.
    fn judge_norm<T: Real>(&mut self, p: f64, result: Result<Fit<T>>, squares: &Fit<T>) {
        let Some(fit) = self.count("other norms", result) else {
            return;
        };
        let factors = self.table.roots().powf(2.0 / p);
        let length = |values: Array1<f64>| (values * &factors).abs().powf(p).sum().powf(p.recip());
        let (x, rows) = (widened(&fit), factors.len());
        let intercept = if self.table.intercept {
            T::EPSILON * x[0].abs()
        } else {
            0.0
        };
        let rounding = length(Array1::from_elem(rows, intercept))
            + (self.slack(T::EPSILON) + T::EPSILON * self.table.terms(&widened(squares)))
                * (rows as f64).sqrt();
        let (found, other) = (
            length(self.table.residuals(&x)),
            length(self.table.residuals(&widened(squares))),
        );
        if found > other * (1.0 + fit.tolerance()) + rounding {
            self.fault(
                "other norms",
                format!("ℓ{p} residual {found:e}, and {other:e} by least squares"),
            );
        }
    }

    /// Rescales a column, and with an intercept shifts one and the target, wherever that is exact.
    fn judge_invariance<T: Real>(&mut self, seed: Seed, fit: &Fit<T>) {
        let (mut moved, rng) = (self.table.clone(), &mut seed.rng());
        let exactly = |values: &mut ndarray::ArrayRef1<f64>, factor: f64, offset: f64| {
            let changed = values.mapv(|value| T::from_f64(value * factor + offset).as_f64());
            let is_exact = |(old, new): (&f64, &f64)| {
                old.mul_add(factor, offset - new) == 0.0 && (new - offset) / factor == *old
            };
            if values.iter().zip(&changed).all(is_exact) {
                values.assign(&changed);
            }
        };
        let columns = moved.a.ncols();
        for factor in [
            pick(rng, &[1e3, -60.0]),
            pick(rng, &[2_f64.powi(-30), 2_f64.powi(12)]),
        ] {
            exactly(&mut moved.a.column_mut(rng.below(columns)), factor, 0.0);
        }
        for offset in [-1.7e9, 4096.0, 1.7e12]
            .into_iter()
            .filter(|_| moved.intercept)
        {
            exactly(&mut moved.a.column_mut(rng.below(columns)), 1.0, offset);
            exactly(&mut moved.b, 1.0, -1e4);
        }
        let (a, b) = moved.typed::<T>();
        let Some(other) = self.count("default", moved.options().solve(&a, &b)) else {
            return;
        };
        let difference = self.table.residuals(&widened(fit)) - moved.residuals(&widened(&other));
        let distance = norm(&self.table.centred(&difference));
        if distance > 2.0 * self.slack(T::EPSILON) {
            self.fault(
                "invariance",
                format!(
                    "the fitted values moved by {distance:e}, {:?}",
                    self.reference
                ),
            );
        }
    }
}

fn try_table<T: Real>(draw: u64, tally: &mut Tally) {
    let seed = Seed::new(draw);
    let (table, rng) = (Table::draw::<T>(seed), &mut seed.child("choices").rng());
    let (dense, b) = table.typed::<T>();
    let csr = to_sparse(&table.a).map(|&entry| T::from_f64(entry));
    let (csc, by_rows) = (csr.to_csc(), sketch_dense::to_row_major(&dense));
    let a = pick::<&dyn Operator<Elem = T>>(rng, &[&dense, &by_rows, &csr, &csc]);
    let options: LeastSquares<T> = table.options().seed(seed.child("solver"));
    let reference = table.reference();
    let is_unique = reference.rank == table.a.ncols() && reference.condition < 1e10;
    let mut trial = Trial {
        draw,
        exact_slopes: is_unique.then(|| table.exact_slopes()).flatten(),
        reference,
        table: &table,
        tally,
    };
    for (name, method) in [
        ("direct", Method::Direct),
        ("cholesky", Method::Cholesky),
        ("precondition", Method::Precondition),
        ("iterative", Method::Iterative),
        ("sketch-and-solve", Method::SketchAndSolve),
    ] {
        trial.judge(name, options.clone().method(method).solve(a, &b));
    }
    // With no room for a factor, a sparse table is left to the iterations.
    trial.judge("no memory", options.clone().memory(1).solve(a, &b));
    trial.judge(
        "prepared",
        options.prepare(a).and_then(|prepared| prepared.solve(&b)),
    );
    if table.weights.is_none() && dense.nrows() >= 200 {
        let one_pass = || {
            let mut stream = options.one_pass(dense.ncols(), 1)?;
            for rows in [0..7, 7..b.len()] {
                stream.push(
                    &dense.slice(ndarray::s![rows.clone(), ..]),
                    &b.slice(ndarray::s![rows]),
                )?;
            }
            stream.finish()
        };
        let result = one_pass();
        let outcome = result
            .as_ref()
            .map_or(2, |fit| usize::from(!fit.converged()));
        trial.tally.counts.entry("one pass").or_default()[outcome] += 1;
        if let Ok(fit) = &result {
            let x = fit.solution().column(0).mapv(T::as_f64);
            trial.require_covered(
                "one pass",
                &x,
                fit.coefficient_error(),
                fit.excess_residual(),
            );
        }
        if let (Ok(fit), 0) = (result, outcome) {
            trial.require_optimal(
                "one pass",
                &fit.solution().column(0).mapv(T::as_f64),
                fit.tolerance(),
                T::EPSILON,
            );
        }
    }
    let Some(fit) = trial.judge("default", options.solve(a, &b)) else {
        return;
    };
    if table.ridge == 0.0 {
        let p = pick(rng, &[1.0, 1.5, 3.0]);
        trial.judge_norm(p, options.clone().norm(p).solve(a, &b), &fit);
        if trial.reference.least_doubtful.is_none() {
            trial.judge_invariance(seed.child("moves"), &fit);
        }
    }
}

#[test]
fn no_wrong_answer_is_converged_and_the_default_always_is() {
    let draws = std::env::var("SKETCH_DRAWS").map_or(DRAWS, |count| count.parse().unwrap());
    let mut tally = Tally::default();
    for draw in (0..draws).chain(HARD_DRAWS) {
        match draw % 2 {
            0 => try_table::<f64>(draw, &mut tally),
            _ => try_table::<f32>(draw, &mut tally),
        }
    }
    println!("converged, missed, refused: {:?}", tally.counts);
    println!(
        "default fits that are not the shortest: {}",
        tally.not_shortest
    );
    assert!(
        tally.faults.is_empty(),
        "{} faults:\n{}",
        tally.faults.len(),
        tally.faults.join("\n")
    );
    for (name, [converged, missed, refused]) in tally.counts {
        assert!(
            converged > 4 * (missed + refused),
            "{name} seldom converges"
        );
    }
}
