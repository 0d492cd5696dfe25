//! A method as values, each a sum of earlier ones and of evaluations of the system.
//!
//! In a [`Linear`] here, a field stands for a value, of which `U` is the first, and a source for an evaluation.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::Input;
use pml_runtime::internal::wording::digits;

use crate::algebra::{Atom, Key, Linear, Operand, Poly, budget};
use crate::check::expand::{Application, Expander, Time};
use crate::check::scope::{Part, Scope, Symbol};
use crate::check::system::{Draft, is_garbled};
use crate::check::{Checking, term, unless};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::{Assignment, Definition, List, Name, Statement};

/// The value `U`.
pub const STATE: usize = 0;
/// How far from 1 a sum of weights may be before a line is blamed. The scheme as a whole is checked more strictly.
const SLACK: f64 = 1e-3;
const CLOCKS: [Part; 3] = [Part::Kick, Part::Drift, Part::Local];
/// The half steps each way from which a source's derivatives are taken.
const REACH: i32 = 3;

/// `weight` times a part of the system, at a sum of values.
pub struct Evaluation {
    pub part: Part,
    pub weight: Poly,
    pub argument: Linear,
    pub sampling: Sampling,
}

/// What stands for a source in an evaluation.
#[derive(Clone)]
pub enum Sampling {
    /// Its value at the times that the argument has reached, in steps. `Kick` and `Drift` each have a clock, and a source in
    /// one is sampled by the other's.
    At { by_kick: Poly, by_drift: Poly },
    /// Where the argument is a rate of change, as in F(F(U)), this operator on it.
    Through(Poly),
}

impl Default for Sampling {
    fn default() -> Self {
        Self::At { by_kick: Poly::default(), by_drift: Poly::default() }
    }
}

/// One line of a method.
pub struct Rule {
    /// The value that it defines. For [`STATE`], that is `U[+1]`.
    pub value: usize,
    pub plain: Linear,
    pub evaluations: Vec<Evaluation>,
    pub place: Span,
}

pub struct Recipe {
    /// The name of each value.
    pub values: Vec<String>,
    pub rules: Vec<Rule>,
    /// Each parameter with its default.
    pub parameters: Vec<(Name, Poly)>,
}

/// What a value would be for a constant, and for t as a field that only one part of the system moves on.
#[derive(Clone, Default)]
struct Progress {
    share_of_state: Poly,
    /// For each of [`CLOCKS`].
    times: [Poly; 3],
}

struct Reader {
    recipe: Recipe,
    applications: Vec<Application>,
    /// For each value, once its line has been read.
    progress: Vec<Option<Progress>>,
    defaults: Vec<Poly>,
    /// The last reading of all the lines, which tells of the values that an implicit evaluation looks ahead to.
    earlier: Option<Box<Reader>>,
    /// Whether that may still be wrong, so that no argument is to be blamed yet.
    is_provisional: bool,
}

/// A line: the value that it defines, its right side, and its place.
type Line = (usize, Linear, Span);

fn scope(definition: &Definition, first_parameter: usize, errors: &mut Vec<Diagnostic>) -> Draft {
    let here = definition.name.span;
    let mut scope = Scope { dimension: 3, first_stage: Some(0), ..Scope::default() };
    // Its parameters are numbered on from those of the system.
    (0..first_parameter).for_each(|_| scope.reserve_parameter());
    for (name, part) in [("F", Part::Whole), ("Waves", Part::Waves), ("Local", Part::Local)] {
        scope.symbols.insert(name.into(), (Symbol::Part(part), here));
    }
    for (name, part) in [("Kick", Part::Kick), ("Drift", Part::Drift)] {
        if definition.body.iter().filter_map(Statement::declared).all(|own| own.text != name) {
            scope.symbols.insert(name.into(), (Symbol::Part(part), here));
        }
    }
    errors.extend(scope.declare(List::Discontinuous, &Name { text: "U".into(), span: here }, None, &[]).err());
    for statement in &definition.body {
        match statement {
            Statement::Assignment(Assignment { name, level: None, .. }) => {
                errors.extend(match scope.get(&name.text) {
                    Some(Symbol::Part(_)) => Some(Diagnostic::new(
                        name.span,
                        format!("`{}` is a part of the system: choose another name", name.text),
                    )),
                    _ if name.text == "U" => {
                        Some(Diagnostic::new(name.span, "`U` is known at level n: define `U[+1]`"))
                    }
                    _ => scope.declare(List::Discontinuous, name, None, &[]).err(),
                });
            }
            Statement::Entry(list, name, _) if !matches!(list, List::Let | List::Parameter) => {
                errors.push(Diagnostic::new(
                    name.span,
                    "a method serves any system, so it declares only `param` and `let`",
                ));
            }
            _ => {}
        }
    }
    let mut draft = Draft { scope, ..Draft::default() };
    if errors.is_empty() {
        draft.read(definition, errors);
    }
    draft
}

