//! The macro's arguments.

use pml_runtime::Precision;
use pml_runtime::internal::program::Geometry;
use pml_runtime::internal::{MAX_ORDER, wording};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Error, Ident, LitInt, LitStr, Result, Token, Visibility};

const KEYS: [&str; 8] = ["scheme", "text", "dimension", "orders", "precisions", "meshes", "keep", "boundaries"];

pub struct Arguments {
    pub attributes: Vec<Attribute>,
    pub visibility: Visibility,
    pub name: Ident,
    pub source: LitStr,
    /// Whether `source` is the text, and not a name.
    pub inline: bool,
    pub dimension: Option<usize>,
    pub orders: Vec<usize>,
    pub precisions: Vec<Precision>,
    pub meshes: Vec<Geometry>,
    pub keep: Vec<String>,
    pub boundaries: Vec<String>,
    /// For the kernels of an adjoint: the materials of the equations that its gradient is by.
    pub varied: Option<Vec<String>>,
}

impl Arguments {
    /// A list of materials, a comma, and the arguments of a scheme.
    pub fn of_adjoint(input: ParseStream<'_>) -> Result<Self> {
        let varied = list(input, |item| Ok(Ident::parse_any(item)?.to_string()))?;
        input.parse::<Token![,]>()?;
        Ok(Self { varied: Some(varied), ..input.parse()? })
    }
}

/// Items in square brackets, each once.
fn list<T: PartialEq>(input: ParseStream<'_>, item: fn(ParseStream<'_>) -> Result<T>) -> Result<Vec<T>> {
    let (inside, mut items) = (input.span(), Vec::new());
    let content;
    syn::bracketed!(content in input);
    for next in content.parse_terminated(item, Token![,])? {
        items.extend((!items.contains(&next)).then_some(next));
    }
    if items.is_empty() { Err(Error::new(inside, "this list is empty")) } else { Ok(items) }
}

fn choice<T: Copy>(input: ParseStream<'_>, known: &[(&str, T)]) -> Result<T> {
    let word = Ident::parse_any(input)?;
    let unknown =
        || Error::new(word.span(), format!("expected one of {}", wording::list(known.iter().map(|known| known.0))));
    known.iter().find(|known| word == known.0).map(|known| known.1).ok_or_else(unknown)
}

fn order(input: ParseStream<'_>) -> Result<usize> {
    let literal: LitInt = input.parse()?;
    let order = literal.base10_parse().ok().filter(|order| (1..=MAX_ORDER).contains(order));
    order.ok_or_else(|| Error::new(literal.span(), format!("an order must be from 1 to {MAX_ORDER}")))
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let (attributes, visibility) = (Attribute::parse_outer(input)?, input.parse()?);
        input.parse::<Token![mod]>().map_err(|error| {
            Error::new(
                error.span(),
                "start with the module to define, as in `mod mine, scheme = \"mine.pml\", orders = [4]`",
            )
        })?;
        let (name, mut source, mut orders): (Ident, _, _) = (input.parse()?, None, None);
        let (mut precisions, mut meshes, mut keep) =
            (vec![Precision::F64], vec![Geometry::BOX, Geometry::UNSTRUCTURED], Vec::new());
        let mut boundaries = Vec::new();
        let mut dimension = None;
        while !input.is_empty() && input.parse::<Token![,]>().map(|_| !input.is_empty())? {
            let key: Ident = input.parse()?;
            input.parse::<Token![=]>()?;
            match key.to_string().as_str() {
                "scheme" | "text" if source.is_some() => {
                    return Err(Error::new(key.span(), "give either `scheme` or `text`, once"));
                }
                "scheme" | "text" => source = Some((input.parse()?, key == "text")),
                "dimension" => dimension = Some(input.parse::<LitInt>()?.base10_parse()?),
                "orders" => orders = Some(list(input, order)?),
                "precisions" => {
                    precisions = list(input, |item| choice(item, &[("f64", Precision::F64), ("f32", Precision::F32)]))?
                }
                "meshes" => {
                    meshes = list(input, |item| {
                        choice(
                            item,
                            &[Geometry::BOX, Geometry::CURVED, Geometry::UNSTRUCTURED].map(|own| (own.name(), own)),
                        )
                    })?
                }
                "keep" => keep = list(input, |item| Ok(Ident::parse_any(item)?.to_string()))?,
                "boundaries" => boundaries = list(input, |item| Ok(Ident::parse_any(item)?.to_string()))?,
                other => {
                    return Err(Error::new(
                        key.span(),
                        format!("there is no argument `{other}`: {}", wording::suggestion(other, KEYS)),
                    ));
                }
            }
        }
        let (source, inline) =
            source.ok_or_else(|| Error::new(name.span(), "give `scheme = \"...\"` or `text = \"...\"`"))?;
        let orders = orders.ok_or_else(|| Error::new(name.span(), "give the orders, as in `orders = [4]`"))?;
        Ok(Self {
            attributes,
            visibility,
            name,
            source,
            inline,
            dimension,
            orders,
            precisions,
            meshes,
            keep,
            boundaries,
            varied: None,
        })
    }
}
