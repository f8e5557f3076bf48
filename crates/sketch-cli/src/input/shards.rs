//! A matrix in `.npy` files or in SciPy's sparse `.npz` files, which is streamed if it does not fit.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::Axis;
use sketch_core::{Operator, Products, Scalar};
use sketch_io::{Format, Input, Note, Reader, ScalarType, parts_in};

use super::{Access, Data};
use crate::failure::Result;
use crate::job::Job;
use crate::memory::{dense_bytes, sparse_bytes};

pub(super) struct Shards {
    pub(super) paths: Vec<PathBuf>,
    pub(super) format: Format,
    pub(super) scalar_type: ScalarType,
}

impl Shards {
    /// The files that a folder or a list with commas stands for; none if `name` is neither, or holds none.
    pub(super) fn named(name: &Path) -> Result<Option<Self>> {
        let Some((paths, format)) = paths_of(name)? else {
            return Ok(None);
        };
        let mut scalar_type = ScalarType::F32;
        for path in &paths {
            scalar_type = scalar_type.common(Reader::new().open(path)?.scalar_type());
        }
        Ok(Some(Self {
            paths,
            format,
            scalar_type,
        }))
    }

    pub(super) fn of_one(path: PathBuf, input: &Input) -> Self {
        Self {
            paths: vec![path],
            format: input.format(),
            scalar_type: input.scalar_type(),
        }
    }

    pub(super) fn load<T: Scalar>(
        &self,
        reader: &Reader,
        rows_of: &dyn Fn(usize) -> Range<usize>,
        access: Access,
        job: &Job<'_>,
    ) -> Result<(Data<T>, Vec<Note>)> {
        // By the bytes of an even share, so that all ranks choose alike.
        let is_streamed = |bytes: f64| match access == Access::MayStream && !job.memory.fits(bytes)
        {
            true => Ok(true),
            false => job
                .memory
                .require("reading the shards", bytes)
                .map(|()| false),
        };
        let (memory, ranks) = (job.memory.for_blocks(), job.ranks.count());
        let (mut data, target, weights, notes);
        if self.format == Format::Npz {
            let files = reader.open_sparse_files::<T>(&self.paths, memory)?;
            let (total, bytes) = (
                files.total_rows(),
                sparse_bytes::<T>(files.total_entries()? / ranks as f64),
            );
            let (rows, is_streamed) = (rows_of(total), is_streamed(bytes)?);
            let files = Arc::new(files.with_rows(rows.clone())?);
            (target, weights, notes) = (files.read_target()?, files.read_weights()?, Vec::new());
            data = match is_streamed {
                true => Data::new(Box::new(files.clone()), rows.start, total)
                    .streamed(memory, move || files.passes()),
                false => Data::new(Box::new(files.read_matrix()?), rows.start, total),
            };
        } else {
            let files = reader.open_npy_files::<T>(&self.paths, memory)?;
            let (total, columns) = (files.total_rows(), files.dimensions().1);
            let (rows, is_streamed) = (
                rows_of(total),
                is_streamed(dense_bytes::<T>(total.div_ceil(ranks), columns))?,
            );
            let files = Arc::new(files.with_rows(rows.clone())?);
            (target, weights, notes) = (
                files.read_target()?,
                files.read_weights()?,
                files.notes().to_vec(),
            );
            data = match is_streamed {
                true => Data::new(Box::new(files.clone()), rows.start, total)
                    .streamed(files.memory_bytes(), move || files.passes()),
                false => Data::new(Box::new(files.to_dense_matrix()?), rows.start, total),
            };
        }
        data.targets = target.map(|target| target.insert_axis(Axis(1)));
        data.weights = weights.map(|weights| weights.to_vec());
        Ok((data, notes))
    }
}

fn paths_of(name: &Path) -> Result<Option<(Vec<PathBuf>, Format)>> {
    if name.is_dir() {
        // Parquet's own reader takes its folders.
        for format in [Format::Npy, Format::Parquet, Format::Npz] {
            let paths = parts_in(name, format)?;
            if !paths.is_empty() {
                return Ok((format != Format::Parquet).then_some((paths, format)));
            }
        }
        return Ok(None);
    }
    let Some(list) = name
        .to_str()
        .filter(|list| list.contains(',') && !name.exists())
    else {
        return Ok(None);
    };
    let paths = Vec::from_iter(list.split(',').map(PathBuf::from));
    let has_only = |&format: &Format| {
        paths
            .iter()
            .all(|path| Format::of_path(path) == Some(format))
    };
    let format = [Format::Npy, Format::Npz].into_iter().find(has_only);
    Ok(format.map(|format| (paths, format)))
}
