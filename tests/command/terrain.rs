//! Boxes with horizons, and points that are given by their depth.

use std::fs;

use pml_runtime::internal::formats::npy;

use crate::gradient::Inversion;
use crate::workspace::{Workspace, columns, edited, misfit};

const GROUND: &str = "'0.4 + 0.1 x - 0.2 abs(x - 2)'";
const HILL: &str = r#"scheme = "B"
order = 4
[mesh]
x = [0, 4]
y = [-2, '-1 + 0.2 sin(x)', '0.4 + 0.1 x - 0.2 abs(x - 2)']
bands = ["rock", "soil"]
h = 0.5
[layer]
elements = 2
[boundary]
y_max = "neumann"
[material]
rho = 1
c = 1
[region.rock]
c = 1.5
[time]
dt = 0.01
steps = 400
[source]
at = [1]
depth = 0.5
frequency = 0.7
[receiver]
at = [[2], [3]]
depth = 0
[output]
report = false
"#;

fn traces(here: &Workspace, edits: &[(&str, &str)]) -> Vec<Vec<f64>> {
    here.run(&edited(HILL, edits), "--backend interpreted").ok();
    columns(&here.read("out/traces.csv"))
}

fn save(here: &Workspace, name: &str, shape: [u64; 2], value: impl Fn(f64, f64) -> f64) {
    let values = (0..shape[0] * shape[1]).map(|index| value((index / shape[1]) as f64, (index % shape[1]) as f64));
    npy::write(fs::File::create(here.path(name)).unwrap(), &shape, values).unwrap();
}

#[test]
#[ignore = "slow"]
fn the_hill_and_the_mound_have_the_reference_traces() {
    let here = Workspace::new();
    here.copy("tests/data/cases", ".");
    // Half of the mound's layer is enough, and takes a quarter of the time.
    here.write("terrain_mound3.toml", edited(&here.read("terrain_mound3.toml"), &[("elements = 12", "elements = 6")]));
    for (name, tolerance) in [("terrain_hill", 4e-3), ("terrain_mound3", 2e-2)] {
        let found = misfit(&here.traces_of(name), &columns(&here.read(&format!("{name}.csv"))));
        println!("{name}: {found}");
        assert!(found < tolerance, "{name}: {found}");
    }
}

#[test]
fn flat_horizons_give_the_plain_box() {
    let here = Workspace::new();
    save(&here, "c.npy", [41, 37], |i, j| 1.0 + 0.1 * (i + j * j).sin());
    let fine = ("c = 1\n", "c = { file = 'c.npy', axes = 'xy', x = [0, 4], y = [-2, 0.4] }\n");
    let with = |middle: &str, top: &str| traces(&here, &[("'-1 + 0.2 sin(x)'", middle), (GROUND, top), fine]);
    assert!(misfit(&with("'if(x < 9, -1, 0)'", "'if(x < 9, 0.4, 0)'"), &with("-1", "0.4")) < 1e-12);
}

#[test]
fn a_curved_horizon_inside_a_uniform_medium_is_not_seen() {
    let here = Workspace::new();
    let with = |middle: &str| {
        traces(
            &here,
            &[
                ("'-1 + 0.2 sin(x)'", middle),
                (GROUND, "0.4"),
                ("c = 1.5", "c = 1"),
                ("h = 0.5", "h = 0.25"),
                ("0.01", "0.008"),
            ],
        )
    };
    assert!(misfit(&with("'-1 + 0.3 sin(2 x)'"), &with("-1")) < 2e-3);
}

#[test]
fn an_expression_a_table_and_a_grid_give_one_horizon() {
    let here = Workspace::new();
    let expected = traces(&here, &[]);
    here.write("ground.csv", "Elevation [m];x [m]\n0,6;2\n0;0\n0,4;4\n")
        .write("depths.csv", "x,depth\n0,0\n2,-0.6\n4,-0.4\n");
    for ground in [
        "{ file = 'ground.csv' }",
        "{ file = 'depths.csv', columns = ['x', '-y'] }",
        "{ values = [[0, 0], [2, 0.6], [4, 0.4]] }",
        "{ values = [0.4, 0.6, 0], axes = 'x', x = [4, 0] }",
    ] {
        assert!(misfit(&traces(&here, &[(GROUND, ground)]), &expected) < 1e-11, "{ground}");
    }
    here.run(&edited(HILL, &[(GROUND, "{ file = 'depths.csv' }")]), "")
        .fails(2, &["no column `y`", "turns a depth round"]);
}

