//! The adjoint of every scheme of the library, and of drawn ones.

use pml_dsl::Scheme;
use pml_runtime::internal::program::Geometry;
use pml_runtime::{Layer, Problem, Receiver, Side, Source, Wavelet};

use crate::adjoint::assert_exact;
use crate::drawn::drawn_text;
use crate::varying;

/// A value for each material that the library's systems are given.
pub fn materials(name: &str) -> &'static [(&'static str, f64)] {
    match name {
        "MaxwellTE" | "Maxwell3" => &[("epsilon", 2.0), ("mu", 0.7)],
        "Elastic" | "Multiaxial" | "Solid" | "Solid3" | "FluidSolid" | "FluidSolidLevel" => {
            &[("rho", 2.0), ("vp", 1.0), ("vs", 0.4)]
        }
        "Anisotropic" => &[("rho", 2.0), ("vp", 1.0), ("vs", 0.4), ("epsilon", 0.2), ("delta", 0.1), ("tilt", 30.0)],
        "Poroelastic" => &[
            ("rho_s", 2.5),
            ("rho_f", 1.0),
            ("K_s", 5.0),
            ("K_f", 0.5),
            ("K_frame", 1.0),
            ("mu", 0.7),
            ("porosity", 0.3),
            ("tortuosity", 2.0),
            ("viscosity", 0.4),
            ("permeability", 0.1),
        ],
        "Viscoacoustic" => &[("rho", 2.0), ("c", 0.9), ("Q", 10.0)],
        "Viscoelastic" => &[("rho", 2.0), ("vp", 1.0), ("vs", 0.4), ("Qp", 20.0), ("Qs", 10.0)],
        "Advected" => &[("rho", 2.0), ("c", 0.9), ("ux", 0.3), ("uy", -0.2)],
        _ => &[("rho", 2.0), ("c", 0.9)],
    }
}

/// Drives every source of a scheme, and gives some fields an initial value.
fn equipped(scheme: &Scheme, problem: Problem) -> Problem {
    let model = scheme.model();
    // A band would follow the source, and so differ in a run without it.
    let ends = model.band.iter().flatten().zip([1.0, 10.0]);
    let problem = ends.fold(problem, |problem, (&end, value)| problem.parameter(&model.parameters[end].0, value));
    let at = [0.8, 1.0, 0.4][..model.dimension].to_vec();
    let source = Source::new(at, Wavelet::function(|t| 1.0 - 20.0 * t));
    let source =
        model.sources.iter().zip(1..).fold(source, |source, (name, weight)| source.drives(name, weight.into()));
    // Some drawn schemes carry nothing from one element to the next.
    let problem = problem.source(source).receiver(Receiver::new(&[0.79, 0.98, 0.41][..model.dimension]));
    match model.initials.iter().find(|initial| model.outputs.contains(&initial.name)) {
        Some(initial) => problem.initial(&initial.name, varying(3.0)),
        None => problem,
    }
}

fn assert_exact_for(scheme: &Scheme, geometry: Geometry) {
    let order = 4 - scheme.dimension();
    assert_exact(scheme, order, geometry, materials(scheme.name()), |problem| equipped(scheme, problem));
}

#[test]
fn scheme_b_on_boxes_and_on_a_gmsh_mesh() {
    assert_exact_for(&Scheme::library("B").unwrap(), Geometry::BOX);
    assert_exact_for(&Scheme::library("B").unwrap(), Geometry::UNSTRUCTURED);
}

#[test]
fn the_terms_of_a_boundary() {
    let scheme = Scheme::library("Elastic").unwrap().with_boundaries(["absorbing"]).unwrap();
    let behind = Layer::default().elements(1).sigma(9.0).named_behind("absorbing");
    let walled =
        |problem: Problem| problem.named_boundary(Side::YMax, "absorbing").side_layer(Side::YMin, behind.clone());
    assert_exact(&scheme, 1, Geometry::BOX, materials("Elastic"), |problem| walled(equipped(&scheme, problem)));
}

fn every_scheme(geometry: Geometry) {
    let schemes = pml_dsl::internal::library().into_iter().map(|(name, _)| Scheme::library(&name).unwrap());
    schemes
        // These materials would leave a joined system with one member. The drawn combinations and the command's tests have both.
        .filter(|own| own.model().joint.is_none() && (geometry == Geometry::BOX || own.dimension() == 2))
        .for_each(|own| assert_exact_for(&own, geometry));
}

#[test]
#[ignore = "exhaustive"]
fn every_scheme_of_the_library_on_boxes() {
    every_scheme(Geometry::BOX);
}

#[test]
#[ignore = "exhaustive"]
fn every_scheme_of_the_library_on_a_gmsh_mesh() {
    every_scheme(Geometry::UNSTRUCTURED);
}

fn try_draw(seed: u64) {
    let text = drawn_text(seed);
    let scheme = Scheme::parse(&text).unwrap();
    let geometry = if scheme.dimension() == 2 && seed % 3 == 1 { Geometry::UNSTRUCTURED } else { Geometry::BOX };
    let order = if scheme.dimension() == 2 { 1 + seed as usize % 4 } else { 1 };
    // A material that no equation holds has no gradient.
    let is_used = |name: &str| scheme.model().materials.iter().any(|own| own.name == name && own.needed);
    let used: Vec<_> = [("a", 1.3), ("b", 0.7)].into_iter().filter(|(name, _)| is_used(name)).collect();
    println!("draw {seed}:\n{text}");
    if !used.is_empty() {
        assert_exact(&scheme, order, geometry, &used, |problem| equipped(&scheme, problem));
    }
}

#[test]
#[ignore = "exhaustive"]
fn drawn_schemes() {
    let range = std::env::var("PML_DRAWS").unwrap_or("0..10".into());
    let (first, last) = range.split_once("..").unwrap();
    (first.parse().unwrap()..last.parse().unwrap()).for_each(try_draw);
}
