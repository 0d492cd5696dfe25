//! The traces of a SEG-Y file.
//!
//! Headers are often wrong, so each way of finding the traces that they suggest is tried. One must account for every byte,
//! and be borne out better than any other by the headers of the traces themselves.

use std::ops::Range;

use super::header::{Header, ends_the_text, is_text};
use super::{HEADERS, TEXT, TRACE_HEADER, Word, trace};
use crate::error::{Error, Result, Subject, refuse};
use crate::formats::Remark;
use crate::formats::samples::Samples;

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

/// All that is used of a file.
pub struct Gather {
    /// An array of the shape `[traces, samples]`.
    pub samples: Samples,
    /// The time between two samples, in seconds; 0 if the file does not say.
    pub interval: f64,
    /// The lines of a volume and the traces in each, if the traces are numbered as such.
    pub lines: Option<[usize; 2]>,
    /// The field record of each trace, and its number within that.
    pub records: Vec<[i64; 2]>,
    /// All that was passed over, and all that is doubtful.
    pub remarks: Vec<Remark>,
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
        let length =
            samples.checked_mul(self.header.encoding.size).filter(|_| samples > 0 && start < self.bytes.len())?;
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

    /// The first trace whose length is not the first one's, if the traces fill the file at the lengths that they state.
    fn of_another_length(&self, start: usize) -> Option<(usize, usize)> {
        let headers = (1 + self.header.extra_headers) * TRACE_HEADER;
        let mut lengths = Vec::new();
        let mut at = start;
        while at < self.bytes.len() {
            lengths.push(Some(self.samples_of(at)).filter(|&samples| samples > 0)?);
            at += headers + lengths[lengths.len() - 1] * self.header.encoding.size;
        }
        let index = lengths.iter().position(|&length| length != lengths[0]).filter(|_| at == self.bytes.len())?;
        Some((index + 1, lengths[index]))
    }

    fn best_walk(&self) -> Result<Walk> {
        let starts = self.starts()?;
        let mut walks: Vec<Walk> = Vec::new();
        for &start in starts.iter().filter(|&&start| start < self.bytes.len()) {
            if let Some((trace, samples)) = self.of_another_length(start) {
                let first = self.samples_of(start);
                refuse!(
                    Subject::File,
                    "its traces differ in length: the first has {first} samples, and trace {trace} has {samples}"
                );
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

    /// The lines of a volume and the traces in each, if the numbers in the headers make a whole grid.
    fn lines(&self, walk: &Walk) -> Option<[usize; 2]> {
        let numbers = |word: Word| walk.traces.iter().map(|trace| self.word(trace.header, word)).collect::<Vec<i64>>();
        let [inlines, crosslines] = [trace::INLINE, trace::CROSSLINE].map(numbers);
        [(&inlines, &crosslines), (&crosslines, &inlines)].into_iter().find_map(|(slow, fast)| {
            let length = slow.iter().take_while(|&&own| own == slow[0]).count();
            let is_grid = slow.chunks(length).all(|line| line.iter().all(|&own| own == line[0]))
                && fast.chunks(length).all(|line| line == &fast[..length]);
            (is_grid && length > 1 && length < slow.len() && fast[0] != fast[1]).then(|| [slow.len() / length, length])
        })
    }

    fn remarks(&self, walk: &Walk) -> Vec<Remark> {
        let header = &self.header;
        let count = |test: &dyn Fn(usize) -> bool| walk.traces.iter().filter(|trace| test(trace.header)).count();
        let differing = |word: Word| count(&|at| self.word(at, word) != self.word(walk.start, word));
        let other_interval =
            |at: usize| ![0.0, header.interval.round()].contains(&(self.count(at, trace::INTERVAL) as f64));
        let mut remarks = Vec::new();
        let mut warn_of = |traces: usize, what: &str| {
            remarks.extend((traces > 0).then(|| Remark::Warning(format!("{traces} of its traces {what}"))));
        };
        warn_of(walk.disagreeing, &format!("state another length than the {} samples that are read", walk.samples));
        warn_of(
            count(&|at| (2..=8).contains(&self.word(at, trace::KIND))),
            "are marked as dead or auxiliary, and are read like the others",
        );
        warn_of(count(&|at| self.word(at, trace::WEIGHTING) != 0), "have a weighting factor, which is not applied");
        warn_of(differing(trace::DELAY), "have another delay than the first, and are not shifted");
        if header.interval > 0.0 && header.interval < 65536.0 {
            warn_of(count(&other_interval), "state another interval than the binary header");
        }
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
    let values = walk.traces.iter().flat_map(|trace| file.header.encoding.decode(&bytes[trace.samples.clone()]));
    let of_first_trace = file.count(walk.start, trace::INTERVAL) as f64;
    Ok(Gather {
        samples: Samples { shape: vec![walk.traces.len(), walk.samples], values: values.collect() },
        interval: if file.header.interval > 0.0 { file.header.interval } else { of_first_trace } / 1e6,
        lines: file.lines(&walk),
        records: walk
            .traces
            .iter()
            .map(|own| [trace::FIELD_RECORD, trace::IN_RECORD].map(|word| file.word(own.header, word)))
            .collect(),
        remarks,
    })
}
