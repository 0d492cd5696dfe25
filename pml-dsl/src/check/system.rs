//! A system: its declarations and its continuous equations.

use pml_runtime::internal::Variable;
use pml_runtime::internal::model::{Blend, NamedCondition};

use super::boundary::{self, Boundary};
use super::expand::{Expander, Time};
use super::join::{self, Joint};
use super::means::{self, Average};
use super::scope::{Preset, Scope, Symbol};
use super::stretch::Poles;
use super::term::{gathered, is_reversed};
use super::{Checking, multiaxial, split, stretch, unless};
use crate::algebra::{Atom, Key, Linear, Poly};
use crate::diagnostic::{Diagnostic, Span};
use crate::files::Files;
use crate::limits;
use crate::syntax::{Base, Definition, DefinitionKind, Equation, Expression, List, Name, Statement, Test};

const EXTEND: &str = "add to a system with `system mine extends SYSTEM { ... }`";

/// What is written for a field.
#[derive(Clone, Debug, Default)]
pub enum Written {
    #[default]
    Nothing,
    Text(Box<Equation>),
    /// Something that did not parse, and has been reported.
    Broken,
}

/// Declarations, and what is written for each field.
#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub scope: Scope,
    pub written: Vec<Written>,
    pub outputs: Vec<String>,
    /// In a joined system: what a case records by default, and the names that can be read in both members.
    pub recorded: Vec<String>,
    pub blends: Vec<Blend>,
}

#[derive(Clone, Debug, Default)]
pub struct System {
    pub name: String,
    pub draft: Draft,
    pub equations: Vec<Linear>,
    /// Which of them were written with their field on the right.
    pub reversed: Vec<bool>,
    pub boundaries: Vec<Boundary>,
    pub definitions: Vec<Option<Poly>>,
    pub parameters: Vec<Poly>,
    /// The system that it splits.
    pub unsplit: Option<Box<System>>,
    pub positive: Vec<usize>,
    pub typical: Vec<(usize, f64)>,
    pub remedies: Vec<Remedy>,
    /// Those of an extension come before those of its base, and so win over them.
    pub averages: Vec<Average>,
    pub assumptions: Vec<Assumption>,
    /// Whether it has a stretch whose several poles each have a memory field.
    pub has_poles_apart: bool,
    pub conditions: Vec<NamedCondition>,
    /// Other schemes, for materials that pass a test and that it must refuse.
    pub referrals: Vec<(String, Test)>,
    /// The two that it joins, if it does.
    pub joint: Option<Box<Joint>>,
}

/// What is the same for a system and for all that it builds on, and how deep those lie.
#[derive(Clone, Copy)]
pub struct Building<'a> {
    /// The definitions that build on the one in hand.
    depth: usize,
    poles: Poles,
    /// The systems that take the places of a joined one's members.
    pub members: Option<[&'a System; 2]>,
}

impl Building<'_> {
    pub fn new(poles: Poles) -> Self {
        Self { depth: 0, poles, members: None }
    }
}

/// A condition that sound materials meet. A refusal of some materials quotes it.
#[derive(Clone, Debug)]
pub struct Assumption {
    /// It is zero where the condition fails.
    pub test: Poly,
    pub value: Expression,
}

/// What a warning of growth may offer.
#[derive(Clone, Debug)]
pub enum Remedy {
    /// Another scheme, by its name.
    Scheme(String),
    /// A parameter to move.
    Parameter {
        /// Its name.
        name: String,
        /// The value at which it helps most.
        furthest: f64,
    },
}

impl Draft {
    fn read_outputs(&mut self, outputs: Vec<&Name>, errors: &mut Vec<Diagnostic>) {
        if !outputs.is_empty() {
            self.outputs.clear();
        }
        for name in outputs {
            match self.scope.fields(name) {
                Ok(fields) => {
                    let named = |entry: &(&String, &(Symbol, Span))| matches!(&entry.1.0, Symbol::Fields(parts) if parts == fields);
                    let declared = self.scope.symbols.iter().find(named).map(|entry| entry.0.clone());
                    self.outputs.extend(declared.filter(|declared| !self.outputs.contains(declared)));
                }
                Err(error) => errors.push(error),
            }
        }
    }

