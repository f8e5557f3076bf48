//! LIBSVM and SVMlight text: on each line a target, and then `index:value` for each entry.

use std::ops::Range;

use crate::error::{counted, excerpt};
use crate::limits::Limits;
use crate::outline::Outline;
use crate::reader::rows_within;
use crate::text::{Chunk, Lines, after_last_line, decode, first_line, leading_number};
use crate::triplets::{compressed_rows, require_indexable};
use crate::{Error, Loaded, Matrix, Note, Reader, Result, Scalar, ScalarType, Schema};

/// The format is told from about this much of the text.
const SAMPLE_BYTES: usize = 1 << 16;
const SAMPLE_LINES: usize = 50;

pub(crate) struct LibsvmFile(Lines);

/// Rows in compressed form, with their indices as written.
#[derive(Default)]
struct Rows<T> {
    targets: Vec<T>,
    /// Where each row's entries end.
    ends: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<T>,
}

/// Whether the first lines have this form, and no option speaks of a table. A column of times, as in
/// `7 12:30`, has it too, so no index may start with a zero, and some entry must be unlike a time
/// unless the options expect this format.
pub(crate) fn is_recognised(lines: &mut Lines, options: &Reader) -> Result<bool> {
    if options.separator.is_some() || options.header.is_some() || options.skip_lines > 0 {
        return Ok(false);
    }
    let is_entry = |word: &[u8]| {
        let is_padded = matches!(word, [b'0', b'0'..=b'9', ..]);
        is_query(word) || !is_padded && entry(word, 0).is_some_and(|(.., end)| end == word.len())
    };
    let (mut most, mut is_all_times) = (0, true);
    for line in lines
        .sample(SAMPLE_BYTES, 1)?
        .split(|&byte| byte == b'\n')
        .take(SAMPLE_LINES)
    {
        let data = line.split(|&byte| byte == b'#').next().unwrap_or_default();
        let mut words = data
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty());
        let is_target = |word: &[u8]| {
            word.split(|&byte| byte == b',')
                .all(|part| number(part, 0).is_some_and(|(_, end)| end == part.len()))
        };
        if !words.next().is_none_or(is_target) || !words.clone().all(is_entry) {
            return Ok(false);
        }
        most = most.max(words.clone().count());
        is_all_times &= words
            .all(|word| matches!(word, [.., b':', b'0'..=b'5', b'0'..=b'9']) && word[0] != b'q');
    }
    let is_expected = options.zero_based.is_some()
        || options
            .wanted
            .schema
            .as_ref()
            .is_some_and(|model| model.zero_based.is_some());
    Ok(most > 0 && (is_expected || !is_all_times))
}

/// Like `qid:7`, which groups the rows for ranking.
fn is_query(word: &[u8]) -> bool {
    word.strip_prefix(b"qid:")
        .is_some_and(|id| !id.is_empty() && id.iter().all(u8::is_ascii_digit))
}

/// The finite number at `place`, and its end.
#[inline(always)]
fn number(text: &[u8], place: usize) -> Option<(f64, usize)> {
    let start = place + usize::from(text.get(place) == Some(&b'+'));
    let (value, length) = leading_number(&text[start..], Some(b'.'))?;
    value.is_finite().then_some((value, start + length))
}

/// The index and value at `place`, and their end.
#[inline(always)]
fn entry(text: &[u8], place: usize) -> Option<(u32, f64, usize)> {
    let (mut index, mut end) = (0_u32, place);
    while let Some(digit @ b'0'..=b'9') = text.get(end) {
        index = index
            .checked_mul(10)?
            .checked_add(u32::from(digit - b'0'))?;
        end += 1;
    }
    (end > place && text.get(end) == Some(&b':')).then_some(())?;
    let (value, end) = number(text, end + 1)?;
    Some((index, value, end))
}

fn parse<T: Scalar>(chunk: &Chunk) -> Result<Rows<T>> {
    let (text, mut rows, mut place) = (&chunk.bytes[..], Rows::default(), 0);
    let ends_word = |end: usize| matches!(text[end], b' ' | b'\t' | b'\n' | b'#');
    let word_at = |place: usize| {
        &text[place
            ..(place..text.len())
                .find(|&end| ends_word(end))
                .unwrap_or(place)]
    };
    let fault = |place: usize, is_target: bool| {
        let word = excerpt(&decode(word_at(place)));
        let error = match is_target {
            true if word.contains(',') => Error::unsupported(format!(
                "{word} is several labels, but a row can have only one target"
            )),
            true => Error::malformed(format!(
                "the row must start with its target, a finite number, but it starts with {word}"
            )),
            false => Error::malformed(format!(
                "{word} must be an index below 2³², a colon and a finite number"
            )),
        };
        error.at_line(chunk.line_at(place))
    };
    let mut is_in_row = false;
    while place < text.len() {
        match text[place] {
            b' ' | b'\t' => place += 1,
            b'#' => place += first_line(&text[place..]).len(),
            b'\n' => {
                rows.ends
                    .extend(std::mem::take(&mut is_in_row).then_some(rows.values.len()));
                place += 1;
            }
            b'q' if is_in_row && is_query(word_at(place)) => place += word_at(place).len(),
            _ if is_in_row => {
                let found = entry(text, place).filter(|&(.., end)| ends_word(end));
                let (index, value, end) = found.ok_or_else(|| fault(place, false))?;
                rows.indices.push(index);
                rows.values.push(T::from_f64(value));
                place = end;
            }
            _ => {
                let found = number(text, place).filter(|&(_, end)| ends_word(end));
                let (target, end) = found.ok_or_else(|| fault(place, true))?;
                rows.targets.push(T::from_f64(target));
                (place, is_in_row) = (end, true);
            }
        }
    }
    Ok(rows)
}

