//! The options of reading.

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use crate::limits::Limits;
use crate::selection::Wanted;
use crate::{
    DecimalMark, Error, Input, Loaded, Result, Scalar, Schema, Separator, StreamedMatrix,
    StreamedSparse,
};

/// Reads the matrix in a file, with entries converted to `T`.
///
/// The format is told from the contents. `file.npz:name` picks one array of an archive. Time and
/// memory are in proportion to the file. See the [crate's example](crate).
///
/// # Errors
/// If the file is missing, malformed, ambiguous or too large, if a cell of a table is not a number,
/// or if the matrix is complex and `T` is not.
pub fn read<T: Scalar>(path: impl AsRef<Path>) -> Result<Loaded<T>> {
    Reader::new().read(path)
}

/// Reads matrices, with options. What is not set is told from the file.
///
/// Columns are given by name or by number, from 1, and in lists also by a range such as `2-13`.
/// Names match despite letter case and padding when that is unambiguous.
/// Options that describe text are ignored for other formats.
///
/// ```
/// use sketch_io::{Reader, ndarray::array};
///
/// let text: &[u8] = b"Town,Area,Price\nUlm,54,210\nGera,,99\nKiel,80,295\n";
/// let reader = Reader::new().exclude(["town"]).target("price").drop_missing(true);
/// let data = reader.open_stream(text, "prices")?.read::<f64>()?;
/// assert_eq!(data.target(), Some(&array![210.0, 295.0]));
/// assert_eq!(data.dropped_rows(), [1]);
/// # Ok::<(), sketch_io::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Reader {
    pub(crate) wanted: Wanted,
    pub(crate) drop_missing: bool,
    pub(crate) drop_first_level: bool,
    pub(crate) keep_labels: Option<bool>,
    pub(crate) transpose: bool,
    pub(crate) triplets: bool,
    pub(crate) missing: Vec<String>,
    pub(crate) last_line: Option<usize>,
    pub(crate) zero_based: Option<bool>,
    pub(crate) is_whole: bool,
    pub(crate) separator: Option<Separator>,
    pub(crate) decimal: Option<DecimalMark>,
    pub(crate) header: Option<bool>,
    pub(crate) encoding: Option<String>,
    pub(crate) skip_lines: usize,
    pub(crate) rows: Option<Range<usize>>,
    memory: Option<u64>,
}

