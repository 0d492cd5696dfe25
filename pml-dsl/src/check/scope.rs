//! What each name of a system or scheme stands for.

use std::collections::BTreeMap;

use pml_runtime::internal::{Function, Variable};

use crate::algebra::{Atom, Names, Poly};
use crate::diagnostic::{Diagnostic, Span};
use crate::limits;
use crate::syntax::{Expression, List, Name};

const OPERATORS: [&str; 10] = ["D", "I", "Δt", "∂t", "∂x", "∂y", "∂z", "σx", "σy", "σz"];

/// A Greek letter may stand for the name that spells it.
const GREEK: [(char, &str); 14] = [
    ('α', "alpha"),
    ('β', "beta"),
    ('γ', "gamma"),
    ('δ', "delta"),
    ('ε', "epsilon"),
    ('η', "eta"),
    ('θ', "theta"),
    ('κ', "kappa"),
    ('λ', "lambda"),
    ('μ', "mu"),
    ('ρ', "rho"),
    ('τ', "tau"),
    ('φ', "phi"),
    ('ψ', "psi"),
];

#[derive(Clone, Debug)]
pub enum Symbol {
    /// A field, or the parts of a split one.
    Fields(Vec<usize>),
    Source(usize),
    Material(usize),
    Parameter(usize),
    Let(Expression),
    /// In a method.
    Part(Part),
}

/// The terms of a system that a method evaluates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Whole,
    /// Those with a derivative in space, and the sources.
    Waves,
    /// Those of the waves that are in the equations of discontinuous fields, and those in the others.
    Kick,
    Drift,
    Local,
}

impl Part {
    /// Whether it has the terms of a part that is not divided further.
    pub fn holds(self, least: Self) -> bool {
        self == least || self == Self::Whole || self == Self::Waves && least != Self::Local
    }
}

/// What a parameter is unless a case overrides it.
#[derive(Clone, Debug)]
pub enum Preset {
    Text(Expression),
    /// A method's, which was worked out among the method's own names.
    Value(Poly, Span),
}

#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub dimension: usize,
    pub names: Names,
    pub continuous: Vec<bool>,
    pub symbols: BTreeMap<String, (Symbol, Span)>,
    /// The definition of each material that has one.
    pub materials: Vec<Option<Expression>>,
    /// Those of them that are zero on most elements.
    pub switches: Vec<usize>,
    /// The default of each parameter.
    pub parameters: Vec<Preset>,
    /// The two of those that follow the frequencies of a case.
    pub band: Option<[usize; 2]>,
    /// In a scheme, the number of the system's fields. Those after them are stages.
    pub first_stage: Option<usize>,
    /// For each memory field, the one whose level it takes.
    pub follows: BTreeMap<usize, usize>,
    /// The memory fields that swing against the one before them, as the two halves of a resonance do.
    pub swinging: Vec<usize>,
    /// Those that live half a step from the field that they follow.
    pub staggered: Vec<usize>,
}

impl Scope {
    /// The name under which something was declared, if it was.
    pub fn declared_as(&self, name: &str) -> Option<&String> {
        let spelled = || GREEK.iter().fold(name.to_owned(), |name, (letter, word)| name.replace(*letter, word));
        self.symbols.get_key_value(name).or_else(|| self.symbols.get_key_value(&spelled())).map(|(key, _)| key)
    }

    pub fn get(&self, name: &str) -> Option<&Symbol> {
        Some(&self.symbols[self.declared_as(name)?].0)
    }

