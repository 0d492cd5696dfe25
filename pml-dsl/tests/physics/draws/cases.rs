//! Small meshes, rough media, boundaries and layers.

use pml_runtime::internal::Horizon;
use pml_runtime::{Boundary, Damping, Layer, Mesh, Problem, Profile, Side, Spacing};

use super::Dice;
use super::schemes::{Drawn, Physics};

/// What a mesh is made of.
#[derive(Clone, Copy, PartialEq)]
pub enum Cells {
    /// Rectangles, or quadrilaterals that are shaken.
    Usual,
    WithAThinBand,
    BetweenHorizons,
    Triangles,
}

impl Cells {
    pub fn of(seed: u64) -> Self {
        match seed / 100_000 {
            1 => Self::WithAThinBand,
            2 => Self::BetweenHorizons,
            3 => Self::Triangles,
            _ => Self::Usual,
        }
    }
}

pub struct Case {
    pub name: String,
    pub problem: Problem,
    pub order: usize,
}

/// Unit cells whose inner corners are moved at random, by up to `shake`.
fn shaken(dice: &mut Dice, [columns, rows]: [usize; 2], shake: f64, is_cut: bool) -> Mesh {
    let tag = |i: usize, j: usize| 1 + i + j * (columns + 1);
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", tag(columns, rows));
    for j in 0..=rows {
        for i in 0..=columns {
            let mut moved = |index: usize, last: usize| {
                index as f64 + if index.is_multiple_of(last) { 0.0 } else { dice.between(-shake, shake) }
            };
            text += &format!("{} {} {} 0\n", tag(i, j), moved(i, columns), moved(j, rows));
        }
    }
    text += &format!("$EndNodes\n$Elements\n{}\n", (columns * rows) << usize::from(is_cut));
    for (i, j) in (0..columns * rows).map(|cell| (cell % columns, cell / columns)) {
        let [a, b, c, d] = [tag(i, j), tag(i + 1, j), tag(i + 1, j + 1), tag(i, j + 1)];
        text += &match is_cut {
            true => format!("{} 2 2 1 1 {a} {b} {c}\n{} 2 2 1 1 {a} {c} {d}\n", 2 * a, 2 * a + 1),
            false => format!("{a} 3 2 1 1 {a} {b} {c} {d}\n"),
        };
    }
    Mesh::from_gmsh(format!("{text}$EndElements\n").as_bytes()).unwrap()
}

/// 1 on one side of a slanted line through the mesh, and `beyond` on the other.
fn jump(dice: &mut Dice, beyond: f64) -> Profile {
    let [through_x, through_y, angle] = [dice.between(0.2, 1.8), dice.between(0.2, 1.8), dice.between(0.0, 6.3)];
    Profile::function(
        move |[x, y, _]| if (x - through_x) * angle.cos() + (y - through_y) * angle.sin() > 0.0 { beyond } else { 1.0 },
    )
}

/// Waves between two values, a few to an element.
fn ripples(dice: &mut Dice, one: f64, other: f64) -> Profile {
    let [along_x, along_y] = [(); 2].map(|()| dice.between(0.0, 4.0));
    Profile::function(move |[x, y, _]| {
        one * (other / one).powf(0.5 + 0.5 * (along_x * x + 1.0).sin() * (along_y * y).cos())
    })
}

/// A long box with a band of thin elements across it.
fn banded(dice: &mut Dice, columns: usize) -> Mesh {
    let [start, width] = [dice.between(0.8, 2.0), dice.between(0.05, 0.4)];
    let thin = dice.pick(&[1, 2]);
    Mesh::graded([
        Spacing::new([0.0, columns as f64], [columns]),
        Spacing::new([0.0, start, start + width, 16.0], [1, thin, 14]),
    ])
}

/// A box whose top and middle wave, and meet themselves at its ends.
fn hilly(dice: &mut Dice, [columns, rows]: [usize; 2]) -> Mesh {
    let mut horizon = |mean: f64| {
        let [height, phase] = [dice.between(0.0, 0.35), dice.between(0.0, 6.3)];
        Profile::function(move |[x, ..]| mean + height * (std::f64::consts::TAU * x / columns as f64 + phase).sin())
            .into()
    };
    let ends = vec![Horizon::Level(0.0), horizon(0.9), horizon(rows as f64)];
    Mesh::graded([Spacing::new([0.0, columns as f64], [columns]), Spacing::between(ends, vec![1, rows - 1])])
}

