//! Traces from an independent implementation that assembles the paper's matrices.

use crate::workspace::{Workspace, columns, edited, misfit};

pub const CASES: [&str; 18] = [
    "implicit_q4",
    "implicit_local_q3",
    "implicit_midpoint_q3",
    "yoshida_q3",
    "absorbing_q4",
    "b4_q3",
    "rk4_q3",
    "strang_q3",
    "a_q1_constant",
    "a_q5_constant",
    "b_q1_constant",
    "b_q2_3d",
    "b_q3_layered",
    "b_q4_gmsh",
    "b_q4_smooth",
    "b_q5_quadratic",
    "forward_q2",
    "theta_q2",
];

/// How far a reference case is from its traces, after some edits.
pub fn error(name: &str, edits: &[(&str, &str)], backend: &str) -> f64 {
    let here = Workspace::new();
    here.copy("tests/data", ".").write(
        "cases/edited.toml",
        edited(&here.read(&format!("cases/{name}.toml")), edits) + "\n[output]\nreport = false",
    );
    here.pml(&format!("run cases/edited.toml --out out --force --backend {backend}")).ok();
    assert_eq!(here.summary()["backend"], backend);
    misfit(&columns(&here.read("out/traces.csv")), &columns(&here.read(&format!("cases/{name}.csv"))))
}

#[test]
#[ignore = "slow"]
fn every_case_on_both_backends() {
    for name in CASES {
        assert!(error(name, &[], "compiled") < 1e-10 && error(name, &[], "reference") < 1e-10, "{name}");
    }
}

#[test]
fn every_format_of_the_disc() {
    for mesh in ["disc_22.msh", "disc_22_binary.msh", "disc_41_binary.msh"] {
        assert!(error("b_q4_gmsh", &[("disc_41.msh", mesh)], "compiled") < 1e-10, "{mesh}");
    }
}

#[test]
#[ignore = "slow"]
fn split_and_unshifted_cfs_are_b_and_grote_sim_is_a() {
    assert!(error("b_q5_quadratic", &[("\"B\"", "\"Split\"")], "compiled") < 1e-10);
    assert!(error("b_q3_layered", &[("\"B\"", "\"Cfs\"")], "compiled") < 1e-10);
    assert!(error("a_q1_constant", &[("\"A\"", "\"GroteSim\"")], "compiled") < 1e-10);
    assert!(error("a_q5_constant", &[("\"A\"", "\"GroteSim\"")], "compiled") < 1e-10);
}

#[test]
#[ignore = "slow"]
fn the_library_has_the_reference_schemes() {
    for (case, name) in [("b4", "B4"), ("rk4", "RK4"), ("strang", "Strang"), ("yoshida", "Yoshida")] {
        assert!(error(&format!("{case}_q3"), &[(&format!("../schemes/{case}.pml"), name)], "reference") < 1e-10);
    }
    assert!(error("implicit_q4", &[("../schemes/implicit.pml", "Implicit")], "reference") < 1e-10);
}
