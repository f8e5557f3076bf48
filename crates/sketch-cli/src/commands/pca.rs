//! `sketch pca`.

mod summary;

use std::path::PathBuf;

use clap::Args;
use sketch_core::Scalar;
use sketch_io::{ModelParts, Output, SavedModel};
use sketch_lowrank::PrincipalComponents;

use super::svd::{Analysis, Files, Truncation};
use super::{timed, with_scalar};
use crate::failure::Result;
use crate::input::{Facts, Roles, RowNames};
use crate::job::{Given, Job, has_place_for_labels, require_holds};
use crate::report::{Report, widened};

pub(super) const EXAMPLES: &str = "\
Rows are samples. The mean is taken from each column, and a sparse matrix stays sparse.
-o holds components, mean, explained_variance, explained_variance_ratio and scores.

Examples:
  sketch pca houses.csv --exclude town --drop-missing --rank 3 --standardize
  sketch pca houses.csv --labels id --variance 0.95 --scores scores.csv --model pca.npz
  sketch pca counts.mtx --transpose --rank 50 -o result.npz --plot variance.svg";

#[derive(Debug, Args)]
pub(crate) struct Pca {
    #[command(flatten)]
    pub(super) truncation: Truncation,
    /// Find the smallest rank that explains this share of the variance, such as 0.95
    #[arg(long, value_name = "SHARE", group = "goal", conflicts_with = "size")]
    variance: Option<f64>,
    /// Divide each column by its standard deviation too; -o then holds these as `scale`
    #[arg(long)]
    standardize: bool,
    /// Scale the scores along each component to a variance of 1
    #[arg(long)]
    whiten: bool,
    /// Write each row's scores here; a table starts with the row's label
    #[arg(long, value_name = "FILE")]
    scores: Option<PathBuf>,
    /// Write each column's entries in the components here; a table starts with the column's name
    #[arg(long, value_name = "FILE")]
    loadings: Option<PathBuf>,
    /// Save the model here, for `sketch transform`
    #[arg(long, value_name = "FILE.npz")]
    model: Option<PathBuf>,
}

/// The files that `svd` does not have.
struct Outputs {
    scores: Option<Output>,
    loadings: Option<Output>,
    model: Option<Output>,
}

/// `PC1`, `PC2` and so on.
pub(super) fn component_names(rank: usize) -> Vec<String> {
    (1..=rank).map(|number| format!("PC{number}")).collect()
}

impl Pca {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let outputs = Outputs {
            scores: job.output(&self.scores)?,
            loadings: job.output(&self.loadings)?,
            model: job.archive(&self.model)?,
        };
        let roles = Roles {
            names_rows: has_place_for_labels(&self.scores),
            ..Roles::default()
        };
        let (files, scalar_type) = self.truncation.open(roles, job)?;
        require_holds(&outputs.scores, scalar_type)?;
        require_holds(&outputs.loadings, scalar_type)?;
        with_scalar!(scalar_type, self.analyse(files, outputs, job))
    }

    fn analyse<T: Scalar>(&self, files: Files, outputs: Outputs, job: &Job<'_>) -> Result<Report> {
        let (options, analysis) = (&self.truncation, Analysis::Pca(self.variance));
        let needs_scores = options.output.is_some() || self.scores.is_some();
        let mut data = options.load::<T>(files.source, needs_scores, job)?;
        let solver = sketch_lowrank::Pca::new(options.solver(analysis, job)?);
        let solver = solver.standardize(self.standardize).whiten(self.whiten);
        let (result, seconds) = timed(|| Ok(solver.compute(&job.ranks.join(&data.matrix)?)?))?;
        let (facts, shares) = (data.facts(), widened(result.explained_variance_ratio()));
        let plot = options.draw(files.plot, "Variance", &summary::panels(&shares))?;
        let table = summary::table(&result, &shares, &facts);
        let mut report = options.report(analysis, result.svd(), (&facts, seconds), table, job);
        if let Some(dominant) = result.dominant_column().filter(|_| !self.standardize) {
            report.say(summary::advice(dominant, &facts));
        }
        report.field("explained_variance", widened(result.explained_variance()));
        report.field("explained_variance_ratio", shares);
        report.field("names", facts.names.clone());
        job.warn_if_unlabelled(&self.scores, &facts);

        let (saved, loadings) = (
            self.saved(&result, &facts)?,
            outputs.loadings.map(|it| (it, result.components().clone())),
        );
        let (headings, ours) = (
            component_names(result.rank()),
            needs_scores.then(|| result.into_scores()),
        );
        let scores = ours.as_ref().map(|it| job.ranks.gather(it)).transpose()?;
        job.start_writing()?;
        if let Some((output, scores)) = files.output.zip(scores.as_ref()) {
            output.write_arrays(&saved.arrays().with("scores", scores))?;
        }
        outputs
            .model
            .map(|output| output.write_arrays(&saved.arrays()))
            .transpose()?;
        if let Some((output, scores)) = outputs.scores.zip(scores) {
            let output = output.given(data.row_names.take(), |output, names| names.caption(output));
            output.column_names(&headings).write(&*scores)?;
        }
        if let Some((output, components)) = loadings {
            let names = match facts.names {
                Some(names) => RowNames::Labels(String::new(), names),
                None => RowNames::counting(facts.columns),
            };
            names
                .caption(output)
                .column_names(&headings)
                .write(&components.t())?;
        }
        plot.map(|(file, text)| file.write(text.as_bytes()))
            .transpose()?;
        report.wrote(&options.output, "the components and scores");
        report.wrote(&self.scores, "the scores");
        report.wrote(&self.loadings, "the loadings");
        report.wrote(&self.model, "the model");
        report.wrote(&options.plot, "the plot");
        Ok(report)
    }

    fn saved<T: Scalar>(
        &self,
        result: &PrincipalComponents<T>,
        facts: &Facts,
    ) -> Result<SavedModel<T>> {
        let parts = ModelParts::Pca {
            components: result.components().clone(),
            mean: result.mean().clone(),
            mean_remainder: result.mean_remainder().clone(),
            scale: self.standardize.then(|| result.scale().clone()),
            explained_variance: result.explained_variance().clone(),
            explained_variance_ratio: result.explained_variance_ratio().clone(),
            whiten: self.whiten,
        };
        Ok(SavedModel::new(facts.schema.clone(), parts)?)
    }
}
