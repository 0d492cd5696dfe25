//! A power of two for each quantity, in which it is stored, so that `f32` serves in any system of units.

use std::collections::BTreeMap;
use std::mem::discriminant;

use crate::error::Result;
use crate::kernel::program::{FieldId, Program, Quantity, Table};
use crate::numerics::formula::{Formula, Variable};
use crate::problem::domain::Domain;

#[derive(Clone)]
pub struct Units(BTreeMap<Quantity, f64>);

/// The power of two at or below a positive size, kept well within the range of `f64`.
pub fn power_of_two(size: f64) -> f64 {
    f64::from_bits(size.clamp(1e-250, 1e250).to_bits() & f64::INFINITY.to_bits())
}

/// The unit for a quantity of some size: that of another field, or of another sum, if it is near enough.
///
/// The components of a vector then have one unit, so that their equal coefficients stay equal and are stored once.
fn unit_near(size: f64, quantity: Quantity, known: &BTreeMap<Quantity, f64>) -> f64 {
    const NEAR: f64 = 64.0;
    let mut alike = known.iter().filter(|&(other, _)| discriminant(other) == discriminant(&quantity));
    let near = alike.find(|&(_, &unit)| unit < size * NEAR && size < unit * NEAR);
    near.map_or(power_of_two(size), |(_, &unit)| unit)
}

/// A coefficient that takes one quantity into another, and how large it gets.
struct Link {
    from: Quantity,
    partner: Option<Quantity>,
    to: Quantity,
    size: f64,
}

/// Every table as a link, region by region. Between two quantities the largest comes first.
fn links(domain: &Domain, program: &Program, dt: f64) -> Result<Vec<Link>> {
    let few = |across: Option<usize>| {
        let elements = domain.some_elements(across);
        let stride = elements.len() / 8 + 1;
        elements.into_iter().step_by(stride)
    };
    let elements: Vec<usize> = [None].into_iter().chain((0..program.dimension).map(Some)).flat_map(few).collect();
    let sample = domain.sample(&elements)?;
    let lumped: Vec<_> = program.lumped.iter().map(|lumped| sample.evaluate(&lumped.formula, dt)).collect();
    let link = |table: &Table| {
        let values = table.formula.evaluate(&|variable| match variable {
            Variable::Lump(index) => lumped[index].clone(),
            other => sample.evaluate(&Formula::Variable(other), dt),
        });
        Link { from: table.from, partner: table.partner, to: table.to, size: values.peak() }
    };
    let mut links = Vec::new();
    for region in &program.regions {
        let mut own: Vec<Link> = region.tables.iter().map(link).filter(|link| link.size.is_normal()).collect();
        own.sort_by(|a, b| (a.from, a.to).cmp(&(b.from, b.to)).then(b.size.total_cmp(&a.size)));
        links.extend(own);
    }
    Ok(links)
}

impl Units {
    /// Chooses units in which the largest coefficient between two quantities is near 1, along a spanning tree.
    ///
    /// The taped fields of an adjoint keep the units that they have in the `forward` run.
    pub fn new(domain: &Domain, program: &Program, dt: f64, forward: Option<&Self>) -> Result<Self> {
        let (links, products): (Vec<Link>, Vec<Link>) =
            links(domain, program, dt)?.into_iter().partition(|link| link.partner.is_none());
        let mut units = BTreeMap::new();
        for root in program.fields.keys().map(Quantity::Field) {
            units.entry(root).or_insert(1.0);
            while let Some(link) =
                links.iter().find(|link| units.contains_key(&link.from) != units.contains_key(&link.to))
            {
                let (quantity, size) = match units.get(&link.from) {
                    Some(known) => (link.to, known * link.size),
                    None => (link.from, units[&link.to] / link.size),
                };
                units.insert(quantity, unit_near(size, quantity, &units));
            }
        }
        for (field, stored) in program.fields.iter_enumerated() {
            if let Some((taping, forward)) = stored.taping().zip(forward) {
                units.insert(Quantity::Field(field), forward.of_field(taping.original));
            }
        }
        let mut units = Self(units);
        let mut of_correlations: BTreeMap<Quantity, f64> = BTreeMap::new();
        for link in products {
            let unit = of_correlations.entry(link.to).or_default();
            *unit = unit.max(power_of_two(link.size * units.of_product(link.from, link.partner)));
        }
        units.0.extend(of_correlations);
        Ok(units)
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

    /// What a table's values are multiplied by.
    pub fn conversion(&self, table: &Table) -> f64 {
        self.of_product(table.from, table.partner) / self.of(table.to)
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
