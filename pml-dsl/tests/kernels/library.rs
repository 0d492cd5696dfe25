//! Every other scheme of the library, and some of forms that it does not have.

use pml_dsl::Scheme;
use pml_runtime::internal::program::Geometry;
use pml_runtime::{Layer, Precision, Problem, Side, Source, Wavelet};

use crate::compile::{Generated, Lanes};
use crate::{assert_agree, shapes, varying};

fn assert_all(
    scheme: &Scheme,
    geometry: Geometry,
    lanes: Lanes,
    materials: &[(&str, f64)],
    equip: fn(Problem) -> Problem,
) {
    // Kernels of several fields in three dimensions take long to compile.
    let order = 4 - scheme.dimension();
    let generated = Generated::new(scheme, order, geometry, Precision::F64, lanes);
    for (shape, problem) in shapes(scheme.dimension(), geometry).into_iter().enumerate() {
        let set = |problem: Problem, &(name, value): &(&str, f64)| {
            if shape % 2 == 0 { problem.material(name, value) } else { problem.material(name, varying(value)) }
        };
        assert_agree(&equip(materials.iter().fold(problem, set)), &generated, &format!("box {shape}"));
    }
}

fn library(name: &str) -> Scheme {
    Scheme::library(name).unwrap()
}

fn parsed(text: &str) -> Scheme {
    Scheme::parse(text).unwrap()
}

macro_rules! agrees {
    ($name:ident, $scheme:expr, $materials:expr, $equip:expr) => {
        mod $name {
            use super::*;

            #[test]
            fn on_boxes() {
                assert_all(&$scheme, Geometry::BOX, Lanes::Best, &$materials, $equip);
            }

            #[test]
            #[ignore = "exhaustive"]
            fn on_portable_lanes_and_unstructured_meshes() {
                assert_all(&$scheme, Geometry::BOX, Lanes::Portable, &$materials, $equip);
                assert_all(&$scheme, Geometry::UNSTRUCTURED, Lanes::Best, &$materials, $equip);
            }
        }
    };
}

const FLUID: [(&str, f64); 2] = [("rho", 2.0), ("c", 0.9)];

fn pressure(problem: Problem) -> Problem {
    problem.initial("P", varying(1e3))
}

fn force(name: &str) -> Source {
    Source::new([0.02, 0.98], Wavelet::function(|t| 1.0 + t)).drives(name, 3.0)
}

agrees!(a, library("A"), FLUID, pressure);
agrees!(leapfrog, library("Leapfrog"), FLUID, pressure);
agrees!(split, library("Split"), FLUID, |problem| pressure(problem).initial("Vy", varying(300.0)));
agrees!(grote_sim, library("GroteSim"), FLUID, pressure);
agrees!(cfs, library("Cfs"), FLUID, |problem| pressure(problem).parameter("alpha", 7.0));
agrees!(maxwell, library("MaxwellTE"), [("epsilon", 2.0), ("mu", 0.7)], |problem| problem
    .source(force("Jy"))
    .initial("Ex", varying(50.0)));
agrees!(elastic, library("Elastic"), [("rho", 2.0), ("vp", 1.0), ("vs", 0.5)], |problem| problem
    .source(force("fy"))
    .initial("Sxy", varying(50.0)));
agrees!(advected, library("Advected"), [("rho", 2.0), ("c", 0.9), ("ux", 0.3), ("uy", -0.2)], pressure);
agrees!(b4, library("B4"), FLUID, pressure);
agrees!(strang, library("Strang"), FLUID, pressure);
agrees!(low_storage, library("LowStorage"), FLUID, pressure);
agrees!(newmark, library("Newmark"), FLUID, pressure);
agrees!(cpml, library("Cpml"), FLUID, |problem| pressure(problem).parameter("kappa", 2.0));
agrees!(
    absorbing_solid,
    library("Multiaxial").with_boundaries(["absorbing"]).unwrap(),
    [("rho", 2.0), ("vp", 1.0), ("vs", 0.5)],
    |problem| problem
        .source(force("fy"))
        .named_boundary(Side::YMax, "absorbing")
        .side_layer(Side::YMin, Layer::default().elements(1).power(3.0).named_behind("absorbing"))
);
agrees!(solid, library("Solid"), [("rho", 2.0), ("vp", 1.0), ("vs", 0.3)], |problem| problem.source(force("mxy")));
agrees!(viscoacoustic, library("Viscoacoustic"), [("rho", 2.0), ("c", 0.9), ("Q", 10.0)], pressure);
agrees!(
    viscoelastic,
    library("Viscoelastic"),
    [("rho", 2.0), ("vp", 1.0), ("vs", 0.5), ("Qp", 20.0), ("Qs", 10.0)],
    |problem| problem.source(force("myy"))
);

/// A source that reaches every output, even across a single periodic element.
fn oblique(names: [&str; 3]) -> Source {
    let source = Source::new([0.02, 0.98, 0.4], Wavelet::function(|t| 1.0 + t));
    names.into_iter().zip([1.0, 2.0, 4.0]).fold(source, |source, (name, weight)| source.drives(name, weight))
}

agrees!(solid3, library("Solid3"), [("rho", 2.0), ("vp", 1.0), ("vs", 0.3)], |problem| problem
    .source(oblique(["fx", "fy", "fz"]))
    .source(oblique(["mxy", "myy", "myz"])));
agrees!(maxwell3, library("Maxwell3"), [("epsilon", 2.0), ("mu", 0.7)], |problem| problem
    .source(oblique(["Mx", "My", "Jz"]))
    .initial("Ex", varying(5.0)));
agrees!(every_field_kept, library("B").keeping(&["Ps", "Vx", "Vsy"].map(String::from)).unwrap(), FLUID, pressure);

agrees!(
    exponential_damping,
    parsed(
        "scheme S extends B { Vx: rho (Vx[+1/2] - exp(-σx Δt) Vx[-1/2]) = (1 - exp(-σx Δt)) / σx ∂x P; Ps: 1/mu D Ps = ∂x Vsx + ∂y Vsy + I g }"
    ),
    FLUID,
    pressure
);

// Two staggered continuous fields need two sweeps, and a dipole source goes under a derivative.
agrees!(
    two_sweeps,
    parsed(
        "system s {
               dimension 2; material rho, c; continuous P, U; discontinuous W; source g; output P, U, W
               P: (∂t + σx) P = c ∂x U + ∂y (c W) + ∂x g
               U: rho (∂t + σx) U = ∂x P + g
               W: (∂t + σy) W = ∂y P - U / 3
             }
             scheme S of s { at n: P; at n + 1/2: U, W; W: D^σy W = ∂y P - I U / 3 }"
    ),
    FLUID,
    pressure
);

// The interior separates into several second derivatives for one sum and none along y for another, beside a field
// that follows its source alone.
agrees!(
    coupled_second_derivatives,
    parsed(
        "system s {
               dimension 2; material rho, c; continuous P, Q; discontinuous U, V, W, G; source g; output P, Q, G
               P: (∂t + σx) P = ∂x (c U) + ∂y V + ∂x W + g
               Q: (∂t + σy) Q = ∂x W + ∂x U
               U: rho (∂t + σx) U = ∂x P
               V: rho (∂t + σy) V = ∂y P
               W: rho (∂t + σx) W = ∂x Q / 3
               G: G = 2 g
             }
             scheme S of s { at n: P, Q; at n + 1/2: U, V, W, G }"
    ),
    FLUID,
    pressure
);
