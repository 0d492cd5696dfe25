//! Gathers as SEG-Y with IEEE floats: of revision 1 and in single precision, unless that cannot hold the values.

use std::io::{self, Write};

use super::{HEADERS, TRACE_HEADER, Word, binary, ebcdic, trace};
use crate::wording::digits;

/// The most samples in a trace, and the most microseconds between two, that every reader takes.
pub const MOST: usize = 32767;

/// The share of the greatest offset by which one may be rounded without a warning.
const ROUNDING: f64 = 0.01;

/// What holds for all traces of a file.
#[derive(Clone, Copy)]
pub struct Heading<'a> {
    /// The first line of its text.
    pub title: &'a str,
    /// The microseconds between two samples.
    pub interval: u16,
    /// The metres in a unit of the coordinates.
    pub metres: f64,
}

/// One trace of a gather.
#[derive(Clone, Copy)]
pub struct Trace<'a> {
    /// The number of its shot, from 1.
    pub shot: usize,
    /// The number of its receiver, from 1.
    pub receiver: usize,
    /// The position of the source; empty if there is none. The last coordinate is the elevation.
    pub from: &'a [f64],
    /// The elevation from which its depth counts.
    pub surface: f64,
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

fn file_header(heading: Heading<'_>, samples: i32, receivers: i32, is_double: bool) -> Vec<u8> {
    let lines = [heading.title, "one trace for each receiver, IEEE floats, times in seconds"];
    let revision = if is_double { "SEG-Y REV2.0" } else { "SEG Y REV1" };
    let lines = lines.into_iter().chain([""; 36]).chain([revision, "END TEXTUAL HEADER"]);
    let card = |(number, line): (usize, &str)| format!("C{number:2} {line:76}").into_bytes().into_iter().take(80);
    let mut header: Vec<u8> = (1..).zip(lines).flat_map(card).map(ebcdic).collect();
    header.resize(HEADERS, 0);
    let values = [
        (binary::TRACES_IN_ENSEMBLE, receivers),
        (binary::INTERVAL, heading.interval.into()),
        (binary::FIELD_INTERVAL, heading.interval.into()),
        (binary::SAMPLES, samples),
        (binary::FIELD_SAMPLES, samples),
        (binary::FORMAT, 5),
        // As recorded, and in metres.
        (binary::SORTING, 1),
        (binary::MEASUREMENT_SYSTEM, 1),
        (binary::MAJOR_REVISION, 1),
        (binary::HAS_FIXED_LENGTH, 1),
    ];
    fill(&mut header, &values);
    if is_double {
        fill(&mut header, &[(binary::FORMAT, 6), (binary::MAJOR_REVISION, 2), (binary::BYTE_ORDER, 0x0102_0304)]);
    }
    header
}

/// X and Y on the map. A section runs along X.
fn on_map(point: &[f64]) -> [f64; 2] {
    [0, 1].map(|axis| if axis + 1 < point.len() { point[axis] } else { 0.0 })
}

impl Trace<'_> {
    /// The horizontal distance from the source. In a section it has a sign.
    fn offset(&self) -> f64 {
        let across = self.at.iter().zip(self.from).take(self.at.len() - 1).map(|(at, from)| at - from);
        across.reduce(f64::hypot).unwrap_or(0.0)
    }

    fn midpoint(&self) -> [f64; 2] {
        let [at, from] = [self.at, if self.from.is_empty() { self.at } else { self.from }].map(on_map);
        [0, 1].map(|axis| (at[axis] + from[axis]) / 2.0)
    }

    /// The words that say where it is from. Coordinates are whole multiples of 1 / `scale` metres.
    fn geometry(&self, heading: Heading<'_>, scale: i32) -> [(Word, i32); 13] {
        let scaled = |x: f64| (x * heading.metres * f64::from(scale)).round() as i32;
        let [from, at, midpoint] = [on_map(self.from), on_map(self.at), self.midpoint()].map(|own| own.map(scaled));
        let [surface, source] = self.from.last().map_or([0; 2], |&own| [self.surface, own].map(scaled));
        [
            (trace::OFFSET, (self.offset() * heading.metres).round() as i32),
            (trace::RECEIVER_ELEVATION, self.at.last().copied().map_or(0, scaled)),
            (trace::SOURCE_ELEVATION, surface),
            (trace::SOURCE_DEPTH, surface.saturating_sub(source)),
            (trace::ELEVATION_SCALE, -scale),
            (trace::COORDINATE_SCALE, -scale),
            (trace::SOURCE_X, from[0]),
            (trace::SOURCE_Y, from[1]),
            (trace::RECEIVER_X, at[0]),
            (trace::RECEIVER_Y, at[1]),
            (trace::MIDPOINT_X, midpoint[0]),
            (trace::MIDPOINT_Y, midpoint[1]),
            (trace::COORDINATE_UNITS, 1),
        ]
    }
}

/// Bins of midpoints along one axis of the map. They are half as wide as the first shot's receivers are apart.
struct Bins {
    start: f64,
    width: f64,
    count: i32,
}

