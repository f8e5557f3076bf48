//! An input that is open but unread, and the choice between reading and streaming it.

use std::io::{IsTerminal, stdin};
use std::ops::Range;
use std::path::{Path, PathBuf};

use sketch_core::Scalar;
use sketch_io::{Format, Input, Reader, RowBlocks, ScalarType, Stamps, StreamedTable, parts_in};

use super::shards::Shards;
use super::{Data, RowNames};
use crate::failure::{Result, refuse};
use crate::job::Job;
use crate::memory::{dense_bytes, sparse_bytes};

/// A test matrix does not change with `--seed`, so that seeds can be compared on it.
const GALLERY_SEED: u64 = 0;
/// A table that is read once comes in blocks of about this many numbers.
const BLOCK_ENTRIES: usize = 1 << 20;

/// Whether a command can work on a matrix that is not in memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    InMemory,
    MayStream,
}

pub(crate) struct Source {
    pub(super) name: String,
    reader: Reader,
    pub(super) reading: Reading,
    origin: Origin,
}

/// What a reader was asked for, as far as that decides how an input can be read.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    pub(super) is_narrowed: bool,
    pub(super) is_transposed: bool,
    pub(super) is_triplets: bool,
    pub(super) names_rows: bool,
    pub(super) drops_missing: bool,
    /// It has categories, and no model says which levels.
    pub(super) lacks_levels: bool,
}

impl Reading {
    /// Whether the matrix's rows are the file's, so that they can be taken a few at a time.
    fn keeps_order(self) -> bool {
        !self.is_transposed && !self.is_triplets
    }
}

/// Whether this is the name of an input, even of one that is missing, and not that of a column.
pub(crate) fn names_an_input(name: &Path) -> bool {
    let text = name.to_string_lossy().to_lowercase();
    let is_special = text == "-" || text.starts_with("gallery:") || text.contains(".npz:");
    let has_parts = |format| parts_in(name, format).is_ok_and(|parts| !parts.is_empty());
    let formats = [Format::Npy, Format::Parquet, Format::Npz];
    let is_there = name.exists() && (!name.is_dir() || formats.into_iter().any(has_parts));
    is_there || is_special || Format::of_path(name).is_some()
}

enum Origin {
    Gallery(String),
    File(PathBuf, Box<Input>),
    /// Standard input or a named pipe, which can be read only once.
    Pipe(Box<Input>),
    Shards(Shards),
}

