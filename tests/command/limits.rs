//! Step limits of real cases, and what a run does with them.

use std::fs;

use crate::workspace::{CASE, Workspace, columns, edited, repository};

#[test]
#[ignore = "slow"]
fn some_rows_of_the_reference_limits_are_predicted_and_measured() {
    predict_and_measure(13);
}

#[test]
#[ignore = "exhaustive"]
fn every_row_of_the_reference_limits_is_predicted_and_measured() {
    predict_and_measure(1);
}

fn predict_and_measure(every: usize) {
    let (here, table) = (Workspace::new(), fs::read_to_string(repository("tests/data/limits.csv")).unwrap());
    let mut worst = [0.0f64; 2];
    for row in table.lines().skip(1).step_by(every) {
        let [scheme, order, profile, sigma, h, _, limit] = row.split(',').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let case = format!(
            "scheme = \"{scheme}\"\norder = {order}\n[mesh]\nx = [0, 18]\ny = [0, 18]\nh = {h}\n\
             [layer]\nthickness = 2\nprofile = \"{profile}\"\nsigma = {sigma}\n[material]\nrho = 1\nmu = 1"
        );
        let found = here.write("case.toml", case).pml("limit case.toml --measure --json").json();
        let errors = ["dt_limit", "dt_measured"]
            .map(|key| (found[key].as_f64().unwrap() / limit.parse::<f64>().unwrap() - 1.0).abs());
        assert!(errors[0] < 0.002 && errors[1] < 0.001 && found["kind"] == "sharp", "{row}: {found}");
        worst = [worst[0].max(errors[0]), worst[1].max(errors[1])];
    }
    println!("worst predicted and measured: {worst:?}");
}

#[test]
fn scheme_a_is_refused_and_when_forced_blows_up_in_the_corner_beside_the_pulse() {
    let (here, case) = (Workspace::new(), fs::read_to_string(repository("examples/blow_up.toml")).unwrap());
    here.run(&case, "").fails(2, &["case.toml:", "the limit is 0.078", "the corner", "0.353", "--force"]);
    assert!(!here.path("out").exists());
    for (pulse, corner) in [("(x - 17)", "the corner x_max, y_max"), ("(x - 1)", "the corner x_min, y_max")] {
        here.run(&case.replace("(x - 17)", pulse), "--force").fails(3, &["blew up", corner]);
        let (summary, traces) = (here.summary(), columns(&here.read("out/traces.csv")));
        assert!(summary["status"] == "unstable" && summary["steps"] == traces[0].len() - 1 && traces[0].len() < 50);
    }
    here.run(&edited(&case, &[("\"A\"", "\"B\"")]), "").ok();
}

#[test]
#[ignore = "exhaustive"]
fn b_takes_a_million_steps_at_99_percent_of_its_limit() {
    let edits = [
        ("[8, 6]", "[2, 2]"),
        ("elements = 2", "elements = 1\nsigma = 25"),
        ("[time]", "[initial]\nP = \"sin(99 x y)\"\n[time]"),
        ("= 200", "= 1000000"),
    ];
    let (here, case) = (Workspace::new(), edited(CASE, &edits));
    let limit = here.write("case.toml", &case).pml("limit case.toml --json").json()["dt_limit"].as_f64().unwrap();
    let trace = &here.traces(&edited(&case, &[("0.02", &(0.99 * limit).to_string())]))[1];
    let peaks: Vec<f64> =
        trace.chunks(250_001).map(|part| part.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()))).collect();
    assert!(peaks[1..].iter().all(|&late| late < 1e-3 * peaks[0]) && peaks[3] <= peaks[1].max(1e-9), "{peaks:?}");
}

#[test]
fn the_default_step_is_just_under_the_limit_and_ends_on_time() {
    let here = Workspace::new();
    here.run(&edited(CASE, &[("dt = 0.02\nsteps = 200", "end = 7"), ("0.7", "2")]), "")
        .fails(0, &["points per wavelength", "nominal reflection", "under-resolved"]);
    let [dt, limit, steps] = ["dt", "dt_limit", "steps"].map(|key| here.summary()[key].as_f64().unwrap());
    assert!((0.95..1.0).contains(&(dt / limit)) && (dt * steps - 7.0).abs() < 1e-12);
}

#[test]
fn a_large_mesh_finds_its_one_fast_spot() {
    let case = edited(CASE, &[("[8, 6]", "[160, 120]"), ("c = 1", "c = \"1 + exp(-400 ((x - 3)^2 + (y - 1)^2))\"")]);
    let found = Workspace::new().write("case.toml", case).pml("limit case.toml --json").json();
    let [dt, x] = [&found["dt_limit"], &found["at"][0]].map(|value| value.as_f64().unwrap());
    assert!(
        found["kind"] == "sharp"
            && (x - 3.0).abs() < 0.03
            && (1.0..1.05).contains(&(dt / (0.147704 * 0.025 / 8f64.sqrt()))),
        "{found}"
    );
}

#[test]
fn an_unstable_model_is_told_from_an_unstable_step_before_the_run() {
    let case = edited(CASE, &[("\"B\"", "\"Advected\""), ("c = 1", "c = 1\nux = 0.5\nuy = 0")]);
    Workspace::new().run(&case, "").fails(2, &["the continuous model is unstable in the side x_", "no step cures"]);
}
