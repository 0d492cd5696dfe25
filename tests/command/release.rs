//! The record of release 0.1, in `tests/release`. Those files never change: what they do must keep working.

#[path = "../release/user/src/main.rs"]
#[allow(dead_code)]
mod user;

use crate::workspace::{Workspace, columns, misfit};

#[test]
fn the_program_of_a_user_still_builds_and_gives_its_results() {
    user::exercise().unwrap();
}

#[test]
fn the_cases_still_give_their_traces() {
    let here = Workspace::new();
    here.copy("tests/release", ".");
    for case in ["saved", "every_key"] {
        here.pml(&format!("run {case}.toml --out out")).ok();
        assert!(
            misfit(&columns(&here.read("out/traces.csv")), &columns(&here.read(&format!("{case}.csv")))) < 1e-9,
            "{case}"
        );
    }
}

#[test]
fn the_checkpoint_still_opens_whole() {
    let here = Workspace::new();
    here.copy("tests/release", ".").pml("run saved.toml --out saved --resume").fails(0, &["from step 40"]);
    assert!(misfit(&columns(&here.read("saved/traces.csv")), &columns(&here.read("saved.csv"))) < 1e-9);
}

#[test]
fn a_checkpoint_that_the_unstructured_kernels_made_of_a_periodic_box_opens_whole() {
    let here = Workspace::new();
    here.copy("tests/data/periodic", ".").pml("run periodic.toml --out periodic --resume").fails(0, &["from step 40"]);
    assert!(misfit(&columns(&here.read("periodic/traces.csv")), &columns(&here.read("periodic.csv"))) < 1e-9);
}
