//! The table `[inversion]`: bounds, and the weights of a misfit.

use pml_runtime::internal::noise;

use crate::workspace::{CASE, Workspace, columns, edited};

fn bounded(materials: &str, bounds: &str) -> String {
    let case = edited(CASE, &[("rho = 1\nc = 1", materials), ("dt = 0.02\nsteps = 200", "end = 4")]);
    format!("{case}[inversion]\nbounds = {bounds}\n[output]\nreport = false\n")
}

#[test]
fn every_model_within_the_bounds_has_one_step_and_one_damping() {
    let here = Workspace::new();
    let grid = |name: &str| format!("{name} = {{ file = '{name}.npy', axes = 'xy', x = [0, 4], y = [0, 3] }}");
    here.write_array("c.npy", &[17, 13], (0..221).map(|at| 1.5 + 0.5 * noise(at).signum()));
    here.write_array("rho.npy", &[17, 13], (0..221).map(|at| 1.75 + 0.75 * noise(at + 500).signum()));
    let choices = |materials: &str, bounds: &str| {
        let said = here.run(&bounded(materials, bounds), "").fails(0, &["bounds"]).err;
        assert!(!said.contains("cut into") && !said.contains("outside its bounds"), "{said}");
        ["dt", "layer", "steps"].map(|key| here.summary()[key].clone())
    };
    let of_fastest = choices("rho = 1\nc = 2", "{ c = [1, 2] }");
    let share = of_fastest[0].as_f64().unwrap() / here.summary()["dt_limit"].as_f64().unwrap();
    assert!((0.9..0.95).contains(&share), "{share}");
    for speeds in ["c = 1", &grid("c")] {
        assert_eq!(choices(&format!("rho = 1\n{speeds}"), "{ c = [1, 2] }"), of_fastest);
    }
    let both = "{ c = [1, 2], rho = [1, 2.5] }";
    assert_eq!(choices(&format!("{}\nc = 2", grid("rho")), both), choices(&format!("rho = 1\n{}", grid("c")), both));

    // A model that is too fast for them still runs, and its traces keep their times.
    here.run(&bounded("rho = 1\nc = 3", "{ c = [1, 2] }"), "").fails(0, &["reaches 3", "cut into 2"]);
    assert_eq!(here.summary()["trace_interval"], of_fastest[0]);
    for (bounds, words) in
        [("{ cc = [1, 2] }", "did you mean `c`"), ("{ c = [2, 1] }", "lower bound"), ("{ c = [-2, -1] }", "any corner")]
    {
        here.run(&bounded("rho = 1\nc = 1", bounds), "").fails(2, &[words, "case.toml:"]);
    }
}

#[test]
#[ignore = "slow"]
fn bounds_serve_a_solid_in_a_region_and_local_steps() {
    let here = Workspace::new();
    let step = |case: &str| {
        let said = here.run(case, "--backend interpreted").ok().err;
        assert!(!said.contains("cut into"), "{said}");
        here.summary()["dt"].as_f64().unwrap()
    };
    let bands = (
        "y = [0, 3]\nelements = [8, 6]",
        "y = [0, 1, 1.005, 3]\nbands = ['rock', 'bed', 'top']\nelements = [8, [10, 1, 20]]",
    );
    let thin = |speed: &str, local: &str| edited(&bounded(speed, "{ c = [1, 2] }"), &[bands, ("end = 4", local)]);
    let [slow, fast] = ["rho = 1\nc = 1", "rho = 1\nc = 2"].map(|speed| step(&thin(speed, "end = 1\nlocal = true")));
    assert!(slow == fast && fast > 3.0 * step(&thin("rho = 1\nc = 2", "end = 1")));

    // At one corner of these bounds the shear waves would be the faster.
    let solid = |rock: &str| {
        let materials = format!("rho = 1\nvp = 1.5\nvs = 0.7\n[region.rock]\n{rock}");
        let case = bounded(&materials, "{ rock.vp = [1.5, 3], 'rock.vs' = [0.7, 1.6] }");
        step(&edited(
            &case,
            &[("\"B\"", "'Solid'"), (bands.0, "y = [0, 1, 3]\nbands = ['rock', 'top']\nelements = [8, [2, 4]]")],
        ))
    };
    assert_eq!(solid("vp = 3\nvs = 1.6"), solid("vp = 1.5\nvs = 0.7"));
}

#[test]
fn weights_windows_and_mutes_multiply_the_residual_and_the_gradient_follows() {
    let here = Workspace::new();
    let case = |speed: f64, keys: &str| {
        let case = edited(CASE, &[("c = 1", &format!("c = {speed}")), ("elements = 2", "elements = 2\nsigma = 6")]);
        format!("{case}[[receiver]]\nat = [0.3, 1.2]\n[output]\nreport = false\n[inversion]\n{keys}\n")
    };
    let [own, observed] = [1.05, 1.0].map(|speed| {
        here.run(&case(speed, ""), "").ok();
        columns(&here.read("out/traces.csv"))
    });
    here.write_array("w.npy", &[1, 2], [2.0, 0.5]);
    let keys = "weight = 'sqrt(offset) t'\ntrace_weights = { file = 'w.npy' }\nwindow = ['1 + distance', 3.9]\nmute = [3.01, 3.21]\ntaper = 0.3";
    let rise = |beyond: f64| (std::f64::consts::FRAC_PI_2 * (beyond / 0.3).clamp(0.0, 1.0)).sin().powi(2);
    let mut expected = 0.0;
    for (column, offset, distance, factor) in [(1, 1.2f64, 1.2f64.hypot(0.8), 2.0), (2, 1.0, 1.0, 0.5)] {
        for (at, &t) in own[0].iter().enumerate() {
            let weight = factor
                * offset.sqrt()
                * t
                * rise(t - 1.0 - distance)
                * rise(3.9 - t)
                * rise(t - 3.21).max(rise(3.01 - t));
            expected += (weight * (own[column][at] - observed[column][at])).powi(2) / 2.0;
        }
    }
    let gradient = |speed: f64, keys: &str| {
        here.write("case.toml", case(speed, keys)).pml("gradient case.toml --observed out/traces.csv --wrt c --json")
    };
    let misfit = |speed: f64| gradient(speed, keys).json()["misfit"].as_f64().unwrap();
    let difference = (misfit(1.05 + 1e-5) - misfit(1.05 - 1e-5)) / 2e-5;
    assert!((misfit(1.05) / expected - 1.0).abs() < 1e-12);
    assert!((here.array("case.gradient.out/gradient_c.npy").values[0] / difference - 1.0).abs() < 1e-6);

    for (keys, words) in [
        ("weight = '1 / t'", "at t = 0"),
        ("weight = { Q = 2 }", "not `Q`"),
        ("window = 3", "two times"),
        ("trace_weights = { values = [1, 2, 3] }", "[1, 2]"),
    ] {
        gradient(1.0, keys).fails(2, &[words, "case.toml:"]);
    }
    for keys in ["weight = 0", "trace_weights = { values = [[0, 0]] }", "mute = [-1, 9]", "window = [20, 30]"] {
        gradient(1.05, keys).fails(0, &["warning: no sample of out/traces.csv has any weight"]);
    }
    assert!(!gradient(1.05, "trace_weights = { values = [[0, 1]] }").ok().err.contains("any weight"));
}
