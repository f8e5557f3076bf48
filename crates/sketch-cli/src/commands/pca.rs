//! `sketch pca`.

use clap::Args;
use sketch_core::{Real, Scalar};
use sketch_io::Arrays;
use sketch_lowrank::PrincipalComponents;

use super::svd::{Analysis, Files, Truncation};
use super::{timed, with_scalar};
use crate::failure::Result;
use crate::input::Facts;
use crate::job::{Given, Job};
use crate::report::{Report, widened};
use crate::text::{number, short_table};

pub(super) const EXAMPLES: &str = "\
Rows are samples. The mean is taken from each column, and a sparse matrix stays sparse.
-o holds components, mean, explained_variance, explained_variance_ratio and scores.

Examples:
  sketch pca houses.csv --exclude town --drop-missing --rank 3 --standardize
  sketch pca counts.mtx --rank 50 -o model.npz --plot variance.svg
  sketch pca images.npy --max-error 0.1     # explains 1 − 0.1² = 99% of the variance";

#[derive(Debug, Args)]
pub(crate) struct Pca {
    #[command(flatten)]
    pub(super) truncation: Truncation,
    /// Divide each column by its standard deviation too; -o then holds these as `scale`
    #[arg(long)]
    standardize: bool,
}

impl Pca {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let (files, scalar_type) = self.truncation.open(job)?;
        with_scalar!(scalar_type, self.analyse(files, job))
    }

    fn analyse<T: Scalar>(&self, files: Files, job: &Job<'_>) -> Result<Report> {
        let options = &self.truncation;
        let data = options.load::<T>(files.source, job)?;
        let a = job.ranks.join(&data.matrix)?;
        let solver = sketch_lowrank::Pca::new(options.solver(job)?).standardize(self.standardize);
        let ((model, scores), seconds) = timed(|| {
            let model = solver.compute(&a)?;
            let scores = options.output.as_ref().map(|_| model.scores());
            Ok((model, scores))
        })?;
        let shares = widened(model.explained_variance_ratio());

        let scores = scores.as_ref().map(|it| job.ranks.gather(it)).transpose()?;
        let plot = options.draw(files.plot, "share of the variance", &shares)?;
        job.start_writing()?;
        if let Some((output, scores)) = files.output.zip(scores) {
            let arrays = Arrays::new()
                .with("components", model.components())
                .with("mean", model.mean())
                .with("explained_variance", model.explained_variance())
                .with("explained_variance_ratio", model.explained_variance_ratio())
                .with("scores", &scores);
            let scale = self.standardize.then(|| model.scale());
            output
                .write_arrays(&arrays.given(scale, |arrays, scale| arrays.with("scale", scale)))?;
        }
        plot.map(|(file, text)| file.write(text.as_bytes()))
            .transpose()?;

        let facts = data.facts();
        let table = table(&model, &shares, &facts);
        let mut report = options.report(Analysis::Pca, model.svd(), (&facts, seconds), table, job);
        report.field("explained_variance", widened(model.explained_variance()));
        report.field("explained_variance_ratio", shares);
        report.field("names", facts.names);
        report.wrote(&options.output, "the components and scores");
        report.wrote(&options.plot, "the plot");
        Ok(report)
    }
}

fn table<T: Scalar>(model: &PrincipalComponents<T>, shares: &[f64], facts: &Facts) -> String {
    let percent = |share: f64| format!("{:.2}%", 100.0 * share);
    let header = ["", "variance", "share", "in all", "largest loading"];
    short_table(&header, model.rank(), &|index| {
        let sizes = model
            .components()
            .row(index)
            .mapv(|it| it.modulus().as_f64());
        let largest = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
        vec![
            (index + 1).to_string(),
            number(model.explained_variance()[index]),
            percent(shares[index]),
            percent(shares[..=index].iter().sum()),
            facts.column_name(largest.unwrap_or_default()),
        ]
    })
}
