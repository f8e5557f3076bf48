//! Character encodings.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::excerpt;
use crate::source::{Source, Stream};
use crate::{Error, Result};

/// The text without its byte-order mark, in UTF-8 if its encoding is marked or given. Other text
/// is left as it is: numbers and separators are the same in every code page.
pub(super) fn transcoded(source: Source, label: Option<&str>) -> Result<Stream> {
    let given = label.map(by_label).transpose()?;
    let (encoding, mark) = Encoding::for_bom(source.head())
        .unwrap_or_else(|| (wide_encoding(source.head()).or(given).unwrap_or(UTF_8), 0));
    let mut stream = source.into_stream();
    stream.read_exact(&mut [0; 3][..mark])?;
    if encoding == UTF_8 {
        return Ok(stream);
    }
    Ok(Box::new(Transcoder {
        encoded: BufReader::with_capacity(1 << 16, stream),
        decoder: Some(encoding.new_decoder_without_bom_handling()),
        decoded: Cursor::default(),
    }))
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    // Python and Windows have names of their own for these.
    let standard = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "utf16" => "utf-16",
        _ => label,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        Error::invalid_option(format!(
            "{} is not a known encoding, such as utf-8, utf-16le, windows-1252 or shift_jis",
            excerpt(label)
        ))
    })
}

/// UTF-16, told from its mark or from a zero in every other byte.
pub(crate) fn wide_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let is_mostly_ascii = |low: usize| {
        let ascii = head
            .chunks_exact(2)
            .filter(|unit| is_text(unit[low]) && unit[1 - low] == 0);
        ascii.count() * 4 > head.len()
    };
    match Encoding::for_bom(head) {
        Some((encoding, _)) => (encoding != UTF_8).then_some(encoding),
        None if is_mostly_ascii(0) => Some(UTF_16LE),
        None => is_mostly_ascii(1).then_some(UTF_16BE),
    }
}

/// A piece of text: UTF-8 if it is valid as that, and otherwise Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Cow::Borrowed,
    )
}

struct Transcoder {
    encoded: BufReader<Stream>,
    /// Gone once it has been told of the end.
    decoder: Option<Decoder>,
    decoded: Cursor<String>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let bytes = self.encoded.fill_buf()?;
            let is_last = bytes.is_empty();
            let mut text = String::with_capacity(3 * bytes.len() + 16);
            let (_, used, _) = decoder.decode_to_string(bytes, &mut text, is_last);
            self.encoded.consume(used);
            self.decoded = Cursor::new(text);
            if is_last {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}
