//! `Solid`, `Solid3` and `Maxwell3`: their accuracy, their echo, and how long they last.

use pml_runtime::internal::noise;

use crate::exact::{dipole, stokes, table};
use crate::workspace::{Workspace, columns, edited, misfit};

const HALF_SPACE: &str = r#"scheme = "Solid"
order = 4
[mesh]
x = [0, 600]
y = [-400, 0]
h = 50
[boundary]
y_max = "neumann"
[material]
rho = 2000
vp = "3000"
vs = "1732"
[time]
steps = 30000
[[source]]
at = [250, -20]
frequency = 5
drives = "fy"
[[receiver]]
at = [500, 0]
[[receiver]]
at = [550, -350]
[[receiver]]
at = [100, -200]
"#;

fn medium(vp: &str, vs: &str) -> String {
    edited(HALF_SPACE, &[("\"3000\"", &format!("\"{vp}\"")), ("\"1732\"", &format!("\"{vs}\""))])
}

fn six_cases() -> [String; 6] {
    let with_base = |base: &str| edited(HALF_SPACE, &[("[material]", &format!("y_min = \"{base}\"\n[material]"))]);
    [
        medium("if(y > -100, 1500, 3000)", "if(y > -100, 500, 1732)"),
        with_base("neumann"),
        with_base("dirichlet"),
        edited(HALF_SPACE, &[("y_max = \"neumann\"", "")]),
        medium("1500 - 3 y", "600 - 2.4 y"),
        medium("3000", "600"),
    ]
}

/// Two to four strata. Most get faster with the depth.
fn drawn(seed: u64) -> String {
    let between = |index: u64, low: f64, high: f64| low + (high - low) * (noise(100 * seed + index) + 1.0) / 2.0;
    let mut speeds: Vec<f64> = (0..2 + seed % 3).map(|stratum| between(stratum, 1000.0, 5000.0)).collect();
    if !seed.is_multiple_of(4) {
        speeds.sort_by(f64::total_cmp);
    }
    let strata = |speed: &dyn Fn(usize) -> f64| {
        let depth = |stratum: usize| 100.0 * stratum as f64 + between(10 + stratum as u64, 30.0, 100.0);
        let over = |below: String, stratum: usize| format!("if(y > -{}, {}, {below})", depth(stratum), speed(stratum));
        (0..speeds.len() - 1).rev().fold(speed(speeds.len() - 1).to_string(), over)
    };
    medium(
        &strata(&|stratum| speeds[stratum]),
        &strata(&|stratum| speeds[stratum] / between(20 + stratum as u64, 1.5, 5.0)),
    )
}

#[track_caller]
pub fn assert_decays(case: &str) {
    let here = Workspace::new();
    let traces = here.traces(case);
    assert_eq!(here.summary()["growth_rate"], 0.0, "{case}");
    let tenth = traces[0].len() / 10;
    let peak = |from: usize, to: usize| {
        traces[1..]
            .iter()
            .flat_map(|trace| &trace[from * tenth..to * tenth])
            .fold(0.0, |peak: f64, v| peak.max(v.abs()))
    };
    // What is left in the end is the round-off of f32, or waves that hardly travel.
    let is_falling = peak(8, 10) < peak(3, 5) || peak(8, 10) < 1e-6 * peak(0, 10);
    assert!(is_falling && peak(8, 10) < 0.3 * peak(0, 10), "{:?}\n{case}", [peak(0, 10), peak(3, 5), peak(8, 10)]);
}

#[test]
#[ignore = "slow"]
fn soil_on_rock_and_a_plate_decay() {
    six_cases()[..2].iter().for_each(|case| assert_decays(case));
}

