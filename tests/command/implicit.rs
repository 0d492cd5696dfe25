//! Implicit schemes and methods, through each command.

use crate::gradient::Inversion;
use crate::reference::error;
use crate::verdicts::is_near;
use crate::workspace::{CASE, Workspace, columns, edited, misfit, peak};

/// As the value of `scheme`.
pub const PARTLY_IMPLICIT: &str = "\"system s extends acoustic { switch theta }; scheme S of s { at n: P, Ps; \
    at n + 1/2: V_i, Vs_i; V_i: rho D^σ_i V_i = (1 + theta Δt^2 D^2) ∂_i P }\"";

fn implicit(edits: &[(&str, &str)]) -> String {
    edited(&edited(CASE, &[("\"B\"", "\"Implicit\"")]), edits)
}

fn limit(here: &Workspace, case: &str) -> serde_json::Value {
    here.write("case.toml", case).pml("limit case.toml --json").json()["dt_limit"].clone()
}

#[test]
fn the_reference_cases_pass() {
    for name in ["implicit_q4", "implicit_local_q3", "implicit_midpoint_q3"] {
        assert!(error(name, &[], "interpreted") < 1e-10, "{name}");
    }
}

#[test]
#[ignore = "slow"]
fn a_quarter_has_no_limit_and_an_eighth_has_the_root_of_two_times_that_of_b() {
    let here = Workspace::new();
    let of_b = limit(&here, CASE).as_f64().unwrap();
    let with_theta = |theta: f64| implicit(&[("[mesh]", &format!("[parameters]\ntheta = {theta}\n[mesh]"))]);
    assert!(is_near(&limit(&here, &with_theta(0.125)), 2f64.sqrt() * of_b, 1e-3));
    assert!(limit(&here, &with_theta(0.25)).is_null() && limit(&here, &with_theta(0.5)).is_null());

    let time =
        format!("dt = {}\nsteps = 4000\n[initial]\nP = 'sin(9 x y) exp(-9 (x - 2)^2 - 9 (y - 1.5)^2)'", 100.0 * of_b);
    let trace =
        &here.traces(&implicit(&[("dt = 0.02\nsteps = 200", &time), ("frequency = 0.7", "frequency = 0.005")]))[1];
    assert!(peak(&trace[2000..]) < peak(&trace[..2000]) && peak(trace) < 1.0);
}

#[test]
fn the_corner_of_a_restricts_it_however_implicit_its_interior() {
    let here = Workspace::new();
    here.write("s.pml", "scheme S extends Implicit { P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I + σx σy) P }");
    for (scheme, corner) in [("s.pml", "restricted"), ("Implicit", "stable")] {
        let regions = here.pml(&format!("check {scheme} --json")).json()["regions"].clone();
        assert!(regions["interior"] == "stable" && regions["x"] == "stable" && regions["xy"] == corner, "{regions}");
    }
    let restricted = limit(
        &here,
        &implicit(&[("\"Implicit\"", "\"s.pml\""), ("elements = 2", "elements = 2\nprofile = 0\nsigma = 20")]),
    );
    assert!(restricted.as_f64().is_some_and(|dt| (0.1..0.2).contains(&dt)), "{restricted}");
}

#[test]
fn without_a_limit_the_default_step_keeps_the_time_error_near_a_percent() {
    let here = Workspace::new();
    let case = |time: &str| implicit(&[("dt = 0.02\nsteps = 200", time)]) + "[output]\ninterval = 0.1\nreport = false";
    let traces = |time: &str, words: &[&str]| {
        here.run(&case(time), "").fails(0, words);
        columns(&here.read("out/traces.csv"))
    };
    let found =
        traces("end = 5", &["nothing limits the step", "time error under 1 %", "each step solves for 1833 unknowns"]);
    let error = misfit(&found, &traces("end = 5\ndt = 0.002", &[]));
    assert!((0.001..0.01).contains(&error), "{error}");
}

#[test]
#[ignore = "slow"]
fn elements_that_are_left_explicit_set_the_limit() {
    let here = Workspace::new();
    let of_b = limit(&here, CASE).as_f64().unwrap();
    let strip = "c = 'if(abs(y - 1.25) < 0.25, 8, 1)'\ntheta = 'if(abs(y - 1.25) < 0.25, 1/4, 0)'";
    for scheme in [PARTLY_IMPLICIT.into(), PARTLY_IMPLICIT.replace("switch", "material")] {
        let found = limit(&here, &edited(CASE, &[("\"B\"", &scheme), ("c = 1", strip)]));
        assert!(is_near(&found, of_b, 0.03), "{found}");
    }
}

