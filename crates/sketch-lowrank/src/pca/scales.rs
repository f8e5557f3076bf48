//! The mean and the spread of each column.

use ndarray::Array1;
use sketch_core::{Centred, Moments, Operator, Products, Real, Result, Scalar, require};

use crate::engine::problem::Problem;
use crate::instances::instances;
use crate::settings::Settings;

/// What a [standardized](crate::Pca::standardize) PCA takes from each column, and divides it by.
///
/// ```
/// use sketch_lowrank::{ColumnScales, ndarray::array};
///
/// let scales = ColumnScales::of(&array![[1.0, 7.0], [3.0, 7.0], [5.0, 7.0]])?;
/// assert_eq!((scales.means, scales.deviations), (array![3.0, 7.0], array![2.0, 1.0]));
/// # Ok::<(), sketch_lowrank::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ColumnScales<T: Scalar> {
    /// The means.
    pub means: Array1<T::Double>,
    /// The standard deviations, with the divisor `m − 1`. A constant column has 1.
    pub deviations: Array1<f64>,
}

impl<T: Scalar> ColumnScales<T> {
    /// From one pass, if the entries can be read.
    ///
    /// # Errors
    /// If there is only one row, an entry is not finite, or the operator fails.
    pub fn of<A: Operator<Elem = T> + ?Sized>(a: &A) -> Result<Self> {
        (instances().column_scales)(&Settings::default(), &a)
    }

    pub(crate) fn with(settings: &Settings<T>, a: &dyn Operator<Elem = T>) -> Result<Self> {
        Self::measure(&Problem::unscaled(a, settings)?)
    }

    pub(super) fn measure(raw: &Problem<'_, T>) -> Result<Self> {
        let rows = raw.rows();
        require::that(rows > 1, "the number of rows", rows, "at least 2")?;
        let (centred, norms) = centred_with_norms(raw)?;
        let widened = |part: &Array1<T>| part.mapv(T::convert::<T::Double>);
        Ok(Self {
            means: widened(centred.mean()) + widened(centred.mean_remainder()),
            deviations: standard_deviations(raw, &norms, centred.mean()).into(),
        })
    }
}

pub(super) type Centring<'a, T> = Centred<&'a dyn Operator<Elem = T>>;

pub(super) fn centred_with_norms<'a, T: Scalar>(
    raw: &Problem<'a, T>,
) -> Result<(Centring<'a, T>, Vec<f64>)> {
    let measure = || Moments::of(raw.a, true, None, &|| raw.count("finding the mean"));
    let moments = raw.has_entries.then(measure).transpose()?.flatten();
    let (centred, norms) = centre(raw, moments.as_ref(), true)?;
    Ok((centred, norms.unwrap_or_default()))
}

/// There are no moments of a matrix-free operator, or of entries whose sizes one pass could not
/// follow. The centred columns' norms come too if they are cheap or needed.
pub(super) fn centre<'a, T: Scalar>(
    raw: &Problem<'a, T>,
    moments: Option<&Moments<T>>,
    needs_norms: bool,
) -> Result<(Centring<'a, T>, Option<Vec<f64>>)> {
    if let Some(moments) = moments {
        let norms = moments.norms().to_vec();
        return Ok((Centred::with_moments(raw.a, moments)?, Some(norms)));
    }
    raw.count("finding the mean")?;
    raw.add_passes(1);
    let centred = Centred::new(raw.a)?;
    if !needs_norms && !raw.has_entries {
        return Ok((centred, None));
    }
    raw.count("finding the variance")?;
    let norms = centred.column_norms()?;
    Ok((centred, Some(norms)))
}

/// From the centred columns' norms. A constant column gets 1, and so does one whose deviation the
/// scalar type cannot hold.
pub(super) fn standard_deviations<T: Scalar>(
    raw: &Problem<'_, T>,
    norms: &[f64],
    mean: &Array1<T>,
) -> Vec<f64> {
    let root = ((raw.rows() - 1) as f64).sqrt();
    // Entries that only products show are known only to the rounding of their mean.
    let blur = if raw.has_entries {
        0.0
    } else {
        4.0 * T::EPSILON
    };
    let deviation = |(norm, mean): (&f64, &T)| match norm / root {
        deviation if T::from_f64(deviation).is_zero() => 1.0,
        deviation if deviation > blur * mean.modulus().as_f64() => deviation,
        _ => 1.0,
    };
    norms.iter().zip(mean).map(deviation).collect()
}