    /// Takes in a definition's declarations, outputs and equations.
    pub fn read(&mut self, definition: &Definition, errors: &mut Vec<Diagnostic>) {
        let (mut own, mut outputs) = (Vec::<Span>::new(), Vec::new());
        for statement in &definition.body {
            if let Statement::Average(_, Expression { span, .. })
            | Statement::Assume(Expression { span, .. })
            | Statement::Band([Name { span, .. }, _])
            | Statement::Condition(Name { span, .. }, _)
            | Statement::Referral(Name { span, .. }, _) = statement
                && definition.is_scheme()
            {
                errors.push(Diagnostic::new(*span, "this belongs in the system, not in a scheme").help(EXTEND));
            }
            if let Statement::Interface(place, named) = statement {
                errors.extend(join::check_opening(&self.scope, *place, named).err());
            }
            let Statement::Entry(list, name, value) = statement else { continue };
            match list {
                List::Output => outputs.push((name, value.as_ref())),
                List::Let
                | List::Parameter
                | List::Continuous
                | List::Discontinuous
                | List::Source
                | List::Material
                | List::Switch
                    if !definition.is_scheme() || !matches!(list, List::Source | List::Material | List::Switch) =>
                {
                    errors.extend(self.scope.declare(*list, name, value.as_ref(), &own).err());
                    own.push(name.span);
                }
                _ if definition.is_scheme() => errors.push(
                    Diagnostic::new(
                        name.span,
                        format!("`{}` must be declared in the system, not in a scheme", name.text),
                    )
                    .help(EXTEND),
                ),
                _ => {}
            }
        }
        match self.scope.names.members.is_empty() {
            true => self.read_outputs(outputs.into_iter().map(|(name, _)| name).collect(), errors),
            false => join::outputs::read(self, &outputs, errors),
        }
        self.written.resize(self.scope.continuous.len(), Written::Nothing);
        let mut labels: Vec<Option<Span>> = vec![None; self.written.len()];
        for statement in &definition.body {
            match statement {
                Statement::Equation(equation) => match self.scope.labelled(&equation.label) {
                    Ok(field) => {
                        let twice = Diagnostic::new(
                            equation.label.span,
                            format!("`{}` has two equations", equation.label.text),
                        );
                        errors.extend(
                            labels[field].replace(equation.label.span).map(|first| twice.also(first, "first here")),
                        );
                        self.written[field] = Written::Text(equation.clone().into());
                    }
                    Err(error) => errors.push(error),
                },
                Statement::Broken(Some(label)) => {
                    let field = self.scope.names.fields.iter().position(|name| name == label);
                    field.into_iter().for_each(|field| self.written[field] = Written::Broken);
                }
                _ => {}
            }
        }
    }

    /// The default of each parameter.
    pub fn parameters(&self, errors: &mut Vec<Diagnostic>) -> Vec<Poly> {
        let only_parameters = |variable| matches!(variable, Variable::Parameter(_));
        let rule = "a parameter's value may hold only numbers and parameters";
        let default = |preset: &Preset| match preset {
            Preset::Text(value) => restricted(&self.scope, value, &only_parameters, rule),
            Preset::Value(value, _) => Ok(value.clone()),
        };
        let defaults: Vec<Poly> = self
            .scope
            .parameters
            .iter()
            .map(|value| default(value).map_err(|e| errors.push(e)).unwrap_or_default())
            .collect();
        if let Some(index) = circular(&defaults.iter().map(Some).collect::<Vec<_>>(), Variable::Parameter) {
            let (Preset::Text(Expression { span, .. }) | Preset::Value(_, span)) = self.scope.parameters[index];
            errors.push(Diagnostic::new(span, "this value depends on itself, or on one that does"));
        }
        defaults
    }
}

