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

/// Each run in `tests/release/library` was saved at step 60 by the second release, which also gave its traces.
fn resume_saved_schemes(chosen: impl Fn(&str) -> bool) {
    let here = Workspace::new();
    here.copy("tests/release/library", ".");
    let files = std::fs::read_dir(here.path("")).unwrap().map(|entry| entry.unwrap().file_name());
    let cases: Vec<String> = files.filter_map(|name| Some(name.to_str()?.strip_suffix(".toml")?.to_owned())).collect();
    assert!(pml_dsl::internal::library().iter().all(|(name, _)| cases.contains(name)));
    for case in cases.iter().filter(|case| chosen(case)) {
        here.pml(&format!("run {case}.toml --out {case} --resume")).fails(0, &["from step 60"]);
        let [found, expected] = [format!("{case}/traces.csv"), format!("{case}.csv")].map(|name| here.read(&name));
        let allowed = if case.ends_with("f32") { 1e-5 } else { 1e-9 };
        assert!(misfit(&columns(&found), &columns(&expected)) < allowed, "{case}");
    }
}

#[test]
fn saved_runs_of_some_schemes_of_the_library_resume() {
    resume_saved_schemes(|case| ["Viscoacoustic", "RK4", "TwoPoles"].contains(&case));
}

#[test]
#[ignore = "exhaustive"]
fn saved_runs_of_every_scheme_of_the_library_resume() {
    resume_saved_schemes(|_| true);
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
