//! Random tables as people have them, and a reference that shares no code with the solvers.

use ndarray::{Array1, Array2, Axis, concatenate};
use sketch_core::SeededRng;
use sketch_dense::{norm, svd};
use sketch_lsq::{LeastSquares, Real, Seed};

/// The reference drops singular values below this many ε, so that it is surely attainable.
const RESOLVED: f64 = 1e3;

/// Its numbers are held in `f64`, but are exact in the type that it was drawn for.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    pub(crate) a: Array2<f64>,
    pub(crate) b: Array1<f64>,
    pub(crate) weights: Option<Array1<f64>>,
    pub(crate) intercept: bool,
    pub(crate) ridge: f64,
    pub(crate) epsilon: f64,
}

pub(crate) fn pick<V: Copy>(rng: &mut SeededRng, choices: &[V]) -> V {
    choices[rng.below(choices.len())]
}

/// The next column or columns, which may repeat or combine `earlier` ones.
fn draw_columns(rng: &mut SeededRng, rows: usize, earlier: &[Array1<f64>]) -> Vec<Array1<f64>> {
    let column = |rng: &mut SeededRng, entry: &dyn Fn(&mut SeededRng) -> f64| {
        Array1::from_shape_simple_fn(rows, || entry(rng))
    };
    let normal = |rng: &mut SeededRng| rng.gaussian::<f64>();
    let wait = |rng: &mut SeededRng| -(1.0 - rng.uniform()).ln();
    let unit = pick(rng, &[1.0, 1e3, 1e6, 1e9]);
    let span = pick(rng, &[3600.0, 86400.0, 3.15e7]);
    let timestamp = |rng: &mut SeededRng| ((1.7e9 + span * rng.uniform()) * unit).round();
    match rng.below(if earlier.is_empty() { 9 } else { 12 }) {
        0 => vec![column(rng, &timestamp)],
        1 => {
            let start = column(rng, &timestamp);
            let length = column(rng, &|rng| (6.0 * unit * wait(rng)).round());
            vec![&start + &length, start, length]
        }
        2 => vec![column(rng, &|rng| (2010.0 + 5.0 * normal(rng)).round())],
        3 => vec![column(rng, &|rng| {
            (100.0 * (12.0 + normal(rng)).exp()).round() / 100.0
        })],
        4 => vec![column(rng, &|rng| (3.0 * wait(rng)).floor())],
        5 => {
            let odds = pick(rng, &[0.03, 0.5, 0.97]);
            vec![column(rng, &|rng| f64::from(rng.uniform() < odds))]
        }
        6 => {
            let count = 2 + rng.below(5);
            let levels = column(rng, &|rng| rng.below(count) as f64);
            (0..count)
                .map(|level| levels.mapv(|found| f64::from(found == level as f64)))
                .collect()
        }
        7 => vec![Array1::from_elem(rows, pick(rng, &[0.0, 1.0, 0.1, 2024.0]))],
        8 => vec![column(rng, &normal) * pick(rng, &[1e-6, 1e-3, 1.0, 1e3])],
        9 => vec![earlier[rng.below(earlier.len())].clone()],
        10 => vec![&earlier[rng.below(earlier.len())] * pick(rng, &[2.0, -1.0, 1e-3, 2.54])],
        _ => vec![&earlier[rng.below(earlier.len())] + &earlier[rng.below(earlier.len())]],
    }
}

impl Table {
    pub(crate) fn draw<T: Real>(seed: Seed) -> Self {
        let rng = &mut seed.rng();
        let round = |values: Array1<f64>| values.mapv(|value| T::from_f64(value).as_f64());
        let (rows, least_columns) = match rng.below(4) {
            0 => (2 + rng.below(24), 26 + rng.below(30)),
            1 => (12 + rng.below(40), 1 + rng.below(10)),
            _ => (200 + rng.below(900), 1 + rng.below(10)),
        };
        let mut columns: Vec<Array1<f64>> = Vec::new();
        while columns.len() < least_columns {
            columns.extend(draw_columns(rng, rows, &columns).into_iter().map(round));
        }
        let noise = pick(rng, &[1e-3, 0.1, 3.0]);
        let mut b = Array1::from_shape_simple_fn(rows, || noise * rng.gaussian::<f64>());
        for column in &columns {
            let centred = column - column[0];
            let spread = norm(&centred) / (rows as f64).sqrt();
            if spread > 0.0 && rng.below(2) == 0 {
                b.scaled_add(rng.gaussian::<f64>() / spread, &centred);
            }
        }
        let views: Vec<_> = columns.iter().map(|column| column.view()).collect();
        let weight = |row| {
            if row > 0 && rng.below(5) == 0 {
                0.0
            } else {
                pick(rng, &[0.25, 1.0, 4.0, 100.0])
            }
        };
        let weights = Array1::from_shape_fn(rows, weight);
        Self {
            a: ndarray::stack(Axis(1), &views).unwrap(),
            b: round(b + pick(rng, &[0.0, 50.0, 1e4])),
            weights: (rng.below(3) == 0).then_some(weights),
            intercept: rng.below(4) > 0,
            ridge: pick(rng, &[0.0, 0.0, 0.0, 1e-8, 0.1, 10.0]),
            epsilon: T::EPSILON,
        }
    }

    pub(crate) fn plain<T: Real>(
        a: Array2<f64>,
        b: Array1<f64>,
        intercept: bool,
        ridge: f64,
    ) -> Self {
        let round = |value: f64| T::from_f64(value).as_f64();
        Self {
            a: a.mapv(round),
            b: b.mapv(round),
            weights: None,
            intercept,
            ridge,
            epsilon: T::EPSILON,
        }
    }

