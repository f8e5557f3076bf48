//! Text in chunks of whole lines, parsed on all threads.

use std::io::Read;

use memchr::{memchr, memchr_iter, memrchr};
use sketch_dense::run_tasks;

use super::encoding::transcoded;
use crate::limits::size;
use crate::source::{Source, Stream};
use crate::{Error, Result};

const CHUNK_BYTES: usize = 256 << 10;
const LONGEST_LINE: usize = 64 << 20;
const CHUNKS_PER_THREAD: usize = 6;
const MOST_CHUNKS: usize = 64;

/// Whole lines, each ending in `\n`.
pub(crate) struct Chunk {
    pub(crate) bytes: Vec<u8>,
    pub(crate) first_line: usize,
    pub(crate) is_last: bool,
}

impl Chunk {
    /// The number in the file of the line that holds byte `place`.
    pub(crate) fn line_at(&self, place: usize) -> usize {
        self.first_line + count_lines(&self.bytes[..place])
    }
}

/// Finds the end of the last whole record in some text.
type Boundary<'a> = &'a (dyn Fn(&[u8]) -> Option<usize> + Sync);

type Parser<'a, R> = &'a (dyn Fn(&Chunk) -> Result<R> + Sync);

/// Text in which every line ends in `\n`, whatever the file had.
pub(crate) struct Lines {
    stream: Stream,
    pending: Vec<u8>,
    /// The bytes at the start of `pending` that were consumed.
    used: usize,
    next_line: usize,
    has_ended: bool,
    is_after_return: bool,
    ahead: Option<Result<Vec<Chunk>>>,
    /// The buffers of parsed chunks, since fresh pages cost more than reading into them.
    spare: Vec<Vec<u8>>,
}

impl Lines {
    pub(crate) fn new(source: Source, encoding: Option<&str>) -> Result<Self> {
        Ok(Self {
            stream: transcoded(source, encoding)?,
            pending: Vec::new(),
            used: 0,
            next_line: 1,
            has_ended: false,
            is_after_return: false,
            ahead: None,
            spare: Vec::new(),
        })
    }

    /// The number of the first line that has not been consumed.
    pub(crate) fn next_line(&self) -> usize {
        self.next_line
    }

    /// The next lines: at least one, unless the text has ended.
    pub(crate) fn peek(&mut self) -> Result<&[u8]> {
        let end = self.fill_to(&after_last_line, 1)?;
        Ok(&self.pending[self.used..][..end])
    }

    /// About `bytes` of the next lines, and more if that makes too few to judge a table by.
    pub(crate) fn sample(&mut self, bytes: usize, least_lines: usize) -> Result<&[u8]> {
        let mut end = self.fill_to(&after_last_line, bytes)?;
        while !self.has_ended
            && self.unused().len() < LONGEST_LINE
            && count_lines(self.unused()) < least_lines
        {
            end = self.fill_to(&after_last_line, 2 * self.unused().len())?;
        }
        Ok(&self.unused()[..end])
    }

    /// Passes over bytes that were peeked at.
    pub(crate) fn consume(&mut self, bytes: usize) {
        self.next_line += count_lines(&self.unused()[..bytes]);
        self.used += bytes;
    }

    /// The next line, without its end.
    pub(crate) fn take_line(&mut self) -> Result<Option<Vec<u8>>> {
        let text = self.peek()?;
        let line = (!text.is_empty()).then(|| first_line(text).to_vec());
        self.consume(line.as_ref().map_or(0, |line| line.len() + 1));
        Ok(line)
    }

    /// Parses all that is left, and hands over the results in order.
    pub(crate) fn parse_all<R: Send>(
        &mut self,
        boundary: Boundary<'_>,
        parse: Parser<'_, R>,
        keep: &mut (dyn FnMut(R) -> Result<()> + Send),
    ) -> Result<()> {
        let mut parsed = Vec::new();
        loop {
            parsed = self.parse_batch(boundary, parse, &mut || {
                parsed.drain(..).try_for_each(&mut *keep)
            })?;
            if parsed.is_empty() {
                return Ok(());
            }
        }
    }

    /// Parses the next few chunks, of which there are none at the end. One thread first does
    /// `meanwhile` and reads the chunks after these.
    pub(crate) fn parse_batch<R: Send>(
        &mut self,
        boundary: Boundary<'_>,
        parse: Parser<'_, R>,
        meanwhile: &mut (dyn FnMut() -> Result<()> + Send),
    ) -> Result<Vec<R>> {
        let batch = self.ahead.take().unwrap_or_else(|| self.batch(boundary))?;
        if batch.len() < 2 {
            meanwhile()?;
            return batch.iter().map(parse).collect();
        }
        let (mut ahead, mut parsed) = (None, Vec::new());
        parsed.resize_with(batch.len(), || None);
        let read_on = || ahead = Some(meanwhile().map(|()| self.batch(boundary)));
        let mut tasks: Vec<Box<dyn FnOnce() + Send>> = vec![Box::new(read_on)];
        for (chunk, slot) in batch.iter().zip(&mut parsed) {
            tasks.push(Box::new(move || *slot = Some(parse(chunk))));
        }
        run_tasks(tasks, |task| task());
        self.ahead = ahead.transpose()?;
        self.spare
            .extend(batch.into_iter().map(|chunk| chunk.bytes));
        // Collected in order, so that the error is the first in the file.
        parsed.into_iter().flatten().collect()
    }