impl<T: Scalar> Rows<T> {
    fn append(&mut self, other: &Self, rows: Range<usize>, limits: Limits) -> Result<()> {
        let [start, end] = [rows.start, rows.end]
            .map(|row| row.checked_sub(1).map_or(0, |above| other.ends[above]));
        let before = self.values.len();
        limits.require((before + end - start) as u128 * (size_of::<T>() as u128 + 4))?;
        limits.grow(&mut self.targets, rows.len())?;
        limits.grow(&mut self.ends, rows.len())?;
        limits.grow(&mut self.indices, end - start)?;
        limits.grow(&mut self.values, end - start)?;
        self.targets.extend(&other.targets[rows.clone()]);
        self.ends
            .extend(other.ends[rows].iter().map(|end| before + end - start));
        self.indices.extend(&other.indices[start..end]);
        self.values.extend(&other.values[start..end]);
        Ok(())
    }

    /// Removes the entries whose index is not below `limit`.
    fn cut_at(&mut self, limit: usize) {
        let (mut kept, mut start) = (0, 0);
        for end in &mut self.ends {
            for place in std::mem::replace(&mut start, *end)..*end {
                (self.indices[kept], self.values[kept]) = (self.indices[place], self.values[place]);
                kept += usize::from((self.indices[kept] as usize) < limit);
            }
            *end = kept;
        }
        self.indices.truncate(kept);
        self.values.truncate(kept);
    }
}

impl LibsvmFile {
    pub(crate) const OUTLINE: Outline = Outline {
        rows: 0,
        columns: 0,
        scalar_type: ScalarType::F64,
        entries: Some(0),
    };

    pub(crate) fn new(lines: Lines) -> Self {
        Self(lines)
    }

    pub(crate) fn read<T: Scalar>(
        mut self,
        kept: Option<&Range<usize>>,
        options: &Reader,
        limits: Limits,
    ) -> Result<Loaded<T>> {
        let (wanted, mut all) = (kept.cloned().unwrap_or(0..usize::MAX), Rows::<T>::default());
        // These are of the whole file, so that every share of its rows gets the same columns.
        let (mut total, mut entries, mut least, mut most) = (0, 0, u32::MAX, 0);
        self.0
            .parse_all(&after_last_line, &parse::<T>, &mut |rows| {
                let [start, end] = [wanted.start, wanted.end]
                    .map(|row| row.saturating_sub(total).min(rows.ends.len()));
                (least, most) = rows
                    .indices
                    .iter()
                    .fold((least, most), |(least, most), &index| {
                        (least.min(index), most.max(index))
                    });
                (total, entries) = (total + rows.ends.len(), entries + rows.values.len());
                all.append(&rows, start..end.max(start), limits)
            })?;
        let height = rows_within(kept, total)?.len();
        // A model has the columns of its own file, unless the options choose among this one's.
        let model = options
            .wanted
            .schema
            .as_ref()
            .filter(|_| !options.transpose);
        let of_model = model.and_then(|it| it.zero_based);
        let is_zero_based = options.zero_based.or(of_model).unwrap_or(least == 0);
        let model = model
            .filter(|_| options.wanted.columns.is_empty() && options.wanted.exclude.is_empty());
        if total == 0 || entries == 0 && model.is_none() {
            return Err(Error::malformed("the file has no entries"));
        }
        if least == 0 && !is_zero_based {
            return Err(match options.zero_based {
                Some(_) => {
                    Error::invalid_option("the file has the index 0, so it does not count from 1")
                }
                None => Error::ambiguous(
                    "the file has the index 0, but the model's file was taken to count from 1",
                )
                .remedy(
                    "zero_based",
                    "yes",
                    "for the fit if both count from 0, or here if only this one does",
                ),
            });
        }
        if !is_zero_based {
            all.indices.iter_mut().for_each(|index| *index -= 1);
        }
        let own = most as usize + usize::from(is_zero_based);
        let (columns, mut notes) = (model.map_or(own, Schema::ncols), Vec::new());
        require_indexable(height, columns)?;
        if model.is_none() {
            limits.require_proportion(12 * entries as u64, 8 * columns as u128, "a wrong index")?;
        } else if own > columns {
            all.cut_at(columns);
            notes.push(Note::new(format!(
                "ignored {} beyond the model's",
                counted(own - columns, "column")
            )));
        }
        all.ends.insert(0, 0);
        let (matrix, repeated) =
            compressed_rows((height, columns), all.ends, all.indices, all.values)?;
        if repeated > 0 {
            return Err(Error::malformed("a row has the same index twice"));
        }
        let mut loaded = Loaded::new(Matrix::Sparse(matrix), total, notes);
        loaded.target = Some(all.targets.into());
        loaded.schema = Some(Schema {
            zero_based: Some(is_zero_based),
            ..Schema::unnamed(columns)
        });
        Ok(loaded)
    }
}
