//! One plain statement for each value of the indices in a label or in a declared name.

use pml_runtime::internal::wording::AXES;

use super::context::{Context, Expanding};
use super::expressions::is_zero;
use super::subscripts::placed;
use crate::diagnostic::{Diagnostic, IndexValue};
use crate::syntax::{Assignment, BoundaryTerm, Equation, Expression, Items, Name, Statement};

/// A plain name, and the values of the indices that give it.
struct Instance {
    name: Name,
    values: Vec<IndexValue>,
}

impl Context {
    /// The plain names that a name stands for. Those that a symmetry makes equal come once.
    fn instances(&self, name: &Name) -> Expanding<Vec<Instance>> {
        let Some(subscripted) = self.subscripted(name)? else {
            return Ok(vec![Instance { name: name.clone(), values: Vec::new() }]);
        };
        let mut keyed = Vec::new();
        for values in self.every_value(&subscripted.letters(self), &[], name.span)? {
            keyed.push((self.spelled(&subscripted, &values)?.1, Instance { name: self.name(name, &values)?, values }));
        }
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        keyed.dedup_by(|a, b| a.0 == b.0);
        Ok(keyed.into_iter().map(|(_, instance)| instance).collect())
    }

    fn for_each<T>(&self, name: &Name, make: impl Fn(Name, &[IndexValue]) -> Expanding<T>) -> Expanding<Vec<T>> {
        self.instances(name)?.into_iter().map(|Instance { name, values }| make(name, &values)).collect()
    }

    /// The entry of a list for some values. A list over the axes may have one for z that two dimensions leave unused.
    fn entry<'a>(&self, mut items: &'a Items, values: &[IndexValue], name: &Name) -> Expanding<&'a Expression> {
        for value in values {
            let index = &self.indices[&value.letter];
            let (span, length) = match items {
                Items::One(own) => (own.span, None),
                Items::Many(inner, span) => (*span, Some(inner.len())),
            };
            let wanted = index.range.len();
            let with_z = if index.is_axis { wanted + 3 - self.dimension } else { wanted };
            match items {
                Items::Many(inner, _) if [Some(wanted), Some(with_z)].contains(&length) => {
                    items = &inner[(value.number - index.range.start()) as usize];
                }
                _ => {
                    let message =
                        format!("this must be a list of {wanted}, with an entry for each value of `{}`", value.letter);
                    return Err(Diagnostic::new(span, message));
                }
            }
        }
        match items {
            Items::One(value) => Ok(value),
            Items::Many(_, span) => Err(Diagnostic::new(*span, format!("`{}` has no index for this list", name.text))
                .help("a list goes with a name such as `w_k`, after `index k = 1..3`")),
        }
    }

    /// Notes the entries of a list that are zero.
    pub fn note_zeros(&mut self, statement: &Statement) -> Expanding<()> {
        let Statement::Listed(_, name, items) = statement else { return Ok(()) };
        for instance in self.instances(name)? {
            match is_zero(self.entry(items, &instance.values, name)?) {
                true => self.zeros.insert(instance.name.text),
                false => self.zeros.remove(&instance.name.text),
            };
        }
        Ok(())
    }

    /// A statement that has no label, for each value of the indices that no Σ or Π binds. Its `axis` may be an index too.
    fn unlabelled(
        &self,
        axis: Option<&Name>,
        value: &Expression,
        make: fn(Option<Name>, Expression) -> Statement,
    ) -> Expanding<Vec<Statement>> {
        let of_axis = axis.and_then(|name| self.letter(&name.text)).filter(|letter| self.indices[letter].is_axis);
        let mut letters: Vec<char> = of_axis.into_iter().collect();
        let mut bound = Vec::new();
        for text in value.names() {
            let Some(own) = self.subscripted(&Name { text: text.into(), span: value.span })? else { continue };
            let binds = own.stem.starts_with(['Σ', '∑', 'Π', '∏']) || ["sum", "prod"].contains(&own.stem.as_str());
            let new =
                own.letters(self).into_iter().filter(|letter| !letters.contains(letter) && !bound.contains(letter));
            match (new.collect::<Vec<char>>(), binds) {
                (new, true) => bound.extend(new.first()),
                (new, false) => letters.extend(new),
            }
        }
        let statement = |values: Vec<IndexValue>| {
            let named = |name: &Name| match of_axis {
                Some(_) => Name { text: AXES[values[0].number as usize].into(), span: placed(name.span, &values) },
                None => name.clone(),
            };
            Ok(make(axis.map(named), self.expression(value, &values)?))
        };
        self.every_value(&letters, &[], value.span)?.into_iter().map(statement).collect()
    }

    pub fn statement(&self, statement: &Statement) -> Expanding<Vec<Statement>> {
        let optional = |value: &Option<Expression>, values: &[IndexValue]| {
            value.as_ref().map(|own| self.expression(own, values)).transpose()
        };
        match statement {
            Statement::Entry(list, name, value) => {
                self.for_each(name, |name, values| Ok(Statement::Entry(*list, name, optional(value, values)?)))
            }
            Statement::Listed(list, name, items) => self.for_each(name, |own, values| {
                Ok(Statement::Entry(*list, own, Some(self.expression(self.entry(items, values, name)?, values)?)))
            }),
            Statement::At(offset, names) => {
                let names =
                    names.iter().map(|name| self.for_each(name, |own, _| Ok(own))).collect::<Expanding<Vec<_>>>()?;
                Ok(vec![Statement::At(offset.clone(), names.concat())])
            }
            Statement::Equation(Equation { label, left, right, span }) => self.for_each(label, |label, values| {
                let (left, right) = (self.expression(left, values)?, self.expression(right, values)?);
                Ok(Statement::Equation(Equation { label, left, right, span: placed(*span, values) }))
            }),
            Statement::Assignment(Assignment { name, level, value, span }) => self.for_each(name, |name, values| {
                let (level, value) = (optional(level, values)?, self.expression(value, values)?);
                Ok(Statement::Assignment(Assignment { name, level, value, span: placed(*span, values) }))
            }),
            Statement::Boundary(name, terms) => {
                let of_term = |term: &BoundaryTerm| {
                    self.for_each(&term.label, |label, values| {
                        Ok(BoundaryTerm { label, value: self.expression(&term.value, values)? })
                    })
                };
                Ok(vec![Statement::Boundary(
                    name.clone(),
                    terms.iter().map(of_term).collect::<Expanding<Vec<_>>>()?.concat(),
                )])
            }
            Statement::By(axis, value) => self.unlabelled(axis.as_ref(), value, Statement::By),
            Statement::Average(axis, value) => self.unlabelled(axis.as_ref(), value, Statement::Average),
            Statement::Assume(value) => self.unlabelled(None, value, |_, value| Statement::Assume(value)),
            // What did not parse may have declared or defined any of several names.
            Statement::Broken(_) => Ok(vec![Statement::Broken(None)]),
            Statement::Dimension(_)
            | Statement::Band(_)
            | Statement::Interface(..)
            | Statement::Condition(..)
            | Statement::Referral(..) => Ok(vec![statement.clone()]),
            Statement::Index(..)
            | Statement::Symmetric(_)
            | Statement::Alias(..)
            | Statement::Only(..)
            | Statement::With(_) => Ok(Vec::new()),
        }
    }
}
