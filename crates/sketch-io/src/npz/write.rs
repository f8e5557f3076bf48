//! Writing `.npz` archives.

use std::fmt;
use std::io::Write;

use ndarray::{ArrayRef, ArrayViewD, Dimension, aview1};
use sketch_core::{Kind, Operator, SparseView, Storage};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::archive::from_zip;
use crate::error::excerpt;
use crate::npy::{self, descriptor, write_array, write_entries, write_header};
use crate::output::Sink;
use crate::{Error, Result, Scalar};

type Writer<'a> = Box<dyn Fn(&mut dyn Write) -> Result<()> + 'a>;

/// Named arrays, borrowed, for an `.npz` archive. They may differ in type and in number of axes.
///
/// ```
/// use sketch_io::{Arrays, Output, ndarray::array};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("factors.npz");
/// let (u, s) = (array![[0.6], [0.8]], array![5.0]);
/// Output::create(&path)?.write_arrays(&Arrays::new().with("u", &u).with("s", &s))?;
/// assert!(sketch_io::read::<f64>(format!("{}:s", path.display()))?.is_vector());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Arrays<'a> {
    members: Vec<(String, Writer<'a>)>,
}

impl<'a> Arrays<'a> {
    /// No arrays yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an array.
    pub fn with<T: Scalar, D: Dimension>(self, name: &str, array: &'a ArrayRef<T, D>) -> Self {
        self.with_view(name, array.view().into_dyn())
    }

    /// Adds Unicode strings in an array of this shape, which NumPy reads without pickle.
    pub(crate) fn with_texts(self, name: &str, shape: Vec<usize>, texts: Vec<String>) -> Self {
        self.with_writer(name, move |out| {
            let width = texts
                .iter()
                .map(|text| text.chars().count())
                .fold(1, usize::max);
            write_header(out, &descriptor('U', width), false, &shape)?;
            let padded = texts.iter().flat_map(|text| {
                text.chars()
                    .map(u32::from)
                    .chain(std::iter::repeat(0))
                    .take(width)
            });
            write_entries(out, padded)
        })
    }

    /// Adds integers in an array of this shape.
    pub(crate) fn with_counts(self, name: &str, shape: Vec<usize>, counts: Vec<usize>) -> Self {
        self.with_writer(name, move |out| {
            write_header(out, &descriptor('i', 8), false, &shape)?;
            write_entries(out, counts.iter().map(|&count| count as i64))
        })
    }

    /// [`with`](Self::with) for a view that is not kept anywhere else.
    pub(crate) fn with_view<T: Scalar>(self, name: &str, array: ArrayViewD<'a, T>) -> Self {
        self.with_writer(name, move |out| write_array(out, array.view()))
    }

    fn with_writer(
        mut self,
        name: &str,
        write: impl Fn(&mut dyn Write) -> Result<()> + 'a,
    ) -> Self {
        self.members.push((name.to_owned(), Box::new(write)));
        self
    }

    /// Adds integers, 32 bits wide if `largest` allows, as SciPy has them.
    fn with_indices<I: Iterator<Item = usize>>(
        self,
        name: &str,
        length: usize,
        largest: usize,
        indices: impl Fn() -> I + 'a,
    ) -> Self {
        self.with_writer(name, move |out| {
            let is_narrow = i32::try_from(largest).is_ok();
            write_header(
                out,
                &descriptor('i', if is_narrow { 4 } else { 8 }),
                false,
                &[length],
            )?;
            match is_narrow {
                true => write_entries(out, indices().map(|index| index as i32)),
                false => write_entries(out, indices().map(|index| index as i64)),
            }
        })
    }

    /// Stores the arrays without compression, which gains little on floating-point numbers.
    pub(crate) fn write(&self, out: &mut Sink<'_>) -> Result<()> {
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .large_file(true);
        for (place, (name, _)) in self.members.iter().enumerate() {
            if self.members[..place]
                .iter()
                .any(|(earlier, _)| earlier == name)
            {
                return Err(Error::invalid_option(format!(
                    "two arrays are called {}",
                    excerpt(name)
                )));
            }
        }
        let mut zip = ZipWriter::new(out);
        for (name, write) in &self.members {
            zip.start_file(format!("{name}.npy"), options)
                .map_err(from_zip)?;
            write(&mut zip)?;
        }
        zip.finish().map(drop).map_err(from_zip)
    }
}

impl fmt::Debug for Arrays<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_list()
            .entries(self.members.iter().map(|(name, _)| name))
            .finish()
    }
}

/// Writes a sparse matrix as SciPy does, and any other as `numpy.savez` does with no name.
pub(crate) fn write_operator<T: Scalar>(
    out: &mut Sink<'_>,
    a: &dyn Operator<Elem = T>,
) -> Result<()> {
    match (a.kind(), a.as_storage()) {
        (Kind::Sparse { .. }, Some(Storage::Sparse(sparse))) => scipy_arrays(sparse).write(out),
        _ => Arrays::new()
            .with_writer("arr_0", |out| npy::write_operator(out, a))
            .write(out),
    }
}

fn scipy_arrays<T: Scalar>(sparse: SparseView<'_, T>) -> Arrays<'_> {
    let ((rows, columns), lines, entries) =
        (sparse.dim(), sparse.line_count(), sparse.values().len());
    let largest = rows.max(columns).max(entries);
    let positions =
        move || (0..lines).flat_map(move |line| sparse.line(line).map(|(position, _)| position));
    let starts = move || {
        let ends = (0..lines).scan(0, move |end, line| {
            *end += sparse.line(line).len();
            Some(*end)
        });
        std::iter::once(0).chain(ends)
    };
    Arrays::new()
        .with_indices("indices", entries, largest, positions)
        .with_indices("indptr", lines + 1, largest, starts)
        .with_writer("format", move |out| {
            write_header(out, "|S3", false, &[])?;
            Ok(out.write_all(if sparse.is_csr() { b"csr" } else { b"csc" })?)
        })
        .with_indices("shape", 2, usize::MAX, move || [rows, columns].into_iter())
        .with_writer("data", move |out| {
            write_array(out, aview1(sparse.values()).into_dyn())
        })
}
