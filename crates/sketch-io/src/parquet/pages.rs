//! A column's pages, checked where the `parquet` crate would take as much memory as a page asks for.

use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as Outcome};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::ChunkReader;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

const BROTLI_BUFFER: usize = 1 << 15;

pub(super) struct Pages<R: ChunkReader> {
    pages: SerializedPageReader<R>,
    column: ColumnDescPtr,
    /// A codec that the crate would unpack without end, and that is therefore hidden from it.
    own_codec: Option<Compression>,
    /// The bytes that a page may unpack to, and the values that it may hold.
    most_bytes: u64,
    most_values: u64,
}

impl<R: ChunkReader> Pages<R> {
    pub(super) fn new(
        contents: Arc<R>,
        chunk: &ColumnChunkMetaData,
        most_bytes: u64,
        most_values: u64,
    ) -> Outcome<Self> {
        let own_codec = Some(chunk.compression())
            .filter(|codec| matches!(codec, Compression::GZIP(_) | Compression::BROTLI(_)));
        let shown = own_codec.map_or(chunk.compression(), |_| Compression::UNCOMPRESSED);
        let chunk = chunk
            .clone()
            .into_builder()
            .set_compression(shown)
            .build()?;
        Ok(Self {
            pages: SerializedPageReader::new(contents, &chunk, chunk.num_values() as usize, None)?,
            column: chunk.column_descr_ptr(),
            own_codec,
            most_bytes,
            most_values,
        })
    }

    /// Unpacks all but the first `plain` bytes.
    fn unpack(&self, page: &mut Bytes, plain: usize) -> Outcome<()> {
        let (levels, packed) = page.split_at_checked(plain).ok_or_else(false_size)?;
        let decoder: Box<dyn Read> = match self.own_codec.filter(|_| !packed.is_empty()) {
            None => return Ok(()),
            Some(Compression::GZIP(_)) => Box::new(MultiGzDecoder::new(packed)),
            Some(_) => Box::new(brotli_decompressor::Decompressor::new(
                packed,
                BROTLI_BUFFER,
            )),
        };
        let mut all = levels.to_vec();
        if decoder.take(self.most_bytes + 1).read_to_end(&mut all)? as u64 > self.most_bytes {
            return Err(false_size());
        }
        *page = all.into();
        Ok(())
    }

    fn unpack_and_check(&self, page: &mut Page) -> Outcome<()> {
        let (encoding, count) = (page.encoding(), u64::from(page.num_values()));
        let values = match page {
            Page::DictionaryPage { buf, .. } => {
                self.unpack(buf, 0)?;
                let least_bytes = match self.column.physical_type() {
                    Type::FIXED_LEN_BYTE_ARRAY => self.column.type_length().max(1) as u64,
                    _ => 4,
                };
                return (count * least_bytes <= buf.len() as u64)
                    .then_some(())
                    .ok_or_else(false_size);
            }
            Page::DataPage {
                buf,
                def_level_encoding,
                ..
            } => {
                self.unpack(buf, 0)?;
                let levels = match (self.column.max_def_level(), def_level_encoding) {
                    (0, _) => Some(0),
                    (_, Encoding::RLE) => buf
                        .first_chunk()
                        .map(|length| 4 + u32::from_le_bytes(*length) as usize),
                    _ => Some(count.div_ceil(8) as usize),
                };
                levels.and_then(|levels| buf.get(levels..))
            }
            Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                is_compressed,
                ..
            } => {
                let levels = *def_levels_byte_len as usize + *rep_levels_byte_len as usize;
                if *is_compressed {
                    self.unpack(buf, levels)?;
                }
                buf.get(levels..)
            }
        };
        // Lists of lengths are decoded whole.
        let lists = match encoding {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        let mut rest = values.ok_or_else(false_size)?;
        let is_sound = rest.is_empty()
            || (0..lists).all(|_| skip_deltas(&mut rest, count.min(self.most_values)).is_some());
        is_sound.then_some(()).ok_or_else(false_size)
    }
}

pub(super) fn false_size() -> ParquetError {
    ParquetError::General("a page's size is false, or beyond the memory".into())
}

/// Takes a number that is written seven bits at a time, the lowest first.
pub(super) fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)?;
    let digits = bytes.split_off(..=last)?.iter().rev();
    Some(digits.fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

/// Passes over a list in the encoding DELTA_BINARY_PACKED, unless it claims over `most` values.
fn skip_deltas(bytes: &mut &[u8], most: u64) -> Option<()> {
    let (block, miniblocks, count, _first) = (
        varint(bytes)?,
        varint(bytes)?,
        varint(bytes)?,
        varint(bytes)?,
    );
    let length = block
        .checked_div(miniblocks)
        .filter(|&length| length > 0 && count <= most && miniblocks <= 1 << 16)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let (_least, widths) = (varint(bytes)?, bytes.split_off(..miniblocks as usize)?);
        for &bits in widths.iter().take(left.div_ceil(length) as usize) {
            // Some writers do not pad the last one.
            let packed = usize::try_from(length.checked_mul(bits.into())? / 8).ok()?;
            *bytes = bytes.get(packed..).unwrap_or_default();
        }
        left = left.saturating_sub(length * miniblocks);
    }
    Some(())
}

impl<R: ChunkReader> Iterator for Pages<R> {
    type Item = Outcome<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl<R: ChunkReader> PageReader for Pages<R> {
    fn get_next_page(&mut self) -> Outcome<Option<Page>> {
        let mut page = self.pages.get_next_page()?;
        page.iter_mut()
            .try_for_each(|page| self.unpack_and_check(page))?;
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Outcome<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Outcome<()> {
        self.pages.skip_next_page()
    }
}
