//! The means, the norms and the Gram matrix of the columns, from one pass.
//!
//! The sums are taken around a guess at the mean, so that a large offset cancels before anything is
//! squared. Processes then join theirs as in Chan, Golub and LeVeque, "Updating formulae and a
//! pairwise algorithm for computing sample variances".

mod blocks;
mod guess;
mod pass;

use ndarray::{Array1, Array2};
use sketch_dense::Precision;

use self::pass::Pass;
use crate::kernel::Sums;
use crate::{Complex64, Operator, Result, RowShare, Scalar};

/// A constant column can need a third pass, since only the second finds its mean exactly.
const MOST_PASSES: usize = 3;

/// What a pass has found of the columns, around their means if they are centred.
#[derive(Debug)]
pub struct Moments<T: Scalar> {
    /// Rounded to the scalar type, and what that left. They are zeros unless centred.
    pub(crate) mean: Array1<T>,
    pub(crate) remainder: Array1<T>,
    /// The entries of each column that this process does not store.
    pub(crate) unstored: Vec<usize>,
    norms: Vec<f64>,
    own: Part<T>,
}

/// The rows of this process.
#[derive(Debug)]
struct Part<T: Scalar> {
    rows: f64,
    /// Their mean, less the pass's shifts at first, and less the mean of all rows in the end.
    offsets: Array1<Complex64>,
    /// Around their own mean.
    norms: Vec<f64>,
    /// The upper triangle of the Gram matrix of those columns, each over its norm.
    cosines: Option<Array2<T::Double>>,
}

impl<T: Scalar> Moments<T> {
    /// Reads an operator that shows its entries, and calls `before_pass` each time. A `gram` matrix
    /// needs dense ones. It gives `None` if they are not finite, or of sizes that a sample of them
    /// does not foretell; slower ways then find the fault or the norms.
    ///
    /// # Errors
    /// If reading or communication fails, or `before_pass` does.
    pub fn of(
        a: &dyn Operator<Elem = T>,
        is_centred: bool,
        gram: Option<Precision>,
        before_pass: &dyn Fn() -> Result<()>,
    ) -> Result<Option<Self>> {
        let (columns, share) = (a.dimensions().1, a.share());
        crate::memory::require_room::<[Sums; 4]>("the sums of the columns", columns, 1)?;
        if gram.is_some() {
            crate::memory::require_room::<[T::Double; 2]>("the Gram matrix", columns, columns)?;
        }
        let mut guess = None;
        for _ in 0..MOST_PASSES {
            before_pass()?;
            let pass = Pass::over(a, guess, is_centred, gram)?;
            if share.total(f64::from(!pass.is_in_range(gram)))? > 0.0 {
                break;
            }
            if share.total(f64::from(pass.has_cancelled()))? == 0.0 {
                return pass.into_moments(share);
            }
            guess = Some(pass.better_guess());
        }
        Ok(None)
    }

    /// The norm of each column.
    pub fn norms(&self) -> &[f64] {
        &self.norms
    }

    /// The Gram matrix, if it was asked for, with each column multiplied by its factor.
    ///
    /// # Errors
    /// If communication fails.
    pub fn into_gram(self, factors: &[f64], share: RowShare<'_>) -> Result<Option<Array2<T>>> {
        let Part {
            rows,
            offsets,
            norms,
            cosines,
        } = self.own;
        let Some(cosines) = cosines else {
            return Ok(None);
        };
        let lengths: Vec<f64> = norms
            .iter()
            .zip(factors)
            .map(|(norm, factor)| norm * factor)
            .collect();
        let offsets: Vec<Complex64> = offsets
            .iter()
            .zip(factors)
            .map(|(it, factor)| it * factor * rows.sqrt())
            .collect();
        let mut gram = sketch_dense::zeros::<T>(norms.len(), norms.len());
        for i in 0..norms.len() {
            for j in i..norms.len() {
                let own = cosines[[i, j]].convert::<Complex64>() * lengths[i] * lengths[j];
                let entry = own + offsets[i].conj() * offsets[j];
                (gram[[j, i]], gram[[i, j]]) = (entry.conj().convert(), entry.convert());
            }
        }
        share.sum(&mut gram)?;
        Ok(Some(gram))
    }
}
