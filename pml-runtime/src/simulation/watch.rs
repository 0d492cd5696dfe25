//! Tells a blow-up from a large amplitude, and finds where it is and from when the traces are suspect.
//!
//! Two rules end a run. Exponential growth, which the [`History`] shows early, ends it once it matters. And a stable
//! recursion of order m can at most sum its inputs m times, so a field far beyond that sum ends it at once.
//! Both scale with any amplitude and any units.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Simulation;
use super::history::{History, Rise};
use crate::error::{Error, Result, Subject};
use crate::kernel::program::Stored;
use crate::model::View;
use crate::stepping::contract::{Drive, peak};
use crate::wording::{digits, number, point};

/// How far past that sum the fields must be.
const MARGIN: f64 = 1e3;
/// Growth matters once it is this share of a trace's peak, or this many times the field's.
const OF_A_TRACE: f64 = 1e-2;
const OF_THE_FIELD: f64 = 10.0;
/// A trace is suspect from when the growth was this share of its peak.
const SUSPECT: f64 = 1e-3;
/// A rise of the logarithm in a step that a layer hardly ever gives.
const FAST: f64 = 0.02;

/// For each field, the sum of its inputs, the sum of that, and so on: at least two.
#[derive(Clone, Serialize, Deserialize)]
pub struct InputSums(Vec<Vec<f64>>);

impl InputSums {
    pub fn fields(&self) -> usize {
        self.0.len()
    }

    fn last(&self, field: usize) -> f64 {
        self.0[field].last().copied().unwrap_or(0.0)
    }

    /// The fields that inputs have reached.
    fn driven(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&field| self.last(field) > 0.0).collect()
    }

    fn are_exceeded(&self, peaks: &[f64]) -> bool {
        let driven = self.driven();
        let all_beyond = !driven.is_empty() && driven.iter().all(|&field| peaks[field] > MARGIN * self.last(field));
        all_beyond || peaks.contains(&f64::INFINITY)
    }
}

/// What a run remembers of itself.
pub struct Watch {
    pub sums: InputSums,
    pub history: History,
    /// The time from which on the traces are suspect, once the run has blown up.
    pub suspect_from: Option<f64>,
}

impl Watch {
    pub fn new(fields: usize) -> Self {
        Self { sums: InputSums(vec![vec![0.0; 2]; fields]), history: History::default(), suspect_from: None }
    }

    /// Takes in the strengths of some steps, laid out as `[step][drive]`.
    pub fn feed(&mut self, fields: &[Stored], drives: &[Drive], steps: usize, strengths: &[f64]) {
        for (field, sums) in self.sums.0.iter_mut().enumerate() {
            // An input that enters as a difference of many levels is small, and only as many sums give it back.
            let taps = drives.iter().filter(|drive| drive.gains[field] > 0.0).map(|drive| drive.taps.len());
            let order = taps.max().unwrap_or(0).min(fields[field].slots);
            sums.resize(sums.len().max(order), sums.last().copied().unwrap_or(0.0));
        }
        let mut inputs = vec![0.0; self.sums.fields()];
        for step in 0..steps {
            let strengths = &strengths[step * drives.len()..];
            for (field, sums) in self.sums.0.iter_mut().enumerate() {
                inputs[field] = drives.iter().zip(strengths).map(|(drive, s)| drive.gains[field] * s.abs()).sum();
                let mut added = inputs[field];
                for sum in sums {
                    *sum = (*sum + added).min(f64::MAX);
                    added = *sum;
                }
            }
            self.history.feed(&inputs);
        }
    }
}

/// One trace, against a rise of the field.
struct TraceRise {
    /// Its peak in the last quarter of the rise, over its peak before the rise.
    excess: f64,
    rises_too: bool,
}

fn fields_of(view: &View) -> Vec<usize> {
    view.parts.iter().map(|&(field, _)| field).collect()
}

impl Simulation {
    /// The steps between two looks at the fields. Steps are taken fastest in multiples of this.
    #[doc(hidden)]
    pub fn watch_interval(&self) -> usize {
        match self.nodes() {
            0..20_000 => 16,
            _ => 64,
        }
    }

