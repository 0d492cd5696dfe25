//! `local = true`.

use crate::gradient::Inversion;
use crate::workspace::{Workspace, columns, edited, misfit, peak};

/// A band of thin elements, which runs through the layer.
const BAND: &str = r#"scheme = "B"
order = 4
mesh = { x = [0, 12], y = [0, 12, 12.24, 24.24], elements = [12, [12, 2, 12]] }
layer = { elements = 5 }
source = { at = [4.3, 10.2], frequency = 0.12 }
receiver = { at = [[7.2, 9.1], [6.5, 12.1], [8.4, 16.3]] }
[material]
rho = 1
c = 1
[time]
end = 40
local = true
[output]
interval = 0.25
report = false
"#;

const SOLID: [(&str, &str); 2] = [("\"B\"", "\"Solid\""), ("c = 1", "vp = 1\nvs = 0.6")];

fn traces(here: &Workspace, case: &str, flags: &str, words: &[&str]) -> Vec<Vec<f64>> {
    here.run(case, flags).fails(0, words);
    columns(&here.read("out/traces.csv"))
}

/// Holds a case against itself without local steps.
#[track_caller]
fn assert_like_plain(case: &str) {
    let here = Workspace::new();
    let local = traces(&here, case, "--backend interpreted", &["local steps in"]);
    let long = here.summary()["dt"].as_f64().unwrap();
    let plain = traces(&here, &edited(case, &[("local = true", "")]), "--backend interpreted", &["set `local = true`"]);
    let found = misfit(&local, &plain);
    assert!(found < 3e-3 && long > 4.0 * here.summary()["dt"].as_f64().unwrap(), "{found} at {long}:\n{case}");
}

#[test]
fn sound_has_its_traces_at_several_times_the_step() {
    assert_like_plain(&edited(BAND, &[("end = 40", "end = 40\ndispersion = 'remove'")]));
}

#[test]
#[ignore = "slow"]
fn so_have_a_solid_other_layers_a_lossy_fluid_and_a_velocity() {
    let exact = edited(BAND, &[("end = 40", "end = 40\ndispersion = 'remove'")]);
    assert_like_plain(&edited(&exact, &SOLID));
    assert_like_plain(&edited(&exact, &[("\"B\"", "\"Split\""), ("report", "record = ['P', 'Vy']\nreport")]));
    assert_like_plain(&edited(
        &exact,
        &[("\"B\"", "\"Cpml\""), ("[material]", "boundary = { x_max = 'absorbing' }\n[material]")],
    ));
    assert_like_plain(&edited(
        BAND,
        &[("\"B\"", "\"Viscoacoustic\""), ("c = 1", "c = 1\nQ = 30"), ("0.12 }", "0.06 }")],
    ));
}

#[test]
#[ignore = "slow"]
fn a_hundred_thousand_steps_decay() {
    let here = Workspace::new();
    let long = edited(BAND, &[("end = 40", "steps = 100000"), ("interval = 0.25\n", "")]);
    for case in [long.clone(), edited(&long, &SOLID)] {
        for trace in &traces(&here, &case, "--threads 1", &["local steps in"])[1..] {
            assert!(peak(&trace[90_000..]) < 1e-5 * peak(trace), "{:e}:\n{case}", peak(&trace[90_000..]) / peak(trace));
        }
    }
}

#[test]
fn what_is_shown_is_the_filter_of_the_reference() {
    let here = Workspace::new();
    here.copy("tests/data/schemes", ".").write("shown.pml", here.pml("show B --local 4").ok().out);
    let with = |scheme: &str| {
        // Where the mask changes, the two weigh it alike only in a uniform medium.
        let edits =
            [("\"B\"", scheme), ("c = 1", "c = 1\nfine = 'abs(y - 12.12) < 1.12'"), ("local = true", "dt = 0.05")];
        traces(&here, &edited(BAND, &edits), "--backend interpreted --force", &[])
    };
    assert!(misfit(&with("'shown.pml'"), &with("'local_steps.pml'")) < 1e-8);
}

#[test]
#[ignore = "slow"]
fn they_are_left_out_where_they_gain_nothing_and_refused_where_they_have_no_meaning() {
    let here = Workspace::new();
    let dry = |edits: &[(&str, &str)]| here.run(&edited(BAND, edits), "--dry-run --backend interpreted");
    dry(&[("12.24, 24.24", "14, 26")]).fails(0, &["none, since they would not make this run cheaper"]);
    dry(&[("end = 40", "end = 40\ndt = 0.01")]).fails(0, &["none, since"]);
    dry(&[("end = 40", "end = 40\ndt = 0.045")]).fails(0, &["3 local steps in"]);
    dry(&[("end = 40", "end = 40\ndt = 3")]).fails(2, &["the step 3 is too large"]);
    for scheme in ["'RK4'", "'B4'", "'Implicit'"] {
        dry(&[("\"B\"", scheme)]).fails(2, &["local steps need an explicit leapfrog", "local = true"]);
    }
}

#[test]
#[ignore = "slow"]
fn a_resumed_run_is_the_unbroken_one_and_compare_sets_them_beside_plain_steps() {
    let here = Workspace::new();
    let case =
        |steps: &str| edited(BAND, &[("end = 40", steps), ("interval = 0.25\n", "")]) + "[checkpoint]\nevery = 50";
    let unbroken = traces(&here, &case("steps = 300"), "", &[]);
    here.run(&case("steps = 170"), "").ok();
    assert!(traces(&here, &case("steps = 300"), "--resume", &["from step 170"]) == unbroken);

    let all = here.write("case.toml", BAND).pml("compare case.toml B Implicit --json").json();
    let names: Vec<&str> =
        all["schemes"].as_array().unwrap().iter().map(|own| own["scheme"].as_str().unwrap()).collect();
    assert_eq!(names, ["B", "B, local", "Implicit"]);
    assert!(all["schemes"][2]["dt_limit"].is_null() && all["schemes"][1]["echo"].as_f64().unwrap() < 1e-3, "{all}");
}

#[test]
#[ignore = "slow"]
fn the_gradient_matches_differences() {
    let thin = ("y = [0, 3], elements = [6, 5]", "y = [0, 1.5, 1.6, 3], elements = [6, [6, 2, 6]]");
    let inversion = Inversion::new(&[thin, ("dt = 0.02", "dt = 0.02\nlocal = true")]);
    inversion.here.pml("run case.toml --dry-run").fails(0, &["local steps in"]);
    inversion.assert_exact();
}
