//! Small systems in arithmetic of 32 digits.

use ndarray::{Array1, Array2};
use qd::Quad;

use crate::table::Table;

pub(crate) type Rows = Vec<Vec<Quad>>;

pub(crate) fn dot(x: &[Quad], y: &[Quad]) -> Quad {
    let terms = x.iter().zip(y).map(|(&x, &y)| x * y);
    terms.fold(Quad::ZERO, Quad::add_accurate)
}

/// The rows of `[1 A]`, or of `A`.
pub(crate) fn rows_of(a: &Array2<f64>, intercept: bool) -> Rows {
    let row = |entries: ndarray::ArrayView1<'_, f64>| {
        let entries = intercept.then_some(1.0).into_iter().chain(entries.to_vec());
        entries.map(Quad::from).collect()
    };
    a.rows().into_iter().map(row).collect()
}

/// Gaussian elimination on rows that end with their right-hand side. `None` if they are singular.
pub(crate) fn solve(mut rows: Rows) -> Option<Vec<Quad>> {
    let order = rows.len();
    for step in 0..order {
        let size = |row: &usize| rows[*row][step].0.abs();
        let pivot = (step..order).max_by(|one, other| size(one).total_cmp(&size(other)))?;
        rows.swap(step, pivot);
        let pivot = rows[step].clone();
        for row in (0..order).filter(|&row| row != step) {
            let multiple = rows[row][step] / pivot[step];
            for (entry, &above) in rows[row].iter_mut().zip(&pivot).skip(step) {
                *entry = entry.sub_accurate(multiple * above);
            }
        }
    }
    let x = Vec::from_iter((0..order).map(|row| rows[row][order] / rows[row][row]));
    x.iter().all(|entry| entry.is_finite()).then_some(x)
}

/// Minimises `Σ wᵢ(bᵢ − aᵢx)² + Σ ridgesⱼ·xⱼ²`, by the normal equations.
pub(crate) fn least_squares(a: &Rows, b: &[Quad], w: &[f64], ridges: &[f64]) -> Option<Vec<Quad>> {
    let column = |place: usize| Vec::from_iter(a.iter().map(|row| row[place]));
    let columns = Vec::from_iter((0..ridges.len()).map(column).chain([b.to_vec()]));
    let equation = |(place, &ridge): (usize, &f64)| {
        let weighted = columns[place].iter().zip(w);
        let weighted = Vec::from_iter(weighted.map(|(&entry, &weight)| entry * Quad::from(weight)));
        let mut row = Vec::from_iter(columns.iter().map(|other| dot(&weighted, other)));
        row[place] += Quad::from(ridge);
        row
    };
    solve(ridges.iter().enumerate().map(equation).collect())
}

impl Table {
    /// The slopes of a table that has one solution.
    pub(crate) fn exact_slopes(&self) -> Option<Array1<f64>> {
        let (first, mut a) = (
            usize::from(self.intercept),
            rows_of(&self.a, self.intercept),
        );
        // Taking the first row away is exact, and leaves no offset to be squared.
        let origin = a[0].clone();
        for row in a.iter_mut().filter(|_| self.intercept) {
            (1..row.len()).for_each(|place| row[place] = row[place].sub_accurate(origin[place]));
        }
        let mut ridges = vec![self.ridge; origin.len()];
        ridges[..first].fill(0.0);
        let weights = self.weights.clone().unwrap_or_else(|| self.roots());
        let b = Vec::from_iter(self.b.iter().copied().map(Quad::from));
        let x = least_squares(&a, &b, &weights.to_vec(), &ridges)?;
        Some(x[first..].iter().map(|entry| entry.0).collect())
    }

    /// The relative error of a solution's slopes, each times its column's spread with the ridge.
    pub(crate) fn coefficient_error(&self, x: &Array1<f64>, exact: &Array1<f64>) -> f64 {
        let spread = |column: ndarray::ArrayView1<'_, f64>| {
            sketch_dense::norm(&self.centred(&column.to_owned())).hypot(self.ridge.sqrt())
        };
        let spreads = Array1::from_iter(self.a.columns().into_iter().map(spread));
        let slopes = x.slice(ndarray::s![usize::from(self.intercept)..]);
        sketch_dense::norm(&((&slopes - exact) * &spreads)) / sketch_dense::norm(&(exact * spreads))
    }
}
