//! The families of sketches, by name.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use sketch_core::{
    CountSketch, Distribution, Gaussian, Haar, Rademacher, RowSampling, Scalar, SparseIid,
    SparseSign, Uniform,
};
use sketch_io::ScalarType;
use sketch_trig::{Srct, Srft, Srht, Srst};

use crate::failure::{Result, refuse};
use crate::text::name_of;

const DENSITY: f64 = 0.1;

pub(crate) type Family<T> = Arc<dyn Distribution<T>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Kind {
    Gaussian,
    Rademacher,
    Uniform,
    Haar,
    Count,
    SparseSign,
    SparseIid,
    Srht,
    Dct,
    Dst,
    Fft,
    Sample,
}

impl Kind {
    /// Whether its columns can be drawn before the number of rows is known.
    pub(crate) fn is_endless(self) -> bool {
        use Kind::{Count, Gaussian, Rademacher, SparseIid, SparseSign, Uniform};
        matches!(
            self,
            Gaussian | Rademacher | Uniform | Count | SparseSign | SparseIid
        )
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&name_of(self))
    }
}

/// The parameters of the two sparse families.
#[derive(Debug, Args)]
pub(crate) struct Sparsity {
    /// The entries in each column of a sparse-sign sketch [default: 8]
    #[arg(long, value_name = "N", help_heading = "Sketch")]
    nonzeros: Option<usize>,
    /// The share of the entries of a sparse-iid sketch that are not zero [default: 0.1]
    #[arg(long, value_name = "P", help_heading = "Sketch")]
    density: Option<f64>,
}

impl Sparsity {
    /// Refuses a parameter that belongs to none of these families.
    pub(crate) fn require_used_by(&self, kinds: &[Kind]) -> Result<()> {
        if self.nonzeros.is_some() && !kinds.contains(&Kind::SparseSign) {
            refuse!("--nonzeros is only for --sketch sparse-sign");
        }
        if self.density.is_some() && !kinds.contains(&Kind::SparseIid) {
            refuse!("--density is only for --sketch sparse-iid");
        }
        Ok(())
    }

    pub(crate) fn family<T: Scalar>(&self, kind: Kind) -> Result<Family<T>> {
        Ok(match kind {
            Kind::Gaussian => Arc::new(Gaussian::new()),
            Kind::Rademacher => Arc::new(Rademacher::new()),
            Kind::Uniform => Arc::new(Uniform::new()),
            Kind::Haar => Arc::new(Haar::new()),
            Kind::Count => Arc::new(CountSketch::new()),
            Kind::SparseSign => {
                let usual = SparseSign::new();
                Arc::new(self.nonzeros.map_or(usual, |count| usual.nonzeros(count)))
            }
            Kind::SparseIid => Arc::new(SparseIid::new(self.density.unwrap_or(DENSITY))),
            Kind::Srht => Arc::new(Srht::new()),
            Kind::Dct => Arc::new(Srct::new()),
            Kind::Dst => Arc::new(Srst::new()),
            Kind::Fft => fourier()?,
            Kind::Sample => Arc::new(RowSampling::uniform()),
        })
    }
}

/// The Fourier family exists only where `T` is its own complex type, which no bound can say here.
fn fourier<T: Scalar>() -> Result<Family<T>> {
    let family: Family<T::Complex> = Arc::new(Srft::new());
    match (&family as &dyn Any).downcast_ref::<Family<T>>() {
        Some(family) => Ok(family.clone()),
        None => refuse!("the fft sketch needs complex numbers"),
    }
}

/// The choice of one family.
#[derive(Debug, Args)]
pub(crate) struct SketchOptions {
    /// The family of the sketch; fft makes the result complex
    #[arg(long, value_name = "KIND", help_heading = "Sketch")]
    sketch: Option<Kind>,
    #[command(flatten)]
    sparsity: Sparsity,
}

impl SketchOptions {
    /// The family that the user named, or implied by its parameter.
    fn chosen(&self) -> Option<Kind> {
        let by_nonzeros = self.sparsity.nonzeros.map(|_| Kind::SparseSign);
        let by_density = self.sparsity.density.map(|_| Kind::SparseIid);
        self.sketch.or(by_nonzeros).or(by_density)
    }

    pub(crate) fn is_given(&self) -> bool {
        self.chosen().is_some()
    }

    pub(crate) fn kind(&self) -> Kind {
        self.chosen().unwrap_or(Kind::SparseSign)
    }

    /// Checks the options, and gives the type in which to sketch an input of this type.
    pub(crate) fn working_type(&self, input: ScalarType) -> Result<ScalarType> {
        self.sparsity.require_used_by(&[self.kind()])?;
        Ok(match self.kind() {
            Kind::Fft => input.common(ScalarType::Complex32),
            _ => input,
        })
    }

    pub(crate) fn family<T: Scalar>(&self) -> Result<Family<T>> {
        self.sparsity.family(self.kind())
    }

    /// The family, unless the choice is left to the solver.
    pub(crate) fn given_family<T: Scalar>(&self) -> Result<Option<Family<T>>> {
        self.is_given().then(|| self.family()).transpose()
    }
}
