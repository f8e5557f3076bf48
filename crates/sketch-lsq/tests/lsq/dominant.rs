//! Other norms beside rows that dwarf the rest. `SKETCH_DRAWS` sets the number of random problems.

use ndarray::{Array1, Array2, array};
use qd::Quad;
use sketch_core::SeededRng;
use sketch_lsq::{Fit, LeastSquares, Real, Seed};

use crate::oracle::{random, random_vector};
use crate::precise::{Rows, dot, least_squares, rows_of, solve};
use crate::table::pick;

const DRAWS: u64 = 200;
/// No answer can be nearer to a row than a few ε of its terms.
const ROUNDINGS: f64 = 8.0;
const DESCENT_STEPS: usize = 40;

#[derive(Debug)]
struct Problem {
    a: Array2<f64>,
    b: Array1<f64>,
    weights: Array1<f64>,
    intercept: bool,
    p: f64,
}

impl Problem {
    fn plane(seed: u64) -> Self {
        let a = random::<f64>(20, 2, seed);
        Self {
            b: a.dot(&array![1.0, 2.0]) + 3.0 + 0.1 * random_vector::<f64>(20, 1000 + seed),
            a,
            weights: Array1::ones(20),
            intercept: true,
            p: 1.0,
        }
    }

    fn draw(rng: &mut SeededRng, sentinel: f64) -> Self {
        let (rows, columns) = (8 + rng.below(13), 1 + rng.below(3));
        let units = Array1::from_shape_simple_fn(columns, || pick(rng, &[1.0, 1.0, 1e-3, 1e3]));
        let a = Array2::from_shape_simple_fn((rows, columns), || rng.gaussian::<f64>());
        let noise = pick(rng, &[0.01, 0.1, 1.0]);
        let b = a
            .sum_axis(ndarray::Axis(1))
            .mapv(|sum| sum + 3.0 + noise * rng.gaussian::<f64>());
        let mut problem = Self {
            a: a * units,
            b,
            weights: Array1::ones(rows),
            intercept: rng.below(4) > 0,
            p: pick(rng, &[1.0, 1.0, 1.0, 1.2, 1.5, 3.0]),
        };
        for _ in 0..1 + rng.below(3) {
            let (row, size) = (
                rng.below(rows),
                sentinel.powf(0.3 + 0.7 * rng.uniform()).round(),
            );
            match rng.below(7) {
                0 => problem.set_row(row, sentinel),
                1 => problem.set_row(row, -size),
                2 => problem.a.row_mut(row).mapv_inplace(|entry| entry * size),
                3 => problem.a[[row, rng.below(columns)]] = size,
                4 => problem.b[row] = size,
                5 => problem.weights[row] = 1e12_f64.powf(rng.uniform()),
                _ => problem
                    .weights
                    .mapv_inplace(|_| 1e12_f64.powf(rng.uniform())),
            }
        }
        problem
    }

    fn set_row(&mut self, row: usize, value: f64) {
        self.a.row_mut(row).fill(value);
        self.b[row] = value;
    }

    /// The fit, and by what share its objective is above the least, beyond rounding.
    fn solve<T: Real>(mut self) -> (Fit<T>, f64) {
        let (a, b) = (self.a.mapv(T::from_f64), self.b.mapv(T::from_f64));
        (self.a, self.b) = (a.mapv(T::as_f64), b.mapv(T::as_f64));
        let options = LeastSquares::new().intercept(self.intercept).norm(self.p);
        let fit = options.weighted_by(&self.weights).solve(&a, &b).unwrap();
        let x = Vec::from_iter(fit.solution().iter().map(|it| Quad::from(it.as_f64())));

        let rows = rows_of(&self.a, self.intercept);
        let mut best = self.best_vertex(&rows, &mut Vec::new()).unwrap();
        if self.p != 1.0 {
            let [one, other] = [best, x.clone()].map(|start| self.descend(&rows, start));
            best = self.better(&rows, one, other);
        }
        let terms = |row: &Vec<Quad>| {
            let sizes = row.iter().zip(&best).map(|(a, x)| (a.0 * x.0).abs());
            ROUNDINGS * T::EPSILON * sizes.sum::<f64>()
        };
        let rounding = self.norm(rows.iter().map(terms));
        let excess = (self.objective(&rows, &x) - rounding) / self.objective(&rows, &best) - 1.0;
        (fit, excess)
    }

    fn residuals(&self, rows: &Rows, x: &[Quad]) -> Vec<Quad> {
        let residual = |(row, &b): (&Vec<Quad>, &f64)| Quad::from(b).sub_accurate(dot(row, x));
        rows.iter().zip(&self.b).map(residual).collect()
    }

