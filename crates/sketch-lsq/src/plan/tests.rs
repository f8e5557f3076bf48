//! The choices for some usual problems.

use super::*;

fn dense(rows: usize, unknowns: usize) -> Request {
    Request {
        rows,
        unknowns,
        targets: 1,
        is_prepared: false,
        has_cutoff: false,
        max_iterations: None,
        is_wide: rows < unknowns,
        access: Access {
            entries: rows as f64 * unknowns as f64,
            ..Access::default()
        },
        entry_bytes: 8,
        is_complex: false,
        accuracy: f64::EPSILON,
        method: Method::Auto,
        size: None,
        largest_size: None,
        memory: None,
    }
}

fn with(mut request: Request, change: impl FnOnce(&mut Request)) -> Plan {
    change(&mut request);
    plan(&request).unwrap()
}

#[test]
fn only_a_large_matrix_far_from_square_is_sketched() {
    for (rows, unknowns, method) in [
        (131_072, 512, Method::Precondition),
        (1000, 500_000, Method::Precondition),
        (1_000_000, 10, Method::Direct),
        (4000, 2000, Method::Direct),
        (100, 5, Method::Direct),
    ] {
        assert_eq!(
            plan(&dense(rows, unknowns)).unwrap().method,
            method,
            "{rows} × {unknowns}"
        );
    }
}

#[test]
fn a_sketch_keeps_within_the_matrix_and_the_memory() {
    let usual = plan(&dense(131_072, 512)).unwrap();
    assert!((4 * 512..=131_072 / 10).contains(&usual.size));
    let tight = with(dense(131_072, 512), |request| {
        request.memory = Some(64 << 20)
    });
    assert!(tight.size < usual.size && tight.size * 512 * 8 <= 16 << 20);
    assert_eq!((usual.nonzeros, tight.nonzeros), (Some(FEW_NONZEROS), None));
}

#[test]
fn slow_passes_favour_qr_and_a_loose_tolerance_favours_a_sketch() {
    let streamed = with(dense(131_072, 512), |request| {
        request.access.is_streamed = true
    });
    assert_eq!(streamed.method, Method::Direct);
    assert_eq!(plan(&dense(1_000_000, 24)).unwrap().method, Method::Direct);
    let loose = with(dense(1_000_000, 24), |request| request.accuracy = 1e-3);
    assert_eq!(loose.method, Method::Precondition);
}

#[test]
fn a_factor_that_does_not_fit_is_left_out_unless_the_matrix_is_dense() {
    let sparse = with(dense(500_000, 8000), |request| {
        (request.access.is_sparse, request.access.entries) = (true, 5e6);
    });
    assert_eq!(sparse.method, Method::Iterative);
    assert_ne!(
        plan(&dense(500_000, 8000)).unwrap().method,
        Method::Iterative
    );
}

#[test]
fn what_the_user_asks_for_is_kept_or_refused() {
    let sized = with(dense(100, 5), |request| request.size = Some(17));
    assert_eq!((sized.method, sized.size), (Method::Precondition, 17));
    assert_eq!(
        with(dense(30, 10), |request| request.largest_size = Some(30)).size,
        30
    );

    let mut divided = dense(10, 100);
    divided.access.is_distributed = true;
    assert_eq!(plan(&divided).unwrap().method, Method::Iterative);
    divided.method = Method::Direct;
    assert!(matches!(plan(&divided), Err(Error::Unsupported { .. })));
}

fn sparse(rows: usize, unknowns: usize, each_row: usize) -> Request {
    let mut request = dense(rows, unknowns);
    (request.access.is_sparse, request.access.entries) = (true, (rows * each_row) as f64);
    request
}

fn rungs(mut request: Request, change: impl FnOnce(&mut Request)) -> Vec<&'static str> {
    change(&mut request);
    let name = |rung| match rung {
        Rung::Cgnr(_, None) => "lengths",
        Rung::Cgnr(_, Some(_)) => "sparse factor",
        Rung::Lsmr(_) => "lsmr",
        Rung::Cholesky(plan) if plan.tries_single => "single",
        Rung::Cholesky(_) => "double",
    };
    ladder(&request, plan(&request).unwrap())
        .into_iter()
        .map(name)
        .collect()
}

#[test]
fn the_ladder_follows_the_shape_and_the_entries() {
    let iterations = ["lengths", "sparse factor", "lengths"];
    for (request, expected) in [
        (dense(100, 5), &[][..]),
        (dense(1_000_000, 10), &["double"]),
        (dense(131_072, 512), &["single"]),
        (dense(4000, 2000), &["double"]),
        (dense(20_000, 2000), &["lengths", "double"]),
        (dense(1000, 500_000), &[]),
        (sparse(500_000, 200, 5), &["double"]),
        (
            sparse(1_000_000, 2000, 10),
            &["lengths", "double", "lengths", "double"],
        ),
        (sparse(300_000, 150_000, 2), &iterations),
        (sparse(2000, 100_000, 200), &["lsmr"]),
    ] {
        assert_eq!(rungs(request, |_| ()), expected, "{request:?}");
    }
}

#[test]
fn many_right_hand_sides_and_slow_passes_favour_fewer_passes() {
    let many = |request: &mut Request| request.targets = 100;
    assert_eq!(rungs(dense(131_072, 512), many), ["double"]);
    assert_eq!(with(dense(131_072, 512), many).method, Method::Direct);
    assert_eq!(rungs(sparse(1_000_000, 2000, 10), many)[0], "double");
    let streamed = |request: &mut Request| request.access.is_streamed = true;
    assert_eq!(rungs(dense(131_072, 512), streamed), ["double"]);
}

#[test]
fn what_the_user_asks_for_shortens_the_ladder() {
    let request = sparse(1_000_000, 2000, 10);
    assert_eq!(
        rungs(request, |request| request.has_cutoff = true),
        ["double"]
    );
    assert_eq!(
        rungs(request, |request| request.is_prepared = true),
        ["double"]
    );
    assert_eq!(
        rungs(request, |request| request.memory = Some(1 << 20)),
        ["lengths"]
    );
    assert_eq!(
        rungs(request, |request| request.max_iterations = Some(10)),
        ["double"]
    );
    assert!(rungs(request, |request| request.size = Some(9000)).is_empty());
    assert!(rungs(request, |request| request.method = Method::Direct).is_empty());
    assert_eq!(
        rungs(dense(100, 5), |request| request.method = Method::Cholesky),
        ["double"]
    );
}
