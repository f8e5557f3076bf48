//! Golub–Kahan bidiagonalisation of `[A; √ridge·I]·P`, one fused pass for each step.

use ndarray::{Array1, ArrayRef1};
use sketch_core::{Kind, Operator, Products, Result, Scalar, Seed};
use sketch_dense::norm;

use crate::ridge::Ridge;
use crate::targets::divided;

/// Random vectors behind the estimate of a matrix-free operator's norm.
const PROBES: usize = 4;

pub(super) struct System<'a, T> {
    pub(super) a: &'a dyn Operator<Elem = T>,
    pub(super) ridge: Ridge,
    pub(super) preconditioner: Option<&'a dyn Operator<Elem = T>>,
}

/// A residual of the stacked system, and its image under the adjoint.
pub(super) struct Residual<T> {
    /// The part in this process's rows of `A`.
    pub(super) long: Array1<T>,
    /// The part in the ridge's rows.
    pub(super) short: Array1<T>,
    pub(super) gradient: Array1<T>,
    pub(super) long_norm: f64,
    pub(super) norm: f64,
}

impl<T: Scalar> System<'_, T> {
    /// The residual at `x`, for the right-hand side `[long; short]`.
    pub(super) fn residual(
        &self,
        x: &ArrayRef1<T>,
        long: &ArrayRef1<T>,
        short: &ArrayRef1<T>,
    ) -> Result<Residual<T>> {
        let (long, gradient) = self.a.residual_gradient(x, long)?;
        let short = -self.ridge.times(x) + short;
        let long_norm = self.a.share().norm(&long)?;
        Ok(Residual {
            gradient: gradient + self.ridge.times(&short),
            norm: long_norm.hypot(norm(&short)),
            long,
            short,
            long_norm,
        })
    }

    pub(super) fn distance(&self, one: Residual<T>, other: &Residual<T>) -> Result<f64> {
        let long = self.a.share().norm(&(one.long - &other.long))?;
        Ok(long.hypot(norm(&(one.short - &other.short))))
    }

    pub(super) fn expand(&self, y: Array1<T>) -> Result<Array1<T>> {
        match self.preconditioner {
            Some(preconditioner) => preconditioner.times(&y),
            None => Ok(y),
        }
    }

    /// `P*·gradient` for the residual at unit length.
    fn unit_gradient(&self, residual: &Residual<T>) -> Result<Array1<T>> {
        let gradient = residual
            .gradient
            .mapv(|entry| divided(entry, residual.norm));
        match self.preconditioner {
            Some(preconditioner) => preconditioner.adjoint_times(&gradient),
            None => Ok(gradient),
        }
    }

    /// `‖A‖_F`; estimated if the entries are hidden.
    pub(super) fn frobenius_norm(&self) -> Result<f64> {
        if self
            .a
            .share()
            .total(f64::from(self.a.kind() == Kind::MatrixFree))?
            == 0.0
        {
            return self.a.frobenius_norm();
        }
        let mut probes =
            sketch_core::memory::try_zeros("the probes", self.a.dimensions().1, PROBES)?;
        let mut rng = Seed::default().child("norm probes").rng();
        probes.mapv_inplace(|_: T| rng.gaussian());
        Ok(self.a.share().norm(&self.a.times(&probes)?)? / (PROBES as f64).sqrt())
    }
}

/// The newest vectors `u` and `v`, with `βu = Av − αu` and then `αv = A*u − βv`.
pub(super) struct Bidiagonal<T> {
    long: Array1<T>,
    short: Array1<T>,
    pub(super) v: Array1<T>,
    pub(super) alpha: f64,
    pub(super) beta: f64,
    /// The longest column of the bidiagonal matrix so far, which is at most the spectral norm.
    pub(super) norm: f64,
}

impl<T: Scalar> Bidiagonal<T> {
    pub(super) fn new(system: &System<'_, T>, start: &Residual<T>) -> Result<Self> {
        let v = system.unit_gradient(start)?;
        let alpha = norm(&v);
        Ok(Self {
            long: start.long.mapv(|entry| divided(entry, start.norm)),
            short: start.short.mapv(|entry| divided(entry, start.norm)),
            v: v.mapv(|entry| divided(entry, alpha)),
            alpha,
            beta: start.norm,
            norm: alpha,
        })
    }

    pub(super) fn advance(&mut self, system: &System<'_, T>) -> Result<()> {
        // Dividing by the norm keeps `A*·Av` from having the square of a scale.
        let x = system.expand(self.v.mapv(|entry| divided(-entry, self.norm)))?;
        let weight = T::from_f64(-self.alpha / self.norm);
        self.long *= weight;
        self.short *= weight;
        let next = system.residual(&x, &self.long, &self.short)?;
        self.beta = next.norm * self.norm;
        let v = system.unit_gradient(&next)? - &self.v * T::from_f64(self.beta);
        let alpha = if next.norm > 0.0 { norm(&v) } else { 0.0 };
        self.norm = self.norm.max(self.alpha.hypot(self.beta)).max(alpha);
        self.alpha = alpha;
        self.v = v.mapv_into(|entry| divided(entry, alpha));
        self.long = next.long.mapv_into(|entry| divided(entry, next.norm));
        self.short = next.short.mapv_into(|entry| divided(entry, next.norm));
        Ok(())
    }
}
