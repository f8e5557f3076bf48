//! Writing Matrix Market files.

use std::io::Write;

use sketch_core::{Kind, Operator, Storage, row_blocks};

use crate::limits::Limits;
use crate::output::for_each_dense_block;
use crate::text::push_number;
use crate::{Complex64, Error, Result, Scalar};

pub(crate) fn write<T: Scalar>(out: &mut dyn Write, a: &dyn Operator<Elem = T>) -> Result<()> {
    let (rows, columns) = a.dimensions();
    let field = if T::IS_COMPLEX { "complex" } else { "real" };
    if let Kind::Sparse { mut entries } = a.kind() {
        // A streamed matrix knows only about how many it has.
        if a.is_streamed() {
            entries = 0;
            row_blocks::visit(a, &mut |_, block| {
                if let Storage::Sparse(sparse) = block {
                    entries += sparse.values().len();
                }
                Ok(())
            })?;
        }
        writeln!(
            out,
            "%%MatrixMarket matrix coordinate {field} general\n{rows} {columns} {entries}"
        )?;
        return write_coordinates(out, a);
    }
    writeln!(
        out,
        "%%MatrixMarket matrix array {field} general\n{rows} {columns}"
    )?;
    let mut line = Vec::new();
    let write_one = |value: &T| finish_line(out, &mut line, *value);
    if let Some(Storage::Dense(dense)) = a.as_storage() {
        return dense.t().iter().try_for_each(write_one);
    }
    // An array is listed by columns, so rows that arrive in blocks must all be held.
    let (mut transposed, mut start) = (Limits::new(None).zeros(columns, rows)?, 0);
    for_each_dense_block(a, &mut |block| {
        transposed
            .slice_mut(ndarray::s![.., start..start + block.nrows()])
            .assign(&block.t());
        start += block.nrows();
        Ok(())
    })?;
    transposed.iter().try_for_each(write_one)
}

fn write_coordinates<T: Scalar>(out: &mut dyn Write, a: &dyn Operator<Elem = T>) -> Result<()> {
    let mut line = Vec::new();
    Ok(row_blocks::visit(a, &mut |rows, block| {
        let Storage::Sparse(sparse) = block else {
            return Err(Error::unsupported("a sparse operator showed a dense block").into());
        };
        for (row, column, value) in sparse.entries() {
            for index in [rows.start + row, column] {
                line.extend_from_slice(itoa::Buffer::new().format(index + 1).as_bytes());
                line.push(b' ');
            }
            finish_line(out, &mut line, value)?;
        }
        Ok(())
    })?)
}

fn finish_line<T: Scalar>(out: &mut dyn Write, line: &mut Vec<u8>, value: T) -> Result<()> {
    let value: Complex64 = value.convert();
    push_number(line, value.re);
    if T::IS_COMPLEX {
        line.push(b' ');
        push_number(line, value.im);
    }
    line.push(b'\n');
    out.write_all(line)?;
    line.clear();
    Ok(())
}