    /// The materials and the parameters that a coefficient holds.
    pub fn names_in(&self, poly: &Poly) -> Vec<String> {
        let materials = self.names.materials.iter().zip((0..).map(Variable::Material));
        let parameters = self.names.parameters.iter().zip((0..).map(Variable::Parameter));
        materials
            .chain(parameters)
            .filter(|&(_, own)| poly.holds(&Atom::Variable(own)))
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub fn is_stage(&self, field: usize) -> bool {
        self.first_stage.is_some_and(|first| field >= first)
    }

    /// A name that means nothing yet.
    pub fn fresh(&self, wanted: &str) -> String {
        let mut candidates = [wanted.to_owned()].into_iter().chain((2..).map(|count| format!("{wanted}{count}")));
        candidates.find(|name| self.get(name).is_none()).expect("there are only so many names")
    }

    /// Adds a method's parameter. Where the system has its name, it gets a number.
    pub fn add_parameter(&mut self, name: &Name, default: Poly) {
        let text = self.fresh(&name.text);
        self.symbols.insert(text.clone(), (Symbol::Parameter(self.parameters.len()), name.span));
        self.parameters.push(Preset::Value(default, name.span));
        self.names.parameters.push(text);
    }

    /// Passes over the number of a parameter that belongs to another scope.
    pub fn reserve_parameter(&mut self) {
        self.parameters.push(Preset::Value(Poly::default(), Span::default()));
        self.names.parameters.push(String::new());
    }

    /// Where a field was declared.
    pub fn place(&self, field: usize) -> Span {
        self.symbols[&self.names.fields[field]].1
    }

    /// The field of this name, or the parts of a split one.
    pub fn fields(&self, name: &Name) -> Result<&[usize], Diagnostic> {
        if let Some(Symbol::Fields(fields)) = self.get(&name.text) {
            return Ok(fields);
        }
        let known =
            self.symbols.iter().filter(|entry| matches!(entry.1.0, Symbol::Fields(_))).map(|entry| entry.0.as_str());
        let hint = pml_runtime::internal::wording::suggestion(&name.text, known);
        Err(Diagnostic::new(name.span, format!("`{}` is not a field of the system", name.text)).help(hint))
    }

    /// The one field that a label names.
    pub fn labelled(&self, label: &Name) -> Result<usize, Diagnostic> {
        match *self.fields(label)? {
            [field] => Ok(field),
            ref parts => Err(Diagnostic::new(
                label.span,
                format!("`{}` is split, so each part has its own equation", label.text),
            )
            .help(format!(
                "label it {}",
                pml_runtime::internal::wording::list(parts.iter().map(|&p| &self.names.fields[p]))
            ))),
        }
    }

    /// Declares a name. A parameter or an abbreviation from outside the definition `within` may be given anew.
    pub fn declare(
        &mut self,
        list: List,
        name: &Name,
        value: Option<&Expression>,
        within: &[Span],
    ) -> Result<(), Diagnostic> {
        let (text, fail) = (name.text.clone(), |message: String| Err(Diagnostic::new(name.span, message)));
        if OPERATORS.contains(&&*text) || text == "ln" || Function::ALL.iter().any(|function| function.name() == text) {
            return fail(format!("`{text}` already means something in the language: choose another name"));
        }
        if self.symbols.len() >= limits::NAMES || self.continuous.len() >= limits::FIELDS_AND_STAGES {
            let fields = limits::FIELDS_AND_STAGES;
            return fail(format!("a scheme may have {fields} fields and stages, and {} names in all", limits::NAMES));
        }
        let push = |names: &mut Vec<String>| {
            names.push(text.clone());
            names.len() - 1
        };
        let symbol = match (list, value, self.symbols.get(&text)) {
            (List::Parameter, Some(value), Some(&(Symbol::Parameter(index), first))) if !within.contains(&first) => {
                self.parameters[index] = Preset::Text(value.clone());
                // Whoever gives an end of the band anew means that value.
                self.band.take_if(|ends| ends.contains(&index));
                Symbol::Parameter(index)
            }
            (List::Let, Some(value), Some((Symbol::Let(_), first))) if !within.contains(first) => {
                Symbol::Let(value.clone())
            }
            // A joined system may say how a material of one member follows from those of the other.
            (List::Material, Some(value), Some(&(Symbol::Material(index), first)))
                if !self.names.members.is_empty() && !within.contains(&first) && self.materials[index].is_none() =>
            {
                self.materials[index] = Some(value.clone());
                Symbol::Material(index)
            }
            (.., Some((_, first))) => {
                return Err(
                    Diagnostic::new(name.span, format!("`{text}` is declared twice")).also(*first, "first here")
                );
            }
            (List::Let, Some(value), _) => Symbol::Let(value.clone()),
            (List::Parameter, Some(value), _) => {
                self.parameters.push(Preset::Text(value.clone()));
                Symbol::Parameter(push(&mut self.names.parameters))
            }
            (List::Let | List::Parameter, None, _) => {
                return fail(format!("`{text}` needs a value: write `{text} = ...`"));
            }
            (List::Material | List::Switch, ..) => {
                self.switches.extend((list == List::Switch).then_some(self.materials.len()));
                self.materials.push(value.cloned());
                Symbol::Material(push(&mut self.names.materials))
            }
            (_, Some(_), _) => return fail(format!("`{text}` takes no value here")),
            (List::Source, ..) => Symbol::Source(push(&mut self.names.sources)),
            _ if self.first_stage.is_none() && self.continuous.len() >= limits::FIELDS => {
                return fail(format!("a system may have {} fields", limits::FIELDS));
            }
            _ => {
                self.continuous.push(list == List::Continuous);
                Symbol::Fields(vec![push(&mut self.names.fields)])
            }
        };
        self.symbols.insert(text, (symbol, name.span));
        Ok(())
    }

    /// The names that an expression may hold.
    pub fn known(&self) -> Vec<&str> {
        let exists = |name: &&str| self.dimension == 3 || !name.ends_with('z');
        self.symbols.keys().map(String::as_str).chain(OPERATORS.into_iter().filter(exists)).collect()
    }
}
