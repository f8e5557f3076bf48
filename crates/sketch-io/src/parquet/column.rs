//! A Parquet column's values as numbers or as text.

use std::collections::HashMap;

use chrono::DateTime;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::schema::types::ColumnDescriptor;

use super::guard::{damaged, guarded};
use crate::Result;
use crate::text::decode;

const SECONDS_PER_DAY: i64 = 86_400;

/// What the stored values stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Number,
    Single,
    Half,
    Unsigned,
    /// With this many decimals.
    Decimal(i32),
    Date,
    /// With this many ticks in a second: since 1970, or since midnight.
    Timestamp(i64),
    Time(i64),
    Text,
    /// A list, a map or a structure.
    Nested,
}

impl Meaning {
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        use ConvertedType as Old;
        match (
            column.logical_type_ref(),
            column.converted_type(),
            column.physical_type(),
        ) {
            _ if column.max_rep_level() > 0 || column.path().parts().len() > 1 => Self::Nested,
            (Some(LogicalType::Timestamp(time)), ..) => Self::Timestamp(ticks(&time.unit)),
            (Some(LogicalType::Time(time)), ..) => Self::Time(ticks(&time.unit)),
            (Some(LogicalType::Float16), ..) => Self::Half,
            (_, Old::DECIMAL, _) => Self::Decimal(column.type_scale()),
            (_, Old::DATE, _) => Self::Date,
            (_, Old::TIMESTAMP_MILLIS, _) => Self::Timestamp(ticks(&TimeUnit::MILLIS)),
            (_, Old::TIMESTAMP_MICROS, _) => Self::Timestamp(ticks(&TimeUnit::MICROS)),
            (_, Old::TIME_MILLIS, _) => Self::Time(ticks(&TimeUnit::MILLIS)),
            (_, Old::TIME_MICROS, _) => Self::Time(ticks(&TimeUnit::MICROS)),
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Self::Unsigned,
            (.., Type::INT96) => Self::Timestamp(ticks(&TimeUnit::MICROS)),
            (.., Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Self::Text,
            (.., Type::FLOAT) => Self::Single,
            _ => Self::Number,
        }
    }

    /// Times count seconds whatever their ticks, so that a model suits the files of any writer.
    fn number(self, stored: f64) -> f64 {
        match self {
            Self::Decimal(decimals) => stored / 10f64.powi(decimals),
            Self::Timestamp(ticks) | Self::Time(ticks) => stored / ticks as f64,
            _ => stored,
        }
    }

    /// As pandas writes it to a table.
    fn text(self, stored: i128) -> String {
        let instant = |seconds: i128, nanoseconds: i128, format: &str| {
            let time = DateTime::from_timestamp(seconds.try_into().ok()?, nanoseconds as u32)?;
            Some(time.format(format).to_string())
        };
        let in_ticks = |ticks: i64, format| {
            let ticks = i128::from(ticks);
            instant(
                stored.div_euclid(ticks),
                stored.rem_euclid(ticks) * 1_000_000_000 / ticks,
                format,
            )
        };
        let text = match self {
            Self::Date => instant(stored.saturating_mul(SECONDS_PER_DAY.into()), 0, "%F"),
            Self::Timestamp(ticks) => in_ticks(ticks, "%F %T%.f"),
            Self::Time(ticks) => in_ticks(ticks, "%T%.f"),
            Self::Decimal(decimals) if decimals != 0 => {
                Some(self.number(stored as f64).to_string())
            }
            _ => None,
        };
        text.unwrap_or_else(|| stored.to_string())
    }
}

/// Texts of which few may be distinct: each row's place in the list, or none for a null.
pub(super) struct Texts {
    pub(super) places: Vec<Option<u32>>,
    pub(super) list: Vec<String>,
}

/// The values that are not null.
enum Stored {
    Floats(Vec<f64>),
    Integers(Vec<i128>),
    Truths(Vec<bool>),
    Bytes(Vec<parquet::data_type::ByteArray>),
}

pub(super) struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    /// For each row of the last batch, 0 for a null; empty if the column cannot have any.
    levels: Vec<i16>,
}

impl Column {
    pub(super) fn new(reader: ColumnReader, meaning: Meaning) -> Self {
        Self {
            reader,
            meaning,
            levels: Vec::new(),
        }
    }

    /// The next rows, with NaN for a null.
    pub(super) fn numbers(&mut self, rows: usize) -> Result<Vec<f64>> {
        let meaning = self.meaning;
        let numbers = match self.next(rows)? {
            Stored::Floats(floats) => floats,
            Stored::Integers(integers) => integers
                .into_iter()
                .map(|it| {
                    meaning.number(i64::try_from(it).map_or_else(|_| it as f64, |it| it as f64))
                })
                .collect(),
            Stored::Truths(truths) => truths.into_iter().map(f64::from).collect(),
            Stored::Bytes(_) => return Err(damaged("a column of numbers holds text")),
        };
        self.with_nulls(numbers, f64::NAN, rows)
    }

