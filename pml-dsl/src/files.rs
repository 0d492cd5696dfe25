//! A file, the files that it uses and the library, parsed; and what a name means in each.

use std::path::{Component, Path, PathBuf};

use pml_runtime::internal::wording::suggestion;

use crate::diagnostic::{Diagnostic, Span, Text};
use crate::syntax::{self, Base, Definition, DefinitionKind, Name, Statement};
use crate::{library, limits};

/// Reads the file at a path, or says why not.
pub type Reader<'a> = &'a mut dyn FnMut(&Path) -> Result<String, String>;

/// The library's files come first, then the user's own, then those that it uses.
#[derive(Default)]
pub struct Files {
    pub texts: Vec<Text>,
    definitions: Vec<Vec<Definition>>,
    uses: Vec<Vec<usize>>,
}

/// A path without `.`, and without `..` where it can go.
fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for component in path.components().filter(|component| *component != Component::CurDir) {
        match (component, tidied.components().next_back()) {
            (Component::ParentDir, Some(Component::Normal(_))) => drop(tidied.pop()),
            _ => tidied.push(component),
        }
    }
    tidied
}

impl Files {
    /// The index of the user's own file.
    pub const OWN: usize = library::FILES.len();

    pub fn library() -> Self {
        let mut files = Self::default();
        for (name, text) in library::FILES {
            files.parse(name, text, &mut Vec::new());
        }
        files
    }

    pub fn has_a_stretch(&self) -> bool {
        self.definitions.iter().flatten().any(|definition| matches!(definition.base, Base::Stretch(_)))
    }

    pub fn parse(&mut self, name: &str, text: &str, errors: &mut Vec<Diagnostic>) -> Vec<Name> {
        let too_long = text.len() > limits::FILE_BYTES;
        if too_long {
            errors.push(Diagnostic::unplaced(format!("{name} is longer than {} bytes", limits::FILE_BYTES)));
        }
        let contents = if too_long { String::new() } else { text.replace("\r\n", "\n").replace('\r', "\n") };
        let file = syntax::file(self.texts.len(), &contents, errors);
        let mut seen = std::collections::BTreeMap::new();
        for Definition { kind, name, .. } in &file.definitions {
            if let Some(first) = seen.insert((kind, &name.text), name.span) {
                errors.push(
                    Diagnostic::new(name.span, format!("`{}` is defined twice", name.text)).also(first, "first here"),
                );
            }
        }
        self.texts.push(Text { name: name.into(), contents });
        self.definitions.push(file.definitions);
        self.uses.push(Vec::new());
        file.uses
    }

    /// Adds a file and all that it uses, and returns its index.
    pub fn add(&mut self, path: &Path, text: &str, read: Reader<'_>, errors: &mut Vec<Diagnostic>) -> usize {
        let index = self.texts.len();
        for used in self.parse(&path.display().to_string(), text, errors) {
            let target = path.parent().unwrap_or(path).join(&used.text);
            let known = self.texts[Self::OWN..].iter().position(|text| tidy(Path::new(&text.name)) == tidy(&target));
            let found = match known {
                Some(known) => Ok(Self::OWN + known),
                None if self.texts.len() > Self::OWN + limits::FILES => {
                    Err(format!("more than {} files are used", limits::FILES))
                }
                None => read(&target).map(|text| self.add(&target, &text, read, errors)),
            };
            match found {
                Ok(other) => self.uses[index].push(other),
                Err(cause) => errors.push(Diagnostic::new(used.span, cause)),
            }
        }
        index
    }

    /// The same texts, with only these definitions.
    pub fn with_only(&self, kept: Vec<Definition>) -> Self {
        let mut definitions = vec![Vec::new(); self.texts.len()];
        for definition in kept {
            definitions[definition.name.span.file].push(definition);
        }
        Self { texts: self.texts.clone(), definitions, uses: self.uses.clone() }
    }

    /// The definitions of one file.
    pub fn of(&self, file: usize) -> &[Definition] {
        &self.definitions[file]
    }

    /// The definitions in scope in a file, those that shadow first.
    pub fn visible(&self, file: usize) -> impl Iterator<Item = &Definition> {
        let (mut order, mut pending) = (Vec::new(), vec![file]);
        while let Some(next) = pending.pop() {
            if (Self::OWN..self.texts.len()).contains(&next) && !order.contains(&next) {
                order.push(next);
                pending.extend(&self.uses[next]);
            }
        }
        order.into_iter().chain(0..Self::OWN).flat_map(|file| &self.definitions[file])
    }

    /// What a definition builds on. A definition does not shadow its own base.
    pub fn base(&self, of: &Definition, name: &Name, kind: DefinitionKind) -> Result<&Definition, Diagnostic> {
        let others = || self.visible(name.span.file).filter(|other| other.name.span != of.name.span);
        let namesakes = || others().filter(|other| other.name.text == name.text);
        namesakes().find(|other| other.kind == kind).ok_or_else(|| {
            let mistaken = if of.is_scheme() { namesakes().next() } else { None };
            let help = match mistaken.map(|other| other.kind) {
                Some(DefinitionKind::System) if kind == DefinitionKind::Scheme => {
                    format!("it is a system: write `of {}`", name.text)
                }
                Some(DefinitionKind::Scheme) if kind == DefinitionKind::System => {
                    format!("it is a scheme: write `extends {}`", name.text)
                }
                _ => suggestion(
                    &name.text,
                    others().filter(|other| other.kind == kind).map(|other| other.name.text.as_str()),
                ),
            };
            Diagnostic::new(name.span, format!("there is no {} `{}`", kind.word(), name.text)).help(help)
        })
    }

    /// The definitions in the user's files that one does not build on.
    pub fn unneeded_by<'a>(&'a self, definition: &'a Definition) -> Vec<&'a Definition> {
        let mut unneeded: Vec<&Definition> = self.definitions[Self::OWN..].iter().flatten().collect();
        let mut pending = vec![definition];
        while let Some(next) = pending.pop() {
            let Some(index) = unneeded.iter().position(|other| other.name.span == next.name.span) else { continue };
            unneeded.swap_remove(index);
            let blocks =
                next.body.iter().filter_map(|own| if let Statement::Only(_, inner) = own { Some(inner) } else { None });
            let parts = next.body.iter().chain(blocks.flatten()).filter_map(|statement| match statement {
                Statement::With(name) => Some((name, DefinitionKind::Part)),
                _ => None,
            });
            pending.extend(
                next.mentions().into_iter().chain(parts).filter_map(|(name, kind)| self.base(next, name, kind).ok()),
            );
        }
        unneeded
    }

    /// The first line of the comment just above a place.
    pub fn comment_above(&self, span: Span) -> String {
        let before = &self.texts[span.file].contents[..span.start];
        let lines = before[..before.rfind('\n').map_or(0, |end| end + 1)].lines().rev();
        lines.map_while(|line| line.trim().strip_prefix('#')).last().unwrap_or("").trim().into()
    }
}
