//! The traces of a file as a model: a section or a cube, in the order of the numbers in their headers.

use std::collections::BTreeSet;

use super::gather::{Gather, Recorded, warning};
use crate::error::{Result, Subject, refuse};
use crate::formats::Remark;
use crate::formats::samples::Samples;

const LINES: [&str; 2] = ["inline", "crossline"];

/// One of the numbers in a header.
type Numbering = fn(&Recorded) -> i64;

/// The numbers of a cube whose traces fill it, each place once.
struct Cube {
    /// Those of its inlines and of its crosslines.
    numbers: [BTreeSet<i64>; 2],
}

impl Cube {
    fn of(traces: &[Recorded]) -> Option<Self> {
        let numbers = [0, 1].map(|kind| traces.iter().map(|trace| trace.lines[kind]).collect::<BTreeSet<i64>>());
        let places: BTreeSet<[i64; 2]> = traces.iter().map(|trace| trace.lines).collect();
        let is_full = places.len() == traces.len() && numbers[0].len() * numbers[1].len() == traces.len();
        (is_full && numbers.iter().all(|own| own.len() > 1)).then_some(Self { numbers })
    }

    /// Its lengths, with one kind of line as the slow axis.
    fn shape(&self, slow: usize) -> [usize; 2] {
        [slow, 1 - slow].map(|kind| self.numbers[kind].len())
    }

    /// The kind of line by which some traces are sorted, if each line has the others in one order.
    fn sorted_by(&self, traces: &[Recorded]) -> Option<usize> {
        (0..2).find(|&slow| {
            let first = &traces[..self.shape(slow)[1]];
            let is_like_first = |line: &[Recorded]| {
                line.iter().zip(first).all(|(own, other)| {
                    own.lines[slow] == line[0].lines[slow] && own.lines[1 - slow] == other.lines[1 - slow]
                })
            };
            let of_lines = traces.iter().step_by(first.len()).map(|trace| trace.lines[slow]);
            traces.chunks(first.len()).all(is_like_first)
                && is_monotonic(of_lines)
                && is_monotonic(first.iter().map(|trace| trace.lines[1 - slow]))
        })
    }
}

fn is_monotonic(numbers: impl DoubleEndedIterator<Item = i64> + Clone) -> bool {
    numbers.clone().is_sorted() || numbers.rev().is_sorted()
}

impl Gather {
    /// Says which lines each axis of a cube runs through.
    fn describe_cube(&mut self, slow: usize) {
        let ends = [&self.traces[0], &self.traces[self.traces.len() - 1]].map(|trace| trace.lines);
        let [first, second] =
            [slow, 1 - slow].map(|kind| format!("{}s {} to {}", LINES[kind], ends[0][kind], ends[1][kind]));
        self.remarks.push(Remark::Note(format!("its first axis has the {first}, and its second the {second}")));
    }

    /// Sorts a cube by its lines, and returns its lengths. A `shape` keeps the order of a file that has a plain one.
    fn arrange_cube(&mut self, shape: Option<[usize; 2]>) -> Result<[usize; 2]> {
        let Some(cube) = Cube::of(&self.traces) else {
            let Some(shape) = shape else {
                refuse!(
                    Subject::File,
                    "the inline and crossline numbers of its traces do not fill a cube: give `shape`, and they are taken in \
                     the order of the file"
                );
            };
            if self.traces.iter().any(|trace| trace.lines[0] != self.traces[0].lines[0]) {
                let text = "its inline and crossline numbers do not fill a cube, so its traces are taken in the order of the file";
                self.remarks.push(Remark::Warning(text.into()));
            }
            return Ok(shape);
        };
        let as_it_is = if shape.is_some() { cube.sorted_by(&self.traces) } else { None };
        let slow = as_it_is.unwrap_or(usize::from(shape.is_some_and(|shape| shape != cube.shape(0))));
        if let Some(shape) = shape.filter(|&shape| shape != cube.shape(slow)) {
            let [lines, traces] = cube.shape(as_it_is.unwrap_or(0));
            refuse!(Subject::File, "its headers number {lines} lines of {traces} traces, but `shape` has {shape:?}");
        }
        if as_it_is.is_none() {
            self.traces.sort_by_key(|trace| [trace.lines[slow], trace.lines[1 - slow]]);
        }
        self.describe_cube(slow);
        Ok(cube.shape(slow))
    }

    /// Sorts a section whose traces are numbered, but are not in the order of those numbers.
    fn arrange_section(&mut self) {
        let keys: [(&str, Numbering); 3] =
            [(LINES[1], |trace| trace.lines[1]), (LINES[0], |trace| trace.lines[0]), ("CDP", |trace| trace.midpoint)];
        let distinct = |key: Numbering| self.traces.iter().map(key).collect::<BTreeSet<i64>>().len();
        let mut numberings = keys.into_iter().filter(|&(_, key)| distinct(key) == self.traces.len()).peekable();
        let Some(&(name, key)) = numberings.peek() else { return };
        if !numberings.any(|(_, key)| is_monotonic(self.traces.iter().map(key))) {
            self.traces.sort_by_key(key);
            self.remarks.push(Remark::Note(format!("its traces are put into the order of their {name} numbers")));
        }
    }

    /// Puts its traces in order for an array of so many `axes`, and returns the lengths of all of those but the last.
    pub fn arrange(&mut self, axes: usize, shape: Option<&[usize]>) -> Result<Vec<usize>> {
        let count = self.traces.len();
        match shape {
            Some(&[lines, traces, _]) if lines.checked_mul(traces) == Some(count) => {
                self.arrange_cube(Some([lines, traces])).map(Vec::from)
            }
            None if axes == 3 => self.arrange_cube(None).map(Vec::from),
            _ => {
                self.arrange_section();
                Ok(vec![count])
            }
        }
    }

    /// Its samples, trace after trace. Those must be equally long.
    pub fn samples(&mut self) -> Result<Samples> {
        let first = &self.traces[0];
        let length = first.values.len();
        if let Some(other) = self.traces.iter().position(|trace| trace.values.len() != length) {
            let own = self.traces[other].values.len();
            let number = other + 1;
            refuse!(
                Subject::File,
                "its traces differ in length: the first has {length} samples, and trace {number} has {own}"
            );
        }
        let count = |test: &dyn Fn(&Recorded) -> bool| self.traces.iter().filter(|trace| test(trace)).count();
        let warnings = [
            warning(count(&|trace| !trace.is_live), "are marked as dead or auxiliary, and are read like the others"),
            warning(count(&|trace| trace.weighting != 0), "have a weighting factor, which is not applied"),
            warning(
                count(&|trace| trace.delay != first.delay),
                "have another delay than the first, and are not shifted",
            ),
            warning(count(&|trace| trace.interval != first.interval), "have another interval than the first"),
        ];
        self.remarks.extend(warnings.into_iter().flatten());
        let values = self.traces.iter().flat_map(|trace| &trace.values).copied().collect();
        Ok(Samples { shape: vec![self.traces.len(), length], values })
    }
}