impl Reader {
    /// A coefficient at the parameters' defaults.
    fn number(&self, coefficient: &Poly) -> f64 {
        let default = |atom: &Atom| match atom {
            Atom::Variable(Variable::Parameter(index)) => Some(self.defaults[*index].clone()),
            _ => None,
        };
        let settled = (0..8).try_fold(coefficient.clone(), |value, _| value.substitute(&default));
        settled.map_or(f64::NAN, |value| value.formula().value(&|_| f64::NAN))
    }

    fn is_one(&self, coefficient: &Poly) -> bool {
        (self.number(coefficient) - 1.0).abs() < SLACK
    }

    /// Refuses a sum outside an evaluation that holds a value of this line or of a later one.
    fn check_is_known(&self, sum: &Linear, place: Span) -> Result<(), Diagnostic> {
        for (value, operator) in sum.terms().filter_map(|(key, operator)| Some((key.field()?, operator))) {
            let is_new_state = value == STATE && operator.reach().is_some_and(|(_, newest)| newest > 0);
            if is_new_state || self.progress[value].is_none() {
                let name = if is_new_state { "U[+1]" } else { &self.recipe.values[value] };
                return Err(Diagnostic::new(place, format!("`{name}` is not known yet on this line")).help(
                    "only an evaluation, such as `F(...)`, may act on the value being defined, or on a later one",
                ));
            }
        }
        Ok(())
    }

    /// That of a sum of values.
    fn progress(&self, sum: &Linear) -> Progress {
        let mut total = Progress::default();
        for (value, operator) in sum.terms().filter_map(|(key, operator)| Some((key.field()?, operator))) {
            let foreseen = || self.earlier.as_ref()?.progress.get(value)?.as_ref();
            let Some(own) = self.progress[value].as_ref().or_else(foreseen) else { continue };
            for (shift, weight) in operator.by_power(&Atom::Shift) {
                let earlier = &own.share_of_state * &Poly::ratio(shift.into(), 2);
                total.share_of_state += &(&weight * &own.share_of_state);
                for (total, own) in total.times.iter_mut().zip(&own.times) {
                    *total += &(&weight * &(own + &earlier));
                }
            }
        }
        total
    }

    /// A sum of values as an operator in ∂t and the shift on the solution, whose own terms are all that the waves keep of it.
    ///
    /// It has the powers of ∂t up to `most`, since that of an implicit method has no end.
    fn series(&self, sum: &Linear, most: i32) -> Poly {
        let rules = || self.recipe.rules.iter().chain(self.earlier.iter().flat_map(|earlier| &earlier.recipe.rules));
        let mut series = Poly::default();
        for (value, operator) in sum.terms().filter_map(|(key, operator)| Some((key.field()?, operator))) {
            let mut own = Poly::one();
            if let Some(rule) = rules().find(|rule| rule.value == value && value != STATE)
                && budget::spend(1)
            {
                own = self.series(&rule.plain, most);
                for evaluation in
                    rule.evaluations.iter().filter(|evaluation| most > 0 && evaluation.part.holds(Part::Kick))
                {
                    own += &(&(&evaluation.weight * &Atom::Rate.into()) * &self.series(&evaluation.argument, most - 1));
                }
            }
            series += &(operator * &own);
        }
        series
    }

    /// How the sources are sampled where the waves act on an argument.
    fn sampling(&self, argument: &Linear, place: Span) -> Result<Sampling, Diagnostic> {
        let Progress { share_of_state, times: [by_kick, by_drift, _] } = self.progress(argument);
        if share_of_state.is_zero() {
            let mut operator = Poly::default();
            for (order, coefficient) in self.series(argument, 2 * REACH).by_power(&Atom::Rate) {
                operator += &(&coefficient * &centred_derivative(order));
            }
            return Ok(Sampling::Through(operator));
        }
        let help = "write it as `U` plus Δt times a sum of evaluations, or as a sum of evaluations alone";
        if !self.is_one(&share_of_state) {
            return Err(
                Diagnostic::new(place, "this does not act on a state: its argument does not tend to `U`").help(help)
            );
        }
        if by_kick.holds(&Atom::STEP) || by_drift.holds(&Atom::STEP) {
            return Err(
                Diagnostic::new(place, "its argument adds an evaluation without exactly one factor Δt").help(help)
            );
        }
        Ok(Sampling::At { by_kick, by_drift })
    }

