//! Liu, Mikulinsky and Zörner, "An Overview of Sketching Techniques Comparison for Randomized
//! Numerical Linear Algebra".

mod breastmnist;
mod embedding;
mod housing;
mod least_squares;

pub(super) use breastmnist::breastmnist;
pub(super) use embedding::embedding;
pub(super) use housing::housing;
pub(super) use least_squares::least_squares;

use anyhow::Result;
use sketch_core::Seed;

use super::context::{Context, pairs};
use super::families::Family;
use super::figure::{Axis, Mark, Panel};
use super::statistics::{Sample, Samples};

/// Families count as equivalent if their means differ by this share, beyond sampling error.
const EQUIVALENT: f64 = 0.05;

/// Trials of every family at every size.
struct Sweep {
    sizes: Vec<usize>,
    cells: Vec<Samples>,
}

type Trial<'a> = dyn Fn(Family, usize, Seed) -> Result<Vec<f64>> + Sync + 'a;

impl Sweep {
    fn run(
        context: &Context,
        stage: &str,
        sizes: &[usize],
        trials: usize,
        trial: &Trial<'_>,
    ) -> Result<Self> {
        let cells = pairs(&Family::ALL, sizes);
        let cells = context.grid(stage, &cells, trials, &|&(family, size), seed| {
            trial(family, size, seed)
        })?;
        Ok(Self {
            sizes: sizes.to_vec(),
            cells,
        })
    }

    /// One measurement of one family, at each size.
    fn of(&self, family: Family, measurement: usize) -> impl Iterator<Item = &Sample> {
        let cells = &self.cells[family as usize * self.sizes.len()..][..self.sizes.len()];
        cells.iter().map(move |cell| &cell[measurement])
    }

    fn panel(&self, title: &str, y: Axis, measurement: usize) -> Panel {
        let mut panel = Panel::new(title, Axis::log("sketch size"), y);
        for family in Family::ALL {
            let means = self.of(family, measurement).map(Sample::mean);
            panel.add(
                family.name(),
                Mark::Line,
                self.sizes.iter().copied().zip(means),
            );
        }
        panel
    }

    /// The first measurement of `families` against that of `baseline`: the ratios of the means, and
    /// whether all are equivalent.
    fn compare(&self, families: &[Family], baseline: Family) -> (Sample, bool) {
        let others = families.iter().filter(|&&family| family != baseline);
        let pairs: Vec<_> = others
            .flat_map(|&family| self.of(family, 0).zip(self.of(baseline, 0)))
            .collect();
        let ratios = pairs
            .iter()
            .map(|(ours, baseline)| ours.mean() / baseline.mean())
            .collect();
        (
            ratios,
            pairs
                .iter()
                .all(|(ours, baseline)| ours.is_like(baseline, EQUIVALENT)),
        )
    }

    /// [`Sweep::compare`], with the ratios in words.
    fn equivalence(&self, families: &[Family], baseline: Family) -> (String, bool) {
        let (ratios, alike) = self.compare(families, baseline);
        (
            format!("{} times the {} sketch's", ratios.span(), baseline.name()),
            alike,
        )
    }
}
