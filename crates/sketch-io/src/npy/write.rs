//! Writing `.npy` arrays.

use std::io::Write;

use ndarray::ArrayViewD;
use sketch_core::{Operator, Storage};

use super::MAGIC;
use crate::output::for_each_dense_block;
use crate::{Result, Scalar};

/// NumPy's name for a type of this class letter and size, in this machine's byte order.
pub(crate) fn descriptor(letter: char, bytes: usize) -> String {
    format!(
        "{}{letter}{bytes}",
        if cfg!(target_endian = "little") {
            '<'
        } else {
            '>'
        }
    )
}

fn descriptor_of<T: Scalar>() -> String {
    descriptor(if T::IS_COMPLEX { 'c' } else { 'f' }, size_of::<T>())
}

pub(crate) fn write_header(
    out: &mut dyn Write,
    descriptor: &str,
    is_column_major: bool,
    shape: &[usize],
) -> Result<()> {
    const ALIGNMENT: usize = 64;
    let sides: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let order = if is_column_major { "True" } else { "False" };
    let dictionary =
        format!("{{'descr': '{descriptor}', 'fortran_order': {order}, 'shape': ({sides}), }}");
    let preamble = MAGIC.len() + 4;
    let length = (preamble + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - preamble;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    Ok(writeln!(out, "{dictionary:<0$}", length - 1)?)
}

/// Writes an array in the order in which it lies in memory.
pub(crate) fn write_array<T: Scalar>(out: &mut dyn Write, array: ArrayViewD<'_, T>) -> Result<()> {
    let is_column_major = !array.is_standard_layout() && array.t().is_standard_layout();
    write_header(out, &descriptor_of::<T>(), is_column_major, array.shape())?;
    write_row_major(
        out,
        if is_column_major {
            array.reversed_axes()
        } else {
            array
        },
    )
}

pub(crate) fn write_operator<T: Scalar>(
    out: &mut dyn Write,
    a: &dyn Operator<Elem = T>,
) -> Result<()> {
    if let Some(Storage::Dense(dense)) = a.as_storage() {
        return write_array(out, dense.into_dyn());
    }
    let (rows, columns) = a.dimensions();
    write_header(out, &descriptor_of::<T>(), false, &[rows, columns])?;
    for_each_dense_block(a, &mut |block| write_row_major(out, block.into_dyn()))
}

fn write_row_major<T: Scalar>(out: &mut dyn Write, array: ArrayViewD<'_, T>) -> Result<()> {
    match array.as_slice() {
        Some(entries) => Ok(out.write_all(bytemuck::cast_slice(entries))?),
        None => write_entries(out, array.iter().copied()),
    }
}

pub(crate) fn write_entries<S: bytemuck::Pod>(
    out: &mut dyn Write,
    mut entries: impl Iterator<Item = S>,
) -> Result<()> {
    const RUN: usize = 1 << 14;
    loop {
        let run: Vec<S> = entries.by_ref().take(RUN).collect();
        if run.is_empty() {
            return Ok(());
        }
        out.write_all(bytemuck::cast_slice(&run))?;
    }
}
