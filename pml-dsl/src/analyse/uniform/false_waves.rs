//! Spurious modes: waves of the elements that are as slow as resolved ones, though they change sign from node to node.
//!
//! At every order a line of elements has a pattern whose slopes cancel at each shared node. At order 1 it is the
//! checkerboard, so that order tells for all. If no second derivative holds that pattern up, it can carry a long wave along
//! another axis. The frequency of such a wave is low, and doubles with its wavenumber.

use std::f64::consts::PI;

use pml_runtime::internal::{Quadrature, material_values, parameters};

use super::bloch::{Element, Ends, Line};
use super::coupling::Coupling;
use super::{Medium, Time, Waves};
use crate::Scheme;

/// The turn of the long wave across an element.
const LONG: f64 = 0.05;

/// The frequencies of the system's modes that alternate along one axis, and turn by an angle along the next.
fn frequencies(waves: &Waves<'_>, medium: &Medium, alternating: usize, angle: f64) -> Option<Vec<f64>> {
    let checked = &waves.scheme.checked;
    let rule = Quadrature::new(1);
    let line = |axis: usize| match axis {
        _ if axis == alternating => Line::new(&rule, 1.0, Ends::Phase(PI)),
        _ if axis == (alternating + 1) % checked.dimension => Line::new(&rule, 1.0, Ends::Phase(angle)),
        _ => Line::constant(),
    };
    let fields = &checked.fields[..checked.system.len()];
    let coupling = &Coupling::new(&checked.system, fields);
    let element = Element { lines: (0..checked.dimension).map(line).collect(), fields, coupling };
    let numbers = waves.recurrence(Time::Continuous).at(medium, waves.parameters, waves.crossing(medium))?;
    Some(element.factors(&numbers)?.iter().map(|factor| factor.value.arg().abs()).collect())
}

fn with_typical_materials(scheme: &Scheme) -> Option<bool> {
    let parameters = parameters(&scheme.model, &[]).ok()?;
    let waves = Waves::new(scheme, &parameters);
    if !waves.coupling.has_first_derivatives() {
        return Some(false);
    }
    let medium = Medium::new(material_values(&scheme.model, &parameters, &[]).ok()?.0, [2.0; 3]);
    for axis in 0..scheme.dimension() {
        let [once, twice] = [LONG, 2.0 * LONG].map(|angle| frequencies(&waves, &medium, axis, angle));
        let twice = twice?;
        // In these units the fastest true wave of that length has a frequency of about LONG / 2.
        let is_low = |frequency: &&f64| (0.02 * LONG..2.0 * LONG).contains(*frequency);
        let doubles = |frequency: &f64| twice.iter().any(|other| (other / frequency - 2.0).abs() < 0.05);
        if once?.iter().filter(is_low).any(doubles) {
            return Some(true);
        }
    }
    Some(false)
}

pub fn has_false_waves(scheme: &Scheme) -> bool {
    scheme.members().iter().any(|member| with_typical_materials(member).unwrap_or(false))
}
