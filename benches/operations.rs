//! Criterion benchmarks of the kernels and solvers, for comparing one commit with another.

use std::time::Duration;

use criterion::{Criterion, Throughput};
use ndarray::Array2;
use sketch_core::{
    CountSketch, Distribution, Gaussian, Operator, Products, Result, Seed, SparseSign,
};
use sketch_dense::to_column_major;
use sketch_gallery::{Decay, gaussian, spectrum};
use sketch_trig::{Srct, Srht};

const ROWS: usize = 1 << 15;
const COLUMNS: usize = 256;

fn bench_kernels(
    criterion: &mut Criterion,
    form: &str,
    a: &dyn Operator<Elem = f64>,
) -> Result<()> {
    let mut group = criterion.benchmark_group(form);
    group.throughput(Throughput::Elements(a.total_entries()? as u64));
    for width in [1, 16] {
        let (x, b): (Array2<f64>, _) = (gaussian(COLUMNS, width, 1)?, gaussian(ROWS, width, 2)?);
        group.bench_function(format!("times {width}"), |bencher| {
            bencher.iter(|| a.times(&x).unwrap())
        });
        group.bench_function(format!("fused pass {width}"), |bencher| {
            bencher.iter(|| a.residual_gradient(&x, &b).unwrap());
        });
    }
    let families: [(&str, &dyn Distribution<f64>, usize); 5] = [
        ("sparse sign", &SparseSign::new(), 1024),
        ("CountSketch", &CountSketch::new(), 1024),
        ("Hadamard", &Srht::new(), 1024),
        ("DCT", &Srct::new(), 1024),
        ("Gaussian", &Gaussian::new(), 128),
    ];
    for (name, family, size) in families {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                family
                    .draw(size, ROWS, Seed::default())
                    .unwrap()
                    .apply(a)
                    .unwrap()
            });
        });
    }
    group.finish();
    Ok(())
}

fn bench_solvers(criterion: &mut Criterion) -> Result<()> {
    let (a, b, _) = sketch_gallery::least_squares::<f64>(ROWS, COLUMNS, 1e8, 1e-2, 0)?.into_parts();
    criterion.bench_function("lstsq", |bencher| {
        bencher.iter(|| sketch_lsq::lstsq(&a, &b).unwrap())
    });
    let a = sketch_gallery::with_spectrum::<f64>(5000, 1000, &spectrum::power_law(1000, 1.0), 0)?;
    criterion.bench_function("svd", |bencher| {
        bencher.iter(|| sketch_lowrank::svd(&a, 20).unwrap())
    });
    let a = sketch_gallery::low_rank_plus_diagonal::<f64>(500, 5, Decay::Exp(0.1), 1.0, 0)?
        .into_matrix();
    criterion.bench_function("lord", |bencher| {
        bencher.iter(|| sketch_lord::decompose(&a, 90).unwrap())
    });
    Ok(())
}

fn main() -> Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    let dense = gaussian(ROWS, COLUMNS, 0)?;
    let sparse = sketch_gallery::sparse_uniform(ROWS, COLUMNS, 16 * ROWS, 0)?;
    bench_kernels(&mut criterion, "row-major", &dense)?;
    bench_kernels(&mut criterion, "column-major", &to_column_major(&dense))?;
    bench_kernels(&mut criterion, "CSR", &sparse)?;
    bench_kernels(&mut criterion, "CSC", &sparse.to_csc())?;
    bench_solvers(&mut criterion)?;
    criterion.final_summary();
    Ok(())
}
