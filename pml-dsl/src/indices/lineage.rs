//! The definitions that one builds on, with the statements of their parts, and the dimensions that they have.

use num_traits::ToPrimitive;

use crate::diagnostic::Diagnostic;
use crate::files::Files;
use crate::limits;
use crate::syntax::{Base, Definition, DefinitionKind, Expression, Kind, Name, Statement};

/// The library's part that holds the damping of `multiaxial`.
const MULTIAXIAL: &str = "multiaxial_layer";
/// The most statements that a definition may take from parts.
const MOST_STATEMENTS: usize = 20_000;

pub struct Line {
    pub statement: Statement,
    /// What a part declares gives way to a declaration of that name in the definition or in its base.
    pub is_of_a_part: bool,
    /// The one dimension in which it holds.
    pub only: Option<usize>,
}

pub struct Link<'a> {
    pub definition: &'a Definition,
    pub lines: Vec<Line>,
}

/// The number, if it is a plain 2 or 3.
pub fn dimension(value: &Expression) -> Option<usize> {
    let Kind::Integer(number) = &value.kind else { return None };
    number.to_usize().filter(|own| (2..=3).contains(own))
}

fn endless(name: &Name) -> Diagnostic {
    let most = limits::NESTING;
    Diagnostic::new(name.span, format!("`{}` builds on itself, or on more than {most} others in a row", name.text))
}

impl<'a> Link<'a> {
    fn new(files: &'a Files, definition: &'a Definition) -> Result<Self, Diagnostic> {
        let mut link = Self { definition, lines: Vec::new() };
        if let Base::Multiaxial(base) = &definition.base {
            let part = Statement::With(Name { text: MULTIAXIAL.into(), span: base.span });
            link.take_in(files, definition, &[part], None, 0)?;
        }
        link.take_in(files, definition, &definition.body, None, 0)?;
        Ok(link)
    }

    /// Adds some statements of an `owner`, which is `depth` parts deep.
    fn take_in(
        &mut self,
        files: &'a Files,
        owner: &Definition,
        statements: &[Statement],
        only: Option<usize>,
        depth: usize,
    ) -> Result<(), Diagnostic> {
        for statement in statements {
            match statement {
                Statement::With(name) if depth > limits::NESTING || self.lines.len() > MOST_STATEMENTS => {
                    return Err(endless(name));
                }
                Statement::With(name) => {
                    // Even an empty part counts, so that parts within parts cannot take for ever.
                    self.lines.push(Line { statement: statement.clone(), is_of_a_part: true, only });
                    let part = files.base(owner, name, DefinitionKind::Part)?;
                    self.take_in(files, part, &part.body, only, depth + 1)?;
                }
                Statement::Only(value, inner) => {
                    let own = dimension(value).ok_or(Diagnostic::new(value.span, "the dimension must be 2 or 3"))?;
                    if only.is_none_or(|outer| outer == own) {
                        self.take_in(files, owner, inner, Some(own), depth)?;
                    }
                }
                _ => self.lines.push(Line { statement: statement.clone(), is_of_a_part: depth > 0, only }),
            }
        }
        Ok(())
    }

    /// The dimensions that it names: its own, or else those of its parts.
    fn named_dimensions(&self) -> Vec<usize> {
        let named = |is_of_a_part: bool| -> Vec<usize> {
            let lines = self.lines.iter().filter(|line| line.is_of_a_part == is_of_a_part);
            lines
                .filter_map(
                    |line| if let Statement::Dimension(value) = &line.statement { dimension(value) } else { None },
                )
                .collect()
        };
        Some(named(false)).filter(|own| !own.is_empty()).unwrap_or_else(|| named(true))
    }

    /// The dimension that its equations show, if they are written axis by axis. Those for x and y would be wrong in 3D.
    fn written_dimension(&self) -> Option<usize> {
        let general = self.lines.iter().filter(|line| line.only.is_none());
        let names: Vec<&str> = general.flat_map(|line| line.statement.names()).collect();
        let has = |axis: char| {
            let is_of_axis =
                |name: &&str| name.strip_suffix(axis).is_some_and(|stem| ["∂", "σ", "n", "ξ"].contains(&stem));
            names.iter().any(is_of_axis)
        };
        let has_a_block = self.lines.iter().any(|line| line.only.is_some());
        let has_an_index = names.iter().any(|name| name.starts_with("∂_") || name.starts_with(['Σ', 'Π']));
        match (has('x') || has('y'), has('z')) {
            _ if has_a_block || has_an_index => None,
            (_, true) => Some(3),
            (true, false) => Some(2),
            (false, false) => None,
        }
    }
}

/// A definition after all that it builds on.
pub fn of<'a>(files: &'a Files, definition: &'a Definition) -> Result<Vec<Link<'a>>, Diagnostic> {
    let mut links = vec![Link::new(files, definition)?];
    let mut latest = definition;
    while let Some((name, kind)) = latest.parent() {
        if links.len() > 2 * limits::NESTING {
            return Err(endless(name));
        }
        latest = files.base(latest, name, kind)?;
        links.insert(0, Link::new(files, latest)?);
    }
    Ok(links)
}

/// The method of a lineage, if it has one.
pub fn methods<'a>(files: &'a Files, links: &[Link<'a>]) -> Result<Vec<Link<'a>>, Diagnostic> {
    let named = links.iter().filter_map(|link| Some((link.definition, link.definition.method.as_ref()?)));
    named.map(|(scheme, name)| Link::new(files, files.base(scheme, name, DefinitionKind::Method)?)).collect()
}

/// The dimensions that a lineage has, and the last definition that has narrowed them.
pub fn dimensions<'l, 'a>(links: &'l [Link<'a>]) -> Option<(Vec<usize>, &'l Link<'a>)> {
    let (first, later) = links.split_first()?;
    let mut narrowest = (first.named_dimensions(), first);
    for link in later {
        let mut own = link.named_dimensions();
        if own.is_empty() {
            own.extend(link.written_dimension());
        }
        // The checks refuse one that the base does not have.
        own.retain(|dimension| narrowest.0.contains(dimension));
        if !own.is_empty() && own != narrowest.0 {
            narrowest = (own, link);
        }
    }
    Some(narrowest).filter(|(dimensions, _)| !dimensions.is_empty())
}
