//! Writing a result in the format of its file's extension.

mod batch;
mod blocks;
mod pending;
mod temporary;

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use ndarray::{ArrayRef1, Axis};
use sketch_core::Operator;

pub use batch::Batch;
pub(crate) use blocks::for_each_dense_block;
pub use pending::PendingFile;
pub(crate) use pending::Sink;

use crate::captions::{Captions, RowNames};
use crate::format::extension;
use crate::instances::instances;
use crate::{
    Arrays, Error, Format, Result, Scalar, ScalarType, Separator, market, npy, npz, parquet, table,
};

/// Writes a matrix in the format of the extension: all of it, or nothing.
///
/// It reads back exactly. See [`Output`] for the formats, and the [crate's example](crate).
///
/// # Errors
/// As [`Output::create`] and [`Output::write`].
pub fn write<A: Operator + ?Sized>(path: impl AsRef<Path>, matrix: &A) -> Result<()> {
    Output::create(path)?.write(matrix)
}

/// A file that is known to be writable. Create it before the work, and write it after: until the
/// writing is complete, an earlier file of that name stays whole.
///
/// | Extension | A dense matrix | A sparse matrix |
/// |---|---|---|
/// | `.npy` | in its own order | filled in with zeros |
/// | `.npz` | as `arr_0` | as SciPy's CSR or CSC |
/// | `.mtx`, `.mm` | `array` | `coordinate` |
/// | `.csv`, `.tsv`, `.tab`, `.txt`, `.dat` | real only, with any names | filled in with zeros |
/// | `.parquet`, with that feature | the same | filled in with zeros |
///
/// Any but `.npz` and `.parquet` may be followed by `.gz`.
///
/// ```
/// use sketch_io::{Output, ndarray::array};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("fit.csv");
/// let output = Output::create(&path)?.column_names(["x"]).row_names("name", ["area", "=1+1"]);
/// output.write_vector(&array![0.5, -2.0])?;
/// assert_eq!(std::fs::read_to_string(&path)?, "name,x\narea,0.5\n'=1+1,-2.0\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Output {
    file: PendingFile,
    format: Format,
    separator: Separator,
    is_gzipped: bool,
    captions: Captions,
}

impl Output {
    /// Checks the extension, and that the file can be written.
    ///
    /// # Errors
    /// If the extension is unknown, or as [`PendingFile::create`].
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (extension, is_gzipped) = extension(path);
        let format = Format::of_path(path).filter(|format| match format {
            Format::Npz | Format::Parquet => !is_gzipped,
            format => *format != Format::Libsvm,
        });
        let format = format.ok_or_else(|| {
            Error::invalid_option(
                "the name must end in .npy, .npz, .mtx, .csv, .tsv, .txt or .parquet, to tell the format",
            )
            .in_file(path.display())
        })?;
        let separator = match extension.as_str() {
            "csv" => Separator::Comma,
            "tsv" | "tab" => Separator::Tab,
            _ => Separator::Blanks,
        };
        let file = PendingFile::create(path)?;
        if format == Format::Npz && file.is_pipe {
            let message = "an .npz archive cannot be written to a pipe; write it to a file";
            return Err(Error::unsupported(message).in_file(path.display()));
        }
        if format == Format::Parquet {
            parquet::require_feature().map_err(|error| error.in_file(path.display()))?;
        }
        Ok(Self {
            file,
            format,
            separator,
            is_gzipped,
            captions: Captions::default(),
        })
    }

    /// Gives a table a header. Other formats have no place for it.
    pub fn column_names(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.captions.columns = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Gives a table a first column of text, under `heading` if it has a header.
    pub fn row_names(
        mut self,
        heading: &str,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.captions.rows = Some((
            heading.to_owned(),
            RowNames::Texts(names.into_iter().map(Into::into).collect()),
        ));
        self
    }

    /// The same for a first column of whole numbers, which unlike names are not quoted.
    pub fn row_numbers(mut self, heading: &str, numbers: impl IntoIterator<Item = usize>) -> Self {
        self.captions.rows = Some((
            heading.to_owned(),
            RowNames::Numbers(numbers.into_iter().collect()),
        ));
        self
    }

    /// Checks, before the work, that the format can hold numbers of this type.
    ///
    /// # Errors
    /// If they are complex and the file is a table.
    pub fn require_holds(&self, scalar_type: ScalarType) -> Result<()> {
        match self.format.is_tabular() && scalar_type.is_complex() {
            true => {
                Err(self.refusal("a table cannot hold complex numbers; write .npy, .npz or .mtx"))
            }
            false => Ok(()),
        }
    }

    /// Checks, before the work, that the format can hold several arrays.
    ///
    /// # Errors
    /// Unless the file is an `.npz` archive.
    pub fn require_archive(&self) -> Result<()> {
        match self.format {
            Format::Npz => Ok(()),
            _ => Err(self.refusal("the result is several arrays, so the name must end in .npz")),
        }
    }

    /// Writes any operator. One that is streamed is written block by block, in one pass.
    ///
    /// # Errors
    /// If the disk or the operator fails, the names do not fit the shape, or as
    /// [`Output::require_holds`]. An earlier file is then left as it was.
    pub fn write<A: Operator + ?Sized>(self, matrix: &A) -> Result<()> {
        (instances().write)(self, &matrix)
    }

    /// Writes a vector: with one axis in NumPy's formats, and as one column in the others.
    ///
    /// # Errors
    /// As [`Output::write`].
    pub fn write_vector<T: Scalar>(self, vector: &ArrayRef1<T>) -> Result<()> {
        match self.format {
            Format::Npy => compressed(self.file, self.is_gzipped, &|out| {
                npy::write_array(out, vector.view().into_dyn())
            }),
            Format::Npz => self.write_arrays(&Arrays::new().with("arr_0", vector)),
            _ => (instances().write)(self, &vector.view().insert_axis(Axis(1))),
        }
    }

    /// Writes named arrays.
    ///
    /// # Errors
    /// If the disk fails, two arrays share a name, or as [`Output::require_archive`].
    pub fn write_arrays(self, arrays: &Arrays<'_>) -> Result<()> {
        self.require_archive()?;
        self.file.commit(&|out| arrays.write(out))
    }

    pub(crate) fn write_operator<T: Scalar>(self, a: &dyn Operator<Elem = T>) -> Result<()> {
        self.require_holds(ScalarType::of::<T>())?;
        let Self {
            file,
            format,
            separator,
            is_gzipped,
            captions,
        } = self;
        match format {
            Format::Npz => file.commit(&|out| npz::write_operator(out, a)),
            Format::Npy => compressed(file, is_gzipped, &|out| npy::write_operator(out, a)),
            Format::MatrixMarket => compressed(file, is_gzipped, &|out| market::write(out, a)),
            Format::Parquet => file.commit(&|out| parquet::write(out, a, &captions)),
            Format::Table | Format::Libsvm => compressed(file, is_gzipped, &|out| {
                table::write(out, a, separator, &captions)
            }),
        }
    }

    fn refusal(&self, message: &str) -> Error {
        Error::unsupported(message).in_file(&self.file.name)
    }
}

fn compressed(
    file: PendingFile,
    is_gzipped: bool,
    write: &dyn Fn(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    file.commit(&|out| {
        if !is_gzipped {
            return write(out);
        }
        let mut buffer = std::io::BufWriter::new(GzEncoder::new(out, Compression::default()));
        write(&mut buffer)?;
        buffer
            .into_inner()
            .map_err(|error| error.into_error())?
            .finish()?;
        Ok(())
    })
}
