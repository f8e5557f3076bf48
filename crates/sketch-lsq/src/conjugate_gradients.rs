//! Preconditioned conjugate gradients on normal equations, for several right-hand sides at once.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use sketch_core::{Operator, Products, Real, Result, Scalar};
use sketch_dense::{inner, norm};

use crate::targets::divided;

/// A step length is worth guessing only while each step shrinks the error by this much.
const STEADY_RATE: f64 = 0.5;

type Normal<'a, T> = dyn Fn(Array2<T>) -> Result<(Array2<T>, Array2<T>)> + 'a;
type Goal<'a, T> = dyn Fn(usize, ArrayView1<'_, T>) -> f64 + 'a;

/// Solves `(P*HP)y = gradients` and returns `Py`. The columns share each product with `H`.
pub(crate) struct ConjugateGradients<'a, T: Scalar> {
    /// For some directions, `H` times them and the moves in the answer that they stand for. The
    /// moves are the directions themselves, or a linear image of them.
    pub(crate) normal: &'a Normal<'a, T>,
    /// The length of a move.
    pub(crate) unknowns: usize,
    pub(crate) preconditioner: &'a dyn Operator<Elem = T>,
    /// The residual norm at which to stop, given a column's index and its answer so far.
    pub(crate) goal: &'a Goal<'a, T>,
    /// Whether the last step may reuse the length of the one before, and so cost no product. With
    /// a sketched preconditioner the lengths hardly vary. The caller must check the answer,
    /// and the moves must be the directions.
    pub(crate) guesses_last_step: bool,
    pub(crate) limit: usize,
}

pub(crate) struct Corrections<T> {
    pub(crate) values: Array2<T>,
    pub(crate) converged: bool,
}

/// What one step did to one column.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(crate) column: usize,
    pub(crate) length: f64,
    /// The factor by which it shrank the residual, and the share of the first one that is left.
    pub(crate) rate: f64,
    pub(crate) residual_share: f64,
}

/// One column's recurrence, scaled to a residual that starts at unit length.
struct Recurrence<T> {
    column: usize,
    scale: f64,
    residual: Array1<T>,
    length: f64,
    direction: Array1<T>,
    step: f64,
}

impl<T: Scalar> Recurrence<T> {
    fn new(column: usize, gradient: ArrayView1<'_, T>) -> Self {
        let scale = norm(&gradient);
        let residual = gradient.mapv(|entry| divided(entry, scale));
        Self {
            column,
            scale,
            direction: residual.clone(),
            residual,
            length: 1.0,
            step: 0.0,
        }
    }

    /// Steps along the direction, whose image is given, and returns the factor by which the
    /// residual shrank; or `None` if rounding has left no positive curvature.
    fn advance(&mut self, image: ArrayView1<'_, T>) -> Option<f64> {
        self.step = self.length.powi(2) / inner(&self.direction, &image).real_part().as_f64();
        if !(self.step > 0.0 && T::from_f64(self.step).is_finite_value()) {
            return None;
        }
        self.residual.scaled_add(T::from_f64(-self.step), &image);
        let rate = norm(&self.residual) / self.length;
        self.length *= rate;
        self.direction = &self.direction * T::from_f64(rate * rate) + &self.residual;
        Some(rate)
    }

    fn weight(&self) -> T {
        T::from_f64(self.step * self.scale)
    }
}

impl<T: Scalar> ConjugateGradients<'_, T> {
    pub(crate) fn solve(&self, gradients: &Array2<T>) -> Result<Corrections<T>> {
        self.solve_while(gradients, &mut |_| true)
    }

    /// Gives up on a column that has not met its goal when `goes_on` says no.
    pub(crate) fn solve_while(
        &self,
        gradients: &Array2<T>,
        goes_on: &mut dyn FnMut(Step) -> bool,
    ) -> Result<Corrections<T>> {
        let mut values = Array2::zeros((self.unknowns, gradients.ncols()));
        let columns = gradients.columns().into_iter().enumerate();
        let mut active: Vec<_> = columns
            .map(|(column, gradient)| Recurrence::new(column, gradient))
            .collect();
        active.retain(|state| state.scale > 0.0);
        let (mut steps, mut converged) = (0, true);
        while !active.is_empty() && steps < self.limit {
            let views: Vec<_> = active.iter().map(|state| state.direction.view()).collect();
            let stacked = ndarray::stack(Axis(1), &views).expect("the lengths are equal");
            let (products, moves) = (self.normal)(self.preconditioner.times(&stacked)?)?;
            let images = self.preconditioner.adjoint_times(&products)?;
            steps += 1;
            for (place, mut state) in std::mem::take(&mut active).into_iter().enumerate() {
                let Some(rate) = state.advance(images.column(place)) else {
                    converged = false;
                    continue;
                };
                let mut value = values.column_mut(state.column);
                value.scaled_add(state.weight(), &moves.column(place));
                let goal = ((self.goal)(state.column, value.view()) / state.scale).max(T::EPSILON);
                let may_go_on = goes_on(Step {
                    column: state.column,
                    length: state.step,
                    rate,
                    residual_share: state.length,
                });
                if self.guesses_last_step && rate < STEADY_RATE && state.length * rate <= goal {
                    value.scaled_add(
                        state.weight(),
                        &self.preconditioner.times(&state.direction)?,
                    );
                } else if state.length > goal {
                    converged &= may_go_on;
                    active.extend(may_go_on.then_some(state));
                }
            }
        }
        Ok(Corrections {
            values,
            converged: converged && active.is_empty(),
        })
    }
}
