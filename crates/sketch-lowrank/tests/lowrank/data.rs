//! Public data sets, found through `SKETCH_DATA`.

use std::path::PathBuf;

use sketch_lowrank::*;

use crate::known::*;

/// From SciPy, for the dense centred matrix.
const CLASSIC3_CENTRED: [f64; 10] = [
    144.906375088,
    102.042779733,
    82.705303301,
    80.941882090,
    75.629818056,
    73.427267061,
    72.745228650,
    67.781135149,
    65.689050599,
    64.584240398,
];

fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("SKETCH_DATA").expect("SKETCH_DATA is not set")).join(name)
}

fn load<T: Scalar>(name: &str) -> impl Operator<Elem = T> + use<T> {
    sketch_io::read::<T>(path(name)).unwrap().into_matrix()
}

#[test]
#[ignore = "reads SKETCH_DATA"]
fn classic3_meets_a_loose_and_a_tight_tolerance() {
    let a = load::<f64>("text/classic3.mtx");
    let exact = [171.687909, 104.461842, 98.008837, 81.296171, 79.985190];
    for tolerance in [1e-3, 1e-8] {
        let top = Svd::rank(5).tolerance(tolerance).compute(&a).unwrap();
        // The reference has six decimals.
        let allowed = tolerance + 5e-7 / exact[4];
        assert!(top.converged() && value_error(top.singular_values(), &exact) <= allowed);
    }
}

#[test]
#[ignore = "reads SKETCH_DATA"]
fn sparse_pca_of_classic3_equals_dense_pca() {
    let a = load::<f64>("text/classic3.mtx");
    let options = Svd::rank(10).tolerance(1e-12);
    let model = Pca::new(options.clone()).compute(&a).unwrap();
    let dense = options
        .seed(1)
        .compute(&crate::pca::centred(&a.to_dense_matrix().unwrap()))
        .unwrap();
    assert!(model.converged());
    assert!(
        value_error(
            model.svd().singular_values(),
            &wide(dense.singular_values())
        ) < 1e-11
    );
    assert!(value_error(model.svd().singular_values(), &CLASSIC3_CENTRED) < 1e-9);
    assert_close(model.components(), dense.vh(), 1e-5);
}

#[test]
#[ignore = "reads SKETCH_DATA"]
fn complex_symmetric_matrices_agree_with_a_dense_svd() {
    for name in ["square/qc324.mtx", "square/young1c.mtx"] {
        let a = load::<Complex64>(name);
        let dense = a.to_dense_matrix().unwrap();
        let top = Svd::rank(10).tolerance(1e-9).compute(&a).unwrap();
        assert!(
            top.converged() && value_error(top.singular_values(), &exact_values(&dense)) <= 1e-9
        );
        assert_sound(&dense, &top);
    }
}
