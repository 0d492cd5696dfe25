//! The record of each release, in `tests/release`. Those files never change: what they do must keep working.

#[path = "../release/user/src/main.rs"]
#[allow(dead_code)]
mod user;

#[path = "../release/second/program.rs"]
mod second_program;

#[path = "../release/third/program.rs"]
mod third_program;

use serde_json::Value;

use crate::workspace::{Workspace, columns, edited, misfit};

#[test]
fn the_program_of_a_user_still_builds_and_gives_its_results() {
    user::exercise().unwrap();
}

/// Holds each column against its own peak, since a survey's first ones are far larger than its traces.
#[track_caller]
fn assert_columns(found: Vec<Vec<f64>>, expected: &str, is_compared: impl Fn(&str) -> bool) {
    let titles = expected.lines().next().unwrap().split(',');
    assert_eq!(found.len(), titles.clone().count());
    for ((found, expected), title) in found.into_iter().zip(columns(expected)).zip(titles) {
        assert!(!is_compared(title) || misfit(&[vec![], found], &[vec![], expected]) < 1e-9, "{title}");
    }
}

/// A case whose receivers lie on vertices, where `Vx` has a value in each element. Its release recorded that of one, and
/// now they are shared. So the record of `Vx` is the limit of receivers that come from within that element.
fn assert_record_on_vertices(here: &Workspace, case: &str, place_receivers: impl Fn(f64)) {
    let expected = here.read(&format!("{case}.csv"));
    let traces = || {
        here.pml(&format!("run {case}.toml --out out")).ok();
        assert_eq!(here.read("out/traces.csv").lines().next(), expected.lines().next());
        columns(&here.read("out/traces.csv"))
    };
    assert_columns(traces(), &expected, |title| !title.ends_with(".Vx"));
    let [near, far] = [1e-6, 2e-6].map(|distance| {
        place_receivers(distance);
        traces()
    });
    let limit = |(near, far): (&Vec<f64>, Vec<f64>)| near.iter().zip(far).map(|(near, far)| 2.0 * near - far).collect();
    assert_columns(near.iter().zip(far).map(limit).collect(), &expected, |_| true);
}

