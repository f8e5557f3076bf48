//! An operator with a vector taken from each of its rows.

use ndarray::{Array1, ArrayView2, ArrayViewMut2, Axis};
use sketch_dense::{add_product, product};

use super::visit_changed;
use crate::operator::{join_norms, sparse_column_norms};
use crate::{
    BlockVisitor, Error, Kind, Operator, Products, Real, Result, RowShare, Scalar, Storage,
};
use crate::{Complex64, SparseView, require, row_blocks};

/// `A − 1·meanᵀ`, never formed.
///
/// Dense rows are centred a few at a time before they are used, so a large offset costs no
/// accuracy. Sparse and matrix-free operators stay as they are, and the mean is taken from their
/// products.
#[derive(Debug, Clone)]
pub struct Centred<A: Operator> {
    inner: A,
    mean: Array1<A::Elem>,
}

impl<T: Scalar, A: Operator<Elem = T>> Centred<A> {
    /// Centres the columns of `a`, which is usually a reference. It takes two passes, since the
    /// second corrects the rounding of the first.
    ///
    /// # Errors
    /// If `a` is empty or not finite.
    pub fn new(a: A) -> Result<Self> {
        let mut centred = Self {
            mean: a.column_means()?,
            inner: a,
        };
        let correction = match centred.inner.kind() {
            Kind::Sparse { .. } => centred.sparse_means()?,
            _ => centred.column_means()?,
        };
        centred.mean += &correction;
        Ok(centred)
    }

    /// Takes a given vector from each row.
    ///
    /// # Errors
    /// If it has the wrong length or is not finite.
    pub fn with_mean(a: A, mean: Array1<T>) -> Result<Self> {
        require::length("the length of the mean", a.dimensions().1, mean.len())?;
        require::finite("the mean", &mean)?;
        Ok(Self {
            inner: a,
            mean: mean.iter().copied().collect(),
        })
    }

    /// The vector taken from each row.
    pub fn mean(&self) -> &Array1<T> {
        &self.mean
    }

    /// The centred matrix's column means, from its entries: its products would repeat the rounding
    /// that is to be corrected.
    fn sparse_means(&self) -> Result<Array1<T>> {
        let share = self.inner.share();
        let weight = (share.total_rows() as f64).recip();
        let mut sums = Array1::<Complex64>::zeros(self.mean.len());
        let unstored = self.visit_sparse(&mut |sparse| {
            sparse.entries().for_each(|(_, column, value)| {
                sums[column] += (value - self.mean[column]).convert::<Complex64>() * weight;
            });
        })?;
        for ((sum, mean), count) in sums.iter_mut().zip(&self.mean).zip(unstored) {
            *sum -= mean.convert::<Complex64>() * (count as f64 * weight);
        }
        share.sum(&mut sums)?;
        Ok(sums.mapv(Scalar::convert))
    }

    /// Shows each sparse block, and returns the number of unstored entries in each column.
    fn visit_sparse(&self, visit: &mut dyn FnMut(SparseView<'_, T>)) -> Result<Vec<usize>> {
        let mut unstored = vec![self.dimensions().0; self.mean.len()];
        row_blocks::visit(&self.inner, &mut |_, block| {
            let Storage::Sparse(sparse) = block else {
                return Err(mixed_blocks());
            };
            sparse
                .entries()
                .for_each(|(_, column, _)| unstored[column] -= 1);
            visit(sparse);
            Ok(())
        })?;
        Ok(unstored)
    }

    fn sparse_norms(&self) -> Result<Vec<f64>> {
        let mut norms = vec![0.0; self.mean.len()];
        let unstored = self.visit_sparse(&mut |sparse| {
            let stored = sparse_column_norms(sparse, |column, value| value - self.mean[column]);
            norms = join_norms(stored, &norms);
        })?;
        let of_zeros = |(mean, count): (&T, usize)| mean.modulus().as_f64() * (count as f64).sqrt();
        Ok(join_norms(
            self.mean.iter().zip(unstored).map(of_zeros).collect(),
            &norms,
        ))
    }
}

fn mixed_blocks() -> Error {
    Error::unsupported("an operator's row blocks must all be of the kind that it declares")
}

impl<T: Scalar, A: Operator<Elem = T>> Operator for Centred<A> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        if self.kind() == Kind::Dense {
            return row_blocks::apply_into(self, x, out);
        }
        self.inner.apply_into(x, out.view_mut())?;
        out -= &product(self.mean.view().insert_axis(Axis(0)), x);
        Ok(())
    }

    fn apply_adjoint_into(
        &self,
        y: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        if self.kind() == Kind::Dense {
            return row_blocks::apply_adjoint_into(self, y, out);
        }
        self.inner.apply_adjoint_into(y, out.view_mut())?;
        let mean = self.mean.mapv(T::conjugate).insert_axis(Axis(1));
        add_product(
            &mut out,
            -T::one(),
            &mean,
            &y.sum_axis(Axis(0)).insert_axis(Axis(0)),
        );
        Ok(())
    }

    fn local_column_norms(&self) -> Result<Vec<f64>> {
        match self.inner.kind() {
            Kind::Sparse { .. } => self.sparse_norms(),
            _ => row_blocks::column_norms(self),
        }
    }

    fn kind(&self) -> Kind {
        match self.inner.kind() {
            Kind::Dense => Kind::Dense,
            _ => Kind::MatrixFree,
        }
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        let mean = self.mean.to_vec();
        row_blocks::visit(&self.inner, &mut |rows, block| match block {
            Storage::Dense(dense) => visit_changed(
                rows.start,
                dense,
                (None, &mean),
                |entry, _, mean| entry - mean,
                visit,
            ),
            Storage::Sparse(_) => Err(mixed_blocks()),
        })
    }

    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.inner.share()
    }
}
