//! Arrays of numbers in any binary type, as gridded models come.

use crate::error::{Result, Subject, refuse};
use crate::problem::gridded::Gridded;

/// An array whose last axis is the fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples {
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// The values.
    pub values: Vec<f64>,
}

/// How one number is stored.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    /// `f` for IEEE floats, `i` and `u` for integers, `x` for IBM's hexadecimal floats, and `g` for SEG-Y's
    /// fixed point with a gain.
    pub kind: char,
    /// Its bytes.
    pub size: usize,
    /// Whether the most significant comes first.
    pub big_endian: bool,
}

/// Up to eight bytes as an unsigned number.
pub fn word(bytes: &[u8], big_endian: bool) -> u64 {
    let join = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
    if big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rev().fold(0, join) }
}

impl Encoding {
    /// Whether such numbers can be read.
    pub fn is_known(self) -> bool {
        matches!((self.kind, self.size), ('f', 2 | 4 | 8) | ('x', 4) | ('i' | 'u', 1 | 2 | 4 | 8))
    }

    /// The numbers in some bytes.
    pub fn decode(self, bytes: &[u8]) -> impl Iterator<Item = f64> {
        bytes.chunks_exact(self.size).map(move |bytes| {
            let word = word(bytes, self.big_endian);
            let sign = if word >> (8 * self.size - 1) == 1 { -1.0 } else { 1.0 };
            match (self.kind, self.size) {
                ('f', 8) => f64::from_bits(word),
                ('f', 4) => f32::from_bits(word as u32).into(),
                ('f', _) if word >> 10 & 31 == 31 => f64::NAN,
                ('f', _) => sign * f64::from(f32::from_bits((word as u32 & 0x7fff) << 13)) * 2f64.powi(112),
                ('x', _) => sign * (word & 0xff_ffff) as f64 * 16f64.powi((word >> 24 & 127) as i32 - 70),
                ('g', _) => {
                    let magnitude = (word & 0x7fff) as f64 * 2f64.powi((word >> 16 & 255) as i32);
                    if word >> 15 & 1 == 1 { -magnitude } else { magnitude }
                }
                ('i', size) => ((word << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
                _ => word as f64,
            }
        })
    }
}

impl Samples {
    /// Numbers with no header.
    pub fn raw(bytes: &[u8], shape: Vec<usize>, encoding: Encoding) -> Result<Self> {
        let wanted = shape.iter().fold(encoding.size, |size, &length| size.saturating_mul(length));
        if wanted != bytes.len() {
            refuse!(
                Subject::File,
                "a shape of {shape:?} with {} bytes a value needs {wanted} bytes of data, but there are {}",
                encoding.size,
                bytes.len()
            );
        }
        Ok(Self { shape, values: encoding.decode(bytes).collect() })
    }

    /// A grid, given the name of each axis and the coordinates of its first and last sample.
    pub fn gridded(self, axes: &[(char, [f64; 2])]) -> Result<Gridded> {
        if axes.len() != self.shape.len() {
            refuse!(Subject::File, "the array has the shape {:?}, but {} axes are named", self.shape, axes.len());
        }
        Gridded::new(
            self.values,
            &axes.iter().zip(self.shape).map(|(axis, length)| (axis.0, length, axis.1)).collect::<Vec<_>>(),
        )
    }
}
