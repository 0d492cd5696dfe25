//! A case with shots is a survey: a run of its own for each, in one medium.
//!
//! Every run has the same places for traces: first those of the case's receivers, then as many as any shot has of its own.
//! A place that a shot leaves empty, or whose receiver is off the mesh, holds zeros.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use pml_runtime::internal::Domain;
use pml_runtime::internal::wording::point;
use pml_runtime::{Problem, Receiver, Source, Subject, Wavelet};

use super::WaveletArray;
use super::description::{Case, Station};
use crate::error::{Error, Result};
use crate::events::Event;

/// A receiver of one shot.
#[derive(Clone)]
pub struct Channel {
    pub receiver: Receiver,
    pub station: Station,
}

/// Sources that act in one run only.
#[derive(Clone)]
pub struct Shot {
    pub sources: Vec<Source>,
    /// Their middle. Files say that the shot is there, and receivers that move count from there.
    pub at: Vec<f64>,
    /// What files and messages call it.
    pub number: i64,
    /// The receivers that it has besides those of the case.
    pub channels: Arc<[Channel]>,
    /// The places whose receivers are off the mesh, in order.
    pub dropped: Vec<usize>,
    /// The bytes of its table in the case's text.
    pub place: Option<Range<usize>>,
}

impl Shot {
    /// One that has no number yet.
    pub fn of(sources: Vec<Source>) -> Self {
        let first = sources[0].point();
        // Counted from the first, the middle of points that share a coordinate has that very one.
        let middle = |axis: usize| {
            // If one lacks this coordinate, the run says so.
            let offsets = sources.iter().filter_map(|own| Some(own.point().get(axis)? - first[axis]));
            first[axis] + offsets.sum::<f64>() / sources.len() as f64
        };
        let at = (0..first.len()).map(middle).collect();
        Self { sources, at, number: 0, channels: Arc::default(), dropped: Vec::new(), place: None }
    }
}

impl Station {
    /// Its receiver, in the run of a shot at some point.
    fn in_shot(&self, receiver: &Receiver, shot: &[f64]) -> Receiver {
        if !self.moves {
            return receiver.clone();
        }
        let moved = receiver.counted_from(shot);
        let Some(burial) = &self.burial else { return moved };
        let across = &moved.point()[..shot.len() - 1];
        // Where it has no ground over it, it is outside the mesh.
        let nowhere = |_| [across, &[f64::INFINITY]].concat();
        moved.moved_to(burial.at(across).unwrap_or_else(nowhere))
    }
}

impl Case {
    /// Adds a run of its own, in which this source acts besides those of the problem.
    pub fn shot(self, source: Source) -> Self {
        self.with_shot(Shot::of(vec![source]))
    }

    /// The same for several sources that fire together. Without any it adds nothing.
    pub fn shot_of(self, sources: impl IntoIterator<Item = Source>) -> Self {
        let sources: Vec<Source> = sources.into_iter().collect();
        if sources.is_empty() { self } else { self.with_shot(Shot::of(sources)) }
    }

    fn with_shot(mut self, shot: Shot) -> Self {
        let number = self.shots.iter().map(|own| own.number).max().unwrap_or(0) + 1;
        self.shots.push(Shot { number, ..shot });
        // Nothing tells whether a function is still the same, so such a survey cannot be resumed.
        self.fingerprint = None;
        self = self.for_all_shots();
        // If the shot is at fault, the run says why.
        if self.derived.is_empty() { self } else { self.clone().replanned().unwrap_or(self) }
    }

    /// Its runs, the places for receivers in each, and the outputs of each of those.
    #[doc(hidden)]
    pub fn shape_of_traces(&self) -> [usize; 3] {
        [self.runs(), self.receivers.len(), self.outputs.recorded.len()]
    }

    /// Refuses indices that are not those of some different shots.
    #[doc(hidden)]
    pub fn check_shots(&self, indices: &[usize]) -> Result<()> {
        let count = self.runs();
        if let Some(index) = indices.iter().find(|&&index| index >= count) {
            return Err(Error::input(format!("there is no shot {index}: the case has {count}, which count from 0")));
        }
        if indices.is_empty() || indices.iter().collect::<HashSet<_>>().len() < indices.len() {
            return Err(Error::input("`shots` must name at least one shot, and none twice"));
        }
        Ok(())
    }