/// Whether a declaration did not parse, so that any name might be missing.
pub fn is_garbled(definition: &Definition) -> bool {
    definition.body.iter().any(|statement| matches!(statement, Statement::Broken(None)))
}

/// A coefficient whose variables all pass `allowed`.
pub fn restricted(
    scope: &Scope,
    value: &Expression,
    allowed: &dyn Fn(Variable) -> bool,
    rule: &str,
) -> Result<Poly, Diagnostic> {
    let poly = Expander::new(scope, Time::Discrete).coefficient(value)?;
    let strays = poly.mentions(&|atom| matches!(atom, Atom::Variable(variable) if !allowed(*variable)));
    if strays { Err(Diagnostic::new(value.span, rule)) } else { Ok(poly) }
}

fn is_of_medium(variable: Variable) -> bool {
    matches!(variable, Variable::Material(_) | Variable::Parameter(_))
}

/// One of the values that cannot be put in an order in which each needs only earlier ones.
fn circular(values: &[Option<&Poly>], variable: fn(usize) -> Variable) -> Option<usize> {
    let mut open: Vec<bool> = vec![true; values.len()];
    loop {
        let waits = |index: usize| {
            let waits_for = |atom: &Atom| match atom {
                Atom::Variable(held @ (Variable::Parameter(other) | Variable::Material(other))) => {
                    *held == variable(*other) && open[*other]
                }
                _ => false,
            };
            open[index] && values[index].is_some_and(|value| value.mentions(&waits_for))
        };
        let still: Vec<bool> = (0..values.len()).map(waits).collect();
        if still == open {
            return open.iter().position(|&open| open);
        }
        open = still;
    }
}

/// The error for a chain of definitions that does not end.
pub fn endless(name: &Name) -> Vec<Diagnostic> {
    vec![Diagnostic::new(
        name.span,
        format!("`{}` builds on itself, or on more than {} others in a row", name.text, limits::NESTING),
    )]
}

/// The system that a definition starts from.
fn start(files: &Files, definition: &Definition, building: Building<'_>) -> Checking<System> {
    let base = |name: &Name| {
        if building.depth > limits::NESTING {
            return Err(endless(name));
        }
        let base = files.base(definition, name, DefinitionKind::System).map_err(|error| vec![error])?;
        system(files, base, Building { depth: building.depth + 1, ..building })
    };
    let for_a_layer = |name: &Name| match base(name)? {
        System { joint: Some(_), .. } => {
            let error = Diagnostic::new(
                name.span,
                format!("`{}` joins two systems, so it takes no layer as a whole", name.text),
            );
            Err(vec![error.help("give each member its layer, and join those")])
        }
        plain => Ok(plain),
    };
    match &definition.base {
        Base::Extends(name) | Base::Of(name) => base(name),
        Base::Stretch(name) | Base::Multiaxial(name) => for_a_layer(name),
        Base::Split(name) => split::split(&for_a_layer(name)?, name).map_err(|error| vec![error]),
        Base::Join(join) => {
            let members = match building.members {
                Some(given) => given.map(System::clone),
                None => [base(&join.members[0].system)?, base(&join.members[1].system)?],
            };
            join::systems::joined(join, members).map_err(|error| vec![error])
        }
        Base::None => Ok(System::default()),
    }
}

