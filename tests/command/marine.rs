//! Water on rock, and other systems that join two.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::fs;

use num_complex::Complex64;
use pml_dsl::Scheme;
use pml_runtime::internal::formats::{npy, samples::Samples};
use pml_runtime::{Mesh, Problem, Profile, Side, Simulation};

use crate::gradient::Inversion;
use crate::pictures::pixels;
use crate::skewed;
use crate::workspace::{Workspace, columns, edited, misfit, peak};

const RHO: f64 = 2.2;
const VP: f64 = 2.0;
const VS: f64 = 1.1;

/// The water has a density and a speed of 1.
const SEA: &str = r#"
scheme = "FluidSolid"
order = 4
[mesh]
x = [0, 4]
y = [-1.5, "0.2 sin(x)", 1.5]
bands = ["rock", "sea"]
elements = [8, [3, 3]]
[layer]
elements = 3
[boundary]
y_max = "free"
[region.rock]
rho = 2.2
vp = 2
vs = 1.1
[region.sea]
rho = 1
vp = 1
vs = 0
[time]
dt = 0.01
end = 6
[[source]]
at = [1.1, 0.7]
frequency = 0.6
[[receiver]]
at = [[2.9, 0.8], [2.6, -0.7]]
"#;
const FLAT: (&str, &str) = ("\"0.2 sin(x)\"", "0");
const LEVEL: (&str, &str) = ("\"FluidSolid\"", "\"FluidSolidLevel\"");
const PERIODIC: (&str, &str) = ("y_max = \"free\"", "x_min = 'periodic'\nx_max = 'periodic'");
const RECEIVERS: &str = "[[2.9, 0.8], [2.6, -0.7]]";
const SOURCE: &str = "[[source]]\nat = [1.1, 0.7]\nfrequency = 0.6\n";

/// The traces of a change of the case, by the interpreter of batches: these runs are shorter than their kernels' making.
fn traces(here: &Workspace, edits: &[(&str, &str)], output: &str) -> Vec<Vec<f64>> {
    here.run(&format!("{}\n[output]\nreport = false\n{output}", edited(SEA, edits)), "--backend interpreted").ok();
    columns(&here.read("out/traces.csv"))
}

/// The same on generated kernels.
fn compiled(here: &Workspace, edits: &[(&str, &str)]) -> Vec<Vec<f64>> {
    here.traces(&edited(SEA, edits))
}

/// The difference of two traces, over the peak of the second.
fn apart(found: &[f64], expected: &[f64]) -> f64 {
    misfit(&[Vec::new(), found.to_vec()], &[Vec::new(), expected.to_vec()])
}

#[test]
#[ignore = "slow"]
fn the_bank_has_the_reference_traces() {
    let here = Workspace::new();
    here.copy("tests/data/cases", ".");
    let expected = columns(&here.read("marine_bank.csv"));
    let found = here.traces_of("marine_bank");
    // The pressure of the two hydrophones, and the velocity of the two geophones.
    for (own, expected) in [1, 4, 8, 9, 11, 12].into_iter().zip(&expected[1..]) {
        assert!(apart(&found[own], expected) < 2e-3, "column {own}: {}", apart(&found[own], expected));
    }
}

/// The pressure that a flat floor sends back, of a plane wave with this slowness along it (Brekhovskikh 1980).
fn reflection(slowness: f64) -> Complex64 {
    // With time as exp(i ω t), a wave that fades away from the floor has a negative imaginary slowness.
    let across = |speed: f64| Complex64::from(speed.powi(-2) - slowness.powi(2)).sqrt().conj();
    let bent = 1.0 - 2.0 * (VS * slowness).powi(2);
    let of_solid = RHO * (bent.powi(2) / across(VP) + 4.0 * VS.powi(4) * slowness.powi(2) * across(VS));
    (of_solid - across(1.0).inv()) / (of_solid + across(1.0).inv())
}

