//! Every other scheme of the library, and some of forms that it does not have.

use pml_runtime::{Kernels, Problem, Source, Wavelet};

use crate::{assert_agree, awkward, periodic, varying};

fn assert_all(
    kernels: fn(usize) -> pml_runtime::Result<Kernels>,
    materials: &[(&str, f64)],
    equip: impl Fn(Problem) -> Problem,
) {
    for (shape, problem) in awkward(2).into_iter().chain(periodic(2)).enumerate() {
        let set = |problem: Problem, &(name, value): &(&str, f64)| {
            if shape % 2 == 0 { problem.material(name, value) } else { problem.material(name, varying(value)) }
        };
        assert_agree(
            &equip(materials.iter().fold(problem, set)),
            || kernels(2).unwrap(),
            1e-12,
            &format!("box {shape}"),
        );
    }
}

macro_rules! agrees {
    ($name:ident, [$($argument:tt)*], $materials:expr, $equip:expr) => {
        #[test]
        fn $name() {
            pml_macros::scheme!(mod generated, $($argument)*, orders = [2]);
            assert_all(generated::kernels, &$materials, $equip);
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

agrees!(a, [scheme = "A"], FLUID, pressure);
agrees!(leapfrog, [scheme = "Leapfrog"], FLUID, pressure);
agrees!(split, [scheme = "Split"], FLUID, |problem| pressure(problem).initial("Vy", varying(300.0)));
agrees!(grote_sim, [scheme = "GroteSim"], FLUID, pressure);
agrees!(cfs, [scheme = "Cfs"], FLUID, |problem| pressure(problem).parameter("alpha", 7.0));
agrees!(maxwell, [scheme = "MaxwellTE"], [("epsilon", 2.0), ("mu", 0.7)], |problem| problem
    .source(force("Jy"))
    .initial("Ex", varying(50.0)));
agrees!(elastic, [scheme = "Elastic"], [("rho", 2.0), ("vp", 1.0), ("vs", 0.5)], |problem| problem
    .source(force("fy"))
    .initial("Sxy", varying(50.0)));
agrees!(advected, [scheme = "Advected"], [("rho", 2.0), ("c", 0.9), ("ux", 0.3), ("uy", -0.2)], pressure);
agrees!(every_field_kept, [scheme = "B", keep = [Ps, Vx, Vsy]], FLUID, pressure);

agrees!(
    exponential_damping,
    [
        text = "scheme S extends B { Vx: rho (Vx[+1/2] - exp(-σx Δt) Vx[-1/2]) = (1 - exp(-σx Δt)) / σx ∂x P; Ps: 1/mu D Ps = ∂x Vsx + ∂y Vsy + I g }"
    ],
    FLUID,
    pressure
);

// Two staggered continuous fields need two sweeps, and a dipole source goes under a derivative.
agrees!(
    two_sweeps,
    [text = "system s {
               dimension 2; material rho, c; continuous P, U; discontinuous W; source g; output P, U, W
               P: (∂t + σx) P = c ∂x U + ∂y (c W) + ∂x g
               U: rho (∂t + σx) U = ∂x P + g
               W: (∂t + σy) W = ∂y P - U / 3
             }
             scheme S of s { at n: P; at n + 1/2: U, W; W: D^σy W = ∂y P - I U / 3 }"],
    FLUID,
    pressure
);

// The interior separates into several second derivatives for one sum and none along y for another, beside a field
// that follows its source alone.
agrees!(
    coupled_second_derivatives,
    [text = "system s {
               dimension 2; material rho, c; continuous P, Q; discontinuous U, V, W, G; source g; output P, Q, G
               P: (∂t + σx) P = ∂x (c U) + ∂y V + ∂x W + g
               Q: (∂t + σy) Q = ∂x W + ∂x U
               U: rho (∂t + σx) U = ∂x P
               V: rho (∂t + σy) V = ∂y P
               W: rho (∂t + σx) W = ∂x Q / 3
               G: G = 2 g
             }
             scheme S of s { at n: P, Q; at n + 1/2: U, V, W, G }"],
    FLUID,
    pressure
);
