//! Girard–Hutchinson, Diag++ and XDiag.

use ndarray::{Array1, Array2, ArrayRef2, Axis, Zip, s};
use sketch_core::{Error, Operator, Result, Scalar, require};
use sketch_dense::{add_product, adjoint, product};

use super::{Estimator, Scheme, summarise};
use crate::leave_one_out::LeftOut;
use crate::measure::{Side, Target, row_products};
use crate::recovery::factor;

/// An estimate of a diagonal.
#[derive(Debug, Clone, PartialEq)]
pub struct DiagonalEstimate<T: Scalar> {
    values: Array1<T>,
    standard_errors: Array1<f64>,
    products: usize,
}

impl<T: Scalar> DiagonalEstimate<T> {
    /// The estimate of each entry.
    pub fn values(&self) -> &Array1<T> {
        &self.values
    }

    /// The estimates, without their errors.
    pub fn into_values(self) -> Array1<T> {
        self.values
    }

    /// The standard error of each entry.
    pub fn standard_errors(&self) -> &Array1<f64> {
        &self.standard_errors
    }

    /// The products that were spent.
    pub fn products(&self) -> usize {
        self.products
    }
}

/// Entries and their standard errors.
type Summary<T> = (Array1<T>, Array1<f64>);

pub(crate) fn estimate_diagonal<T: Scalar>(
    options: &Estimator,
    a: &dyn Operator<Elem = T>,
) -> Result<DiagonalEstimate<T>> {
    let (target, count) = options.prepare(a)?;
    let readable = if options.scheme == Scheme::Hutchinson {
        target.shape().1
    } else {
        target.order()
    };
    let (values, errors) = if options.products >= readable {
        let whole = target.read_whole(options.products)?;
        (
            whole.diag().mapv(|entry| target.admissible(entry)),
            Array1::zeros(target.order()),
        )
    } else {
        let side = target.forward_side("forward", count)?;
        match options.scheme {
            Scheme::Hutchinson => {
                summarise_rows(&target, &samples(&target, &side.probes, &side.images))
            }
            Scheme::Deflated => deflated(&target, side, options.products - 2 * count)?,
            Scheme::Exchangeable => exchangeable_diagonal(&target, &side)?,
        }
    };
    let values = values * T::from_f64(target.unit());
    require::finite("the diagonal", &values).map_err(|_| Error::Overflow {
        what: "the diagonal",
    })?;
    Ok(DiagonalEstimate {
        values,
        standard_errors: errors * target.unit(),
        products: target.spent(),
    })
}

/// `conj(probes)∘images`, on the rows that meet the diagonal.
fn samples<T: Scalar>(
    target: &Target<'_, T>,
    probes: &ArrayRef2<T>,
    images: &ArrayRef2<T>,
) -> Array2<T> {
    let rows = s![..target.order(), ..];
    Zip::from(probes.slice(rows))
        .and(images.slice(rows))
        .map_collect(|probe, &image| probe.conjugate() * image)
}

fn summarise_rows<T: Scalar>(target: &Target<'_, T>, samples: &Array2<T>) -> Summary<T> {
    let (means, errors): (Vec<_>, Vec<_>) = samples
        .outer_iter()
        .map(|row| summarise(target, &row))
        .unzip();
    (means.into(), errors.into())
}

/// `diag(QQ*A)`, plus samples of the diagonal of `(I − QQ*)·A`.
fn deflated<T: Scalar>(target: &Target<'_, T>, side: Side<T>, count: usize) -> Result<Summary<T>> {
    let (q, _) = factor(side.images)?;
    let captured = row_products(&target.adjoint_times(&q)?, &q);
    let Side {
        probes, mut images, ..
    } = target.forward_side("rest", count)?;
    let overlap = product(adjoint(&q), &images);
    add_product(&mut images, -T::one(), &q, &overlap);
    Ok(summarise_rows(
        target,
        &(samples(target, &probes, &images) + captured.insert_axis(Axis(1))),
    ))
}

/// XDiag. With `W = A*Q`, probe `i` gives `diag(QW*) + (Qsᵢ)∘conj((sᵢ*rᵢ)·ωᵢ − Wsᵢ)`.
pub(crate) fn exchangeable_diagonal<T: Scalar>(
    target: &Target<'_, T>,
    side: &Side<T>,
) -> Result<Summary<T>> {
    let (q, r) = factor(side.images.clone())?;
    let w = target.adjoint_times(&q)?;
    let LeftOut {
        directions,
        distances,
    } = LeftOut::new(&r)?;
    let mut gaps = &side.probes * &distances.mapv(T::from_f64);
    add_product(&mut gaps, -T::one(), &w, &directions);
    let corrections = samples(target, &gaps, &product(&q, &directions));
    Ok(summarise_rows(
        target,
        &(corrections + row_products(&w, &q).insert_axis(Axis(1))),
    ))
}

#[cfg(test)]
mod tests {
    use sketch_core::{Complex64, Monitor, Seed};
    use sketch_dense::{norm, qr};

    use super::*;

    #[test]
    fn xdiag_is_the_mean_of_its_leave_one_out_estimates() {
        let mut rng = Seed::new(1).rng();
        let a = Array2::from_shape_simple_fn((30, 24), || rng.gaussian::<Complex64>());
        let monitor = Monitor::default();
        let target = Target::new(&a, false, Seed::new(2), &monitor).unwrap();
        let side = target.forward_side("forward", 6).unwrap();
        let mut expected = Array1::<Complex64>::zeros(24);
        for left_out in 0..6 {
            let others: Vec<usize> = (0..6).filter(|&index| index != left_out).collect();
            let (q, _) = qr(&side.images.select(Axis(1), &others)).unwrap();
            let captured = product(&q, &product(adjoint(&q), &a));
            let probe = side.probes.column(left_out);
            let missed = (&a - &captured).dot(&probe);
            expected += &((&missed.slice(s![..24]) * &probe.mapv(Scalar::conjugate)
                + captured.diag())
                / 6.0);
        }
        let (found, _) = exchangeable_diagonal(&target, &side).unwrap();
        assert!(norm(&(found * target.unit() - &expected)) < 1e-13 * norm(&expected));
    }
}
