//! Sources and initial fields in the one form that the time loop takes.

use super::domain::Domain;
use super::profile::Profile;
use super::site::Site;
use super::source::Source;
use super::spreading::Portion;
use super::wavelet::{Impulse, Wavelet};
use super::{Problem, medium};
use crate::error::{Error, Result, Subject, refuse};
use crate::mesh::cells::{Location, Points, Share};
use crate::model::{Initial, Input, Model, Tap};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;
use crate::wording::{self, number, suggestion};

/// The most steps between an equation and the time at which it samples a source.
const MOST_DELAY: f64 = 64.0;

/// A function of space times a function of time, added to an input of the scheme.
#[derive(Clone)]
pub struct Emitter {
    /// The input that it feeds.
    pub input: Input,
    /// A factor.
    pub amplitude: f64,
    /// How many steps later than its input's level its function of time is sampled.
    pub delay: f64,
    /// Its form.
    pub emission: Emission,
    /// For a source that is spread, what it gives each basis function of its element in the place of a point's δ.
    pub spread: Option<Vec<f64>>,
}

/// The form of an [`Emitter`].
#[derive(Clone)]
pub enum Emission {
    /// The problem's source with this index, or its share in one of the elements that it lies in.
    Point(usize, Location, Wavelet),
    /// The initial value of this name, times the unit step.
    Jump(String, Profile),
    /// The transpose of a probe: these weights at the points of an element. Whoever steps it gives its strengths.
    Pattern(usize, Vec<f64>),
}

impl Emission {
    /// The one element in which it acts. An initial field reaches them all.
    pub fn element(&self) -> Option<usize> {
        match self {
            Self::Point(_, location, _) => Some(location.element),
            Self::Pattern(element, _) => Some(*element),
            Self::Jump(..) => None,
        }
    }
}

/// The shares of a point in the members whose equations hold a source. The error says which sources would act there.
fn fed_shares(domain: &Domain, shares: &[Share], source: usize) -> Result<Vec<Share>, String> {
    let fed = domain.shares_in(shares, |member| domain.feeds(Input::Source(source), member));
    if !fed.is_empty() {
        return Ok(fed);
    }
    let names = &domain.model.sources;
    let member = domain.member(shares[0].location.element);
    let own = (0..names.len()).filter(|&other| domain.feeds(Input::Source(other), member)).map(|other| &names[other]);
    let hint = match own.clone().next() {
        Some(_) => format!("move it, or have it drive one of {}", wording::list(own)),
        None => "move it".into(),
    };
    Err(format!("lies in `{}`, where `{}` does not act: {hint}", domain.model.members()[member].name, names[source]))
}

impl Emitter {
    pub(crate) fn new(input: Input, amplitude: f64, emission: Emission) -> Self {
        Self { input, amplitude, delay: 0.0, emission, spread: None }
    }

    /// Those of a problem: its sources, then its initial fields.
    pub(super) fn all(problem: &Problem, domain: &Domain) -> Result<Vec<Emitter>> {
        let (mut emitters, names) = (Vec::new(), &domain.model.sources);
        for (index, source) in problem.sources.iter().enumerate() {
            let site = domain.site(&source.spot, Subject::Source(index))?;
            let Some(first) = names.first() else { refuse!(Subject::Source(index), "the system declares no source") };
            let default = [(first.clone(), 1.0)];
            for (name, weight) in if source.drives.is_empty() { &default } else { &source.drives[..] } {
                let Some(driven) = names.iter().position(|known| known == name) else {
                    let hint = suggestion(name, names.iter().map(String::as_str));
                    refuse!(Subject::Source(index), "the system has no source `{name}`: {hint}");
                };
                let amplitude = source.amplitude * weight;
                if !amplitude.is_finite() {
                    refuse!(Subject::Source(index), "the source's amplitude is {amplitude}; it must be finite");
                }
                let own = Self::of_source(index, source, &site, driven, amplitude, domain).map_err(|cause| {
                    let at = wording::point(source.point());
                    Error::new(Subject::Source(index), format!("the source at {at} {cause}"))
                })?;
                for emitter in own {
                    let delayed = emitter.delayed_copies(driven, domain)?;
                    emitters.extend([emitter].into_iter().chain(delayed));
                }
            }
        }
        for (name, profile) in &problem.initials {
            Self::add_initial(&mut emitters, name, &profile.within(&problem.mesh), &domain.model)?;
        }
        Ok(emitters)
    }

    /// Those by which the source with an index drives one of the system's.
    fn of_source(
        index: usize,
        source: &Source,
        site: &Site,
        driven: usize,
        amplitude: f64,
        domain: &Domain,
    ) -> Result<Vec<Self>, String> {
        let input = Input::Source(driven);
        let at = |location: &Location, weight: f64| {
            Self::new(input, amplitude * weight, Emission::Point(index, location.clone(), source.wavelet.clone()))
        };
        let of_portion = |own: Portion| Self { spread: Some(own.weights), ..at(&own.location, 1.0) };
        let Some(shares) = site.as_point() else {
            let mut all = Vec::new();
            for spot in &site.spots {
                all.extend(fed_shares(domain, &spot.shares, driven)?.into_iter().map(|share| share.times(spot.weight)));
            }
            return Ok(domain.by_element(all).into_iter().map(of_portion).collect());
        };
        let shares = fed_shares(domain, shares, driven)?;
        Ok(match domain.spreads_sources.then(|| domain.spread(&shares[0].location)).flatten() {
            Some(portions) => portions.into_iter().map(of_portion).collect(),
            None if domain.differs_across_faces(input) => {
                shares.iter().map(|share| at(&share.location, share.weight)).collect()
            }
            None => vec![at(&shares[0].location, 1.0)],
        })
    }