#[test]
#[ignore = "slow"]
fn plane_waves_are_reflected_as_the_formula_says() {
    // A row of sources sends out plane waves, whose slownesses at the frequency 1 are 0, 1/3 and 2/3.
    let (width, height) = (3.0, 0.5);
    let here = Workspace::new();
    let row: Vec<String> = (0..12).map(|index| format!("[{}, {height}]", f64::from(index) * width / 12.0)).collect();
    let row = format!("[{}]", row.join(", "));
    let edits = [
        FLAT,
        PERIODIC,
        ("[0, 4]", "[0, 3]"),
        ("[8, [3, 3]]", "[12, [4, 5]]"),
        ("elements = 3", "elements = 12\n[parameters]\nmultiaxial = 0"),
        ("dt = 0.01\nend = 6", "dt = 0.004\nend = 60"),
        ("[1.1, 0.7]\nfrequency = 0.6", "[0, 1.2]\nwavelet = 'sin(2 pi t) exp(-((t - 24) / 6)^2)'"),
        (RECEIVERS, &row),
    ];
    let with_rock = compiled(&here, &edits);
    let all_water =
        compiled(&here, &[&edits[..], &[("rho = 2.2\nvp = 2\nvs = 1.1", "rho = 1\nvp = 1\nvs = 0")]].concat());
    for mode in 0..3 {
        let amplitude = |traces: &[Vec<f64>]| -> Complex64 {
            let of_receiver = |index: usize| {
                let samples = traces[0].iter().zip(&traces[1 + 3 * index]);
                let sum: Complex64 = samples.map(|(time, value)| Complex64::from_polar(*value, -TAU * time)).sum();
                sum * (TAU * (mode * index) as f64 / 12.0).cos()
            };
            (0..12).map(of_receiver).sum()
        };
        let slowness = mode as f64 / width;
        let there_and_back = Complex64::from_polar(1.0, -2.0 * TAU * height * (1.0 - slowness.powi(2)).sqrt());
        let found = (amplitude(&with_rock) / amplitude(&all_water) - 1.0) / there_and_back;
        let error = (found / reflection(slowness) - 1.0).norm();
        println!("at {:.0}°: {found:.4}, off by {error:.1e}", slowness.asin().to_degrees());
        assert!(error < 2e-3, "{found} for {}", reflection(slowness));
    }
}

#[test]
fn the_wave_of_scholte_has_its_speed() {
    let vs = 0.8f64;
    let secular = |speed: f64| {
        let root = |of: f64| (1.0 - (speed / of).powi(2)).sqrt();
        let ratio = (speed / vs).powi(2);
        (2.0 - ratio).powi(2) - 4.0 * root(VP) * root(vs) + ratio.powi(2) * root(VP) / (RHO * root(1.0))
    };
    let speeds = (1000..8000).map(|step| f64::from(step) * 1e-4);
    let expected =
        speeds.clone().zip(speeds.skip(1)).find(|&(low, high)| secular(low) * secular(high) < 0.0).unwrap().0;
    // One wavelength of it stands between periodic sides, once the other waves have left.
    let edits = [
        FLAT,
        PERIODIC,
        ("[0, 4]", "[0, 1]"),
        ("[8, [3, 3]]", "[3, [5, 5]]"),
        ("vs = 1.1", "vs = 0.8"),
        ("dt = 0.01\nend = 6", "dt = 0.005\nend = 60"),
        (SOURCE, "[initial]\n\"solid.Vy\" = 'cos(2 pi x) exp(-20 y^2)'\n"),
        (RECEIVERS, "[0, 0]"),
    ];
    let traces = traces(&Workspace::new(), &edits, "record = ['Vy']\ninterval = 0.05");
    let strength = |frequency: f64| {
        let late = traces[0].iter().zip(&traces[1]).filter(|(time, _)| **time > 10.0);
        let window = |time: f64| (TAU * (time - 10.0) / 100.0).sin().powi(2);
        late.map(|(&time, value)| Complex64::from_polar(value * window(time), TAU * frequency * time))
            .sum::<Complex64>()
            .norm()
    };
    let found = (5000..7800)
        .step_by(2)
        .map(|step| f64::from(step) * 1e-4)
        .map(|speed| (strength(speed), speed))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap()
        .1;
    println!("{found} for {expected}");
    assert!((found / expected - 1.0).abs() < 1e-3, "{found} for {expected}");
}

