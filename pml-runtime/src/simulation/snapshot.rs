//! Fields read over the whole mesh, or at points.

use std::ops::Range;

use rayon::prelude::*;

use super::Simulation;
use crate::error::{Result, Subject, refuse};
use crate::mesh::cells::Location;
use crate::model::{Input, View};
use crate::problem::emitter::Emitter;
use crate::wording::{point, suggestion};

/// A field at one level, at the Gauss-Lobatto points of every element, layer included.
///
/// The points are listed element by element, so a node that elements share appears once for each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The time of the level. A field that lives at half levels is half a step behind the simulation.
    pub time: f64,
    /// The value at each point.
    pub values: Vec<f64>,
    /// The coordinates of each point; z is 0 in two dimensions.
    pub points: Vec<[f64; 3]>,
    /// The quadrature weight of each point: Σ weight × value is the field's integral.
    pub weights: Vec<f64>,
}

/// The views that a name stands for, with their weights.
type Weighted<'a> = Vec<(&'a View, f64)>;

impl Simulation {
    fn views(&self, name: &str) -> Result<Weighted<'_>> {
        self.domain.model.views_in(name).iter().map(|(view, weight)| Ok((self.view(view)?, *weight))).collect()
    }

    fn view(&self, name: &str) -> Result<&View> {
        let subject = Subject::Field(name.into());
        match self.stepper.views().iter().find(|view| view.name == name) {
            Some(view) => Ok(view),
            None if self.domain.model.views.iter().any(|view| view.name == name) => {
                refuse!(
                    subject,
                    "these kernels do not store `{name}` everywhere: name it in the macro's `keep`, or use the interpreter"
                )
            }
            None => refuse!(
                subject,
                "the scheme has no field `{name}`: {}",
                suggestion(name, self.domain.model.readable().map(String::as_str))
            ),
        }
    }

    /// The stored fields that a name stands for, with their weights.
    pub(super) fn parts_of(&self, name: &str) -> Result<Vec<(usize, f64)>> {
        let of_view = |(view, outer): (&View, f64)| {
            view.parts.iter().map(|&(field, weight)| (field, outer * weight)).collect::<Vec<_>>()
        };
        Ok(self.views(name)?.into_iter().flat_map(of_view).collect())
    }

    /// The emitter of a view's initial value, if it has one, and what the profile of that is multiplied by.
    pub(super) fn start_of(&self, view: &View) -> Option<(&Emitter, f64)> {
        let initial = self.domain.model.initials.iter().find(|initial| initial.name == view.name)?;
        let emitter = self.domain.emitters.iter().find(|emitter| emitter.input == Input::Jump(initial.jump))?;
        Some((emitter, emitter.amplitude * initial.ratio))
    }

    /// Zeroes those of an element's values at which a side holds a view.
    pub(super) fn hold(&self, view: &View, element: usize, values: &mut [f64]) {
        if self.stepper.fields()[view.parts[0].0].field.continuous {
            self.domain.held_points(element).into_iter().for_each(|point| values[point] = 0.0);
        }
    }

    /// A view's initial values at the points of an element. Level 0 itself holds only half of them.
    pub(super) fn initial(&self, view: &View, element: usize) -> Vec<f64> {
        let (domain, rule) = (&self.domain, &self.domain.rule);
        let given = || {
            let (emitter, factor) = self.start_of(view)?;
            let points = domain.cells.points(&[element], rule);
            Some(emitter.density(&[element], &points, rule).ok()??.map(|value| value * factor).spread(points.shape))
        };
        let mut values = given().unwrap_or_else(|| vec![0.0; rule.points(domain.model.dimension)]);
        self.hold(view, element, &mut values);
        values
    }

    /// The initial values of a name there, if this rank owns the element.
    pub(super) fn initial_of(&self, name: &str, element: usize) -> Option<Vec<f64>> {
        if !self.stepper.owns(element) {
            return None;
        }
        let views = self.views(name).ok()?;
        Some(self.read_at(0, &views, element))
    }

    /// The newest level of some views at the points of an element that this rank owns. Each is zero outside its member.
    fn read(&self, views: &Weighted<'_>, element: usize) -> Vec<f64> {
        self.read_at(self.level, views, element)
    }

    /// The same at a level, which is 0 or the newest.
    fn read_at(&self, level: i64, views: &Weighted<'_>, element: usize) -> Vec<f64> {
        let mut sum = vec![0.0; self.domain.rule.points(self.domain.model.dimension)];
        let mut add =
            |weight: f64, values: &[f64]| sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        for &(view, outer) in views {
            if self.stepper.fields()[view.parts[0].0].field.member != self.domain.member(element) {
                continue;
            }
            if level == 0 {
                add(outer, &self.initial(view, element));
                continue;
            }
            for &(field, weight) in &view.parts {
                add(outer * weight, &self.stepper.read(field, level - 1, element).unwrap_or_default());
            }
        }
        sum
    }

    /// What `read` gives for each of some elements, on the leading rank. Its results must be equally long, or empty.
    pub(super) fn gather(
        &self,
        elements: Range<usize>,
        read: impl Fn(usize) -> Vec<f64> + Sync + Send,
    ) -> Vec<Vec<f64>> {
        let owned = elements.clone().into_par_iter().filter(|&element| self.stepper.owns(element));
        if self.ranks.count() == 1 {
            return owned.map(read).collect();
        }
        let record = |element: usize| {
            let values = read(element);
            [element as f64, values.len() as f64].into_iter().chain(values)
        };
        let mut all = vec![Vec::new(); elements.len()];
        for part in self.ranks.gather(owned.flat_map_iter(record).collect()) {
            let mut rest = &part[..];
            while let [element, length, tail @ ..] = rest {
                let (values, after) = tail.split_at(*length as usize);
                (all[*element as usize - elements.start], rest) = (values.to_vec(), after);
            }
        }
        all
    }

    /// The time of a field's newest level.
    fn time_of(&self, name: &str) -> Result<f64> {
        let newest = self.newest(self.views(name)?[0].0);
        Ok(if self.level == 0 { 0.0 } else { (2 * (self.level - 1) + newest) as f64 * self.dt / 2.0 })
    }

    /// A field at the points of some elements, on the leading rank.
    #[doc(hidden)]
    pub fn values(&self, name: &str, elements: Range<usize>) -> Result<Vec<f64>> {
        let views = self.views(name)?;
        Ok(self.gather(elements, |element| self.read(&views, element)).concat())
    }

    /// A field at some points; NaN where there is none.
    #[doc(hidden)]
    pub fn values_at(&self, name: &str, locations: &[Option<Location>]) -> Result<Vec<f64>> {
        let (views, domain) = (self.views(name)?, &self.domain);
        let value = |last: &mut (usize, Vec<f64>), location: &Option<Location>| match location {
            None => f64::NAN,
            Some(location) if !self.stepper.owns(location.element) => 0.0,
            Some(Location { element, within }) => {
                if last.0 != *element {
                    *last = (*element, self.read(&views, *element));
                }
                domain.rule.interpolate(&last.1, &within[..domain.model.dimension])
            }
        };
        let mut values: Vec<f64> = locations.par_iter().map_init(|| (usize::MAX, Vec::new()), value).collect();
        self.ranks.sum(&mut values);
        Ok(values)
    }

    /// The newest level of a field at a point of the domain or its layer.
    pub fn value_at(&self, name: &str, at: &[f64]) -> Result<f64> {
        let location = (at.len() == self.domain.model.dimension).then(|| self.domain.cells.locate(at)).flatten();
        if location.is_none() {
            refuse!(Subject::Field(name.into()), "the point {} is not in the mesh", point(at));
        }
        Ok(self.values_at(name, &[location])?[0])
    }

    /// The newest level of a field. Before the first step it is the initial value.
    ///
    /// Generated kernels store the system's outputs and the fields that the macro was told to `keep`; the
    /// interpreter stores all.
    pub fn field(&self, name: &str) -> Result<Snapshot> {
        let (cells, mut points, mut weights) = (&self.domain.cells, Vec::new(), Vec::new());
        let (time, values) = (self.time_of(name)?, self.values(name, 0..cells.count())?);
        for element in 0..cells.count() {
            points.extend(cells.coordinates(element, &self.domain.rule));
            let geometry = cells.points(&[element], &self.domain.rule);
            weights.extend(geometry.weight.spread(geometry.shape));
        }
        Ok(Snapshot { time, values, points, weights })
    }
}