impl Source {
    pub(super) fn open(
        name: &Path,
        reader: Reader,
        reading: Reading,
        job: &Job<'_>,
    ) -> Result<Self> {
        let shown = match name == "-" {
            true => "standard input".into(),
            false => name.display().to_string(),
        };
        job.bar.stage(&format!("reading {shown}"));
        let origin = Origin::open(name, &shown, &reader, job)?;
        match &origin {
            Origin::Gallery(_) => {}
            Origin::Shards(shards) => shards
                .paths
                .iter()
                .for_each(|path| job.files.note_input(path)),
            _ => job.files.note_input(name),
        }
        if reading.is_narrowed && matches!(origin, Origin::Gallery(_)) {
            refuse!(
                "{shown}: --columns, --exclude and --target are for files, as are all options that name a column"
            );
        }
        Ok(Self {
            name: shown,
            reader,
            reading,
            origin,
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn scalar_type(&self) -> ScalarType {
        match &self.origin {
            Origin::Gallery(_) => ScalarType::F64,
            Origin::File(_, input) | Origin::Pipe(input) => input.scalar_type(),
            Origin::Shards(shards) => shards.scalar_type,
        }
    }

    /// None for a test matrix.
    pub(crate) fn format(&self) -> Option<Format> {
        match &self.origin {
            Origin::Gallery(_) => None,
            Origin::File(_, input) | Origin::Pipe(input) => Some(input.format()),
            Origin::Shards(shards) => Some(shards.format),
        }
    }

    /// Whether it may bring a right-hand side of its own.
    pub(crate) fn has_targets(&self) -> bool {
        matches!(self.format(), None | Some(Format::Libsvm))
    }

    /// The name after `gallery:`, if that is what it is.
    pub(crate) fn gallery_name(&self) -> Option<&str> {
        match &self.origin {
            Origin::Gallery(name) => Some(name),
            _ => None,
        }
    }

    /// Whether it is a table of unknown length, or too long to hold, that can be read in blocks.
    pub(crate) fn is_endless_table(&self, job: &Job<'_>) -> bool {
        // A digit and a separator become eight bytes.
        let most_bytes = |path: &Path| path.metadata().map_or(0.0, |it| 4.0 * it.len() as f64);
        let is_long = match &self.origin {
            Origin::File(path, _) => !job.memory.fits(most_bytes(path)),
            // Finding the levels would use up a pipe.
            _ => !self.reading.lacks_levels,
        };
        self.format() == Some(Format::Table)
            && is_long
            && self.reading.keeps_order()
            && !job.ranks.is_mpi()
    }

    /// The same file from its start, with or without the rows' labels; none if it is a pipe.
    pub(crate) fn again(&self, keeps_labels: bool) -> Result<Option<Self>> {
        self.reopened(self.reader.clone().keep_labels(keeps_labels))
    }

    /// What will tell whether a file has changed between two passes.
    pub(crate) fn stamps(&self) -> Result<Option<Stamps>> {
        match &self.origin {
            Origin::File(path, _) => Ok(Some(Stamps::of(path)?)),
            _ => Ok(None),
        }
    }

    pub(crate) fn is_file(&self) -> bool {
        matches!(self.origin, Origin::File(..))
    }

    /// A table that is ready to be read in blocks, and the passes that it took to find its levels.
    pub(crate) fn with_known_levels(self, job: &Job<'_>) -> Result<(Self, usize)> {
        let (Origin::File(path, _), true) = (&self.origin, self.reading.lacks_levels) else {
            return Ok((self, 0));
        };
        job.bar
            .stage(&format!("finding the levels in {}", self.name));
        let no_rows = self.reader.clone().rows(0..0).keep_labels(false);
        let schema = no_rows.read::<f64>(path)?.schema();
        Ok((
            self.reopened(self.reader.clone().schema(schema))?
                .unwrap_or(self),
            1,
        ))
    }

    fn reopened(&self, reader: Reader) -> Result<Option<Self>> {
        let Origin::File(path, _) = &self.origin else {
            return Ok(None);
        };
        Ok(Some(Self {
            name: self.name.clone(),
            origin: Origin::File(path.clone(), Box::new(reader.open(path)?)),
            reading: self.reading,
            reader,
        }))
    }

    /// The rows of a table, for a command that needs each only once.
    pub(crate) fn into_row_blocks(self) -> Result<RowBlocks> {
        let (Origin::File(_, input) | Origin::Pipe(input)) = self.origin else {
            refuse!("{} is not a table", self.name);
        };
        let height = BLOCK_ENTRIES.div_ceil(input.ncols().max(1));
        Ok(input.row_blocks(height)?)
    }

    /// This process's share of the rows.
    pub(crate) fn load<T: Scalar>(self, access: Access, job: &Job<'_>) -> Result<Data<T>> {
        let share = |rows| job.ranks.share(rows);
        self.load_rows(job.ranks.is_mpi().then_some(&share), access, job)
    }

    /// The rows that `share` picks when told how many there are; all of them without it.
    pub(super) fn load_rows<T: Scalar>(
        self,
        share: Option<&dyn Fn(usize) -> Range<usize>>,
        access: Access,
        job: &Job<'_>,
    ) -> Result<Data<T>> {
        let Self {
            name,
            reader,
            reading,
            origin,
        } = self;
        job.bar.stage(&format!("reading {name}"));
        let rows_of = |total| share.map_or(0..total, |share| share(total));
        let (mut data, notes) = match origin {
            Origin::Gallery(name) => {
                let sample = sketch_gallery::by_name(&name, GALLERY_SEED)?;
                (
                    Data::generated(sample, reading.is_transposed, &rows_of),
                    Vec::new(),
                )
            }
            Origin::Shards(shards) => shards.load(&reader, &rows_of, access, job)?,
            Origin::File(path, input)
                if access == Access::MayStream && is_too_large::<T>(&input, reading, job) =>
            {
                Shards::of_one(path, &input).load(&reader, &rows_of, access, job)?
            }
            Origin::File(path, input)
                if access == Access::MayStream
                    && reading.keeps_order()
                    && is_long_parquet::<T>(&input, job) =>
            {
                let (table, beside) = StreamedTable::open(&reader, path)?;
                let rows = rows_of(beside.total_rows());
                Data::of_streamed_table(
                    table.with_rows(rows.clone())?,
                    beside,
                    rows,
                    reading.names_rows,
                )
            }
            Origin::File(path, _) if share.is_some() => {
                let rows = rows_of(reader.count_rows(&path)?);
                Data::read(
                    reader.rows(rows.clone()).read(&path)?,
                    rows.start,
                    reading.names_rows,
                )
            }
            Origin::File(_, input) | Origin::Pipe(input) => {
                Data::read(input.read()?, 0, reading.names_rows)
            }
        };
        if reading.names_rows && data.row_names.is_none() {
            data.row_names = Some(RowNames::counting(data.shape().0));
        }
        job.pass_on(&name, &notes);
        job.memory.hold(&name, data.bytes())?;
        job.bar.stage("working");
        Ok(data)
    }
}

impl Origin {
    fn open(name: &Path, shown: &str, reader: &Reader, job: &Job<'_>) -> Result<Self> {
        if let Some(name) = shown.strip_prefix("gallery:") {
            return Ok(Self::Gallery(name.into()));
        }
        if let Some(shards) = Shards::named(name)? {
            return Ok(Self::Shards(shards));
        }
        let is_pipe = name == "-"
            || name
                .metadata()
                .is_ok_and(|it| !it.is_file() && !it.is_dir());
        if is_pipe && job.ranks.is_mpi() {
            refuse!("with --mpi each rank reads its own rows, which it cannot do from {shown}");
        }
        if name == "-" && stdin().is_terminal() {
            job.bar.clear();
        }
        let input = Box::new(match name == "-" {
            true => reader.open_stream(stdin(), shown)?,
            false => reader.open(name)?,
        });
        Ok(if is_pipe {
            Self::Pipe(input)
        } else {
            Self::File(name.into(), input)
        })
    }
}

fn is_too_large<T>(input: &Input, reading: Reading, job: &Job<'_>) -> bool {
    let bytes = match input.is_streamable_sparse() && reading.keeps_order() {
        true => {
            let entries =
                input.memory_bytes().unwrap_or(0) as f64 / (input.scalar_type().bytes() + 4) as f64;
            sparse_bytes::<T>(entries / job.ranks.count() as f64)
        }
        false if input.is_streamable() => dense_bytes::<T>(
            input.nrows().unwrap_or(0).div_ceil(job.ranks.count()),
            input.ncols(),
        ),
        false => return false,
    };
    !job.memory.fits(bytes)
}

fn is_long_parquet<T>(input: &Input, job: &Job<'_>) -> bool {
    let entries = input.memory_bytes().unwrap_or(0) as f64 / input.scalar_type().bytes() as f64;
    input.format() == Format::Parquet
        && !job
            .memory
            .fits(entries * size_of::<T>() as f64 / job.ranks.count() as f64)
}