/// Each order and precision takes one medium, unless `PML_ALL_MEDIA` is set.
#[test]
#[ignore = "exhaustive"]
fn six_media_decay_at_three_orders_in_both_precisions() {
    let kinds = [6, 4, 2].into_iter().flat_map(|order| [(order, "f32"), (order, "f64")]);
    for (turn, (order, precision)) in kinds.enumerate() {
        for case in &six_cases()[if std::env::var_os("PML_ALL_MEDIA").is_some() { 0..6 } else { turn..turn + 1 }] {
            assert_decays(&edited(case, &[("order = 4", &format!("order = {order}\nprecision = '{precision}'"))]));
        }
    }
}

#[test]
#[ignore = "exhaustive"]
fn drawn_strata_and_soft_soil_decay() {
    (0..4).for_each(|seed| assert_decays(&drawn(seed)));
    assert_decays(&medium("if(y > -50, 1600, 3500)", "if(y > -50, 250, 2000)"));
}

#[test]
#[ignore = "slow"]
fn the_half_space_echoes_little_in_any_units_and_less_if_it_is_matched() {
    let here = Workspace::new();
    let short = edited(HALF_SPACE, &[("steps = 30000", "dt = 0.0016\nsteps = 1000")]);
    let clean = here.traces(&edited(&short, &[("[0, 600]", "[-1900, 2500]"), ("[-400, 0]", "[-2300, 0]")]));
    let traces = here.traces(&short);
    assert!(misfit(&traces, &clean) < 2.5e-3, "{}", misfit(&traces, &clean));
    assert!(misfit(&here.traces(&(short.clone() + "[parameters]\nmultiaxial = 0")), &clean) < 1e-4);

    // In kilometres and milliseconds, with a density that keeps the numbers of the velocity.
    let scaled = edited(
        &short,
        &[
            ("[0, 600]", "[0, 0.6]"),
            ("[-400, 0]", "[-0.4, 0]"),
            ("h = 50", "h = 0.05"),
            ("2000", "2e12"),
            ("\"3000\"", "3e-3"),
            ("\"1732\"", "1.732e-3"),
            ("0.0016", "1.6"),
            ("frequency = 5", "frequency = 5e-3"),
            ("[250, -20]", "[0.25, -0.02]"),
            ("[500, 0]", "[0.5, 0]"),
            ("[550, -350]", "[0.55, -0.35]"),
            ("[100, -200]", "[0.1, -0.2]"),
        ],
    );
    assert!(misfit(&here.traces(&scaled), &traces) < 1e-9);
}

#[test]
fn lambs_problem_and_an_explosion_agree_with_specfem() {
    let here = Workspace::new();
    here.copy("tests/data/cases", ".");
    for name in ["solid_lamb", "solid_explosion"] {
        here.pml(&format!("run {name}.toml --out out")).ok();
        let error = misfit(&columns(&here.read("out/traces.csv")), &columns(&here.read(&format!("{name}.csv"))));
        assert!(error < 3e-3, "{name}: {error}");
    }
}

#[test]
#[ignore = "slow"]
fn a_medium_that_needs_a_sponge_is_told_how_much() {
    let here = Workspace::new();
    let stiffnesses = "rho = 1\nc11 = 4e6\nc22 = 2e7\nc33 = 2e6\nc12 = 7.5e6";
    let case = edited(HALF_SPACE, &[("rho = 2000\nvp = \"3000\"\nvs = \"1732\"", stiffnesses)]);
    let message = here.run(&case, "").fails(2, &["unstable", "set `sponge = "]).err;
    let setting = message.split('`').find(|part| part.starts_with("sponge = ")).unwrap();
    assert_ne!(setting, "sponge = 1");
    assert_decays(&format!("{case}[parameters]\n{setting}"));
}

