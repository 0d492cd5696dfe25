//! Schemes and media beyond the paper's, on which a verdict or a default step is easily wrong.

use serde_json::{Value, json};

use crate::workspace::{Workspace, columns, edited, peak};

pub fn in_folder(name: &str) -> Workspace {
    let here = Workspace::new();
    here.copy("tests/data/schemes", ".").copy(&format!("tests/data/verdicts/{name}"), ".").copy("examples", "examples");
    here
}

pub fn is_near(found: &Value, expected: f64, tolerance: f64) -> bool {
    (found.as_f64().unwrap() / expected - 1.0).abs() < tolerance
}

/// Runs a case that must be warned of and then stopped in time. Its direct wave has passed by `passed`.
#[track_caller]
fn is_stopped_in_time(here: &Workspace, case: &str, cause: &str, passed: f64) {
    let words =
        ["warning: waves grow in the", cause, "the scheme `Solid`", "blew up", "the traces are suspect from t = "];
    here.run(case, "").fails(3, &words);
    let traces = columns(&here.read("out/traces.csv"));
    let until = |time: f64| traces[0].iter().filter(|&&t| t < time).count();
    let peak_until = |time: f64| traces[1..].iter().map(|trace| peak(&trace[..until(time)])).fold(0.0, f64::max);
    assert!(peak_until(f64::INFINITY) < 10.0 * peak_until(passed));
    let summary = here.summary();
    assert!(summary["status"] == "unstable" && summary["growth_rate"].as_f64().unwrap() > 0.0);
    assert!(peak_until(summary["suspect_from"].as_f64().unwrap()) <= peak_until(passed));
}

#[test]
#[ignore = "slow"]
fn a_uniform_solid_is_warned_of_and_stopped_but_runs_for_a_short_time() {
    let here = in_folder("solid_grows");
    let case = here.read("case.toml");
    is_stopped_in_time(&here, &case, "the elements have of their own", 1.0);
    // From t = 5 to 11 its trace rises tenfold in every 1.6.
    assert!(is_near(&here.pml("limit case.toml --json").json()["growth_rate"], 1.44, 0.25));
    here.run(&edited(&case, &[("end=20", "end=1.5")]), "").fails(0, &["warning: waves grow", "should be right"]);
    here.run(&edited(&case, &[("end=20", "end=9")]), "").fails(0, &["growth has begun"]);
}

#[test]
#[ignore = "slow"]
fn guided_waves_are_warned_of_and_stopped_and_the_cure_works() {
    let here = in_folder("soil_on_rock");
    let soil = here.read("case.toml");
    is_stopped_in_time(&here, &soil, "guided waves", 2.0);

    let coarse =
        edited(&soil, &[("h=25", "h=50"), ("x=[0,1000]", "x=[0,600]"), ("[800,0]", "[500,0]"), ("end=7", "end=40")]);
    let medium = |vp: &str, vs: &str| edited(&coarse, &[("if(y>-100,1500,3000)", vp), ("if(y>-100,500,1732)", vs)]);
    let with_base =
        |base: &str| edited(&medium("3000", "1732"), &[("[material]", &format!("y_min=\"{base}\"\n[material]"))]);
    for case in
        [with_base("neumann"), with_base("dirichlet"), medium("1500 - 3 y", "600 - 2.4 y"), medium("3000", "600")]
    {
        is_stopped_in_time(&here, &case, "guided waves", 1.5);
    }

    let cured = here.run(&edited(&coarse, &[("\"Elastic\"", "\"examples/multiaxial.pml\"")]), "").ok();
    assert!(!cured.err.contains("grow"), "{}", cured.err);
    let trace = &columns(&here.read("out/traces.csv"))[2];
    assert!(peak(&trace[trace.len() * 9 / 10..]) < 1e-3 * peak(trace));
}

#[test]
#[ignore = "slow"]
fn a_jump_of_density_inside_an_element_lowers_the_limit() {
    let here = in_folder("rough_density");
    let case = edited(&here.read("case.toml"), &[("../../schemes/", ""), ("steps = 400", "steps = 20000")]);
    let limit = here.write("case.toml", &case).pml("limit case.toml --json").json();
    assert!(is_near(&limit["dt_limit"], 0.0291, 0.003) && limit["kind"] == "sharp" && limit["growth_rate"] == 0.0);
    // Only parts of the mesh are stepped before a run, so nothing is called safe.
    assert!(!here.run(&case, "").ok().err.contains("safe"));
    assert!(is_near(&here.summary()["dt_limit"], 0.0291, 0.01));
}

