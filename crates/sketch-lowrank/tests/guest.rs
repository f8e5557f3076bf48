//! Calls from a program that has uses of its own for rayon. It blocks the global pool, so it is the
//! only test in its process.

use std::sync::mpsc::channel;
use std::sync::{Arc, Barrier};
use std::time::Duration;

use sketch_lowrank::ndarray::Array2;
use sketch_lowrank::{Method, Pca, Seed, Svd, cur};

/// It passes through our kernels, and the backend's threaded products and factorisations.
fn solve(a: &Array2<f64>) -> [Array2<f64>; 3] {
    let scores = |method| {
        let options = Pca::new(Svd::rank(5).method(method)).standardize(true);
        options.compute(a).unwrap().scores()
    };
    [
        scores(Method::Krylov),
        scores(Method::Exact),
        cur(a, 40).unwrap().core().clone(),
    ]
}

#[test]
fn a_call_completes_with_the_same_result_while_every_thread_of_the_global_pool_is_blocked() {
    const THREADS: usize = 3;
    rayon::ThreadPoolBuilder::new()
        .num_threads(THREADS)
        .build_global()
        .unwrap();
    let mut rng = Seed::new(0).rng();
    let a = Array2::from_shape_fn((3000, 400), |(_, j)| rng.gaussian::<f64>() / (j + 1) as f64);
    let when_free = solve(&a);

    let gate = Arc::new(Barrier::new(THREADS + 1));
    let held = gate.clone();
    rayon::spawn_broadcast(move |_| {
        held.wait();
        held.wait();
    });
    gate.wait();
    let (send, results) = channel();
    std::thread::spawn(move || {
        send.send(solve(&a)).unwrap();
        let own = rayon::ThreadPoolBuilder::new()
            .num_threads(THREADS)
            .build()
            .unwrap();
        send.send(own.install(|| solve(&a))).unwrap();
    });
    // The limit only turns a hang into a failure.
    let results = [(); 2].map(|()| results.recv_timeout(Duration::from_secs(300)));
    gate.wait();
    assert!(
        results
            .into_iter()
            .all(|result| result.unwrap() == when_free)
    );
}
