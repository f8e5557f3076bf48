//! `sketch transform`.

use std::path::PathBuf;

use clap::Args;
use ndarray::{Array2, Ix2};
use serde_json::Value;
use sketch_core::{Complex64, Operator, Scalar};
use sketch_io::{ModelParts, Output, SavedModel, ScalarType};
use sketch_lowrank::PcaModel;
use sketch_lsq::LinearModel;

use super::pca::component_names;
use super::{timed, with_scalar};
use crate::failure::{Failure, Result, refuse};
use crate::input::{Access, Facts, Roles, RowNames, Source, Tables, map_blocks};
use crate::job::{Job, has_place_for_labels, require_holds};
use crate::memory::dense_bytes;
use crate::ranks::MpiFlag;
use crate::report::{Report, json_columns, json_rows};
use crate::text::{number, short_table, shortened};

pub(super) const EXAMPLES: &str = "\
Columns match by name, in any order, and others are ignored. Without names they match by their order.

Examples:
  sketch transform prices.npz new.csv --labels id -o predictions.csv
  sketch transform pca.npz images.npy --memory 1G -o scores.npy";

/// The summary shows this many columns of the result.
const MOST_COLUMNS_SHOWN: usize = 6;

#[derive(Debug, Args)]
pub(crate) struct Transform {
    /// The file of --model from lstsq or pca, or that of -o from pca
    model: PathBuf,
    /// The new rows
    a: PathBuf,
    /// Write the predictions or scores here; a table starts with each row's label
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    pub(super) ranks: MpiFlag,
    #[command(flatten)]
    tables: Tables,
}

/// The widest type holds any model exactly, until the rows tell which type to work in.
type Saved = SavedModel<Complex64>;

enum Model<T: Scalar> {
    Regression(LinearModel<T, Ix2>),
    Pca(Box<PcaModel<T>>),
}

/// A result for all rows, in the process that writes.
struct Transformed<T> {
    values: Array2<T>,
    names: RowNames,
    facts: Facts,
    seconds: f64,
}

impl<T: Scalar> Model<T> {
    fn new(saved: &Saved) -> sketch_core::Result<Self> {
        let reals = |values: &ndarray::Array1<f64>| values.mapv(f64::convert);
        Ok(match saved.parts() {
            ModelParts::Regression {
                slopes, intercepts, ..
            } => Self::Regression(LinearModel::new(
                slopes.mapv(Scalar::convert),
                intercepts.mapv(Scalar::convert),
            )?),
            ModelParts::Pca {
                components,
                mean,
                mean_remainder,
                scale,
                explained_variance,
                whiten,
                ..
            } => {
                let mut model =
                    PcaModel::new(components.mapv(Scalar::convert), mean.mapv(Scalar::convert))?
                        .with_mean_remainder(mean_remainder.mapv(Scalar::convert))?;
                if let Some(scale) = scale {
                    model = model.with_scale(reals(scale))?;
                }
                if *whiten {
                    model = model.whitened(&reals(explained_variance))?;
                }
                Self::Pca(Box::new(model))
            }
            _ => return Err(sketch_core::Error::unsupported("its kind is unknown")),
        })
    }

    fn apply(&self, a: &dyn Operator<Elem = T>) -> Result<Array2<T>> {
        Ok(match self {
            Self::Regression(model) => model.predict(a),
            Self::Pca(model) => model.transform(a),
        }?)
    }
}

/// Whether the result is predictions or scores, and the name of each of its columns.
fn headings(saved: &Saved) -> (&'static str, Vec<String>) {
    match saved.parts() {
        ModelParts::Regression {
            target_names: Some(names),
            ..
        } => ("predictions", names.clone()),
        ModelParts::Regression { intercepts, .. } => {
            let numbered = (1..=intercepts.len()).map(|number| format!("prediction{number}"));
            (
                "predictions",
                if intercepts.len() == 1 {
                    vec!["prediction".into()]
                } else {
                    numbered.collect()
                },
            )
        }
        ModelParts::Pca { components, .. } => ("scores", component_names(components.nrows())),
        _ => ("results", Vec::new()),
    }
}

