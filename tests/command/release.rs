//! The record of each release, in `tests/release`. Those files never change: what they do must keep working.

#[path = "../release/user/src/main.rs"]
#[allow(dead_code)]
mod user;

#[path = "../release/second/program.rs"]
mod second_program;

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

fn second_release() -> Workspace {
    let here = Workspace::new();
    here.copy("tests/release/second", ".");
    here
}

#[test]
fn the_program_of_the_second_release_still_works() {
    second_program::exercise(&second_release().path("")).unwrap();
}

#[test]
fn the_cases_and_the_saved_runs_of_the_second_release_still_give_their_traces() {
    let here = second_release();
    let from_the_middle = ["from step 60"];
    for (case, flags, words) in [
        ("new_keys", "", &[][..]),
        ("method", "--resume", &from_the_middle),
        ("staged", "--resume", &from_the_middle),
        ("solid", "--resume", &from_the_middle),
        ("survey", "--resume", &["1 of 3 shots"]),
    ] {
        here.pml(&format!("run {case}.toml --out {case} {flags}")).fails(0, words);
        let [found, expected] = [format!("{case}/traces.csv"), format!("{case}.csv")].map(|name| here.read(&name));
        assert_eq!(found.lines().next(), expected.lines().next());
        // A survey's first columns are far larger than its traces, so each column is held against its own peak.
        for (found, expected) in columns(&found).into_iter().zip(columns(&expected)) {
            assert!(misfit(&[vec![], found], &[vec![], expected]) < 1e-9, "{case}");
        }
    }
}
