//! The traces of a SEG-Y file.
//!
//! Headers are often wrong, so each way of finding the traces that they suggest is tried. One must account for every byte,
//! and be borne out better than any other by the headers of the traces themselves.

use std::ops::Range;

use super::gather::{Gather, Position, Recorded, warning};
use super::header::{Header, ends_the_text, is_text};
use super::{HEADERS, TEXT, TRACE_HEADER, Word, trace};
use crate::error::{Error, Result, Subject, refuse};
use crate::formats::Remark;

/// The bytes of the label that a file from a tape may start with.
const LABEL: usize = 128;

/// What a user has said of a file, to settle what its headers leave open.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// The blocks of text between the binary header and the traces.
    pub extended_headers: Option<usize>,
    /// The samples in a trace.
    pub samples: Option<usize>,
}

/// Where a trace is in the file.
struct TraceBytes {
    header: usize,
    samples: Range<usize>,
}

/// One way to find the traces.
struct Walk {
    start: usize,
    samples: usize,
    traces: Vec<TraceBytes>,
    /// The traces whose headers have this number of samples, and those that have another but 0.
    agreeing: usize,
    disagreeing: usize,
}

impl Walk {
    fn end(&self) -> usize {
        self.traces.last().map_or(self.start, |trace| trace.samples.end)
    }

    /// 2 if every trace bears it out, 1 if none speaks against it, and 0 otherwise.
    fn support(&self) -> u8 {
        u8::from(self.disagreeing == 0) + u8::from(self.agreeing == self.traces.len())
    }

    fn describe(&self) -> String {
        format!("{} traces of {} samples from byte {}", self.traces.len(), self.samples, self.start)
    }
}

struct File<'a> {
    bytes: &'a [u8],
    header: Header,
    hints: Hints,
}