#[test]
#[ignore = "slow"]
fn a_hydrophone_and_a_geophone_may_change_places() {
    let here = Workspace::new();
    // Half a step apart, one trace is the mean of two levels and the other is not.
    for (scheme, allowed) in [(LEVEL, 1e-10), ((LEVEL.0, LEVEL.0), 1e-3)] {
        let closed = ("y_max = \"free\"", "y_max = 'free'\ny_min = 'rigid'\nx_min = 'absorbing'\nx_max = 'free'");
        let of_gun =
            traces(&here, &[scheme, closed, ("0.6", "0.6\ndelay = 4"), (RECEIVERS, "[2.6, -0.7]")], "record = ['Vy']");
        let force = ("[1.1, 0.7]", "[2.6, -0.7]\ndrives = 'fy'\namplitude = -1");
        let of_force = traces(
            &here,
            &[scheme, closed, ("0.6", "0.6\ndelay = 4"), (RECEIVERS, "[1.1,0.7]"), force],
            "record = ['P']",
        );
        assert!(apart(&of_force[1], &of_gun[1]) < allowed, "{}: {}", scheme.1, apart(&of_force[1], &of_gun[1]));
    }
}

#[test]
fn without_a_layer_the_energy_is_kept() {
    let wet = |[x, y, _]: [f64; 3]| y > 0.35 + 0.4 * x;
    let problem = Problem::new(Mesh::from_gmsh(skewed::triangles(3, 3).as_bytes()).unwrap())
        .material("rho", 1.5)
        .material("vp", VP)
        .material("vs", Profile::function(move |at| if wet(at) { 0.0 } else { VS }))
        .initial("P", Profile::function(|[x, y, _]| (7.0 * x * y).sin()));
    let walls = [(Side::XMin, "free"), (Side::XMax, "rigid"), (Side::YMin, "rigid"), (Side::YMax, "free")];
    let problem = walls.into_iter().fold(problem, |problem, (side, name)| problem.named_boundary(side, name));
    // Each term is a weight times two fields. Those at whole levels are squared, and the others taken half a step each way.
    let terms = [
        (1.0 / (1.5 * VP * VP), "fluid.P", "fluid.P"),
        (1.5, "fluid.Vx", "fluid.Vx"),
        (1.5, "fluid.Vy", "fluid.Vy"),
        (1.5, "solid.Vx", "solid.Vx"),
        (1.5, "solid.Vy", "solid.Vy"),
        (1.0, "solid.Exx", "solid.Sxx"),
        (1.0, "solid.Eyy", "solid.Syy"),
        (1.0, "solid.Exy", "solid.Sxy"),
        (1.0, "solid.Eyx", "solid.Sxy"),
    ];
    let dt = 0.002;
    for name in ["FluidSolid", "FluidSolidLevel"] {
        let mut run = Simulation::new(&problem, &Scheme::library(name).unwrap().interpreter(2).unwrap(), dt).unwrap();
        let mut energies = Vec::new();
        for _ in 0..3 {
            run.advance(300).unwrap();
            let mut levels = BTreeMap::new();
            for _ in 0..4 {
                run.step().unwrap();
                for name in terms.iter().flat_map(|&(_, first, second)| [first, second]) {
                    let field = run.field(name).unwrap();
                    levels.insert((name, (2.0 * field.time / dt).round() as usize), field);
                }
            }
            let now = 2 * run.steps() - 2;
            let of_term = |&(weight, first, second): &(f64, &str, &str)| {
                let half = usize::from(!levels.contains_key(&(first, now)));
                let [before, after] = [&levels[&(first, now - half)], &levels[&(second, now + half)]];
                weight
                    * (0..before.values.len())
                        .map(|at| before.weights[at] * before.values[at] * after.values[at])
                        .sum::<f64>()
            };
            let shares: Vec<f64> = terms.iter().map(of_term).collect();
            energies.push(shares.iter().sum::<f64>());
            assert!(shares[3..].iter().sum::<f64>() > 0.05 * energies[0], "{shares:?}");
        }
        assert!(energies.iter().all(|own| (own / energies[0] - 1.0).abs() < 1e-11), "{name}: {energies:?}");
    }
}

