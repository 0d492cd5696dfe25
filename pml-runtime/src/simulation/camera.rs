//! Fields on a regular grid at given times. Each frame is a cubic in time through the four levels around it.
//!
//! A frame is summed at the points of the elements as those levels pass, and then goes out one slice of the grid at a time.
//! So neither the frames nor the places of the grid's points are held here.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Simulation;
use crate::error::Result;
use crate::mesh::cells::Location;
use crate::problem::domain::Domain;

/// The levels that a frame is made of, unless it falls on one.
const TAPS: i64 = 4;
/// A frame falls on a level if it is within this share of a step of it.
const ON_A_LEVEL: f64 = 1e-7;

/// What is to be taken.
#[derive(Clone, Debug, PartialEq)]
pub struct Framing {
    /// The coordinates of the grid along each axis.
    pub axes: Vec<Vec<f64>>,
    /// The time of each frame.
    pub times: Vec<f64>,
    /// The names that are read.
    pub fields: Vec<String>,
}

/// The values of one frame of a field at one x, with the last axis the fastest. They are NaN outside the mesh.
pub struct Slice<'a> {
    /// Among the fields of the framing.
    pub field: usize,
    /// Among its times.
    pub frame: usize,
    /// Among its values of x.
    pub index: usize,
    /// The values.
    pub values: &'a [f64],
}

/// Where slices go. It is called from several threads, on the leader of the ranks that share a run.
pub type Screen = Arc<dyn Fn(Slice<'_>) -> Result<()> + Send + Sync>;

/// What is to be taken of one run, and where it goes.
#[derive(Clone)]
pub struct Camera {
    /// What is to be taken.
    pub framing: Arc<Framing>,
    /// Where it goes.
    pub screen: Screen,
}

/// A stored field in what a name stands for.
#[derive(Clone, Copy)]
pub struct Part {
    pub field: usize,
    pub weight: f64,
    /// Its level n is at the time (n + offset) Δt.
    pub offset: f64,
}

/// One frame of one name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Take {
    subject: usize,
    frame: usize,
}

/// What one level of a stored field adds to a frame.
struct Tap {
    take: Take,
    field: usize,
    weight: f64,
}

/// A frame that still lacks some taps.
struct Exposure {
    lacking: usize,
    /// `[element][point]`, once a tap has come.
    values: Vec<f64>,
}

/// A camera in a run.
pub struct Filming {
    camera: Camera,
    /// Those that hold a point of the grid, in order.
    elements: Vec<usize>,
    taps: BTreeMap<i64, Vec<Tap>>,
    open: BTreeMap<Take, Exposure>,
}

/// A stored field at the points of an element, if this rank has it there.
type Reader<'a> = &'a (dyn Fn(usize, usize) -> Option<Vec<f64>> + Sync);

/// Those of some levels that give the value at a place among them, with their weights.
fn stencil(at: f64, levels: &Range<i64>) -> Vec<(i64, f64)> {
    let nearest = at.round() as i64;
    if (at - nearest as f64).abs() < ON_A_LEVEL && levels.contains(&nearest) {
        return vec![(nearest, 1.0)];
    }
    let first = (at.floor() as i64 + 1 - TAPS / 2).min(levels.end - TAPS).max(levels.start);
    let own = first..levels.end.min(first + TAPS);
    let weight = |level: i64| {
        let others = own.clone().filter(|&other| other != level);
        others.map(|other| (at - other as f64) / (level - other) as f64).product()
    };
    own.clone().map(|level| (level, weight(level))).collect()
}

impl Camera {
    pub(super) fn fields(&self) -> &[String] {
        &self.framing.fields
    }

    /// The places of the grid's points at one x, with the last axis the fastest.
    fn locations(&self, domain: &Domain, index: usize) -> Vec<Option<Location>> {
        let axes = &self.framing.axes;
        let lattice: Vec<Vec<f64>> = [vec![axes[0][index]]].into_iter().chain(axes[1..].iter().cloned()).collect();
        let located = domain.cells.locate_all(&lattice);
        let along_y = axes[1].len();
        (0..along_y).flat_map(|first| located[first..].iter().step_by(along_y).cloned()).collect()
    }

    fn elements(&self, domain: &Domain) -> Vec<usize> {
        let mut is_seen = vec![false; domain.cells.count()];
        for index in 0..self.framing.axes[0].len() {
            self.locations(domain, index).iter().flatten().for_each(|location| is_seen[location.element] = true);
        }
        (0..is_seen.len()).filter(|&element| is_seen[element]).collect()
    }
}

impl Filming {
    /// `subjects` has the parts of each name, and they will be seen at some `levels`.
    ///
    /// A forward run that has `reached` a level has made the frames that need no later one.
    pub fn new(
        camera: Camera,
        subjects: Vec<Vec<Part>>,
        levels: Range<i64>,
        reached: Option<i64>,
        run: &Simulation,
    ) -> Self {
        let elements = camera.elements(&run.domain);
        let mut filming = Self { camera, elements, taps: BTreeMap::new(), open: BTreeMap::new() };
        let to_come = reached.map_or(levels.start, |reached| reached.max(levels.start))..levels.end;
        for (subject, parts) in subjects.iter().enumerate() {
            for (frame, time) in filming.camera.framing.times.iter().enumerate() {
                let of_part = |part: &Part, levels: &Range<i64>| stencil(time / run.dt - part.offset, levels);
                let is_made = |reached: i64| {
                    let mut taps = parts.iter().flat_map(|part| of_part(part, &levels));
                    *time == 0.0 || reached > 0 && taps.all(|(level, _)| level <= reached)
                };
                if reached.is_some_and(is_made) {
                    continue;
                }
                let take = Take { subject, frame };
                for part in parts {
                    for (level, weight) in of_part(part, &to_come) {
                        let tap = Tap { take, field: part.field, weight: weight * part.weight };
                        filming.taps.entry(level).or_default().push(tap);
                        filming.open.entry(take).or_insert(Exposure { lacking: 0, values: Vec::new() }).lacking += 1;
                    }
                }
            }
        }
        filming
    }