impl Reader {
    /// The defaults: every row and column, and no value may be missing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps only these columns, in this order. An empty list keeps all.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.wanted.columns = names.into_iter().map(Into::into).collect();
        self
    }

    /// Leaves these columns out.
    pub fn exclude(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.wanted.exclude = names.into_iter().map(Into::into).collect();
        self
    }

    /// Moves this column out of the matrix, into [`Loaded::target`].
    pub fn target(mut self, name: impl Into<String>) -> Self {
        self.wanted.target = Some(name.into());
        self
    }

    /// Moves this column out of the matrix, into [`Loaded::weights`].
    pub fn weights(mut self, name: impl Into<String>) -> Self {
        self.wanted.weights = Some(name.into());
        self
    }

    /// Moves this column of a table out of the matrix, into [`Loaded::row_labels`], as text.
    pub fn labels(mut self, name: impl Into<String>) -> Self {
        self.wanted.labels = Some(name.into());
        self
    }

    /// Whether to keep the rows' labels: those of the column named by [`Reader::labels`], or else of
    /// a table's index. By default only a named column is kept, and a transposed table's header.
    pub fn keep_labels(mut self, keep: bool) -> Self {
        self.keep_labels = Some(keep);
        self
    }

    /// Turns each of these columns of a table into indicators, in its place: one for each level, named
    /// `column=level`. Levels are sorted as numbers if all are, and else as text. The matrix is
    /// sparse if that leaves at most an eighth of it filled.
    ///
    /// A blank cell is missing. `NA` and its like are levels, unless rows are
    /// [dropped](Reader::drop_missing); `None`, `-`, `.` and anything in quotes always are.
    pub fn categorical(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.wanted.categorical = names.into_iter().map(Into::into).collect();
        self
    }

    /// Gives each category's first level no column, as a regression with an intercept needs.
    pub fn drop_first_level(mut self, drop: bool) -> Self {
        self.drop_first_level = drop;
        self
    }

    /// Reads rows into the columns of an earlier matrix. Variables match by name, in any order, and
    /// all others are ignored; a missing one or a new level is an error. If either side has no names,
    /// the chosen columns match by their order.
    pub fn schema(mut self, schema: Schema) -> Self {
        self.wanted.schema = Some(schema);
        self
    }

    /// Takes the file's columns as the rows, with no copy. The other options then speak of the
    /// transposed matrix, whose columns have a table's row labels for names. Only
    /// [`labels`](Reader::labels), and names that are in a table's header, mean the file's columns.
    pub fn transpose(mut self, transpose: bool) -> Self {
        self.transpose = transpose;
        self
    }

    /// Drops the rows of a table in which a chosen cell is blank, `NA`, `NaN` or the like.
    pub fn drop_missing(mut self, drop: bool) -> Self {
        self.drop_missing = drop;
        self
    }

    /// Further marks of a missing value in a table. One that is a number, such as `-999`, also marks
    /// that number however it is written.
    pub fn missing(mut self, marks: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.missing = marks
            .into_iter()
            .map(|mark| mark.into().trim().to_owned())
            .collect();
        self
    }

    /// Takes each row of a table as one entry of a sparse matrix: the id of its row, the id of its
    /// column, and its value. These are the first three columns, or the three in
    /// [`columns`](Reader::columns). The sorted ids become the labels and the names, of which the other
    /// options then speak. Repeated entries are summed.
    pub fn triplets(mut self, triplets: bool) -> Self {
        self.triplets = triplets;
        self
    }

    /// Whether a LIBSVM file counts its columns from 0, and not from 1. By default it counts as
    /// the file of its [`schema`](Reader::schema) did, and else from 0 if it has that index.
    pub fn zero_based(mut self, zero_based: bool) -> Self {
        self.zero_based = Some(zero_based);
        self
    }

    /// For a file whose columns the user cannot choose, so that no message advises them to.
    #[doc(hidden)]
    pub fn whole(mut self) -> Self {
        self.is_whole = true;
        self
    }

    /// Ignores the lines of a table below this one, counted from 1.
    pub fn last_line(mut self, line: usize) -> Self {
        self.last_line = Some(line);
        self
    }

    /// What stands between the cells of a table.
    pub fn separator(mut self, separator: Separator) -> Self {
        self.separator = Some(separator);
        self
    }

    /// The decimal mark of a table. The other mark may then group thousands.
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.decimal = Some(mark);
        self
    }

    /// Whether a table has a row of column names.
    pub fn header(mut self, present: bool) -> Self {
        self.header = Some(present);
        self
    }

    /// The encoding of text that has no byte-order mark, such as `windows-1251` or `shift_jis`.
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Ignores this many lines at the top of a table.
    pub fn skip_lines(mut self, lines: usize) -> Self {
        self.skip_lines = lines;
        self
    }

    /// Keeps only these rows, counted from 0 after any were dropped. An `.npy` file is read only
    /// there; other formats are read through, and memory is taken only for these rows, unless
    /// they are transposed.
    pub fn rows(mut self, rows: Range<usize>) -> Self {
        self.rows = Some(rows);
        self
    }

    /// The most bytes that a matrix may take, in place of [`available_memory`](crate::available_memory).
    /// A file may also expand to this size, however small it is.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// Reads a file into memory.
    ///
    /// # Errors
    /// As [`read`], and if an option does not fit the file.
    pub fn read<T: Scalar>(&self, path: impl AsRef<Path>) -> Result<Loaded<T>> {
        self.open(path)?.read()
    }

    /// Reads only the start of a file, which tells its shape and type.
    ///
    /// # Errors
    /// If the file is missing, or its start is malformed or does not fit the options.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Input> {
        Input::from_path(self, path.as_ref())
    }

    /// [`Reader::open`] for a stream such as standard input, in any format but `.npz`. Messages call
    /// it `name`.
    ///
    /// # Errors
    /// As [`Reader::open`].
    pub fn open_stream(&self, stream: impl Read + Send + 'static, name: &str) -> Result<Input> {
        Input::from_stream(self, Box::new(stream), name)
    }

    /// [`StreamedMatrix::open`], for the chosen rows and columns.
    /// [`StreamedMatrix::read_target`] gives the target.
    ///
    /// # Errors
    /// As [`StreamedMatrix::open`], and if an option does not fit the files.
    pub fn open_npy_files<T: Scalar>(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        memory: u64,
    ) -> Result<StreamedMatrix<T>> {
        let files = StreamedMatrix::open_as(paths, memory, self.transpose)?;
        let files = files.with_columns(&self.wanted, self.limits())?;
        let rows = rows_within(self.rows.as_ref(), files.total_rows())?;
        files.with_rows(rows)
    }

    /// [`StreamedSparse::open`], for the chosen rows and columns.
    ///
    /// # Errors
    /// As [`StreamedSparse::open`], and if the reader transposes or an option does not fit the files.
    pub fn open_sparse_files<T: Scalar>(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        memory: u64,
    ) -> Result<StreamedSparse<T>> {
        let paths = Vec::from_iter(paths.into_iter().map(|path| path.as_ref().to_owned()));
        StreamedSparse::open_with(self, &paths, memory)
    }

    /// The rows of the whole matrix. A table is read through to count them, in bounded memory.
    ///
    /// # Errors
    /// As [`Reader::read`].
    pub fn count_rows(&self, path: impl AsRef<Path>) -> Result<usize> {
        let input = self.clone().rows(0..0).keep_labels(false).open(path)?;
        match input.nrows() {
            Some(rows) => Ok(rows),
            None => Ok(input.read::<f64>()?.total_rows()),
        }
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits::new(self.memory)
    }
}

/// The rows to keep, of a matrix that has `total`.
pub(crate) fn rows_within(rows: Option<&Range<usize>>, total: usize) -> Result<Range<usize>> {
    match rows {
        None => Ok(0..total),
        Some(rows) if rows.start <= rows.end && rows.end <= total => Ok(rows.clone()),
        Some(rows) => Err(Error::invalid_option(format!(
            "rows {rows:?} were asked for, but the matrix has rows 0..{total}"
        ))),
    }
}
