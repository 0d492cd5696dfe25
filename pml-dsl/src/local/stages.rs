//! A scheme with the stages of its local steps.
//!
//! A needs no form of its own. For a field that changes its sign at each step, the undamped equations say that
//! U = Δt²/4 A U. So a copy of them that reads its derivatives from another field works out Δt²/4 A times that.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Field, Material};

use super::filter::Filter;
use crate::algebra::eliminate::{driven, needed, restrict};
use crate::algebra::{Atom, Key, Linear, Operand, Poly, exact};
use crate::analyse::alternating;
use crate::check::Checked;
use crate::syntax::{List, Name};

/// The fields that some equations take a derivative of.
fn differentiated(equations: &[Linear]) -> impl Iterator<Item = usize> {
    equations.iter().flat_map(Linear::terms).filter(|(key, _)| !key.is_plain()).filter_map(|(key, _)| key.field())
}

fn on(key: Key, field: usize) -> Key {
    Key { operand: Operand::Field(field), ..key }
}

/// The equations of Δt²/4 A. With n fields, the first n stand for their copies, and the next n for what A acts on.
struct Product {
    equations: Vec<Linear>,
    /// The fields that are filtered.
    filtered: Vec<usize>,
    /// Their level in each member.
    levels: [i32; 2],
}

impl Product {
    /// `None` if nothing travels.
    fn of(checked: &Checked) -> Option<Self> {
        let fields = &checked.fields;
        let count = fields.len();
        // Terms of a lower order, such as that of a plasma, are no stiffer in a small element than in a large one.
        let principal = |operator: &Poly| {
            let by_step = operator.with_dampings(0)?.without_faces()?.by_power(&Atom::STEP).pop_first();
            Some(by_step.map_or(Poly::default(), |(power, rest)| &rest * &Poly::raised(Atom::STEP, power)))
        };
        let rows: Vec<Linear> =
            alternating(&checked.equations, fields).iter().map(|row| row.map(principal)).collect::<Option<_>>()?;
        let first_of = |member: usize| {
            differentiated(&rows).find(|&field| fields[field].continuous && fields[field].member == member)
        };
        let levels = [0, 1].map(|member| first_of(member).map_or(0, |first| fields[first].newest.rem_euclid(2)));
        let leads = |field: usize| {
            fields[field].continuous && fields[field].newest.rem_euclid(2) == levels[fields[field].member]
        };
        let copy = |(own, row): (usize, &Linear)| -> Linear {
            let term = |(key, operator): (Key, &Poly)| match key.field()? {
                other if leads(other) && !key.is_plain() => Some((on(key, count + other), operator.clone())),
                other if leads(other) && !leads(own) => None,
                _ => Some((key, operator.clone())),
            };
            row.terms().filter_map(term).collect()
        };
        let mut equations: Vec<Linear> = rows.iter().enumerate().map(copy).collect();
        equations.resize(2 * count, Linear::default());
        let is_driven = driven(&equations, (0..2 * count).map(|field| field >= count).collect());
        restrict(&mut equations, &is_driven);

        let is_filtered = |&field: &usize| {
            leads(field) && is_driven[field] && differentiated(&checked.equations).any(|own| own == field)
        };
        let filtered: Vec<usize> = (0..count).filter(is_filtered).collect();
        let is_needed = needed(&equations, (0..2 * count).map(|field| filtered.contains(&field)).collect());
        restrict(&mut equations, &is_needed);
        equations.truncate(count);
        (!filtered.is_empty()).then_some(Self { equations, filtered, levels })
    }
}

/// For each field of the scheme, the stage that stands for it, if one does.
type Holders = Vec<Option<usize>>;

/// An equation whose derivatives see each field plus its correction.
fn corrected(equation: &Linear, corrections: &Holders) -> Linear {
    let added = |(key, operator): (Key, &Poly)| Some((on(key, (*corrections.get(key.field()?)?)?), operator.clone()));
    let mut equation = equation.clone();
    let corrections: Linear = equation.terms().filter(|(key, _)| !key.is_plain()).filter_map(added).collect();
    equation.add_times(&Poly::one(), &corrections);
    equation
}

/// A weight, with few enough digits to be read.
fn rounded(weight: f64) -> Poly {
    exact(format!("{weight:.11e}").parse().unwrap_or(weight))
}

struct Deriver {
    checked: Checked,
    product: Product,
}

