//! Each vectorised kernel against its plain twin.

use ndarray::Array2;
use pulp::Arch;
use sketch_core::{Complex32, Complex64, Scalar, Seed};
use sketch_dense::{norm, supported_instruction_sets, to_column_major};

use super::{Basis, Decimated, Lanes, Sampling, butterflies, hadamard_panels};

fn all_match_the_plain_twin<Output: PartialEq>(kernel: impl Fn(Arch) -> Output) -> bool {
    let plain = kernel(Arch::Scalar);
    let mut sets = supported_instruction_sets().into_iter();
    sets.all(|arch| kernel(arch) == plain)
}

fn butterflies_agree<R: Lanes, const PARTS: usize>() {
    let mut rng = Seed::new(1).rng();
    for power in 0..18 {
        let entries: Vec<R> = (0..PARTS << power).map(|_| rng.gaussian()).collect();
        let agree = all_match_the_plain_twin(|arch| {
            let mut entries = entries.clone();
            butterflies::transform::<R, PARTS>(arch, &mut entries, R::from_f64(0.3));
            entries
        });
        assert!(agree, "length 2^{power}");
    }
}

#[test]
fn butterflies_match_their_plain_twin() {
    butterflies_agree::<f32, 1>();
    butterflies_agree::<f32, 2>();
    butterflies_agree::<f64, 1>();
    butterflies_agree::<f64, 2>();
}

fn sketches_agree<T: Scalar<Real: Lanes>>() {
    let mut rng = Seed::new(2).rng();
    for (rows, columns, size) in [(1, 1, 1), (7, 3, 5), (1300, 37, 21), (2100, 19, 700)] {
        let by_rows = Array2::from_shape_simple_fn((rows, columns), || rng.gaussian::<T>());
        let signs: Vec<T::Real> = (0..rows).map(|_| rng.sign()).collect();
        let sampling = Sampling {
            signs: &signs,
            rows: &rng.distinct(size, rows),
        };
        let cosine = Decimated::new(Basis::Cosine, sampling);
        for a in [to_column_major(&by_rows), by_rows] {
            let agree = all_match_the_plain_twin(|arch| {
                let [mut first, mut second] = [(); 2].map(|()| Array2::zeros((size, columns)));
                hadamard_panels::add_product(arch, sampling, a.view(), first.view_mut());
                cosine.add_product(arch, a.view(), second.view_mut());
                assert!(norm(&first) > 0.0 && norm(&second) > 0.0);
                (first, second)
            });
            assert!(agree, "{rows} × {columns} to {size} in {}", T::NAME);
        }
    }
}

#[test]
fn sketches_match_their_plain_twins() {
    sketches_agree::<f32>();
    sketches_agree::<f64>();
    sketches_agree::<Complex32>();
    sketches_agree::<Complex64>();
}
