//! NumPy's `.npy` arrays.

use std::io::{self, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriterBuilder};

use super::samples::{Encoding, Samples};
use crate::error::{Error, Result, Subject, refuse};
use crate::problem::gridded::Gridded;

/// An array of floats or integers, in either order and either byte order.
pub fn read(mut bytes: &[u8]) -> Result<Samples> {
    let header = match bytes.strip_prefix(b"\x93NUMPY") {
        Some([1, _, a, b, rest @ ..]) => rest.get(..usize::from(u16::from_le_bytes([*a, *b]))),
        Some([_, _, a, b, 0, 0, rest @ ..]) => rest.get(..usize::from(u16::from_le_bytes([*a, *b]))),
        _ if bytes.starts_with(b"PK") => {
            refuse!(Subject::File, "it is an .npz archive: save the one array with `numpy.save`")
        }
        _ => refuse!(Subject::File, "it is not a NumPy array"),
    };
    // The header's parser is slow on deep nesting and multiplies lengths unchecked; plain arrays need neither.
    let is_plain = |header: &[u8]| {
        header.iter().filter(|byte| b"([{".contains(byte)).count() <= 2
            && header.iter().filter(|b| b.is_ascii_digit()).count() < 20
    };
    if !header.is_some_and(is_plain) {
        refuse!(Subject::File, "its header is cut short or damaged, or the array is not one of plain numbers");
    }
    let header = NpyHeader::from_reader(&mut bytes)
        .map_err(|_| Error::new(Subject::File, "its header is damaged, or the array is not one of plain numbers"))?;
    let DType::Plain(kind) = header.dtype() else { refuse!(Subject::File, "it holds records, not plain numbers") };
    let letter = match kind.type_char() {
        TypeChar::Float => 'f',
        TypeChar::Int => 'i',
        TypeChar::Uint => 'u',
        _ => '?',
    };
    let encoding =
        Encoding { kind: letter, size: kind.size_field() as usize, big_endian: kind.endianness() == Endianness::Big };
    if !encoding.is_known() {
        refuse!(Subject::File, "it holds values of the type `{kind}`; they must be floats or integers");
    }
    let samples = Samples::raw(bytes, header.shape().iter().map(|&length| length as usize).collect(), encoding)?;
    if header.order() == Order::C {
        return Ok(samples);
    }
    let transposed = |index: usize| {
        samples
            .shape
            .iter()
            .rev()
            .fold((0, index), |(place, rest), length| (place * length + rest % length, rest / length))
            .0
    };
    Ok(Samples {
        values: (0..samples.values.len()).map(|index| samples.values[transposed(index)]).collect(),
        shape: samples.shape,
    })
}

/// Writes an array of `f64` whose last axis is the fastest.
pub fn write(writer: impl Write, shape: &[u64], values: impl IntoIterator<Item = f64>) -> io::Result<()> {
    let mut array = npyz::WriteOptions::new().default_dtype().shape(shape).writer(writer).begin_nd()?;
    array.extend(values)?;
    array.finish()
}

/// What a file starts with whose floats of so many `bytes` each are written later, with the last axis the fastest.
pub fn header(shape: &[usize], bytes: usize) -> Vec<u8> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    const ALIGNMENT: usize = 64;
    let lengths: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let text = format!("{{'descr': '<f{bytes}', 'fortran_order': False, 'shape': ({lengths}), }}");
    let before = START.len() + size_of::<u16>();
    let width = (before + text.len() + 1).next_multiple_of(ALIGNMENT) - before - 1;
    let text = format!("{text:width$}\n");
    [START, &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}

impl Gridded {
    /// The array in the bytes of an `.npy` file. For each of its axes, in the order of its shape: the name, and the
    /// coordinates of the first and the last sample.
    pub fn from_npy(bytes: &[u8], axes: &[(char, [f64; 2])]) -> Result<Self> {
        read(bytes)?.gridded(axes)
    }
}
