//! The largest step for which M − Δt² / 4 (K + E) is positive definite on a real mesh.
//!
//! A cheap bound for each element finds the few that matter. A patch around those is then solved twice. With its
//! cut edges free, the result joined with the other elements' bounds is safe for the whole mesh, because the
//! Rayleigh quotient splits over any partition. With them fixed, it is a step that is surely too large. Where the
//! two meet, the limit is sharp.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use crate::error::Result;
use crate::numerics::array::Array;
use crate::numerics::formula::Formula;
use crate::numerics::lanczos::largest_eigenvalue;
use crate::problem::domain::{Domain, Sample};

/// How near the two results must be for a limit to count as sharp.
const SHARP: f64 = 0.004;
const LANES: usize = 8;

/// A symmetric problem for some continuous fields.
#[derive(Clone, Debug)]
pub struct Pencil {
    /// M, for each field.
    pub mass: Vec<Formula>,
    /// E, for each field.
    pub extra: Vec<Formula>,
    /// K: the field and axis of the test function's slope, those of the unknown's, and the coefficient.
    pub stiffness: Vec<([usize; 2], [usize; 2], Formula)>,
}

/// A safe step.
#[derive(Clone, Debug)]
pub struct Threshold {
    /// The step; infinite if nothing limits it.
    pub dt: f64,
    /// Whether the true limit is within half a percent of it.
    pub sharp: bool,
    /// A point of the mode that sets it.
    pub at: Vec<f64>,
}

/// The stiffness between reference slopes, without the weight: `[field × dimension + axis]` on both sides.
fn reference_stiffness(pencil: &Pencil, sample: &Sample<'_>) -> Vec<(usize, usize, Array)> {
    let (dimension, mut entries) = (sample.points.position.len(), Vec::<(usize, usize, Array)>::new());
    let chain = |[field, axis]: [usize; 2]| {
        (0..dimension)
            .filter_map(move |along| Some((field * dimension + along, sample.points.metric[along][axis].as_ref()?)))
    };
    for (test, unknown, formula) in &pencil.stiffness {
        let coefficient = sample.evaluate(formula, f64::NAN);
        for ((row, first), (column, second)) in
            chain(*test).flat_map(|row| chain(*unknown).map(move |column| (row, column)))
        {
            let part = &(first * second) * &coefficient;
            match entries.iter_mut().find(|entry| (entry.0, entry.1) == (row, column)) {
                Some(entry) => entry.2 = &entry.2 + &part,
                None => entries.push((row, column, part)),
            }
        }
    }
    entries
}

/// An upper bound on the largest eigenvalue of each of some elements, by Gershgorin's rule over the slopes.
fn element_bounds(pencil: &Pencil, sample: &Sample<'_>, wavenumber: f64) -> Vec<f64> {
    let (lanes, jacobian, dimension) = (sample.points.lanes, &sample.points.jacobian, sample.points.position.len());
    let most = |values: &Array| values.greatest_by_lane(lanes);
    let (entries, mut bounds) = (reference_stiffness(pencil, sample), vec![0.0f64; lanes]);
    for (field, (mass, extra)) in pencil.mass.iter().zip(&pencil.extra).enumerate() {
        let mass = sample.evaluate(mass, f64::NAN);
        let (lightest, mut bound) = (
            most(&mass.zip(jacobian, |m, j| 1.0 / (m * j))),
            most(&sample.evaluate(extra, f64::NAN).zip(&mass, |e, m| e / m)),
        );
        for row in field * dimension..(field + 1) * dimension {
            let sum = entries
                .iter()
                .filter(|entry| entry.0 == row)
                .fold(Array::uniform(0.0), |sum, entry| sum.zip(&entry.2, |s, k| s + k.abs()));
            bound
                .iter_mut()
                .zip(most(&(&sum * jacobian)))
                .zip(&lightest)
                .for_each(|((bound, k), m)| *bound += wavenumber.powi(2) * k * m);
        }
        bounds.iter_mut().zip(bound).for_each(|(most, bound)| *most = most.max(bound));
    }
    bounds
}

/// Some elements of a patch. Values are laid out as `[point][element]`.
struct Group {
    lanes: usize,
    nodes: Vec<u32>,
    stiffness: Vec<(usize, usize, Vec<f64>)>,
}

