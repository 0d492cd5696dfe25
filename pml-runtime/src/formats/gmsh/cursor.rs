//! Numbers from a Gmsh file, which are words in a text file and fixed-width fields in a binary one.

use crate::error::{Error, Result, Subject};

pub struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Whether the file is binary, and if so whether it is big-endian.
    pub binary: Option<bool>,
    /// The bytes of a count or a tag in a binary file.
    pub width: usize,
    pub section: String,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, binary: None, width: 4, section: String::new() }
    }

    /// An error at the current place.
    pub fn fault(&self, cause: &str) -> Error {
        let line = || 1 + self.bytes[..self.at].iter().filter(|&&byte| byte == b'\n').count();
        let place = if self.binary.is_some() { format!("byte {}", self.at) } else { format!("line {}", line()) };
        Error::new(Subject::File, format!("{place}, in ${}: {cause}", self.section))
    }

    /// The next run of characters that are not blank; empty at the end.
    pub fn word(&mut self) -> &'a [u8] {
        let rest = self.bytes[self.at..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.at = self.bytes.len() - rest.len() + length;
        &rest[..length]
    }

    /// The rest of the line.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length =
            rest.iter().position(|&byte| byte == b'\n' || byte == b'\r' && self.binary.is_none()).unwrap_or(rest.len());
        self.at += (length + 1).min(rest.len());
        &rest[..length]
    }

    /// A number written as text, as some are in binary files too.
    pub fn text<T: std::str::FromStr>(&mut self) -> Result<T> {
        let word = self.word();
        std::str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(|| match word {
            [] => self.fault("the file is cut short"),
            _ => self.fault(&format!(
                "expected a number, found `{}`",
                String::from_utf8_lossy(&word[..word.len().min(24)]).escape_debug()
            )),
        })
    }

    fn field(&mut self, size: usize, big_endian: bool) -> Result<u64> {
        let bytes = self.bytes.get(self.at..self.at + size).ok_or_else(|| self.fault("the file is cut short"))?;
        self.at += size;
        Ok(crate::formats::samples::word(bytes, big_endian))
    }

    pub fn int(&mut self) -> Result<i64> {
        self.binary
            .map_or(Ok(None), |big| self.field(4, big).map(|word| Some(i64::from(word as i32))))?
            .map_or_else(|| self.text(), Ok)
    }

    /// A count or a tag. Nothing is ever allocated by one, so a wrong count only runs into the end of the file.
    pub fn size(&mut self) -> Result<u64> {
        match self.binary {
            Some(big) => self.field(self.width, big),
            None => self.text(),
        }
    }

    pub fn real(&mut self) -> Result<f64> {
        match self.binary {
            Some(big) => self.field(8, big).map(f64::from_bits),
            None => self.text(),
        }
    }

    pub fn ints(&mut self, count: u64) -> Result<Vec<i64>> {
        (0..count).map(|_| self.int()).collect()
    }

    /// Moves past the end of the section, which must come next if it was `read`.
    pub fn close(&mut self, read: bool) -> Result<()> {
        let end = format!("$End{}", self.section);
        let is_end = |word: &[u8]| {
            word.len() >= end.len() && word[word.len() - end.len()..].eq_ignore_ascii_case(end.as_bytes())
        };
        loop {
            match self.word() {
                word if is_end(word) => return Ok(()),
                [] => return Err(self.fault("the file is cut short")),
                _ if read => return Err(self.fault("the section holds more than its count says")),
                _ => {}
            }
        }
    }
}
