//! A user's family of sketches that does not keep its contract.

use sketch_dense::norm;
use sketch_gallery::least_squares;
use sketch_lsq::{Distribution, Error, LeastSquares, Method, Result, Seed, Sketch};

use crate::oracle::{Oracle, assert_close, random, random_vector};

/// Normal entries times `scale`, in `extra` more rows than were asked for.
#[derive(Debug)]
struct Careless {
    scale: f64,
    extra: usize,
}

impl Distribution<f64> for Careless {
    fn draw(&self, size: usize, dimension: usize, seed: Seed) -> Result<Sketch<f64>> {
        Sketch::from_matrix(
            sketch_gallery::gaussian::<f64>(size + self.extra, dimension, seed)? * self.scale,
        )
    }
}

#[test]
fn the_scale_of_a_users_sketch_does_not_matter() {
    let (a, b, _) = least_squares::<f64>(2000, 20, 1e6, 1e-3, 1)
        .unwrap()
        .into_parts();
    let (wide, short) = (a.t().to_owned(), random_vector::<f64>(20, 2));
    let answers = |scale: f64| {
        let options = LeastSquares::new()
            .sketch(Careless { scale, extra: 0 })
            .size(400);
        let tall = options.clone().tolerance(1e-8).solve(&a, &b).unwrap();
        let truth = Oracle::new(&a).backward_error(&b, tall.solution());
        assert!(tall.converged() && (0.5..2.0).contains(&(tall.backward_error() / truth)));
        let options = options.ridge(1e-4);
        let rough = options
            .clone()
            .method(Method::SketchAndSolve)
            .measure(false)
            .solve(&a, &b)
            .unwrap();
        assert!((rough.residual_norm() / norm(&(&b - &a.dot(rough.solution()))) - 1.0).abs() < 0.2);
        [tall, rough, options.solve(&wide, &short).unwrap()].map(|fit| fit.into_solution())
    };
    for (plain, tiny) in answers(1.0).iter().zip(answers(1e-9)) {
        assert_close(&tiny, plain, 1e-6, "scale");
    }
}

#[test]
fn a_draw_of_the_wrong_shape_is_an_error() {
    let (a, b) = (random::<f64>(300, 4, 1), random_vector::<f64>(300, 2));
    let options = LeastSquares::new()
        .sketch(Careless {
            scale: 1.0,
            extra: 1,
        })
        .size(40);
    let rough = options.clone().method(Method::SketchAndSolve);
    for options in [options, rough.clone(), rough.norm(1.0)] {
        let error = options.solve(&a, &b).unwrap_err();
        assert!(
            matches!(
                error,
                Error::ShapeMismatch {
                    expected: 40,
                    found: 41,
                    ..
                }
            ),
            "{error}"
        );
    }
}
