//! The driver of the first two stages: from a name or a text to a [`Scheme`], with all the errors at once.

use std::path::Path;
use std::sync::Arc;

use pml_runtime::internal::wording::{list, suggestion};

use crate::algebra::budget;
use crate::diagnostic::{Diagnostic, Error};
use crate::files::{Files, Reader};
use crate::indices::{self, Expanded, Shape};
use crate::syntax::{Definition, DefinitionKind};
use crate::{Scheme, check, limits};

/// The most definitions that one file may hold.
const DEFINITIONS: usize = 256;

/// What a scheme was made from, so that it can be made again in another shape.
#[derive(Clone)]
pub struct Origin {
    files: Arc<Files>,
    definition: Arc<Definition>,
    pub shape: Shape,
    pub dimensions: Vec<usize>,
}

impl Origin {
    pub fn in_shape(&self, shape: Shape) -> Result<Scheme, Error> {
        finish(Self { shape, ..self.clone() }).map_err(|errors| Error::new(errors, &self.files.texts))
    }
}

fn as_written(files: &Arc<Files>, definition: &Definition) -> Result<Scheme, Vec<Diagnostic>> {
    finish(Origin {
        files: files.clone(),
        definition: definition.clone().into(),
        shape: Shape::default(),
        dimensions: Vec::new(),
    })
}

/// Those of a definition in its first dimension. A part has none until something takes it in.
fn mistakes(files: &Files, definition: &Definition) -> Vec<Diagnostic> {
    if definition.kind == DefinitionKind::Part {
        return Vec::new();
    }
    let checked =
        indices::expand(files, definition, &Shape::default()).and_then(|Expanded { files, definition, .. }| {
            match definition.kind {
                DefinitionKind::Scheme => check::scheme(&files, &definition).map(drop),
                DefinitionKind::Method => Err(check::method::mistakes(&definition)),
                _ => check::system(&files, &definition).map(drop),
            }
        });
    checked.err().unwrap_or_default()
}

fn too_large(definition: &Definition) -> Diagnostic {
    Diagnostic::new(
        definition.name.span,
        format!("this is too large to work out: the limit is {} products of terms", limits::WORK),
    )
}

/// Whether a text parses, or its errors. The library is left out, whose parsing would take most of a fuzzer's time.
pub fn syntax(text: &str) -> Result<(), Error> {
    let mut files = Files::default();
    let mut errors = Vec::new();
    files.parse("text", text, &mut errors);
    if errors.is_empty() { Ok(()) } else { Err(Error::new(errors, &files.texts)) }
}

/// Each scheme of the library, with the line that describes it.
pub fn library() -> Vec<(String, String)> {
    let files = Files::library();
    files
        .visible(0)
        .filter(|d| d.is_scheme())
        .map(|d| (d.name.text.clone(), files.comment_above(d.name.span)))
        .collect()
}

pub fn from_library(name: &str) -> Result<Scheme, Error> {
    let files = Arc::new(Files::library());
    let schemes = || files.visible(0).filter(|definition| definition.is_scheme());
    let Some(definition) = schemes().find(|definition| definition.name.text.eq_ignore_ascii_case(name)) else {
        let known = || schemes().map(|definition| definition.name.text.as_str());
        let near = known().find(|known| known.len() > 2 && suggestion(name, [*known]).starts_with("did"));
        let hint = near.map_or(format!("it has {}, and a file's name ends in `.pml`", list(known())), |near| {
            format!("did you mean `{near}`?")
        });
        return Err(Error::unplaced(format!("the library has no scheme `{name}`: {hint}")));
    };
    as_written(&files, definition).map_err(|errors| Error::new(errors, &files.texts))
}

/// The scheme of this name in a text, or its last.
pub fn from_text(path: &Path, text: &str, name: Option<&str>, read: Reader<'_>) -> Result<Scheme, Error> {
    let (mut files, mut errors) = (Files::library(), Vec::new());
    let own = files.add(path, text, read, &mut errors);
    let files = Arc::new(files);
    let schemes = || files.visible(own).filter(|definition| definition.is_scheme() && definition.name.span.file >= own);
    let chosen = match name {
        Some(name) => schemes().find(|definition| definition.name.text == name),
        None => files.of(own).iter().rfind(|definition| definition.is_scheme()),
    };
    if let Some(excess) = files.of(own).get(DEFINITIONS) {
        return Err(Error::new(
            vec![Diagnostic::new(excess.name.span, format!("a file may hold {DEFINITIONS} definitions"))],
            &files.texts,
        ));
    }
    let mut others: Vec<&Definition> = files.of(own).iter().collect();
    others.retain(|definition| chosen.is_none_or(|chosen| chosen.name.span != definition.name.span));
    // A scheme that is asked for by name stands or falls by its own text and by what it builds on.
    if let (Some(_), Some(chosen)) = (name, chosen) {
        let unneeded = files.unneeded_by(chosen);
        errors.retain(|error| !error.span().is_some_and(|place| unneeded.iter().any(|other| other.holds(place))));
        others.clear();
    }
    let check_others = || {
        for definition in others.into_iter().take_while(|_| budget::spend(0)) {
            errors.extend(mistakes(&files, definition));
        }
    };
    if budget::within(2 * limits::WORK, check_others).is_none() {
        errors.push(Diagnostic::unplaced(format!("the definitions in {} are too large to work out", path.display())));
    }
    match chosen.map(|definition| as_written(&files, definition)) {
        Some(Ok(scheme)) if errors.is_empty() => return Ok(scheme),
        Some(result) => errors.extend(result.err().into_iter().flatten()),
        None if errors.is_empty() => errors.push(Diagnostic::unplaced(match name {
            Some(name) => format!(
                "{} has no scheme `{name}`: {}",
                path.display(),
                suggestion(name, schemes().map(|d| d.name.text.as_str()))
            ),
            None => format!("{} holds no scheme: add one, such as `scheme Mine extends B {{ ... }}`", path.display()),
        })),
        None => {}
    }
    Err(Error::new(errors, &files.texts))
}

fn finish(origin: Origin) -> Result<Scheme, Vec<Diagnostic>> {
    let Expanded { ref files, ref definition, shape, dimensions } =
        indices::expand(&origin.files, &origin.definition, &origin.shape)?;
    let mut found = Vec::new();
    let checked =
        budget::within(limits::WORK, || check::scheme(files, definition).map_err(|errors| found = errors).ok());
    let checked = match checked {
        Some(checked) => checked.ok_or(found)?,
        // Once the budget is spent, only the error that says where means anything.
        None => {
            return Err(vec![
                found
                    .into_iter()
                    .find(|error| error.sentence().contains("too large"))
                    .unwrap_or_else(|| too_large(definition)),
            ]);
        }
    };
    Scheme::new(checked, files.texts.clone().into(), Origin { shape, dimensions, ..origin })
}
