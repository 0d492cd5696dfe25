//! The reference: steps a scheme as it is written, with every field everywhere.
//!
//! It is slow and plain on purpose. Every generated kernel is tested against it.

use std::sync::Arc;

use super::contract::{Drive, Probe, Stepper, peak, slot};
use crate::error::Result;
use crate::implicit::Solver;
use crate::kernel::program::Stored;
use crate::model::{Equation, Operand, Tap, View};
use crate::numerics::array::{Array, strong_product};
use crate::numerics::nodal::NodalInverse;
use crate::problem::domain::Domain;

/// The elements that are handled together.
const GROUP: usize = 32;

/// Some elements. Values at their points are laid out as `[point][element]`.
struct Group {
    elements: Vec<usize>,
    shape: [usize; 3],
    nodes: Vec<usize>,
    weight: Array,
    metric: [[Option<Array>; 3]; 3],
    /// For each equation, its lead and the coefficient of each term.
    coefficients: Vec<(Array, Vec<Array>)>,
    /// The emitters that are not zero here, with their functions of space.
    densities: Vec<(usize, Vec<f64>)>,
}

pub struct Interpreter {
    domain: Arc<Domain>,
    fields: Vec<Stored>,
    groups: Vec<Group>,
    /// `[field][slot]`: a value for each node, or for each point of each element.
    levels: Vec<Vec<Vec<f64>>>,
    /// For each cluster of equations; `None` for a discontinuous field.
    inverses: Vec<Option<NodalInverse>>,
    /// For each cluster; `None` if it is explicit.
    solvers: Vec<Option<Solver>>,
    drives: Vec<Drive>,
    probes: Vec<Probe>,
    dt: f64,
    scale: f64,
}

impl Group {
    fn new(domain: &Domain, elements: Vec<usize>, dt: f64) -> Result<Self> {
        let (sample, rule) = (domain.sample(&elements)?, &domain.rule);
        let evaluate = |formula| sample.evaluate(formula, dt).into_owned();
        let coefficients = domain
            .model
            .equations
            .iter()
            .map(|e| (evaluate(&e.lead), e.terms.iter().map(|t| evaluate(&t.coefficient)).collect()));
        let (coefficients, mut densities) = (coefficients.collect(), Vec::new());
        for (index, emitter) in domain.emitters.iter().enumerate() {
            densities.extend(
                emitter
                    .density(&elements, &sample.points, rule)?
                    .map(|density| (index, density.spread(sample.points.shape))),
            );
        }
        let each: Vec<Vec<usize>> = elements.iter().map(|&element| domain.cells.nodes(element, rule.order())).collect();
        let nodes = (0..each[0].len()).flat_map(|point| each.iter().map(move |nodes| nodes[point])).collect();
        let points = sample.points;
        Ok(Self {
            elements,
            shape: points.shape,
            nodes,
            weight: points.weight,
            metric: points.metric,
            coefficients,
            densities,
        })
    }

    fn times(&self, coefficient: &Array, values: &[f64]) -> Vec<f64> {
        coefficient.spread(self.shape).iter().zip(values).map(|(coefficient, value)| coefficient * value).collect()
    }

    /// The factors of the reference derivatives in the derivative along a physical axis.
    fn chain(&self, axis: usize) -> impl Iterator<Item = (usize, &Array)> {
        self.metric.iter().enumerate().filter_map(move |(along, row)| Some((along, row[axis].as_ref()?)))
    }

    /// Where a field's values at these points are in its level.
    fn places(&self, continuous: bool) -> Vec<usize> {
        let (lanes, points) = (self.elements.len(), self.nodes.len() / self.elements.len());
        if continuous {
            self.nodes.clone()
        } else {
            (0..self.nodes.len()).map(|at| self.elements[at % lanes] * points + at / lanes).collect()
        }
    }
}

