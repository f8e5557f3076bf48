//! Each method, from the budget to the result.

use ndarray::{Array1, Array2};
use sketch_core::{Operator, Result, Scalar, require};
use sketch_dense::{norm, svd};
use sketch_lowrank::{LowRank, Recovery};

use crate::decomposition::Report;
use crate::measure::{Side, Target};
use crate::recovery::{self, Recovered, TwoSided};
use crate::reweighting::{self, DiagonalFit, fit_diagonal};
use crate::{Decomposition, Lord, Loss, Method, baseline, hermitian, proximal};

/// With fewer probes, not even rank one can be told from a diagonal.
const SMALLEST_GROUP: usize = 3;

/// What a method found, in the units of its [`Target`].
struct Found<T: Scalar> {
    fit: DiagonalFit<T>,
    recovered: Recovered<T>,
    history: Vec<Loss>,
}

impl<T: Scalar> Found<T> {
    fn new(fit: DiagonalFit<T>, recovered: Recovered<T>) -> Self {
        Self {
            fit,
            recovered,
            history: Vec::new(),
        }
    }

    fn direct((d, recovered): (Array1<T>, Recovered<T>)) -> Self {
        Self::new(
            DiagonalFit {
                d,
                iterations: 0,
                converged: true,
            },
            recovered,
        )
    }
}

pub(crate) fn decompose<T: Scalar>(
    options: &Lord,
    a: &dyn Operator<Elem = T>,
) -> Result<Decomposition<T>> {
    options.require_valid()?;
    let target = Target::new(a, options.hermitian, options.seed, &options.monitor)?;
    let is_ours = matches!(options.method, Method::Adaptive | Method::OnePass);
    let (size, found) = if is_ours && options.products >= target.order() {
        let whole = target.read_whole(options.products)?;
        (norm(&whole), from_whole_matrix(options, &target, whole)?)
    } else {
        let count = (options.products / options.groups()).min(target.order());
        let forward = target.forward_side("forward", count)?;
        (
            forward.operator_norm(),
            from_probes(options, &target, forward)?,
        )
    };
    finish(options, &target, size, found)
}

fn from_probes<T: Scalar>(
    options: &Lord,
    target: &Target<'_, T>,
    forward: Side<T>,
) -> Result<Found<T>> {
    let recovery = options.chosen_recovery();
    let parts = match options.method {
        Method::Adaptive => return adaptive(options, target, forward),
        Method::OnePass => return one_pass(options, target, forward),
        Method::Proximal => return by_proximal_steps(options, target, forward),
        Method::LowRankOnly => {
            baseline::low_rank_beside(target, forward, Array1::zeros(target.order()), recovery)
        }
        Method::DiagonalOnly => baseline::diagonal_only(target, forward),
        Method::LowRankThenDiagonal => baseline::low_rank_then_diagonal(target, forward, recovery),
        Method::DiagonalThenLowRank => {
            let d = baseline::diagonal(target, &forward)?;
            baseline::low_rank_beside(target, forward, d, recovery)
        }
    };
    parts.map(Found::direct)
}

fn adaptive<T: Scalar>(
    options: &Lord,
    target: &Target<'_, T>,
    forward: Side<T>,
) -> Result<Found<T>> {
    let fit = fit_diagonal(target, &[&forward], options.most_iterations())?;
    let recovered = recovery::adaptive(target, forward, &fit.d)?;
    Ok(Found::new(fit, hermitian::impose(target, recovered)?))
}

fn one_pass<T: Scalar>(
    options: &Lord,
    target: &Target<'_, T>,
    forward: Side<T>,
) -> Result<Found<T>> {
    let backward = target.adjoint_side(forward.count())?;
    let fit = fit_diagonal(target, &[&forward, &backward], options.most_iterations())?;
    let (forward, backward) = (&forward.deflated(&fit.d), &backward.deflated(&fit.d));
    let measured = TwoSided {
        forward,
        backward,
        d: &fit.d,
    };
    let recovered = match options.chosen_recovery() {
        Recovery::Ridge => hermitian::impose(target, measured.ridge()?)?,
        other => measured.judge(measured.recover(target, other, &forward.images)?)?,
    };
    Ok(Found::new(fit, recovered))
}

