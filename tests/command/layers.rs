//! Profiles, layers by side, and the boundaries of a system.

use crate::workspace::{CASE, Workspace, columns, edited, misfit};

fn with_layer(keys: &str) -> String {
    edited(CASE, &[("elements = 2", keys)])
}

fn interpreted(here: &Workspace, case: &str) -> Vec<Vec<f64>> {
    here.run(&format!("{case}\n[output]\nreport = false\n"), "--backend reference").ok();
    columns(&here.read("out/traces.csv"))
}

#[test]
fn a_profile_is_a_word_a_power_or_an_expression() {
    let here = Workspace::new();
    let traces =
        |profile: &str| here.traces(&edited(&with_layer(&format!("elements = 2\n{profile}")), &[("= 200", "= 400")]));
    assert_eq!(traces("profile = 2"), traces(""));
    assert_eq!(traces("profile = 3"), traces("profile = \"cubic\""));
    // An expression is scaled to the damping that the reflection asks for.
    assert!(misfit(&traces("profile = \"7 xi^3\""), &traces("profile = 3")) < 1e-7);
    assert!(misfit(&traces("profile = 3"), &traces("")) > 1e-6);
}

#[test]
fn each_key_may_differ_by_side() {
    let here = Workspace::new();
    here.traces(&with_layer(
        "elements = { x_min = 4, y_max = 10 }\nsigma = { x_min = 5 }\nreflection = { x_max = 1e-3 }",
    ));
    let sides = &here.summary()["layer_by_side"];
    assert_eq!([&sides["x_min"]["elements"], &sides["x_max"]["elements"], &sides["y_max"]["elements"]], [4, 8, 10]);
    assert_eq!(sides["x_min"]["sigma"], 5.0);
    assert!((sides["x_max"]["sigma"].as_f64().unwrap() - 1.5 * 1e3f64.ln() / 4.0).abs() < 1e-9);

    // The mirror image of a case gives the same trace.
    let left =
        with_layer("elements = { x_min = 1, x_max = 3 }\nprofile = { x_min = 1 }\nbehind = { x_min = \"neumann\" }");
    let right =
        with_layer("elements = { x_max = 1, x_min = 3 }\nprofile = { x_max = 1 }\nbehind = { x_max = \"neumann\" }");
    let right = edited(&right, &[("[1.3, 1.2]", "[2.7, 1.2]"), ("[2.5, 2]", "[1.5, 2]")]);
    let longer = |case: &str| here.traces(&edited(case, &[("= 200", "= 500")]));
    assert!(misfit(&longer(&left), &longer(&right)) < 1e-11);
}

#[test]
fn mistakes_in_a_layer_are_placed() {
    let here = Workspace::new();
    for (keys, words) in [
        ("profile = \"quadratc\"", "did you mean `quadratic`?"),
        ("profile = \"1 - 2 xi\"", "must be finite and not negative"),
        ("profile = \"x^2\"", "`x` is not known"),
        ("profile = -1", "from 0 to 100"),
        ("elements = { z_min = 3 }", "no key `z_min`"),
        ("elements = { x_min = 0 }", "`elements` must be a whole number"),
        ("sigma = 3\nreflection = { x_min = 0.1 }", "does not go with"),
        ("behind = \"periodic\"", "`dirichlet`, `neumann`, `free`, `rigid` or `absorbing`"),
    ] {
        here.run(&with_layer(keys), "").fails(2, &[words, "case.toml:"]);
    }
    let unused = with_layer("elements = { y_max = 3 }\n[boundary]\ny_max = \"neumann\"");
    here.run(&unused, "").fails(0, &["`elements` for y_max is not used"]);
}

/// The largest value in the last fifth of a trace, over its peak.
fn left_over(traces: &[Vec<f64>]) -> f64 {
    let peak = |values: &[f64]| values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    peak(&traces[1][traces[1].len() * 4 / 5..]) / peak(&traces[1])
}

#[test]
#[ignore = "slow"]
fn an_absorbing_side_lets_a_plane_wave_out_for_every_acoustic_scheme() {
    let here = Workspace::new();
    // The source is on the axis, so that the first mode across the duct, which would linger, is not excited.
    let duct = |scheme: &str, axes: &str, walls: &str, at: &str| {
        format!(
            "scheme = '{scheme}'\norder = 4\n[mesh]\nx = [0, 4]\n{axes}\nh = 0.5\n[boundary]\nx_min = 'absorbing'\n\
             x_max = 'absorbing'\ny_min = 'neumann'\ny_max = 'neumann'\n{walls}\n[material]\nrho = 3\nc = 2\n\
             [time]\nend = 9\ndt = 0.01\n[[source]]\nat = [1.2, {at}]\nfrequency = 0.6\n[[receiver]]\nat = [3, {at}]\n"
        )
    };
    for scheme in ["B", "Leapfrog", "Split", "GroteSim", "Cfs", "Cpml", "Sponge", "B4", "RK4", "Strang", "Newmark"] {
        let left = left_over(&interpreted(&here, &duct(scheme, "y = [0, 0.5]", "", "0.25")));
        assert!(left < 1e-5, "{scheme}: {left}");
    }
    let solid = duct("B3", "y = [0, 0.5]\nz = [0, 0.5]", "z_min = 'neumann'\nz_max = 'neumann'", "0.25, 0.25");
    let traces = interpreted(&here, &solid);
    assert!(left_over(&traces) < 1e-5 && misfit(&here.traces(&solid), &traces) < 1e-11);
}

#[test]
#[ignore = "slow"]
fn the_absorbing_sides_of_a_gmsh_mesh_let_waves_out() {
    let here = Workspace::new();
    here.copy("tests/data/meshes", ".");
    let case = |condition: &str| {
        format!(
            "scheme = 'B'\norder = 4\n[mesh]\nfile = 'disc_41.msh'\n[boundary]\nx_min = '{condition}'\n\
             x_max = '{condition}'\ny_min = '{condition}'\ny_max = '{condition}'\n[material]\nrho = 1\nc = 1\n\
             [time]\nend = 40\n[[source]]\nat = [1, 1]\nfrequency = 0.5\n[[receiver]]\nat = [2, 1]\n"
        )
    };
    let traces = here.traces(&case("absorbing"));
    assert!(left_over(&traces) < 0.01 && left_over(&interpreted(&here, &case("neumann"))) > 0.1);
    assert!(misfit(&traces, &interpreted(&here, &case("absorbing"))) < 1e-11);
}

#[test]
#[ignore = "slow"]
fn stages_resume_and_share_threads_to_the_bit() {
    let here = Workspace::new();
    let edits = [
        ("\"B\"", "\"RK4\""),
        ("order = 4", "order = 3"),
        ("[time]", "[initial]\nP = \"exp(-9 (x - 2)^2 - 9 (y - 1)^2)\"\n[time]"),
    ];
    let whole = edited(CASE, &edits) + "[checkpoint]\nevery = 50\n";
    here.run(&whole, "--threads 1").ok();
    let expected = here.read("out/traces.csv");
    here.run(&edited(&whole, &[("= 200", "= 77")]), "--threads 2").ok();
    here.run(&whole, "--resume --threads 3").fails(0, &["from step 77"]);
    assert_eq!(here.read("out/traces.csv"), expected);
}
