//! Jobs that go wrong on one rank, and must end on all.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use sketch_core::*;
use sketch_gallery::gaussian;
use sketch_lsq::{Fit, LeastSquares, Method};
use sketch_mpi::Group;
use sketch_mpi::ndarray::{Array1, Array2};

fn is_last(group: &Group) -> bool {
    group.rank() + 1 == group.size()
}

fn share(group: &Group, columns: usize) -> Result<Array2<f64>> {
    gaussian(group.even_share(5000).len(), columns, group.rank() as u64)
}

fn solve(group: &Group, solver: LeastSquares<f64>, share: Array2<f64>) -> Result<Fit<f64>> {
    let b = Array1::ones(share.nrows());
    solver
        .method(Method::Precondition)
        .solve(&group.distribute(share)?, &b)
}

pub(crate) fn nan_on_the_last_rank(group: &Group) -> Result<()> {
    let mut share = share(group, 4)?;
    if is_last(group) {
        let last = share.nrows() - 1;
        share[[last, 2]] = f64::NAN;
    }
    solve(group, LeastSquares::new(), share).map(drop)
}

pub(crate) fn early_error(group: &Group) -> Result<()> {
    if is_last(group) {
        return Err(Error::operator("the share is unreadable"));
    }
    group.together(|| solve(group, LeastSquares::new(), share(group, 4)?).map(drop))
}

pub(crate) fn cancelled(group: &Group) -> Result<()> {
    let stops = is_last(group);
    let observer = move |progress: &Progress| match stops && progress.step() > 1 {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    };
    solve(
        group,
        LeastSquares::new().observer(observer),
        share(group, 4)?,
    )
    .map(drop)
}

pub(crate) fn panic(group: &Group) -> Result<()> {
    let job = || match is_last(group) {
        true => resume_unwind(Box::new(())),
        false => solve(group, LeastSquares::new(), share(group, 4)?).map(drop),
    };
    catch_unwind(AssertUnwindSafe(|| group.together(job))).unwrap_or(Ok(()))
}

pub(crate) fn different_widths(group: &Group) -> Result<()> {
    solve(
        group,
        LeastSquares::new(),
        share(group, if is_last(group) { 5 } else { 4 })?,
    )
    .map(drop)
}

pub(crate) fn different_options(group: &Group) -> Result<()> {
    solve(
        group,
        LeastSquares::new().size(100 + group.rank()),
        share(group, 4)?,
    )
    .map(drop)
}

pub(crate) fn unsplittable(group: &Group) -> Result<()> {
    Haar::new()
        .draw(4, 5000, Seed::new(0))?
        .apply(&group.distribute(share(group, 4)?)?)
        .map(drop)
}

pub(crate) fn together_on_one_rank(group: &Group) -> Result<()> {
    match group.rank() {
        0 => group.together(|| Ok(())),
        _ => Ok(()),
    }
}
