//! Which of two joined systems each element belongs to, and where they meet.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::domain::Domain;
use super::medium::{Recipe, material_values};
use crate::error::Result;
use crate::mesh::cells::{Cells, Share};
use crate::model::Model;
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::zone::Zone;

/// The presence of a member at a point where a side holds it. No node has enough elements to outweigh it.
const PINNED: f64 = -1e9;

/// What the materials say of one element.
#[derive(Clone, Copy)]
pub struct Judgement {
    pub member: usize,
    /// Whether some of it lies well within the other member's medium.
    pub is_cut: bool,
}

/// The elements outside the layer through which the medium changes from one member's to the other's.
#[derive(Clone, Copy)]
pub struct Cut {
    /// How many.
    pub count: usize,
    /// The first.
    pub element: usize,
}

/// The member of every element.
pub struct Membership {
    members: Vec<u8>,
    /// The mask of each element's faces that lie on the interface.
    faces: Vec<u8>,
    /// The elements of each member.
    pub counts: [usize; 2],
    /// The faces that they share.
    pub shared_faces: usize,
    /// `None` if the interface runs along faces throughout.
    pub cut: Option<Cut>,
}

/// One member, at the points of some elements.
pub struct Whereabouts {
    /// `Variable::Member`.
    pub mask: Array,
    /// `Variable::Presence`.
    pub presence: Array,
}

/// The mask of the faces of each element that has the other member behind them.
fn interface(cells: &Cells, members: &[u8]) -> Vec<u8> {
    let dimension = cells.bounds().len();
    let neighbours = cells.neighbours();
    let is_near = |&element: &usize| neighbours(element).into_iter().any(|other| members[other] != members[element]);
    let mut masks = vec![0; members.len()];
    // At order 2 each face has one node of its own, in its middle.
    let mut waiting: FxHashMap<usize, (usize, usize)> = FxHashMap::default();
    for element in (0..members.len()).filter(is_near) {
        let nodes = cells.nodes(element, 2);
        for face in 0..2 * dimension {
            let stride = 3usize.pow(face as u32 / 2);
            let middle = nodes[nodes.len() / 2 - stride + 2 * stride * (face % 2)];
            if let Some((other, its_face)) = waiting.insert(middle, (element, face))
                && members[other] != members[element]
            {
                masks[element] |= 1 << face;
                masks[other] |= 1 << its_face;
            }
        }
    }
    masks
}

impl Membership {
    /// From what `judge` says of each element.
    pub(super) fn find(cells: &Cells, judge: impl Fn(usize) -> Result<Judgement> + Sync + Send) -> Result<Self> {
        let judgements: Vec<Result<Judgement>> = (0..cells.count()).into_par_iter().map(judge).collect();
        let judgements: Vec<Judgement> = judgements.into_iter().collect::<Result<_>>()?;
        let members: Vec<u8> = judgements.iter().map(|own| own.member as u8).collect();
        let faces = interface(cells, &members);
        let mut cut = (0..members.len()).filter(|&element| judgements[element].is_cut && cells.layers(element) == 0);
        Ok(Self {
            counts: [0, 1].map(|member| members.iter().filter(|&&own| own == member).count()),
            shared_faces: faces.iter().map(|mask| mask.count_ones() as usize).sum::<usize>() / 2,
            cut: cut.next().map(|element| Cut { count: 1 + cut.count(), element }),
            members,
            faces,
        })
    }

    pub(super) fn of(&self, element: usize) -> usize {
        self.members[element].into()
    }
}

impl Domain {
    /// Which of two joined systems an element belongs to; otherwise 0.
    pub fn member(&self, element: usize) -> usize {
        self.membership.as_ref().map_or(0, |membership| membership.of(element))
    }

    /// The same as a zone, which is empty unless two systems are joined.
    pub(crate) fn zone_of_member(&self, element: usize) -> Zone {
        self.membership.as_ref().map_or(Zone::NONE, |membership| Zone::of_member(membership.of(element)))
    }

    /// The equations that hold in an element.
    pub fn model_in(&self, element: usize) -> &Model {
        self.model.of_member(self.member(element))
    }

    /// The mask of an element's faces that lie on the interface.
    pub fn interface_faces(&self, element: usize) -> u8 {
        self.membership.as_ref().map_or(0, |membership| membership.faces[element])
    }

