//! Tables like those that people give to PCA: a few large values above a flat bulk.

use ndarray::Array2;
use sketch_core::{Seed, SeededRng};
use sprs::CsMatI;

const POPULATIONS: usize = 6;
const CELL_TYPES: usize = 30;
/// The mean of the logarithm of a gene's rate, which fills a tenth of the matrix.
const MEAN_LOG_RATE: f64 = -3.05;

/// Counts of an allele. Each population's frequencies drift a little from the common ones.
pub(super) fn genotypes(people: usize, markers: usize) -> Array2<f32> {
    let mut rng = Seed::new(0).child("genotypes").rng();
    let common: Vec<f64> = (0..markers).map(|_| 0.1 + 0.8 * rng.uniform()).collect();
    let drifted = |(_, marker): (usize, usize)| common[marker] + 0.03 * rng.gaussian::<f64>();
    let frequencies = Array2::from_shape_fn((POPULATIONS, markers), drifted);
    let mut counts = sketch_dense::zeros(people, markers);
    for ((person, marker), count) in counts.indexed_iter_mut() {
        let mut allele = || f32::from(rng.uniform() < frequencies[[person % POPULATIONS, marker]]);
        *count = allele() + allele();
    }
    counts
}

/// `log1p` of Poisson counts. Types are of unequal size, and cells of unequal depth.
pub(super) fn cells(cells: usize, genes: usize) -> CsMatI<f32, u32> {
    let mut rng = Seed::new(0).child("cells").rng();
    let usual: Vec<f64> = (0..genes)
        .map(|_| MEAN_LOG_RATE + 1.3 * rng.gaussian::<f64>())
        .collect();
    let of_type = |(_, gene): (usize, usize)| (usual[gene] + 0.5 * rng.gaussian::<f64>()).exp();
    let rates = Array2::from_shape_fn((CELL_TYPES, genes), of_type);
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for _ in 0..cells {
        let kind = (rng.uniform().powi(2) * CELL_TYPES as f64) as usize;
        let depth = (0.3 * rng.gaussian::<f64>()).exp();
        for (gene, rate) in (0..).zip(rates.row(kind)) {
            let count = poisson(rate * depth, &mut rng);
            if count > 0.0 {
                columns.push(gene);
                values.push(count.ln_1p() as f32);
            }
        }
        starts.push(columns.len() as u32);
    }
    CsMatI::new((cells, genes), starts, columns, values)
}

/// By inversion, which is quick for small means.
fn poisson(mean: f64, rng: &mut SeededRng) -> f64 {
    let (mut left, mut count) = (rng.uniform(), 0.0);
    let mut chance = (-mean).exp();
    while left > chance && chance > 0.0 {
        (left, count) = (left - chance, count + 1.0);
        chance *= mean / count;
    }
    count
}