#[test]
fn a_solve_that_fails_is_a_clear_error() {
    // With one free node, the matrix is the number 1 + 4 theta Δt².
    let case = "scheme = 'Implicit'\norder = 1\nparameters = { theta = -1 }\nmesh = { x = [0, 2], y = [0, 2], h = 1 }\n\
        boundary = { x_min = 'dirichlet', x_max = 'dirichlet', y_min = 'dirichlet', y_max = 'dirichlet' }\n\
        material = { rho = 1, c = 1 }\ntime = { dt = 0.5, steps = 3 }\ninitial = { P = 'x y (2 - x) (2 - y)' }";
    Workspace::new()
        .run(case, "--force --backend interpreted")
        .fails(2, &["cannot be solved at the step 0.5", "singular"]);
}

#[test]
fn a_resumed_run_is_the_unbroken_one() {
    let here = Workspace::new();
    let case = |steps: &str| {
        implicit(&[("dt = 0.02\nsteps = 200", &format!("dt = 0.1\nsteps = {steps}"))]) + "[checkpoint]\nevery = 20"
    };
    here.run(&case("50"), "").ok();
    let unbroken = here.read("out/traces.csv");
    here.run(&case("30"), "").ok();
    here.run(&case("50"), "--resume").fails(0, &["from step 30"]);
    assert!(here.read("out/traces.csv") == unbroken);
}

#[test]
#[ignore = "slow"]
fn methods_that_look_ahead_have_their_orders() {
    let here = Workspace::new();
    let gauss = "let r = sqrt(3)/6\nK = F(U + Δt (K/4 + (1/4 - r) L))\nL = F(U + Δt ((1/4 + r) K + L/4))\nU[+1] = U + Δt/2 (K + L)";
    let rosenbrock = "K = F(U) + Δt/2 F(K)\nU[+1] = U + Δt K";
    for (lines, order) in
        [("U[+1] = U + Δt F(U[+1])", 1), ("U[+1] = U + Δt/2 (F(U) + F(U[+1]))", 2), (rosenbrock, 2), (gauss, 4)]
    {
        here.write("m.pml", format!("method m {{\n{lines}\n}}\nscheme S of split_acoustic by m {{}}"));
        let found = here.pml("check m.pml --json").json();
        assert!(found["accuracy"] == order && found["regions"]["interior"] == "stable", "{lines}: {found}");
        let traces = |dt: f64| {
            let time = format!("dt = {dt}\nend = 4");
            let case =
                edited(CASE, &[("\"B\"", "\"m.pml\""), ("order = 4", "order = 2"), ("dt = 0.02\nsteps = 200", &time)]);
            here.run(&(case + "[output]\nreport = false"), "--backend interpreted").ok();
            let every = (0.04 / dt).round() as usize;
            columns(&here.read("out/traces.csv"))
                .iter()
                .map(|own| own.iter().copied().step_by(every).collect())
                .collect::<Vec<_>>()
        };
        let [coarse, middle, fine] = [0.04, 0.02, 0.01].map(traces);
        let shown = (misfit(&coarse, &middle) / misfit(&middle, &fine)).log2();
        assert!((shown - f64::from(order)).abs() < 0.35, "{lines}: {shown}");
    }
}

#[test]
#[ignore = "slow"]
fn the_gradient_matches_differences() {
    Inversion::new(&[("\"B\"", "\"Implicit\""), ("dt = 0.02", "dt = 0.2")]).assert_exact();
    let theta = "theta = 'if(abs(x - 2) < 0.5, 1/4, 0)'\n[time]";
    let partly = Inversion::new(&[("\"B\"", PARTLY_IMPLICIT), ("[time]", theta)]);
    partly.assert_exact();
    partly.here.write("case.toml", edited(&partly.here.read("case.toml"), &[(theta, "theta = 0.25\n[time]")]));
    partly
        .here
        .pml("gradient case.toml --observed observed/traces.csv --wrt theta --out out")
        .fails(2, &["sets a switch"]);
}
