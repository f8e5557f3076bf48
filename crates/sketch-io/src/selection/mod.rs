//! The columns that the user asked for, and what each is to be.

mod lookup;
mod narrow;

pub(crate) use self::lookup::fold;
use self::lookup::{Lookup, ends_of_range};
pub(crate) use self::narrow::{narrow, with_columns};
use crate::error::{counted, excerpt};
use crate::limits::Limits;
use crate::{Error, Result, Schema};

/// By name, number or range.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wanted {
    pub(crate) columns: Vec<String>,
    pub(crate) exclude: Vec<String>,
    pub(crate) target: Option<String>,
    pub(crate) weights: Option<String>,
    pub(crate) labels: Option<String>,
    pub(crate) categorical: Vec<String>,
    pub(crate) schema: Option<Schema>,
}

/// Their places in the file, from 0.
#[derive(Debug, Clone)]
pub(crate) struct Selection {
    pub(crate) columns: Vec<usize>,
    pub(crate) target: Option<usize>,
    pub(crate) weights: Option<usize>,
    pub(crate) labels: Option<usize>,
    /// Places among `columns`, ascending.
    pub(crate) categorical: Vec<usize>,
}

impl Wanted {
    /// All that the user gave and that may be a column's name.
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        let lists = self
            .columns
            .iter()
            .chain(&self.exclude)
            .chain(&self.categorical);
        let others = self.target.iter().chain(&self.weights).chain(&self.labels);
        lists
            .filter(|name| ends_of_range(name).is_none())
            .chain(others)
    }

    /// For a table that is read transposed: what concerns its own columns, as it names them, and what
    /// concerns the columns that its rows become.
    pub(crate) fn split_at_header(&self, names: &[String]) -> (Self, Self) {
        let (lookup, mut later) = (Lookup::new(names, names.len()), self.clone());
        // A number counts the rows, even under a header of numbers.
        let is_own =
            |name: &mut String| name.parse::<usize>().is_err() && !lookup.called(name).is_empty();
        let own = Self {
            columns: later.columns.extract_if(.., is_own).collect(),
            exclude: later.exclude.extract_if(.., is_own).collect(),
            labels: later.labels.take(),
            ..Self::default()
        };
        (own, later)
    }

    /// Finds the columns of a matrix that holds no text; none if all are wanted as they are.
    pub(crate) fn resolve_numeric(
        &self,
        names: &[String],
        width: usize,
        limits: Limits,
    ) -> Result<Option<Selection>> {
        self.require_no_text()?;
        let schema = self.schema.as_ref().map(Schema::flattened);
        let is_named = !names.is_empty() && schema.as_ref().is_some_and(|it| it.names.is_some());
        let is_whole = self.columns.is_empty()
            && self.exclude.is_empty()
            && self.target.is_none()
            && self.weights.is_none();
        if is_whole && !is_named {
            return require_variables(schema.as_ref(), width).map(|()| None);
        }
        limits.require(width as u128 * 24)?;
        let numeric = Self {
            schema,
            ..self.clone()
        };
        numeric
            .resolve(names, width, (0..width).collect())
            .map(Some)
    }

    pub(crate) fn require_no_text(&self) -> Result<()> {
        match (self.categorical.is_empty(), &self.labels) {
            (true, None) => Ok(()),
            (true, _) => Err(Error::invalid_option("only a table has a column of labels")),
            (false, _) => Err(Error::invalid_option(
                "only a table that is not transposed has categorical columns",
            )),
        }
    }

    /// Finds the columns among `width`. `names` is empty if there is no header, and `usual` are
    /// the columns to take if none was named.
    pub(crate) fn resolve(
        &self,
        names: &[String],
        width: usize,
        usual: Vec<usize>,
    ) -> Result<Selection> {
        let lookup = Lookup::new(names, width);
        let one = |name: &Option<String>| name.as_deref().map(|name| lookup.one(name)).transpose();
        let (target, weights, labels) =
            (one(&self.target)?, one(&self.weights)?, one(&self.labels)?);
        let mut selection = Selection {
            columns: Vec::new(),
            target,
            weights,
            labels,
            categorical: Vec::new(),
        };
        if target.is_some() && target == weights {
            return Err(Error::invalid_option(
                "one column cannot be both the target and the weights",
            ));
        }
        let needed = self.schema.as_ref().and_then(Schema::variable_names);
        match needed.filter(|_| !names.is_empty()) {
            Some(needed) => selection.columns = lookup.all_named(needed)?,
            None => self.choose(&mut selection, &lookup, width, usual)?,
        }
        require_variables(self.schema.as_ref(), selection.columns.len())?;
        if let Some(schema) = &self.schema {
            selection.categorical = schema.categories.iter().map(|it| it.place).collect();
        }
        if selection
            .columns
            .iter()
            .any(|&column| [target, weights].contains(&Some(column)))
        {
            return Err(Error::invalid_option(
                "the target or the weights are among the schema's variables",
            ));
        }
        Ok(selection)
    }

    fn choose(
        &self,
        selection: &mut Selection,
        lookup: &Lookup<'_>,
        width: usize,
        usual: Vec<usize>,
    ) -> Result<()> {
        let marked = |list: &[String]| -> Result<Vec<bool>> {
            let mut is_marked = vec![false; width];
            for name in list {
                is_marked[lookup.several(name)?].fill(true);
            }
            Ok(is_marked)
        };
        let mut columns = if self.columns.is_empty() {
            usual
        } else {
            Vec::new()
        };
        let mut is_taken = vec![false; width];
        for name in &self.columns {
            for column in lookup.several(name)? {
                if std::mem::replace(&mut is_taken[column], true) {
                    let message = format!("the column {} was asked for twice", excerpt(name));
                    return Err(Error::invalid_option(message));
                }
                columns.push(column);
            }
        }
        let (is_excluded, mut is_categorical) =
            (marked(&self.exclude)?, marked(&self.categorical)?);
        columns.retain(|&column| {
            let is_label = selection.labels == Some(column) && !is_categorical[column];
            !is_excluded[column]
                && !is_label
                && ![selection.target, selection.weights].contains(&Some(column))
        });
        if columns.is_empty() {
            return Err(Error::invalid_option("no column is left for the matrix"));
        }
        let places = 0..columns.len();
        selection.categorical = places
            .filter(|&place| std::mem::take(&mut is_categorical[columns[place]]))
            .collect();
        selection.columns = columns;
        match is_categorical.iter().position(|&is_left| is_left) {
            Some(column) => Err(Error::invalid_option(format!(
                "column {} is to be categorical, but it is not among the matrix's columns",
                column + 1
            ))),
            None => Ok(()),
        }
    }
}

/// Without names on both sides, only the order is left to go by.
fn require_variables(schema: Option<&Schema>, found: usize) -> Result<()> {
    match schema.map(|schema| schema.variables) {
        Some(needed) if needed != found => {
            let error = Error::invalid_option(format!(
                "{} cannot be matched by name, and there must be {needed} to match them by their order",
                counted(found, "column")
            ));
            Err(if found > needed {
                error.remedy("exclude", "", "to leave out the others")
            } else {
                error
            })
        }
        _ => Ok(()),
    }
}
