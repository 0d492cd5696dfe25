//! The very step of a run, growth that only the whole case shows, and what `check` says of orders and false waves.

use serde_json::{Value, json};

use crate::readings::assert_warns;
use crate::verdicts::{in_folder, is_near};
use crate::workspace::{CASE, Workspace, edited, misfit, peak};

#[test]
#[ignore = "slow"]
fn local_steps_have_bands_which_the_default_avoids_and_a_given_step_is_told_of() {
    let here = in_folder("bands_of_steps");
    let trace = &here.traces_of("default")[1];
    assert!(peak(&trace[10_000..]) < 3.0 * peak(&trace[..10_000]) && here.summary()["dt"].as_f64().unwrap() > 0.27);

    let said = here.pml("run sharp.toml").fails(2, &["the step 0.312 lies in a narrow band"]).err;
    let offered = said.split_once("set it to ").unwrap().1.split_once(';').unwrap().0;
    here.run(&edited(&here.read("sharp.toml"), &[("0.312", offered)]), "").ok();
    here.pml("run sharp.toml --force").fails(3, &["narrow band"]);

    let limit = here.pml("limit default.toml --json").json();
    assert_eq!(limit["kind"], "bound");
    for (band, [low, high]) in [[0.2626, 0.2630], [0.2640, 0.2644]].into_iter().enumerate() {
        let found = &limit["unstable_steps"][band];
        assert!(is_near(&found[0], low, 5e-4) && is_near(&found[1], high, 5e-4), "{limit}");
    }
}

#[test]
#[ignore = "slow"]
fn a_case_too_large_to_rehearse_stays_under_the_bands() {
    let here = in_folder("bands_of_steps");
    let large = edited(&here.read("default.toml"), &[("y = [0, 4]", "y = [0, 12000]")]);
    let said = here.run(&large, "--dry-run").ok().err;
    let dt: f64 = said.split_once("20000 steps of ").unwrap().1.split_once(' ').unwrap().0.parse().unwrap();
    assert!((0.22..0.26).contains(&dt), "{said}");
    assert_warns(here.run(&edited(&large, &[("20000", "20000, dt = 0.27")]), "--dry-run"), &["may lie in a band"]);
}

#[test]
#[ignore = "rehearses and runs long cases"]
fn growth_in_a_rough_solid_is_announced_with_a_remedy_that_works() {
    let here = in_folder("rough_solid");
    for name in ["density", "speed"] {
        let case = here.read(&format!("{name}.toml"));
        let said = here.run(&case, "").fails(3, &["waves grow in the side", "help: against growth in the layer"]).err;
        let remedy = said.split_once("To avoid it, set `").unwrap().1.split_once('`').unwrap().0;
        let traces = here.write("cured.toml", format!("{case}[parameters]\n{remedy}")).traces_of("cured");
        assert!(here.summary()["warnings"].to_string().find("grow").is_none());
        let quarter = |index: usize| {
            traces[1..].iter().map(|own| peak(&own[index * own.len() / 4..][..own.len() / 4])).fold(0.0, f64::max)
        };
        assert!(quarter(3) < 1.2 * quarter(1) && quarter(3) < 0.1 * quarter(0), "{name}");
    }
}

#[test]
#[ignore = "slow"]
fn a_layer_keeps_the_pole_of_its_medium_or_the_verdict_says_that_it_grows() {
    let here = in_folder("drude");
    let verdicts = |scheme: &str| here.pml(&format!("check {scheme} --order 2 --at h=1,sigma_x=2 --json")).json();
    assert_eq!(
        verdicts("drude.pml:BJV")["regions"],
        json!({ "interior": "stable", "x": "stable", "y": "stable", "xy": "stable" })
    );
    let trace = &here.traces_of("case")[1];
    assert!(peak(&trace[trace.len() / 2..]) < 0.1 * peak(trace));

    let at_one_level = "use \"drude.pml\"\nscheme S extends BJV {\n at n: H_s_x2, H_s_y2, H_dy_y2, H_dx_x2\n\
        at n + 1/2: K_s_x2, K_s_y2, Ey_s_y2, Ex_s_x2\n}";
    here.write("one.pml", at_one_level);
    let found = verdicts("one.pml");
    assert!(found["regions"]["x"] == "unstable" && found["causes"]["x"] == "step", "{found}");
    assert!(found["growth_law"]["power"] == 2 && is_near(&found["growth_law"]["factor"], 0.5, 0.1), "{found}");
}

#[test]
#[ignore = "slow"]
fn a_bad_spot_that_no_patch_holds_lowers_the_limit() {
    let here = in_folder("stiff_coupling");
    let said = here.pml("run case.toml --dry-run").ok().err;
    let limit: f64 = said.split_once("the limit is about ").unwrap().1.split_once(',').unwrap().0.parse().unwrap();
    assert!((limit / 0.00077 - 1.0).abs() < 0.01, "{said}");
}

#[test]
fn a_material_that_vanishes_on_a_side_is_named() {
    in_folder("axis").pml("run case.toml").fails(2, &["`r` falls to zero near (0, "]);
}

