//! SEG-Y with traces of one length. Byte positions here count from 0; the standard's count from 1.

use std::io::{self, Write};

use super::samples::{Encoding, Samples};
use crate::error::{Result, Subject, refuse};

const TEXT: usize = 3200;
const HEADERS: usize = 3600;
const TRACE_HEADER: usize = 240;

/// The most samples in a trace, and the most microseconds between two, that every reader takes.
pub const MOST: usize = 32767;

/// The traces of a file, as an array of the shape `[traces, samples]`.
pub fn read(bytes: &[u8]) -> Result<Samples> {
    if bytes.len() < HEADERS + TRACE_HEADER {
        refuse!(Subject::File, "it has {} bytes, too few for SEG-Y's headers", bytes.len());
    }
    let big_endian = bytes[3224] == 0;
    let short = |at: usize| {
        Encoding { kind: 'u', size: 2, big_endian }.decode(bytes.get(at..at + 2).unwrap_or(&[])).sum::<f64>() as usize
    };
    let (kind, size) = match short(3224) {
        1 => ('x', 4),
        2 => ('i', 4),
        3 => ('i', 2),
        5 => ('f', 4),
        6 => ('f', 8),
        8 => ('i', 1),
        10 => ('u', 4),
        11 => ('u', 2),
        16 => ('u', 1),
        code => refuse!(
            Subject::File,
            "its sample format is {code}, which is not IBM or IEEE floats or integers: is it SEG-Y?"
        ),
    };
    let start = HEADERS + TEXT * Some(short(3504)).filter(|count| HEADERS + TEXT * count < bytes.len()).unwrap_or(0);
    let (body, fits) = (&bytes[start..], |samples: &usize| {
        *samples > 0 && (bytes.len() - start).is_multiple_of(TRACE_HEADER + samples * size)
    });
    let Some(samples) = [short(3220), short(start + 114)].into_iter().find(fits) else {
        refuse!(
            Subject::File,
            "its {} bytes of traces are not a whole number of traces of {} samples: is it cut short?",
            body.len(),
            short(3220)
        );
    };
    let (encoding, length) = (Encoding { kind, size, big_endian }, TRACE_HEADER + samples * size);
    let values = body.chunks_exact(length).flat_map(|trace| encoding.decode(&trace[TRACE_HEADER..])).collect();
    Ok(Samples { shape: vec![body.len() / length, samples], values })
}

/// An interval in seconds as whole microseconds, if it is that.
pub fn microseconds(interval: f64) -> Option<u16> {
    let count = (interval * 1e6).round();
    ((1.0..=MOST as f64).contains(&count) && (interval * 1e6 - count).abs() < 1e-9 * count).then_some(count as u16)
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

/// Writes revision 1 with IEEE floats: one trace for each receiver, with its coordinates and the source's.
///
/// The last coordinate is written as the elevation, and in two dimensions as Y too.
pub fn write(
    mut writer: impl Write,
    title: &str,
    interval: u16,
    source: &[f64],
    traces: &[(&[f64], &[f64])],
) -> io::Result<()> {
    let samples = traces.first().map_or(0, |trace| trace.1.len().min(MOST));
    let lines = [title, "one trace for each receiver, IEEE floats, times in seconds"]
        .into_iter()
        .chain([""; 36])
        .chain(["SEG Y REV1", "END TEXTUAL HEADER"]);
    let mut header: Vec<u8> = (1..)
        .zip(lines)
        .flat_map(|(n, line)| format!("C{n:2} {line:76}").into_bytes().into_iter().take(80).map(ebcdic))
        .collect();
    header.resize(HEADERS, 0);
    let put = |bytes: &mut [u8], at: usize, size: usize, value: i32| {
        bytes[at..at + size].copy_from_slice(&value.to_be_bytes()[4 - size..])
    };
    let (interval, count) = (i32::from(interval), samples as i32);
    let shorts = [
        (3212, traces.len().min(MOST) as i32),
        (3216, interval),
        (3218, interval),
        (3220, count),
        (3222, count),
        (3224, 5),
        (3254, 1),
        (3500, 0x100),
        (3502, 1),
    ];
    shorts.into_iter().for_each(|(at, value)| put(&mut header, at, 2, value));
    writer.write_all(&header)?;
    let farthest = traces.iter().flat_map(|trace| trace.0).chain(source).fold(1.0, |far: f64, x| far.max(x.abs()));
    let scale = [10_000, 1000, 100, 10].into_iter().find(|&scale| farthest * f64::from(scale) < 2e9).unwrap_or(1);
    let scaled = |x: Option<&f64>| (x.unwrap_or(&0.0) * f64::from(scale)).round() as i32;
    for (number, (at, values)) in (1..).zip(traces) {
        let mut bytes = vec![0; TRACE_HEADER];
        let offset =
            at.iter().zip(source).take(at.len() - 1).map(|(a, b)| a - b).reduce(f64::hypot).unwrap_or(0.0).round()
                as i32;
        let places = [
            (40, at.last()),
            (44, source.last()),
            (72, source.first()),
            (76, source.get(1)),
            (80, at.first()),
            (84, at.get(1)),
        ];
        let longs = [(0, number), (4, number), (8, 1), (12, number), (36, offset)]
            .into_iter()
            .chain(places.map(|(at, x)| (at, scaled(x))));
        longs.for_each(|(at, value)| put(&mut bytes, at, 4, value));
        [(28, 1), (68, -scale), (70, -scale), (88, 1), (114, count), (116, interval)]
            .into_iter()
            .for_each(|(at, value)| put(&mut bytes, at, 2, value));
        bytes.extend(values[..samples].iter().flat_map(|&value| (value as f32).to_be_bytes()));
        writer.write_all(&bytes)?;
    }
    Ok(())
}
