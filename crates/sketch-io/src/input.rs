//! A file whose start has been read.

use std::any::Any;
use std::fmt;
use std::path::{Path, PathBuf};

use crate::frame::Frame;
use crate::libsvm::{self, LibsvmFile};
use crate::limits::Limits;
use crate::market::MarketFile;
use crate::npy::NpyFile;
use crate::npz::NpzFile;
use crate::outline::Outline;
use crate::reader::rows_within;
use crate::source::{Source, Stream};
use crate::text::Lines;
use crate::transposed::{transposed, with_rows};
use crate::{
    Complex32, Complex64, Error, Format, Loaded, Reader, Result, RowBlocks, Scalar, ScalarType,
};
use crate::{market, npy, parquet, selection, table};

/// An open file or stream whose shape and type are known, and whose entries are still unread.
///
/// To keep a file's own type, match on [`Input::scalar_type`] and read it as that.
///
/// ```
/// use sketch_io::{Reader, ScalarType};
///
/// let text: &[u8] = b"%%MatrixMarket matrix coordinate complex general\n5 4 1\n2 3 0 1\n";
/// let input = Reader::new().open_stream(text, "example")?;
/// assert_eq!((input.nrows(), input.ncols()), (Some(5), 4));
/// assert_eq!(input.scalar_type(), ScalarType::Complex64);
/// let a = input.read::<sketch_io::Complex64>()?;
/// # Ok::<(), sketch_io::Error>(())
/// ```
pub struct Input {
    name: String,
    options: Reader,
    limits: Limits,
    body: Body,
}

enum Body {
    Npy(NpyFile),
    Npz(NpzFile),
    Market(MarketFile),
    Libsvm(Box<LibsvmFile>),
    Table(Box<Frame>),
}

impl Input {
    pub(crate) fn from_path(options: &Reader, path: &Path) -> Result<Self> {
        let (file, member) = split_member(path);
        Self::new(options, path.display().to_string(), |limits| {
            if file.is_dir() {
                return Ok(Body::Table(Box::new(parquet::open_folder(&file, options)?)));
            }
            let source = Source::open(&file)?;
            if !source.is_zip() || !source.is_seekable() {
                return Body::of(source, Format::of_path(&file), options, limits);
            }
            NpzFile::open(&file, member.as_deref()).map(Body::Npz)
        })
    }

    pub(crate) fn from_stream(options: &Reader, stream: Stream, name: &str) -> Result<Self> {
        Self::new(options, name.to_owned(), |limits| {
            Body::of(Source::from_stream(stream, None)?, None, options, limits)
        })
    }

    fn new(
        options: &Reader,
        name: String,
        open: impl FnOnce(Limits) -> Result<Body>,
    ) -> Result<Self> {
        let limits = options.limits();
        let mut body = open(limits).map_err(|error| error.in_file(&name))?;
        if options.triplets && !matches!(body, Body::Table(_)) {
            return Err(Error::invalid_option("only a table holds triplets").in_file(&name));
        }
        let mut options = options.clone();
        // The same bytes are the transpose in the other order, so its rows can be read alone.
        if let Body::Npy(file) = &mut body
            && options.transpose
            && file.header.shape.len() <= 2
        {
            (file.header, options.transpose) = (file.header.transposed()?, false);
        }
        Ok(Self {
            name,
            options,
            limits,
            body,
        })
    }

    /// The format, as told from the contents.
    pub fn format(&self) -> Format {
        match &self.body {
            Body::Npy(_) => Format::Npy,
            Body::Npz(_) => Format::Npz,
            Body::Market(_) => Format::MatrixMarket,
            Body::Libsvm(_) => Format::Libsvm,
            Body::Table(table) => table.extent.format,
        }
    }

    /// The type that suits the entries: half precision becomes `f32`; integers, booleans and real
    /// numbers in text become `f64`.
    pub fn scalar_type(&self) -> ScalarType {
        self.outline().scalar_type
    }

