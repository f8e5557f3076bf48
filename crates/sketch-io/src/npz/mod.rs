//! NumPy's `.npz` archives, and SciPy's sparse matrices in them.

mod archive;
mod scipy;
mod write;

use std::ops::Range;
use std::path::Path;

pub(crate) use archive::Archive;
pub(crate) use scipy::SparseArchive;
pub use write::Arrays;
pub(crate) use write::write_operator;

use crate::error::{excerpt, listing};
use crate::limits::Limits;
use crate::npy::{Header, read_dense};
use crate::outline::Outline;
use crate::{Error, Loaded, Result, Scalar};

pub(crate) enum NpzFile {
    Dense(Box<DenseMember>),
    Sparse(Box<SparseArchive>),
}

pub(crate) struct DenseMember {
    archive: Archive,
    name: String,
    header: Header,
}

impl NpzFile {
    pub(crate) fn open(path: &Path, member: Option<&str>) -> Result<Self> {
        let mut archive = Archive::open(path)?;
        let name = match (member, &archive.names[..]) {
            (_, []) => {
                return Err(Error::unsupported(
                    "the file is a zip archive with no NumPy array in it; unpack it, or save a workbook's sheet as CSV",
                ));
            }
            (Some(name), _) if archive.has(name) => name.to_owned(),
            (Some(name), _) => {
                let (name, known) = (excerpt(name), contents(&mut archive));
                return Err(Error::invalid_option(format!(
                    "there is no array {name}: the archive holds {known}"
                )));
            }
            (None, [only]) => only.clone(),
            (None, _)
                if ["format", "shape", "data"]
                    .iter()
                    .all(|name| archive.has(name)) =>
            {
                return Ok(Self::Sparse(Box::new(SparseArchive::open(archive)?)));
            }
            (None, [first, ..]) => {
                let example = format!("{}:{}", path.display(), first.escape_debug());
                let known = contents(&mut archive);
                return Err(Error::ambiguous(format!(
                    "the archive holds {known}; name one after a colon, as in {example}"
                )));
            }
        };
        let header = archive.numbers(&name)?.header;
        Ok(Self::Dense(Box::new(DenseMember {
            archive,
            name,
            header,
        })))
    }

    pub(crate) fn outline(&self) -> Outline {
        match self {
            Self::Dense(dense) => dense.header.outline(),
            Self::Sparse(sparse) => sparse.outline,
        }
    }

    pub(crate) fn read<T: Scalar>(self, rows: Range<usize>, limits: Limits) -> Result<Loaded<T>> {
        let DenseMember {
            mut archive,
            name,
            header,
        } = match self {
            Self::Dense(dense) => *dense,
            Self::Sparse(sparse) => return sparse.read(rows, limits),
        };
        let mut member = archive.numbers(&name)?;
        archive::require_proportion(&[&member], limits)?;
        let loaded = read_dense(&mut member.bytes, &header, rows, limits)?;
        member.finish()?;
        Ok(loaded)
    }
}

/// The arrays' names and shapes, for a message.
fn contents(archive: &mut Archive) -> String {
    listing(
        archive
            .names
            .clone()
            .iter()
            .map(|name| match archive.numbers(name) {
                Ok(member) => format!("{} ({})", excerpt(name), member.header.describe_shape()),
                Err(_) => excerpt(name),
            }),
    )
}
