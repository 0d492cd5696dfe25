//! The adjoint of a plan, for one order and geometry.

use std::collections::BTreeMap;

use pml_runtime::internal::Variable;
use pml_runtime::internal::adjoint::{Adjoint, Entrance, Reception};
use pml_runtime::internal::program::Geometry;

use super::correlation::Correlator;
use super::draft::{by_stencil, taps};
use super::program::Builder;
use super::region::Local;
use super::transpose::Transposed;
use super::{Plan, Unplannable};
use crate::algebra::{Key, Operand, Poly};

/// The terms by which inputs enter one of a region's forward equations.
fn entrances(
    forward: &Plan,
    local: &Local,
    field: usize,
    transposed: &Transposed,
    builder: &Builder<'_>,
) -> Result<Vec<Entrance>, Unplannable> {
    let mut operators: BTreeMap<Key, Poly> = BTreeMap::new();
    for read in local.reads(&forward.whole, field) {
        let shift = Poly::shift(forward.whole.fields[field].newest + read.after);
        *operators.entry(read.key).or_default() += &(&read.coefficient * &shift);
    }
    let mut entrances = Vec::new();
    for (Key { weak, slope, operand }, operator) in operators {
        let Operand::Input(input) = operand else { continue };
        for (stencil, coefficient) in by_stencil(&operator) {
            entrances.push(Entrance {
                region: local.zone,
                field: builder.id(field)?,
                lag: transposed.lags[field],
                input,
                taps: taps(&stencil),
                weak,
                coefficient: coefficient.simplified().formula(),
                slope,
            });
        }
    }
    Ok(entrances)
}

/// With correlations for the coefficients that hold any of the `varied` symbols.
pub fn adjoint(plan: &Plan, order: usize, geometry: Geometry, varied: &[Variable]) -> Result<Adjoint, Unplannable> {
    let transposed = Transposed::of(plan)?;
    let forward = Builder::new(plan, order, geometry);
    let mut builder = Builder::new(&transposed.plan, order, geometry);
    let mut correlator = Correlator {
        forward: &forward,
        transposed: &transposed,
        builder: &mut builder,
        varied,
        correlations: Vec::new(),
        products: Vec::new(),
    };
    transposed.plan.regions.iter().try_for_each(|local| correlator.add_region(local))?;
    let mut receptions = Vec::new();
    for &field in &transposed.received {
        // A receiver may record it times a material.
        let taped = (!varied.is_empty()).then(|| correlator.taped(field)).transpose()?;
        receptions.push(Reception { original: forward.id(field)?, lag: transposed.lags[field], taped });
    }
    let Correlator { correlations, products, .. } = correlator;

    let mut all_entrances = Vec::new();
    for (local, field) in plan.regions.iter().flat_map(|local| local.stored().map(move |field| (local, field))) {
        all_entrances.extend(entrances(plan, local, field, &transposed, &builder)?);
    }
    Ok(Adjoint { program: builder.finish(&products)?, correlations, entrances: all_entrances, receptions })
}