#[test]
#[ignore = "slow"]
fn both_schemes_are_of_second_order_and_agree() {
    let here = Workspace::new();
    let at_step = |scheme: (&str, &str), dt: &str| {
        traces(&here, &[scheme, ("0.01", dt), ("order = 4", "order = 2")], "interval = 0.04")
    };
    let finest = at_step((LEVEL.0, LEVEL.0), "0.002");
    for scheme in [LEVEL, (LEVEL.0, LEVEL.0)] {
        let [coarse, fine] = ["0.04", "0.02"].map(|dt| misfit(&at_step(scheme, dt), &finest));
        assert!((3.6..4.4).contains(&(coarse / fine)), "{}: {coarse}, {fine}", scheme.1);
    }
}

#[test]
fn a_receiver_has_the_pressure_and_the_true_velocity_in_both_media() {
    let here = Workspace::new();
    let across = (RECEIVERS, "[[2.3, 1e-4], [2.3, 0], [2.3, -1e-4], [-0.1, 0.4], [-0.1, -0.4]]\nin_layer = true");
    let smooth = ("frequency = 0.6", "frequency = 0.35");
    let stored = traces(&here, &[FLAT, smooth, ("end = 6", "end = 8"), across], "");
    let [above, on, below] = [1, 4, 7].map(|first| &stored[first..first + 3]);
    // The normal velocity is the same on both sides. On the floor P is the water's, and V the rock's.
    let [along, normal] = [1, 2].map(|axis| apart(&above[axis], &below[axis]));
    assert!(normal < 2e-2 && along > 0.3, "{normal}, {along}");
    assert!(apart(&on[0], &above[0]) < 2e-3 && apart(&on[1], &below[1]) < 2e-3);
    // Outside the layer nothing needs to be stored for that.
    let derived = traces(
        &here,
        &[FLAT, smooth, ("end = 6", "end = 8"), (RECEIVERS, "[[2.3, 1e-4], [2.3, 0], [2.3, -1e-4]]")],
        "",
    );
    assert!(misfit(&derived, &stored[..10]) < 1e-10);
}

#[test]
fn the_picture_has_the_wave_in_the_rock_if_its_pressure_is_stored() {
    let here = Workspace::new();
    let coloured_in_the_rock = |output: &str| {
        traces(&here, &[FLAT, LEVEL, ("end = 6", "end = 3.5")], output);
        let (width, all) = pixels(&here, "out/field.png");
        let rows = all.len() / width;
        let of_rock = all.chunks(width).take(rows * 7 / 10).skip(rows / 2).flat_map(|row| &row[..width * 3 / 4]);
        // The mark of the receiver there has a colour too.
        of_rock.filter(|[red, _, blue]| red.abs_diff(*blue) > 20).count() as f64 / all.len() as f64
    };
    assert!(coloured_in_the_rock("") < 1e-3 && coloured_in_the_rock("fields = ['P']") > 1e-2);
}

#[test]
#[ignore = "slow"]
fn with_one_medium_it_is_that_mediums_own_scheme() {
    let here = Workspace::new();
    let water = ("rho = 2.2\nvp = 2\nvs = 1.1", "rho = 2.2\nvp = 2\nvs = 0");
    let as_sound = [water, (LEVEL.0, "'B'"), ("vp = 2\nvs = 0", "c = 2"), ("vp = 1\nvs = 0", "c = 1")];
    assert!(misfit(&traces(&here, &[water], "record = ['P']"), &traces(&here, &as_sound, "")) < 1e-12);
    let rock = [("vs = 0", "vs = 0.5"), ("frequency", "drives = 'mxy'\nfrequency")];
    let as_solid = traces(&here, &[rock[0], rock[1], (LEVEL.0, "'Solid'")], "");
    assert!(misfit(&traces(&here, &[rock[0], rock[1], LEVEL], "record = ['Vx', 'Vy']"), &as_solid) < 1e-12);
}