/// The problem on some elements. Unknowns are `[field][node]`.
struct Patch<'a> {
    domain: &'a Domain,
    groups: Vec<Group>,
    mass: Vec<f64>,
    extra: Vec<f64>,
    /// For each node: an element and its point there, whether fields vanish at it, and whether it is on the cut.
    nodes: Vec<(usize, usize, bool, bool)>,
}

impl<'a> Patch<'a> {
    fn new(domain: &'a Domain, pencil: &Pencil, elements: &[usize], outside: &[usize]) -> Result<Self> {
        let (rule, mut numbers, mut nodes) = (&domain.rule, HashMap::<usize, u32>::new(), Vec::new());
        let mut local: Vec<Vec<u32>> = Vec::new();
        for &element in elements {
            let number = |(point, node): (usize, usize)| {
                *numbers.entry(node).or_insert_with(|| {
                    nodes.push((element, point, false, false));
                    nodes.len() as u32 - 1
                })
            };
            let own: Vec<u32> = domain.cells.nodes(element, rule.order()).into_iter().enumerate().map(number).collect();
            domain.cells.fixed_points(element, rule).into_iter().for_each(|point| nodes[own[point] as usize].2 = true);
            local.push(own);
        }
        let cut = outside
            .iter()
            .flat_map(|&element| domain.cells.nodes(element, rule.order()))
            .filter_map(|node| numbers.get(&node));
        cut.for_each(|&node| nodes[node as usize].3 = true);
        let size = nodes.len() * pencil.mass.len();
        let mut patch = Self { domain, groups: Vec::new(), mass: vec![0.0; size], extra: vec![0.0; size], nodes };
        for (elements, local) in elements.chunks(LANES).zip(local.chunks(LANES)) {
            let sample = domain.sample(elements)?;
            let weighted = |values: &Array| (values * &sample.points.weight).spread(sample.points.shape);
            let nodes: Vec<u32> =
                (0..local[0].len()).flat_map(|point| local.iter().map(move |nodes| nodes[point])).collect();
            for (sums, formulas) in [(&mut patch.mass, &pencil.mass), (&mut patch.extra, &pencil.extra)] {
                for (sums, formula) in sums.chunks_mut(patch.nodes.len()).zip(formulas) {
                    nodes
                        .iter()
                        .zip(weighted(&sample.evaluate(formula, f64::NAN)))
                        .for_each(|(&node, value)| sums[node as usize] += value);
                }
            }
            let stiffness = reference_stiffness(pencil, &sample)
                .iter()
                .map(|entry| (entry.0, entry.1, weighted(&entry.2)))
                .collect();
            patch.groups.push(Group { lanes: elements.len(), nodes, stiffness });
        }
        Ok(patch)
    }

    /// −K times some values, at the points of a group, field by field.
    fn apply(&self, group: &Group, values: &[f64]) -> Vec<f64> {
        let (rule, dimension, size) = (&self.domain.rule, self.domain.model.dimension, group.nodes.len());
        let fields = values.len() / self.nodes.len();
        let (mut slopes, mut fluxes, mut out) =
            (vec![0.0; fields * dimension * size], vec![0.0; fields * dimension * size], vec![0.0; fields * size]);
        for (values, slopes) in values.chunks(self.nodes.len()).zip(slopes.chunks_mut(dimension * size)) {
            let own: Vec<f64> = group.nodes.iter().map(|&node| values[node as usize]).collect();
            slopes
                .chunks_mut(size)
                .enumerate()
                .for_each(|(axis, slope)| rule.add_slope(axis, group.lanes, &own, slope));
        }
        for (row, column, coefficients) in &group.stiffness {
            fluxes[row * size..]
                .iter_mut()
                .zip(&slopes[column * size..])
                .zip(coefficients)
                .for_each(|((flux, slope), c)| *flux += c * slope);
        }
        fluxes.chunks(size).enumerate().for_each(|(row, flux)| {
            rule.add_weak(row % dimension, group.lanes, flux, &mut out[row / dimension * size..][..size])
        });
        out
    }

