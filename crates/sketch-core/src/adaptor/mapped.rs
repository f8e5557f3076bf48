//! An operator whose entries are changed one by one as they are read.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Zip, aview1, s};
use sketch_dense::{run_tasks, thread_count, zeros, zeros_column_major};

use super::BAND_ENTRIES;
use crate::{
    BlockVisitor, Kind, Operator, Result, RowShare, Scalar, SparseView, Storage, row_blocks,
};

/// The matrix of `map(aᵢⱼ, columnⱼ)`, for an operator that shows its entries. Zero must map to zero.
pub struct Mapped<'a, T, U, Column, Map> {
    inner: &'a dyn Operator<Elem = T>,
    columns: Vec<Column>,
    map: Map,
    /// Those of a sparse matrix in memory, which are mapped once.
    values: Option<Vec<U>>,
}

impl<'a, T: Scalar, U: Scalar, Column: Sync, Map: Fn(T, &Column) -> U + Sync>
    Mapped<'a, T, U, Column, Map>
{
    /// `columns` holds what the map needs to know of each column.
    pub fn new(a: &'a dyn Operator<Elem = T>, columns: Vec<Column>, map: Map) -> Self {
        let mut mapped = Self {
            inner: a,
            columns,
            map,
            values: None,
        };
        if let Some(Storage::Sparse(sparse)) = a.as_storage() {
            mapped.values = Some(mapped.values_of(sparse));
        }
        mapped
    }

    fn values_of(&self, sparse: SparseView<'_, T>) -> Vec<U> {
        let mut values = Vec::with_capacity(sparse.values().len());
        sparse
            .entries()
            .for_each(|(_, column, value)| values.push((self.map)(value, &self.columns[column])));
        values
    }
}

/// Writes changed entries, given the number of their first row.
type Fill<'a, T, U> = dyn Fn(usize, ArrayViewMut2<'_, U>, ArrayView2<'_, T>) + Sync + 'a;

/// Shows a changed copy of `block`, whose first row is row `offset`, a band at a time.
pub(super) fn visit_changed<T: Scalar, U: Scalar>(
    offset: usize,
    block: ArrayView2<'_, T>,
    fill: &Fill<'_, T, U>,
    visit: &mut BlockVisitor<'_, U>,
) -> Result<()> {
    let (rows, columns) = block.dim();
    let height = (BAND_ENTRIES / columns.max(1)).clamp(1, rows.max(1));
    let mut buffer = match block.strides()[0].abs() < block.strides()[1].abs() {
        true => zeros_column_major(height, columns),
        false => zeros(height, columns),
    };
    for (index, band) in block.axis_chunks_iter(Axis(0), height).enumerate() {
        let start = offset + index * height;
        let mut changed: ArrayViewMut2<'_, U> = buffer.slice_mut(s![..band.nrows(), ..]);
        let share = band.nrows().div_ceil(thread_count(band.len())).max(1);
        let shares = changed.axis_chunks_iter_mut(Axis(0), share);
        let shares = shares.zip(band.axis_chunks_iter(Axis(0), share));
        run_tasks(shares.enumerate().collect(), |(place, (out, entries))| {
            fill(start + place * share, out, entries);
        });
        visit(start, Storage::Dense(changed.view()))?;
    }
    Ok(())
}

impl<T: Scalar, U: Scalar, Column: Sync, Map: Fn(T, &Column) -> U + Sync> Operator
    for Mapped<'_, T, U, Column, Map>
{
    type Elem = U;

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn apply_into(&self, x: ArrayView2<'_, U>, out: ArrayViewMut2<'_, U>) -> Result<()> {
        row_blocks::apply_into(self, x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, U>, out: ArrayViewMut2<'_, U>) -> Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }

    fn as_storage(&self) -> Option<Storage<'_, U>> {
        match (self.inner.as_storage()?, self.values.as_ref()?) {
            (Storage::Sparse(sparse), values) => Some(Storage::Sparse(sparse.with_values(values))),
            (Storage::Dense(_), _) => None,
        }
    }

    fn kind(&self) -> Kind {
        self.inner.kind()
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, U>) -> Result<()> {
        if let Some(whole) = self.as_storage() {
            return visit(0, whole);
        }
        let (columns, map) = (aview1(&self.columns), &self.map);
        let fill = |_, out: ArrayViewMut2<'_, U>, entries: ArrayView2<'_, T>| {
            Zip::from(out)
                .and(entries)
                .and_broadcast(columns)
                .for_each(|out, &entry, column| *out = map(entry, column));
        };
        row_blocks::visit(self.inner, &mut |rows, block| match block {
            Storage::Dense(dense) => visit_changed(rows.start, dense, &fill, visit),
            Storage::Sparse(sparse) => {
                let values = self.values_of(sparse);
                visit(rows.start, Storage::Sparse(sparse.with_values(&values)))
            }
        })
    }

    fn is_streamed(&self) -> bool {
        self.inner.is_streamed()
    }

    fn share(&self) -> RowShare<'_> {
        self.inner.share()
    }
}
