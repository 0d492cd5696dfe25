//! Arrays of numbers: written into a case, supplied with it, or in a NumPy, SEG-Y, SU or raw file.

use pml_runtime::internal::formats::samples::{Encoding, Samples};
use pml_runtime::internal::formats::{npy, segy};

use super::document::{Item, Section};
use crate::error::Result;

/// The keys that say where an array is, and how to read it.
pub const KEYS: [&str; 7] = ["file", "values", "format", "shape", "type", "byte_order", "extended_headers"];
/// An array has at most so many axes.
const DEEPEST: usize = 4;

const TYPES: [(&str, (char, usize)); 10] = [
    ("f32", ('f', 4)),
    ("f64", ('f', 8)),
    ("i8", ('i', 1)),
    ("i16", ('i', 2)),
    ("i32", ('i', 4)),
    ("i64", ('i', 8)),
    ("u8", ('u', 1)),
    ("u16", ('u', 2)),
    ("u32", ('u', 4)),
    ("ibm", ('x', 4)),
];

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Npy,
    Segy,
    Su,
    Raw,
}

/// Lists within lists, all equally long.
fn nested(item: Item<'_>, depth: usize) -> Result<Samples> {
    if !item.is_list() || depth == DEEPEST {
        return Ok(Samples { shape: Vec::new(), values: vec![item.number()?] });
    }
    let mut whole = Samples { shape: vec![0], values: Vec::new() };
    for (index, entry) in item.list().into_iter().enumerate() {
        let part = nested(entry, depth + 1)?;
        if index > 0 && part.shape != whole.shape[1..] {
            return Err(entry.error(&format!(
                "this has the shape {:?}, and the first has {:?}",
                part.shape,
                &whole.shape[1..]
            )));
        }
        whole.shape = [&[index + 1], &part.shape[..]].concat();
        whole.values.extend(part.values);
    }
    Ok(whole)
}

/// The array under a key such as `values`: a list, or the name of one that was supplied.
pub fn given(item: Item<'_>) -> Result<Samples> {
    let Some(samples) = item.as_text().and_then(|name| item.document.supplied.get(name)) else {
        return nested(item, 0);
    };
    let shape = samples.shape.iter().map(|&length| length as f64);
    item.document
        .note_input(&shape.chain(samples.values.iter().copied()).flat_map(f64::to_le_bytes).collect::<Vec<_>>());
    Ok(samples.clone())
}

/// The array that stands in a file's place, or that of an `.npy` file; `None` for any other file.
pub fn unless_text(item: Item<'_>) -> Result<Option<Samples>> {
    let samples = match item.key.eq_ignore_ascii_case("file") {
        true if !item.text()?.to_lowercase().ends_with(".npy") => return Ok(None),
        true => npy::read(&item.bytes()?).map_err(|error| item.in_file(error))?,
        false => given(item)?,
    };
    let Some(mut index) = samples.values.iter().position(|value| !value.is_finite()) else { return Ok(Some(samples)) };
    let value = samples.values[index];
    let mut indices = samples.shape.clone();
    for length in indices.iter_mut().rev() {
        (*length, index) = (index % *length, index / *length);
    }
    Err(item.in_file(format!("its value at {indices:?} is {value}; all must be finite")))
}

fn format_of(section: &Section<'_>, name: &str, bytes: &[u8]) -> Result<Format> {
    let named = [("npy", Format::Npy), ("segy", Format::Segy), ("su", Format::Su), ("raw", Format::Raw)];
    let format = section.optional("format", |item| item.choice(&named))?.unwrap_or(match name.rsplit('.').next() {
        _ if bytes.starts_with(b"\x93NUMPY") => Format::Npy,
        Some("npy" | "npz") => Format::Npy,
        Some("sgy" | "segy") => Format::Segy,
        Some("su") => Format::Su,
        _ => Format::Raw,
    });
    if let Some(item) = section.get("type").or(section.get("byte_order"))
        && format != Format::Raw
    {
        return Err(
            item.key_error(&format!("`{}` is for raw files; this one says how its numbers are stored", item.key))
        );
    }
    match section.get("extended_headers") {
        Some(item) if format != Format::Segy => Err(item.key_error("`extended_headers` is for SEG-Y files")),
        _ => Ok(format),
    }
}

