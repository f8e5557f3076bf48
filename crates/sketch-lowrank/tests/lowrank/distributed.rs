//! Rows spread over threads that stand in for processes.

use std::cell::Cell;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};

use sketch_core::{Reducer, RowShare, Storage};
use sketch_lowrank::ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, concatenate, s};
use sketch_lowrank::*;

use crate::known::*;

/// Has a channel to and from each process. One that leaves early makes the others fail, not hang.
struct Link {
    position: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Vec<Receiver<Vec<f64>>>,
    sent: Cell<usize>,
}

impl Reducer for Link {
    fn position(&self) -> usize {
        self.position
    }

    fn count(&self) -> usize {
        self.to.len()
    }

    fn sum(&self, values: &mut [f64]) -> Result<()> {
        self.sent.update(|sent| sent + values.len());
        self.to
            .iter()
            .for_each(|to| to.send(values.to_vec()).unwrap());
        values.fill(0.0);
        for from in &self.from {
            let theirs = from.recv().unwrap();
            assert_eq!(theirs.len(), values.len(), "the processes are out of step");
            values
                .iter_mut()
                .zip(theirs)
                .for_each(|(sum, value)| *sum += value);
        }
        Ok(())
    }
}

struct Part<'a> {
    whole: &'a Array2<Complex64>,
    rows: Range<usize>,
    link: Link,
}

impl Part<'_> {
    fn held(&self) -> ArrayView2<'_, Complex64> {
        self.whole.slice(s![self.rows.clone(), ..])
    }
}

type View<'a> = ArrayView2<'a, Complex64>;

impl Operator for Part<'_> {
    type Elem = Complex64;

    fn dimensions(&self) -> (usize, usize) {
        self.held().dim()
    }

    fn apply_into(&self, x: View<'_>, out: ArrayViewMut2<'_, Complex64>) -> Result<()> {
        self.held().apply_into(x, out)
    }

    fn apply_adjoint_into(&self, y: View<'_>, out: ArrayViewMut2<'_, Complex64>) -> Result<()> {
        self.held().apply_adjoint_into(y, out)
    }

    fn as_storage(&self) -> Option<Storage<'_, Complex64>> {
        Some(Storage::Dense(self.held()))
    }

    fn share(&self) -> RowShare<'_> {
        RowShare::part(self.rows.clone(), self.whole.nrows(), &self.link)
    }
}