    pub(super) fn texts(&mut self, rows: usize) -> Result<Texts> {
        let (meaning, mut list) = (self.meaning, Vec::new());
        let places = match self.next(rows)? {
            Stored::Bytes(all) => listed(all.iter().map(|it| Some(it.data())), &mut list, |it| {
                decode(it).into()
            }),
            Stored::Integers(all) => {
                listed(all.into_iter().map(Some), &mut list, |it| meaning.text(it))
            }
            Stored::Truths(all) => listed(all.into_iter().map(Some), &mut list, |it| {
                if it { "True" } else { "False" }.into()
            }),
            Stored::Floats(all) => {
                let text = |bits| match meaning {
                    Meaning::Single | Meaning::Half => (f64::from_bits(bits) as f32).to_string(),
                    _ => f64::from_bits(bits).to_string(),
                };
                listed(
                    all.into_iter()
                        .map(|it| (!it.is_nan()).then(|| it.to_bits())),
                    &mut list,
                    text,
                )
            }
        };
        Ok(Texts {
            places: self.with_nulls(places, None, rows)?,
            list,
        })
    }

    fn with_nulls<V: Copy>(&self, values: Vec<V>, null: V, rows: usize) -> Result<Vec<V>> {
        if values.len() == rows {
            return Ok(values);
        }
        let mut rest = values.into_iter();
        let all: Option<Vec<V>> = self
            .levels
            .iter()
            .map(|&level| if level == 0 { Some(null) } else { rest.next() })
            .collect();
        all.filter(|all| all.len() == rows)
            .ok_or_else(|| damaged("a column's nulls and values disagree"))
    }

    fn next(&mut self, rows: usize) -> Result<Stored> {
        let (levels, meaning) = (&mut self.levels, self.meaning);
        let is_unsigned = meaning == Meaning::Unsigned;
        let of_bytes = |all: Vec<parquet::data_type::ByteArray>| match meaning {
            Meaning::Decimal(_) => {
                Stored::Integers(all.iter().map(|it| big_endian(it.data())).collect())
            }
            Meaning::Half => {
                let half = |bytes: &[u8]| {
                    bytes
                        .try_into()
                        .map_or(f64::NAN, |bytes| half::f16::from_le_bytes(bytes).to_f64())
                };
                Stored::Floats(all.iter().map(|it| half(it.data())).collect())
            }
            _ => Stored::Bytes(all),
        };
        Ok(match &mut self.reader {
            ColumnReader::DoubleColumnReader(it) => Stored::Floats(read(it, rows, levels)?),
            ColumnReader::FloatColumnReader(it) => {
                Stored::Floats(read(it, rows, levels)?.into_iter().map(f64::from).collect())
            }
            ColumnReader::BoolColumnReader(it) => Stored::Truths(read(it, rows, levels)?),
            ColumnReader::Int32ColumnReader(it) => {
                let widen = |it: i32| {
                    if is_unsigned {
                        (it as u32).into()
                    } else {
                        it.into()
                    }
                };
                Stored::Integers(read(it, rows, levels)?.into_iter().map(widen).collect())
            }
            ColumnReader::Int64ColumnReader(it) => {
                let widen = |it: i64| {
                    if is_unsigned {
                        (it as u64).into()
                    } else {
                        it.into()
                    }
                };
                Stored::Integers(read(it, rows, levels)?.into_iter().map(widen).collect())
            }
            ColumnReader::Int96ColumnReader(it) => Stored::Integers(
                read(it, rows, levels)?
                    .iter()
                    .map(|it| it.to_micros().into())
                    .collect(),
            ),
            ColumnReader::ByteArrayColumnReader(it) => of_bytes(read(it, rows, levels)?),
            ColumnReader::FixedLenByteArrayColumnReader(it) => of_bytes(
                read(it, rows, levels)?
                    .into_iter()
                    .map(Into::into)
                    .collect(),
            ),
        })
    }
}

fn read<D: DataType>(
    reader: &mut ColumnReaderImpl<D>,
    rows: usize,
    levels: &mut Vec<i16>,
) -> Result<Vec<D::T>> {
    let mut values = Vec::with_capacity(rows);
    levels.clear();
    match guarded(|| reader.read_records(rows, Some(levels), None, &mut values))?.0 == rows {
        true => Ok(values),
        false => Err(damaged("a column has fewer rows than the file claims")),
    }
}

/// Each value's place in `list`, to which the text of each new one is added.
fn listed<V: Copy + Eq + std::hash::Hash>(
    values: impl Iterator<Item = Option<V>>,
    list: &mut Vec<String>,
    text: impl Fn(V) -> String,
) -> Vec<Option<u32>> {
    let mut places = HashMap::new();
    let mut place = |value: V| {
        *places.entry(value).or_insert_with(|| {
            list.push(text(value));
            list.len() as u32 - 1
        })
    };
    values.map(|value| value.map(&mut place)).collect()
}

/// In two's complement. One that does not fit becomes the nearest that does.
fn big_endian(bytes: &[u8]) -> i128 {
    let sign = if bytes.first().is_some_and(|first| first & 0x80 != 0) {
        -1
    } else {
        0
    };
    bytes.iter().fold(sign, |value: i128, &byte| {
        value.saturating_mul(256).saturating_add(byte.into())
    })
}
