//! What is done to entries before they are centred: clipping, and lifting a column out of the
//! subnormal numbers, where one over its deviation would overflow.

use ndarray::{Array1, Array2};
use sketch_core::{Error, Kind, Mapped, Operator, Real, Result, Scalar};

use crate::precise::add_exactly;

/// A rounded number, and what rounding took from it.
type Parts<T> = (T, T);

/// `(clamp(x) − origin)·lift`, which keeps zeros, and so a sparse matrix's pattern.
#[derive(Debug, Clone, Copy)]
pub(super) struct Recoding<T: Scalar> {
    low: T::Real,
    high: T::Real,
    /// What zero is clamped to.
    origin: T,
    /// A power of two.
    pub(super) lift: f64,
}

impl<T: Scalar> Recoding<T> {
    /// One for each column, or none if no column needs any. `bounds` has two rows.
    pub(super) fn of_columns(
        deviations: &[f64],
        bounds: Option<&Array2<T::Real>>,
    ) -> Option<Vec<Self>> {
        let is_tiny =
            |deviation: f64| !T::from_f64((deviation * T::EPSILON).recip()).is_finite_value();
        let of_column = |(column, &deviation): (usize, &f64)| {
            let [low, high] = [(0, -1.0), (1, 1.0)].map(|(row, sign)| {
                bounds.map_or(T::Real::from_f64(sign * f64::INFINITY), |it| {
                    it[[row, column]]
                })
            });
            Self {
                low,
                high,
                origin: T::from_f64(0.0_f64.max(low.as_f64()).min(high.as_f64())),
                lift: if is_tiny(deviation) {
                    T::EPSILON.powi(-3)
                } else {
                    1.0
                },
            }
        };
        let is_needed = bounds.is_some() || deviations.iter().copied().any(is_tiny);
        is_needed.then(|| deviations.iter().enumerate().map(of_column).collect())
    }

    /// An infinity is left for the products to report.
    pub(super) fn entry(&self, entry: T) -> T {
        let clamped = match entry.real_part() {
            value if !value.is_finite_value() => entry,
            value if value < self.low => T::from_real(self.low),
            value if value > self.high => T::from_real(self.high),
            _ => entry,
        };
        self.lifted(clamped - self.origin)
    }

    fn lifted(&self, value: T) -> T {
        value.times_real(T::Real::from_f64(self.lift))
    }

    /// A mean of clamped entries and its remainder, as those of the recoded ones.
    pub(super) fn mean(&self, (mut mean, remainder): Parts<T>) -> Parts<T> {
        let lost = add_exactly(&mut mean, -self.origin);
        (self.lifted(mean), self.lifted(remainder + lost))
    }

    /// The way back.
    pub(super) fn original_mean(&self, (mean, remainder): Parts<T>) -> Parts<T> {
        let lowered = |value: T| value.over_real(T::Real::from_f64(self.lift));
        let mut moved = lowered(mean);
        let lost = add_exactly(&mut moved, self.origin);
        (moved, lowered(remainder) + lost)
    }
}

/// Each column's mean and remainder through `change`.
pub(super) fn changed_means<T: Scalar>(
    columns: &[Recoding<T>],
    (means, remainders): (&Array1<T>, &Array1<T>),
    change: fn(&Recoding<T>, Parts<T>) -> Parts<T>,
) -> (Array1<T>, Array1<T>) {
    let changed = |column: usize| change(&columns[column], (means[column], remainders[column]));
    let (means, remainders): (Vec<T>, Vec<T>) = (0..columns.len()).map(changed).unzip();
    (means.into(), remainders.into())
}

pub(super) fn recoded<'a, T: Scalar>(
    a: &'a dyn Operator<Elem = T>,
    columns: &[Recoding<T>],
) -> Result<impl Operator<Elem = T> + use<'a, T>> {
    if a.kind() == Kind::MatrixFree {
        return Err(Error::unsupported(
            "clipping, and scaling a column of subnormal numbers, need the matrix's entries",
        ));
    }
    let map = |entry: T, column: &Recoding<T>| column.entry(entry);
    Ok(Mapped::new(a, columns.to_vec(), map))
}