impl File<'_> {
    fn word(&self, trace: usize, word: Word) -> i64 {
        word.signed(self.bytes.get(trace..).unwrap_or_default(), self.header.encoding.big_endian)
    }

    fn count(&self, trace: usize, word: Word) -> usize {
        word.unsigned(self.bytes.get(trace..).unwrap_or_default(), self.header.encoding.big_endian) as usize
    }

    /// What the first extra header of a trace says, if it has one that says anything.
    fn in_extra_header(&self, trace: usize, word: Word) -> Option<usize> {
        let name = self.bytes.get(trace + 2 * TRACE_HEADER - 8..trace + 2 * TRACE_HEADER)?;
        let is_standard = name == b"SEG00001" || name == b"SEG00001".map(super::ebcdic) || name == [0; 8];
        Some(self.count(trace, word)).filter(|&count| count > 0 && self.header.extra_headers > 0 && is_standard)
    }

    /// The samples that a trace says that it has.
    fn samples_of(&self, trace: usize) -> usize {
        self.in_extra_header(trace, trace::LONG_SAMPLES).unwrap_or(self.count(trace, trace::SAMPLES))
    }

    /// Where the traces may start, the likeliest first.
    fn starts(&self) -> Result<Vec<usize>> {
        let Header { revision, extended_texts, first_trace, .. } = self.header;
        let after = |blocks: usize| blocks.saturating_mul(TEXT).saturating_add(HEADERS);
        if let Some(blocks) = self.hints.extended_headers {
            return Ok(vec![after(blocks)]);
        }
        if first_trace >= HEADERS as u64 {
            return Ok(vec![first_trace.try_into().unwrap_or(usize::MAX)]);
        }
        let mut texts = self.bytes[HEADERS..].chunks_exact(TEXT).take_while(|block| is_text(block));
        match extended_texts {
            0 => Ok(vec![HEADERS]),
            -1 => match texts.position(ends_the_text) {
                Some(last) => Ok(vec![after(last + 1)]),
                None if revision == 0 => Ok(vec![HEADERS]),
                None => refuse!(
                    Subject::File,
                    "it has extended headers of unknown count, and none says `((SEG: EndText))`: set `extended_headers`"
                ),
            },
            // Revision 0 leaves the count undefined, but some programs use it all the same.
            count => Ok(usize::try_from(count).map(after).into_iter().chain([HEADERS]).collect()),
        }
    }

    /// Whether the traces may end here.
    fn is_end(&self, at: usize, traces: usize) -> bool {
        let rest = &self.bytes[at..];
        match self.header.trailers {
            -1 => self.header.traces == traces as u64 || self.header.traces == 0 && is_text(rest),
            count => rest.len() as u64 == count.max(0) as u64 * TEXT as u64,
        }
    }

    fn walk(&self, start: usize, samples: usize) -> Option<Walk> {
        let mut walk = Walk { start, samples, traces: Vec::new(), agreeing: 0, disagreeing: 0 };
        if samples == 0 || start >= self.bytes.len() {
            return None;
        }
        let length = samples.checked_mul(self.header.encoding.size)?;
        while walk.traces.is_empty() || !self.is_end(walk.end(), walk.traces.len()) {
            let at = walk.end();
            let extra = self.in_extra_header(at, trace::EXTRA_HEADERS).unwrap_or(self.header.extra_headers);
            let first = at + (1 + extra) * TRACE_HEADER;
            let end = first.checked_add(length).filter(|&end| end <= self.bytes.len())?;
            walk.traces.push(TraceBytes { header: at, samples: first..end });
            match self.samples_of(at) {
                // The standard header has room for 16 bits only.
                own if own == samples || own == samples % 0x10000 && own > 0 => walk.agreeing += 1,
                0 => {}
                _ => walk.disagreeing += usize::from(samples < 0x10000),
            }
        }
        Some(walk)
    }

    /// The traces at the lengths that they state, if they then fill the file.
    fn walk_as_stated(&self, start: usize) -> Option<Walk> {
        let headers = (1 + self.header.extra_headers) * TRACE_HEADER;
        let mut walk = Walk { start, samples: self.samples_of(start), traces: Vec::new(), agreeing: 0, disagreeing: 0 };
        while walk.end() < self.bytes.len() {
            let at = walk.end();
            let samples = Some(self.samples_of(at)).filter(|&samples| samples > 0)?;
            let first = at + headers;
            walk.traces.push(TraceBytes { header: at, samples: first..first + samples * self.header.encoding.size });
        }
        (walk.end() == self.bytes.len() && !walk.traces.is_empty()).then_some(walk)
    }

    fn best_walk(&self) -> Result<Walk> {
        let starts = self.starts()?;
        let mut walks: Vec<Walk> = Vec::new();
        for &start in starts.iter().filter(|&&start| start < self.bytes.len()) {
            if let Some(walk) = self.walk_as_stated(start)
                && walk.traces.iter().any(|trace| trace.samples.len() != walk.traces[0].samples.len())
            {
                return Ok(walk);
            }
            let mut lengths =
                self.hints.samples.map_or(vec![self.header.samples, self.samples_of(start)], |given| vec![given]);
            lengths.dedup();
            walks.extend(lengths.into_iter().filter_map(|samples| self.walk(start, samples)));
        }
        // What lies before the traces must be text, and what is taken for traces must not be.
        let fits_the_text = |walk: &Walk| match starts[..] {
            [counted, _] => self.bytes.get(HEADERS..counted).is_some_and(is_text) == (walk.start == counted),
            _ => true,
        };
        let merit = |walk: &Walk| (fits_the_text(walk), walk.support());
        walks.sort_by_key(|walk| std::cmp::Reverse(merit(walk)));
        if let [first, second, ..] = &walks[..]
            && merit(first) == merit(second)
        {
            let key = if first.start == second.start { "shape" } else { "extended_headers" };
            refuse!(
                Subject::File,
                "its headers allow two readings, {} and {}: set `{key}`",
                first.describe(),
                second.describe()
            );
        }
        walks.into_iter().next().ok_or_else(|| {
            let bytes = self.bytes.len().saturating_sub(starts[0]);
            let samples = self.hints.samples.unwrap_or(self.header.samples);
            let cause = format!(
                "its {bytes} bytes of traces are not a whole number of traces of {samples} samples: is it cut short?"
            );
            Error::new(Subject::File, cause)
        })
    }

    /// The seconds between the samples of each trace. The binary header wins, unless the traces differ among themselves.
    fn intervals(&self, walk: &Walk) -> Vec<f64> {
        let stated: Vec<usize> = walk.traces.iter().map(|trace| self.count(trace.header, trace::INTERVAL)).collect();
        let first = stated.iter().copied().find(|&own| own > 0).unwrap_or(0);
        let differ = stated.iter().any(|&own| own > 0 && own != first);
        let usual = if self.header.interval > 0.0 { self.header.interval } else { first as f64 };
        stated.into_iter().map(|own| if differ && own > 0 { own as f64 } else { usual } / 1e6).collect()
    }

    fn recorded(&self, bytes: &TraceBytes, interval: f64) -> Recorded {
        let word = |word: Word| self.word(bytes.header, word);
        // A negative scale divides.
        let times = |value: i64, scale: i64| match scale {
            ..0 => value as f64 / -scale as f64,
            _ => value as f64 * scale.max(1) as f64,
        };
        let on_map = |own: Word| times(word(own), word(trace::COORDINATE_SCALE));
        let height = |value: i64| times(value, word(trace::ELEVATION_SCALE));
        let time_scale = if self.header.revision > 0 { word(trace::TIME_SCALE) } else { 1 };
        Recorded {
            values: self.header.encoding.decode(&self.bytes[bytes.samples.clone()]).collect(),
            interval,
            delay: times(word(trace::DELAY), time_scale) / 1e3,
            is_live: !(2..=10).contains(&word(trace::KIND)),
            weighting: word(trace::WEIGHTING) as i32,
            record: word(trace::FIELD_RECORD),
            number: word(trace::IN_RECORD),
            midpoint: word(trace::MIDPOINT),
            lines: [trace::INLINE, trace::CROSSLINE].map(word),
            source: Position {
                map: [trace::SOURCE_X, trace::SOURCE_Y].map(on_map),
                elevation: height(word(trace::SOURCE_ELEVATION) - word(trace::SOURCE_DEPTH)),
            },
            receiver: Position {
                map: [trace::RECEIVER_X, trace::RECEIVER_Y].map(on_map),
                elevation: height(word(trace::RECEIVER_ELEVATION)),
            },
            precision: times(1, word(trace::COORDINATE_SCALE)).max(height(1)),
        }
    }

    fn gather(&self, walk: &Walk, remarks: Vec<Remark>) -> Gather {
        let traces =
            walk.traces.iter().zip(self.intervals(walk)).map(|(bytes, interval)| self.recorded(bytes, interval));
        Gather { traces: traces.collect(), is_in_feet: self.header.is_in_feet, remarks }
    }

    fn remarks(&self, walk: &Walk) -> Vec<Remark> {
        let header = &self.header;
        let is_overruled = |(trace, taken): &(&TraceBytes, f64)| {
            taken * 1e6 < 65536.0
                && ![0.0, (taken * 1e6).round()].contains(&(self.count(trace.header, trace::INTERVAL) as f64))
        };
        let overruled = walk.traces.iter().zip(self.intervals(walk)).filter(is_overruled).count();
        let mut remarks = Vec::new();
        let other_length = format!("state another length than the {} samples that are read", walk.samples);
        remarks.extend(warning(walk.disagreeing, &other_length));
        remarks.extend(warning(overruled, "state another interval than the binary header"));
        if walk.samples != header.samples {
            let text =
                format!("its binary header says {} samples, but its traces have {}", header.samples, walk.samples);
            remarks.push(Remark::Warning(text));
        }
        if walk.start == HEADERS && header.extended_texts != 0 {
            remarks.push(Remark::Note("its count of extended headers is passed over, since it has none".into()));
        }
        let unused = [
            (walk.start - HEADERS, "before the traces"),
            (
                walk.traces.iter().map(|trace| trace.samples.start - trace.header - TRACE_HEADER).sum(),
                "of extra trace headers",
            ),
            (self.bytes.len() - walk.end(), "after the traces"),
        ];
        let unused = unused.into_iter().filter(|&(bytes, _)| bytes > 0);
        remarks.extend(unused.map(|(bytes, place)| Remark::Note(format!("passed over: {bytes} bytes {place}"))));
        remarks
    }
}

