//! What any scheme gets from the compiler: a quick plan, memory fields that f32 can hold, a text that reads, and an
//! interpreter.

use std::fs;

use crate::workspace::{CASE, Outcome, Workspace, columns, edited, misfit};

/// A slow wavelet at a short step, which is where a long recursion loses its digits.
const POLES: &str = r#"scheme = "poles.pml"
order = 2
precision = "f64"
mesh = { x = [0, 8], y = [0, 8], h = 0.5 }
material = { rho = 1, c = 1 }
time = { end = 30, dt = 0.03 }
layer = { elements = 8 }
source = { at = [5.1, 4.3], frequency = 0.2 }
receiver = { at = [2, 3] }
"#;

fn with_stretch(by: &str) -> Workspace {
    let here = Workspace::new();
    let scheme = "scheme Two of two { at n: P; at n + 1/2: Vx, Vy }";
    here.write("poles.pml", format!("system two = stretch plain_acoustic {{ by {by} }}\n{scheme}"));
    here
}

fn on_backend(here: &Workspace, case: &str, backend: &str) -> Vec<Vec<f64>> {
    here.run(&format!("{case}\n[output]\nreport = false"), &format!("--backend {backend}")).ok();
    assert_eq!(here.summary()["backend"], backend);
    columns(&here.read("out/traces.csv"))
}

#[test]
#[ignore = "slow"]
fn two_poles_in_f32_are_as_near_to_f64_as_scheme_b_is() {
    let here = with_stretch("1 + σ/(∂t + 0.1) + σ/(∂t + 1)");
    for (dt, tolerance) in [("0.03", 2e-5), ("0.01", 1e-4)] {
        let case = edited(POLES, &[("0.03", dt)]);
        let found = misfit(&here.traces(&edited(&case, &[("f64", "f32")])), &here.traces(&case));
        assert!(found < tolerance, "{dt}: {found:e}");
    }
}

#[test]
#[ignore = "slow"]
fn the_onset_of_a_wavelet_in_a_layer_of_two_poles_is_no_blow_up() {
    let here = with_stretch("1 + σ/∂t + σ/(∂t + 2)");
    let case = edited(POLES, &[("end = 30, dt = 0.03", "end = 20, dt = 0.01")]);
    assert!(misfit(&here.traces(&case), &on_backend(&here, &case, "reference")) < 1e-9);
}

#[test]
fn a_recursion_that_f32_cannot_hold_draws_a_warning() {
    let here = Workspace::new();
    let system = "system s { dimension 2; continuous P; material rho, c; source g; output P
        P: (∂t + 1) (∂t + 2) ∂t^2 P / c^2 = (∂t + 1) (∂t + 2) (∂x (1/rho ∂x P) + ∂y (1/rho ∂y P)) + g }
        scheme S of s { at n: P }";
    here.write("poles.pml", system);
    let case = edited(POLES, &[("layer = { elements = 8 }", ""), ("end = 30", "end = 1")]);
    let warns = |case: &str| here.run(case, "--backend interpreted").ok().err.contains("f32 cannot hold");
    assert!(warns(&edited(&case, &[("f64", "f32")])) && !warns(&case));
}

#[test]
#[ignore = "slow"]
fn solids_with_absorbing_sides_run_with_and_without_a_layer() {
    let case = "scheme = 'Solid'\norder = 3\nmesh = { x = [0, 4], y = [0, 3], h = 0.5 }\n\
        boundary = { x_min = 'absorbing' }\nmaterial = { rho = 1, vp = 2, vs = 1 }\ntime = { end = 3 }\n\
        source = { at = [1, 1], frequency = 0.5 }\nreceiver = { at = [3, 1] }";
    let lossy = [("'Solid'", "'Viscoelastic'"), ("vs = 1", "vs = 1, Qp = 40, Qs = 30")];
    let no_layer = [("' }\nmaterial", "', x_max = 'absorbing', y_min = 'absorbing', y_max = 'neumann' }\nmaterial")];
    for case in [case.into(), edited(case, &lossy)] {
        for case in [edited(&case, &no_layer), case] {
            let here = Workspace::new();
            let [program, literal] = ["interpreted", "reference"].map(|backend| on_backend(&here, &case, backend));
            assert!(misfit(&program, &literal) < 1e-10, "{case}");
        }
    }
}

#[test]
fn the_interpreter_and_the_kernels_go_on_from_each_other() {
    let here = Workspace::new();
    let whole = here.traces(CASE);
    let case = format!("{CASE}[checkpoint]\nevery = 120\n[output]\nreport = false");
    for [first, second] in [["compiled", "interpreted"], ["interpreted", "compiled"]] {
        here.run(&case, &format!("--backend {first}")).ok();
        fs::rename(here.path("out/checkpoint.previous.bin"), here.path("out/checkpoint.bin")).unwrap();
        here.run(&case, &format!("--backend {second} --resume")).ok();
        assert_eq!(here.summary()["backend"], second);
        assert!(misfit(&columns(&here.read("out/traces.csv")), &whole) < 1e-12);
    }
}

#[test]
fn a_distorted_mesh_meets_the_reference_and_no_cut_of_it_changes_a_bit() {
    let here = Workspace::new();
    here.write("skewed.msh", crate::skewed::square(24, 24));
    let case = "scheme = 'B'\norder = 3\nmesh = { file = 'skewed.msh' }\nlayer = { elements = 2 }\n\
        material = { rho = '1 + 0.2 sin(9 x)', c = '1 + 0.1 cos(7 y + x)' }\ntime = { steps = 300 }\n\
        source = { at = [0.4, 0.45], frequency = 6 }\n[[receiver]]\nat = [0.7, 0.6]\n[[receiver]]\nat = [0.1, 0.5]";
    let literal = on_backend(&here, case, "reference");
    let whole = on_backend(&here, case, "compiled");
    assert!(misfit(&whole, &literal) < 1e-11);
    Outcome::of(here.command("run case.toml --out out --threads 3").env("PML_BLOCKS", "1x3")).ok();
    assert_eq!(here.summary()["blocks"].to_string(), "[1,3]");
    assert_eq!(columns(&here.read("out/traces.csv")), whole);
}

#[test]
fn a_scheme_is_shown_with_its_own_names_and_its_graph_with_few_tables() {
    let here = Workspace::new();
    for name in ["Solid", "Solid3", "Viscoelastic"] {
        let text = here.pml(&format!("show {name}")).ok().out;
        let longest = text.lines().max_by_key(|line| line.chars().count()).unwrap();
        assert!(text.contains("let ") && longest.chars().count() <= 130, "{longest}");
    }
    let graph = here.pml("show B --stage graph").ok().out;
    for line in ["P[n + 1] = 2 P[n] - P[n - 1] + P_inverse_mass sum(P)", "table P_inverse_mass = Δt^2 "] {
        assert!(graph.contains(line), "{line} is not in {graph}");
    }
}
