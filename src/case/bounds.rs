//! The key `bounds` of `[inversion]`: a step and a damping that suit every model within some ranges.
//!
//! Both come from the extreme models. Those are uniform at a corner of the ranges, and, where several materials have
//! bounds, one is a patchwork of the corners, since a contrast can shorten the step.

use std::ops::Range;

use pml_dsl::internal::Effort;
use pml_runtime::internal::wording::{digits, number, suggestion};
use pml_runtime::internal::{Domain, noise};
use pml_runtime::{Problem, Profile};
use sha2::{Digest, Sha256};

use super::document::{Item, declared};
use super::medium::title;
use super::{Case, Local};
use crate::error::Result;
use crate::events::Event;
use crate::schedule::{self, Schedule};

/// The most materials with bounds. Each doubles the corners.
const MOST: usize = 6;
/// The share of the extremes' step that is taken. An averaged model overshoots beside a jump.
const SHARE: f64 = 0.95;
/// The size of a patch, in elements. Its edges then fall anywhere within those.
const PATCH: f64 = 1.37;

/// The range of one material that was given.
#[derive(Clone, Debug)]
pub struct Bound {
    region: Option<String>,
    material: String,
    ends: [f64; 2],
}

#[derive(Clone, Default)]
pub struct Bounds {
    all: Vec<Bound>,
    /// Whether the case's step comes from them.
    pub have_set_the_step: bool,
    /// A digest of the mesh, the scheme and whatever else the extremes share with the case.
    pub setting: Vec<u8>,
    /// Their bytes in the case's text.
    place: Range<usize>,
}

/// What suits the extremes.
#[derive(Clone)]
pub struct Suited {
    /// The fastest wave in the layer across each axis.
    speeds: [f64; 3],
    /// The corner whose step is the shortest.
    stiffest: Vec<f64>,
    step: f64,
}

impl Bounds {
    /// Whether they hold the material with this title.
    pub fn hold(&self, wanted: &str) -> bool {
        self.all.iter().any(|bound| title(bound.region.as_deref(), &bound.material) == wanted)
    }

    /// The values of the materials at each corner.
    fn corners(&self) -> impl Iterator<Item = Vec<f64>> {
        let corner =
            |mask: usize| self.all.iter().enumerate().map(|(index, own)| own.ends[mask >> index & 1]).collect();
        (0..1 << self.all.len()).map(corner)
    }

    /// A problem with another profile for each of these materials, by its index.
    fn put_into(&self, problem: &Problem, profile: impl Fn(usize) -> Profile) -> Problem {
        self.all.iter().enumerate().fold(problem.clone(), |problem, (index, bound)| match &bound.region {
            Some(region) => problem.region_material(region, &bound.material, profile(index)),
            None => problem.material(&bound.material, profile(index)),
        })
    }
}

/// The materials that a key stands for. A plain name stands for those of all regions, unless the whole mesh has one.
fn named(item: Item<'_>, key: &str, problem: &Problem) -> Result<Vec<Bound>> {
    let titles: Vec<String> = problem.given_materials().map(|(region, name, _)| title(region, name)).collect();
    let key = declared(key, titles.iter());
    let ends @ [low, high] = item.pair()?;
    if low > high {
        return Err(item.error("the lower bound comes first"));
    }
    let is_meant = |&(region, name, _): &(Option<&str>, &str, &Profile)| match titles.iter().any(|own| own == key) {
        true => title(region, name) == key,
        false => name.eq_ignore_ascii_case(key),
    };
    let bound = |(region, name, _): (Option<&str>, &str, _)| Bound {
        region: region.map(String::from),
        material: name.into(),
        ends,
    };
    let found: Vec<Bound> = problem.given_materials().filter(is_meant).map(bound).collect();
    if found.is_empty() {
        let hint = suggestion(key, titles.iter().map(String::as_str));
        return Err(
            item.key_error(&format!("bounds are for materials that the case gives, and `{key}` is not one: {hint}"))
        );
    }
    Ok(found)
}

pub fn read(table: Item<'_>, problem: &Problem) -> Result<Bounds> {
    let mut all: Vec<Bound> = Vec::new();
    for item in table.entries()?.items {
        // TOML reads `rock.c` as a table within a table.
        let entries = if item.is_table() { item.entries()?.items } else { vec![item] };
        for own in entries {
            for bound in named(own, &title(item.is_table().then_some(item.key), own.key), problem)? {
                all.retain(|known| (&known.region, &known.material) != (&bound.region, &bound.material));
                all.push(bound);
            }
        }
    }
    if all.len() > MOST {
        return Err(table.error(&format!("at most {MOST} materials may have bounds; for more, give `dt` and `sigma`")));
    }
    Ok(Bounds { all, place: table.place(), ..Bounds::default() })
}

/// One material of a patchwork of some corners.
fn patchwork(corners: &[Vec<f64>], index: usize, size: f64) -> Profile {
    let values: Vec<f64> = corners.iter().map(|corner| corner[index]).collect();
    Profile::function(move |at| {
        let patch =
            at.iter().fold(0u64, |seed, x| seed.wrapping_mul(1_000_003).wrapping_add((x / size).floor() as i64 as u64));
        values[((noise(patch) + 1.0) / 2.0 * values.len() as f64) as usize % values.len()]
    })
}

