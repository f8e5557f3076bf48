//! Apache Parquet files and folders of them, through the `parquet` crate's column readers.

mod column;
mod guard;
mod pages;
mod pandas;
mod part;
mod rows;
mod write;

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};

use self::column::{Column, Meaning};
pub use self::guard::is_catching_panics;
use self::pandas::UNNAMED_INDEX;
use self::part::Part;
use self::rows::{Decoded, piece};
pub(crate) use self::write::write;
use crate::error::{excerpt, listing};
use crate::folder::parquet_parts;
use crate::frame::{Choice, Extent, Frame, Piece, Pieces};
use crate::limits::{Limits, USUAL_BUFFER};
use crate::source::Source;
use crate::{Error, ErrorKind, Format, Note, Reader, Result, ScalarType, Schema};

/// Entries that are decoded at a time, and the least rows over which a column's set-up is spread.
const BATCH_ENTRIES: usize = 1 << 16;
const LEAST_BATCH: usize = 256;

/// A column as the user sees it. A nested one has several leaves, of which this is the first.
struct Field {
    name: String,
    leaf: usize,
    meaning: Meaning,
}

struct ParquetRows {
    choice: Choice,
    limits: Limits,
    /// The file that is being read, with its name if it is in a folder, and those still to come.
    part: (Part, Option<PathBuf>),
    later: VecDeque<PathBuf>,
    next_group: usize,
    /// For each place of a row and then for each column of labels, with whether it is read as text.
    columns: Vec<(Column, bool)>,
    left_in_group: usize,
    passed_in_part: usize,
    notes: Vec<Note>,
}

/// Some rows of a part, by column.
struct Batch {
    columns: Vec<Decoded>,
    rows: Range<usize>,
    path: Option<PathBuf>,
}

type Meanwhile<'a> = &'a mut (dyn FnMut(&Choice) -> Result<()> + Send);

pub(crate) fn require_feature() -> Result<()> {
    Ok(())
}

pub(crate) fn open(source: Source, options: &Reader) -> Result<Frame> {
    let part = Part::open(source, options.limits())?;
    let rows = part.rows();
    frame((part, None), VecDeque::new(), rows, Vec::new(), options)
}

pub(crate) fn open_folder(folder: &Path, options: &Reader) -> Result<Frame> {
    let (mut notes, limits) = (Vec::new(), options.limits());
    let mut later = VecDeque::from(parquet_parts(folder, &mut notes)?);
    let Some(first) = later.pop_front() else {
        let message = "this is a folder, and it holds no .npy or .npz shards and no Parquet files";
        return Err(Error::new(
            ErrorKind::Io(std::io::ErrorKind::IsADirectory),
            message,
        ));
    };
    let part = open_part(&first, limits)?;
    let rows = later.iter().try_fold(part.rows(), |rows, path| {
        Ok::<_, Error>(rows.saturating_add(open_part(path, limits)?.rows()))
    })?;
    frame((part, Some(first)), later, rows, notes, options)
}

/// Each page is unpacked into a new buffer. glibc would return it to the system and fault it in again,
/// which takes half of the time, but keeps twice the largest block that it has seen freed.
fn keep_freed_pages() {
    const BLOCK_BYTES: usize = 8 << 20;
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve_exact(BLOCK_BYTES);
    drop(std::hint::black_box(block));
}

fn open_part(path: &Path, limits: Limits) -> Result<Part> {
    Source::open(path)
        .and_then(|source| Part::open(source, limits))
        .map_err(|error| error.in_file(path.display()))
}

fn fields(part: &Part) -> Vec<Field> {
    let schema = part.metadata.file_metadata().schema_descr();
    let is_first = |&leaf: &usize| {
        leaf == 0 || schema.get_column_root_idx(leaf) != schema.get_column_root_idx(leaf - 1)
    };
    let field = |leaf| Field {
        name: schema.get_column_root(leaf).name().to_owned(),
        leaf,
        meaning: Meaning::of(&schema.column(leaf)),
    };
    (0..schema.num_columns())
        .filter(is_first)
        .map(field)
        .collect()
}

/// The columns in which pandas stored its index.
fn indices(part: &Part, fields: &[Field]) -> Vec<usize> {
    let named = pandas::index_columns(part.metadata.file_metadata());
    let is_index = |&column: &usize| {
        let name = fields[column].name.as_str();
        name.starts_with(UNNAMED_INDEX) || named.iter().any(|it| it == name)
    };
    (0..fields.len()).filter(is_index).collect()
}