#[test]
fn so_they_do_in_three_dimensions() {
    let here = Workspace::new();
    let with = |ground: &str| {
        let mesh = ("y = [-2,", "y = [0, 1]\nz = [-2,");
        let points = [("[1]", "[1, 0.3]"), ("[[2], [3]]", "[[2, 0.5], [1.5, 1]]")];
        let small = [("order = 4", "order = 2"), ("elements = 2", "elements = 1"), ("y_max", "z_max"), ("400", "250")];
        traces(&here, &[&[mesh, (GROUND, ground)][..], &points, &small].concat())
    };
    let expected = with("'0.1 x + 0.2 y'");
    here.write("ground.xyz", "0 0 0\n4 0 0.4\n1.3 0.6 0.25\n0 1 0.2\n4 1 0.6\n");
    for ground in
        ["{ file = 'ground.xyz' }", "{ values = [[0, 0.4], [0.2, 0.6]], axes = 'yx', x = [0, 4], y = [0, 1] }"]
    {
        assert!(misfit(&with(ground), &expected) < 1e-9, "{ground}");
    }
}

#[test]
fn depth_counts_from_the_ground_or_from_a_band_whichever_way_the_axis_points() {
    let here = Workspace::new();
    let expected =
        traces(&here, &[("[1]\ndepth = 0.5", "[1, -0.2]"), ("[[2], [3]]\ndepth = 0", "[[2, 0.6], [3, 0.5]]")]);
    here.write("spread.csv", "x,depth,under\n2,0,\n3,0,soil\n");
    let under_the_rock = format!("depth = {}\nunder = 'rock'", -0.8 + 0.2 * 1f64.sin());
    let turned = [
        (
            "[-2, '-1 + 0.2 sin(x)', '0.4 + 0.1 x - 0.2 abs(x - 2)']",
            "['0.2 abs(x - 2) - 0.4 - 0.1 x', '1 - 0.2 sin(x)', 2]\ndown = true",
        ),
        ("[\"rock\", \"soil\"]", "['soil', 'rock']"),
        ("y_max", "y_min"),
    ];
    for edits in [
        &[][..],
        &[("at = [[2], [3]]", "from = [2]\nto = [3]\ncount = 2")],
        &[("at = [[2], [3]]\ndepth = 0", "file = 'spread.csv'")],
        &[("depth = 0.5", &under_the_rock)],
        &turned,
    ] {
        assert!(misfit(&traces(&here, edits), &expected) < 1e-10, "{edits:?}");
    }

    // A spread that moves with its shot stays on the ground.
    let moving = traces(&here, &[("[source]", "[shot]"), ("[[2], [3]]", "[[1], [2]]\nmoves = true")]);
    assert!(misfit(&[&expected[..1], &moving[moving.len() - 2..]].concat(), &expected) < 1e-10);
}

#[test]
fn segy_has_elevations_and_the_depth_of_the_source() {
    let here = Workspace::new();
    let down = [
        ("[-2, '-1 + 0.2 sin(x)', '0.4 + 0.1 x - 0.2 abs(x - 2)']", "['-0.25 x', 1, 2]\ndown = true"),
        ("y_max", "y_min"),
        ("report", "traces = ['segy']\nreport"),
        ("400", "3"),
    ];
    traces(&here, &down);
    let file = fs::read(here.path("out/traces.sgy")).unwrap();
    let words = [40, 44, 48].map(|at| i32::from_be_bytes(file[3600 + at..][..4].try_into().unwrap()));
    assert_eq!(words, [5000, 2500, 5000]);
}

#[test]
fn samples_above_the_ground_are_never_used() {
    let here = Workspace::new();
    let expected = traces(&here, &[]);
    for (shape, air) in [([9, 7], f64::NAN), ([81, 61], 0.01), ([81, 61], f64::NAN)] {
        save(&here, "c.npy", shape, |i, j| {
            let [x, y] = [4.0 * i / (shape[0] - 1) as f64, -2.0 + 3.0 * j / (shape[1] - 1) as f64];
            if y > 0.4 + 0.1 * x - 0.2 * (x - 2.0).abs() + 1e-9 { air } else { 1.0 }
        });
        let found = traces(&here, &[("c = 1\n", "c = { file = 'c.npy', axes = 'xy', x = [0, 4], y = [-2, 1] }\n")]);
        assert!(misfit(&found, &expected) < 1e-10, "{shape:?}, {air}");
    }
}

