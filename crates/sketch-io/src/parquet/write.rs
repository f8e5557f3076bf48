//! Writing a real matrix as Parquet, with no compression, which gains little on such numbers.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::errors::{ParquetError, Result as Outcome};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::Type;
use sketch_core::{Operator, Real};

use super::pandas::unnamed_index;
use crate::captions::{Captions, RowNames};
use crate::output::{Sink, for_each_dense_block};
use crate::{Error, Result, Scalar};

/// Entries in a row group, which is held while it is written; and the least rows of one.
const GROUP_ENTRIES: usize = 1 << 20;
const LEAST_GROUP: usize = 1024;

struct Writer<'a, 'b> {
    file: SerializedFileWriter<&'a mut Sink<'b>>,
    names: Option<&'a RowNames>,
    is_single: bool,
    /// The row group so far, and the rows before it.
    columns: Vec<Vec<f64>>,
    written: usize,
}

pub(crate) fn write<T: Scalar>(
    out: &mut Sink<'_>,
    a: &dyn Operator<Elem = T>,
    captions: &Captions,
) -> Result<()> {
    let (rows, columns) = a.dimensions();
    if columns == 0 {
        return Err(Error::unsupported(
            "Parquet cannot hold a matrix with no columns; write .npy or .mtx",
        ));
    }
    captions.require_shape((rows, columns))?;
    let mut writer = Writer::new(out, columns, size_of::<T>() == 4, captions).map_err(failure)?;
    let height = (GROUP_ENTRIES / columns).max(LEAST_GROUP);
    for_each_dense_block(a, &mut |block| {
        for row in block.rows() {
            writer
                .columns
                .iter_mut()
                .zip(row)
                .for_each(|(column, value)| column.push(value.real_part().as_f64()));
            if writer.columns[0].len() == height {
                writer.flush().map_err(failure)?;
            }
        }
        Ok(())
    })?;
    writer
        .flush()
        .and_then(|()| writer.file.close())
        .map(drop)
        .map_err(failure)
}

fn failure(error: ParquetError) -> Error {
    match error {
        ParquetError::External(cause) => cause
            .downcast()
            .map_or_else(std::io::Error::other, |it| *it)
            .into(),
        other => Error::unsupported(other.to_string()),
    }
}

impl<'a, 'b> Writer<'a, 'b> {
    fn new(
        out: &'a mut Sink<'b>,
        columns: usize,
        is_single: bool,
        captions: &'a Captions,
    ) -> Outcome<Self> {
        let field = |name: &str, physical, logical| {
            let builder = Type::primitive_type_builder(name, physical).with_logical_type(logical);
            builder
                .with_repetition(Repetition::REQUIRED)
                .build()
                .map(Arc::new)
        };
        let (mut fields, mut metadata) = (Vec::new(), None);
        if let Some((heading, names)) = &captions.rows {
            let mut name = heading.clone();
            // A column with no heading is an index, here as in a table of text.
            if name.is_empty() {
                let (unnamed, pair) = unnamed_index();
                (name, metadata) = (unnamed, Some(vec![pair]));
            }
            fields.push(match names {
                RowNames::Texts(_) => field(&name, Physical::BYTE_ARRAY, Some(LogicalType::String)),
                RowNames::Numbers(_) => field(&name, Physical::INT64, None),
            }?);
        }
        for column in 0..columns {
            let name = captions
                .columns
                .as_ref()
                .map_or_else(|| (column + 1).to_string(), |names| names[column].clone());
            fields.push(field(
                &name,
                if is_single {
                    Physical::FLOAT
                } else {
                    Physical::DOUBLE
                },
                None,
            )?);
        }
        let schema = Type::group_type_builder("schema")
            .with_fields(fields)
            .build()?;
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_key_value_metadata(metadata);
        Ok(Self {
            file: SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?,
            names: captions.rows.as_ref().map(|(_, names)| names),
            is_single,
            columns: vec![Vec::new(); columns],
            written: 0,
        })
    }

    fn flush(&mut self) -> Outcome<()> {
        let rows: Range<usize> = self.written..self.written + self.columns[0].len();
        if rows.is_empty() {
            return Ok(());
        }
        self.written = rows.end;
        let mut group = self.file.next_row_group()?;
        match self.names {
            Some(RowNames::Texts(texts)) => put::<ByteArrayType>(
                &mut group,
                &Vec::from_iter(texts[rows].iter().map(|it| ByteArray::from(it.as_str()))),
            )?,
            Some(RowNames::Numbers(numbers)) => put::<Int64Type>(
                &mut group,
                &Vec::from_iter(numbers[rows].iter().map(|&it| it as i64)),
            )?,
            None => {}
        }
        for column in &mut self.columns {
            match self.is_single {
                true => put::<FloatType>(
                    &mut group,
                    &Vec::from_iter(column.iter().map(|&it| it as f32)),
                )?,
                false => put::<DoubleType>(&mut group, column)?,
            }
            column.clear();
        }
        group.close().map(drop)
    }
}

fn put<D: DataType>(
    group: &mut SerializedRowGroupWriter<'_, &mut Sink<'_>>,
    values: &[D::T],
) -> Outcome<()> {
    let mut column = group
        .next_column()?
        .expect("the schema has a field for each column");
    column.typed::<D>().write_batch(values, None, None)?;
    column.close()
}
