//! A method's lines as equations: a stage for each of its values and each field of the system.

use pml_runtime::internal::model::Input;

use super::Expansion;
use super::form::{Form, Rows};
use super::recipe::{Evaluation, Recipe, Rule, STATE, Sampling};
use crate::algebra::{Key, Linear, Operand, Poly};
use crate::check::scope::{Part, Scope};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{List, Name};

/// For each field of the system, the field that holds it in one value or at one argument, if any does.
type Holders = Vec<Option<usize>>;

/// Which rows a term comes from.
#[derive(Clone, Copy)]
enum Source {
    Bulk,
    Boundary(usize),
}

struct Expander<'a> {
    form: &'a Form,
    scope: &'a mut Scope,
    /// The holders of the fields that have a ∂t, in each value.
    values: Vec<Holders>,
    expansion: Expansion,
}

impl Expander<'_> {
    /// Declares a stage for each field that `is_held`.
    fn declare(&mut self, prefix: &str, place: Span, is_held: impl Fn(usize) -> bool) -> Result<Holders, Diagnostic> {
        let mut holders = Vec::new();
        for field in 0..self.form.follows.len() {
            holders.push(is_held(field).then_some(self.scope.continuous.len()));
            if is_held(field) {
                let list = if self.scope.continuous[field] { List::Continuous } else { List::Discontinuous };
                let text = self.scope.fresh(&format!("{prefix}_{}", self.scope.names.fields[field]));
                self.scope.declare(list, &Name { text, span: place }, None, &[])?;
            }
        }
        let count = self.scope.continuous.len();
        self.expansion.places.resize(count, place);
        for equations in self.expansion.boundaries.iter_mut().chain([&mut self.expansion.equations]) {
            equations.resize(count, Linear::default());
        }
        Ok(holders)
    }

    fn sources(&self) -> Vec<Source> {
        [Source::Bulk].into_iter().chain((0..self.form.boundaries.len()).map(Source::Boundary)).collect()
    }

    fn add(&mut self, source: Source, field: usize, weight: &Poly, terms: &Linear) {
        let equations = match source {
            Source::Bulk => &mut self.expansion.equations,
            Source::Boundary(index) => &mut self.expansion.boundaries[index],
        };
        equations[field].add_times(weight, terms);
    }

    /// Terms of the system at a sum of values. `followers` hold the fields without ∂t there, and the terms go
    /// into the equation of `holder`.
    fn at(
        &mut self,
        terms: &Linear,
        argument: &Linear,
        followers: &[Option<usize>],
        sampling: &Sampling,
        holder: usize,
    ) -> Linear {
        let mut result = Linear::default();
        for (key, operator) in terms.terms() {
            let on = |field: usize| Key { operand: Operand::Field(field), ..key };
            match key.operand {
                Operand::Input(Input::Source(source)) => {
                    let (input, shift) = match sampling {
                        Sampling::Through(operator) => (Input::Source(source), operator.clone()),
                        Sampling::At { by_kick, by_drift } => {
                            let time = if self.scope.continuous[holder] { by_kick } else { by_drift };
                            crate::algebra::sampled(&mut self.scope.names.delayed, source, time)
                        }
                    };
                    result.add(Key { operand: Operand::Input(input), ..key }, &(operator * &shift));
                }
                Operand::Input(_) => unreachable!("a system has no other inputs than its sources"),
                Operand::Field(field) => match followers.get(field).copied().flatten() {
                    Some(follower) => result.add(on(follower), operator),
                    None => {
                        for (value, weight) in argument.terms() {
                            let holder = value.field().and_then(|value| self.values[value][field]);
                            result.add(on(holder.expect("a field without ∂t has a follower")), &(operator * weight));
                        }
                    }
                },
            }
        }
        result
    }

    fn rows(&self, source: Source) -> Rows {
        match source {
            Source::Bulk => self.form.bulk.clone(),
            Source::Boundary(index) => self.form.boundaries[index].clone(),
        }
    }

    /// Gives the fields without ∂t their equations, at a sum of values.
    fn follow(&mut self, followers: &Holders, argument: &Linear, sampling: &Sampling) {
        for source in self.sources() {
            for (terms, follower) in self.rows(source).rest.iter().zip(followers) {
                if let Some(follower) = *follower {
                    let terms = self.at(terms, argument, followers, sampling, follower);
                    self.add(source, follower, &Poly::one(), &terms);
                }
            }
        }
    }

    /// Adds an evaluation to the equations of a value.
    fn evaluate(&mut self, evaluation: &Evaluation, value: usize, prefix: &str, place: Span) -> Result<(), Diagnostic> {
        let form = self.form;
        let Evaluation { part, weight, argument, sampling } = evaluation;
        // The waves may need what follows locally, but `Local` must not make stages that need the waves.
        let is_needed =
            |field: usize| form.follows[field] && (*part != Part::Local || form.part_of(Key::of(field)) == Part::Local);
        let followers = self.declare(prefix, place, is_needed)?;
        self.follow(&followers, argument, sampling);
        for source in self.sources() {
            let part_of = |key: Key| if matches!(source, Source::Bulk) { form.part_of(key) } else { Part::Waves };
            for (terms, holder) in self.rows(source).rest.iter().zip(self.values[value].clone()) {
                let Some(holder) = holder else { continue };
                let of_waves = if self.scope.continuous[holder] { Part::Drift } else { Part::Kick };
                let least = |key: Key| if part_of(key) == Part::Waves { of_waves } else { Part::Local };
                let own = terms.terms().filter(|&(key, _)| part.holds(least(key)));
                let own = own.map(|(key, operator)| (key, operator.clone())).collect();
                let terms = self.at(&own, argument, &followers, sampling, holder);
                self.add(source, holder, weight, &terms);
            }
        }
        Ok(())
    }

    /// M (value − plain) + Σ weight × R(argument) = 0.
    fn add_rule(&mut self, rule: &Rule, prefix: &str) -> Result<(), Diagnostic> {
        let mut change = rule.plain.times(&Poly::ratio(-1, 1));
        change.add(Key::of(rule.value), &Poly::shift(if rule.value == STATE { 2 } else { 0 }));
        // Without an evaluation M cancels. Its diagonal stays as a weight, so that the planner can join equations.
        let sources = if rule.evaluations.is_empty() { vec![Source::Bulk] } else { self.sources() };
        for source in sources {
            for (field, mass) in self.rows(source).mass.iter().enumerate() {
                let Some(holder) = self.values[rule.value][field] else { continue };
                let diagonal = [(Key::of(field), mass.get(Key::of(field)))].into_iter().collect();
                let terms = self.at(
                    if rule.evaluations.is_empty() { &diagonal } else { mass },
                    &change,
                    &[],
                    &Sampling::default(),
                    holder,
                );
                self.add(source, holder, &Poly::one(), &terms);
                self.expansion.places[holder] = rule.place;
            }
        }
        rule.evaluations.iter().try_for_each(|evaluation| self.evaluate(evaluation, rule.value, prefix, rule.place))
    }
}

pub fn expand(recipe: &Recipe, form: &Form, scope: &mut Scope, mention: &Name) -> Result<Expansion, Diagnostic> {
    let expansion = Expansion { boundaries: vec![Vec::new(); form.boundaries.len()], ..Expansion::default() };
    let own = |follows: bool| {
        (0..form.follows.len()).map(|field| (form.follows[field] == follows).then_some(field)).collect()
    };
    let mut expander = Expander { form, scope, values: vec![own(false)], expansion };
    expander.declare("", mention.span, |_| false)?;
    for name in &recipe.values[1..] {
        let holders = expander.declare(name, mention.span, |field| !form.follows[field])?;
        expander.values.push(holders);
    }
    for rule in &recipe.rules {
        expander.add_rule(rule, &recipe.values[rule.value])?;
    }
    let state = [(Key::of(STATE), Poly::one())].into_iter().collect();
    expander.follow(&own(true), &state, &Sampling::default());

    let mut expansion = expander.expansion;
    // A mistake is the user's, so it is shown in the user's file.
    for place in expansion.places.iter_mut().filter(|place| place.file != mention.span.file) {
        *place = mention.span;
    }
    Ok(expansion)
}