/// Reads a whole file.
pub fn read(bytes: &[u8], hints: Hints) -> Result<Gather> {
    let has_label = bytes.len() > LABEL && bytes[4..].starts_with(b"SY") && bytes[9..].starts_with(b"RECORD");
    let bytes = &bytes[if has_label { LABEL } else { 0 }..];
    let file = File { bytes, header: Header::read(bytes)?, hints };
    let walk = file.best_walk()?;
    if ![0, walk.traces.len() as u64].contains(&file.header.traces) {
        refuse!(
            Subject::File,
            "its header says {} traces, but it has {}: is it cut short?",
            file.header.traces,
            walk.traces.len()
        );
    }
    let mut remarks = file.remarks(&walk);
    remarks.extend(has_label.then(|| Remark::Note(format!("passed over: a tape's label of {LABEL} bytes"))));
    Ok(file.gather(&walk, remarks))
}

/// Reads a file of Seismic Unix, in either byte order.
pub fn read_su(bytes: &[u8]) -> Result<Gather> {
    let in_order = |big_endian: bool| {
        let file = File { bytes, header: Header::of_seismic_unix(big_endian), hints: Hints::default() };
        Some(file.gather(&file.walk_as_stated(0)?, Vec::new()))
    };
    // A length such as 257 reads the same both ways. Floats in the wrong order have exponents of all sizes.
    let wildness = |gather: &Gather| {
        let values = gather.traces.iter().flat_map(|trace| &trace.values);
        values.filter(|&&value| value != 0.0 && !(1e-25..1e25).contains(&value.abs())).count()
    };
    let Some(mut gather) = [false, true].into_iter().filter_map(in_order).min_by_key(wildness) else {
        refuse!(Subject::File, "its traces do not fill it at the lengths that they state: is it cut short, or not SU?");
    };
    // Those bytes hold other things here.
    gather.traces.iter_mut().for_each(|trace| trace.lines = [0; 2]);
    Ok(gather)
}