/// Runs `work` on the rows between each pair of `cuts`.
fn spread<R: Send>(
    whole: &Array2<Complex64>,
    cuts: &[usize],
    work: impl Fn(&Part<'_>) -> R + Sync,
) -> Vec<R> {
    let link = |position| Link {
        position,
        to: vec![],
        from: vec![],
        sent: Cell::new(0),
    };
    let mut links: Vec<Link> = (0..cuts.len() - 1).map(link).collect();
    for source in 0..links.len() {
        for target in 0..links.len() {
            let (to, from) = channel();
            links[source].to.push(to);
            links[target].from.push(from);
        }
    }
    std::thread::scope(|scope| {
        let start = |link: Link| {
            let (rows, work) = (cuts[link.position]..cuts[link.position + 1], &work);
            scope.spawn(move || work(&Part { whole, rows, link }))
        };
        let threads: Vec<_> = links.into_iter().map(start).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

fn stacked(blocks: &[Array2<Complex64>]) -> Array2<Complex64> {
    concatenate(
        Axis(0),
        &blocks.iter().map(|block| block.view()).collect::<Vec<_>>(),
    )
    .unwrap()
}

#[test]
fn every_method_takes_uneven_and_empty_shares() {
    let methods = [
        Method::Auto,
        Method::Krylov,
        Method::Subspace,
        Method::Exact,
    ];
    let mut all: Vec<Svd<Complex64>> = crate::one_pass::RECOVERIES
        .map(|r| Svd::rank(5).recovery(r))
        .into();
    all.extend(methods.map(|method| Svd::rank(5).method(method)));
    all.extend(methods.map(|method| Svd::max_error(1e-3).method(method)));
    all.push(Svd::rank(5).power(4).sketch(SparseSign::new()));
    for (columns, decay) in [(80, 0.7_f64), (130, 0.7), (80, 0.005)] {
        let values = spectrum(80, |i| decay.powf(i));
        let a = with_values((100, columns), &values);
        for options in &all {
            let alone = options.compute(&a).unwrap();
            let parts = spread(&a, &[0, 0, 2, 61, 61, 100], |part| {
                options.compute(part).unwrap()
            });
            let u = stacked(&parts.iter().map(|top| top.u().clone()).collect::<Vec<_>>());
            assert_orthonormal(&u);
            for top in &parts {
                assert_eq!(
                    (top.vh(), top.converged()),
                    (parts[0].vh(), alone.converged())
                );
            }
            let (values, vh) = (parts[0].singular_values(), parts[0].vh());
            assert!(value_error(values, &wide(alone.singular_values())) <= 1e-3);
            let error = true_error(&a, &LowRank::new(u, values.clone(), vh.clone()).unwrap());
            assert_estimates::<f64>(parts[0].relative_error(), error);
            assert_estimates::<f64>(true_error(&a, &alone), error);
        }
    }
}

#[test]
fn pca_qb_and_interpolation_equal_those_of_one_process() {
    let a = with_values((100, 70), &spectrum(70, |i| 1.0 / (i + 1.0))) + Complex64::ONE;
    type Job = fn(&dyn Operator<Elem = Complex64>) -> Result<Array2<Complex64>>;
    let jobs: [Job; 4] = [
        |a| {
            Ok(Pca::new(Svd::rank(4))
                .standardize(true)
                .compute(a)?
                .scores())
        },
        |a| pca(a, 4)?.transform(a),
        |a| {
            RangeFinder::new(9)
                .filter(Filter::chebyshev(2, 0.1))
                .qb(a)?
                .to_dense_matrix()
        },
        |a| interpolative(a, 6)?.to_dense_matrix(),
    ];
    for job in jobs {
        let parts = spread(&a, &[0, 3, 3, 100], |part| job(part).unwrap());
        assert_close(&stacked(&parts), &job(&a).unwrap(), 1e-8);
    }
}

#[test]
fn traffic_does_not_grow_with_the_rows() {
    let values = spectrum(60, |i| 0.5_f64.powf(i));
    for method in [
        Method::Krylov,
        Method::Subspace,
        Method::Exact,
        Method::OnePass,
    ] {
        let traffic = |rows: usize| {
            let sent = spread(
                &with_values((rows, 60), &values),
                &[0, rows / 2, rows],
                |part| {
                    Svd::rank(4).method(method).compute(part).unwrap();
                    part.link.sent.get()
                },
            );
            sent[0]
        };
        assert!(traffic(4000) <= traffic(200) * 11 / 10, "{method}");
    }
}

#[test]
fn what_cannot_be_distributed_says_so() {
    spread(&with_eigenvalues(20, &[2.0, 1.0]), &[0, 8, 20], |part| {
        for error in [
            eigh(part, 2).err(),
            nystrom(part, 2).err(),
            cur(part, 2).err(),
        ] {
            assert!(matches!(error, Some(Error::Unsupported { .. })));
        }
    });
}

#[test]
fn a_distributed_table_is_read_again_in_higher_precision() {
    let real = crate::scales::with_nanoseconds((100, 50));
    let exact = crate::reference::Reference::pca(&real, false).values;
    let a = real.mapv(|entry| entry * Complex64::I);
    for method in [Method::Auto, Method::Krylov] {
        let options = Pca::new(Svd::rank(4).method(method));
        let parts = spread(&a, &[0, 0, 2, 61, 100], |part| {
            options.compute(part).unwrap()
        });
        for model in &parts {
            crate::scales::assert_covered(model.svd(), &exact);
        }
        let u: Vec<_> = parts.iter().map(|model| model.svd().u().clone()).collect();
        assert_orthonormal(&stacked(&u));
    }
}

#[test]
fn processes_with_unlike_rows_agree_on_single_precision_and_the_gram_matrix() {
    // Each share has a mean of its own.
    let drift = Array2::from_shape_fn((11_000, 1), |(row, _)| {
        Complex64::from(1e7 + row as f64 / 2e4)
    });
    let a = gaussian::<Complex64>(11_000, 128, 0) + drift;
    let exact = exact_values(&crate::pca::centred(&(&a - 1e7)));
    // A Gram matrix in single precision may cost a value `ε·(16σ₁ + 64σ)`, as the manual promises.
    // Where in that range it lands depends on the order of the sums, and so on the processor.
    let promised = f64::EPSILON * (16.0 * exact[0] / exact[15] + 64.0);
    for (method, tolerance) in [(Method::Auto, promised), (Method::Krylov, 1e-3)] {
        let models = spread(&a, &[0, 0, 1, 4000, 11_000], |part| {
            let (options, used_gram) = crate::shortcuts::watched(Svd::rank(16).method(method));
            (Pca::new(options).compute(part).unwrap(), used_gram())
        });
        for (model, used_gram) in &models {
            let error = value_error(model.svd().singular_values(), &exact);
            assert!(
                error <= tolerance,
                "{method}: {error:e} {}",
                model.svd().passes()
            );
            assert!(model.converged() && *used_gram == (method == Method::Krylov));
            assert_eq!(model.components(), models[0].0.components());
        }
    }
}

/// The same rows, as a sparse matrix.
struct SparsePart<'a>(sprs::CsMat<Complex64>, RowShare<'a>);

impl Operator for SparsePart<'_> {
    type Elem = Complex64;

    fn dimensions(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply_into(&self, x: View<'_>, out: ArrayViewMut2<'_, Complex64>) -> Result<()> {
        self.0.apply_into(x, out)
    }

    fn apply_adjoint_into(&self, y: View<'_>, out: ArrayViewMut2<'_, Complex64>) -> Result<()> {
        self.0.apply_adjoint_into(y, out)
    }

    fn as_storage(&self) -> Option<Storage<'_, Complex64>> {
        self.0.as_storage()
    }

    fn share(&self) -> RowShare<'_> {
        self.1
    }
}

#[test]
fn processes_sum_the_gram_matrix_of_a_centred_sparse_table() {
    let a = crate::shortcuts::counts::<Complex64>(24_000, &[1.0; 200]);
    let exact = exact_values(&crate::pca::centred(&a));
    let found = spread(&a, &[0, 0, 1, 9000, 24_000], |part| {
        let (options, used_gram) = crate::shortcuts::watched(Svd::rank(20));
        let part = SparsePart(sparse(&part.held().to_owned()), part.share());
        (Pca::new(options).compute(&part).unwrap(), used_gram())
    });
    for (model, used_gram) in found {
        assert!(used_gram && model.converged());
        assert!(value_error(model.svd().singular_values(), &exact) <= 1e-3);
    }
}
