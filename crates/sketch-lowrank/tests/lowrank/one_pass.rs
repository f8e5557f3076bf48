//! The one-pass sketches and their recoveries.

use sketch_dense::{adjoint, gram, norm, product, solve};
use sketch_lowrank::ndarray::{Array2, Axis, s};
use sketch_lowrank::*;

use crate::known::*;

pub(crate) const RECOVERIES: [Recovery; 4] = [
    Recovery::Ridge,
    Recovery::SinglePass,
    Recovery::Compact,
    Recovery::Oversampled,
];

/// `(Y, Z, Ω, Υ)`.
fn measure<T: Scalar>(a: &Array2<T>, (p, q): (usize, usize), seed: u64) -> [Array2<T>; 4] {
    let (omega, upsilon) = (
        gaussian(a.ncols(), p, seed + 100),
        gaussian(a.nrows(), q, seed + 200),
    );
    [
        product(a, &omega),
        product(adjoint(a), &upsilon),
        omega,
        upsilon,
    ]
}

#[test]
fn every_recovery_is_exact_on_a_low_rank() {
    fn check<T: Scalar>() {
        let a = with_values::<T>((70, 50), &[5.0, 4.0, 1.0, 0.5]);
        for sizes in [(10, 10), (14, 7), (7, 14)] {
            let [y, z, omega, upsilon] = measure(&a, sizes, 0);
            let [wider, _, core_omega, core_upsilon] = measure(&a, (28, 29), 1);
            let core = product(adjoint(&core_upsilon), &wider);
            let mut found = vec![
                recover::ridge(&y, &z, &upsilon).unwrap().into_factors(),
                recover::oversampled(&y, &z, &core, &core_omega, &core_upsilon).unwrap(),
            ];
            if sizes.0 >= sizes.1 {
                found.push(recover::single_pass(&y, &z, &omega).unwrap());
                found.push(recover::compact(&y, &z, &omega).unwrap());
            }
            for factors in found {
                assert!(true_error(&a, &factors) < 1e3 * T::EPSILON, "{sizes:?}");
                assert_orthonormal(factors.u());
            }
        }
    }
    in_every_type!(check);
}

#[test]
fn the_plain_recoveries_equal_their_formula() {
    let a = gaussian::<Complex64>(40, 30, 0);
    let [y, z, omega, _] = measure(&a, (8, 8), 0);
    let formula = product(
        &y,
        &solve(&product(adjoint(&z), &omega), &z.t().mapv(|z| z.conj())).unwrap(),
    );
    for factors in [
        recover::single_pass(&y, &z, &omega),
        recover::compact(&y, &z, &omega),
    ] {
        assert!(true_error(&formula, &factors.unwrap()) < 1e-11);
    }
}

#[test]
fn the_ridge_estimate_is_the_least_brute_force_leave_one_out_error() {
    let a = with_values::<Complex64>((60, 50), &spectrum(50, |i| 1.0 / (i + 1.0)));
    let [y, _, _, upsilon] = measure(&a, (9, 9), 0);
    let upsilon = upsilon.mapv(|entry| entry / entry.norm());
    let targets = product(adjoint(&upsilon), &a);
    let c = product(adjoint(&upsilon), &y);
    let fit_to = |c: &Array2<Complex64>, targets: &Array2<Complex64>, alpha: f64| {
        let normal = gram(c) + Array2::<Complex64>::eye(9) * alpha;
        solve(&normal, &product(adjoint(c), targets)).unwrap()
    };
    let leave_one_out = |alpha: f64| {
        let squared_error = |out: usize| {
            let others: Vec<usize> = (0..9).filter(|&row| row != out).collect();
            let fit = fit_to(
                &c.select(Axis(0), &others),
                &targets.select(Axis(0), &others),
                alpha,
            );
            norm(&(c.row(out).dot(&fit) - targets.row(out))).powi(2)
        };
        ((0..9).map(squared_error).sum::<f64>() / 9.0).sqrt()
    };
    let ridges = exact_values(&c).into_iter().map(|value| value * value);
    let best = ridges
        .min_by(|&a, &b| leave_one_out(a).total_cmp(&leave_one_out(b)))
        .unwrap();

    let fit = recover::ridge(&y, &product(adjoint(&a), &upsilon), &upsilon).unwrap();
    assert!((fit.error() / leave_one_out(best) - 1.0).abs() < 1e-9);
    assert!(true_error(&product(&y, &fit_to(&c, &targets, best)), fit.factors()) < 1e-9);
}

