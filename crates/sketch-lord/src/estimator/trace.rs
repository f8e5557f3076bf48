//! Girard–Hutchinson, Hutch++ and XTrace.

use ndarray::{Array1, Array2};
use sketch_core::{Error, Operator, Result, Scalar, require};
use sketch_dense::{add_product, adjoint, product};

use super::{Estimator, Scheme, summarise};
use crate::leave_one_out::LeftOut;
use crate::measure::{Side, Target, row_products};
use crate::recovery::factor;

/// An estimate of a trace.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TraceEstimate<T: Scalar> {
    value: T,
    standard_error: f64,
    products: usize,
}

impl<T: Scalar> TraceEstimate<T> {
    /// The estimate.
    pub fn value(&self) -> T {
        self.value
    }

    /// Its standard error.
    pub fn standard_error(&self) -> f64 {
        self.standard_error
    }

    /// The products that were spent.
    pub fn products(&self) -> usize {
        self.products
    }
}

pub(crate) fn estimate_trace<T: Scalar>(
    options: &Estimator,
    a: &dyn Operator<Elem = T>,
) -> Result<TraceEstimate<T>> {
    let (target, count) = options.prepare(a)?;
    let (rows, columns) = target.shape();
    require::length(
        "the number of columns of a matrix with a trace",
        rows,
        columns,
    )?;
    let (value, error) = if options.products >= columns {
        (
            target.admissible(target.read_whole(options.products)?.diag().sum()),
            0.0,
        )
    } else {
        let side = target.forward_side("forward", count)?;
        let samples = match options.scheme {
            Scheme::Hutchinson => column_products(&side.probes, &side.images),
            Scheme::Deflated => deflated(&target, side, options.products - 2 * count)?,
            Scheme::Exchangeable => exchangeable(&target, side)?,
        };
        summarise(&target, &samples)
    };
    let value = value * T::from_f64(target.unit());
    match value.is_finite_value() {
        true => Ok(TraceEstimate {
            value,
            standard_error: error * target.unit(),
            products: target.spent(),
        }),
        false => Err(Error::Overflow { what: "the trace" }),
    }
}

/// The diagonal of `a*·b`.
fn column_products<T: Scalar>(a: &Array2<T>, b: &Array2<T>) -> Array1<T> {
    row_products(&a.t(), &b.t())
}

/// Samples of `tr(Q*AQ) + γ*·(I − QQ*)·A·(I − QQ*)·γ`.
fn deflated<T: Scalar>(target: &Target<'_, T>, side: Side<T>, count: usize) -> Result<Array1<T>> {
    let (q, _) = factor(side.images)?;
    let captured = row_products(&q, &target.times(&q)?).sum();
    let mut probes = target.probes("rest", q.nrows(), count)?;
    let overlap = product(adjoint(&q), &probes);
    add_product(&mut probes, -T::one(), &q, &overlap);
    Ok(column_products(&probes, &target.times(&probes)?) + captured)
}

/// The same samples, each with the `Q` that the other probes span.
fn exchangeable<T: Scalar>(target: &Target<'_, T>, side: Side<T>) -> Result<Array1<T>> {
    let Side {
        mut probes,
        mut images,
        ..
    } = side;
    let (q, r) = factor(images.clone())?;
    let (z, directions) = (target.times(&q)?, LeftOut::new(&r)?.directions);
    let core = product(adjoint(&q), &z);
    let lost = column_products(&directions, &product(&core, &directions));
    let overlap = product(adjoint(&q), &probes);
    let overlap = &overlap - &directions * &column_products(&directions, &overlap);
    add_product(&mut probes, -T::one(), &q, &overlap);
    add_product(&mut images, -T::one(), &z, &overlap);
    Ok(column_products(&probes, &images) - lost + core.diag().sum())
}

#[cfg(test)]
mod tests {
    use ndarray::Axis;
    use sketch_core::{Complex64, Monitor, Seed};
    use sketch_dense::{inner, qr};

    use super::*;

    #[test]
    fn xtrace_samples_are_the_leave_one_out_estimates() {
        let mut rng = Seed::new(3).rng();
        let a = Array2::from_shape_simple_fn((20, 20), || rng.gaussian::<Complex64>());
        let quiet = Monitor::default();
        let target = Target::new(&a, false, Seed::new(4), &quiet).unwrap();
        let measure = || target.forward_side("forward", 5).unwrap();
        let (side, found) = (measure(), exchangeable(&target, measure()).unwrap());
        for (left_out, probe) in side.probes.axis_iter(Axis(1)).enumerate() {
            let mut others = side.images.clone();
            others.remove_index(Axis(1), left_out);
            let (q, _) = qr(&others).unwrap();
            let projector = product(&q, adjoint(&q));
            let rest = &probe - projector.dot(&probe);
            let expected = projector.dot(&a).diag().sum() + inner(&rest, &a.dot(&rest));
            assert!((found[left_out] * target.unit() - expected).norm() < 1e-12);
        }
    }
}