impl Case {
    /// The same case in another medium, which has no points that could lie in the wrong one of two members.
    fn in_medium(&self, profile: impl Fn(usize) -> Profile) -> Self {
        let problem = self.bounds.put_into(&self.problem, profile).with_points(Vec::new(), Vec::new());
        Self {
            problem,
            shots: Vec::new(),
            receivers: Vec::new(),
            all_wavelets: Some(self.wavelets().into_iter().cloned().collect()),
            ..self.clone()
        }
    }

    /// Its default step, unless its medium is none that waves could travel in.
    fn usual_step(&self) -> Option<f64> {
        let limit = schedule::limit_at(self, &self.domain().ok()?, Effort::QUICK).ok()?;
        Some(limit.safe_step()).filter(|step| step.is_normal() && limit.materials.is_none())
    }

    fn suited(&self) -> Result<Suited> {
        let at = |case: &Self, corner: &[f64]| case.in_medium(|index| corner[index].into());
        let domains: Vec<Domain> = self.bounds.corners().filter_map(|corner| at(self, &corner).domain().ok()).collect();
        let mut speeds = [0.0f64; 3];
        for domain in &domains {
            for (axis, speed) in
                speeds.iter_mut().enumerate().filter(|(axis, _)| domain.layers_across(*axis).next().is_some())
            {
                *speed = speed.max(self.placed(domain.layer_speed(axis))?);
            }
        }
        let damped = Self { problem: self.problem.clone().with_layer_speeds(speeds), ..self.clone() };
        let with_step = |corner: Vec<f64>| Some((at(&damped, &corner).usual_step()?, corner));
        let sound: Vec<(f64, Vec<f64>)> = self.bounds.corners().filter_map(with_step).collect();
        let Some((mut step, stiffest)) = sound.iter().min_by(|a, b| a.0.total_cmp(&b.0)).cloned() else {
            // If the case itself is at fault, that is what to say.
            self.domain()?;
            return Err(self.origin.error(
                self.bounds.place.clone(),
                "no stable step was found for a medium at any corner of these bounds",
            ));
        };
        if self.bounds.all.len() > 1 {
            let corners: Vec<Vec<f64>> = sound.into_iter().map(|(_, corner)| corner).collect();
            let size = PATCH * self.placed(domains[0].sample(&[0]))?.size(0);
            step = damped
                .in_medium(|index| patchwork(&corners, index, size))
                .usual_step()
                .map_or(step, |own| own.min(step));
        }
        Ok(Suited { speeds, stiffest, step })
    }

    /// Warns of the materials that leave their bounds.
    fn warn_of_strays(&mut self) {
        // Where two systems are joined, a zero may only say which of them holds.
        let counts = |value: &f64| *value != 0.0 || self.scheme.model().joint.is_none();
        for (region, name, profile) in self.problem.given_materials() {
            let is_its = |bound: &&Bound| bound.region.as_deref() == region && bound.material == name;
            let Some(&Bound { ends: [low, high], .. }) = self.bounds.all.iter().find(is_its) else { continue };
            let slack = 1e-6 * low.abs().max(high.abs());
            let excess = |value: &f64| (low - value).max(value - high);
            let furthest = profile.values().filter(counts).max_by(|a, b| excess(a).total_cmp(&excess(b)));
            if let Some(value) = furthest.filter(|value| excess(value) > slack) {
                let [value, low, high] = [value, low, high].map(number);
                let name = title(region, name);
                self.remarks
                    .push(Event::Warning(format!("`{name}` reaches {value}, outside its bounds of {low} to {high}")));
            }
        }
    }

    /// What identifies the extremes to a memory of them.
    fn key_of_bounds(&self) -> Result<Vec<u8>> {
        // A band follows the wavelets.
        let parameters =
            if self.scheme.model().band.is_some() { self.domain_without_points()?.parameters } else { Vec::new() };
        Ok(Sha256::new_with_prefix(&self.bounds.setting).chain_update(format!("{parameters:?}")).finalize().to_vec())
    }

    /// With the damping, the step and any local steps that suit its bounds.
    pub(super) fn suiting_its_bounds(mut self) -> Result<Self> {
        self.warn_of_strays();
        let Suited { speeds, stiffest, mut step } =
            self.memory.bounds().get_or_try(self.key_of_bounds()?, || self.suited())?;
        self.problem = self.problem.with_layer_speeds(speeds);
        if matches!(self.local, Local::Asked) {
            let extreme = self.in_medium(|index| stiffest[index].into());
            let local = extreme.clone().with_chosen_local_steps()?;
            step *= local.usual_step().zip(extreme.usual_step()).map_or(1.0, |(with, without)| with / without);
            self = self.with_local_steps_of(&local)?;
        }
        let ranges = self.bounds.all.iter().map(|Bound { region, material, ends }| {
            format!("{} from {} to {}", title(region.as_deref(), material), number(ends[0]), number(ends[1]))
        });
        let text =
            format!("{}; they allow a step of {}", ranges.collect::<Vec<_>>().join(", "), digits(SHARE * step, 4));
        self.remarks.push(Event::Fact { topic: "bounds", text });
        if self.dt.is_none() && self.length.is_some() {
            let dt = Schedule::new(&self, None, SHARE * step)?.dt;
            self.dt = Some(dt);
            self.bounds.have_set_the_step = true;
            // The traces then keep their times even for a model that needs a shorter step after all.
            self.outputs.interval = self.outputs.interval.or((!self.outputs.segy).then_some(dt));
        }
        Ok(self)
    }

    pub(super) fn has_bounds(&self) -> bool {
        !self.bounds.all.is_empty()
    }
}