    fn batch(&mut self, boundary: Boundary<'_>) -> Result<Vec<Chunk>> {
        let (mut chunks, mut bytes) = (Vec::new(), 0);
        while let Some(chunk) = self.chunk(boundary)? {
            bytes += chunk.bytes.len();
            let is_last = chunk.is_last;
            chunks.push(chunk);
            if is_last
                || bytes
                    >= CHUNK_BYTES
                        * MOST_CHUNKS.min(CHUNKS_PER_THREAD * rayon::current_num_threads())
            {
                break;
            }
        }
        Ok(chunks)
    }

    fn chunk(&mut self, boundary: Boundary<'_>) -> Result<Option<Chunk>> {
        self.pending.drain(..std::mem::take(&mut self.used));
        let end = self.fill_to(boundary, CHUNK_BYTES)?;
        let mut rest = self.spare.pop().unwrap_or_default();
        rest.clear();
        rest.extend(self.pending.drain(end..));
        let bytes = std::mem::replace(&mut self.pending, rest);
        let first_line = self.next_line;
        self.next_line += count_lines(&bytes);
        Ok((end > 0).then_some(Chunk {
            bytes,
            first_line,
            is_last: self.has_ended,
        }))
    }

    fn unused(&self) -> &[u8] {
        &self.pending[self.used..]
    }

    /// Reads until there are `least` bytes and a whole record, and returns the end of the last.
    fn fill_to(&mut self, boundary: Boundary<'_>, least: usize) -> Result<usize> {
        loop {
            let length = self.unused().len();
            if self.has_ended {
                return Ok(length);
            }
            if length >= least {
                if let Some(end) = boundary(self.unused()) {
                    return Ok(end);
                }
                if length >= LONGEST_LINE {
                    let longest = size(LONGEST_LINE as u128);
                    let message = match memchr(b'\n', self.unused()) {
                        Some(_) => {
                            format!("the line opens a quote that is not closed within {longest}")
                        }
                        None => format!(
                            "the line is longer than {longest}; save so wide a matrix as .npy"
                        ),
                    };
                    return Err(Error::too_large(message).at_line(self.next_line));
                }
            }
            self.read_more(length.max(CHUNK_BYTES))?;
        }
    }

    fn read_more(&mut self, bytes: usize) -> Result<()> {
        self.pending.drain(..std::mem::take(&mut self.used));
        let start = self.pending.len();
        self.pending.reserve(bytes);
        let count = self
            .stream
            .by_ref()
            .take(bytes as u64)
            .read_to_end(&mut self.pending)?;
        self.unify_line_ends(start);
        self.has_ended = count < bytes;
        if self.has_ended {
            // DOS marks the end of a file with Ctrl-Z.
            self.pending.pop_if(|last| *last == 0x1a);
            if self.pending.last().is_some_and(|last| *last != b'\n') {
                self.pending.push(b'\n');
            }
        }
        Ok(())
    }

    /// Turns `\r\n` and `\r` into `\n`, from byte `start` on.
    fn unify_line_ends(&mut self, start: usize) {
        let text = &mut self.pending;
        let (mut from, mut to) = (start, start);
        while from < text.len() {
            if std::mem::take(&mut self.is_after_return) && text[from] == b'\n' {
                from += 1;
            }
            let found = memchr(b'\r', &text[from..]);
            let length = found.map_or(text.len() - from, |place| place + 1);
            if from != to {
                text.copy_within(from..from + length, to);
            }
            (from, to) = (from + length, to + length);
            if found.is_some() {
                (text[to - 1], self.is_after_return) = (b'\n', true);
            }
        }
        text.truncate(to);
    }
}

pub(crate) fn count_lines(text: &[u8]) -> usize {
    memchr_iter(b'\n', text).count()
}

pub(crate) fn after_last_line(text: &[u8]) -> Option<usize> {
    memrchr(b'\n', text).map(|place| place + 1)
}

/// The first line of `text`, without its end.
pub(crate) fn first_line(text: &[u8]) -> &[u8] {
    &text[..memchr(b'\n', text).unwrap_or(text.len())]
}

/// The lines of `text`, which starts with line `first`, up to line `last` if there is one.
pub(crate) fn first_lines(text: &[u8], first: usize, last: Option<usize>) -> &[u8] {
    match last.map(|last| last.checked_sub(first)) {
        None => text,
        Some(None) => &[],
        Some(Some(more)) => memchr_iter(b'\n', text)
            .nth(more)
            .map_or(text, |end| &text[..=end]),
    }
}
