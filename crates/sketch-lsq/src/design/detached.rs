//! A design without its matrix, which threads can share.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use ndarray::Array2;
use sketch_core::{Operator, Scalar};

use super::metered::Known;
use super::{Design, Metered, Shift, Shifted};
use crate::plan::Access;
use crate::ridge::Penalty;

pub(crate) struct Detached<T> {
    known: Arc<Known<T>>,
    shift: Arc<OnceLock<Shift<T>>>,
    factors: Option<Arc<Array2<T>>>,
    intercept: bool,
    penalty: Penalty<T>,
    access: Access,
}

impl<T: Scalar> Detached<T> {
    pub(crate) fn new(design: Design<'_, T>) -> Self {
        Self {
            known: design.a.known.clone(),
            shift: design.shifted.shift.clone(),
            factors: design.factors,
            intercept: design.intercept,
            penalty: design.penalty,
            access: design.access,
        }
    }

    /// The design again, given the same matrix. It counts its passes from zero.
    pub(crate) fn attach<'a>(&self, a: &'a dyn Operator<Elem = T>) -> Design<'a, T> {
        let a = Rc::new(Metered::new(a, self.known.clone()));
        Design {
            shifted: Rc::new(Shifted {
                a: a.clone(),
                factors: self.factors.clone(),
                shift: self.shift.clone(),
            }),
            a,
            factors: self.factors.clone(),
            intercept: self.intercept,
            penalty: self.penalty.clone(),
            access: self.access,
        }
    }
}
