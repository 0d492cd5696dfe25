//! The language: what it accepts, what it refuses, and what the compiler makes of it.

mod damage;
mod errors;
mod indices;
mod meaning;
mod plans;

use pml_dsl::Scheme;

/// Scheme B with another equation for P.
fn with_corner(right: &str) -> Scheme {
    Scheme::parse(&format!("scheme Mine extends B {{\n  P: 1/mu D^2 Ps = {right}\n}}")).unwrap()
}

fn library() -> Vec<Scheme> {
    pml_dsl::internal::library().iter().map(|(name, _)| Scheme::library(name).unwrap()).collect()
}
