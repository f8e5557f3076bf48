//! Singular values by one-sided Jacobi rotations in arithmetic of 32 digits. It shares no code with
//! the library.

use std::ops::{Add, Div, Mul, Sub};

use sketch_lowrank::ndarray::Array2;

/// The sum of two doubles, the second below the rounding of the first.
#[derive(Clone, Copy)]
struct Quad(f64, f64);

fn quad(value: f64) -> Quad {
    Quad(value, 0.0)
}

fn exact_sum(a: f64, b: f64) -> Quad {
    let (large, small) = if a.abs() >= b.abs() { (a, b) } else { (b, a) };
    Quad(a + b, small - ((a + b) - large))
}

impl Add for Quad {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let Quad(sum, error) = exact_sum(self.0, other.0);
        exact_sum(sum, error + self.1 + other.1)
    }
}

impl Sub for Quad {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(Quad(-other.0, -other.1))
    }
}

impl Mul for Quad {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let error = self.0.mul_add(other.0, -product);
        exact_sum(product, error + self.0 * other.1 + self.1 * other.0)
    }
}

impl Div for Quad {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let rough = quad(self.0 / other.0);
        rough + quad((self - rough * other).0 / other.0)
    }
}

fn root(square: Quad) -> Quad {
    let rough = quad(square.0.sqrt());
    rough + quad((square - rough * rough).0 / (2.0 * rough.0))
}

fn dot(x: &[Quad], y: &[Quad]) -> Quad {
    x.iter().zip(y).fold(quad(0.0), |sum, (&x, &y)| sum + x * y)
}

/// The SVD of a table, after any centring and scaling.
pub(crate) struct Reference {
    pub(crate) values: Vec<f64>,
    pub(crate) right_vectors: Vec<Vec<f64>>,
    pub(crate) column_norms: Vec<f64>,
    /// What each column was divided by.
    pub(crate) deviations: Vec<f64>,
}

impl Reference {
    pub(crate) fn svd(a: &Array2<f64>) -> Self {
        Self::of(columns_of(a), vec![1.0; a.ncols()])
    }

    pub(crate) fn pca(a: &Array2<f64>, standardize: bool) -> Self {
        let (rows, mut columns) = (a.nrows() as f64, columns_of(a));
        let prepare = |column: &mut Vec<Quad>| {
            // Taking the first entry away is exact, and leaves a constant column zero.
            let first = column[0];
            column.iter_mut().for_each(|entry| *entry = *entry - first);
            let mean = column.iter().fold(quad(0.0), |sum, &entry| sum + entry) / quad(rows);
            column.iter_mut().for_each(|entry| *entry = *entry - mean);
            let variance = dot(column, column) / quad(rows - 1.0);
            let deviation = if standardize && variance.0 > 0.0 {
                root(variance)
            } else {
                quad(1.0)
            };
            column
                .iter_mut()
                .for_each(|entry| *entry = *entry / deviation);
            deviation.0
        };
        let deviations = columns.iter_mut().map(prepare).collect();
        Self::of(columns, deviations)
    }

    fn of(columns: Vec<Vec<Quad>>, deviations: Vec<f64>) -> Self {
        let (rows, order) = (columns[0].len(), columns.len());
        let norm = |line: &[Quad]| dot(line, line).0.sqrt();
        let column_norms = columns.iter().map(|column| norm(column)).collect();
        // A tall table's columns carry the identity along; a wide one's rows become the vectors.
        let (mut lines, length, start): (Vec<Vec<Quad>>, _, _) = if rows >= order {
            let unit = |j: usize| (0..order).map(move |i| quad(f64::from(i == j)));
            let line = |j: usize| columns[j].iter().copied().chain(unit(j)).collect();
            ((0..order).map(line).collect(), rows, rows)
        } else {
            let row = |i: usize| columns.iter().map(|column| column[i]).collect();
            ((0..rows).map(row).collect(), order, 0)
        };
        orthogonalise(&mut lines, length);
        lines.sort_by(|x, y| norm(&y[..length]).total_cmp(&norm(&x[..length])));
        let unit_vector = |line: &Vec<Quad>| {
            let size = norm(&line[start..]).max(f64::MIN_POSITIVE);
            line[start..].iter().map(|entry| entry.0 / size).collect()
        };
        Self {
            values: lines.iter().map(|line| norm(&line[..length])).collect(),
            right_vectors: lines.iter().map(unit_vector).collect(),
            column_norms,
            deviations,
        }
    }

    /// The size of the columns that make up a value, whose rounding would move it.
    pub(crate) fn size_of_columns(&self, index: usize) -> f64 {
        let parts = self.right_vectors[index].iter().zip(&self.column_norms);
        parts.fold(0.0, |size, (weight, norm)| size.hypot(weight * norm))
    }
}

fn columns_of(a: &Array2<f64>) -> Vec<Vec<Quad>> {
    let column = |j| a.column(j).iter().copied().map(quad).collect();
    (0..a.ncols()).map(column).collect()
}

/// Rotates pairs of lines until their first `length` entries are orthogonal.
fn orthogonalise(lines: &mut [Vec<Quad>], length: usize) {
    let square = |line: &[Quad]| dot(&line[..length], &line[..length]);
    let negligible = 1e-66 * lines.iter().map(|line| square(line).0).sum::<f64>();
    for _ in 0..60 {
        let mut is_done = true;
        for second in 1..lines.len() {
            let (earlier, [y, ..]) = lines.split_at_mut(second) else {
                unreachable!()
            };
            for x in earlier {
                let (xx, yy, xy) = (square(x), square(y), dot(&x[..length], &y[..length]));
                if xx.0.min(yy.0) <= negligible || xy.0.abs() <= 1e-18 * (xx.0 * yy.0).sqrt() {
                    continue;
                }
                is_done = false;
                let tangent = quad((0.5 * (2.0 * xy.0 / (yy - xx).0).atan()).tan());
                let cosine = quad(1.0) / root(quad(1.0) + tangent * tangent);
                let sine = cosine * tangent;
                for (x, y) in x.iter_mut().zip(y.iter_mut()) {
                    (*x, *y) = (cosine * *x - sine * *y, sine * *x + cosine * *y);
                }
            }
        }
        if is_done {
            return;
        }
    }
    panic!("the reference did not converge");
}

#[test]
fn the_reference_finds_a_small_value_beside_two_copies_of_a_huge_column() {
    // The centred columns are (1, −1, 1, −1)·10¹⁷, twice, and (1, 0, 0, −1) = half that + (1, 1, −1, −1)/2.
    let a = sketch_lowrank::ndarray::array![
        [3e17, 3e17, 6.0],
        [1e17, 1e17, 5.0],
        [3e17, 3e17, 5.0],
        [1e17, 1e17, 4.0]
    ];
    let values = Reference::pca(&a, false).values;
    assert!((values[0] / (8_f64.sqrt() * 1e17) - 1.0).abs() < 1e-15);
    assert!((values[1] - 1.0).abs() < 1e-14 && values[2] < 1e-14);
}