#[test]
fn bad_horizons_are_refused_with_their_place() {
    let here = Workspace::new();
    let refused =
        |edits: &[(&str, &str)], words: &[&str]| drop(here.run(&edited(HILL, edits), "--dry-run").fails(2, words));
    refused(&[("0.2 sin(x)", "0.5 x")], &["the horizons of the band `soil` cross", "x = 4"]);
    refused(&[("'-1 + 0.2 sin(x)'", "'-2 + 0.2 abs(x - 3)'")], &["the band `rock` pinches out at x = 3"]);
    refused(&[(GROUND, "'sqrt(3 - x)'")], &["case.toml:5", "must be finite"]);
    refused(&[(GROUND, "{ values = [[0, 0], [3, 1]] }")], &["case.toml:5", "reach only from 0 to 3"]);
    refused(&[(GROUND, "{ values = [[0, 0], [2, 0], [2, 1], [4, 1]] }")], &["one above the other"]);
    refused(&[("x = [0, 4]", "x = [0, '4 + y']")], &["only the ends of the last axis"]);
    refused(&[("y_max = \"neumann\"", "")], &["a layer needs a level side", "`y_max`"]);
    refused(&[("y_max", "x_min = 'periodic'\nx_max = 'periodic'\ny_max")], &["periodic along x", "end 2 of `y`"]);
    refused(&[("[\"rock\", \"soil\"]", "['rock']")], &["one name for each of the 2 bands"]);
    refused(&[("region.rock", "region.rocks")], &["did you mean `rock`?"]);
    refused(&[("depth = 0.5", "depth = 0.5\nunder = 'sol'")], &["did you mean `soil`?"]);
    refused(&[("at = [1]", "at = [1, 0]")], &["leaves out its last coordinate"]);
    refused(&[("depth = 0.5", "depth = -0.2")], &["outside the mesh, which there runs from -2 to 0.3"]);
    refused(&[("report", "snapshot_format = 'vtr'\nreport")], &["take `vtu`"]);
    here.run(&edited(HILL, &[("depth = 0.5", "depth = -0.01")]), "--dry-run --backend interpreted").fails(
        0,
        &["moved onto its surface by up to 0.01", "the steepest slope is 16.7°", "the thinnest element is 0.3"],
    );
}

#[test]
fn a_periodic_one_resumes_to_the_bit_and_is_drawn() {
    let here = Workspace::new();
    let case = |steps: &str| {
        let ring = ("y_max", "x_min = 'periodic'\nx_max = 'periodic'\ny_max");
        let output = ("report = false", "snapshots = 100\n[checkpoint]\nevery = 70");
        edited(HILL, &[ring, output, ("sin(x)", "sin(pi x / 2)"), ("0.1 x", "0.1"), ("400", steps)])
    };
    here.run(&case("300"), "").ok();
    let unbroken = here.read("out/traces.csv");
    here.run(&case("170"), "").ok();
    here.run(&case("300"), "--resume").fails(0, &["from step 170"]);
    assert!(here.read("out/traces.csv") == unbroken && here.read("out/report.html").contains("alt=\"mesh\""));
}

#[test]
#[ignore = "slow"]
fn the_limit_is_the_measured_one_and_a_thin_band_takes_local_steps() {
    let here = Workspace::new();
    let found = here.write("case.toml", HILL).pml("limit case.toml --measure --json").json();
    let [limit, measured] = ["dt_limit", "dt_measured"].map(|key| found[key].as_f64().unwrap());
    assert!((limit / measured - 1.0).abs() < 0.005, "{found}");

    let with = |time: &str| {
        let thin =
            [("-2, '-1 + 0.2 sin(x)'", "-9, '-1.06 + 0.2 sin(x)', '-1 + 0.2 sin(x)'"), ("[\"rock\"", "['rock', 'bed'")];
        let edits = [("dt = 0.01\nsteps = 400", time), ("report", "interval = 0.1\nreport"), ("0.7", "0.25")];
        traces(&here, &[&thin[..], &edits].concat())
    };
    let local = with("end = 16\ndispersion = 'remove'\nlocal = true");
    let long = here.summary()["dt"].as_f64().unwrap();
    assert!(misfit(&local, &with("end = 16\ndispersion = 'remove'")) < 3e-3);
    assert!(long > 2.0 * here.summary()["dt"].as_f64().unwrap());
}

#[test]
#[ignore = "slow"]
fn the_gradient_matches_differences() {
    let hill = (
        "y = [0, 3], elements = [6, 5] }",
        "y = [0, '2.6 + 0.3 sin(x / 2)'], elements = [6, 5] }\nboundary.y_max = 'neumann'",
    );
    for shape in [[4, 5], [31, 41]] {
        Inversion::on_a_grid(shape, 0.1, &[hill, ("[3.7, 2.9]", "[3.7, 2.8]")]).assert_exact();
    }
}
