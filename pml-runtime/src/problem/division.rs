//! How the materials divide a mesh between two joined systems, and what each system then reads of them.
//!
//! An element belongs to one member as a whole. Where a grid decides, it goes to the member that has most of it, and reads
//! only that member's samples: between a sample of water and one of rock lies no medium that was meant. A function has no
//! samples to choose from, so there the first member takes every element in which its test holds at all.

use std::borrow::Cow;

use super::derivation::{Derivation, Positions};
use super::gridded::Gridded;
use super::medium::{Recipe, Tier};
use super::members::Judgement;
use super::profile::Profile;
use crate::error::{Error, Result};
use crate::mesh::cells::Cells;
use crate::model::{Joint, Model};
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::numerics::quadrature::Quadrature;

/// The materials of each tier.
type Given = Vec<Vec<(String, Profile)>>;

/// The test of a joined system, on the materials of one combination of regions.
pub struct Divider<'a> {
    model: &'a Model,
    joint: &'a Joint,
    /// With the parameters put in.
    test: Formula,
    /// The steps to the materials that it holds. Each grid has the value of its nearest sample.
    derivation: Derivation,
    /// The least spacing along each axis of the grids that it reads.
    spacings: [Option<f64>; 3],
    /// The member, if it is the same everywhere.
    everywhere: Option<usize>,
}

/// What was given of the materials that mean something to a member. Names that neither has stay, to be refused.
fn given_to(model: &Model, member: usize, tiers: &[Tier<'_>]) -> Given {
    let own = &model.members()[member].materials;
    let index_of = |name: &String| model.materials.iter().position(|material| material.name == *name);
    let is_meant = |(name, _): &&(String, Profile)| index_of(name).is_none_or(|index| own.contains(&index));
    tiers.iter().map(|tier| tier.materials.iter().filter(is_meant).cloned().collect()).collect()
}

fn in_tiers<'a>(given: &'a Given, tiers: &[Tier<'a>]) -> Vec<Tier<'a>> {
    tiers.iter().zip(given).map(|(tier, materials)| Tier { region: tier.region, materials }).collect()
}

impl<'a> Divider<'a> {
    pub fn new(model: &'a Model, tiers: &[Tier<'_>], parameters: &[f64]) -> Result<Self> {
        let joint = model.joint.as_deref().ok_or_else(|| Error::internal("only a joined system has members"))?;
        let known = |variable| if let Variable::Parameter(index) = variable { Some(parameters[index]) } else { None };
        let test = joint.test.folded(&known);
        let first = model.of_member(0);
        let recipe = Recipe::partial(first, &in_tiers(&given_to(model, 0, tiers), tiers))?.with_parameters(parameters);
        let held: Vec<usize> = (0..model.materials.len())
            .filter(|&index| test.mentions(&|own| own == Variable::Material(index)))
            .collect();
        let is_read = |&given: &usize| held.iter().any(|&own| recipe.follows(own, &|other, _| other == given));
        let profiles: Vec<&Profile> =
            recipe.given().filter(is_read).filter_map(|given| recipe.profile(given)).collect();
        let spacing = |axis: usize| profiles.iter().filter_map(|own| own.grid()?.spacing(axis)).reduce(f64::min);
        let mut divider = Self {
            model,
            joint,
            derivation: Derivation::of_only(&recipe.with_profiles(Profile::stepwise), first, &held),
            spacings: [0, 1, 2].map(spacing),
            test,
            everywhere: None,
        };
        // A test of what was not given fails.
        if held.iter().any(|&material| !recipe.has(material)) {
            divider.everywhere = Some(1);
        } else if profiles.iter().all(|profile| profile.is_uniform()) {
            divider.everywhere = Some(divider.members_at(&[])?.values()[0] as usize);
        }
        Ok(divider)
    }

    /// The member at some positions.
    fn members_at(&self, position: &[Array]) -> Result<Array> {
        let materials = self.derivation.materials(self.model.of_member(0), Positions::of_points(position))?;
        let lookup = |variable| match variable {
            Variable::Material(index) => Cow::Borrowed(&materials[index]),
            _ => Cow::Owned(Array::uniform(f64::NAN)),
        };
        Ok(self.test.evaluate(&lookup).map(|holds| f64::from(holds == 0.0)))
    }

    fn reads_a_grid(&self) -> bool {
        self.spacings.iter().any(Option::is_some)
    }

    /// Whether some point lies more than a sample deep in the medium of another member than this one.
    fn reaches_beyond(&self, member: usize, anchor: &[Array]) -> Result<bool> {
        let foreign = |position: &[Array]| Ok(self.members_at(position)?.map(|own| f64::from(own != member as f64)));
        let mut deep: Array = foreign(anchor)?;
        for (axis, spacing) in self.spacings.iter().enumerate().take(anchor.len()) {
            for offset in spacing.iter().flat_map(|&spacing| [-spacing, spacing]) {
                let mut moved = anchor.to_vec();
                moved[axis] = moved[axis].map(|x| x + offset);
                deep = &deep * &foreign(&moved)?;
            }
        }
        Ok(deep.peak() > 0.0)
    }

    pub fn judge(&self, cells: &Cells, element: usize, rule: &Quadrature) -> Result<Judgement> {
        if let Some(member) = self.everywhere {
            return Ok(Judgement { member, is_cut: false });
        }
        let anchor = cells.anchor(element, rule);
        let members = self.members_at(&anchor)?;
        let [least, greatest] = members.range();
        if least == greatest || !self.reads_a_grid() {
            return Ok(Judgement { member: least as usize, is_cut: least != greatest });
        }
        let points = cells.points(&[element], rule);
        let weights = points.weight.spread(points.shape);
        let of_second: f64 = members.spread(points.shape).iter().zip(&weights).map(|(own, weight)| own * weight).sum();
        // Round-off must not decide between two halves, or a level interface would turn ragged.
        let member = usize::from(of_second > 0.5001 * weights.iter().sum::<f64>());
        Ok(Judgement { member, is_cut: self.reaches_beyond(member, &anchor)? })
    }

    /// A grid in which each sample of the other member has the value of the nearest of this one.
    fn own_samples(&self, member: usize, grid: &Gridded) -> Result<Option<Gridded>> {
        let lacks_an_axis = (0..3).any(|axis| self.spacings[axis].is_some() && grid.spacing(axis).is_none());
        if self.everywhere.is_some() || !self.reads_a_grid() || lacks_an_axis {
            return Ok(None);
        }
        let members = grid.at_each_sample(self.model.dimension, |position| self.members_at(position))?;
        Ok(grid.filled_from(|sample| members[sample] == member as f64))
    }

    /// How a member gets its materials.
    pub fn recipe(&self, member: usize, tiers: &[Tier<'_>]) -> Result<Recipe> {
        let mut given = given_to(self.model, member, tiers);
        for (_, profile) in given.iter_mut().flatten() {
            if let Some(own) = profile.grid().map(|grid| self.own_samples(member, grid)).transpose()?.flatten() {
                *profile = profile.with_grid(own);
            }
        }
        Recipe::new(self.model.of_member(member), &in_tiers(&given, tiers)).map_err(|error| {
            let place = if member == 0 { "where" } else { "except where" };
            let cause = format!(
                "{error}; `{}` is the system {place} `{}`",
                self.joint.members[member].name, self.joint.test_text
            );
            Error::new(error.subject().clone(), cause).in_region(error.region().map(String::from).as_ref())
        })
    }
}
