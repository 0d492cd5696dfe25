//! The traces of a file, each with what its header says.

use crate::formats::Remark;

/// Where a source or a receiver is, in the file's unit of length.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Position {
    /// Its X and Y on the map.
    pub map: [f64; 2],
    /// Of a source, that of the surface less its depth.
    pub elevation: f64,
}

/// One trace.
#[derive(Clone, Debug)]
pub struct Recorded {
    /// As they are stored.
    pub values: Vec<f64>,
    /// The seconds between two of them; 0 if the file does not say.
    pub interval: f64,
    /// The seconds from the shot to the first.
    pub delay: f64,
    /// Whether it is marked as neither dead nor auxiliary.
    pub is_live: bool,
    /// Its values count in units of 2 to the minus this.
    pub weighting: i32,
    /// Its field record.
    pub record: i64,
    /// Its number within that.
    pub number: i64,
    /// The number of its common midpoint.
    pub midpoint: i64,
    /// Its inline and crossline.
    pub lines: [i64; 2],
    /// Where its source is.
    pub source: Position,
    /// Where its receiver is.
    pub receiver: Position,
    /// The step in which those are given.
    pub precision: f64,
}

/// All that is used of a file.
pub struct Gather {
    /// There is at least one.
    pub traces: Vec<Recorded>,
    /// Whether its header says that lengths are in feet, and not in metres.
    pub is_in_feet: bool,
    /// All that was passed over, and all that is doubtful.
    pub remarks: Vec<Remark>,
}

/// A warning about so many traces, unless there are none.
pub(super) fn warning(traces: usize, what: &str) -> Option<Remark> {
    (traces > 0).then(|| Remark::Warning(format!("{traces} of its traces {what}")))
}
