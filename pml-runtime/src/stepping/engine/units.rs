//! A power of two for each quantity, in which it is stored, so that `f32` serves in any system of units.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::kernel::program::{Program, Quantity, Table};
use crate::numerics::formula::Variable;
use crate::problem::domain::Domain;

pub struct Units(BTreeMap<Quantity, f64>);

/// The power of two at or below a positive size, kept well within the range of `f64`.
pub fn power_of_two(size: f64) -> f64 {
    f64::from_bits(size.clamp(1e-250, 1e250).to_bits() & f64::INFINITY.to_bits())
}

impl Units {
    /// Chooses units in which the largest coefficient between two quantities is near 1, along a spanning tree.
    pub fn new(domain: &Domain, program: &Program, dt: f64) -> Result<Self> {
        let few = |across: Option<usize>| {
            let elements = domain.some_elements(across);
            elements.iter().copied().step_by(elements.len() / 8 + 1).collect::<Vec<_>>()
        };
        let elements: Vec<usize> = [None].into_iter().chain((0..program.dimension).map(Some)).flat_map(few).collect();
        let sample = domain.sample(&elements)?;
        let lumps: Vec<_> = program.lumps.iter().map(|lump| sample.evaluate(&lump.formula, dt)).collect();
        let mut links: Vec<(Quantity, Quantity, f64)> = Vec::new();
        for region in &program.regions {
            let first = links.len();
            for table in region.point_tables.iter().chain(&region.node_tables) {
                let values = table.formula.evaluate(&|variable| match variable {
                    Variable::Lump(lump) => lumps[lump].clone(),
                    other => sample.evaluate(&crate::numerics::formula::Formula::Variable(other), dt),
                });
                links.extend(values.peak().is_normal().then(|| (table.from, table.to, values.peak())));
            }
            links[first..].sort_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then(b.2.total_cmp(&a.2)));
        }
        let mut units = BTreeMap::new();
        for start in (0..program.fields.len()).map(Quantity::Field) {
            units.entry(start).or_insert(1.0);
            while let Some(&(from, to, size)) =
                links.iter().find(|link| units.contains_key(&link.0) != units.contains_key(&link.1))
            {
                let (new, unit) = units.get(&from).map_or_else(|| (from, units[&to] / size), |unit| (to, unit * size));
                units.insert(new, power_of_two(unit));
            }
        }
        Ok(Self(units))
    }

    pub fn of(&self, quantity: Quantity) -> f64 {
        self.0.get(&quantity).copied().unwrap_or(1.0)
    }

    /// What a table's values are multiplied by.
    pub fn conversion(&self, table: &Table) -> f64 {
        self.of(table.from) / self.of(table.to)
    }
}