fn frame(
    part: (Part, Option<PathBuf>),
    later: VecDeque<PathBuf>,
    rows: usize,
    mut notes: Vec<Note>,
    options: &Reader,
) -> Result<Frame> {
    keep_freed_pages();
    let fields = fields(&part.0);
    let (names, indices) = (
        fields.iter().map(|it| it.name.clone()).collect(),
        indices(&part.0, &fields),
    );
    let usual = (0..fields.len())
        .filter(|column| !indices.contains(column))
        .collect();
    let mut choice = Choice::new(names, fields.len(), (usual, &indices), options)?;
    if let (None, &[index]) = (&choice.labels.rows, &choice.label_columns[..]) {
        choice.labels.rows =
            Some(fields[index].name.clone()).filter(|name| !name.starts_with(UNNAMED_INDEX));
    }
    let numeric: Vec<usize> = choice
        .places()
        .filter(|(_, category)| category.is_none())
        .map(|it| it.0)
        .collect();
    let is_text = |column: usize| fields[column].meaning == Meaning::Text;
    if let Some(&column) = numeric.iter().find(|&&column| is_text(column)) {
        let message = format!(
            "the column {} holds text, not numbers",
            excerpt(&fields[column].name)
        );
        return Err(choice.or_set_text_aside(
            Error::new(ErrorKind::NotANumber, message),
            column,
            is_text,
        ));
    }
    let mut note = |words: &str, columns: &mut dyn Iterator<Item = &usize>| {
        let names: Vec<String> = columns
            .map(|&column| excerpt(&fields[column].name))
            .collect();
        notes.extend(
            (!names.is_empty())
                .then(|| Note::new(words.replace("{}", &listing(names.into_iter())))),
        );
    };
    let meant = |is_it: fn(Meaning) -> bool| {
        numeric
            .iter()
            .filter(|&&column| is_it(fields[column].meaning))
            .collect::<Vec<_>>()
            .into_iter()
    };
    note(
        "read {} as seconds since 1970",
        &mut meant(|it| matches!(it, Meaning::Timestamp(_))),
    );
    note(
        "read {} as days since 1970",
        &mut meant(|it| it == Meaning::Date),
    );
    note(
        "read {} as seconds since midnight",
        &mut meant(|it| matches!(it, Meaning::Time(_))),
    );
    if options.wanted.columns.is_empty() && options.wanted.schema.is_none() {
        let is_used = |column: &usize| {
            choice.label_columns.contains(column)
                || choice.selection.labels == Some(*column)
                || choice.places().any(|it| it.0 == *column)
        };
        note(
            "skipped {}, an index",
            &mut indices.iter().filter(|column| !is_used(column)),
        );
    }
    let is_single =
        |&column: &usize| matches!(fields[column].meaning, Meaning::Single | Meaning::Half);
    let extent = Extent {
        format: Format::Parquet,
        scalar_type: ScalarType::with(false, numeric.is_empty() || !numeric.iter().all(is_single)),
        rows,
        unfilled: 0,
    };
    let pieces = ParquetRows {
        choice: choice.clone(),
        limits: options.limits(),
        part,
        later,
        next_group: 0,
        columns: Vec::new(),
        left_in_group: 0,
        passed_in_part: 0,
        notes,
    };
    Ok(Frame::new(Box::new(pieces), choice, extent))
}

impl ParquetRows {
    /// Moves on to a row group that has rows, if one is left.
    fn advance(&mut self) -> Result<bool> {
        while self.left_in_group == 0 {
            self.columns.clear();
            if self.next_group == self.part.0.metadata.num_row_groups() {
                let Some(path) = self.later.pop_front() else {
                    return Ok(false);
                };
                self.part = (open_part(&path, self.limits)?, Some(path));
                (self.next_group, self.passed_in_part) = (0, 0);
                continue;
            }
            self.left_in_group =
                self.part.0.metadata.row_group(self.next_group).num_rows() as usize;
            if self.left_in_group > 0 {
                self.columns = self.open_columns()?;
            }
            self.next_group += 1;
        }
        Ok(true)
    }

