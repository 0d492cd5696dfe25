//! Gmsh meshes in three dimensions, and cells that are split.

use std::f64::consts::PI;
use std::process::Command;

use crate::blocks::results;
use crate::exact::error;
use crate::skewed::{cube, square, triangles};
use crate::workspace::{Outcome, Workspace, columns, edited, misfit};

const ROOM: &str = r#"scheme = "B"
order = 4
mesh.file = "mesh.msh"
material = { rho = 1, c = 1 }
initial.P = "cos(pi x) cos(pi y) sin(pi z)"
time = { dt = 0.001, end = 0.5 }
receiver.at = [0, 0, 0.5]
output.report = false
[boundary]
x_min = "neumann"
x_max = "neumann"
y_min = "neumann"
y_max = "neumann"
z_min = "dirichlet"
z_max = "dirichlet"
"#;

fn traces(here: &Workspace, case: &str, words: &[&str]) -> Vec<Vec<f64>> {
    here.run(case, "--backend interpreted").fails(0, words);
    columns(&here.read("out/traces.csv"))
}

#[test]
fn a_mode_of_a_room_is_right_in_cells_of_every_shape() {
    let here = Workspace::new();
    here.copy("tests/data/meshes", ".")
        .write("turned.msh", cube([3, 3, 3], 0.2, false))
        .write("cut.msh", cube([2, 2, 2], 0.1, true));
    for (mesh, words) in [
        ("turned.msh", "27 elements"),
        ("cut.msh", "it has tetrahedra, so its 48 cells are split into 192 hexahedra"),
        ("column.msh", "it has prisms, so its 24 cells are split into 160 hexahedra"),
        ("column_incomplete.msh", "160 hexahedra"),
    ] {
        let found =
            error(&traces(&here, &edited(ROOM, &[("mesh.msh", mesh)]), &[words]), |t| (3f64.sqrt() * PI * t).cos());
        assert!(found < 1e-3, "{mesh}: {found}");
    }
}

#[test]
fn turned_hexahedra_and_their_layer_give_what_a_box_does() {
    let here = Workspace::new();
    let open = "scheme = 'B'\norder = 3\nmesh.file = 'mesh.msh'\nlayer = { elements = 2, thickness = 0.6, sigma = 30 }\n\
                boundary = { z_max = 'neumann', x_min = 'dirichlet' }\nmaterial = { rho = '1 + x y', c = '1 + 0.3 z' }\n\
                time = { dt = 0.01, end = 3 }\nsource = { at = [0.4, 0.3], depth = 0.2, frequency = 1 }\n\
                receiver = { at = [[0.9, 0.9], [0.5, 0.5]], depth = 0.5 }\noutput = { report = false, record = ['P', 'Vx'] }";
    let found = traces(here.write("mesh.msh", cube([2, 3, 2], 0.0, false)), open, &["neumann on z_max (6 faces)"]);
    let boxed = edited(
        open,
        &[("mesh.file = 'mesh.msh'", "mesh = { x = [0, 1], y = [0, 1], z = [0, 1], elements = [2, 3, 2] }")],
    );
    assert!(misfit(&found, &traces(&here, &boxed, &[])) < 1e-7);
}

#[test]
fn triangles_give_what_quadrilaterals_do() {
    let here = Workspace::new();
    let case = "scheme = 'B'\norder = 4\nmesh.file = 'mesh.msh'\nlayer.thickness = 1\nboundary.y_max = 'neumann'\n\
                material = { rho = 1, c = 1 }\ntime = { dt = 0.002, end = 3 }\nsource = { at = [0.2, 0.3], frequency = 1 }\n\
                receiver = { at = [0.8], depth = 0 }\noutput.report = false";
    let expected = traces(here.write("mesh.msh", square(6, 6)), case, &[]);
    let found = traces(here.write("mesh.msh", triangles(3, 3)), case, &["split into 54 quadrilaterals", "the step is"]);
    assert!(misfit(&found, &expected) < 1e-3, "{}", misfit(&found, &expected));
}

#[test]
fn a_curved_top_needs_a_condition_and_pyramids_are_refused() {
    let here = Workspace::new();
    let hill = edited(&cube([2, 2, 1], 0.0, false), &[("14 0.5 0.5 1\n", "14 0.5 0.5 1.2\n")]);
    here.write("mesh.msh", hill).run(ROOM, "--dry-run --backend interpreted").fails(0, &["z_max (4 faces)"]);
    here.run(&edited(ROOM, &[("z_max = \"dirichlet\"", "")]), "")
        .fails(2, &["a layer needs a straight side", "4 faces of `z_max`"]);
    let pyramid = edited(&cube([1, 1, 1], 0.0, false), &[("5 2 1 1 1 2 4 3 5 6 8 7", "7 2 1 1 1 2 4 3 5")]);
    here.write("mesh.msh", pyramid).run(ROOM, "").fails(2, &["1 pyramids", "element 1"]);
}

#[test]
#[ignore = "slow"]
fn the_limit_of_tetrahedra_is_the_measured_one_and_a_run_on_them_resumes() {
    let here = Workspace::new();
    let found = here
        .write("mesh.msh", cube([2, 2, 2], 0.2, true))
        .write("case.toml", ROOM)
        .pml("limit case.toml --measure --json")
        .json();
    let [limit, measured] = ["dt_limit", "dt_measured"].map(|key| found[key].as_f64().unwrap());
    assert!((limit / measured - 1.0).abs() < 0.005, "{found}");

    let case = |end: &str| {
        edited(ROOM, &[("0.5 }", end), ("output.report = false", "output.snapshots = 200\ncheckpoint.every = 100")])
    };
    here.run(&case("0.5 }"), "").ok();
    let unbroken = here.read("out/traces.csv");
    here.run(&case("0.25 }"), "").ok();
    here.run(&case("0.5 }"), "--resume").fails(0, &["from step 250"]);
    assert!(here.read("out/traces.csv") == unbroken);
}

/// Split tetrahedra in a layer give the bits of one thread, when a `command` with some arguments runs them in three blocks.
pub fn assert_cuts_change_no_bit(command: impl Fn(&Workspace, &str) -> Command) {
    let here = Workspace::new();
    let case = "scheme = 'B'\norder = 2\nmesh.file = 'sphere.msh'\nlayer = { elements = 1, sigma = 3 }\n\
                material = { rho = '1 + 0.1 x', c = '1 + 0.1 sin(y + 2 z)' }\ninitial.P = 'sin(3 x y + z)'\n\
                time = { dt = 0.004, steps = 40 }\nsource = { at = [1.5, 0.3, -1], frequency = 12 }\n\
                receiver = { from = [-1.9, -1.8, 1.7], to = [1.9, 1.7, 1.2], count = 30 }\n\
                output.report = false\ncheckpoint.every = 23";
    here.copy("tests/data/meshes", ".").run(case, "--threads 1").ok();
    let whole = results(&here);
    Outcome::of(command(&here, "run case.toml --out out").env("PML_BLOCKS", "1x3")).ok();
    assert_eq!(here.summary()["blocks"].to_string(), "[1,3,1]");
    assert!(results(&here) == whole);
}

#[test]
#[ignore = "slow"]
fn three_threads_change_no_bit() {
    assert_cuts_change_no_bit(|here, arguments| here.command(&format!("{arguments} --threads 3")));
}