    /// The largest eigenvalue with the cut free or fixed, and a point of its mode.
    fn eigenvalue(&self, fixed_cut: bool) -> (f64, Vec<f64>) {
        let count = self.nodes.len();
        let free = |at: usize| !(self.nodes[at % count].2 || fixed_cut && self.nodes[at % count].3);
        let scales: Vec<f64> =
            self.mass.iter().enumerate().map(|(at, mass)| if free(at) { mass.sqrt().recip() } else { 0.0 }).collect();
        let apply = |vector: &[f64], out: &mut [f64]| {
            let values: Vec<f64> = vector.iter().zip(&scales).map(|(value, scale)| value * scale).collect();
            let parts: Vec<Vec<f64>> =
                self.groups.par_iter().with_min_len(8).map(|group| self.apply(group, &values)).collect();
            for (group, part) in self.groups.iter().zip(parts) {
                for (out, part) in out.chunks_mut(count).zip(part.chunks(group.nodes.len())) {
                    group.nodes.iter().zip(part).for_each(|(&node, value)| out[node as usize] -= value);
                }
            }
            out.iter_mut()
                .zip(&values)
                .zip(self.extra.iter().zip(&scales))
                .for_each(|((out, value), (extra, scale))| *out = (*out + extra * value) * scale);
        };
        let found = largest_eigenvalue(scales.len(), 400, 1e-4, apply);
        let (element, point, ..) = self.nodes[found.heaviest % count];
        (found.value, self.domain.cells.points(&[element], &self.domain.rule).coordinates(point))
    }
}

/// Some `seeds`, then their surroundings ring by ring up to `most` elements in all; and the next ring.
fn grown(
    domain: &Domain,
    seeds: Vec<usize>,
    most: usize,
    neighbours: &dyn Fn(usize) -> Vec<usize>,
) -> (Vec<usize>, Vec<usize>) {
    let (mut seen, mut ring, mut inside): (HashSet<usize>, _, _) = (seeds.iter().copied().collect(), seeds, Vec::new());
    while !ring.is_empty() && (inside.is_empty() || inside.len() + ring.len() <= most.min(domain.cells.count())) {
        let next = ring.iter().flat_map(|&element| neighbours(element)).filter(|&other| seen.insert(other)).collect();
        inside.append(&mut std::mem::replace(&mut ring, next));
    }
    (inside, ring)
}

/// The limit of a domain. It looks at patches of up to `effort` points before it settles for a safe bound.
pub fn threshold(domain: &Domain, pencil: &Pencil, effort: usize) -> Result<Threshold> {
    let (count, points) = (domain.cells.count(), domain.rule.points(domain.model.dimension));
    let step = |eigenvalue: f64| 2.0 / eigenvalue.max(0.0).sqrt();
    let (largest, mut size) = ((effort / points).max(27), (60_000 / points).max(27));
    let wavenumber = domain.rule.highest_wavenumber();
    let bounds = if count <= size {
        Vec::new()
    } else {
        domain.highest(largest + 1, |_, sample| element_bounds(pencil, sample, wavenumber))?
    };
    let neighbours = domain.cells.neighbours();
    let mut best = Threshold { dt: 0.0, sharp: false, at: Vec::new() };
    loop {
        if count <= size {
            let (value, at) = Patch::new(domain, pencil, &(0..count).collect::<Vec<_>>(), &[])?.eigenvalue(false);
            return Ok(Threshold { dt: step(value), sharp: true, at });
        }
        // First round the one worst element, which settles a uniform or smooth medium; then round many.
        for seeds in [1, size / 8] {
            let (inside, outside) = grown(
                domain,
                bounds.iter().take(seeds).map(|bound| bound.1).collect(),
                if seeds == 1 { size / 3 } else { size },
                &neighbours,
            );
            let (patch, members) =
                (Patch::new(domain, pencil, &inside, &outside)?, inside.iter().collect::<HashSet<_>>());
            let others = bounds.iter().find(|bound| !members.contains(&bound.1)).map_or(0.0, |bound| bound.0);
            let (below, at) = patch.eigenvalue(true);
            let settled = |above: f64| step(above) > (1.0 - SHARP) * step(below);
            let above = if settled(bounds[0].0) || others >= bounds[0].0 {
                bounds[0].0
            } else {
                patch.eigenvalue(false).0.max(others).min(bounds[0].0)
            };
            if step(above) >= best.dt {
                best = Threshold { dt: step(above), sharp: settled(above), at };
            }
            if best.sharp {
                return Ok(best);
            }
        }
        if size >= largest {
            return Ok(best);
        }
        size = (4 * size).min(largest);
    }
}