/// Checks a system.
pub fn system(files: &Files, definition: &Definition, building: Building<'_>) -> Checking<System> {
    let mut system = start(files, definition, building)?;
    system.name = definition.name.text.clone();
    let mut errors = Vec::new();
    system.draft.read(definition, &mut errors);
    let inherited = std::mem::take(&mut system.averages);
    for statement in &definition.body {
        errors.extend(system.read(statement).err());
    }
    system.averages.extend(inherited);
    if is_garbled(definition) {
        return Err(Vec::new());
    }
    let (scope, here) = (&mut system.draft.scope, definition.name.span);
    if scope.dimension == 0 {
        scope.dimension = 3;
        if !definition.body.iter().any(|statement| matches!(statement, Statement::Dimension(_))) {
            errors
                .push(Diagnostic::new(here, "the system has no dimension").help("add `dimension 2` or `dimension 3`"));
        }
    }
    match scope.continuous.iter().position(|&continuous| continuous) {
        None => errors.push(
            Diagnostic::new(here, "the system has no continuous field").help("declare one, as in `continuous P`"),
        ),
        Some(first) if system.draft.outputs.is_empty() => system.draft.outputs.push(scope.names.fields[first].clone()),
        Some(_) => {}
    }
    system.parameters = system.draft.parameters(&mut errors);
    system.define_materials(&mut errors);
    let complete = system.expand(&mut errors);
    if !complete {
        return Err(errors);
    }
    errors.extend(means::mistakes(&system));
    errors.extend(system.check_joint().err());
    boundary::read(&mut system, definition, &mut errors);
    let factor = definition.body.iter().find_map(|statement| match statement {
        Statement::By(_, factor) => Some(factor.span),
        _ => None,
    });
    match (&definition.base, factor) {
        (Base::Stretch(name), _) if errors.is_empty() => {
            errors.extend(stretch::stretch(&mut system, definition, name, building.poles).err())
        }
        (Base::Multiaxial(name), _) if errors.is_empty() => {
            errors.extend(multiaxial::add_layer(&mut system, definition, name).err())
        }
        (Base::Stretch(_) | Base::Multiaxial(_), _) | (_, None) => {}
        (_, Some(place)) => errors.push(Diagnostic::new(place, "`by` belongs in a system that is a `stretch`")),
    }
    unless(errors, system)
}

impl System {
    /// Takes in a statement that only a system has.
    fn read(&mut self, statement: &Statement) -> Result<(), Diagnostic> {
        let scope = &self.draft.scope;
        let number = |value| restricted(scope, value, &|_| false, "this must be a number");
        let material = |name: &Name| match scope.get(&name.text) {
            Some(Symbol::Material(index)) => Ok(*index),
            _ => Err(Diagnostic::new(name.span, format!("`{}` is not a material of the system", name.text))),
        };
        let of_materials =
            |value| restricted(scope, value, &is_of_medium, "this may hold only numbers, parameters and materials");
        let parameter = |name: &Name| match scope.get(&name.text) {
            Some(Symbol::Parameter(index)) => Ok(*index),
            _ => Err(Diagnostic::new(name.span, format!("`{}` is not a parameter of the system", name.text))),
        };
        match statement {
            Statement::Average(axis, value) => {
                let quantity = of_materials(value)?;
                self.averages.push(Average { axis: axis.clone(), quantity, value: value.clone() });
            }
            Statement::Referral(scheme, test) => {
                of_materials(&test.value)?;
                self.referrals.push((scheme.text.clone(), test.clone()));
            }
            Statement::Assume(value) => {
                self.assumptions.push(Assumption { test: of_materials(value)?, value: value.clone() })
            }
            Statement::Band([low, high]) => match [parameter(low)?, parameter(high)?] {
                [first, second] if first == second => {
                    return Err(Diagnostic::new(
                        high.span,
                        "a band has two parameters: its lowest and its highest frequency",
                    ));
                }
                ends => self.draft.scope.band = Some(ends),
            },
            Statement::Dimension(value) => match number(value)?.integer() {
                Some(dimension @ (2 | 3)) if [0, dimension as usize].contains(&scope.dimension) => {
                    self.draft.scope.dimension = dimension as usize
                }
                Some(2 | 3) => {
                    return Err(Diagnostic::new(value.span, format!("the dimension is already {}", scope.dimension)));
                }
                _ => return Err(Diagnostic::new(value.span, "the dimension must be 2 or 3")),
            },
            Statement::Entry(List::Positive, name, _) => self.positive.push(material(name)?),
            Statement::Entry(List::Typical, name, Some(value)) => {
                let value = number(value)?.formula().value(&|_| f64::NAN);
                if !value.is_finite() {
                    return Err(Diagnostic::new(name.span, "a typical value must be finite"));
                }
                self.typical.push((material(name)?, value));
            }
            Statement::Entry(List::Typical, name, None) => {
                return Err(Diagnostic::new(name.span, "a typical value follows an `=`"));
            }
            Statement::Entry(List::Remedy, name, value) => {
                let remedy = match (scope.get(&name.text), value) {
                    (Some(Symbol::Parameter(_)), Some(value)) => {
                        let furthest = number(value)?.formula().value(&|_| f64::NAN);
                        furthest.is_finite().then(|| Remedy::Parameter { name: name.text.clone(), furthest })
                    }
                    (None, None) => Some(Remedy::Scheme(name.text.clone())),
                    _ => None,
                };
                let rule = "a remedy is a scheme's name, or a parameter with the value at which it helps most";
                self.remedies.push(remedy.ok_or_else(|| Diagnostic::new(name.span, rule))?);
            }
            Statement::At(_, names) => return Err(Diagnostic::new(names[0].span, "an `at` line belongs in a scheme")),
            _ => {}
        }
        Ok(())
    }