    /// Adds the jumps that give a name its initial value. A blend has one in each member whose field takes it.
    fn add_initial(emitters: &mut Vec<Self>, name: &String, profile: &Profile, model: &Model) -> Result<()> {
        let subject = Subject::Initial(name.clone());
        let views = model.views_in(name);
        let initial_of =
            |(view, weight): &(String, f64)| Some((model.initials.iter().find(|own| own.name == *view)?, *weight));
        let initials: Vec<(&Initial, f64)> = views.iter().filter_map(initial_of).collect();
        let member_of = |(initial, _): &(&Initial, f64)| model.member_of_view(&initial.name);
        if initials.is_empty() || initials.windows(2).any(|pair| member_of(&pair[0]) == member_of(&pair[1])) {
            let known = wording::list(model.initials.iter().map(|initial| &initial.name));
            refuse!(subject, "`{name}` is not a field that takes an initial value; those are {known}");
        }
        for (initial, weight) in initials {
            let input = Input::Jump(initial.jump);
            if let Some(Emission::Jump(other, _)) = emitters.iter().find(|e| e.input == input).map(|e| &e.emission) {
                refuse!(subject, "the equations tie the initial value of `{name}` to that of `{other}`: give only one");
            }
            emitters.push(Self::new(
                input,
                1.0 / (weight * initial.ratio),
                Emission::Jump(name.clone(), profile.clone()),
            ));
        }
        Ok(())
    }

    /// A copy for each time between the half levels at which the scheme samples a source.
    fn delayed_copies(&self, source: usize, domain: &Domain) -> Result<Vec<Self>> {
        let mut copies = Vec::new();
        for (index, delayed) in domain.model.delayed.iter().enumerate().filter(|(_, delayed)| delayed.source == source)
        {
            let delay = delayed.steps.value(&|variable| domain.constant(variable, f64::NAN));
            if !(-MOST_DELAY..=MOST_DELAY).contains(&delay) {
                let delay = number(delay);
                refuse!(Subject::Scheme, "a source is sampled {delay} steps away; it may be {MOST_DELAY} at most");
            }
            copies.push(Self { input: Input::Delayed(index), delay, ..self.clone() });
        }
        Ok(copies)
    }

    /// Its function of space at the points of `elements`, or `None` if that is zero there.
    ///
    /// A point's δ is each basis function's value over its weight, in the one element that holds the point.
    pub(crate) fn density(&self, elements: &[usize], points: &Points, rule: &Quadrature) -> Result<Option<Array>> {
        let in_element = |element: usize, weights: &[f64]| {
            let lanes = |&weight: &f64| elements.iter().map(move |&own| if own == element { weight } else { 0.0 });
            let values = Array::new(points.shape, weights.iter().flat_map(lanes).collect());
            Ok(Some(values.zip(&points.weight, |own, weight| own / weight)))
        };
        match &self.emission {
            other if other.element().is_some_and(|element| !elements.contains(&element)) => Ok(None),
            Emission::Point(_, location, _) => match &self.spread {
                Some(weights) => in_element(location.element, weights),
                None => in_element(location.element, &rule.tensor_basis(&location.within[..points.position.len()])),
            },
            Emission::Pattern(element, weights) => in_element(*element, weights),
            Emission::Jump(name, profile) => {
                let at = if profile.grid().is_some() { &points.anchor } else { &points.position };
                let values = profile.sample(at, false);
                medium::check(&values, at, Some(profile), false).map_err(|fault| {
                    Error::new(Subject::Initial(name.clone()), format!("the initial `{name}` {fault}"))
                })?;
                Ok((values.peak() > 0.0).then_some(values))
            }
        }
    }

    /// When its function of time is read for a tap in a step.
    fn time(&self, tap: &Tap, step: i64, dt: f64) -> f64 {
        ((2 * step + i64::from(tap.half_steps)) as f64 + 2.0 * self.delay) * dt / 2.0
    }

    /// What [`Self::strength`] takes from its wavelet.
    pub(crate) fn impulses(&self, taps: &[Tap], step: i64, dt: f64) -> impl Iterator<Item = Impulse> {
        taps.iter().map(move |tap| Impulse { time: self.time(tap, step, dt), weight: self.amplitude * tap.weight })
    }

    /// A weighted sum of its function of time, at some half steps from the start of `step`.
    pub(crate) fn strength(&self, taps: &[Tap], step: i64, dt: f64) -> Result<f64> {
        let at = |tap: &Tap| match &self.emission {
            Emission::Jump(..) => ((2 * step + i64::from(tap.half_steps)).signum() + 1) as f64 / 2.0,
            Emission::Point(_, _, wavelet) => wavelet.at(self.time(tap, step, dt)),
            Emission::Pattern(..) => 0.0,
        };
        let value = self.amplitude * taps.iter().map(|tap| tap.weight * at(tap)).sum::<f64>();
        match self.emission {
            Emission::Point(index, ..) if !value.is_finite() => {
                refuse!(
                    Subject::Source(index),
                    "the source's wavelet is {value} near t = {}",
                    number(step.max(0) as f64 * dt)
                )
            }
            _ => Ok(value),
        }
    }
}