    /// The rows of the whole matrix. A table of text and a LIBSVM file do not say, nor does Parquet if
    /// its rows are to be dropped or rearranged.
    pub fn nrows(&self) -> Option<usize> {
        let Reader {
            drop_missing,
            transpose,
            triplets,
            ..
        } = self.options;
        let is_known = match self.format() {
            Format::Table | Format::Libsvm => false,
            Format::Parquet => !(drop_missing || transpose || triplets),
            _ => true,
        };
        is_known.then(|| self.outline().rows)
    }

    /// The columns of the file's matrix; for a table, the chosen ones, without the target. A
    /// category counts as one until its levels are known, and a transposed table or a LIBSVM file has none so far.
    pub fn ncols(&self) -> usize {
        self.outline().columns
    }

    /// Whether it will be read as [`Matrix::Sparse`](crate::Matrix::Sparse).
    pub fn is_sparse(&self) -> bool {
        self.outline().entries.is_some() || self.options.triplets
    }

    /// Whether a [`StreamedMatrix`](crate::StreamedMatrix) can read it: an uncompressed `.npy` file.
    pub fn is_streamable(&self) -> bool {
        matches!(&self.body, Body::Npy(file) if file.is_seekable())
    }

    /// Whether [`StreamedSparse`](crate::StreamedSparse) reads it a block at a time: it is a CSR matrix
    /// in an `.npz` file.
    pub fn is_streamable_sparse(&self) -> bool {
        matches!(&self.body, Body::Npz(NpzFile::Sparse(archive)) if archive.is_csr())
    }

    /// The bytes that the whole matrix takes in memory, in its own type. Text other than Matrix Market
    /// does not say. For Parquet it counts every row, and each category as one column.
    pub fn memory_bytes(&self) -> Option<u64> {
        let outline = self.outline();
        if matches!(self.format(), Format::Table | Format::Libsvm) {
            return None;
        }
        let (rows, size) = (outline.rows as u128, outline.scalar_type.bytes() as u128);
        let bytes = match outline.entries {
            Some(entries) => entries as u128 * (size + 4) + (rows + 1) * 8,
            None => (rows * outline.columns as u128).saturating_mul(size),
        };
        Some(bytes.try_into().unwrap_or(u64::MAX))
    }

    /// Reads the entries, converted to `T`.
    ///
    /// # Errors
    /// As [`Reader::read`].
    pub fn read<T: Scalar>(self) -> Result<Loaded<T>> {
        let loaded = self.read_erased(ScalarType::of::<T>())?;
        Ok(*loaded.downcast().expect("the type that was asked for"))
    }

    /// Goes through a table once, in blocks of `height` rows (the last may be shorter). It holds
    /// one block and a few megabytes of text for each thread, however long the table is.
    ///
    /// # Errors
    /// If the input is not a table, `height` is zero, or [`Reader::rows`], [`Reader::weights`] or
    /// [`Reader::transpose`] was set; and if it has categories but no [`Reader::schema`], since their
    /// levels are known only at the end.
    pub fn row_blocks(self, height: usize) -> Result<RowBlocks> {
        let error = match self.body {
            _ if height == 0 => Error::invalid_option("a block must have at least one row"),
            _ if self.options.rows.is_some() => {
                Error::invalid_option("a table is read either in blocks or by a range of rows")
            }
            _ if self.options.transpose
                || self.options.triplets
                || self.options.wanted.weights.is_some() =>
            {
                Error::unsupported(
                    "a table that is read in blocks cannot be transposed, be triplets or give weights",
                )
            }
            _ if self.options.wanted.schema.is_none()
                && !self.options.wanted.categorical.is_empty() =>
            {
                Error::unsupported(
                    "categories are read in blocks only once a schema has their levels",
                )
            }
            Body::Table(table) => return Ok(RowBlocks::new(*table, self.name, height)),
            _ => Error::unsupported("only a table can be read in one pass, block by block"),
        };
        Err(error.in_file(self.name))
    }

    pub(crate) fn into_frame(self) -> Result<Frame> {
        match self.body {
            Body::Table(table) => Ok(*table),
            _ => Err(Error::unsupported("the file is not a table")),
        }
    }

    fn outline(&self) -> Outline {
        let outline = self.body.outline();
        match self.options.transpose {
            true => Outline {
                rows: outline.columns,
                columns: outline.rows,
                ..outline
            },
            false => outline,
        }
    }