fn from_raw(section: &Section<'_>, file: Item<'_>, bytes: &[u8], shape: Option<&[usize]>) -> Result<Samples> {
    let cause = "a raw file needs `shape`, its lengths in the order of `axes`; or set `format` to \"npy\" or \"segy\"";
    let shape = shape.ok_or_else(|| section.error(cause))?;
    let (kind, size) = section.optional("type", |item| item.choice(&TYPES))?.unwrap_or(('f', 4));
    let big_endian = section.optional("byte_order", |item| item.choice(&[("little", false), ("big", true)]))?;
    let encoding = Encoding { kind, size, big_endian: big_endian.unwrap_or(false) };
    Samples::raw(bytes, shape.into(), encoding).map_err(|error| file.in_file(error))
}

fn read_segy(section: &Section<'_>, file: Item<'_>, bytes: &[u8], shape: Option<&[usize]>) -> Result<segy::Gather> {
    let extended_headers = section.optional("extended_headers", |item| item.whole(0..=1 << 20))?;
    let read = |samples: Option<usize>| segy::read(bytes, segy::Hints { extended_headers, samples });
    let gather = read(None).or_else(|error| read(shape.and_then(|shape| shape.last().copied())).map_err(|_| error));
    gather.map_err(|error| file.in_file(error))
}

/// Some traces as an array of so many `axes`. Their headers arrange them, or else a `shape` does.
fn from_traces(mut gather: segy::Gather, file: Item<'_>, axes: usize, shape: Option<&[usize]>) -> Result<Samples> {
    let numbers = |gather: &segy::Gather| gather.traces.iter().map(|own| (own.lines, own.midpoint)).collect::<Vec<_>>();
    let in_the_file = numbers(&gather);
    let mut samples = gather.samples().map_err(|error| file.in_file(error))?;
    let lengths = gather.arrange(axes, shape).map_err(|error| file.in_file(error))?;
    if numbers(&gather) != in_the_file && !file.document.repeats_old_reading() {
        samples.values = gather.traces.into_iter().flat_map(|trace| trace.values).collect();
    }
    samples.shape.splice(..1, lengths);
    file.remark_on(gather.remarks);
    Ok(samples)
}

/// The array of a table that has the [`KEYS`], and the item that answers for it. It is to have so many `axes`.
pub fn read<'a>(section: &Section<'a>, axes: usize) -> Result<(Item<'a>, Samples)> {
    section.exclude("values", &["file", "format", "shape", "type", "byte_order", "extended_headers"])?;
    if let Some(item) = section.get("values") {
        return Ok((item, given(item)?));
    }
    let file = section.require("file")?;
    let bytes = file.bytes()?;
    let lengths = |item: &Item<'_>| item.list().iter().map(|length| length.whole(1..=1 << 40)).collect();
    let shape: Option<Vec<usize>> = section.optional("shape", lengths)?;
    let samples = match format_of(section, &file.text()?.to_lowercase(), &bytes)? {
        Format::Npy => npy::read(&bytes).map_err(|error| file.in_file(error))?,
        Format::Segy => from_traces(read_segy(section, file, &bytes, shape.as_deref())?, file, axes, shape.as_deref())?,
        Format::Su => {
            let gather = segy::read_su(&bytes).map_err(|error| file.in_file(error))?;
            from_traces(gather, file, axes, shape.as_deref())?
        }
        Format::Raw => from_raw(section, file, &bytes, shape.as_deref())?,
    };
    match shape.filter(|shape| *shape != samples.shape) {
        Some(shape) => Err(file.in_file(format!("it has the shape {:?}, not {shape:?}", samples.shape))),
        None => Ok((file, samples)),
    }
}