#[test]
fn the_ridge_cures_the_blow_up_on_a_slow_spectrum() {
    let a = with_values::<f64>((200, 200), &spectrum(200, |i| (i + 1.0).powf(-0.5)));
    for seed in 0..5 {
        let [y, z, omega, upsilon] = measure(&a, (30, 30), seed);
        let fit = recover::ridge(&y, &z, &upsilon).unwrap();
        let error = true_error(&a, fit.factors());
        assert!(
            error < 1.0 && true_error(&a, &recover::single_pass(&y, &z, &omega).unwrap()) > 1.0
        );
        assert!((0.5..2.0).contains(&(fit.error() / norm(&a) / error)));
    }
}

#[test]
fn bad_measurements_are_refused() {
    let [y, mut z, omega, upsilon] = measure(&gaussian::<f64>(9, 7, 0), (3, 4), 0);
    assert!(matches!(
        recover::ridge(&y, &z, &omega),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(matches!(
        recover::compact(&y, &z, &upsilon),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(recover::oversampled(&y, &z, &y, &omega, &upsilon).is_err());
    assert!(matches!(
        recover::ridge(&y.slice(s![.., ..0]), &z, &upsilon),
        Err(Error::Empty { .. })
    ));
    z[[2, 1]] = f64::NAN;
    assert!(matches!(
        recover::single_pass(&y, &z, &omega),
        Err(Error::NonFinite { what: "Z", .. })
    ));
}

#[test]
fn one_pass_is_near_the_best_and_knows_its_error() {
    let values = spectrum(120, |i| (i + 1.0).powf(-1.5));
    let a = with_values::<Complex64>((160, 120), &values);
    for recovery in RECOVERIES {
        let top = Svd::rank(6).recovery(recovery).compute(&a).unwrap();
        assert_eq!((top.passes(), top.method()), (1, Method::OnePass));
        assert!(true_error(&a, &top) < 2.0 * best_error(&values, 6));
        assert!(top.value_error() >= value_error(top.singular_values(), &values));
        assert_sound(&a, &top);

        let within = |error| {
            Svd::max_error(error)
                .recovery(recovery)
                .oversample(40)
                .compute(&a)
        };
        let met = within(0.1).unwrap();
        assert!(met.converged() && true_error(&a, &met) <= 0.1 && met.rank() < 15);
        assert!(!within(1e-4).unwrap().converged());
    }
}

#[test]
fn updates_and_merges_add_up_to_the_whole() {
    let a = with_values::<Complex64>((90, 60), &spectrum(60, |i| 1.0 / (i + 1.0)));
    let noise = gaussian::<Complex64>(90, 60, 9);
    for recovery in RECOVERIES {
        let plan = OnePass::new(15)
            .recovery(recovery)
            .sketch(SparseSign::new())
            .seed(4);
        let start = || plan.start((90, 60)).unwrap();
        let (mut whole, mut first, mut second) = (start(), start(), start());
        whole.add(&a).unwrap();
        let mut pushed = start();
        pushed.push(&a.slice(s![..20, ..])).unwrap();
        pushed.push(&a.slice(s![20.., ..])).unwrap();

        first.add_rows(33, &a.slice(s![33.., ..])).unwrap();
        first.add(&noise).unwrap();
        second.add(&sparse(&-&noise)).unwrap();
        second.add_rows(0, &a.slice(s![..33, ..])).unwrap();
        second.add_rows(90, &a.slice(s![..0, ..])).unwrap();
        assert!(second.add_rows(80, &a.slice(s![..11, ..])).is_err());
        assert!(second.add_rows(usize::MAX, &a.slice(s![..11, ..])).is_err());
        assert!(second.add(&a.slice(s![.., 1..])).is_err());
        assert!(second.add(&(&a * f64::NAN)).is_err());
        first.merge(&second).unwrap();

        let dense = |sketch: &OnePassSketch<_>| sketch.svd(5).unwrap().to_dense_matrix().unwrap();
        assert_close(&dense(&first), &dense(&whole), 1e-10);
        assert_close(&dense(&pushed), &dense(&whole), 1e-10);
        assert!(whole.svd(16).is_err() && whole.svd_within(0.7).unwrap().converged());
    }
}

#[test]
fn different_sketches_do_not_merge() {
    let plan = || OnePass::<f64>::new(5);
    let mut ours = plan().start((20, 10)).unwrap();
    let others = [
        ("shape", plan().start((21, 10))),
        ("size", OnePass::new(6).start((20, 10))),
        (
            "recovery",
            plan().recovery(Recovery::Compact).start((20, 10)),
        ),
        ("seed", plan().seed(1).start((20, 10))),
        ("family", plan().sketch(Rademacher::new()).start((20, 10))),
    ];
    for (difference, other) in others {
        let outcome = ours.merge(&other.unwrap());
        assert!(matches!(outcome, Err(Error::NotMergeable { what, .. }) if what == difference));
    }
}
