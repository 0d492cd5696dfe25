//! A case with shots is a survey: a run of its own for each, in one medium.

use std::collections::HashSet;
use std::ops::Range;

use pml_runtime::internal::Domain;
use pml_runtime::{Problem, Receiver, Source, Subject, Wavelet};

use super::description::{Case, Station};
use crate::error::Result;

/// A source that acts in one run only.
#[derive(Clone)]
pub struct Shot {
    pub source: Source,
    /// The bytes of its table in the case's text.
    pub place: Option<Range<usize>>,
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
        // Where it has no ground over it, it is outside the mesh, and is refused as that.
        let nowhere = |_| [across, &[f64::INFINITY]].concat();
        moved.moved_to(burial.at(across).unwrap_or_else(nowhere))
    }
}

impl Case {
    /// Adds a run of its own, in which this source acts besides those of the problem.
    pub fn shot(mut self, source: Source) -> Self {
        self.shots.push(Shot { source, place: None });
        // Nothing tells whether a function is still the same, so such a survey cannot be resumed.
        self.fingerprint = None;
        self = self.for_all_shots();
        // If the shot is at fault, the run says why.
        if self.derived.is_empty() { self } else { self.clone().replanned().unwrap_or(self) }
    }

    /// With a medium that serves for the wavelets of all its shots, where that follows them.
    pub(super) fn for_all_shots(self) -> Self {
        if self.scheme.model().band.is_none() {
            return self;
        }
        let wavelets: Vec<Wavelet> = self.wavelets().into_iter().cloned().collect();
        Self { problem: self.problem.also_for(wavelets.into_iter()), ..self }
    }

    pub(crate) fn is_survey(&self) -> bool {
        !self.shots.is_empty()
    }

    /// The runs that it takes: one if it has no shots.
    pub(crate) fn runs(&self) -> usize {
        self.shots.len().max(1)
    }

    /// The sources of one run. Its shot is the last.
    pub(crate) fn sources_of(&self, run: usize) -> Vec<Source> {
        self.problem.sources().iter().chain(self.shots.get(run).map(|shot| &shot.source)).cloned().collect()
    }

    /// Where a file says that the traces of a run are from: its shot, or else the first source.
    pub(crate) fn shot_point(&self, run: usize) -> Option<&[f64]> {
        self.shots.get(run).map(|shot| &shot.source).or(self.problem.sources().first()).map(Source::point)
    }

    pub(crate) fn problem_of(&self, run: usize) -> Problem {
        let Some(Shot { source, .. }) = self.shots.get(run) else { return self.problem.clone() };
        let sources = self.sources_of(run);
        let placed = |(receiver, station): (&Receiver, &Station)| station.in_shot(receiver, source.point());
        self.problem.with_points(sources, self.problem.receivers().iter().zip(&self.receivers).map(placed).collect())
    }

    /// The result of something that was done for one run, whose error points into the case and names the shot.
    pub(crate) fn placed_in<T>(&self, run: usize, result: pml_runtime::Result<T>) -> Result<T> {
        let Some(shot) = self.shots.get(run) else { return self.placed(result) };
        result.map_err(|error| {
            let subject = error.subject().clone();
            let cause = format!("in shot {}, {error}", run + 1);
            match (&subject, &shot.place) {
                (Subject::Source(index), Some(place)) if *index == self.problem.sources().len() => {
                    self.origin.error(place.clone(), &cause)
                }
                (Subject::Source(_) | Subject::Receiver(_), _) => self.origin.about(subject, &cause),
                (Subject::BlowUp, _) => crate::Error::new(crate::ErrorKind::BlowUp, cause),
                _ => self.origin.blame(error),
            }
        })
    }

    /// The domain of one run, from that of any.
    pub(crate) fn domain_of(&self, run: usize, any: &Domain) -> Result<Domain> {
        self.placed_in(run, any.clone().with_points_of(&self.problem_of(run)))
    }

    /// Its first run, as a case of its own.
    pub(crate) fn first_run(self) -> Self {
        Self { problem: self.problem_of(0), shots: Vec::new(), ..self }
    }

    /// Each wavelet once, in the order of the sources and then of the shots.
    pub(crate) fn wavelets(&self) -> Vec<&Wavelet> {
        let sources = self.problem.sources().iter().chain(self.shots.iter().map(|shot| &shot.source));
        let mut seen = HashSet::new();
        sources.map(Source::wavelet).filter(|wavelet| seen.insert(wavelet.identity())).collect()
    }
}