/// Algorithm 1.
fn by_proximal_steps<T: Scalar>(
    options: &Lord,
    target: &Target<'_, T>,
    forward: Side<T>,
) -> Result<Found<T>> {
    let (fit, x, history) = options
        .proximal
        .solve(target, &forward, options.most_iterations())?;
    let backward = &target.adjoint_side(forward.count())?.deflated(&fit.d);
    let measured = TwoSided {
        forward: &forward.deflated(&fit.d),
        backward,
        d: &fit.d,
    };
    let recovered = measured.judge(measured.recover(target, options.chosen_recovery(), &x)?)?;
    Ok(Found {
        fit,
        recovered,
        history,
    })
}

/// Probing a copy is free, and all that the diagonal leaves is kept, so the result is exact.
fn from_whole_matrix<T: Scalar>(
    options: &Lord,
    target: &Target<'_, T>,
    mut whole: Array2<T>,
) -> Result<Found<T>> {
    // As many probes as rows would let a meaningless diagonal make the determinant vanish.
    let count = (options.products / 2).min(target.order() * 3 / 4);
    let fit = if count < SMALLEST_GROUP {
        DiagonalFit {
            d: whole.diag().mapv(|entry| target.admissible(entry)),
            iterations: 0,
            converged: true,
        }
    } else {
        let copy = Target::in_units(&whole, target);
        let sides = [
            &copy.forward_side("forward", count)?,
            &copy.adjoint_side(count)?,
        ];
        DiagonalFit {
            converged: true,
            ..fit_diagonal(&copy, &sides, options.most_iterations())?
        }
    };
    whole.diag_mut().scaled_add(-T::one(), &fit.d);
    let (u, values, vh) = svd(&whole)?;
    let exact = Recovered {
        low_rank: LowRank::new(u, values, vh)?,
        error: 0.0,
    };
    Ok(Found::new(fit, hermitian::impose(target, exact)?))
}

/// `size` is the Frobenius norm of the target, or an estimate.
fn finish<T: Scalar>(
    options: &Lord,
    target: &Target<'_, T>,
    size: f64,
    found: Found<T>,
) -> Result<Decomposition<T>> {
    let Found {
        fit,
        recovered,
        history,
    } = found;

    let rounding = 4.0 * T::EPSILON * (norm(recovered.low_rank.singular_values()) + norm(&fit.d));
    let error = recovered.error.hypot(rounding);
    let is_zero = size == 0.0 && error < T::EPSILON;
    let report = Report {
        relative_error: if is_zero {
            0.0
        } else {
            error / if size > 0.0 { size } else { error }
        },
        norm: Some(size * target.unit()),
        max_error: options.max_error,
        products: target.spent(),
        iterations: fit.iterations,
        settled: fit.converged,
        is_truncated: false,
        history,
    };
    Decomposition::rescaled(recovered.low_rank, fit.d, target.unit(), report)
}

impl Lord {
    fn chosen_recovery(&self) -> Recovery {
        self.recovery.unwrap_or(match self.method {
            Method::OnePass => Recovery::Ridge,
            _ => Recovery::Compact,
        })
    }

    /// The equal groups of products that the budget must cover.
    fn groups(&self) -> usize {
        let core = if self.chosen_recovery() == Recovery::Oversampled {
            2
        } else {
            0
        };
        match self.method {
            Method::Adaptive | Method::DiagonalOnly => 2,
            Method::OnePass | Method::Proximal | Method::LowRankOnly => 2 + core,
            Method::LowRankThenDiagonal | Method::DiagonalThenLowRank => 3 + core,
        }
    }

    fn most_iterations(&self) -> usize {
        self.max_iterations.unwrap_or(match self.method {
            Method::Proximal => proximal::MOST_ITERATIONS,
            _ => reweighting::MOST_ITERATIONS,
        })
    }

    fn require_valid(&self) -> Result<()> {
        let (least, most) = (SMALLEST_GROUP * self.groups(), self.most_iterations());
        require::that(
            self.products >= least,
            "the budget of products",
            self.products,
            format_args!("at least {least} for this method"),
        )?;
        require::that(most > 0, "the cap on iterations", most, "at least 1")?;
        require::that(
            self.max_error > 0.0,
            "the largest error",
            self.max_error,
            "positive",
        )?;
        self.proximal.require_valid()
    }
}