    fn norm(&self, sizes: impl Iterator<Item = f64>) -> f64 {
        let terms = sizes
            .zip(&self.weights)
            .map(|(size, w)| w * size.abs().powf(self.p));
        terms.sum::<f64>().powf(self.p.recip())
    }

    fn objective(&self, rows: &Rows, x: &[Quad]) -> f64 {
        self.norm(self.residuals(rows, x).iter().map(|residual| residual.0))
    }

    fn better(&self, rows: &Rows, one: Vec<Quad>, other: Vec<Quad>) -> Vec<Quad> {
        match self.objective(rows, &other) < self.objective(rows, &one) {
            true => other,
            false => one,
        }
    }

    /// Some ℓ1 optimum passes through as many rows as there are unknowns. This tries all that go on
    /// from the chosen ones.
    fn best_vertex(&self, rows: &Rows, chosen: &mut Vec<usize>) -> Option<Vec<Quad>> {
        if chosen.len() == rows[0].len() {
            let equation = |&row: &usize| [&rows[row][..], &[Quad::from(self.b[row])]].concat();
            return solve(chosen.iter().map(equation).collect());
        }
        let next = chosen.last().map_or(0, |last| last + 1)..rows.len();
        let vertices = next.filter_map(|row| {
            chosen.push(row);
            let vertex = self.best_vertex(rows, chosen);
            chosen.pop();
            vertex
        });
        vertices.reduce(|one, other| self.better(rows, one, other))
    }

    /// Reweighted least squares, with the best of some step lengths.
    fn descend(&self, rows: &Rows, mut x: Vec<Quad>) -> Vec<Quad> {
        for _ in 0..DESCENT_STEPS {
            let residuals = self.residuals(rows, &x);
            let weight = |(r, w): (&Quad, &f64)| w * r.0.abs().max(1e-12).powf(self.p - 2.0);
            let weights = Vec::from_iter(residuals.iter().zip(&self.weights).map(weight));
            let Some(step) = least_squares(rows, &residuals, &weights, &vec![0.0; x.len()]) else {
                break;
            };
            let moved = [0.1, 0.5, 1.0, 2.0, 5.0].map(|length| {
                Vec::from_iter(
                    x.iter()
                        .zip(&step)
                        .map(|(&x, &it)| x + it * Quad::from(length)),
                )
            });
            x = moved.into_iter().fold(x, |x, it| self.better(rows, x, it));
        }
        x
    }
}

#[test]
fn one_sentinel_row_or_one_huge_weight_leaves_the_optimum() {
    fn check<T: Real>(problem: Problem, seed: u64) {
        let (fit, excess) = problem.solve::<T>();
        assert!(
            fit.converged() && excess <= fit.tolerance(),
            "{seed}: {excess} {fit:?}"
        );
    }
    for seed in 0..12 {
        let [mut double, mut single, mut weighted] = [seed; 3].map(Problem::plane);
        double.set_row(0, 9_999_999_999.0);
        single.set_row(0, 999_999.0);
        weighted.weights[0] = 1e9;
        check::<f64>(double, seed);
        check::<f32>(single, seed);
        check::<f64>(weighted, seed);
    }
}

#[test]
fn no_wrong_answer_is_converged_and_few_are_missed() {
    fn outcome<T: Real>(draw: u64, sentinel: f64) -> (bool, Option<String>) {
        let problem = Problem::draw(&mut Seed::new(draw).rng(), sentinel);
        let (p, (fit, excess)) = (problem.p, problem.solve::<T>());
        let claimed = fit.excess_residual().unwrap();
        let is_wrong = excess > claimed.max(fit.tolerance());
        let fault = format!(
            "{draw}: ℓ{p} in {}, {excess:e} and not {claimed:e}",
            T::NAME
        );
        if !fit.converged() {
            println!("missed {fault}");
        }
        (fit.converged(), is_wrong.then_some(fault))
    }
    let draws = std::env::var("SKETCH_DRAWS").map_or(DRAWS, |count| count.parse().unwrap());
    let (converged, faults): (Vec<bool>, Vec<_>) = (0..draws)
        .map(|draw| match draw % 3 {
            0 => outcome::<f32>(draw, 999_999.0),
            _ => outcome::<f64>(draw, 9_999_999_999.0),
        })
        .unzip();
    let faults = Vec::from_iter(faults.into_iter().flatten());
    let missed = converged.iter().filter(|it| !**it).count();
    println!("{missed} of {draws} missed");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(20 * missed <= converged.len());
}
