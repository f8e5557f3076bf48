//! Which of a table's columns are read, and as what.

use super::levels::Levels;
use crate::error::{excerpt, listing};
use crate::loaded::Labels;
use crate::schema::Category;
use crate::selection::{Selection, Wanted};
use crate::{Error, ErrorKind, Reader, Result, Schema};

#[derive(Debug, Clone)]
pub(crate) struct Choice {
    /// Of all the file's columns; empty if it has no header.
    pub(crate) names: Vec<String>,
    pub(crate) selection: Selection,
    pub(crate) labels: Labels,
    /// With no levels, unless they are all known beforehand.
    pub(crate) schema: Schema,
    pub(super) known_levels: Option<Levels>,
    /// The columns whose texts, joined, are kept as each row's label.
    pub(crate) label_columns: Vec<usize>,
    pub(super) keeps_labels: bool,
    pub(crate) drops_missing: bool,
    /// A transposed table keeps missing values as NaN, until it is known which of its rows are used.
    pub(crate) keeps_missing: bool,
    /// The user's own marks of a missing value, and those of them that are numbers.
    pub(crate) missing: Vec<String>,
    pub(crate) missing_numbers: Vec<f64>,
    /// What is chosen only once the matrix has been transposed, or built from triplets.
    pub(crate) wanted_later: Wanted,
    /// For a message: what the user has left out so far, and whether they can choose columns at all.
    excluded: Vec<String>,
    is_whole: bool,
}

impl Choice {
    /// Among `width` columns, of which `usual` are taken if none is named and `indices` label the rows.
    pub(crate) fn new(
        names: Vec<String>,
        width: usize,
        (mut usual, indices): (Vec<usize>, &[usize]),
        options: &Reader,
    ) -> Result<Self> {
        let (wanted, wanted_later) = match (options.triplets, options.transpose) {
            (true, _) => {
                usual.truncate(3);
                let mut later = options.wanted.clone();
                (
                    Wanted {
                        columns: std::mem::take(&mut later.columns),
                        ..Wanted::default()
                    },
                    later,
                )
            }
            (false, true) => options.wanted.split_at_header(&names),
            (false, false) => (options.wanted.clone(), Wanted::default()),
        };
        let mut selection = wanted.resolve(&names, width, usual)?;
        if options.triplets {
            if selection.columns.len() != 3 {
                let message = format!(
                    "triplets need 3 columns, but there are {}",
                    selection.columns.len()
                );
                return Err(Error::invalid_option(message));
            }
            selection.categorical = vec![0, 1];
        }
        let is_transposed = options.transpose && !options.triplets;
        let keeps_labels =
            is_transposed || options.keep_labels.unwrap_or(selection.labels.is_some());
        let mut labels = Labels::of(&selection, &names);
        let label_columns = match selection.labels {
            _ if !keeps_labels || options.triplets => Vec::new(),
            Some(column) => vec![column],
            None => indices.to_vec(),
        };
        let known_levels = wanted.schema.as_ref().map(Levels::of);
        let category = |&place: &usize| Category {
            place,
            levels: Vec::new(),
        };
        let schema = wanted.schema.unwrap_or_else(|| Schema {
            categories: selection.categorical.iter().map(category).collect(),
            drops_first_level: options.drop_first_level,
            ..Schema::numeric(selection.columns.len(), labels.columns.clone())
        });
        if schema.has_categories() {
            labels.columns = schema.column_names();
        }
        Ok(Self {
            names,
            selection,
            labels,
            schema,
            is_whole: options.is_whole || options.triplets || known_levels.is_some(),
            known_levels,
            label_columns,
            keeps_labels,
            drops_missing: options.drop_missing,
            keeps_missing: is_transposed,
            missing: options.missing.clone(),
            missing_numbers: options
                .missing
                .iter()
                .filter_map(|mark| mark.parse().ok())
                .collect(),
            wanted_later,
            excluded: options.wanted.exclude.clone(),
        })
    }

    /// A parsed row is this many values or codes of levels, then any target, then any weight.
    pub(crate) fn variables(&self) -> usize {
        self.selection.columns.len()
    }

    pub(crate) fn row_length(&self) -> usize {
        self.variables()
            + usize::from(self.selection.target.is_some())
            + usize::from(self.selection.weights.is_some())
    }