#[test]
fn a_narrow_band_sets_the_limit() {
    let here = in_folder("narrow_band");
    assert!(is_near(&here.pml("check s.pml --order 1 --at h=1 --json").json()["dt_limit"], 0.98058, 1e-5));
    assert!(is_near(&here.pml("limit case.toml --json").json()["dt_limit"], 0.0800, 0.002));
    here.pml("run case.toml").ok();
}

#[test]
#[ignore = "slow"]
fn a_split_dispersive_medium_is_not_matched_and_namesakes_are_told_apart() {
    let here = in_folder("unmatched_split");
    assert_eq!(here.pml("check split.pml --json").json()["matched"], false);
    assert_eq!(here.pml("check hand.pml --json").json()["matched"], true);
    assert!(here.pml("check split.pml").ok().out.contains("not perfectly matched"));
    let compared = here.pml("compare case.toml split.pml hand.pml --json").json();
    let [split, hand] = [0, 1].map(|index| &compared["schemes"][index]);
    assert_eq!([&split["scheme"], &hand["scheme"]], ["split.pml", "hand.pml"]);
    assert!(split["echo"].as_f64().unwrap() > 100.0 * hand["echo"].as_f64().unwrap());
}

#[test]
#[ignore = "slow"]
fn large_systems_and_awkward_coefficients_get_a_verdict() {
    let here = in_folder("gives_up");
    for (file, side, cause) in [
        ("solid3", "unstable", json!("elements")),
        ("biot", "unstable", json!("elements")),
        ("sponge", "stable", Value::Null),
        ("sponge_divided", "stable", Value::Null),
        // Its own damping turns negative where σ passes `smax`.
        ("unbounded_profile", "unstable", json!("model")),
    ] {
        let found = here.pml(&format!("check {file}.pml --json")).json();
        assert!(found["regions"].as_object().unwrap().values().all(|verdict| verdict != "unknown"), "{found}");
        assert!(found["regions"]["interior"] == "stable" && found["regions"]["x"] == side, "{found}");
        assert_eq!(found["causes"]["x"], cause, "{file}");
    }
    assert!(here.pml("check biot.pml --order 1").ok().out.contains("modes are numerical eigenvalues"));
    let within = here.pml("check unbounded_profile.pml --at sigma=19 --json").json();
    assert!(is_near(&within["dt_limit"], 0.104442, 1e-5) && within["growth_rate"] == 0.0);
    let [plain, divided] = ["sponge", "sponge_divided"].map(|file| {
        let case = edited(crate::workspace::CASE, &[("\"B\"", &format!("\"{file}.pml\""))]);
        here.run(&case, "--backend reference").ok();
        columns(&here.read("out/traces.csv"))
    });
    assert!(crate::workspace::misfit(&plain, &divided) < 1e-12);
}

#[test]
fn methods_that_grow_slowly_are_put_in_plain_words() {
    let here = in_folder("confusing");
    let heun = here.pml("check heun.pml --json").json();
    assert!(heun["regions"].as_object().unwrap().values().all(|verdict| verdict == "unstable"));
    assert!(heun["causes"].as_object().unwrap().values().all(|cause| cause == "step"));
    // Heun's method multiplies a wave by sqrt(1 + (ω Δt)⁴ / 4), and the step quoted has ω Δt = 1/2.
    assert!(here.pml("check heun.pml").ok().out.contains("amplifies waves at every step, however short"));
    assert!(here.pml("check heun.pml").ok().out.contains("0.78 % a step"));
    let five = here.pml("check five_stages.pml").ok().out;
    assert!(five.contains("grow slowly, by 5.7e-6 a step") && !five.contains("falls to"), "{five}");
}

#[test]
fn swapped_speeds_are_refused_by_name() {
    let here = in_folder("swapped_speeds");
    here.pml("run case.toml").fails(2, &["case.toml:13", "`vp` = 1700", "`vs` = 3000", "even without damping"]);
    assert_eq!(here.pml("limit case.toml --json").json()["dt_limit"], 0.0);
    assert!(here.pml("check Elastic --order 1 --at vp=1,vs=2").ok().out.contains("`vs` = 2 the system grows"));
}

#[test]
fn a_few_bad_cells_that_set_the_step_are_named() {
    in_folder("bad_cells").pml("limit case.toml").fails(0, &["a few bad cells set the step", "the worst near (3996"]);
}