impl Deriver {
    fn add_switch(&mut self) -> Option<Poly> {
        let checked = &mut self.checked;
        let name = Name { text: checked.scope.fresh("fine"), span: checked.place };
        for scope in [&mut checked.scope, &mut checked.declared.draft.scope] {
            scope.declare(List::Switch, &name, None, &[]).ok()?;
        }
        checked.declared.definitions.push(None);
        // The domain sets it, element by element.
        let Name { text: name, .. } = name;
        let rules = Vec::new();
        checked.materials.push(Material {
            name,
            needed: false,
            positive: false,
            is_switch: true,
            defined: false,
            rules,
            typical: None,
            advice: None,
        });
        Some(Variable::Material(checked.materials.len() - 1).into())
    }

    /// Declares a stage for each of some fields, at the level of those that are filtered.
    fn declare(&mut self, prefix: &str, originals: &[usize]) -> Option<Holders> {
        let checked = &mut self.checked;
        let mut holders = vec![None; self.product.equations.len()];
        for &original in originals {
            let Field { ref name, continuous, member, .. } = checked.fields[original];
            let newest = self.product.levels[member];
            let name = Name { text: checked.scope.fresh(&format!("{prefix}_{name}")), span: checked.place };
            checked
                .scope
                .declare(if continuous { List::Continuous } else { List::Discontinuous }, &name, None, &[])
                .ok()?;
            holders[original] = Some(checked.fields.len());
            checked.fields.push(Field { name: name.text, continuous, newest, is_stage: true, member });
            checked.equations.push(Linear::default());
        }
        Some(holders)
    }

    /// Adds the stages of Δt²/4 A times the fields plus their corrections.
    fn add_product(&mut self, prefix: &str, corrections: &Holders) -> Option<Holders> {
        let count = self.product.equations.len();
        let originals: Vec<usize> = (0..count).filter(|&field| !self.product.equations[field].is_zero()).collect();
        let copies = self.declare(prefix, &originals)?;
        for original in originals {
            let term = |(key, operator): (Key, &Poly)| {
                let field = key.field()?;
                Some((on(key, field.checked_sub(count).or_else(|| copies[field])?), operator.clone()))
            };
            let equation: Linear = self.product.equations[original].terms().filter_map(term).collect();
            let copy = copies[original]?;
            self.checked.equations[copy] = corrected(&equation.times(&equation.sign(copy)), corrections);
        }
        Some(copies)
    }

    /// Adds all stages, and returns the corrections that the last leaves.
    fn add_filter(&mut self, filter: &Filter) -> Option<Holders> {
        let fine = self.add_switch()?;
        let filtered = self.product.filtered.clone();
        let mut before: Holders = vec![None; self.product.equations.len()];
        let mut last = before.clone();
        for (stage, number) in filter.stages().zip(1..) {
            let products = self.add_product(&format!("A{number}"), &last)?;
            let next = self.declare(&format!("C{number}"), &filtered)?;
            for &field in &filtered {
                let terms = [
                    (next[field], Poly::one()),
                    (last[field], rounded(-stage.of_last)),
                    (before[field], rounded(stage.of_one_before)),
                    (products[field], &rounded(4.0 * stage.of_product) * &fine),
                ];
                let terms = terms.into_iter().filter_map(|(stage, weight)| Some((Key::of(stage?), weight)));
                self.checked.equations[next[field]?] = terms.collect();
            }
            before = std::mem::replace(&mut last, next);
        }
        Some(last)
    }
}

/// The scheme with so many local steps wherever its last material is 1; `None` if it has no waves, or grows too large.
pub fn with_local_steps(plain: &Checked, steps: usize) -> Option<Checked> {
    let mut deriver = Deriver { checked: plain.clone(), product: Product::of(plain)? };
    let corrections = deriver.add_filter(&Filter::new(steps))?;
    let mut checked = deriver.checked;
    let count = checked.fields.len();
    let of_boundaries = checked.boundaries.iter_mut().flat_map(|boundary| &mut boundary.terms);
    for equation in checked.equations[..plain.fields.len()].iter_mut().chain(of_boundaries) {
        *equation = corrected(equation, &corrections);
    }
    checked.boundaries.iter_mut().for_each(|boundary| boundary.terms.resize(count, Linear::default()));
    checked.places.resize(count, None);
    checked.names = checked.scope.names.clone();
    checked.with_poles_together = None;
    checked.solve().ok().map(|()| checked)
}
