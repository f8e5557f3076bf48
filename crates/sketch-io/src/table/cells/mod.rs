//! A table's lines as rows of numbers, by a plan that its form and the options make. Each module uses
//! only those above it.

mod plan;

mod faults;

mod texts;

mod rows;

use self::plan::Plan;
use super::form::{self, SAMPLE_BYTES, SAMPLE_LINES, Sample, Separator};
use crate::error::{excerpt, listing};
use crate::frame::{Extent, Frame, Piece, Pieces};
use crate::text::{Lines, first_line, first_lines};
use crate::{Format, Note, Reader, Result, ScalarType, Schema};

struct TextRows {
    lines: Lines,
    plan: Plan,
}

/// `length` is that of the file, if it is known.
pub(crate) fn open(mut lines: Lines, length: Option<u64>, options: &Reader) -> Result<Frame> {
    let mut notes = Vec::new();
    let declared = form::skip_preface(&mut lines, options, &mut notes)?;
    let line = lines.next_line();
    let text = first_lines(
        lines.sample(SAMPLE_BYTES, SAMPLE_LINES)?,
        line,
        options.last_line,
    );
    form::require_table(text, line)?;
    // As in the ratings of MovieLens.
    let has_double_colons =
        options.triplets && memchr::memmem::find_iter(first_line(text), "::").count() > 1;
    let separator = options
        .separator
        .or(declared)
        .or(has_double_colons.then_some(Separator::Colon))
        .unwrap_or_else(|| form::find_separator(text, options.decimal));
    let mut sample = Sample::new(text, line, separator);
    sample.mark_missing(&options.missing);
    let mut plan = Plan::new(&sample, options)?;
    plan.notes.splice(..0, notes.into_iter().map(Note::new));
    lines.consume(plan.start);
    let row_bytes = plan.row_bytes.max(2 * plan.choice.variables()) as u64;
    let extent = Extent {
        format: Format::Table,
        scalar_type: ScalarType::F64,
        rows: usize::try_from(length.unwrap_or(0) / row_bytes / 4 * 5).unwrap_or(0),
        unfilled: plan.unfilled,
    };
    let choice = plan.choice.clone();
    Ok(Frame::new(
        Box::new(TextRows { lines, plan }),
        choice,
        extent,
    ))
}

impl Pieces for TextRows {
    fn next_batch(&mut self) -> Result<Vec<Piece>> {
        let plan = &self.plan;
        let boundary = |text: &[u8]| plan.dialect.after_last_record(text);
        self.lines
            .parse_batch(&boundary, &|chunk| plan.parse(chunk), &mut || Ok(()))
    }

    /// One thread keeps a batch while the others parse the next.
    fn for_each(&mut self, keep: &mut (dyn FnMut(Piece) -> Result<()> + Send)) -> Result<()> {
        let plan = &self.plan;
        let boundary = |text: &[u8]| plan.dialect.after_last_record(text);
        self.lines
            .parse_all(&boundary, &|chunk| plan.parse(chunk), keep)
    }

    fn notes(&self, schema: &Schema) -> Vec<Note> {
        let (plan, mut notes) = (&self.plan, self.plan.notes.clone());
        for (is_percent, words) in [
            (true, "read percentages as shares, so 50% is 0.5,"),
            (false, "dropped the currency sign"),
        ] {
            let signed =
                plan.signs.iter().enumerate().filter(|(_, sign)| {
                    sign.get().is_some_and(|&sign| (sign == '%') == is_percent)
                });
            let name = |column: usize| {
                plan.choice
                    .names
                    .get(column)
                    .map_or(format!("column {}", column + 1), |name| excerpt(name))
            };
            let names: Vec<String> = signed.map(|(column, _)| name(column)).collect();
            if !names.is_empty() {
                notes.push(Note::new(format!(
                    "{words} in {}",
                    listing(names.into_iter())
                )));
            }
        }
        notes.extend(
            plan.has_legacy_text
                .get()
                .map(|()| form::legacy_note("some labels or levels")),
        );
        notes.extend(texts::doubtful_levels(schema).filter(|_| !plan.choice.drops_missing));
        notes
    }
}