#[test]
fn a_blow_up_names_its_likely_cause() {
    let too_long = edited(CASE, &[("dt = 0.02", "dt = 0.06")]);
    Workspace::new().run(&too_long, "--force").fails(3, &["the step is too long there", "this was to be expected"]);
}

#[test]
#[ignore = "slow"]
fn false_waves_are_found_and_a_run_says_so() {
    let here = in_folder("false_waves");
    let has_them = |name: &str| pml_waves::internal::load_scheme(name).unwrap().has_false_waves();
    for (name, _) in pml_dsl::internal::library() {
        assert_eq!(has_them(&name), name == "Advected", "{name}");
    }
    assert_eq!(here.pml("check dual.pml --order 1 --json").json()["false_waves"], true);
    assert_warns(here.pml("run case.toml --dry-run --backend reference"), &["false waves", "spread"]);
    let at_a_side = edited(&here.read("case.toml"), &[("[4.1, 4.2]", "[0.1, 4.2]")]);
    assert_warns(here.run(&at_a_side, "--dry-run --backend reference"), &["false waves", "wrong many times over"]);
}

#[test]
#[ignore = "slow"]
fn sound_in_a_flow_that_is_at_rest_is_plain_sound() {
    let here = in_folder("false_waves");
    let at_rest = edited(&here.read("b.toml"), &[("\"B\"", "'Advected'"), ("c = 1", "c = 1, ux = 0, uy = 0")]);
    let error = misfit(&here.write("advected.toml", at_rest).traces_of("advected"), &here.traces_of("b"));
    assert!(error < 0.02, "{error}");
}

fn order(found: &Value, setting: &str) -> (u64, String) {
    let own = found["orders"].as_array().unwrap().iter().find(|own| own["setting"] == setting).unwrap();
    (own["order"].as_u64().unwrap(), own["limited_by"].as_str().unwrap_or("").into())
}

#[test]
fn orders_are_those_that_a_paper_reports() {
    let here = in_folder("wording");
    let check = |scheme: &str| here.pml(&format!("check {scheme} --order 1 --json")).json();
    let dablain = check("dablain.pml");
    assert_eq!([order(&dablain, "free_waves").0, order(&dablain, "source").0], [4, 4]);
    assert!(matches!(order(&dablain, "varying_medium"), (2, cause) if cause.contains("`c`")));
    assert_eq!(order(&check("cheb.pml:ME4"), "varying_medium").0, 4);

    here.write("source.pml", edited(&here.read("dablain.pml"), &[(" + D^2 f", "")]));
    assert!(matches!(order(&check("source.pml"), "source"), (2, cause) if cause.contains("`f`")));
    here.write("half.pml", edited(&here.read("dablain.pml"), &[("at n:", "at n + 1/2:")]));
    assert!(matches!(order(&check("half.pml"), "trace"), (2, cause) if cause.contains("mean")));
    assert!(matches!(order(&check("Cpml"), "layer"), (1, cause) if cause.contains("`Qx`") && !cause.contains("`P`")));
}

#[test]
fn a_derived_boundary_term_is_shown_and_its_order_is_told() {
    let here = in_folder("staged_boundary");
    assert_eq!(order(&here.pml("check yoshida.pml --json").json(), "boundary").0, 1);
    assert!(here.pml("show yoshida.pml").ok().out.contains("boundary absorbing {   # derived\n    P: "));
    assert_warns(here.pml("run case.toml --dry-run --backend reference"), &["`absorbing`", "only of order 1"]);
}

#[test]
fn growth_is_given_as_it_is() {
    let here = in_folder("wording");
    let said = here.pml("check cheb.pml:Cheb2 --order 1 --at h=1,a=0.06249").ok().out;
    assert!(said.contains("by 2.6 % a step") && !said.contains("force"), "{said}");
    assert!(here.pml("check heun.pml --order 1 --at h=sqrt(8)").ok().out.contains("growth rate 0.125 Δt^3\n"));
}

#[test]
#[ignore = "slow"]
fn what_grows_at_the_back_of_a_layer_alone_has_one_verdict_and_does_not_stop_a_run() {
    let here = in_folder("wording");
    let at = "h=0.5,alpha=0.6,sigma_x=20,xi_x=1,sigma_y=0.05,xi_y=0.05";
    let found = here.pml(&format!("check twopole.pml --order 2 --at {at} --json")).json();
    assert!(found["regions"]["xy"] == "unstable" && found["growth_rate"].as_f64().unwrap() > 0.0);
    let trace = &here.traces_of("twopole")[1];
    assert!(peak(&trace[trace.len() / 2..]) < 1e-3 * peak(trace));
}

#[test]
#[ignore = "slow"]
fn schemes_whose_materials_differ_are_compared_on_one_case() {
    let here = Workspace::new();
    here.write("case.toml", edited(CASE, &[("c = 1", "c = 1\nQ = 30")]));
    let all = here.pml("compare case.toml B Viscoacoustic --json").fails(0, &["no material `Q`"]).json();
    assert_eq!(all.to_string().matches("dt_limit").count(), 2);
}