impl Bins {
    fn along(axis: usize, traces: &[Trace<'_>]) -> Self {
        let usual_gap = |mut coordinates: Vec<f64>| {
            coordinates.sort_by(f64::total_cmp);
            let mut gaps: Vec<f64> = coordinates.windows(2).map(|pair| pair[1] - pair[0]).collect();
            gaps.retain(|&gap| gap > 1e-9 * (coordinates[coordinates.len() - 1] - coordinates[0]));
            gaps.sort_by(f64::total_cmp);
            gaps.get(gaps.len() / 2).copied()
        };
        let of_first_shot = traces.iter().filter(|trace| trace.shot == traces[0].shot);
        let midpoints = || traces.iter().map(|trace| trace.midpoint()[axis]);
        let width = usual_gap(of_first_shot.map(|trace| trace.midpoint()[axis]).collect());
        let width = width.or_else(|| usual_gap(midpoints().collect())).unwrap_or(1.0);
        let mut bins = Self { start: midpoints().fold(f64::INFINITY, f64::min), width, count: 0 };
        bins.count = midpoints().map(|midpoint| bins.index(midpoint).saturating_add(1)).max().unwrap_or(1);
        bins
    }

    fn index(&self, midpoint: f64) -> i32 {
        // One that lies between two bins must not go by its round-off.
        ((midpoint - self.start) / self.width + 0.5 - 1e-6) as i32
    }
}

/// Whether single precision would turn the peak of some values into infinity, or lose its digits.
fn needs_double(traces: &[Trace<'_>]) -> bool {
    let peak = traces.iter().flat_map(|trace| trace.values).fold(0.0, |peak, value| value.abs().max(peak));
    peak > f32::MAX.into() || peak > 0.0 && peak < f64::from(f32::MIN_POSITIVE / f32::EPSILON)
}

/// What a reader of the file would not expect.
pub fn doubts(heading: Heading<'_>, traces: &[Trace<'_>]) -> Vec<String> {
    let mut doubts = Vec::new();
    let offsets = || traces.iter().map(|trace| trace.offset().abs() * heading.metres);
    let greatest = offsets().fold(0.0, f64::max);
    if offsets().any(|offset| (offset - offset.round()).abs() > ROUNDING * greatest) {
        doubts.push(format!(
            "SEG-Y holds offsets in whole metres, so these, which reach {}, are rounded. If the case is in another unit, set \
             `length_unit` under `[output]`",
            digits(greatest, 3)
        ));
    }
    if needs_double(traces) {
        let text = "the traces are beyond single precision, so SEG-Y holds them in double, which not every program reads: \
                    change the source's `amplitude` to avoid that";
        doubts.push(text.into());
    }
    doubts
}

/// Writes a whole file.
pub fn write(mut writer: impl Write, heading: Heading<'_>, traces: &[Trace<'_>]) -> io::Result<()> {
    let samples = traces.first().map_or(0, |trace| trace.values.len().min(MOST));
    let receivers = traces.iter().map(|trace| trace.receiver).max().unwrap_or(0).min(MOST);
    let is_double = needs_double(traces);
    writer.write_all(&file_header(heading, samples as i32, receivers as i32, is_double))?;

    let depths = traces.iter().filter_map(|trace| Some([trace.surface, trace.surface - trace.from.last()?])).flatten();
    let lengths = traces.iter().flat_map(|trace| trace.at.iter().chain(trace.from)).copied().chain(depths);
    let farthest = lengths.fold(0.0, |far: f64, x| far.max(x.abs())) * heading.metres;
    let scale = [10_000, 1000, 100, 10].into_iter().find(|&scale| farthest * f64::from(scale) < 2e9).unwrap_or(1);
    let bins = [0, 1].map(|axis| Bins::along(axis, traces));
    for (number, own) in (1..).zip(traces) {
        let [along, across] = [0, 1].map(|axis| bins[axis].index(own.midpoint()[axis]));
        let midpoint = across.saturating_mul(bins[0].count).saturating_add(along).saturating_add(1);
        let mut bytes = vec![0; TRACE_HEADER];
        fill(&mut bytes, &[(trace::IN_LINE, number), (trace::IN_FILE, number), (trace::KIND, 1)]);
        fill(&mut bytes, &[(trace::FIELD_RECORD, own.shot as i32), (trace::SOURCE_POINT, own.shot as i32)]);
        fill(&mut bytes, &[(trace::IN_RECORD, own.receiver as i32), (trace::MIDPOINT, midpoint)]);
        fill(&mut bytes, &[(trace::SAMPLES, samples as i32), (trace::INTERVAL, heading.interval.into())]);
        fill(&mut bytes, &own.geometry(heading, scale));
        match is_double {
            true => bytes.extend(own.values[..samples].iter().flat_map(|value| value.to_be_bytes())),
            false => bytes.extend(own.values[..samples].iter().flat_map(|&value| (value as f32).to_be_bytes())),
        }
        writer.write_all(&bytes)?;
    }
    Ok(())
}