#[test]
#[ignore = "slow"]
fn displacement_and_pressure_are_recorded_without_being_stored() {
    let here = Workspace::new();
    let short = edited(
        &medium("3000 + x", "1732 - y"),
        &[("steps = 30000", "dt = 0.003\nsteps = 300"), ("order = 4", "order = 2")],
    );
    let lossy = edited(&short, &[("Solid", "Viscoelastic"), ("[time]", "Qp = 20\nQs = \"15 + x/100\"\n[time]")]);
    for case in [short, lossy] {
        let run = |output: &str, flags: &str| {
            here.run(&format!("{case}[output]\nreport = false\n{output}"), flags).ok();
            columns(&here.read("out/traces.csv"))
        };
        for names in ["['Ux', 'Uy']", "['P', 'Sxy']"] {
            let stored = run(&format!("record = {names}\nfields = {names}"), "--backend reference");
            assert!(misfit(&run(&format!("record = {names}"), ""), &stored) < 1e-10, "{names}");
        }
        assert!(here.read("out/traces.csv").starts_with("t,r1.P,r1.Sxy,r2.P"));
    }
    // The kernels of the plain case serve, so nothing is compiled.
    let plain = edited(HALF_SPACE, &[("30000", "1")]);
    here.run(&plain, "").ok();
    assert!(!here.run(&(plain + "[output]\nrecord = ['Ux', 'Uy', 'P']"), "").ok().err.contains("compiling"));
}

#[test]
#[ignore = "slow"]
fn the_briefing_knows_the_time_error() {
    let here = Workspace::new();
    let briefing = here.run(&edited(HALF_SPACE, &[("steps = 30000", "dt = 0.0016\nend = 8")]), "").ok().err;
    // The phase lags by ω³ Δt² t / 24, and the root mean square of ω³ is 2.2 times its value at the peak.
    assert!(briefing.contains("time error about 5.") && briefing.contains("dispersion = \"remove\""), "{briefing}");
}

pub fn cube(scheme: &str, materials: &str, drives: &str, h: f64) -> String {
    format!(
        "scheme = '{scheme}'\norder = 4\n[mesh]\nx = [0, 1.8]\ny = [0, 1.2]\nz = [0, 1.2]\nh = {h}\n[layer]\nelements = 3\n\
         reflection = 1e-5\n[material]\n{materials}\n[time]\nend = 3.6\ndispersion = 'remove'\n\
         [[source]]\nat = [0.23, 0.41, 0.37]\nfrequency = 1\ndrives = '{drives}'\n[[receiver]]\nat = [1.2, 0.9, 0.8]\n"
    )
}

pub const OFFSET: [f64; 3] = [0.97, 0.49, 0.43];

#[test]
#[ignore = "exhaustive"]
fn solid3_converges_to_the_solution_of_stokes_and_decays_in_a_half_space() {
    let materials = "rho = 1\nvp = 2\nvs = 1.2";
    let error = |h: f64| {
        let traces = Workspace::new().traces(&(cube("Solid3", materials, "fz", h) + "[parameters]\nmultiaxial = 0"));
        misfit(&traces, &table(&traces, |axis, t| stokes(OFFSET, [2.0, 1.2], axis, t)))
    };
    let (coarse, fine) = (error(0.6), error(0.3));
    assert!(fine < 0.01 && fine < coarse / 10.0, "{coarse}, {fine}");
    let edits =
        [("end = 3.6\ndispersion = 'remove'", "steps = 8000"), ("reflection = 1e-5", "[boundary]\nz_max = 'neumann'")];
    assert_decays(&edited(&cube("Solid3", materials, "mxz", 0.6), &edits));
}

#[test]
#[ignore = "exhaustive"]
fn maxwell3_gives_the_fields_of_both_dipoles() {
    for drives in ["Jz", "Mz"] {
        let traces = Workspace::new().traces(&cube("Maxwell3", "epsilon = 1\nmu = 1", drives, 0.3));
        let field = |column: usize, t: f64| match (drives, column / 3, dipole(OFFSET, column % 3, t)) {
            ("Jz", 1, [own, _]) | ("Mz", 0, [own, _]) => own,
            ("Jz", _, [_, other]) => other,
            (.., [_, other]) => -other,
        };
        let error = misfit(&traces, &table(&traces, field));
        assert!(error < 0.03, "{drives}: {error}");
    }
}
