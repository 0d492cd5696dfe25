//! Text as editors and spreadsheets save it.

use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The most bytes of a text file. The traces of a survey may have more.
const LONGEST: u64 = 1 << 28;

/// The encoding that a byte-order mark names, or that the zero bytes of UTF-16 without one show.
pub fn wide_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset: usize| bytes.iter().take(16).skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    Encoding::for_bom(bytes).map(|found| found.0).or(match (zeros(0), zeros(1)) {
        (0, 2..) => Some(UTF_16LE),
        (2.., 0) => Some(UTF_16BE),
        _ => None,
    })
}

/// UTF-8, UTF-16 or UTF-32, with or without a mark, or else Windows-1252; with every line ended by `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let utf32 = |word: fn([u8; 4]) -> u32| {
        bytes[4..].as_chunks().0.iter().map(|&c| char::from_u32(word(c)).unwrap_or('\u{FFFD}')).collect::<String>()
    };
    let text = match (bytes, wide_encoding(bytes), std::str::from_utf8(bytes)) {
        ([0xFF, 0xFE, 0, 0, ..], ..) => utf32(u32::from_le_bytes),
        ([0, 0, 0xFE, 0xFF, ..], ..) => utf32(u32::from_be_bytes),
        (_, Some(encoding), _) => encoding.decode(bytes).0.into_owned(),
        (_, None, Ok(text)) => text.into(),
        // What is UTF-8 stays so, beside bytes that another editor has left in the file.
        _ => bytes
            .utf8_chunks()
            .map(|part| part.valid().to_owned() + &WINDOWS_1252.decode_without_bom_handling(part.invalid()).0)
            .collect(),
    };
    if !text.starts_with('\u{FEFF}') && !text.ends_with('\u{1A}') && !text.contains('\r') {
        return text;
    }
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

/// Whether some bytes do not say what their encoding is, so that [`decode`] has to guess.
fn is_guessed(bytes: &[u8]) -> bool {
    wide_encoding(bytes).is_none() && std::str::from_utf8(bytes).is_err()
}

/// The text of a file.
pub fn read(path: &Path) -> io::Result<String> {
    read_with_doubt(path).map(|read| read.0)
}

/// The text of a file, and whether its encoding was guessed.
pub fn read_with_doubt(path: &Path) -> io::Result<(String, bool)> {
    read_up_to(path, LONGEST)
}

/// The text of a file that may be as large as the memory allows.
pub fn read_long(path: &Path) -> io::Result<String> {
    // A device may never end.
    let longest = if path.is_file() { (crate::memory::available() / 4.0) as u64 } else { LONGEST };
    read_up_to(path, longest).map(|read| read.0)
}

fn read_up_to(path: &Path, longest: u64) -> io::Result<(String, bool)> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(longest).read_to_end(&mut bytes)?;
    let kinds: [(&[u8], &str); 4] = [
        (b"PK\x03\x04", "a workbook or a zip archive"),
        (b"\x1f\x8b", "compressed with gzip"),
        (b"\xd0\xcf\x11\xe0", "an Office file"),
        (b"{\\rtf", "rich text"),
    ];
    if let Some((_, kind)) = kinds.iter().find(|kind| bytes.starts_with(kind.0)) {
        return Err(io::Error::other(format!("it is {kind}: save it as plain text")));
    }
    let text = if bytes.len() as u64 == longest { "\0".into() } else { decode(&bytes) };
    if text.contains('\0') {
        Err(io::Error::other(format!("it is not text, or is over {} MB", longest >> 20)))
    } else {
        Ok((text, is_guessed(&bytes)))
    }
}