fn add(sum: &mut [f64], values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

/// The inverse of each continuous cluster's lumped matrix.
fn inverses(domain: &Domain, groups: &[Group], dt: f64) -> Result<Vec<Option<NodalInverse>>> {
    let model = &domain.model;
    let zeros = |equation: &Equation| {
        let nodes = if model.fields[equation.field].continuous { domain.nodes() } else { 0 };
        vec![vec![0.0; nodes]; equation.couplings.len()]
    };
    let mut rows: Vec<Vec<Vec<f64>>> = model.equations.iter().map(zeros).collect();
    let mut held = vec![false; domain.nodes()];
    let mut presences = vec![vec![0.0; domain.nodes()]; model.members().len()];
    for group in groups {
        let sample = domain.sample(&group.elements)?;
        for (equation, row) in model.equations.iter().zip(&mut rows).filter(|(_, row)| !row[0].is_empty()) {
            for (formula, sums) in equation.couplings.iter().zip(row) {
                let shares = (&*sample.evaluate(formula, dt) * &group.weight).spread(group.shape);
                group.nodes.iter().zip(shares).for_each(|(&node, share)| sums[node] += share);
            }
        }
        for (sums, own) in presences.iter_mut().zip(&sample.members) {
            group.nodes.iter().zip(own.presence.spread(group.shape)).for_each(|(&node, share)| sums[node] += share);
        }
        for (lane, &element) in group.elements.iter().enumerate() {
            for point in domain.cells.fixed_points(element, &domain.rule) {
                held[group.nodes[point * group.elements.len() + lane]] = true;
            }
        }
    }
    let mut rows = rows.into_iter();
    let inverses = model.clusters.iter().map(|cluster| {
        let matrix = rows.by_ref().take(cluster.len()).collect();
        let field = |row: usize| &model.fields[model.equations[cluster.start + row].field];
        let is_free =
            |row: usize, node: usize| !held[node] && presences.get(field(row).member).is_none_or(|own| own[node] > 0.0);
        field(0).continuous.then(|| NodalInverse::new(matrix, is_free))
    });
    Ok(inverses.collect())
}

fn solvers(domain: &Domain, dt: f64) -> Result<Vec<Option<Solver>>> {
    let model = &domain.model;
    let solver = |first: usize| {
        let solve = model.solves.iter().find(|solve| solve.fields[0] == first)?;
        let names: Vec<&String> = solve.fields.iter().map(|&field| &model.fields[field].name).collect();
        Some(Solver::on(domain, solve, &names, dt))
    };
    model.clusters.iter().map(|cluster| solver(model.equations[cluster.start].field).transpose()).collect()
}

impl Interpreter {
    /// About how much memory it takes.
    pub fn bytes(domain: &Domain) -> f64 {
        let terms: usize = domain.model.equations.iter().map(|equation| equation.terms.len()).sum();
        let words = 4 + 3 * domain.model.fields.len() + if domain.is_homogeneous() { 0 } else { terms };
        8.0 * words as f64 * domain.cells.count() as f64 * domain.rule.points(domain.model.dimension) as f64
    }

    pub fn new(domain: Arc<Domain>, dt: f64, probes: Vec<Probe>) -> Result<Self> {
        let (model, rule) = (&domain.model, &domain.rule);
        let groups = domain
            .cells
            .runs(GROUP)
            .into_iter()
            .map(|run| Group::new(&domain, run.collect(), dt))
            .collect::<Result<Vec<_>>>()?;
        let mut fields: Vec<Stored> =
            model.fields.iter().map(|field| Stored::stepped(field.clone(), 1, true)).collect();
        let mut drives = Vec::new();
        for (index, equation) in model.equations.iter().enumerate() {
            for (at, term) in equation.terms.iter().enumerate() {
                match term.operand {
                    Operand::Field { field, age } => fields[field].slots = fields[field].slots.max(age + 1),
                    Operand::Input { input, offset } => {
                        for emitter in
                            (0..domain.emitters.len()).filter(|&emitter| domain.emitters[emitter].input == input)
                        {
                            let mut gains = vec![0.0; fields.len()];
                            gains[equation.field] = groups
                                .iter()
                                .map(|group| gain(group, index, at, term.weak, emitter))
                                .fold(0.0, f64::max);
                            drives.push(Drive { emitter, taps: vec![Tap { half_steps: offset, weight: 1.0 }], gains });
                        }
                    }
                }
            }
        }
        let size = |stored: &Stored| {
            if stored.field.continuous { domain.nodes() } else { domain.cells.count() * rule.points(model.dimension) }
        };
        let levels = fields.iter().map(|stored| vec![vec![0.0; size(stored)]; stored.slots]).collect();
        let inverses = inverses(&domain, &groups, dt)?;
        let solvers = solvers(&domain, dt)?;
        Ok(Self { fields, groups, levels, inverses, solvers, drives, probes, dt, scale: 0.0, domain })
    }

    /// An operand at the points of a group.
    fn operand(&self, group: &Group, operand: Operand, step: i64, strengths: &[f64]) -> Vec<f64> {
        match operand {
            Operand::Field { field, age } => {
                let level = &self.levels[field][slot(step - age as i64, self.fields[field].slots)];
                group.places(self.fields[field].field.continuous).into_iter().map(|place| level[place]).collect()
            }
            Operand::Input { input, offset } => {
                let mut values = vec![0.0; group.nodes.len()];
                for (emitter, density) in
                    group.densities.iter().filter(|density| self.domain.emitters[density.0].input == input)
                {
                    let drive = self
                        .drives
                        .iter()
                        .position(|drive| drive.emitter == *emitter && drive.taps[0].half_steps == offset);
                    let strength = drive.map_or(0.0, |drive| strengths[drive]);
                    values.iter_mut().zip(density).for_each(|(value, density)| *value += strength * density);
                }
                values
            }
        }
    }

    /// All of an equation but its lead, tested against the basis function of each point.
    fn tested(
        &self,
        group: &Group,
        equation: &Equation,
        coefficients: &[Array],
        step: i64,
        strengths: &[f64],
    ) -> Vec<f64> {
        let (rule, lanes, zeros) = (&self.domain.rule, group.elements.len(), || vec![0.0; group.nodes.len()]);
        let mut sum = zeros();
        for (term, coefficient) in equation.terms.iter().zip(coefficients) {
            let mut values = self.operand(group, term.operand, step, strengths);
            if let Some(axis) = term.slope {
                let mut slope = zeros();
                for (along, metric) in group.chain(axis) {
                    let mut reference = zeros();
                    rule.add_slope(along, lanes, &values, &mut reference);
                    add(&mut slope, &group.times(metric, &reference));
                }
                values = slope;
            }
            let weighted = group.times(&group.weight, &group.times(coefficient, &values));
            match term.weak {
                None => add(&mut sum, &weighted),
                Some(axis) => group
                    .chain(axis)
                    .for_each(|(along, metric)| rule.add_weak(along, lanes, &group.times(metric, &weighted), &mut sum)),
            }
        }
        sum
    }

    /// The right side of an equation: at each node, or at each point and already divided by the lead.
    fn right_side(&self, index: usize, step: i64, strengths: &[f64]) -> Vec<f64> {
        let equation = &self.domain.model.equations[index];
        let is_continuous = self.fields[equation.field].field.continuous;
        let mut side = vec![0.0; self.levels[equation.field][0].len()];
        for group in &self.groups {
            let (lead, coefficients) = &group.coefficients[index];
            let mut sum = self.tested(group, equation, coefficients, step, strengths);
            if !is_continuous {
                sum = group.times(&(lead * &group.weight).map(f64::recip), &sum);
            }
            group.places(is_continuous).into_iter().zip(sum).for_each(|(place, sum)| side[place] -= sum);
        }
        side
    }

    fn step(&mut self, step: i64, strengths: &[f64]) {
        let model = &self.domain.model;
        for ((cluster, inverse), solver) in model.clusters.iter().zip(&self.inverses).zip(&self.solvers) {
            let mut sides: Vec<Vec<f64>> =
                cluster.clone().map(|index| self.right_side(index, step, strengths)).collect();
            if let Some(inverse) = inverse {
                inverse.solve(&mut sides);
            }
            if let Some(solver) = solver {
                solver.correct_levels(&mut sides);
            }
            for (equation, level) in model.equations[cluster.clone()].iter().zip(sides) {
                self.levels[equation.field][slot(step, self.fields[equation.field].slots)] = level;
            }
        }
    }

    fn places(&self, field: usize, element: usize) -> Vec<usize> {
        let (rule, points) = (&self.domain.rule, self.domain.rule.points(self.domain.model.dimension));
        if self.fields[field].field.continuous {
            self.domain.cells.nodes(element, rule.order())
        } else {
            (element * points..(element + 1) * points).collect()
        }
    }
}

/// About the most that an emitter of strength 1 adds to a field in a group, through one term.
fn gain(group: &Group, equation: usize, term: usize, weak: Option<usize>, emitter: usize) -> f64 {
    let Some((_, density)) = group.densities.iter().find(|density| density.0 == emitter) else { return 0.0 };
    let (lead, coefficients) = &group.coefficients[equation];
    let slope = weak.map_or(1.0, |axis| {
        group.chain(axis).map(|(_, metric)| metric.peak()).sum::<f64>() * (group.shape[1].pow(2) as f64)
    });
    // In the elements of another member both are zero.
    slope * peak(&group.times(&strong_product(&coefficients[term], &lead.map(f64::recip)), density))
}

impl Stepper for Interpreter {
    fn fields(&self) -> &[Stored] {
        &self.fields
    }

    fn views(&self) -> &[View] {
        &self.domain.model.views
    }

    fn drives(&self) -> &[Drive] {
        &self.drives
    }

    fn restart(&mut self, domain: Arc<Domain>, probes: Vec<Probe>) -> Result<()> {
        *self = Self::new(domain, self.dt, probes)?;
        Ok(())
    }

    fn advance(&mut self, first: i64, count: usize, strengths: &[f64]) -> Result<Vec<f64>> {
        let mut samples = Vec::new();
        for (index, step) in (first..).take(count).enumerate() {
            self.step(step, &strengths[index * self.drives.len()..]);
            let part = |probe: &Probe, field: usize| {
                self.read(field, step, probe.element)
                    .iter()
                    .flatten()
                    .zip(&probe.basis)
                    .map(|(v, b)| v * b)
                    .sum::<f64>()
            };
            samples.extend(
                self.probes
                    .iter()
                    .map(|probe| probe.parts.iter().map(|&(field, weight)| weight * part(probe, field)).sum::<f64>()),
            );
        }
        Ok(samples)
    }

    fn peaks(&mut self, step: i64) -> Result<Vec<f64>> {
        Ok(self.levels.iter().map(|levels| peak(&levels[slot(step, levels.len())])).collect())
    }

    fn owns(&self, _: usize) -> bool {
        true
    }

    fn read(&self, field: usize, step: i64, element: usize) -> Option<Vec<f64>> {
        let level = &self.levels[field][slot(step, self.fields[field].slots)];
        Some(self.places(field, element).into_iter().map(|place| level[place]).collect())
    }

    fn write(&mut self, field: usize, step: i64, element: usize, values: &[f64]) {
        for (place, value) in self.places(field, element).into_iter().zip(values) {
            self.levels[field][slot(step, self.fields[field].slots)][place] = *value;
        }
    }

    fn scale(&mut self) -> &mut f64 {
        &mut self.scale
    }
}
