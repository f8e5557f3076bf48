//! What the reader of a fit should be told.

use ndarray::Ix2;
use sketch_core::{Concern, Scalar, Warning};

use crate::{Fit, Inference, LeastSquares, Method};

pub(crate) fn warnings<T: Scalar>(options: &LeastSquares<T>, fit: &Fit<T, Ix2>) -> Vec<Warning> {
    let mut warnings = of_options(options, fit);
    warnings.extend(of_rank(options, fit));
    if fit.converged() && fit.summary.coefficient_error.of_rounding >= 1.0 {
        let sentence = "the columns are so nearly dependent that the coefficients may have no correct \
                        digit, although the fitted values are sound; drop a redundant column, or give \
                        `ridge` or `cutoff`";
        warnings.push(Warning::new(Concern::Rank, sentence));
    }
    if let Some(inference) = fit.inference() {
        warnings.extend(of_inference(inference, fit.method()));
    }
    warnings
}

fn of_options<T: Scalar>(options: &LeastSquares<T>, fit: &Fit<T, Ix2>) -> Vec<Warning> {
    let is_sketch_and_solve = fit.method() == Method::SketchAndSolve;
    let is_sampled = is_sketch_and_solve && options.norm != 2.0;
    let is_one_step = is_sketch_and_solve && !is_sampled;
    let is_iterative = fit.method() == Method::Iterative;
    let unused = [
        ("sketch", options.sketch.is_some() && fit.size().is_none()),
        ("size", options.size.is_some() && fit.size().is_none()),
        ("sampling", options.sampling.is_some() && !is_sampled),
        (
            "max_iterations",
            options.max_iterations.is_some() && is_one_step,
        ),
        ("cutoff", options.cutoff.is_some() && is_iterative),
    ];
    let mut warnings = Warning::of_unused(&unused, &fit.method());
    if options.method == Method::SketchAndSolve && !is_sketch_and_solve {
        let sentence = "a sketch would be no smaller than the problem, so it was solved whole";
        warnings.push(Warning::new(Concern::Options, sentence));
    }
    warnings
}

fn of_rank<T: Scalar>(options: &LeastSquares<T>, fit: &Fit<T, Ix2>) -> Option<Warning> {
    let unknowns = fit.solution().nrows();
    let which = match (fit.is_shortest(), options.intercept) {
        (true, false) => "this is the shortest",
        (true, true) => "this is the shortest, not counting the intercept",
        (false, _) => "the shortest would lose the fit to rounding, so this is a longer one",
    };
    let sentence = match fit.rank() {
        // A ridge has one solution, however little it adds to the rank.
        Some(rank) if rank < unknowns && options.ridge == 0.0 => format!(
            "the rank is {rank} but there are {unknowns} coefficients, so many solutions fit \
             equally well; {which}"
        ),
        _ if !fit.is_shortest() && fit.converged() => "other coefficients may fit as well and be \
            shorter, since columns of very different sizes depend on each other"
            .into(),
        _ => return None,
    };
    Some(Warning::new(Concern::Rank, sentence))
}

fn of_inference(inference: &Inference<Ix2>, method: Method) -> impl Iterator<Item = Warning> {
    let no_freedom =
        "there are no standard errors, since no more rows have any weight than the rank";
    let undetermined =
        "collinearity leaves these coefficients undetermined, so they have no standard error";
    let inexact = "the standard errors, t and p are those of the exact fit, from which a sketch's \
                   coefficients may be many standard errors away; leave out `method` to get its \
                   coefficients too";
    let free = inference.undetermined();
    [
        (inference.degrees_of_freedom() == 0).then(|| Warning::new(Concern::Rank, no_freedom)),
        (!free.is_empty()).then(|| Warning::new(Concern::Rank, undetermined).about(free)),
        (method == Method::SketchAndSolve).then(|| Warning::new(Concern::Options, inexact)),
    ]
    .into_iter()
    .flatten()
}