#[test]
fn any_two_systems_may_be_joined() {
    // Two fluids that a stiff enough membrane parts are one fluid.
    let membrane = "
        system sheets = join upper: acoustic where c < 1.5, lower: split_acoustic {
          param leak = 2000
          interface { upper.Ps: leak (lower.P - upper.P); lower.P_y: leak (upper.P - lower.P) }
        }
        scheme Sheets of sheets by B, Split {}";
    let here = Workspace::new();
    here.write("sheets.pml", membrane);
    let fluids = [
        FLAT,
        ("vp = 2\nvs = 1.1", "c = 2"),
        ("vp = 1\nvs = 0", "c = 1"),
        ("x = [0, 4]", "x = [-4, 8]"),
        ("[8,", "[24,"),
    ];
    let with = |scheme: &str| traces(&here, &[&fluids[..], &[(LEVEL.0, scheme)]].concat(), "");
    assert!(misfit(&with("'sheets.pml'"), &with("'B'")) < 2e-3);
}

#[test]
#[ignore = "slow"]
fn a_lossy_floor_and_a_method_for_the_whole_are_a_line_each() {
    let here = Workspace::new();
    here.write("lossy.pml", "scheme Lossy of fluid_solid by B, Viscoelastic { at n + 1/2: solid }");
    let elastic = traces(&here, &[], "");
    let lossy = |q: &str| {
        traces(&here, &[(LEVEL.0, "'lossy.pml'"), ("vs = 1.1", &format!("vs = 1.1\nQp = {q}\nQs = {q}"))], "")
    };
    assert!(misfit(&lossy("1e7"), &elastic) < 1e-5);
    assert!((0.01..0.5).contains(&misfit(&lossy("10"), &elastic)));

    let by_a_method = "
        system plain = join fluid: plain_acoustic where vs == 0, solid: elastic {
          material c = vp
          interface { fluid.P: -Σ_i n_i solid.V_i; solid.V_i: n_i fluid.P }
        }
        scheme Stages of plain by rk4 {}";
    here.write("stages.pml", by_a_method);
    let closed = ("y_max = \"free\"", "y_max = 'free'\ny_min = 'rigid'\nx_min = 'rigid'\nx_max = 'absorbing'");
    let record = "record = ['fluid.P', 'solid.Vy']";
    assert!(
        misfit(&traces(&here, &[closed, (LEVEL.0, "'stages.pml'")], record), &traces(&here, &[closed], record)) < 5e-3
    );
}

#[test]
#[ignore = "slow"]
fn implicit_water_and_a_third_dimension_give_the_same_traces() {
    let here = Workspace::new();
    here.write("implicit.pml", "scheme Wet of fluid_solid by Implicit, Solid { at n + 1/2: solid }");
    let flat = traces(&here, &[("order = 4", "order = 3")], "record = ['P', 'Vy']");
    let implicit = traces(&here, &[("order = 4", "order = 3"), (LEVEL.0, "'implicit.pml'")], "record = ['P', 'Vy']");
    assert!(misfit(&implicit, &flat) < 5e-3);
    // A slab that is periodic across the plane has the same waves, if they start alike throughout.
    let start = (SOURCE, "[initial]\nP = 'exp(-9 ((x - 2)^2 + (y - 0.8)^2))'\n");
    let common = [("order = 4", "order = 2"), ("end = 6", "end = 3")];
    let flat = traces(&here, &[common[0], common[1], start], "record = ['fluid.P', 'Vy']");
    let slab = [
        (SOURCE, &*start.1.replace("(y -", "(z -")),
        ("y = [-1.5", "y = [0, 1]\nz = [-1.5"),
        ("[8, [3, 3]]", "[8, 1, [3, 3]]"),
        ("y_max = \"free\"", "z_max = 'free'\ny_min = 'periodic'\ny_max = 'periodic'"),
        (RECEIVERS, "[[2.9, 0.3, 0.8], [2.6, 0.6, -0.7]]"),
    ];
    assert!(misfit(&traces(&here, &[&common[..], &slab].concat(), "record = ['fluid.P', 'Vz']"), &flat) < 1e-9);
}