    /// Whether it needs a level.
    pub fn wants(&self, level: i64) -> bool {
        self.taps.contains_key(&level)
    }

    /// The first level that it still needs.
    pub fn next(&self) -> Option<i64> {
        self.taps.keys().next().copied()
    }

    /// Adds a multiple of what `read` gives for each element.
    fn add(&self, sums: &mut Vec<f64>, weight: f64, domain: &Domain, read: impl Fn(usize) -> Option<Vec<f64>> + Sync) {
        let points = domain.rule.points(domain.model.dimension);
        sums.resize(self.elements.len() * points, 0.0);
        sums.par_chunks_mut(points).zip(&self.elements).for_each(|(sums, &element)| {
            sums.iter_mut().zip(read(element).unwrap_or_default()).for_each(|(sum, value)| *sum += weight * value);
        });
    }

    /// Takes in a level, and sends out the frames that it completes.
    pub fn take(&mut self, level: i64, run: &Simulation, read: Reader<'_>) -> Result<()> {
        for Tap { take, field, weight } in self.taps.remove(&level).unwrap_or_default() {
            let Some(mut exposure) = self.open.remove(&take) else { continue };
            self.add(&mut exposure.values, weight, &run.domain, |element| read(field, element));
            exposure.lacking -= 1;
            if exposure.lacking == 0 {
                self.send(take, exposure.values, run)?;
            } else {
                self.open.insert(take, exposure);
            }
        }
        Ok(())
    }

    fn send(&self, take: Take, mut at_points: Vec<f64>, run: &Simulation) -> Result<()> {
        let domain = &*run.domain;
        let dimension = domain.model.dimension;
        let points = domain.rule.points(dimension);
        run.ranks.sum(&mut at_points);
        let send_slice = |index: usize| {
            let value = |location: &Option<Location>| {
                let Location { element, within } = location.as_ref()?;
                let first = self.elements.binary_search(element).ok()? * points;
                Some(domain.rule.interpolate(&at_points[first..][..points], &within[..dimension]))
            };
            let values: Vec<f64> =
                self.camera.locations(domain, index).iter().map(|own| value(own).unwrap_or(f64::NAN)).collect();
            (self.camera.screen)(Slice { field: take.subject, frame: take.frame, index, values: &values })
        };
        let slices = if run.ranks.leads() { self.camera.framing.axes[0].len() } else { 0 };
        run.ranks.agree((0..slices).into_par_iter().try_for_each(send_slice))
    }
}

impl Simulation {
    /// Has a camera take the frames that are still to come, in a run up to some level.
    #[doc(hidden)]
    pub fn film(&mut self, camera: Camera, last: usize) -> Result<()> {
        let mut subjects = Vec::new();
        for name in camera.fields() {
            let newest = |field: usize| f64::from(self.stepper.fields()[field].field.newest);
            let part = |(field, weight)| Part { field, weight, offset: newest(field) / 2.0 - 1.0 };
            subjects.push(self.parts_of(name)?.into_iter().map(part).collect());
        }
        // Level 0 holds only half of an initial field, so the frame at t = 0 is made of that field itself.
        let filming = Filming::new(camera, subjects, 1..last as i64 + 1, Some(self.level), self);
        let framing = &filming.camera.framing;
        for frame in (0..framing.times.len()).filter(|&frame| self.level <= 0 && framing.times[frame] == 0.0) {
            for (subject, name) in framing.fields.iter().enumerate() {
                let mut values = Vec::new();
                filming.add(&mut values, 1.0, &self.domain, |element| self.initial_of(name, element));
                filming.send(Take { subject, frame }, values, self)?;
            }
        }
        self.filming = Some(filming);
        self.take_frames()
    }

    /// Shows the newest level to the camera.
    pub(super) fn take_frames(&mut self) -> Result<()> {
        let Some(mut filming) = self.filming.take() else { return Ok(()) };
        let read = |field: usize, element: usize| {
            let is_there = self.stepper.fields()[field].field.member == self.domain.member(element);
            (is_there && self.stepper.owns(element)).then(|| self.stepper.read(field, self.level - 1, element))?
        };
        filming.take(self.level, self, &read)?;
        self.filming = Some(filming);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stencil_is_exact_for_a_cubic_even_at_the_ends() {
        let cubic = |t: f64| 1.0 + t * (2.0 - t * (0.5 + 0.1 * t));
        for at in [0.4, 1.0, 1.5, 4.25, 8.9, 9.0, 9.5] {
            let taps = stencil(at, &(1..10));
            let value: f64 = taps.iter().map(|&(level, weight)| weight * cubic(level as f64)).sum();
            assert!((value - cubic(at)).abs() < 1e-11 && taps.iter().all(|tap| (1..10).contains(&tap.0)), "{at}");
        }
    }
}