    /// Not generic, so that the readers are compiled here and not in every caller.
    fn read_erased(self, scalar_type: ScalarType) -> Result<Box<dyn Any>> {
        let Self {
            name,
            options,
            limits,
            body,
        } = self;
        match scalar_type {
            ScalarType::F32 => body.read::<f32>(&options, limits),
            ScalarType::F64 => body.read::<f64>(&options, limits),
            ScalarType::Complex32 => body.read::<Complex32>(&options, limits),
            ScalarType::Complex64 => body.read::<Complex64>(&options, limits),
        }
        .map_err(|error| error.in_file(name))
    }
}

impl Body {
    fn of(
        source: Source,
        announced: Option<Format>,
        options: &Reader,
        limits: Limits,
    ) -> Result<Self> {
        let source = source.decompressed(limits)?;
        if source.head().starts_with(npy::MAGIC) {
            return NpyFile::open(source).map(Self::Npy);
        }
        if source.is_parquet() {
            return Ok(Self::Table(Box::new(parquet::open(source, options)?)));
        }
        source.require_text(announced)?;
        let most_bytes = source.most_bytes();
        let length = most_bytes.filter(|_| source.is_seekable());
        let mut lines = Lines::new(source, options.encoding.as_deref())?;
        if announced == Some(Format::MatrixMarket) || market::has_banner(lines.peek()?) {
            return MarketFile::open(lines, most_bytes).map(Self::Market);
        }
        if announced == Some(Format::Libsvm) || libsvm::is_recognised(&mut lines, options)? {
            return Ok(Self::Libsvm(Box::new(LibsvmFile::new(lines))));
        }
        Ok(Self::Table(Box::new(table::open(lines, length, options)?)))
    }

    fn outline(&self) -> Outline {
        match self {
            Self::Npy(file) => file.header.outline(),
            Self::Npz(file) => file.outline(),
            Self::Market(file) => file.outline(),
            Self::Libsvm(_) => LibsvmFile::OUTLINE,
            Self::Table(table) => table.outline(),
        }
    }

    fn read<T: Scalar>(self, options: &Reader, limits: Limits) -> Result<Box<dyn Any>> {
        let outline = self.outline();
        outline.scalar_type.require_readable_as::<T>()?;
        let kept = options.rows.as_ref().filter(|_| !options.transpose);
        let rows = || rows_within(kept, outline.rows);
        let is_table = matches!(self, Self::Table(_));
        // What is left to choose, once a table has chosen among its own columns.
        let wanted = match &self {
            Self::Table(table) => table.choice.wanted_later.clone(),
            _ => options.wanted.clone(),
        };
        wanted.require_no_text()?;
        let whole: Loaded<T> = match self {
            Self::Npy(file) => file.read(rows()?, limits)?,
            Self::Npz(file) => file.read(rows()?, limits)?,
            Self::Market(file) => file.read(rows()?, limits)?,
            Self::Libsvm(file) => file.read(kept, options, limits)?,
            Self::Table(table) if options.triplets => {
                // They come in the model's columns already, if it has names.
                let schema = wanted
                    .schema
                    .clone()
                    .filter(|schema| schema.column_names().is_none());
                let wanted = selection::Wanted { schema, ..wanted };
                let whole =
                    selection::narrow(table.read_triplets::<T>(options, limits)?, &wanted, limits)?;
                return Ok(Box::new(with_rows(whole, options.rows.as_ref())?));
            }
            Self::Table(table) => table.read(kept, limits)?,
        };
        Ok(Box::new(match options.transpose {
            true => transposed(whole, &wanted, is_table, options, limits)?,
            false => selection::narrow(whole, &wanted, limits)?,
        }))
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Input({}, {:?})", self.name, self.format())
    }
}

/// Splits `file.npz:name`, unless a file is called just that.
fn split_member(path: &Path) -> (PathBuf, Option<String>) {
    let text = path.to_str().unwrap_or_default();
    match text.to_ascii_lowercase().rfind(".npz:") {
        Some(place) if !path.exists() => {
            let (file, member) = text.split_at(place + ".npz".len());
            (file.into(), Some(member[1..].to_owned()))
        }
        _ => (path.to_owned(), None),
    }
}
