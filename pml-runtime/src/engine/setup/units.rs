//! A power of two for each quantity, in which it is stored, so that `f32` serves in any system of units.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use crate::error::Result;
use crate::kernel::graph::Quantity;
use crate::kernel::program::{Coefficient, FieldId, Program, Region, Role, Support};
use crate::numerics::array::Array;
use crate::numerics::definitions::Evaluation;
use crate::numerics::formula::Variable;
use crate::problem::domain::Domain;
use crate::problem::sample::Sample;

#[derive(Clone)]
pub struct Units(BTreeMap<Quantity, f64>);

/// Sizes within this factor may share a unit.
const NEAR: f64 = 64.0;

/// The power of two at or below a positive size, kept well within the range of `f64`.
pub fn power_of_two(size: f64) -> f64 {
    f64::from_bits(size.clamp(1e-250, 1e250).to_bits() & f64::INFINITY.to_bits())
}

/// The unit for a quantity of some size: that of another field, or of another sum, if it is near enough.
///
/// The components of a vector then have one unit, so that their equal coefficients stay equal and are stored once.
fn unit_near(size: f64, quantity: Quantity, known: &BTreeMap<Quantity, f64>) -> f64 {
    let mut alike = known.iter().filter(|&(other, _)| discriminant(other) == discriminant(&quantity));
    let near = alike.find(|&(_, &unit)| unit < size * NEAR && size < unit * NEAR);
    near.map_or(power_of_two(size), |(_, &unit)| unit)
}

/// A coefficient that takes one quantity into another, and how large it gets.
#[derive(Clone, Copy)]
struct Link {
    from: Quantity,
    partner: Option<Quantity>,
    to: Quantity,
    size: f64,
}

/// A few elements from the interior and from each layer, and one for each way in which terms lie on the faces of a member.
fn typical_elements(domain: &Domain) -> Vec<usize> {
    let few = |across: Option<usize>| {
        let elements = domain.some_elements(across);
        let stride = elements.len() / 8 + 1;
        elements.into_iter().step_by(stride)
    };
    let axes = (0..domain.model.dimension).map(Some);
    let mut elements: Vec<usize> = [None].into_iter().chain(axes).flat_map(few).collect();
    if !domain.model.faces.is_empty() {
        let kind = |element: usize| {
            (domain.cells.face_terms(element), domain.member(element), domain.interface_faces(element))
        };
        let mut seen = BTreeSet::from([([None; 6], 0, 0)]);
        elements.extend((0..domain.cells.count()).filter(|&element| seen.insert(kind(element))));
    }
    elements.extend(domain.one_of_each_member());
    elements
}

/// Every coefficient that is not zero as a link, for each region. Links to passing values come first, in their order.
fn links(sample: &Sample<'_>, program: &Program, dt: f64) -> Vec<Vec<Link>> {
    let lumped = |index: usize| match program.lumped.raw[index].over {
        Support::Lacking(_) => Cow::Owned(Array::uniform(0.0)),
        _ => sample.evaluate(&program.lumped.raw[index].formula, dt),
    };
    let lookup =
        |variable| if let Variable::Lump(index) = variable { lumped(index) } else { sample.variable(variable, dt) };
    let evaluation = Evaluation::new(&program.definitions.raw, &lookup);
    let link = |&Coefficient { value, from, partner, to, .. }: &Coefficient| Link {
        from,
        partner,
        to,
        size: evaluation.get(value).peak(),
    };
    let of_region = |region: &Region| {
        let mut own: Vec<Link> = region.coefficients().map(link).filter(|link| link.size.is_normal()).collect();
        own.sort_by_key(|link| link.to);
        own
    };
    program.regions.iter().map(of_region).collect()
}

/// A region's links between fields and sums, through any passing values. Between two of them the largest comes first.
fn end_to_end(links: &[Link]) -> Vec<Link> {
    let mut chains: Vec<Link> = Vec::new();
    for link in links.iter().filter(|link| link.partner.is_none()) {
        let mut longer: Vec<Link> = match link.from {
            Quantity::Passing(_) => {
                let leading_there = chains.iter().filter(|chain| chain.to == link.from);
                leading_there.map(|chain| Link { from: chain.from, size: chain.size * link.size, ..*link }).collect()
            }
            _ => vec![*link],
        };
        chains.append(&mut longer);
        chains.sort_by(|a, b| (a.from, a.to).cmp(&(b.from, b.to)).then(b.size.total_cmp(&a.size)));
        chains.dedup_by_key(|chain| (chain.from, chain.to));
    }
    chains.retain(|chain| !matches!(chain.to, Quantity::Passing(_)) && chain.size.is_normal());
    chains
}

