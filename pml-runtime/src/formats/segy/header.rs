//! The binary header of a SEG-Y file, and the blocks of text around its traces.

use super::{HEADERS, TEXT, TRACE_HEADER, Word, binary, ebcdic};
use crate::error::{Result, Subject, refuse};
use crate::formats::samples::{Encoding, word};

/// What the binary header says. A count that its revision does not have is zero.
pub struct Header {
    pub revision: u8,
    pub encoding: Encoding,
    pub samples: usize,
    /// In microseconds, or in the unit of depth that stands for them.
    pub interval: f64,
    /// The blocks of text that follow it; −1 if the last of them says that it is. Revision 0 may have junk here.
    pub extended_texts: i64,
    /// The most that a trace has.
    pub extra_headers: usize,
    pub traces: u64,
    pub first_trace: u64,
    /// The blocks of text after the traces; −1 if that is not known.
    pub trailers: i64,
    pub is_in_feet: bool,
}

impl Word {
    /// Its value in a header; 0 past the end.
    pub fn unsigned(self, header: &[u8], big_endian: bool) -> u64 {
        header.get(self.0..self.0 + self.1).map_or(0, |bytes| word(bytes, big_endian))
    }

    pub fn signed(self, header: &[u8], big_endian: bool) -> i64 {
        let unused = 64 - 8 * self.1;
        (self.unsigned(header, big_endian) << unused) as i64 >> unused
    }
}

fn encoding(bytes: &[u8]) -> Result<Encoding> {
    if [0x0201_0403, 0x0304_0102].contains(&binary::BYTE_ORDER.unsigned(bytes, true)) {
        refuse!(Subject::File, "its bytes are swapped in pairs: save it in big-endian or little-endian order");
    }
    // The code of a format is under 256, so it shows the order in any revision.
    let big_endian = bytes[binary::FORMAT.0] == 0;
    let (kind, size) = match binary::FORMAT.unsigned(bytes, big_endian) {
        1 => ('x', 4),
        2 => ('i', 4),
        3 => ('i', 2),
        4 => ('g', 4),
        5 => ('f', 4),
        6 => ('f', 8),
        7 => ('i', 3),
        8 => ('i', 1),
        9 => ('i', 8),
        10 => ('u', 4),
        11 => ('u', 2),
        12 => ('u', 8),
        15 => ('u', 3),
        16 => ('u', 1),
        code => refuse!(Subject::File, "its sample format is {code}, which no revision of SEG-Y has: is it SEG-Y?"),
    };
    Ok(Encoding { kind, size, big_endian })
}

impl Header {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        if bytes.len() < HEADERS + TRACE_HEADER {
            refuse!(Subject::File, "it has {} bytes, too few for SEG-Y's headers", bytes.len());
        }
        let encoding = encoding(bytes)?;
        let unsigned = |word: Word| word.unsigned(bytes, encoding.big_endian);
        // Many programs write the two bytes as one number, in either order.
        let (revision, minor) = match [binary::MAJOR_REVISION, binary::MINOR_REVISION].map(unsigned) {
            [major @ 1..=2, minor] => (major as u8, minor),
            [0, major @ 1..=2] => (major as u8, 0),
            _ => (0, 0),
        };
        let since_2 = |word: Word| if revision == 2 { unsigned(word) } else { 0 };
        let extra_headers = if minor > 0 { Word(binary::EXTRA_HEADERS.0, 2) } else { binary::EXTRA_HEADERS };
        let exact_interval = Some(f64::from_bits(since_2(binary::EXACT_INTERVAL))).filter(|own| own.is_normal());
        Ok(Self {
            revision,
            encoding,
            samples: Some(since_2(binary::LONG_SAMPLES)).filter(|&own| own > 0).unwrap_or(unsigned(binary::SAMPLES))
                as usize,
            interval: exact_interval.unwrap_or(unsigned(binary::INTERVAL) as f64),
            extended_texts: binary::EXTENDED_TEXTS.signed(bytes, encoding.big_endian),
            // Some programs of revision 2.0 write the count as 2.1 has it.
            extra_headers: match since_2(extra_headers) {
                count @ 0..=0xffff => count as usize,
                count => (count >> 16) as usize,
            },
            traces: since_2(binary::TRACES),
            first_trace: since_2(binary::FIRST_TRACE),
            trailers: since_2(binary::TRAILERS) as u32 as i32 as i64,
            is_in_feet: unsigned(binary::MEASUREMENT_SYSTEM) == 2,
        })
    }

    /// What holds for a file of Seismic Unix, which has no such header.
    pub fn of_seismic_unix(big_endian: bool) -> Self {
        Self {
            revision: 0,
            encoding: Encoding { kind: 'f', size: 4, big_endian },
            samples: 0,
            interval: 0.0,
            extended_texts: 0,
            extra_headers: 0,
            traces: 0,
            first_trace: 0,
            trailers: 0,
            is_in_feet: false,
        }
    }
}

/// The letters of a block, as capitals, whether it is in ASCII or in EBCDIC.
fn letters(block: &[u8]) -> [Vec<u8>; 2] {
    let in_ascii = block.iter().filter(|byte| byte.is_ascii_alphabetic()).map(u8::to_ascii_uppercase);
    // In EBCDIC a small letter lacks one bit of its capital.
    let from_ebcdic = |byte: &u8| (b'A'..=b'Z').find(|&letter| *byte > 0x80 && ebcdic(letter) == byte | 0x40);
    [in_ascii.collect(), block.iter().filter_map(from_ebcdic).collect()]
}

/// Whether a block of text says that it is the last.
pub fn ends_the_text(block: &[u8]) -> bool {
    letters(block).iter().any(|letters| letters.windows(10).any(|word| word == b"SEGENDTEXT"))
}

/// Whether some bytes are blocks of text, which may be padded with zeros. A trace's header has zeros between its numbers.
pub fn is_text(bytes: &[u8]) -> bool {
    let is_padded_text = |block: &[u8]| {
        let length = block.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        block[..length].iter().all(|&byte| byte >= 0x20 || matches!(byte, b'\t' | b'\n' | b'\r' | 0x05 | 0x15))
    };
    bytes.len().is_multiple_of(TEXT) && bytes.chunks(TEXT).all(is_padded_text)
}