#[test]
fn the_cases_still_give_their_traces() {
    let here = Workspace::new();
    here.copy("tests/release", ".").pml("run saved.toml --out out").ok();
    assert_columns(columns(&here.read("out/traces.csv")), &here.read("saved.csv"), |_| true);
    let case = here.read("every_key.toml");
    assert_record_on_vertices(&here, "every_key", |by| {
        let line = format!("from = [{}, {y}]\nto = [{}, {y}]", 1.0 + by, 2.0 + by, y = 1.5 + by);
        here.write("every_key.toml", edited(&case, &[("from = [1, 1.5]\nto = [2, 1.5]", &line)]));
        here.write("stations.csv", format!("name,x,y\nfar,{},{}", 3.0 + by, 1.0 + by));
    });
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

/// The cases in a folder, by name.
fn cases_in(here: &Workspace, folder: &str) -> Vec<String> {
    let files = std::fs::read_dir(here.path(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    files.filter_map(|name| Some(name.to_str()?.strip_suffix(".toml")?.to_owned())).collect()
}

/// A release saved the run at step 60, and also gave its traces.
fn assert_resumes(here: &Workspace, case: &str, flags: &str) {
    here.pml(&format!("run {case}.toml --out {case} --resume {flags}")).fails(0, &["from step 60"]);
    let [found, expected] = [format!("{case}/traces.csv"), format!("{case}.csv")].map(|name| here.read(&name));
    let allowed = if case.ends_with("f32") { 1e-5 } else { 1e-9 };
    assert_eq!(found.lines().next(), expected.lines().next());
    assert!(misfit(&columns(&found), &columns(&expected)) < allowed, "{case}");
}

/// Those that the second release saved.
fn resume_saved_schemes(chosen: impl Fn(&str) -> bool) {
    let here = Workspace::new();
    here.copy("tests/release/library", ".");
    cases_in(&here, "").iter().filter(|case| chosen(case)).for_each(|case| assert_resumes(&here, case, ""));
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
        ("method", "--resume", &from_the_middle),
        ("staged", "--resume", &from_the_middle),
        ("solid", "--resume", &from_the_middle),
        ("survey", "--resume", &["1 of 3 shots"]),
    ] {
        here.pml(&format!("run {case}.toml --out {case} {flags}")).fails(0, words);
        let [found, expected] = [format!("{case}/traces.csv"), format!("{case}.csv")].map(|name| here.read(&name));
        assert_eq!(found.lines().next(), expected.lines().next());
        assert_columns(columns(&found), &expected, |_| true);
    }
    assert_record_on_vertices(&here, "new_keys", |by| {
        here.write("STATIONS", format!("S0001 AA {} {} 0 0\nS0002 AA 0.25 {} 0 0\n", 3.5 + by, 2.5 + by, 0.5 + by));
    });
}

/// The second release saved each run in `tests/release/readings` half way, and gave its traces. A new run reads each better.
#[test]
#[ignore = "slow"]
fn a_saved_run_goes_on_as_its_release_read_the_case() {
    let here = Workspace::new();
    here.copy("tests/release/readings", ".");
    for case in ["fine_grid", "vertex", "band", "delays", "inner_curve", "survey"] {
        let expected = here.read(&format!("{case}.csv"));
        here.pml(&format!("run {case}.toml --out {case} --resume")).fails(0, &["resuming"]);
        assert_columns(columns(&here.read(&format!("{case}/traces.csv"))), &expected, |_| true);
        here.pml(&format!("run {case}.toml --out anew")).ok();
        let last = |text: &str| [vec![], columns(text).pop().unwrap()];
        assert!(misfit(&last(&here.read("anew/traces.csv")), &last(&expected)) > 1e-3, "{case}");
    }
}

fn third_release() -> Workspace {
    let here = Workspace::new();
    here.copy("tests/release/third", ".");
    here
}

#[test]
#[ignore = "slow"]
fn the_program_of_the_third_release_still_works() {
    third_program::exercise().unwrap();
}

#[test]
#[ignore = "exhaustive"]
fn every_run_that_the_third_release_saved_resumes() {
    let here = Workspace::new();
    // It saved the cases of the second release too, in the place of that one's runs.
    here.copy("tests/release/library", "library").copy("tests/release/third", ".");
    let library = cases_in(&here, "library");
    assert!(pml_dsl::internal::library().iter().all(|(name, _)| library.contains(name)));
    for folder in ["library", "runs"] {
        for case in cases_in(&here, folder) {
            assert_resumes(&here, &format!("{folder}/{case}"), "--backend interpreted");
        }
    }
}

#[track_caller]
fn assert_array(here: &Workspace, found: &str, expected: &str) {
    let [found, expected] = [found, expected].map(|name| here.array(name));
    assert_eq!(found.shape, expected.shape);
    assert!(misfit(&[vec![], found.values], &[vec![], expected.values]) < 1e-9);
}

/// Each key of a record is in what was found, at any depth.
#[track_caller]
fn assert_keys(found: &Value, recorded: &Value) {
    for (key, value) in recorded.as_object().into_iter().flatten() {
        assert_keys(found.get(key).unwrap_or_else(|| panic!("`{key}` is gone")), value);
    }
}

#[test]
fn the_survey_and_the_wavefields_that_the_third_release_saved_go_on() {
    let here = third_release();
    here.pml("run survey.toml --out survey --resume").fails(0, &["1 of 3 shots"]);
    assert_columns(columns(&here.read("survey/traces.csv")), &here.read("survey.csv"), |_| true);
    assert_array(&here, "survey/wavefield.npy", "survey.npy");
    assert!(here.path("survey/movie.gif").exists());
    assert_resumes(&here, "frames", "");
    assert_array(&here, "frames/wavefield.npy", "frames.npy");
}

#[test]
#[ignore = "slow"]
fn the_commands_of_the_third_release_still_give_their_image_and_their_keys() {
    let here = third_release();
    let json = |name: &str| serde_json::from_str::<Value>(&here.read(name)).unwrap();
    here.pml("run survey.toml --out out").ok();
    let image = here.pml("migrate field.toml --wrt c --subtract --out image --threads 1 --memory 0.1 --force --json");
    assert_array(&here, "image/image_c.npy", "image.npy");
    assert_array(&here, "image/illumination_c.npy", "illumination.npy");
    assert_array(&here, "image/adjoint_wavefield.npy", "adjoint_wavefield.npy");
    let keys = json("keys.json");
    assert_keys(&json("out/summary.json"), &keys["run"]);
    assert_keys(&image.json(), &keys["migrate"]);
    assert_keys(
        &here.pml("check mine.pml:Kutta --order 1 --dimension 3 --at h=1,sigma=1 --json").json(),
        &keys["check"],
    );
    assert_keys(&here.pml("limit runs/local.toml --json").json(), &keys["limit"]);
    for flags in ["--stage graph --dimension 3", "--stage loops --curved", "--local 4"] {
        here.pml(&format!("show B --order 1 {flags}")).ok();
    }
}
