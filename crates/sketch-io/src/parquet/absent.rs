//! What stands for Parquet in a build without it.

use std::path::Path;

use sketch_core::Operator;

use crate::captions::Captions;
use crate::frame::Frame;
use crate::output::Sink;
use crate::source::Source;
use crate::{Error, Reader, Result, Scalar};

fn absent() -> Error {
    Error::unsupported("Parquet needs the cargo feature `parquet` of sketch-io")
}

pub(crate) fn require_feature() -> Result<()> {
    Err(absent())
}

pub(crate) fn open(_: Source, _: &Reader) -> Result<Frame> {
    Err(absent())
}

pub(crate) fn open_folder(folder: &Path, _: &Reader) -> Result<Frame> {
    Err(
        match crate::folder::parquet_parts(folder, &mut Vec::new())?.is_empty() {
            true => std::io::Error::from(std::io::ErrorKind::IsADirectory).into(),
            false => absent(),
        },
    )
}

pub(crate) fn write<T: Scalar>(
    _: &mut Sink<'_>,
    _: &dyn Operator<Elem = T>,
    _: &Captions,
) -> Result<()> {
    Err(absent())
}

/// Never, in this build.
pub fn is_catching_panics() -> bool {
    false
}
