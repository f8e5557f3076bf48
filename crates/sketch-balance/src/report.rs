//! How a sketch moved the extreme singular values.

use ndarray::ArrayRef1;
use sketch_core::{Result, require};

/// The extreme nonzero singular values of `SA`, relative to those of `A`.
///
/// ```
/// use sketch_balance::{Report, ndarray::array};
///
/// let report = Report::new(&array![4.0, 1.0], &array![2.0, 2.0])?;
/// assert_eq!((report.relative_max(), report.relative_min()), (0.5, 2.0));
/// assert_eq!(report.condition_ratio(), 0.25);
/// # Ok::<(), sketch_balance::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Report {
    relative_max: f64,
    relative_min: f64,
    original_condition: f64,
}

impl Report {
    /// Compares the nonzero singular values of `A` with as many of `SA`, for any sketch.
    ///
    /// # Errors
    /// If the lengths differ or are zero, or a value is negative or not finite, or one of the
    /// original values is zero.
    pub fn new(original: &ArrayRef1<f64>, sketched: &ArrayRef1<f64>) -> Result<Self> {
        let count = sketched.len();
        require::length(
            "the number of original singular values",
            count,
            original.len(),
        )?;
        require::that(
            count > 0,
            "the number of singular values",
            count,
            "at least 1",
        )?;
        for (&before, &after) in original.iter().zip(sketched) {
            let valid = before > 0.0 && before.is_finite();
            require::that(
                valid,
                "an original singular value",
                before,
                "positive and finite",
            )?;
            let valid = after >= 0.0 && after.is_finite();
            require::that(
                valid,
                "a sketched singular value",
                after,
                "finite and not negative",
            )?;
        }
        let largest = |values: &ArrayRef1<f64>| values.fold(0.0, |most, &value| value.max(most));
        let smallest =
            |values: &ArrayRef1<f64>| values.fold(f64::MAX, |least, &value| value.min(least));
        Ok(Self {
            relative_max: largest(sketched) / largest(original),
            relative_min: smallest(sketched) / smallest(original),
            original_condition: largest(original) / smallest(original),
        })
    }

    /// `σmax(SA)/σmax(A)`, the paper's rel_max.
    pub fn relative_max(&self) -> f64 {
        self.relative_max
    }

    /// `σmin(SA)/σmin(A)`, the paper's rel_min.
    pub fn relative_min(&self) -> f64 {
        self.relative_min
    }

    /// `κ(SA)/κ(A)`.
    pub fn condition_ratio(&self) -> f64 {
        self.relative_max / self.relative_min
    }

    /// Whether neither extreme moved by more than `factor`. The paper's test of success uses 2.
    pub fn is_within(&self, factor: f64) -> bool {
        let window = factor.recip()..=factor;
        window.contains(&self.relative_max) && window.contains(&self.relative_min)
    }

    /// Theorem 1's constants for this matrix.
    ///
    /// # Errors
    /// As [`Guarantee::new`].
    pub fn guarantee(&self, distortion: f64) -> Result<Guarantee> {
        Guarantee::new(distortion, self.original_condition)
    }
}

/// The constants of Theorem 1 of Mango and Katende, for geometric balancing. They hold whenever
/// the base sketch keeps the length of each vector of the column space within `1 ± ε`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Guarantee {
    distortion: f64,
    condition: f64,
}

impl Guarantee {
    /// The constants for `ε = distortion` and `κ(A) ≤ condition`.
    ///
    /// # Errors
    /// Unless `0 < distortion < ¼`, the theorem's range, and `1 ≤ condition < ∞`.
    pub fn new(distortion: f64, condition: f64) -> Result<Self> {
        let valid = distortion > 0.0 && distortion < 0.25;
        require::that(valid, "distortion", distortion, "above 0 and below 0.25")?;
        let valid = condition >= 1.0 && condition.is_finite();
        require::that(valid, "condition", condition, "finite and at least 1")?;
        Ok(Self {
            distortion,
            condition,
        })
    }

    /// `(1 − ε)/κ`, a lower bound on each `σᵢ(SA)/σᵢ(A)`.
    pub fn lower(&self) -> f64 {
        (1.0 - self.distortion) / self.condition
    }

    /// `(1 + ε)κ`, an upper bound on each `σᵢ(SA)/σᵢ(A)`.
    pub fn upper(&self) -> f64 {
        (1.0 + self.distortion) * self.condition
    }

    /// `L = κ(1 + ε)²/(1 − ε)`. A change `E` within the singular subspaces of `A` moves no
    /// singular value of `SA` by more than `L‖E‖₂`.
    pub fn stability(&self) -> f64 {
        self.upper() * (1.0 + self.distortion) / (1.0 - self.distortion)
    }
}