    /// The look that comes every [`Self::watch_interval`] steps.
    pub(super) fn look(&mut self) -> Result<()> {
        let peaks = self.stepper.peaks(self.level - 1)?;
        if self.watch.sums.are_exceeded(&peaks) {
            self.blow_up(&peaks);
            return Ok(());
        }
        if self.watch.history.look(self.level, self.watch_interval() as i64, &peaks)
            && let Some(rise) = self.rise()
        {
            let traces = self.traces_in(&rise);
            let reaches_a_trace = traces.iter().any(|trace| trace.rises_too && trace.excess > OF_A_TRACE);
            if reaches_a_trace || rise.excess > OF_THE_FIELD {
                let excess = traces.iter().map(|trace| trace.excess).reduce(f64::max).unwrap_or(rise.excess);
                let suspect_from = self.time_of_share(excess, rise.per_step);
                self.fail(&format!(": {}", self.doubling(&rise)), rise.per_step, suspect_from);
            }
        }
        Ok(())
    }

    /// Looks for a blow-up now. [`Self::advance`] does so by itself every 16 to 64 steps.
    pub fn check(&mut self) -> Result<()> {
        if self.failure.is_none() {
            let peaks = self.stepper.peaks(self.level - 1)?;
            if self.watch.sums.are_exceeded(&peaks) {
                self.blow_up(&peaks);
            }
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Ends a run whose growth was too fast for its history to show.
    fn blow_up(&mut self, peaks: &[f64]) {
        let fields = self.outputs.first().map_or(Vec::new(), fields_of);
        let (foot, before) = self.watch.history.before_rising(&fields);
        let excess = fields.iter().map(|&field| peaks[field]).fold(0.0, f64::max) / before;
        let per_step = excess.ln() / (self.level - foot) as f64;
        let suspect_from =
            if per_step.is_normal() && per_step > 0.0 { self.time_of_share(excess, per_step) } else { 0.0 };
        self.fail("", per_step, suspect_from);
    }

    /// The likely cause of growth at a point, and what to try.
    fn advice(&self, at: &[f64], per_step: f64) -> String {
        let shorter = |share: f64| digits(share * self.dt, 2);
        match per_step {
            0.0..FAST if self.is_in_the_layer(at) => format!(
                "growth this slow mostly comes from the layer, which amplifies some waves at any step: try a weaker \
                 and thicker one, or a medium that is smoother at the edge of the mesh. If `dt = {}` cures it, the step \
                 was to blame",
                shorter(0.7)
            ),
            0.0..FAST => format!(
                "the step may lie just over the limit or in a narrow band that grows: try `dt = {}`. If that grows as \
                 fast, the medium or a boundary gives the waves energy",
                shorter(0.9)
            ),
            _ => format!("growth this fast mostly means that the step is too long there: try `dt = {}`", shorter(0.7)),
        }
    }

    fn fail(&mut self, how: &str, per_step: f64, suspect_from: f64) {
        let at = self.worst_point();
        let message = format!(
            "the run blew up in {}, near {}, by step {} (t = {}){how}; the traces are suspect from t = {}\nhelp: {}",
            self.domain.place(&at),
            point(&at),
            self.level,
            number(self.time()),
            digits(suspect_from, 3),
            self.advice(&at, per_step)
        );
        self.watch.suspect_from = Some(suspect_from);
        self.failure = Some(Error::new(Subject::BlowUp, message));
    }

    /// When growth that is now `excess` times the signal was a small share of it.
    fn time_of_share(&self, excess: f64, per_step: f64) -> f64 {
        (self.time() - (excess / SUSPECT).ln() / per_step * self.dt).max(0.0).min(self.time())
    }

    fn doubling(&self, rise: &Rise) -> String {
        format!("the field doubles in every {} of time", digits(std::f64::consts::LN_2 / rise.per_step * self.dt, 3))
    }

    /// The exponential growth of an output, if there is any.
    fn rise(&self) -> Option<Rise> {
        let driven = self.watch.sums.driven();
        let rises = self.outputs.iter().filter_map(|view| self.watch.history.rise(&fields_of(view), &driven));
        let rise = rises.filter(|rise| rise.doubt < 1.0).max_by(|a, b| a.excess.total_cmp(&b.excess))?;
        (!self.could_be_a_swell(&rise)).then_some(rise)
    }

    /// A wave that climbs a gradient of the medium swells as the root of its impedance. But it does so only while it
    /// crosses the mesh, and not in the layer.
    fn could_be_a_swell(&self, rise: &Rise) -> bool {
        let ranges = self.domain.material_ranges().unwrap_or_default();
        let contrast =
            ranges.iter().filter(|(_, [low, _])| *low > 0.0).map(|(_, [low, high])| high / low).fold(1.0, f64::max);
        let sides = || self.domain.physical.iter().take(self.domain.model.dimension).map(|[low, high]| high - low);
        let spacing = (sides().product::<f64>() / self.nodes() as f64).powf(1.0 / self.domain.model.dimension as f64);
        let across = 4.0 * sides().fold(0.0, f64::max) / spacing;
        let time = (rise.levels.end - rise.levels.start) as f64 * self.dt;
        rise.doubt * contrast.sqrt() >= 1.0
            && self.domain.slowest_crossing().is_ok_and(|of_a_node| time < across * of_a_node)
            && !self.is_in_the_layer(&self.worst_point())
    }

    fn is_in_the_layer(&self, at: &[f64]) -> bool {
        at.iter().zip(&self.domain.physical).any(|(x, [low, high])| !(low..=high).contains(&x))
    }

    /// How each trace that had a signal before a rise has fared in it.
    fn traces_in(&self, rise: &Rise) -> Vec<TraceRise> {
        let probes = self.samples.probes();
        let peaks_between = |from: i64, to: i64| -> Vec<f64> {
            let [from, to] = [from, to].map(|level| (level - self.first_step()).max(0) as usize);
            (0..probes).map(|probe| self.samples.of(probe, from..to).map(f64::abs).fold(0.0, f64::max)).collect()
        };
        let quarter = (rise.levels.end - rise.levels.start) / 4;
        let before = peaks_between(0, rise.levels.start + quarter);
        let midway = peaks_between(rise.levels.start + quarter, rise.levels.start + 2 * quarter);
        let latest = peaks_between(rise.levels.end - quarter, rise.levels.end);
        // A trace that is silent by symmetry is held against the others of its output.
        let loudest = |probe: usize| {
            peak(
                &before[probe % self.channels.len()..].iter().copied().step_by(self.channels.len()).collect::<Vec<_>>(),
            )
        };
        let floors: Vec<f64> = (0..self.channels.len().min(probes)).map(|output| 1e-3 * loudest(output)).collect();
        let of_probe = |probe: usize| TraceRise {
            excess: latest[probe] / before[probe].max(floors[probe % floors.len()]),
            rises_too: latest[probe] > 2.0 * midway[probe],
        };
        (0..probes).map(of_probe).filter(|trace| trace.excess.is_finite()).collect()
    }

    /// The time from which on the traces are suspect, if the run has blown up.
    pub fn suspect_from(&self) -> Option<f64> {
        self.watch.suspect_from
    }

    /// Words for exponential growth that has begun, but does not matter yet. All ranks must ask together.
    #[doc(hidden)]
    pub fn early_growth(&self) -> Option<String> {
        let rise = self.rise()?;
        Some(format!(
            "growth has begun in {}: {}, so a longer run would blow up",
            self.worst_place(),
            self.doubling(&rise)
        ))
    }

    /// Lets a run that has blown up take more steps, up to the next look.
    #[doc(hidden)]
    pub fn go_on(&mut self) {
        self.failure = None;
    }

    fn worst_place(&self) -> String {
        let at = self.worst_point();
        format!("{}, near {}", self.domain.place(&at), point(&at))
    }

    /// Where the outputs are largest. Among values that have overflowed, the most damped is the likeliest origin.
    pub(super) fn worst_point(&self) -> Vec<f64> {
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        struct Score {
            /// The bits of a number that is not negative sort as it does.
            size: u64,
            layers: u32,
            element: usize,
        }
        let cells = &self.domain.cells;
        let fields: Vec<usize> = self.outputs.iter().flat_map(fields_of).collect();
        let values =
            |element: usize| fields.iter().filter_map(move |&field| self.stepper.read(field, self.level - 1, element));
        let score = |element: usize| Score {
            size: values(element).map(|values| peak(&values)).fold(0.0, f64::max).to_bits(),
            layers: cells.layers(element).count_ones(),
            element,
        };
        let located = |worst: Score| {
            let is_worst = |value: &f64| peak(&[*value]).to_bits() == worst.size;
            let index = values(worst.element).find_map(|values| values.iter().position(is_worst)).unwrap_or(0);
            (worst, cells.points(&[worst.element], &self.domain.rule).coordinates(index))
        };
        let owned = (0..cells.count()).into_par_iter().filter(|&element| self.stepper.owns(element));
        let of_each_rank = self.ranks.share(owned.map(score).max().map(located));
        of_each_rank.into_iter().flatten().max_by_key(|(score, _)| *score).map(|(_, at)| at).unwrap_or_default()
    }
}