    /// Only the shots with these indices, in this order. The traces of each are those that it has among all.
    #[doc(hidden)]
    pub fn only_shots(self, indices: &[usize]) -> Result<Self> {
        self.check_shots(indices)?;
        if !self.is_survey() {
            return Ok(self);
        }
        let all_wavelets = Some(self.wavelets().into_iter().cloned().collect());
        let shots = indices.iter().map(|&index| self.shots[index].clone()).collect();
        Ok(Self { shots, all_wavelets, ..self.changed(&format!("shots={indices:?}")) })
    }

    /// With a medium that serves for the wavelets of all its shots, where that follows them.
    pub(super) fn for_all_shots(self) -> Self {
        if self.scheme.model().band.is_none() {
            return self;
        }
        let wavelets: Vec<Wavelet> = self.wavelets().into_iter().cloned().collect();
        Self { problem: self.problem.also_for(wavelets.into_iter()), ..self }
    }

    /// Numbers the shots that have no number of their own, and makes places for the traces of their own receivers.
    pub(super) fn with_places(mut self) -> Self {
        let numbers: HashSet<i64> = self.shots.iter().map(|shot| shot.number).collect();
        if numbers.len() < self.shots.len() || numbers.iter().any(|&number| number < 1) {
            self.shots.iter_mut().zip(1..).for_each(|(shot, number)| shot.number = number);
        }
        let mut taken: HashSet<String> = self.receivers.iter().map(|station| station.name.clone()).collect();
        for index in 0..self.shots.iter().map(|shot| shot.channels.len()).max().unwrap_or(0) {
            // A place has a name of the user's if that is the same in all shots.
            let mut names = self.shots.iter().filter_map(|shot| Some(&shot.channels.get(index)?.station.name));
            let first = names.next().filter(|&first| !first.is_empty() && names.all(|other| other == first));
            let mut name = first.cloned().unwrap_or_else(|| format!("r{}", self.receivers.len() + 1));
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            self.receivers.push(Station { name, moves: false, burial: None });
        }
        self
    }

    /// Whether its runs differ in their receivers.
    pub(crate) fn has_changing_receivers(&self) -> bool {
        self.receivers.len() > self.problem.receivers().len() || self.receivers.iter().any(|station| station.moves)
    }

    /// Drops the receivers that move off the mesh, and those of a shot's own that lie off it.
    pub(super) fn without_stray_channels(mut self) -> Result<Self> {
        if !self.has_changing_receivers() {
            return Ok(self);
        }
        let cells = self.domain_without_points()?.cells;
        let is_fixed = |place: usize| place < self.problem.receivers().len() && !self.receivers[place].moves;
        let mut total = 0;
        let mut first = None;
        let mut dropped = Vec::new();
        for run in 0..self.runs() {
            let all = self.given_receivers_of(run);
            let own: Vec<usize> =
                (0..all.len()).filter(|&place| !is_fixed(place) && !cells.holds(&all[place])).collect();
            total += all.len();
            first = first.or(own.first().map(|&place| (run, place, point(all[place].point()))));
            dropped.push(own);
        }
        let Some((run, place, at)) = first else { return Ok(self) };
        let count: usize = dropped.iter().map(Vec::len).sum();
        let example = format!("`{}` of shot {}, at {at}", self.receivers[place].name, self.shots[run].number);
        if count == total {
            let cause = format!("every receiver is outside the mesh, as is {example}: check the units and the signs");
            return Err(self.error_in_shot(run, Subject::Receiver(place), &cause));
        }
        self.remarks.push(Event::Note(format!(
            "{count} of the {total} channels are outside the mesh, and are dropped; the first is {example}"
        )));
        self.shots.iter_mut().zip(dropped).for_each(|(shot, dropped)| shot.dropped = dropped);
        Ok(self)
    }

    pub(crate) fn is_survey(&self) -> bool {
        !self.shots.is_empty()
    }

    /// The runs that it takes: one if it has no shots.
    pub(crate) fn runs(&self) -> usize {
        self.shots.len().max(1)
    }

    /// What files and messages call a run.
    pub(crate) fn number_of(&self, run: usize) -> i64 {
        self.shots.get(run).map_or(1, |shot| shot.number)
    }

    /// The sources of one run. Those of its shot are the last.
    pub(crate) fn sources_of(&self, run: usize) -> Vec<Source> {
        let of_shot = self.shots.get(run).into_iter().flat_map(|shot| &shot.sources);
        self.problem.sources().iter().chain(of_shot).cloned().collect()
    }

    /// Where a file says that the traces of a run are from: its shot, or else the first source.
    pub(crate) fn shot_point(&self, run: usize) -> Option<&[f64]> {
        self.shots.get(run).map(|shot| &shot.at[..]).or(self.problem.sources().first().map(Source::point))
    }