    /// An argument in which each evaluation has become a value of its own.
    fn with_named_evaluations(&mut self, argument: &Linear, place: Span) -> Result<Linear, Diagnostic> {
        let mut named = Linear::default();
        for (key, operator) in argument.terms() {
            if key.field().is_some() {
                named.add(key, operator);
                continue;
            }
            let value = self.recipe.values.len();
            self.recipe.values.push("Inner".into());
            self.progress.push(None);
            self.add_rule(value, &[(key, Poly::one())].into_iter().collect(), place)?;
            named.add(Key::of(value), operator);
        }
        Ok(named)
    }

    fn add_rule(&mut self, value: usize, right: &Linear, place: Span) -> Result<Progress, Diagnostic> {
        let plain: Linear =
            right.terms().filter(|(key, _)| key.field().is_some()).map(|(key, op)| (key, op.clone())).collect();
        self.check_is_known(&plain, place)?;
        let mut progress = self.progress(&plain);
        let mut evaluations = Vec::new();
        for (key, operator) in right.terms() {
            let Operand::Input(Input::Source(index)) = key.operand else { continue };
            let Application { part, argument, place } = self.applications[index].clone();
            for (shift, weight) in operator.by_power(&Atom::Shift) {
                let argument = self.with_named_evaluations(&argument, place)?.times(&Poly::shift(shift));
                whole_levels(&argument, place)?;
                let has_sources = part != Part::Local && !self.is_provisional;
                let sampling = if has_sources { self.sampling(&argument, place)? } else { Sampling::default() };
                // A rate of change has no time of its own to move on.
                let is_of_a_rate = self.progress(&argument).share_of_state.is_zero();
                for (time, clock) in progress.times.iter_mut().zip(CLOCKS) {
                    if part.holds(clock) && !is_of_a_rate {
                        *time += &(&weight * &Poly::raised(Atom::STEP, -1));
                    }
                }
                evaluations.push(Evaluation { part, weight, argument, sampling });
            }
        }
        whole_levels(&plain, place)?;
        if value != STATE {
            self.progress[value] = Some(progress.clone());
        }
        self.recipe.rules.push(Rule { value, plain, evaluations, place });
        Ok(progress)
    }

    fn read(&mut self, lines: &[Line], name: &Name) -> Result<(), Diagnostic> {
        let mut last: Option<Span> = None;
        for &(value, ref right, place) in lines {
            let progress = self.add_rule(value, right, place)?;
            if value != STATE {
                continue;
            }
            if let Some(first) = last.replace(place) {
                return Err(Diagnostic::new(place, "`U[+1]` is defined twice").also(first, "first here"));
            }
            if !self.is_provisional
                && let Some(shortfall) = self.shortfall(&progress)
            {
                return Err(Diagnostic::new(place, format!("this does not take one whole step: {shortfall}")));
            }
        }
        let unfinished = Diagnostic::new(name.span, "the method does not define `U[+1]`");
        if last.is_some() { Ok(()) } else { Err(unfinished.help("end it with a line `U[+1] = ...`")) }
    }

    /// Why the line of `U[+1]` does not take one whole step.
    fn shortfall(&self, progress: &Progress) -> Option<String> {
        let shown = |value: &Poly| digits(self.number(value), 6);
        if !self.is_one(&progress.share_of_state) {
            return Some(format!("the weights of `U` sum to {}, not to 1", shown(&progress.share_of_state)));
        }
        if progress.times.iter().any(|time| time.holds(&Atom::STEP)) {
            return Some("an evaluation is added without exactly one factor Δt".into());
        }
        let [kick, drift, local] = &progress.times;
        let [of_kick, of_drift] = if kick == drift { ["Waves"; 2] } else { ["Kick", "Drift"] };
        let parts = [(of_kick, kick), (of_drift, drift), ("Local", local)];
        let (name, steps) = parts.into_iter().find(|(_, steps)| !self.is_one(steps))?;
        let name = if kick == drift && kick == local { "F" } else { name };
        Some(format!("the weights of `{name}` sum to {} Δt, not to Δt", shown(steps)))
    }
}

