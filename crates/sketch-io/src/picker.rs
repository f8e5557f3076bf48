//! Keeping some columns of a dense block, in place.

use ndarray::{Array2, ShapeBuilder};

use crate::{Error, Result};

/// Moves the chosen columns, in their order, to the start of a block's entries.
#[derive(Debug)]
pub(crate) struct Picker {
    width: usize,
    kept: usize,
    /// Exchanges of columns, the lower first, that bring the chosen ones to the left.
    swaps: Vec<(usize, usize)>,
}

impl Picker {
    pub(crate) fn all(width: usize) -> Self {
        Self {
            width,
            kept: width,
            swaps: Vec::new(),
        }
    }

    /// `columns` are distinct, and below `width`.
    pub(crate) fn new(columns: &[usize], width: usize) -> Self {
        let (mut column_at, mut place_of) = (Vec::from_iter(0..width), Vec::from_iter(0..width));
        let mut swaps = Vec::new();
        for (to, &column) in columns.iter().enumerate() {
            let from = place_of[column];
            if from != to {
                place_of.swap(column, column_at[to]);
                column_at.swap(from, to);
                swaps.push((to, from));
            }
        }
        Self {
            width,
            kept: columns.len(),
            swaps,
        }
    }

    pub(crate) fn kept(&self) -> usize {
        self.kept
    }

    /// With no copy, which would double the memory. The readers leave no gaps in a matrix.
    pub(crate) fn narrowed<T: Copy>(&self, dense: Array2<T>) -> Result<Array2<T>> {
        let (rows, is_column_major) = (dense.nrows(), !dense.is_standard_layout());
        let mut entries = dense.into_raw_vec_and_offset().0;
        self.compact(&mut entries, is_column_major);
        entries.truncate(rows * self.kept);
        entries.shrink_to_fit();
        Array2::from_shape_vec((rows, self.kept).set_f(is_column_major), entries)
            .map_err(|error| Error::too_large(error.to_string()))
    }

    /// Afterwards `block` starts with the narrower matrix, in the same order of storage.
    pub(crate) fn compact<T: Copy>(&self, block: &mut [T], is_column_major: bool) {
        if self.kept == self.width && self.swaps.is_empty() {
            return;
        }
        let height = block.len() / self.width;
        if is_column_major {
            for &(to, from) in &self.swaps {
                let (left, right) = block.split_at_mut(from * height);
                left[to * height..][..height].swap_with_slice(&mut right[..height]);
            }
            return;
        }
        for row in 0..height {
            let start = row * self.width;
            for &(to, from) in &self.swaps {
                block.swap(start + to, start + from);
            }
            block.copy_within(start..start + self.kept, row * self.kept);
        }
    }
}
