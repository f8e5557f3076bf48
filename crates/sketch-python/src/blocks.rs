//! A matrix whose rows Python shows in blocks, and which may be one worker's share of a larger one.

use std::sync::OnceLock;

use ndarray::{ArrayView2, ArrayViewMut2};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use sketch_core::{
    BlockVisitor, Checksum, Kind, Operator, Reducer, Result, RowShare, Storage, require, row_blocks,
};

use crate::arguments::Arguments;
use crate::matrix::{Entry, storage};
use crate::supervisor::{Caller, Pending};

/// The Python class `Blocks`, which has checked each block's shape, kind and type.
pub(crate) struct Blocks<T: 'static> {
    shape: (usize, usize),
    kind: Kind,
    /// None if each pass reads them anew.
    held: Option<Vec<Storage<'static, T>>>,
    /// Of the first of those passes.
    checksum: OnceLock<Checksum<T>>,
    place: Option<Place>,
    caller: Caller,
}

/// Where these rows lie among those of all workers.
struct Place {
    first_row: usize,
    total_rows: usize,
    position: usize,
    count: usize,
    caller: Caller,
}

/// With the object that keeps its entries alive.
type Block<T> = (Storage<'static, T>, Py<PyAny>);

#[allow(unsafe_code)]
impl<T: Entry> Blocks<T> {
    pub(crate) fn of(a: &Bound<'_, PyAny>, arguments: &Arguments<'_>) -> PyResult<Self> {
        let entries: Option<usize> = a.getattr("entries")?.extract()?;
        let held: Option<Vec<Bound<'_, PyAny>>> = a.getattr("held")?.extract()?;
        // SAFETY: a frozen `a` holds the blocks, the arguments hold `a`, and those outlive the job.
        let held = held.map(|held| held.iter().map(|block| unsafe { storage(block) }).collect());
        let place: Option<_> = a.getattr("place")?.extract()?;
        Ok(Self {
            shape: a.getattr("shape")?.extract()?,
            kind: entries.map_or(Kind::Dense, |entries| Kind::Sparse { entries }),
            held: held.transpose()?,
            checksum: OnceLock::new(),
            place: place.map(|(first_row, total_rows, position, count)| Place {
                first_row,
                total_rows,
                position,
                count,
                caller: arguments.caller(),
            }),
            caller: arguments.caller(),
        })
    }

    /// There is none after the last.
    fn request(&self, index: usize) -> Pending<Option<Block<T>>> {
        self.caller.request(move |arguments| {
            let block = arguments
                .as_any()
                .get_item("a")?
                .call_method1("read", (index,))?;
            // SAFETY: the view goes with its owner, and is only lent out.
            let owned = || Ok((unsafe { storage(&block) }?, block.clone().unbind()));
            (!block.is_none()).then(owned).transpose()
        })
    }
}

impl<T: Entry> Operator for Blocks<T> {
    type Elem = T;

    fn dimensions(&self) -> (usize, usize) {
        self.shape
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        row_blocks::apply_into(self, x, out)
    }

    fn apply_adjoint_into(&self, y: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        row_blocks::apply_adjoint_into(self, y, out)
    }

    fn kind(&self) -> Kind {
        self.kind
    }

    fn is_streamed(&self) -> bool {
        self.held.is_none()
    }

    fn for_each_row_block(&self, visit: &mut BlockVisitor<'_, T>) -> Result<()> {
        let mut offset = 0;
        let mut show = |block: &Storage<'_, T>| {
            visit(offset, block.reborrow()).inspect(|()| offset += block.dim().0)
        };
        if let Some(held) = &self.held {
            return held.iter().try_for_each(show);
        }
        let (mut next, mut index) = (self.request(0), 0);
        let (mut checksum, mut summed) = (
            Checksum::new(self.shape.1, self.checksum.get().is_none()),
            0,
        );
        while let Some((block, _owner)) = next.wait()? {
            // The calling thread reads it while the pool works on this one.
            index += 1;
            next = self.request(index);
            show(&block)?;
            checksum.add(summed, &block)?;
            summed += block.dim().0;
        }
        let later = self.checksum.set(checksum).err();
        let both = self.checksum.get().zip(later);
        both.map_or(Ok(()), |(first, later)| first.require_same(&later))
    }

    fn share(&self) -> RowShare<'_> {
        let rows = self.shape.0;
        self.place.as_ref().map_or(RowShare::whole(rows), |place| {
            RowShare::part(
                place.first_row..place.first_row + rows,
                place.total_rows,
                place,
            )
        })
    }
}

impl Reducer for Place {
    fn position(&self) -> usize {
        self.position
    }

    fn count(&self) -> usize {
        self.count
    }

    fn sum(&self, values: &mut [f64]) -> Result<()> {
        let ours = values.to_vec();
        let sum = self.caller.request(move |arguments| {
            let ours = ours.into_pyarray(arguments.py());
            let sum = arguments
                .as_any()
                .get_item("a")?
                .call_method1("sum", (ours,))?;
            Ok(sum
                .extract::<PyReadonlyArray1<'_, f64>>()?
                .as_array()
                .to_vec())
        });
        let sum = sum.wait()?;
        require::length("the length of the workers' sum", values.len(), sum.len())?;
        values.copy_from_slice(&sum);
        Ok(())
    }
}
