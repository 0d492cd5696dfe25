//! Gmsh meshes: curved and distorted cells, groups, and what is refused.

use std::f64::consts::{PI, SQRT_2};

use crate::exact::error;
use crate::workspace::{Workspace, edited, misfit};

/// The unit square in format 2.2, with its inside bent. Cells have 9 nodes, scattered tags and both orientations.
pub fn bent(cells: usize, bend: f64) -> String {
    let side = 2 * cells + 1;
    let (tag, mut nodes, mut elements) =
        (|i: usize, j: usize| 7 + 3 * (side * side - i - side * j), String::new(), Vec::new());
    for (i, j) in (0..side * side).map(|node| (node % side, node / side)) {
        let [x, y] = [i, j].map(|index| index as f64 / (side - 1) as f64);
        nodes += &format!(
            "{} {} {} 0\n",
            tag(i, j),
            x + bend * (PI * x).sin() * (2.0 * PI * y).sin(),
            y + bend * (2.0 * PI * x).sin() * (PI * y).sin()
        );
    }
    for (i, j) in (0..cells * cells).map(|cell| (cell % cells * 2, cell / cells * 2)) {
        let around = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)];
        let tags = around
            .map(|(a, b)| if (i + j) % 4 == 0 { tag(i + a, j + b) } else { tag(i + b, j + a) }.to_string())
            .join(" ");
        elements.push(format!("10 2 {} 1 {tags}", 1 + usize::from(j >= cells)));
        elements.extend(
            (j + 2 == 2 * cells)
                .then(|| format!("8 2 5 1 {} {} {}", tag(i, j + 2), tag(i + 2, j + 2), tag(i + 1, j + 2))),
        );
    }
    let listed: String = (1..).zip(&elements).map(|(number, element)| format!("{number} {element}\n")).collect();
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n1 5 \"top\"\n2 1 \"rock\"\n2 2 \"soft soil\"\n$EndPhysicalNames\n\
         $Nodes\n{}\n{nodes}$EndNodes\n$Elements\n{}\n{listed}$EndElements\n",
        side * side,
        elements.len()
    )
}

const DRUM: &str = r#"scheme = "B"
order = 4
[mesh]
file = "mesh.msh"
[boundary]
x_min = "dirichlet"
x_max = "dirichlet"
y_min = "dirichlet"
top = "neumann"
[material]
rho = 1
c = 1
[initial]
P = "sin(1.5 pi y) sin(2 pi x)"
[time]
dt = 0.0001
end = 0.6
[[receiver]]
at = [0.25, 1]
"#;

#[test]
fn a_curved_mesh_converges() {
    let at = |cells: usize| {
        error(&Workspace::new().write("mesh.msh", bent(cells, 0.06)).traces(DRUM), |t| -(2.5 * PI * t).cos())
    };
    let (coarse, fine) = (at(4), at(8));
    assert!(fine < 1e-4 && coarse > 16.0 * fine, "{coarse}, {fine}");
}

#[test]
fn the_limit_on_distorted_cells_is_the_measured_one() {
    let here = Workspace::new();
    let found =
        here.write("mesh.msh", bent(8, 0.1)).write("case.toml", DRUM).pml("limit case.toml --measure --json").json();
    let [limit, measured] = ["dt_limit", "dt_measured"].map(|key| found[key].as_f64().unwrap());
    assert!((limit / measured - 1.0).abs() < 0.005 && limit < 0.8 * 0.147704 / 8.0 / SQRT_2, "{found}");
}

#[test]
fn groups_and_the_extruded_layer_give_what_a_box_does() {
    let open = [
        ("x_min = \"dirichlet\"\nx_max = \"dirichlet\"\ny_min = \"dirichlet\"\n", ""),
        ("0.0001", "0.004"),
        ("0.6", "2"),
        ("[material]", "[layer]\nthickness = 0.3\nelements = 2\n[material]"),
    ];
    let open = edited(DRUM, &open);
    let gmsh = Workspace::new()
        .write("mesh.msh", bent(4, 0.0))
        .traces(&(open.clone() + "[region.\"soft soil\"]\nrho = 3\nc = 0.5"));
    let boxed = [
        ("file = \"mesh.msh\"", "x = [0, 1]\ny = [0, 1]\nh = 0.25"),
        ("top", "y_max"),
        ("rho = 1\nc = 1", "rho = \"if(y > 0.5, 3, 1)\"\nc = \"if(y > 0.5, 0.5, 1)\""),
    ];
    assert!(misfit(&gmsh, &Workspace::new().traces(&edited(&open, &boxed))) < 1e-7);
}

#[test]
fn quadrilaterals_beside_triangles_are_split_with_them() {
    let here = Workspace::new();
    here.copy("tests/data", ".");
    let case = edited(&here.read("cases/b_q4_gmsh.toml"), &[("disc_41.msh", "disc_with_triangles.msh")]);
    here.write("cases/split.toml", case)
        .pml("limit cases/split.toml")
        .fails(0, &["it has triangles", "Mesh.RecombineAll"]);
}

#[test]
fn bad_meshes_are_refused_with_the_way_out() {
    let (here, mesh) = (Workspace::new(), bent(4, 0.0));
    here.write("mesh.msh", bent(4, 0.4)).run(DRUM, "").fails(2, &["tangled", "element"]);
    here.write("mesh.msh", &mesh[..mesh.len() - 40]).run(DRUM, "").fails(2, &["mesh.msh", "cut short"]);
    here.write("mesh.msh", &mesh)
        .run(&(DRUM.to_owned() + "[region.rocks]\nrho = 2"), "")
        .fails(2, &["case.toml:20", "did you mean `rock`?"]);
    here.run(&edited(DRUM, &[("top", "tip")]), "").fails(2, &["case.toml:9", "did you mean `top`?"]);
    // One cell gets a copy of a vertex that it should share.
    let loose = edited(&mesh, &[("$Nodes\n81\n", "$Nodes\n82\n999 0.25 0.25 0\n"), (" 244 190 ", " 244 999 ")]);
    here.write("mesh.msh", loose).run(DRUM, "").fails(2, &["not conforming", "Coherence"]);
}