impl Units {
    /// Chooses units in which the largest coefficient between two quantities is near 1, along a spanning tree.
    ///
    /// The taped fields of an adjoint keep the units that they have in the `forward` run.
    pub fn new(domain: &Domain, program: &Program, dt: f64, forward: Option<&Self>) -> Result<Self> {
        let mut sample = domain.sample(&typical_elements(domain))?;
        let by_region = links(&sample, program, dt);
        // The term of a face may be mere round-off, as a part of its normal may, so those of the volume decide first.
        sample.clear_faces();
        let of_the_volume = links(&sample, program, dt);
        let mut with_faces: Vec<Link> = by_region.iter().flat_map(|links| end_to_end(links)).collect();
        // Only faces join two members, and there too the largest term is surely no round-off.
        with_faces.sort_by(|a, b| b.size.total_cmp(&a.size));
        let chains: Vec<Link> = of_the_volume.iter().flat_map(|links| end_to_end(links)).chain(with_faces).collect();
        let mut units = Self(BTreeMap::new());
        let originals = program.fields.keys().filter(|&field| !matches!(program.fields[field].role, Role::Change(_)));
        for root in originals.map(Quantity::Field) {
            units.0.entry(root).or_insert(1.0);
            units.spread(&chains);
        }
        for (field, stored) in program.fields.iter_enumerated() {
            if let Some((taping, forward)) = stored.taping().zip(forward) {
                units.0.insert(Quantity::Field(field), forward.of_field(taping.original));
            }
        }

        let (links, products): (Vec<Link>, Vec<Link>) =
            by_region.into_iter().flatten().partition(|link| link.partner.is_none());
        links.chunk_by(|a, b| a.to == b.to).for_each(|leading_there| units.add_passing(leading_there));
        // A value that is zero in the sampled elements takes its unit from what it is added to.
        units.spread(&links);

        let mut of_correlations: BTreeMap<Quantity, f64> = BTreeMap::new();
        for link in products {
            let unit = of_correlations.entry(link.to).or_default();
            *unit = unit.max(power_of_two(link.size * units.of_product(link.from, link.partner)));
        }
        units.0.extend(of_correlations);

        for (field, stored) in program.fields.iter_enumerated() {
            if let Role::Change(original) = stored.role {
                units.0.insert(Quantity::Field(field), units.of_field(original));
                units.0.insert(Quantity::Sum(field), units.of(Quantity::Sum(original)));
            }
        }
        Ok(units)
    }

    /// Gives a unit to all that some links join to what has one.
    fn spread(&mut self, links: &[Link]) {
        let units = &mut self.0;
        while let Some(link) = links.iter().find(|link| units.contains_key(&link.from) != units.contains_key(&link.to))
        {
            let (quantity, size) = match units.get(&link.from) {
                Some(known) => (link.to, known * link.size),
                None => (link.from, units[&link.to] / link.size),
            };
            units.insert(quantity, unit_near(size, quantity, units));
        }
    }

    /// Gives a passing value the unit of the largest of its terms, which these links are.
    fn add_passing(&mut self, links: &[Link]) {
        let size = |link: &Link| self.0.get(&link.from).map_or(0.0, |unit| unit * link.size);
        let largest = links.iter().max_by(|a, b| size(a).total_cmp(&size(b)));
        let Some(link) = largest.filter(|link| matches!(link.to, Quantity::Passing(_)) && size(link) > 0.0) else {
            return;
        };
        // A slope that is only scaled to another element size keeps its unit, so that one table serves it and its fellows.
        let is_near_one = (1.0 / NEAR..NEAR).contains(&link.size);
        let unit = if is_near_one { self.of(link.from) } else { unit_near(size(link), link.to, &self.0) };
        self.0.insert(link.to, unit);
    }

    /// A sum that no table reaches is in the unit 1.
    pub fn of(&self, quantity: Quantity) -> f64 {
        self.0.get(&quantity).copied().unwrap_or(1.0)
    }

    pub fn of_field(&self, field: FieldId) -> f64 {
        self.of(Quantity::Field(field))
    }

    fn of_product(&self, quantity: Quantity, partner: Option<Quantity>) -> f64 {
        self.of(quantity) * partner.map_or(1.0, |partner| self.of(partner))
    }

    /// What a coefficient's values are multiplied by.
    pub fn conversion(&self, coefficient: &Coefficient) -> f64 {
        self.of_product(coefficient.from, coefficient.partner) / self.of(coefficient.to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_about_one_size_share_a_unit_but_not_with_a_sum() {
        let [first, second] = [0, 1].map(|field| Quantity::Field(field.into()));
        let known = BTreeMap::from([(first, 1.0), (Quantity::Sum(0.into()), 1024.0)]);
        assert_eq!(
            [0.3, 5.0, 1500.0, 1e-3].map(|size| unit_near(size, second, &known)),
            [1.0, 1.0, 1024.0, 1.0 / 1024.0]
        );
        assert_eq!(unit_near(5.0, Quantity::Sum(1.into()), &known), 4.0);
    }
}
