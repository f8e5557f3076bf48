//! PCA of random tables as people have them. `SKETCH_DRAWS` sets the number of tables.

use std::collections::BTreeMap;

use sketch_core::SeededRng;
use sketch_lowrank::ndarray::{Array1, Array2};
use sketch_lowrank::*;

use crate::known::{sparse, wide};
use crate::reference::Reference;

const QUICK_DRAWS: u64 = 120;
const TOLERANCE: f64 = 1e-3;

fn pick<T: Copy>(rng: &mut SeededRng, choices: &[T]) -> T {
    choices[rng.below(choices.len())]
}

/// Adds a column of a random kind, or a full set of indicators. `trend` correlates the columns.
fn add_columns(columns: &mut Vec<Array1<f64>>, trend: &Array1<f64>, rng: &mut SeededRng) {
    let weight = pick(rng, &[0.0, 0.5, 3.0]);
    let normal = trend.mapv(|at| (weight * at + rng.gaussian::<f64>()) / weight.hypot(1.0));
    let uniform = trend.mapv(|_| rng.uniform());
    let earlier = |rng: &mut SeededRng| columns[rng.below(columns.len())].clone();
    let column = match rng.below(if columns.is_empty() { 8 } else { 11 }) {
        0 => {
            let (ticks, span) = (
                pick(rng, &[1.0, 1e3, 1e6, 1e9]),
                pick(rng, &[3600.0, 864e2, 3e7, 3e8]),
            );
            uniform.mapv(|at| ((1.7e9 + span * at) * ticks).round())
        }
        1 => normal.mapv(|at| (2010.0 + 5.0 * at).round()),
        2 => {
            let cents = pick(rng, &[3e2, 1e4, 3e7]);
            normal.mapv(|at| (cents * at.exp()).round() / 100.0)
        }
        3 => normal.mapv(|at| (1.5 * at).exp().floor()),
        4 => {
            let share = pick(rng, &[0.03, 0.5, 0.97]);
            uniform.mapv(|at| f64::from(at < share))
        }
        5 => {
            let levels = 2 + rng.below(5);
            let indicator =
                |level| uniform.mapv(|at| f64::from((at * levels as f64) as usize == level));
            return columns.extend((0..levels).map(indicator));
        }
        6 => Array1::from_elem(trend.len(), pick(rng, &[0.0, 1.0, 0.1, 2024.0, 1.7e18])),
        7 => normal * pick(rng, &[1e-3, 0.5, 1e3]) + pick(rng, &[0.0, 37.0, 1e6]),
        8 => earlier(rng),
        9 => earlier(rng) * pick(rng, &[1e-3, 2.54, 60.0]),
        _ => earlier(rng) + earlier(rng),
    };
    columns.push(column);
}

/// A table with the way that it is stored and analysed.
#[derive(Debug)]
struct Draw {
    seed: u64,
    is_single: bool,
    is_sparse: bool,
    standardize: bool,
    rank: usize,
}

impl Draw {
    fn new(seed: u64, rng: &mut SeededRng) -> (Self, Array2<f64>) {
        let (rows, width) = match rng.below(16) {
            0 => (70 + rng.below(40), 60 + rng.below(15)),
            1..5 => (3 + rng.below(20), 25 + rng.below(70)),
            _ => (20 + rng.below(300), 2 + rng.below(16)),
        };
        let trend = Array1::from_shape_simple_fn(rows, || rng.gaussian());
        let mut columns = Vec::new();
        while columns.len() < width {
            add_columns(&mut columns, &trend, rng);
        }
        let full = rows.min(columns.len());
        let ranks = [full, 1 + rng.below(full), 1 + rng.below(full.min(8))];
        let draw = Self {
            seed,
            is_single: rng.below(2) == 0,
            is_sparse: rng.below(2) == 0,
            standardize: rng.below(2) == 0,
            rank: pick(rng, &ranks),
        };
        let entry = |(row, column): (usize, usize)| draw.stored(columns[column][row]);
        let table = Array2::from_shape_fn((rows, columns.len()), entry);
        (draw, table)
    }

    fn stored(&self, value: f64) -> f64 {
        if self.is_single {
            f64::from(value as f32)
        } else {
            value
        }
    }