/// A derivative at level n of the polynomial through the half levels around it.
fn centred_derivative(order: i32) -> Poly {
    let mut sum = Poly::default();
    for node in -REACH..=REACH {
        let mut basis = Poly::one();
        for other in (-REACH..=REACH).filter(|&other| other != node) {
            let factor = &Poly::from(Atom::Rate) - &Poly::ratio(other.into(), 1);
            basis = &(&basis * &factor) * &Poly::ratio(1, (node - other).into());
        }
        sum += &(&basis.by_power(&Atom::Rate).remove(&order).unwrap_or_default() * &Poly::shift(node));
    }
    // The coefficient of a power times its factorial, in half steps.
    (1..=order).fold(sum, |sum, count| &sum * &(&Poly::ratio((2 * count).into(), 1) * &Poly::raised(Atom::STEP, -1)))
}

/// Refuses what a sum of values cannot hold.
fn whole_levels(sum: &Linear, place: Span) -> Result<(), Diagnostic> {
    for (key, operator) in sum.terms() {
        if !key.is_plain() || !operator.is_uniform() {
            return Err(Diagnostic::new(
                place,
                "a method serves any system, so it holds no damping and no derivative in space",
            ));
        }
        let latest = if key == Key::of(STATE) { 2 } else { 0 };
        if operator.by_power(&Atom::Shift).keys().any(|shift| shift % 2 != 0 || *shift > latest) {
            return Err(Diagnostic::new(place, "a method knows its values at level n and at earlier whole levels"));
        }
    }
    Ok(())
}

/// The value that a line defines, and its right side.
fn line<'a>(expander: &mut Expander<'a>, scope: &Scope, line: &'a Assignment) -> Checking<(usize, Linear)> {
    let is_new_state = match &line.level {
        Some(level) => line.name.text == "U" && expander.half_steps(level).map_err(|error| vec![error])? == 2,
        None => false,
    };
    if line.level.is_some() && !is_new_state {
        return Err(vec![Diagnostic::new(line.name.span, "a line defines `U[+1]`, or a value without a level")]);
    }
    let value = scope.labelled(&line.name).map_err(|error| vec![error])?;
    let right = term::sum(&expander.linear(&line.value)?);
    let is_foreign = |(key, operator): (Key, &Poly)| !key.is_plain() || !operator.is_uniform();
    if right.terms().any(is_foreign) {
        whole_levels(&right, line.span).map_err(|error| vec![error])?;
    }
    Ok((value, right))
}

impl Recipe {
    pub fn new(definition: &Definition, first_parameter: usize) -> Checking<Self> {
        let mut errors = Vec::new();
        let draft = scope(definition, first_parameter, &mut errors);
        if is_garbled(definition) {
            return Err(Vec::new());
        }
        let defaults = draft.parameters(&mut errors);
        unless(std::mem::take(&mut errors), ())?;

        let scope = &draft.scope;
        let mut expander = Expander::new(scope, Time::Discrete);
        let mut lines = Vec::new();
        for statement in &definition.body {
            let Statement::Assignment(assignment) = statement else { continue };
            match line(&mut expander, scope, assignment) {
                Ok((value, right)) => lines.push((value, right, assignment.span)),
                Err(found) => errors.extend(found),
            }
        }
        unless(errors, ())?;

        let names = scope.names.parameters.iter().zip(&defaults).skip(first_parameter);
        let parameters: Vec<(Name, Poly)> = names
            .map(|(name, value)| (Name { text: name.clone(), span: scope.symbols[name].1 }, value.clone()))
            .collect();
        let read = |earlier: Option<Reader>, is_provisional: bool| {
            let recipe = Self { values: scope.names.fields.clone(), rules: Vec::new(), parameters: parameters.clone() };
            let mut progress = vec![None; recipe.values.len()];
            progress[STATE] = Some(Progress { share_of_state: Poly::one(), ..Progress::default() });
            let applications = expander.applications.clone();
            let earlier = earlier.map(Box::new);
            let mut reader =
                Reader { recipe, applications, progress, defaults: defaults.clone(), earlier, is_provisional };
            reader.read(&lines, &definition.name).map(|()| reader).map_err(|error| vec![error])
        };
        // The first reading settles each value's share of the state, and the second its times.
        let shares = read(None, true)?;
        let times = read(Some(shares), true)?;
        Ok(read(Some(times), false)?.recipe)
    }
}
