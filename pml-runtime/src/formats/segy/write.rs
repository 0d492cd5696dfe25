//! Gathers as SEG-Y of revision 1, with IEEE floats.

use std::io::{self, Write};

use super::{HEADERS, TRACE_HEADER, Word, binary, ebcdic, trace};

/// The most samples in a trace, and the most microseconds between two, that every reader takes.
pub const MOST: usize = 32767;

/// One trace of a gather.
#[derive(Clone, Copy)]
pub struct Trace<'a> {
    /// The number of its shot, from 1.
    pub shot: usize,
    /// The number of its receiver, from 1.
    pub receiver: usize,
    /// The position of the source; empty if there is none.
    pub from: &'a [f64],
    /// The position of the receiver.
    pub at: &'a [f64],
    /// Its samples.
    pub values: &'a [f64],
}

/// An interval in seconds as whole microseconds, if it is that.
pub fn microseconds(interval: f64) -> Option<u16> {
    let count = (interval * 1e6).round();
    ((1.0..=MOST as f64).contains(&count) && (interval * 1e6 - count).abs() < 1e-9 * count).then_some(count as u16)
}

fn fill(header: &mut [u8], values: &[(Word, i32)]) {
    for &(Word(start, size), value) in values {
        header[start..start + size].copy_from_slice(&value.to_be_bytes()[4 - size..]);
    }
}

fn file_header(title: &str, interval: i32, samples: i32, receivers: i32) -> Vec<u8> {
    let lines = [title, "one trace for each receiver, IEEE floats, times in seconds"];
    let lines = lines.into_iter().chain([""; 36]).chain(["SEG Y REV1", "END TEXTUAL HEADER"]);
    let card = |(number, line): (usize, &str)| format!("C{number:2} {line:76}").into_bytes().into_iter().take(80);
    let mut header: Vec<u8> = (1..).zip(lines).flat_map(card).map(ebcdic).collect();
    header.resize(HEADERS, 0);
    let values = [
        (binary::TRACES_IN_ENSEMBLE, receivers),
        (binary::INTERVAL, interval),
        (binary::FIELD_INTERVAL, interval),
        (binary::SAMPLES, samples),
        (binary::FIELD_SAMPLES, samples),
        (binary::FORMAT, 5),
        (binary::MEASUREMENT_SYSTEM, 1),
        (binary::MAJOR_REVISION, 1),
        (binary::HAS_FIXED_LENGTH, 1),
    ];
    fill(&mut header, &values);
    header
}

impl Trace<'_> {
    /// The words that say where it is from. Coordinates are whole multiples of 1 / `scale`.
    fn geometry(&self, scale: i32) -> [(Word, i32); 12] {
        let scaled = |x: Option<&f64>| (x.unwrap_or(&0.0) * f64::from(scale)).round() as i32;
        let across = self.at.iter().zip(self.from).take(self.at.len() - 1).map(|(at, from)| at - from);
        [
            (trace::FIELD_RECORD, self.shot as i32),
            (trace::IN_RECORD, self.receiver as i32),
            (trace::OFFSET, across.reduce(f64::hypot).unwrap_or(0.0).round() as i32),
            (trace::RECEIVER_ELEVATION, scaled(self.at.last())),
            (trace::SOURCE_ELEVATION, scaled(self.from.last())),
            (trace::ELEVATION_SCALE, -scale),
            (trace::COORDINATE_SCALE, -scale),
            (trace::SOURCE_X, scaled(self.from.first())),
            (trace::SOURCE_Y, scaled(self.from.get(1))),
            (trace::RECEIVER_X, scaled(self.at.first())),
            (trace::RECEIVER_Y, scaled(self.at.get(1))),
            (trace::COORDINATE_UNITS, 1),
        ]
    }
}

/// Writes a whole file. The last coordinate is written as the elevation, and in two dimensions as Y too.
pub fn write(mut writer: impl Write, title: &str, interval: u16, traces: &[Trace<'_>]) -> io::Result<()> {
    let samples = traces.first().map_or(0, |trace| trace.values.len().min(MOST));
    let receivers = traces.iter().map(|trace| trace.receiver).max().unwrap_or(0).min(MOST);
    writer.write_all(&file_header(title, interval.into(), samples as i32, receivers as i32))?;

    let coordinates = traces.iter().flat_map(|trace| trace.at.iter().chain(trace.from));
    let farthest = coordinates.fold(1.0, |far: f64, x| far.max(x.abs()));
    let scale = [10_000, 1000, 100, 10].into_iter().find(|&scale| farthest * f64::from(scale) < 2e9).unwrap_or(1);
    for (number, own) in (1..).zip(traces) {
        let mut bytes = vec![0; TRACE_HEADER];
        fill(&mut bytes, &[(trace::IN_LINE, number), (trace::IN_FILE, number), (trace::KIND, 1)]);
        fill(&mut bytes, &[(trace::SAMPLES, samples as i32), (trace::INTERVAL, interval.into())]);
        fill(&mut bytes, &own.geometry(scale));
        bytes.extend(own.values[..samples].iter().flat_map(|&value| (value as f32).to_be_bytes()));
        writer.write_all(&bytes)?;
    }
    Ok(())
}