/// A grid over the case, with a sample for each 0.05. The floor lies between two rows of them.
fn strata(wet: f64, dry: f64, floor: impl Fn(f64) -> f64) -> Samples {
    let value =
        |index: usize| if (index % 61) as f64 * 0.05 - 1.5 > floor((index / 61) as f64 * 0.05) { wet } else { dry };
    Samples { shape: vec![81, 61], values: (0..81 * 61).map(value).collect() }
}

const REGIONS: &str = "[region.rock]\nrho = 2.2\nvp = 2\nvs = 1.1\n[region.sea]\nrho = 1\nvp = 1\nvs = 0";
const GRIDS: &str = "[material]
rho = { file = 'rho.npy', axes = 'xy', x = [0, 4], y = [-1.5, 1.5] }
vp = { file = 'vp.npy', axes = 'xy', x = [0, 4], y = [-1.5, 1.5] }
vs = { file = 'vs.npy', axes = 'xy', x = [0, 4], y = [-1.5, 1.5] }";

fn grids() -> Vec<(&'static str, Samples)> {
    let floor = |x: f64| 0.2 * x.sin();
    vec![("rho", strata(1.0, RHO, floor)), ("vp", strata(1.0, VP, floor)), ("vs", strata(0.0, VS, floor))]
}

#[test]
#[ignore = "slow"]
fn a_grid_with_water_in_it_follows_a_horizon_or_gets_a_warning() {
    let here = Workspace::new();
    for (name, grid) in grids() {
        npy::write(fs::File::create(here.path(&format!("{name}.npy"))).unwrap(), &[81, 61], grid.values).unwrap();
    }
    let on_grids = edited(SEA, &[(REGIONS, GRIDS)]);
    assert!(!here.run(&on_grids, "--dry-run").ok().err.contains("warning"));
    // No element reads a sample of the other medium, so the staircase of the samples is not seen at all.
    assert!(misfit(&traces(&here, &[(REGIONS, GRIDS)], ""), &traces(&here, &[], "")) < 1e-10);
    here.run(&edited(&on_grids, &[FLAT]), "--dry-run")
        .fails(0, &["warning: the edge of `vs == 0` cuts through", "horizon"]);
    here.run(&edited(&on_grids, &[(LEVEL.0, "'Solid'")]), "--dry-run")
        .fails(2, &["`vs` must be positive", "`FluidSolid`"]);
}

#[test]
fn mistakes_are_named() {
    let here = Workspace::new();
    let refused =
        |edits: &[(&str, &str)], words: &[&str]| drop(here.run(&edited(SEA, edits), "--dry-run").fails(2, words));
    refused(&[(LEVEL.0, "'Solid'")], &["`vs` must be positive", "take the scheme `FluidSolid`"]);
    refused(&[("[1.1, 0.7]", "[1.1, -0.7]")], &["lies in `solid`, where `g` does not act", "`fx`"]);
    refused(&[("frequency", "drives = 'fy'\nfrequency")], &["lies in `fluid`, where `fy` does not act", "`g`"]);
    refused(&[("vp = 1\n", "")], &["is missing", "`fluid` is the system where `vs == 0`"]);
    refused(&[("[time]", "[output]\nrecord = ['Ux']\n[time]")], &["no field `Ux`"]);
    refused(&[(LEVEL.0, "'MaxwellTE'")], &["y_max"]);
}

