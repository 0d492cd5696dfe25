//! The definitions that one builds on, with the statements of their parts, and the dimensions that they have.

use num_traits::ToPrimitive;

use crate::diagnostic::Diagnostic;
use crate::files::Files;
use crate::limits;
use crate::syntax::{Base, Definition, DefinitionKind, Expression, Joined, Kind, Name, Statement};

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
    /// For a joined system, the dimensions that both its members have.
    of_members: Option<Vec<usize>>,
}

/// All that one member of a joined system builds on.
pub struct Member<'a> {
    pub name: &'a str,
    pub links: Vec<Link<'a>>,
    pub methods: Vec<Link<'a>>,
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
        let mut link = Self { definition, lines: Vec::new(), of_members: None };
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
        let mut own = Some(named(false)).filter(|own| !own.is_empty()).unwrap_or_else(|| named(true));
        let Some(of_members) = &self.of_members else { return own };
        if own.is_empty() {
            own.extend(self.written_dimension());
        }
        own.retain(|dimension| of_members.contains(dimension));
        if own.is_empty() { of_members.clone() } else { own }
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

/// The lineage of one member: that of the scheme which is named for it, or else that of its system.
fn of_member<'a>(
    files: &'a Files,
    joining: &Definition,
    member: &'a Joined,
    scheme: Option<(&Definition, &Name)>,
) -> Result<Member<'a>, Diagnostic> {
    let system = files.base(joining, &member.system, DefinitionKind::System)?;
    let last = scheme.map_or(Ok(system), |(owner, name)| files.base(owner, name, DefinitionKind::Scheme))?;
    let links = of(files, last)?;
    if matches!(links[0].definition.base, Base::Join(_)) {
        let place = scheme.map_or(&member.system, |(_, name)| name);
        return Err(Diagnostic::new(
            place.span,
            format!("`{}` already joins two systems, and no more can be", place.text),
        ));
    }
    if let Some((_, name)) = scheme
        && links.iter().all(|link| link.definition.name.span != system.name.span)
    {
        let message =
            format!("`{}` is a scheme neither of `{}` nor of a system that builds on it", name.text, system.name.text);
        return Err(Diagnostic::new(name.span, message).also(member.system.span, "the member that it stands for"));
    }
    Ok(Member { name: &member.name.text, methods: methods(files, &links)?, links })
}

/// The members of a lineage that starts with a joined system, which then has the dimensions that they share.
pub fn members<'a>(files: &'a Files, links: &mut [Link<'a>]) -> Result<Vec<Member<'a>>, Diagnostic> {
    let joining = links[0].definition;
    let schemes = links.iter().find_map(|link| Some((link.definition, link.definition.members.as_ref()?)));
    let Base::Join(join) = &joining.base else {
        let refusal = |(_, names): (_, &[Name; 2])| {
            Err(Diagnostic::new(names[1].span, "two schemes follow `by` only for a system that joins two")
                .help("any other system takes one method"))
        };
        return schemes.map_or(Ok(Vec::new()), refusal);
    };
    let member = |index: usize| {
        of_member(files, joining, &join.members[index], schemes.map(|(owner, names)| (owner, &names[index])))
    };
    let members = vec![member(0)?, member(1)?];
    let [mut shared, of_second] = [0, 1].map(|index| dimensions(&members[index].links).map_or(vec![3], |(own, _)| own));
    shared.retain(|dimension| of_second.contains(dimension));
    if shared.is_empty() {
        return Err(Diagnostic::new(
            joining.name.span,
            "one member is written for two dimensions, and the other for three",
        ));
    }
    links[0].of_members = Some(shared);
    Ok(members)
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