impl Transform {
    pub(super) fn run(&self, job: &Job<'_>) -> Result<Report> {
        let output = job.output(&self.output)?;
        let saved = Saved::read(&self.model)?;
        job.files.note_input(&self.model);
        let roles = Roles {
            names_rows: self.output.is_none() || has_place_for_labels(&self.output),
            schema: Some(saved.schema()),
            ..Roles::default()
        };
        let source = self.tables.open_as(&self.a, roles, job)?;
        let scalar_type = source.scalar_type().common(saved.scalar_type());
        require_holds(&output, scalar_type)?;
        if scalar_type != ScalarType::F64 || !source.is_endless_table(job) {
            return with_scalar!(scalar_type, self.transform(&saved, source, output, job));
        }
        let (name, model) = (source.name().to_owned(), self.model::<f64>(&saved)?);
        let (mut blocks, width) = (source.into_row_blocks()?, headings(&saved).1.len());
        let (values, seconds) = timed(|| {
            map_blocks(&mut blocks, ("the result", width), job, &|block| {
                model.apply(&block.matrix())
            })
        })?;
        let (names, facts) = (
            RowNames::of_blocks(&blocks),
            Facts::of_blocks(&blocks, &name, 1, job),
        );
        self.deliver(
            &saved,
            Transformed {
                values,
                names,
                facts,
                seconds,
            },
            output,
            job,
        )
    }

    fn model<T: Scalar>(&self, saved: &Saved) -> Result<Model<T>> {
        Model::new(saved).map_err(|error| {
            Failure::new(format!(
                "{}: the model cannot be used: {error}",
                self.model.display()
            ))
        })
    }

    fn transform<T: Scalar>(
        &self,
        saved: &Saved,
        source: Source,
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let (model, name) = (self.model::<T>(saved)?, source.name().to_owned());
        let mut data = source.load::<T>(Access::MayStream, job)?;
        let ((rows, columns), needed) = (data.shape(), saved.schema().ncols());
        if columns != needed {
            refuse!("{name} has {columns} columns, but the model needs {needed}");
        }
        let held = if job.ranks.is_first() {
            rows
        } else {
            data.rows().len()
        };
        job.memory.require(
            "the result",
            dense_bytes::<T>(held, headings(saved).1.len()),
        )?;
        let (ours, seconds) = timed(|| model.apply(&job.ranks.join(&data.matrix)?))?;
        let values = if job.ranks.is_mpi() {
            job.ranks.gather(&ours)?.into_owned()
        } else {
            ours
        };
        let transformed = Transformed {
            values,
            names: data.row_names.take().unwrap_or(RowNames::counting(0)),
            facts: data.facts(),
            seconds,
        };
        self.deliver(saved, transformed, output, job)
    }

    fn deliver<T: Scalar>(
        &self,
        saved: &Saved,
        transformed: Transformed<T>,
        output: Option<Output>,
        job: &Job<'_>,
    ) -> Result<Report> {
        let Transformed {
            values,
            names,
            facts,
            seconds,
        } = transformed;
        let (kind, headings) = headings(saved);
        let is_regression = matches!(saved.parts(), ModelParts::Regression { .. });
        let mut report = facts.report(
            if is_regression {
                "Predictions"
            } else {
                "Scores"
            },
            "transform",
            seconds,
            job,
        );
        report.field("shape", [facts.rows, headings.len()]);
        report.field("names", headings.clone());
        self.warn(saved, &facts, job);

        let is_shown = self.output.is_none() && job.ranks.is_first();
        job.start_writing()?;
        if let Some(output) = output {
            let output = names.caption(output).column_names(headings);
            match is_regression && values.ncols() == 1 {
                true => output.write_vector(&values.column(0)),
                false => output.write(&values),
            }?;
        } else if is_shown && job.common.json {
            report.field(
                "labels",
                Value::from_iter((0..values.nrows()).map(|row| names.name(row))),
            );
            report.field(
                kind,
                if is_regression {
                    json_columns(&values)
                } else {
                    json_rows(&values)
                },
            );
        } else if is_shown {
            report.say(summary(&values, &names, &headings));
        }
        report.wrote(&self.output, &format!("the {kind}"));
        Ok(report)
    }

    fn warn(&self, saved: &Saved, facts: &Facts, job: &Job<'_>) {
        let sides = (saved.schema().variable_names().is_some(), facts.has_header);
        self.tables.warn_if_overruled(sides == (true, true), job);
        match sides {
            (true, false) => job.warn(
                "the new rows have no column names, so their columns were matched by their order",
            ),
            (false, true) => job
                .warn("the model has no column names, so the columns were matched by their order"),
            _ => {}
        }
        job.warn_if_unlabelled(&self.output, facts);
    }
}

fn summary<T: Scalar>(values: &Array2<T>, names: &RowNames, headings: &[String]) -> String {
    let shown = headings.len().min(MOST_COLUMNS_SHOWN);
    let header = Vec::from_iter(
        [String::new()]
            .into_iter()
            .chain(headings[..shown].iter().map(|it| shortened(it))),
    );
    let table = short_table(&header, values.nrows(), &|row| {
        let cells = (0..shown).map(|column| number(values[[row, column]]));
        std::iter::once(names.name(row)).chain(cells).collect()
    });
    match headings.len() - shown {
        0 => table,
        rest => format!("{table}\n  ({rest} more columns are in -o and --json)"),
    }
}
