//! SEG-Y, revisions 0 to 2, and the files of Seismic Unix, which are its traces alone.
//!
//! Byte positions here count from 0; the standard's count from 1.

mod gather;
mod grid;
mod header;
mod read;
mod write;

pub use gather::{Gather, Position, Recorded};
pub use read::{Hints, read, read_su};
pub use write::{Heading, MOST, Trace, doubts, microseconds, write};

/// The bytes of a textual header or a trailer, of it and the binary header, and of a trace's header.
const TEXT: usize = 3200;
const HEADERS: usize = 3600;
const TRACE_HEADER: usize = 240;

/// A number in a header: where it starts, and its bytes. Those of the binary header count from the start of the file.
#[derive(Clone, Copy)]
struct Word(usize, usize);

mod binary {
    use super::Word;

    pub const TRACES_IN_ENSEMBLE: Word = Word(3212, 2);
    pub const INTERVAL: Word = Word(3216, 2);
    pub const FIELD_INTERVAL: Word = Word(3218, 2);
    pub const SAMPLES: Word = Word(3220, 2);
    pub const FIELD_SAMPLES: Word = Word(3222, 2);
    pub const FORMAT: Word = Word(3224, 2);
    pub const SORTING: Word = Word(3228, 2);
    pub const MEASUREMENT_SYSTEM: Word = Word(3254, 2);
    pub const LONG_SAMPLES: Word = Word(3268, 4);
    pub const EXACT_INTERVAL: Word = Word(3272, 8);
    pub const BYTE_ORDER: Word = Word(3296, 4);
    pub const MAJOR_REVISION: Word = Word(3500, 1);
    pub const MINOR_REVISION: Word = Word(3501, 1);
    pub const HAS_FIXED_LENGTH: Word = Word(3502, 2);
    pub const EXTENDED_TEXTS: Word = Word(3504, 2);
    /// Revision 2.1 has only the first two bytes for it.
    pub const EXTRA_HEADERS: Word = Word(3506, 4);
    pub const TRACES: Word = Word(3512, 8);
    pub const FIRST_TRACE: Word = Word(3520, 8);
    pub const TRAILERS: Word = Word(3528, 4);
}

mod trace {
    use super::Word;

    pub const IN_LINE: Word = Word(0, 4);
    pub const IN_FILE: Word = Word(4, 4);
    pub const FIELD_RECORD: Word = Word(8, 4);
    pub const IN_RECORD: Word = Word(12, 4);
    pub const SOURCE_POINT: Word = Word(16, 4);
    pub const MIDPOINT: Word = Word(20, 4);
    pub const KIND: Word = Word(28, 2);
    pub const OFFSET: Word = Word(36, 4);
    pub const RECEIVER_ELEVATION: Word = Word(40, 4);
    /// That of the surface above the source.
    pub const SOURCE_ELEVATION: Word = Word(44, 4);
    pub const SOURCE_DEPTH: Word = Word(48, 4);
    pub const ELEVATION_SCALE: Word = Word(68, 2);
    pub const COORDINATE_SCALE: Word = Word(70, 2);
    pub const SOURCE_X: Word = Word(72, 4);
    pub const SOURCE_Y: Word = Word(76, 4);
    pub const RECEIVER_X: Word = Word(80, 4);
    pub const RECEIVER_Y: Word = Word(84, 4);
    pub const COORDINATE_UNITS: Word = Word(88, 2);
    pub const DELAY: Word = Word(108, 2);
    pub const SAMPLES: Word = Word(114, 2);
    pub const INTERVAL: Word = Word(116, 2);
    pub const WEIGHTING: Word = Word(168, 2);
    /// Seismic Unix has other things from here on.
    pub const MIDPOINT_X: Word = Word(180, 4);
    pub const MIDPOINT_Y: Word = Word(184, 4);
    pub const INLINE: Word = Word(188, 4);
    pub const CROSSLINE: Word = Word(192, 4);
    pub const TIME_SCALE: Word = Word(214, 2);
    /// In the first extra header, which follows.
    pub const LONG_SAMPLES: Word = Word(376, 4);
    pub const EXTRA_HEADERS: Word = Word(396, 2);
}

/// Capitals, digits and a little punctuation in EBCDIC; anything else is a space.
fn ebcdic(character: u8) -> u8 {
    match character.to_ascii_uppercase() {
        letter @ b'A'..=b'I' => letter - b'A' + 0xC1,
        letter @ b'J'..=b'R' => letter - b'J' + 0xD1,
        letter @ b'S'..=b'Z' => letter - b'S' + 0xE2,
        digit @ b'0'..=b'9' => digit - b'0' + 0xF0,
        other => b".,:-".iter().position(|&mark| mark == other).map_or(0x40, |mark| [0x4B, 0x6B, 0x7A, 0x60][mark]),
    }
}