    /// Works out the test of a joined system, and sees that its equations keep to their members.
    fn check_joint(&mut self) -> Result<(), Diagnostic> {
        let Some(joint) = &mut self.joint else { return Ok(()) };
        let Draft { scope, written, .. } = &self.draft;
        let value = &joint.test.value;
        joint.test_value =
            restricted(scope, value, &is_of_medium, "this may hold only numbers, parameters and materials")?;
        if !joint.test_value.is_of_medium() {
            return Err(Diagnostic::new(value.span, "this holds no material, so it cannot tell the members apart"));
        }
        let place =
            |field: usize| if let Written::Text(text) = &written[field] { text.span } else { scope.place(field) };
        join::members_of(scope, &self.equations, place).map(drop)
    }

    fn define_materials(&mut self, errors: &mut Vec<Diagnostic>) {
        let scope = &self.draft.scope;
        let define = |value| {
            restricted(
                scope,
                value,
                &is_of_medium,
                "a material may be defined only by numbers, parameters and materials",
            )
        };
        self.definitions =
            scope.materials.iter().map(|value| define(value.as_ref()?).map_err(|e| errors.push(e)).ok()).collect();
        let circle = circular(&self.definitions.iter().map(Option::as_ref).collect::<Vec<_>>(), Variable::Material);
        if let Some(value) = circle.and_then(|index| scope.materials[index].as_ref()) {
            errors.push(Diagnostic::new(value.span, "this definition depends on itself, or on one that does"));
        }
    }

    /// Multiplies the written equations out, and says whether all of them had parsed.
    fn expand(&mut self, errors: &mut Vec<Diagnostic>) -> bool {
        let scope = &self.draft.scope;
        self.equations.resize(scope.continuous.len(), Linear::default());
        self.reversed.resize(scope.continuous.len(), false);
        for (field, (written, equation)) in self.draft.written.iter().zip(&mut self.equations).enumerate() {
            let name = &scope.names.fields[field];
            match written {
                Written::Text(text) => match Expander::new(scope, Time::Continuous).equation(text, field) {
                    Ok(terms) => {
                        *equation = gathered(&terms, field);
                        self.reversed[field] = is_reversed(&terms, field);
                        errors.extend(equation.get(Key::of(field)).is_zero().then(|| lacks_its_field(&text.label)));
                    }
                    Err(found) => errors.extend(found),
                },
                Written::Nothing if equation.is_zero() => errors.push(
                    Diagnostic::new(scope.place(field), format!("`{name}` has no equation"))
                        .help(format!("add one that starts `{name}:`")),
                ),
                _ => {}
            }
        }
        !self.draft.written.iter().any(|written| matches!(written, Written::Broken))
    }
}

/// The error for an equation that cannot be solved for its label.
pub fn lacks_its_field(label: &Name) -> Diagnostic {
    Diagnostic::new(
        label.span,
        format!("the equation of `{0}` does not hold `{0}` outside a derivative in space", label.text),
    )
    .help("the label names the field that the equation is solved for")
}