    pub(crate) fn typed<T: Real>(&self) -> (Array2<T>, Array1<T>) {
        (self.a.mapv(T::from_f64), self.b.mapv(T::from_f64))
    }

    pub(crate) fn options<T: Real>(&self) -> LeastSquares<T> {
        let options = LeastSquares::new()
            .intercept(self.intercept)
            .ridge(self.ridge);
        match &self.weights {
            Some(weights) => options.weights(weights.clone()),
            None => options,
        }
    }

    pub(crate) fn roots(&self) -> Array1<f64> {
        self.weights
            .as_ref()
            .map_or(Array1::ones(self.b.len()), |weights| weights.sqrt())
    }

    /// Weighted, and with an intercept about the weighted mean.
    pub(crate) fn centred(&self, column: &Array1<f64>) -> Array1<f64> {
        let roots = self.roots();
        if !self.intercept {
            return column * &roots;
        }
        let weighted = (column - column[0]) * &roots;
        &weighted - &(&roots * (weighted.dot(&roots) / roots.dot(&roots)))
    }

    /// `b − c − Ax`, not weighted, with every product and sum carried to twice the precision.
    pub(crate) fn residuals(&self, x: &Array1<f64>) -> Array1<f64> {
        let first = usize::from(self.intercept);
        let residual = |row: usize| {
            let constant = self.intercept.then(|| (1.0, x[0]));
            let terms = self
                .a
                .row(row)
                .into_iter()
                .zip(x.iter().skip(first))
                .map(|(&a, &x)| (a, x));
            let (mut sum, mut lost) = (self.b[row], 0.0);
            for (a, x) in terms.chain(constant) {
                let term = -a * x;
                let (large, small) = if sum.abs() > term.abs() {
                    (sum, term)
                } else {
                    (term, sum)
                };
                sum += term;
                lost += (large - sum) + small + (-a).mul_add(x, -term);
            }
            sum + lost
        };
        (0..self.b.len()).map(residual).collect()
    }

    /// The root of the objective for these slopes with their best intercept, and how far the fitted
    /// values are from having that intercept, beyond the rounding of the one that they have.
    pub(crate) fn objective(&self, x: &Array1<f64>) -> (f64, f64) {
        let (residuals, roots) = (self.residuals(x), self.roots());
        let penalty =
            self.ridge.sqrt() * norm(&x.slice(ndarray::s![usize::from(self.intercept)..]));
        let mean = residuals.dot(&roots.pow2()) / roots.dot(&roots);
        let drift = if self.intercept {
            (mean.abs() - self.epsilon * x[0].abs()).max(0.0)
        } else {
            0.0
        };
        (
            norm(&self.centred(&residuals)).hypot(penalty),
            drift * norm(&roots),
        )
    }

    /// The size of what is added up for a residual, whose rounding no evaluation escapes. A column
    /// is shifted only from a mean of 8 deviations on.
    pub(crate) fn terms(&self, x: &Array1<f64>) -> f64 {
        let slopes = self
            .a
            .columns()
            .into_iter()
            .zip(x.iter().skip(usize::from(self.intercept)));
        let terms: f64 = slopes
            .map(|(column, slope)| norm(&self.centred(&column.to_owned())) * slope.abs())
            .sum();
        (terms + norm(&self.centred(&self.b))) * if self.intercept { 8.0 } else { 1.0 }
    }

    /// From the SVD of the centred columns at unit length, with the ridge under them.
    pub(crate) fn reference(&self) -> Reference {
        let columns: Vec<_> = self
            .a
            .columns()
            .into_iter()
            .map(|column| self.centred(&column.to_owned()))
            .collect();
        let views: Vec<_> = columns.iter().map(|column| column.view()).collect();
        let count = columns.len();
        let mut matrix = concatenate![
            Axis(0),
            ndarray::stack(Axis(1), &views).unwrap(),
            Array2::eye(count) * self.ridge.sqrt()
        ];
        for mut column in matrix.columns_mut() {
            column /= norm(&column).max(f64::MIN_POSITIVE);
        }
        let target = concatenate![Axis(0), self.centred(&self.b), Array1::zeros(count)];
        let (u, values, _) = svd(&matrix).unwrap();
        let level = self.epsilon * values[0].max(1.0);
        let rank = values
            .iter()
            .take_while(|&&value| value > RESOLVED * level)
            .count();
        let (u, kept) = (
            u.slice(ndarray::s![.., ..rank]),
            values.slice(ndarray::s![..rank]),
        );
        let parts = u.t().dot(&target);
        let scaled_length = norm(&(&parts / &kept));
        Reference {
            optimum: norm(&(&target - &u.dot(&parts))),
            error: 16.0 * f64::EPSILON * (scaled_length + norm(&target)) * (count as f64).sqrt(),
            rank,
            scaled_length,
            target_norm: norm(&target),
            condition: kept.last().map_or(1.0, |least| least.recip()),
            least_doubtful: values
                .iter()
                .skip(rank)
                .copied()
                .filter(|&value| value > 2.0 * level)
                .reduce(f64::min),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Reference {
    /// The root of the least objective; too high, if anything.
    pub(crate) optimum: f64,
    /// The rounding in that figure.
    pub(crate) error: f64,
    pub(crate) rank: usize,
    /// The length of its solution when the columns have unit length.
    pub(crate) scaled_length: f64,
    pub(crate) target_norm: f64,
    pub(crate) condition: f64,
    /// The least singular value that was dropped although it is not plainly zero.
    pub(crate) least_doubtful: Option<f64>,
}