    fn analyse(&self, table: &Array2<f64>, method: &str) -> Found {
        match self.is_single {
            true => self.analyse_in::<f32>(table, method),
            false => self.analyse_in::<f64>(table, method),
        }
    }

    fn analyse_in<T: Real>(&self, table: &Array2<f64>, method: &str) -> Found {
        let svd = Svd::<T>::rank(self.rank).seed(self.seed);
        let svd = match method {
            "krylov" => svd.method(Method::Krylov),
            "subspace" => svd.method(Method::Subspace),
            "exact" => svd.method(Method::Exact),
            "one-pass" => svd.method(Method::OnePass),
            "two power steps" => svd.power(2),
            _ => svd,
        };
        let (options, a) = (
            Pca::new(svd).standardize(self.standardize),
            table.mapv(T::from_f64),
        );
        let model = match (self.is_sparse, self.seed % 2) {
            (true, 0) => options.compute(&sparse(&a)),
            (true, _) => options.compute(&sparse(&a).to_csc()),
            (false, 0) => options.compute(&a),
            (false, _) => options.compute(&sketch_dense::to_column_major(&a)),
        };
        let model = model.unwrap_or_else(|error| panic!("{method} on {self:?}: {error}"));
        Found {
            values: wide(model.svd().singular_values()),
            components: model.components().mapv(T::as_f64),
            deviations: wide(model.scale()),
            estimate: model.svd().value_error(),
            converged: model.converged(),
            epsilon: T::EPSILON,
        }
    }

    /// The table with one column changed, if some column takes some change without rounding.
    /// `change` gives the new entry and its rounding error.
    fn changed(
        &self,
        table: &Array2<f64>,
        amounts: &[f64],
        change: fn(f64, f64) -> (f64, f64),
        rng: &mut SeededRng,
    ) -> Option<Array2<f64>> {
        (0..50).find_map(|_| {
            let (column, amount) = (rng.below(table.ncols()), pick(rng, amounts));
            let entries = table.column(column).mapv(|entry| change(entry, amount));
            let is_exact =
                |&(entry, error): &(f64, f64)| error == 0.0 && self.stored(entry) == entry;
            entries.iter().all(is_exact).then(|| {
                let mut changed = table.clone();
                changed
                    .column_mut(column)
                    .assign(&entries.mapv(|(entry, _)| entry));
                changed
            })
        })
    }
}

struct Found {
    values: Vec<f64>,
    components: Array2<f64>,
    deviations: Vec<f64>,
    estimate: f64,
    converged: bool,
    epsilon: f64,
}

impl Found {
    /// The largest relative error of a value. A zero is right if the true value is within the
    /// rounding of its own columns, or beyond the documented limit of 10⁻²¹ of the largest.
    fn error(&self, exact: &Reference) -> f64 {
        let roundings = 64.0 * (exact.column_norms.len() as f64).sqrt();
        let error = |(index, &found): (usize, &f64)| {
            let (value, own) = (exact.values[index], exact.size_of_columns(index));
            match found == 0.0 {
                true => {
                    f64::from(value > (roundings * self.epsilon * own).max(1e-21 * exact.values[0]))
                }
                false => (found / value - 1.0).abs(),
            }
        };
        self.values
            .iter()
            .enumerate()
            .map(error)
            .fold(0.0, f64::max)
    }

    /// Whether each component whose value stands apart from its neighbours has the right direction.
    fn has_directions_of(&self, exact: &Reference) -> bool {
        let is_gap = |upper: usize| {
            exact
                .values
                .get(upper + 1)
                .is_none_or(|&lower| lower < 0.8 * exact.values[upper])
        };
        let is_apart = |&index: &usize| {
            self.values[index] > 0.0 && is_gap(index) && (index == 0 || is_gap(index - 1))
        };
        (0..self.values.len()).filter(is_apart).all(|index| {
            let pairs = self
                .components
                .row(index)
                .into_iter()
                .zip(&exact.right_vectors[index]);
            pairs.map(|(found, exact)| found * exact).sum::<f64>().abs() > 0.99
        })
    }

