//! A PCA as people read it.

use ndarray::ArrayView1;
use sketch_core::{Real, Scalar};
use sketch_lowrank::PrincipalComponents;

use crate::input::Facts;
use crate::plot::{Panel, Scale};
use crate::text::{number, padding, percent, printable, short_table, shortened};

/// A component shows this many loadings, but none under this share of its largest.
const LEADING_LOADINGS: usize = 3;
const LEAST_LOADING: f64 = 0.1;

fn cumulative(shares: &[f64]) -> Vec<f64> {
    let add = |sum: &mut f64, share: &f64| {
        *sum += share;
        Some(*sum)
    };
    shares.iter().scan(0.0, add).collect()
}

pub(super) fn panels(shares: &[f64]) -> [Panel; 2] {
    [
        Panel::counted(
            ("component", "share of the variance"),
            Scale::Logarithmic,
            shares,
        ),
        Panel::counted(
            ("components", "cumulative share"),
            Scale::Percent,
            &cumulative(shares),
        ),
    ]
}

pub(super) fn table<T: Scalar>(
    result: &PrincipalComponents<T>,
    shares: &[f64],
    facts: &Facts,
) -> String {
    const HEADING: &str = "leading loadings";
    let components = result.components().rows().into_iter();
    let loadings: Vec<String> = components.map(|it| leading_loadings(it, facts)).collect();
    // Filled to one width, they are set to the left.
    let width = loadings
        .iter()
        .map(|it| it.chars().count())
        .fold(HEADING.len(), usize::max);
    let filled = |text: &str| text.to_owned() + &padding(text, width);
    let (header, sums) = (
        ["", "variance", "share", "in all", &filled(HEADING)],
        cumulative(shares),
    );
    short_table(&header, result.rank(), &|index| {
        vec![
            (index + 1).to_string(),
            number(result.explained_variance()[index]),
            percent(shares[index]),
            percent(sums[index]),
            filled(&loadings[index]),
        ]
    })
}

/// Complex ones are shown by their modulus.
fn leading_loadings<T: Scalar>(component: ArrayView1<'_, T>, facts: &Facts) -> String {
    let value = |entry: &T| {
        if T::IS_COMPLEX {
            entry.modulus()
        } else {
            entry.real_part()
        }
        .as_f64()
    };
    let mut leading: Vec<(usize, f64)> = Vec::new();
    for (column, value) in component.iter().map(value).enumerate() {
        let place = leading.partition_point(|(_, other)| other.abs() >= value.abs());
        leading.insert(place, (column, value));
        leading.truncate(LEADING_LOADINGS);
    }
    let least = leading
        .first()
        .map_or(0.0, |(_, largest)| LEAST_LOADING * largest.abs());
    let shown = leading.iter().filter(|(_, value)| value.abs() >= least);
    let words: Vec<_> = shown
        .map(|&(column, value)| format!("{} {value:.3}", shortened(&facts.column_name(column))))
        .collect();
    printable(&words.join(", "))
}

pub(super) fn advice((column, share): (usize, f64), facts: &Facts) -> String {
    format!(
        "{} alone has {} of the variance; if the columns' units differ, use --standardize",
        printable(&shortened(&facts.column_name(column))),
        percent(share)
    )
}