    /// An element of each member that has any, outside the layer if that can be. None, unless two systems are joined.
    pub fn one_of_each_member(&self) -> Vec<usize> {
        let of_member = |member: usize| {
            let mut own = (0..self.cells.count()).filter(move |&element| self.member(element) == member);
            own.clone().find(|&element| self.cells.layers(element) == 0).or_else(|| own.next())
        };
        (0..self.model.members().len()).filter_map(of_member).collect()
    }

    /// Whether a formula in the materials has one value in all the elements of a member.
    pub(crate) fn is_uniform_in(&self, member: usize, formula: &Formula) -> bool {
        let own: Vec<&Recipe> =
            self.recipes.iter().skip(member).step_by(2).filter(|recipe| !recipe.steps().is_empty()).collect();
        !formula.mentions(&|variable| match variable {
            Variable::Material(index) | Variable::Change(index) => !matches!(own[..], [only] if only.is_uniform(index)),
            _ => false,
        })
    }

    /// The shares of a point that lie in the members which are `wanted`, as if the point lay in those alone.
    pub(crate) fn shares_in(&self, shares: &[Share], wanted: impl Fn(usize) -> bool) -> Vec<Share> {
        let mut own: Vec<Share> =
            shares.iter().filter(|share| wanted(self.member(share.location.element))).cloned().collect();
        if own.len() < shares.len() {
            let total: f64 = own.iter().map(|share| share.weight).sum();
            own.iter_mut().for_each(|share| share.weight /= total);
        }
        own
    }

    /// Where each member is among some elements, whose points have this shape.
    pub(super) fn whereabouts(&self, elements: &[usize], shape: [usize; 3]) -> Vec<Whereabouts> {
        let of_member = |member: usize| {
            let lanes: Vec<f64> = elements.iter().map(|&own| f64::from(self.member(own) == member)).collect();
            let at_points = || lanes.repeat(shape.iter().product::<usize>() / lanes.len());
            let is_even = lanes.iter().all(|&own| own == lanes[0]);
            let mask = if is_even { Array::uniform(lanes[0]) } else { Array::new(shape, at_points()) };
            let mut pinned = None;
            for (lane, &element) in elements.iter().enumerate().filter(|(lane, _)| lanes[*lane] > 0.0) {
                for point in self.pinned_points(element) {
                    pinned.get_or_insert_with(at_points)[point * lanes.len() + lane] = PINNED;
                }
            }
            Whereabouts { presence: pinned.map_or_else(|| mask.clone(), |values| Array::new(shape, values)), mask }
        };
        (0..self.model.members().len()).map(of_member).collect()
    }

    /// Finds values for the materials that an element's own member lacks.
    ///
    /// Near the interface one kernel works out both members' terms, and a mask drops the wrong ones. Those must be finite,
    /// and of a size that suits the units of the run, so they take the values of one point of their own member.
    pub(super) fn find_stand_ins(&mut self) -> Result<()> {
        let Some(joint) = self.model.joint.clone() else { return Ok(()) };
        let elements = self.one_of_each_member();
        for (member, own) in joint.members.iter().enumerate() {
            let values: Vec<f64> = match elements.iter().find(|&&element| self.member(element) == member) {
                Some(&element) => {
                    let found =
                        self.in_element(element, |derivation, positions| derivation.materials(&own.model, positions))?;
                    found.iter().map(|material| material.values()[0]).collect()
                }
                None => material_values(&own.model, &self.parameters, &[])?.0,
            };
            let other = &joint.members[1 - member].model;
            let is_lacking = |&index: &usize| own.model.materials[index].needed && !other.materials[index].needed;
            self.stand_ins[1 - member] =
                (0..values.len()).filter(is_lacking).map(|index| (index, values[index])).collect();
        }
        // What was averaged before lacks them.
        self.averaged = self.averaged.iter().map(|_| Default::default()).collect();
        Ok(())
    }

    /// The materials of an element, with those that only the other member has.
    pub(super) fn with_stand_ins(&self, mut materials: Vec<Array>, element: usize) -> Vec<Array> {
        for &(index, value) in &self.stand_ins[self.member(element)] {
            materials[index] = Array::uniform(value);
        }
        materials
    }
}