    /// The receivers of a run from the first place on, with those that are dropped.
    pub(crate) fn given_receivers_of(&self, run: usize) -> Vec<Receiver> {
        let Some(shot) = self.shots.get(run) else { return self.problem.receivers().into() };
        let own = shot.channels.iter().map(|channel| (&channel.receiver, &channel.station));
        let all = self.problem.receivers().iter().zip(&self.receivers).chain(own);
        all.map(|(receiver, station)| station.in_shot(receiver, &shot.at)).collect()
    }

    /// Whether a run has a receiver in a place.
    pub(crate) fn records(&self, run: usize, place: usize) -> bool {
        self.shots.get(run).is_none_or(|shot| {
            place < self.problem.receivers().len() + shot.channels.len() && shot.dropped.binary_search(&place).is_err()
        })
    }

    /// The receiver in each place of a run. Some may be absent.
    #[doc(hidden)]
    pub fn receivers_of(&self, run: usize) -> Vec<Receiver> {
        let mut all = self.given_receivers_of(run);
        all.resize(self.receivers.len(), Receiver::absent());
        self.shots.get(run).iter().flat_map(|shot| &shot.dropped).for_each(|&place| all[place] = Receiver::absent());
        all
    }

    pub(crate) fn problem_of(&self, run: usize) -> Problem {
        if !self.is_survey() {
            return self.problem.clone();
        }
        self.problem.with_points(self.sources_of(run), self.receivers_of(run))
    }

    /// An error about a source or a receiver of a run, at the table that gives it.
    fn error_in_shot(&self, run: usize, subject: Subject, cause: &str) -> Error {
        let is_of_shot = match subject {
            Subject::Source(index) => index >= self.problem.sources().len(),
            Subject::Receiver(index) => index >= self.problem.receivers().len(),
            _ => false,
        };
        match &self.shots[run].place {
            Some(place) if is_of_shot => self.origin.error(place.clone(), cause),
            _ => self.origin.about(subject, cause),
        }
    }

    /// The result of something that was done for one run, whose error points into the case and names the shot.
    pub(crate) fn placed_in<T>(&self, run: usize, result: pml_runtime::Result<T>) -> Result<T> {
        let Some(shot) = self.shots.get(run) else { return self.placed(result) };
        result.map_err(|error| {
            let cause = format!("in shot {}, {error}", shot.number);
            match error.subject() {
                subject @ (Subject::Source(_) | Subject::Receiver(_)) => {
                    self.error_in_shot(run, subject.clone(), &cause)
                }
                Subject::BlowUp => Error::new(crate::ErrorKind::BlowUp, cause),
                _ => self.origin.blame(error),
            }
        })
    }

    /// Its mesh and its medium alone.
    pub(super) fn domain_without_points(&self) -> Result<Domain> {
        self.domain_for(&self.problem.with_points(Vec::new(), Vec::new()))
    }

    /// The domain of one run, from that of any.
    pub(crate) fn domain_of(&self, run: usize, any: &Domain) -> Result<Domain> {
        self.placed_in(run, any.clone().with_points_of(&self.problem_of(run)))
    }

    /// Its first run, as a case of its own.
    pub(crate) fn first_run(self) -> Self {
        let receivers = self.receivers.iter().map(|station| Station { moves: false, ..station.clone() }).collect();
        Self { problem: self.problem_of(0), receivers, shots: Vec::new(), ..self }
    }

    /// Those of the problem, and then those of each shot.
    pub(crate) fn all_sources(&self) -> impl Iterator<Item = &Source> {
        self.problem.sources().iter().chain(self.shots.iter().flat_map(|shot| &shot.sources))
    }

    /// For each wavelet, the supplied array that it was made of, if any.
    #[doc(hidden)]
    pub fn arrays_of_wavelets(&self) -> Vec<Option<&WaveletArray>> {
        let arrays: HashMap<usize, &WaveletArray> =
            self.wavelet_arrays.iter().map(|own| (own.wavelet.identity(), own)).collect();
        self.wavelets().into_iter().map(|wavelet| arrays.get(&wavelet.identity()).copied()).collect()
    }

    /// Each wavelet once, in the order of the sources and then of the shots, with those that were left out.
    pub(crate) fn wavelets(&self) -> Vec<&Wavelet> {
        let mut seen = HashSet::new();
        let all = self.all_wavelets.iter().flat_map(|all| all.iter()).chain(self.all_sources().map(Source::wavelet));
        all.filter(|wavelet| seen.insert(wavelet.identity())).collect()
    }
}