    fn has_deviations_of(&self, exact: &Reference) -> bool {
        let mut pairs = self.deviations.iter().zip(&exact.deviations);
        pairs.all(|(found, exact)| (found / exact - 1.0).abs() <= 100.0 * self.epsilon)
    }
}

#[test]
fn no_wrong_answer_is_converged_and_the_default_always_converges() {
    let draws = std::env::var("SKETCH_DRAWS").map_or(QUICK_DRAWS, |count| count.parse().unwrap());
    let (mut counts, mut faults) = (BTreeMap::<_, [u64; 2]>::new(), Vec::new());
    for seed in 0..draws {
        let mut rng = Seed::new(seed).child("table").rng();
        let (draw, table) = Draw::new(seed, &mut rng);
        let exact = Reference::pca(&table, draw.standardize);

        let shift = |entry: f64, by: f64| {
            let (sum, added) = (entry + by, entry + by - entry);
            (sum, (entry - (sum - added)) + (by - added))
        };
        let shifted = draw.changed(
            &table,
            &[-2010.0, 2.5e6, -1.7e9, 1.7e12, 4e15],
            shift,
            &mut rng,
        );
        let rescale = |entry: f64, by: f64| (entry * by, entry.mul_add(by, -entry * by));
        let rescaled = draw.changed(
            &table,
            &[0.5_f64.powi(30), 60.0, 1e3, 1e9],
            rescale,
            &mut rng,
        );
        let methods = [
            "default",
            "krylov",
            "subspace",
            "exact",
            "two power steps",
            "one-pass",
        ];
        let changes = [
            ("default, shifted", shifted.as_ref()),
            (
                "default, rescaled",
                rescaled.as_ref().filter(|_| draw.standardize),
            ),
        ];
        for (name, table) in methods
            .map(|name| (name, Some(&table)))
            .into_iter()
            .chain(changes)
        {
            let Some(table) = table else { continue };
            let found = draw.analyse(table, name);
            let (error, estimate) = (found.error(&exact), found.estimate);
            counts.entry(name).or_default()[usize::from(!found.converged)] += 1;
            let fault = match found.converged {
                false if name.starts_with("default") => "missed",
                true if error > TOLERANCE => "has a wrong value",
                true if !found.has_directions_of(&exact) => "has a wrong component",
                _ if !name.ends_with("rescaled") && !found.has_deviations_of(&exact) => {
                    "has a wrong scale"
                }
                // The estimate is no bound, but it is of the right order.
                _ if estimate < 1.0 && error > 10.0 * estimate => "understates its error",
                _ => continue,
            };
            let shape = table.dim();
            faults.push(format!(
                "{name} {fault}: {error:.1e}, estimated {estimate:.1e}, on {shape:?} {draw:?}"
            ));
        }
    }
    println!("[converged, missed] in {draws} draws: {counts:?}");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn long_sums_of_indicators_in_single_precision_stay_within_the_estimate() {
    for seed in 0..2 {
        let (mut rng, odds) = (Seed::new(seed).rng(), [0.03, 0.5, 0.97, 0.97, 0.5, 0.2]);
        let a = Array2::from_shape_fn((200_000, 6), |(_, j)| f64::from(rng.uniform() < odds[j]));
        let csr = sparse(&a.mapv(|entry| entry as f32));
        let (csc, [plain, standardized]) =
            (csr.to_csc(), [Reference::svd(&a), Reference::pca(&a, true)]);
        for method in [
            Method::Auto,
            Method::Krylov,
            Method::Subspace,
            Method::OnePass,
        ] {
            for a in [&csr, &csc] {
                let options = Svd::rank(2).method(method);
                let top = options.compute(a).unwrap();
                let model = Pca::new(options).standardize(true).compute(a).unwrap();
                for (found, exact) in [(&top, &plain), (model.svd(), &standardized)] {
                    let pairs = wide(found.singular_values()).into_iter().zip(&exact.values);
                    let error = pairs.map(|(found, exact)| (found / exact - 1.0).abs());
                    let (error, estimate) = (error.fold(0.0, f64::max), found.value_error());
                    assert!(
                        error <= 10.0 * estimate,
                        "{method}: {error:e}, {estimate:e}"
                    );
                }
            }
        }
    }
}