#[test]
#[ignore = "slow"]
fn the_gradient_by_both_media_matches_differences() {
    let survey =
        [(REGIONS, GRIDS), ("order = 4", "order = 3"), ("elements = 3", "elements = 2\nsigma = 9"), ("0.01", "0.015")];
    let rough = |(name, mut grid): (&'static str, Samples)| {
        grid.values.iter_mut().zip(0..).for_each(|(value, at)| *value *= 1.0 + 0.05 * f64::from(at * at % 89).sin());
        (name, grid)
    };
    for floor in [FLAT, (FLAT.0, FLAT.0)] {
        let case = edited(SEA, &[&survey[..], &[floor]].concat());
        Inversion::of(&case, grids().into_iter().map(rough).collect(), "rho").assert_exact();
    }
}

#[test]
#[ignore = "slow"]
fn check_and_limit_see_the_interface() {
    let here = Workspace::new();
    let check = |scheme: &str| here.pml(&format!("check {scheme} --order 2 --json --at fluid.vp=1.9")).json();
    let [apart, level] = ["FluidSolid", "FluidSolidLevel"].map(check);
    assert_eq!([&apart["regions"]["interface"], &level["regions"]["interface"]], ["restricted", "stable"]);
    assert!(apart["dt_limit"].as_f64() < level["dt_limit"].as_f64());
    assert!(apart["orders"].as_array().unwrap().iter().all(|own| own["order"] == 2));
    let feeding =
        "system wrong extends fluid_solid { interface { fluid.Ps: Σ_i n_i solid.V_i; solid.V_i: n_i fluid.P } }
                   scheme Wrong of wrong by B, Solid { at n + 1/2: solid }";
    here.write("wrong.pml", feeding);
    assert_eq!(check("wrong.pml")["regions"]["interface"], "unstable");
}

#[test]
#[ignore = "slow"]
fn the_limit_is_the_measured_one_also_over_a_light_floor() {
    let here = Workspace::new();
    let limits = ["rho = 2.2", "rho = 0.2"].map(|rho| {
        let found =
            here.write("case.toml", edited(SEA, &[("rho = 2.2", rho)])).pml("limit case.toml --measure --json").json();
        let [predicted, measured] = ["dt_limit", "dt_measured"].map(|key| found[key].as_f64().unwrap());
        assert!((0.98..1.002).contains(&(predicted / measured)), "{found}");
        predicted
    });
    assert!(limits[1] < 0.8 * limits[0], "{limits:?}");
}

#[test]
#[ignore = "slow"]
fn mud_and_ice_decay_for_a_hundred_thousand_steps_or_are_announced() {
    let here = Workspace::new();
    let mud = [
        ("\"0.2 sin(x)\", 1.5]", "-0.4, 0, 1.5]"),
        ("\"rock\", \"sea\"]", "'rock', 'mud', 'sea']"),
        ("[3, 3]]", "[3, 2, 3]]"),
        ("[region.sea]", "[region.mud]\nrho = 1.5\nvp = 1.05\nvs = 0.13\n[region.sea]"),
    ];
    let ice = [
        ("\"0.2 sin(x)\", 1.5]", "1.2, 1.5]"),
        ("\"rock\", \"sea\"]", "'sea', 'rock']"),
        ("[3, 3]]", "[6, 1]]"),
        ("rho = 2.2\nvp = 2\nvs = 1.1", "rho = 0.9\nvp = 2.6\nvs = 1.3"),
    ];
    for (name, edits) in [("mud", mud), ("ice", ice)] {
        let long = [("dt = 0.01\nend = 6", "steps = 100000"), ("elements = 3\n", "")];
        let outcome = here.run(&format!("{}[output]\nreport = false", edited(SEA, &[&edits[..], &long].concat())), "");
        if outcome.err.contains("waves grow") {
            println!("{name}: {}", outcome.err);
            continue;
        }
        outcome.ok();
        let pressure = &columns(&here.read("out/traces.csv"))[1];
        let [before, last] = [50_000, 75_000].map(|from| peak(&pressure[from..from + 25_000]) / peak(pressure));
        println!("{name}: {before:.1e}, then {last:.1e}");
        assert!(last < 1e-2 && last < before.max(1e-9), "{name}: {before}, then {last}");
    }
}
