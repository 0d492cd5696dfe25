//! Between stages 1 and 2: indices, sums, lists, parts and dimensions become plain statements.
//!
//! `V_i: rho D V_i = ∂_i P` becomes one equation for each axis, so the later stages never see an index. Each piece keeps the
//! place of its text and the values of its indices, for errors.
//!
//! | Module | Holds |
//! |---|---|
//! | [`lineage`] | the definitions that one builds on, with their parts, and the dimensions that they have |
//! | [`context`] | what a definition inherits and declares: indices, symmetries, aliases |
//! | [`subscripts`] | a name's indices, and the plain name for some values of them |
//! | [`expressions`] | sums, products, δ and ε |
//! | [`statements`] | one statement for each value |
//! | [`order`] | the order of a method's lines |

mod context;
mod expressions;
mod lineage;
mod order;
mod statements;
mod subscripts;

use crate::diagnostic::Diagnostic;
use crate::files::Files;
use crate::syntax::Definition;
use context::Context;
use lineage::Link;

/// What decides which statements a scheme has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    /// Without one, it is the first that the scheme has.
    pub dimension: Option<usize>,
    /// Parameters that bound an index, with their values.
    pub counts: Vec<(String, f64)>,
}

/// A definition and all that it builds on, without indices.
pub struct Expanded {
    /// They hold no other definitions.
    pub files: Files,
    pub definition: Definition,
    /// With every count, given or not.
    pub shape: Shape,
    /// All that it has.
    pub dimensions: Vec<usize>,
}

fn chosen_dimension(links: &[Link], wanted: Option<usize>) -> Result<usize, Diagnostic> {
    let narrowest = lineage::dimensions(links);
    match (wanted, narrowest) {
        (Some(wanted), Some((dimensions, by))) if !dimensions.contains(&wanted) => {
            let name = &by.definition.name;
            let own = dimensions[0];
            Err(Diagnostic::new(
                name.span,
                format!("`{}` is written for {own} dimensions, and not for {wanted}", name.text),
            )
            .help("a system has both if it says `dimension 2, 3`, and if it and its scheme are written with indices"))
        }
        (Some(wanted), _) => Ok(wanted),
        // The checks refuse a system that has none.
        (None, narrowest) => Ok(narrowest.map_or(3, |(dimensions, _)| dimensions[0])),
    }
}

/// Expands lineages one after another, with the counts that they share.
struct Expansion<'a> {
    dimension: usize,
    shape: &'a Shape,
    counts: Vec<(String, f64)>,
    plain: Vec<Definition>,
}

impl Expansion<'_> {
    /// Expands some links. Any of the `setters` may give their parameters anew, and the `members` lend their names.
    fn add(
        &mut self,
        links: &[Link],
        setters: &[&[Link]],
        members: &[(&str, Context)],
    ) -> Result<Context, Vec<Diagnostic>> {
        let mut context = Context::new(self.dimension, self.shape, setters.iter().flat_map(|links| links.iter()));
        context.counts = self.counts.clone();
        members.iter().for_each(|(name, member)| context.inherit(member, name));
        for link in links {
            self.plain.push(context.expand(link)?);
        }
        self.counts = context.counts.clone();
        Ok(context)
    }
}

pub fn expand(files: &Files, definition: &Definition, shape: &Shape) -> Result<Expanded, Vec<Diagnostic>> {
    let mut links = lineage::of(files, definition).map_err(|error| vec![error])?;
    let members = lineage::members(files, &mut links).map_err(|error| vec![error])?;
    let methods = lineage::methods(files, &links).map_err(|error| vec![error])?;
    let dimension = chosen_dimension(&links, shape.dimension).map_err(|error| vec![error])?;
    let mut expansion = Expansion { dimension, shape, counts: Vec::new(), plain: Vec::new() };
    let mut of_members = Vec::new();
    // A method has names of its own, but a scheme may give its parameters anew.
    for member in &members {
        expansion.add(&member.methods, &[&member.methods, &member.links, &links], &[])?;
        of_members.push((member.name, expansion.add(&member.links, &[&member.links, &links], &[])?));
    }
    expansion.add(&methods, &[&methods, &links], &[])?;
    expansion.add(&links, &[&links], &of_members)?;
    let Expansion { counts, plain, .. } = expansion;
    let definition = plain.last().expect("a definition is the last of its own lineage").clone();
    let dimensions = lineage::dimensions(&links).map_or(Vec::new(), |(dimensions, _)| dimensions);
    Ok(Expanded {
        files: files.with_only(plain),
        definition,
        shape: Shape { dimension: Some(dimension), counts },
        dimensions,
    })
}
