//! Finding columns by name, number or range.

use std::collections::HashMap;
use std::ops::Range;

use crate::error::{excerpt, listing};
use crate::{Error, Result};

pub(super) struct Lookup<'a> {
    /// Empty if there is no header.
    names: &'a [String],
    width: usize,
    exact: HashMap<&'a str, Vec<usize>>,
    folded: HashMap<String, Vec<usize>>,
}

/// A name without its case and padding. Capitals make `ß` equal to `ss`.
pub(crate) fn fold(name: &str) -> String {
    name.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_uppercase()
}

/// The two numbers of `2-13`.
pub(super) fn ends_of_range(text: &str) -> Option<(usize, usize)> {
    let (first, last) = text.split_once('-')?;
    first.trim().parse().ok().zip(last.trim().parse().ok())
}

impl<'a> Lookup<'a> {
    pub(super) fn new(names: &'a [String], width: usize) -> Self {
        let (mut exact, mut folded) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (column, name) in names.iter().enumerate() {
            exact.entry(name.as_str()).or_default().push(column);
            folded.entry(fold(name)).or_default().push(column);
        }
        Self {
            names,
            width,
            exact,
            folded,
        }
    }

    /// The columns of just this name, or else of one like it.
    pub(super) fn called(&self, name: &str) -> &[usize] {
        let found = self
            .exact
            .get(name)
            .or_else(|| self.folded.get(&fold(name)));
        found.map_or(&[], Vec::as_slice)
    }

    /// By name, or else by number.
    pub(super) fn one(&self, wanted: &str) -> Result<usize> {
        let number = wanted
            .trim()
            .parse()
            .ok()
            .filter(|number| (1..=self.width).contains(number));
        match (self.called(wanted), number) {
            (&[column], _) => Ok(column),
            (&[first, second, ..], _) => Err(Error::ambiguous(format!(
                "columns {} and {} are both called {}; give the one you mean by its number",
                first + 1,
                second + 1,
                excerpt(wanted)
            ))),
            ([], Some(number)) => Ok(number - 1),
            ([], None) => Err(self.lacks(&[wanted])),
        }
    }

    /// By name, or else by number or by a range of numbers with both of its ends.
    pub(super) fn several(&self, wanted: &str) -> Result<Range<usize>> {
        match ends_of_range(wanted).filter(|_| self.called(wanted).is_empty()) {
            Some((first, last)) if 1 <= first && first <= last && last <= self.width => {
                Ok(first - 1..last)
            }
            Some((first, last)) => Err(Error::invalid_option(format!(
                "the range {first}-{last} must ascend, within the columns 1 to {}",
                self.width
            ))),
            None => self.one(wanted).map(|column| column..column + 1),
        }
    }

    /// By name alone. A name that both lists repeat equally often is matched in order.
    pub(super) fn all_named(&self, wanted: &[String]) -> Result<Vec<usize>> {
        let theirs = Lookup::new(wanted, wanted.len());
        let (mut columns, mut lacking) = (Vec::new(), Vec::new());
        let mut is_taken = vec![false; self.width];
        for (place, name) in wanted.iter().enumerate() {
            let (namesakes, found) = (theirs.called(name), self.called(name));
            if found.len() > namesakes.len() {
                return Err(Error::ambiguous(format!(
                    "{} columns are called {}, so the one that is needed cannot be told",
                    found.len(),
                    excerpt(name)
                )));
            }
            // `X` does not stand in for `x` if both are needed.
            let is_free = |&&column: &&usize| {
                let own = self.names[column].as_str();
                !is_taken[column] && (own == name || !theirs.exact.contains_key(own))
            };
            match found
                .get(namesakes.partition_point(|&other| other < place))
                .filter(is_free)
            {
                Some(&column) => {
                    is_taken[column] = true;
                    columns.push(column);
                }
                None => lacking.push(name.as_str()),
            }
        }
        match lacking.is_empty() {
            true => Ok(columns),
            false => Err(self.lacks(&lacking)),
        }
    }

    fn lacks(&self, wanted: &[&str]) -> Error {
        let known = match self.names.is_empty() {
            true => format!(
                "the columns have no names, only the numbers 1 to {}",
                self.width
            ),
            false => format!(
                "the columns are {}",
                listing(self.names.iter().map(|name| excerpt(name)))
            ),
        };
        let lacking = listing(wanted.iter().map(|name| excerpt(name)));
        let verb = if wanted.len() == 1 {
            "is no column"
        } else {
            "are no columns"
        };
        let error = Error::invalid_option(format!("there {verb} {lacking}: {known}"));
        match wanted.iter().all(|name| name.is_ascii())
            || self.names.iter().all(|name| name.is_ascii())
        {
            true => error,
            false => error.remedy("encoding", "", "if these names look garbled"),
        }
    }
}
