//! Products as accurate as if they were formed in twice double precision: Dot2 of Ogita, Rump and
//! Oishi, "Accurate sum and dot product". Each rounding error is itself computed, and summed apart.

use ndarray::{Array2, ArrayRef2, Zip};
use sketch_core::memory::try_zeros;
use sketch_core::{Result, RowShare, Storage};

use super::Double;

/// `2²⁷ + 1`, which splits a double into two halves whose products are exact (Veltkamp).
const SPLITTER: f64 = 134_217_729.0;

/// The matrix `high + low`, where `low` holds the rounding errors of `high`.
pub(super) struct Sums<W> {
    pub(super) high: Array2<W>,
    pub(super) low: Array2<W>,
}

impl<W: Double> Sums<W> {
    pub(super) fn zeros(rows: usize, columns: usize) -> Result<Self> {
        Ok(Self {
            high: try_zeros("a product", rows, columns)?,
            low: try_zeros("a product", rows, columns)?,
        })
    }

    /// Adds `a·x`, or `conj(a)·x`. No entry may be near overflow.
    pub(super) fn add_product(&mut self, a: Storage<'_, W>, conjugated: bool, x: &ArrayRef2<W>) {
        match a {
            Storage::Dense(dense) => {
                let entries = dense.indexed_iter();
                let entries = entries.map(|((row, column), &entry)| (row, column, entry));
                self.add_entries(entries, conjugated, x);
            }
            Storage::Sparse(sparse) => self.add_entries(sparse.entries(), conjugated, x),
        }
    }

    /// The same for the matrix that has only these entries, each after its row and column.
    pub(super) fn add_entries(
        &mut self,
        entries: impl Iterator<Item = (usize, usize, W)>,
        conjugated: bool,
        x: &ArrayRef2<W>,
    ) {
        let width = x.ncols();
        let halves_of = |x: &mut dyn Iterator<Item = W>| x.map(halves).collect::<Vec<_>>();
        let plain = halves_of(&mut x.iter().copied());
        // (p + iq)·x = p·x + q·(ix), and ix is exact.
        let unit = W::from_parts(0.0, if conjugated { -1.0 } else { 1.0 });
        let turned = halves_of(
            &mut x
                .iter()
                .filter(|_| W::IS_COMPLEX)
                .map(|&entry| entry * unit),
        );
        let high = self.high.as_slice_mut().expect("it is row-major");
        let low = self.low.as_slice_mut().expect("it is row-major");
        entries.for_each(|(row, column, entry)| {
            for (factor, x) in [
                (entry.real_part(), &plain),
                (entry.imaginary_part(), &turned),
            ] {
                if factor != 0.0 {
                    let (high, low) = (&mut high[row * width..], &mut low[row * width..]);
                    add_multiple(high, low, factor, &x[column * width..][..width]);
                }
            }
        });
    }

    /// The sum over the processes. A plain reduction would round each one's part.
    pub(super) fn total(mut self, share: RowShare<'_>) -> Result<Self> {
        if !share.is_distributed() {
            return Ok(self);
        }
        share.sum(&mut self.low)?;
        let (parts, _) = share.stack(&self.high)?;
        self.high.fill(W::zero());
        for part in parts.exact_chunks(self.high.dim()) {
            Zip::from(&mut self.high)
                .and(&mut self.low)
                .and(part)
                .for_each(|high, low, &term| *low += add_exactly(high, term));
        }
        Ok(self)
    }

    pub(super) fn rounded(self) -> Array2<W> {
        self.high + self.low
    }
}

#[inline(always)]
fn halves<W: Double>(value: W) -> (W, W) {
    let large = value.times_real(SPLITTER);
    let head = large - (large - value);
    (head, value - head)
}

/// Adds `term` to `sum`, and returns the rounding error (Knuth's TwoSum).
#[inline(always)]
pub(crate) fn add_exactly<W: sketch_core::Scalar>(sum: &mut W, term: W) -> W {
    let old = *sum;
    *sum = old + term;
    let added = *sum - old;
    (old - (*sum - added)) + (term - added)
}

/// `high + low += factor·x`, with the error of each product from Dekker's TwoProduct.
#[inline]
fn add_multiple<W: Double>(high: &mut [W], low: &mut [W], factor: f64, x: &[(W, W)]) {
    let (head, tail) = halves(factor);
    for ((high, low), &(x_head, x_tail)) in high.iter_mut().zip(low).zip(x) {
        let product = (x_head + x_tail).times_real(factor);
        let error = (x_head.times_real(head) - product)
            + x_head.times_real(tail)
            + x_tail.times_real(head)
            + x_tail.times_real(tail);
        *low += add_exactly(high, product) + error;
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use sketch_core::Complex64;

    use super::*;

    #[test]
    fn what_cancels_in_double_precision_is_kept() {
        // (n + 1)(n − 1) − n² = −1, and n² has 80 bits.
        let (n, i) = (2_f64.powi(40), Complex64::I);
        let (a, x) = (
            array![[i * (n + 1.0), i * n]],
            array![[i * (n - 1.0)], [-i * n]],
        );
        for (conjugated, expected) in [(false, 1.0), (true, -1.0)] {
            let mut sums = Sums::zeros(1, 1).unwrap();
            sums.add_product(Storage::Dense(a.view()), conjugated, &x);
            assert_eq!(sums.rounded(), array![[Complex64::from(expected)]]);
        }
    }
}