    /// The parts of a folder may have their columns in any order.
    fn open_columns(&self) -> Result<Vec<(Column, bool)>> {
        let (part, choice) = (&self.part.0, &self.choice);
        let fields = fields(part);
        let places = choice
            .places()
            .map(|(column, category)| (column, category.is_some()));
        let mut held = 0;
        let open = |(column, as_text): (usize, bool)| {
            let name = &choice.names[column];
            let field = fields
                .get(column)
                .into_iter()
                .chain(&fields)
                .find(|field| field.name == *name);
            let name = excerpt(name);
            let field = field
                .ok_or_else(|| Error::malformed(format!("this part lacks the column {name}")))?;
            let error = match field.meaning {
                Meaning::Nested => {
                    Error::unsupported(format!("the column {name} holds lists or structures"))
                }
                Meaning::Text if !as_text => Error::new(
                    ErrorKind::NotANumber,
                    format!("the column {name} holds text in this part"),
                ),
                meaning => {
                    held += part.held_bytes(self.next_group, field.leaf);
                    return Ok((
                        Column::new(part.column(self.next_group, field.leaf)?, meaning),
                        as_text,
                    ));
                }
            };
            Err(choice.or_exclude(error, column))
        };
        let labels = choice.label_columns.iter().map(|&column| (column, true));
        let columns = places.chain(labels).map(open).collect::<Result<_>>()?;
        if held > USUAL_BUFFER {
            self.limits.require(held.into())?;
        }
        Ok(columns)
    }

    /// Decodes the next rows, while one thread does `meanwhile`.
    fn next_decoded(&mut self, meanwhile: Meanwhile<'_>) -> Result<Option<Batch>> {
        if !self
            .advance()
            .map_err(|error| in_part(error, &self.part.1))?
        {
            return meanwhile(&self.choice).map(|()| None);
        }
        let rows = (BATCH_ENTRIES / self.columns.len())
            .max(LEAST_BATCH)
            .min(self.left_in_group);
        let (choice, path) = (&self.choice, &self.part.1);
        let mut tasks: Vec<Box<dyn FnOnce() -> Result<Option<Decoded>> + Send>> =
            vec![Box::new(|| meanwhile(choice).map(|()| None))];
        for (column, as_text) in &mut self.columns {
            tasks.push(Box::new(move || {
                let decoded = match as_text {
                    true => column.texts(rows).map(Decoded::Texts),
                    false => column.numbers(rows).map(Decoded::Numbers),
                };
                decoded.map(Some).map_err(|error| in_part(error, path))
            }));
        }
        let decoded = sketch_dense::run_tasks(tasks, |task| task()).into_iter();
        let batch = Batch {
            columns: decoded
                .filter_map(Result::transpose)
                .collect::<Result<_>>()?,
            rows: self.passed_in_part..self.passed_in_part + rows,
            path: path.clone(),
        };
        (self.left_in_group, self.passed_in_part) = (self.left_in_group - rows, batch.rows.end);
        Ok(Some(batch))
    }
}

fn in_part(error: Error, path: &Option<PathBuf>) -> Error {
    match path {
        Some(path) => error.in_file(path.display()),
        None => error,
    }
}

impl Batch {
    fn into_piece(self, choice: &Choice) -> Result<Piece> {
        piece(self.columns, self.rows, choice).map_err(|error| in_part(error, &self.path))
    }
}

impl Pieces for ParquetRows {
    fn next_batch(&mut self) -> Result<Vec<Piece>> {
        let batch = self.next_decoded(&mut |_| Ok(()))?;
        batch
            .into_iter()
            .map(|batch| batch.into_piece(&self.choice))
            .collect()
    }

    /// One thread turns a batch into rows and keeps them, while the others decode the next.
    fn for_each(&mut self, keep: &mut (dyn FnMut(Piece) -> Result<()> + Send)) -> Result<()> {
        let _awake = sketch_dense::Awake::for_this_call();
        let mut last: Option<Batch> = None;
        loop {
            last = self.next_decoded(&mut |choice| {
                last.take()
                    .map_or(Ok(()), |batch| keep(batch.into_piece(choice)?))
            })?;
            if last.is_none() {
                return Ok(());
            }
        }
    }

    fn notes(&self, _: &Schema) -> Vec<Note> {
        self.notes.clone()
    }
}