pub fn draw(dice: &mut Dice, scheme: &Drawn, cells: Cells) -> Case {
    let order = dice.pick(&[1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 6]);
    let counts = [(); 2].map(|()| if order > 3 { 2 } else { dice.pick(&[2, 3, 4]) });
    let shake = dice.pick(&[0.0, 0.0, 0.1, 0.24]);
    let mesh = match shake > 0.0 {
        _ if cells == Cells::WithAThinBand => banded(dice, counts[0]),
        _ if cells == Cells::BetweenHorizons => hilly(dice, counts),
        _ if cells == Cells::Triangles => shaken(dice, [2, 2], shake, true),
        true => shaken(dice, counts, shake, false),
        false => Mesh::rectangle([0.0, counts[0] as f64], [0.0, counts[1] as f64 * dice.between(0.6, 1.5)], counts),
    };
    let mut problem = Problem::new(mesh);

    let mut sides = Vec::new();
    for axis in [[Side::XMin, Side::XMax], [Side::YMin, Side::YMax]] {
        let has_a_hill = |side: Side| cells == Cells::BetweenHorizons && side == Side::YMax;
        let is_periodic =
            shake == 0.0 && cells != Cells::Triangles && !has_a_hill(axis[1]) && dice.between(0.0, 1.0) < 0.15;
        let free = if scheme.may_be_free { Boundary::Neumann } else { Boundary::Dirichlet };
        for side in axis {
            let boundary = dice.pick(&[Boundary::Layer, Boundary::Layer, Boundary::Dirichlet, free]);
            let boundary = if has_a_hill(side) && boundary == Boundary::Layer { free } else { boundary };
            sides.push(if is_periodic { Boundary::Periodic } else { boundary });
            problem = match sides[sides.len() - 1] {
                Boundary::Dirichlet | Boundary::Neumann if scheme.absorbs => problem.named_boundary(side, "absorbing"),
                own => problem.boundary(side, own),
            };
        }
    }
    let profile = dice.pick(&[Damping::Constant, Damping::Quadratic, Damping::Quadratic]);
    let sigma = dice.between(-0.5, 3.5).exp();
    let thickness = if order > 3 { 1 } else { dice.pick(&[1, 2, 3]) };
    problem = problem.layer(Layer::default().elements(thickness).profile(profile).sigma(sigma));

    let density = dice.pick(&[1.0, 3.0, 50.0, 1000.0, 0.001]);
    let speed = dice.pick(&[1.0, 1.0, 2.0, 0.3, 30.0]);
    problem = match scheme.physics {
        Physics::Sound => problem.material("rho", jump(dice, density)).material("c", jump(dice, speed)),
        Physics::Masked => problem
            .material("rho", jump(dice, density))
            .material("c", jump(dice, speed))
            .material("fine", jump(dice, 0.0)),
        Physics::Lossy => {
            let problem = problem.material("rho", jump(dice, density)).material("c", jump(dice, speed));
            problem.material("Q", dice.between(5.0, 200.0))
        }
        Physics::RoughSolid => {
            let rho = ripples(dice, 1.0, density);
            let slowest = dice.pick(&[1.0, 0.5, 0.2]);
            problem
                .material("rho", rho)
                .material("vp", dice.between(2.0, 3.0))
                .material("vs", ripples(dice, 1.0, slowest))
        }
        Physics::Marine => {
            let shear = dice.pick(&[1.0, 0.5, 0.2]);
            let [slope, floor] = [dice.pick(&[0.0, 0.0, 0.3, -0.6]), dice.between(1.05, 1.6)];
            let solid_is_above = dice.between(0.0, 1.0) < 0.25;
            let by_side = move |wet: f64, dry: f64| {
                Profile::function(
                    move |[x, y, _]| if (y > floor + slope * (x - 1.0)) != solid_is_above { wet } else { dry },
                )
            };
            problem
                .material("rho", by_side(1.0, dice.pick(&[0.9, 1.5, 2.5, 1000.0])))
                .material("vp", by_side(1.5, dice.between(1.6, 3.0)))
                .material("vs", by_side(0.0, shear))
        }
        Physics::Uniform => problem,
        Physics::Solid => {
            let shear = dice.pick(&[1.0, 0.5, 0.2]);
            problem
                .material("rho", jump(dice, density))
                .material("vp", dice.between(1.5, 3.0))
                .material("vs", jump(dice, shear))
        }
        Physics::Plasma => {
            let problem = problem.material("epsilon", jump(dice, density)).material("mu", jump(dice, speed));
            problem.material("we", dice.between(0.0, 4.0))
        }
    };
    let name = format!(
        "Q{order} {counts:?} shaken {shake} {sides:?} {thickness} {profile:?} σ {sigma:.1}, jumps {density} and {speed}"
    );
    Case { name, problem, order }
}