    /// For each place of a parsed row: its column of the file, and which category it is, if one.
    pub(crate) fn places(&self) -> impl Iterator<Item = (usize, Option<usize>)> {
        let Selection {
            columns,
            target,
            weights,
            categorical,
            ..
        } = &self.selection;
        let all = columns.iter().chain(target).chain(weights).enumerate();
        all.map(|(place, &column)| (column, categorical.binary_search(&place).ok()))
    }

    /// Those of the levels in a parsed row.
    pub(super) fn codes(&self, row: &[f64]) -> impl Iterator<Item = u32> {
        self.selection
            .categorical
            .iter()
            .map(|&place| row[place] as u32)
    }

    pub(crate) fn known_level(&self, category: usize, text: &str) -> Option<&str> {
        self.known_levels.as_ref()?.find(category, text)
    }

    /// The level for this text, which is not missing.
    pub(crate) fn level(&self, category: usize, text: String) -> Result<String> {
        match self.known_level(category, &text) {
            Some(known) => Ok(known.to_owned()),
            None if self.known_levels.is_none() => Ok(text),
            None => {
                let category = &self.schema.categories[category];
                let name = excerpt(&self.schema.name(category.place));
                let known = listing(category.levels.iter().map(|level| excerpt(level)));
                let message = format!(
                    "{} is a new level of {name}, whose levels are {known}",
                    excerpt(&text)
                );
                Err(Error::new(ErrorKind::NewLevel, message))
            }
        }
    }

    /// Adds the advice to leave this column out, unless the run needs it.
    pub(crate) fn or_exclude(&self, error: Error, column: usize) -> Error {
        match self.is_optional(column) {
            true => error.remedy(
                "exclude",
                self.exclusion(&[column]),
                "to leave the column out",
            ),
            false => error,
        }
    }

    /// Adds the advice for a column of text, and for all others like it at once.
    pub(crate) fn or_set_text_aside(
        &self,
        error: Error,
        column: usize,
        is_text: impl Fn(usize) -> bool,
    ) -> Error {
        if !self.is_optional(column) {
            return error;
        }
        if self.keeps_missing && self.selection.labels.is_none() {
            return error.remedy(
                "labels",
                self.spelled(&[column]),
                "if the column names the rows",
            );
        }
        let numeric = self
            .places()
            .take(self.variables())
            .filter(|(_, category)| category.is_none());
        let texts: Vec<usize> = numeric
            .map(|(other, _)| other)
            .filter(|&other| other == column || is_text(other))
            .collect();
        let categorical = self
            .selection
            .categorical
            .iter()
            .map(|&place| self.selection.columns[place]);
        let all = self.spelled(&Vec::from_iter(categorical.chain(texts.iter().copied())));
        let (leave, turn) = match texts.len() {
            1 => ("to leave the column out", "to turn it into indicators"),
            _ => (
                "to leave out all columns of text",
                "to turn them into indicators",
            ),
        };
        let error = error.remedy("exclude", self.exclusion(&texts), leave);
        if self.keeps_missing {
            error
        } else {
            error.remedy("categorical", all, turn)
        }
    }

    fn is_optional(&self, column: usize) -> bool {
        !self.is_whole && self.selection.columns.contains(&column)
    }

    /// With those that are left out already, so that it can take the place of the user's own list.
    fn exclusion(&self, columns: &[usize]) -> String {
        let earlier = self.excluded.iter().filter(|name| is_word(name)).cloned();
        Vec::from_iter(earlier.chain([self.spelled(columns)])).join(",")
    }

    /// As a shell takes them: by name if that is a plain word, and else by number.
    fn spelled(&self, columns: &[usize]) -> String {
        let spell = |&column: &usize| {
            let name = self.names.get(column).filter(|name| is_word(name));
            name.cloned().unwrap_or_else(|| (column + 1).to_string())
        };
        Vec::from_iter(columns.iter().map(spell)).join(",")
    }
}

fn is_word(name: &str) -> bool {
    const LONGEST: usize = 60;
    (1..=LONGEST).contains(&name.len())
        && !name.starts_with('-')
        && name
            .chars()
            .all(|letter| letter.is_alphanumeric() || "_.-".contains(letter))
}
