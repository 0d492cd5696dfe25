//! Families of schemes, each with drawn coefficients.

use super::Dice;

/// Which materials a scheme takes.
#[derive(Clone, Copy)]
pub enum Physics {
    Sound,
    Solid,
    Plasma,
    /// Sound, with a mask `fine` that is 0 or 1.
    Masked,
    /// Sound, with a quality factor.
    Lossy,
    /// A solid that varies up to the edge of the mesh.
    RoughSolid,
    /// Water on such a solid.
    Marine,
    /// None: the scheme's parameters say all.
    Uniform,
}

pub struct Drawn {
    pub name: String,
    pub text: String,
    pub physics: Physics,
    /// Whether a free side is well posed: not if a derivative is lumped onto the nodes.
    pub may_be_free: bool,
    /// Whether its sides without a layer have the boundary `absorbing`.
    pub absorbs: bool,
}

fn sound(name: String, text: String) -> Drawn {
    Drawn { name, text, physics: Physics::Sound, may_be_free: true, absorbs: false }
}

/// Scheme B with its damping off centre, and any weight in its corner.
fn off_centred(dice: &mut Dice) -> Drawn {
    let [x, y] = [(); 2].map(|()| dice.pick(&[0, 10, 25, 40, 50, 50, 75, 100]));
    let theta = dice.pick(&[0, 5, 12, 20, 25, 25, 35, 50]);
    let text = format!(
        "scheme S extends B {{
           Vx: rho (D Vx + σx ({x} Vx[+1/2] + (100 - {x}) Vx[-1/2]) / 100) = ∂x P
           Vy: rho (D Vy + σy ({y} Vy[+1/2] + (100 - {y}) Vy[-1/2]) / 100) = ∂y P
           P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I) P + σx σy / mu ({theta} (P[+1] + P[-1]) + (100 - 2 * {theta}) P) / 100
         }}"
    );
    sound(format!("off-centred {x} {y} {theta}"), text)
}

/// The leapfrog with a second stage, in a sponge. Under 625 its stable steps have a gap.
fn two_stage(dice: &mut Dice) -> Drawn {
    let weight = dice.pick(&[400, 600, 620, 624, 650, 750, 833, 1000]);
    let text = format!(
        "system s {{
           dimension 2; material rho, c, mu = rho c^2; continuous P, Q; output P
           Q: 1/mu Q = ∂x (1/rho ∂x P) + ∂y (1/rho ∂y P)
           P: 1/mu (∂t^2 + (σx + σy) ∂t) P = 1/mu Q
         }}
         scheme S of s {{
           at n: P, Q
           P: 1/mu (D^2 + (σx + σy) D I) P = 1/mu Q + {weight}/10000 Δt^2 (∂x (1/rho ∂x Q) + ∂y (1/rho ∂y Q))
         }}"
    );
    sound(format!("two-stage {weight}"), text)
}

/// Adams and Bashforth's method of three steps, staggered or not, with the split layer.
fn several_steps(dice: &mut Dice) -> Drawn {
    let is_staggered = dice.pick(&[true, false]);
    let (levels, past) = match is_staggered {
        true => ("at n: P; at n + 1/2: Vx, Vy", "(25 @ - 2 @[-1] + @[-2]) / 24"),
        false => ("at n: P, Vx, Vy", "(23 @[-1/2] - 16 @[-3/2] + 5 @[-5/2]) / 12"),
    };
    let [p, vx, vy] = ["P", "Vx", "Vy"].map(|field| format!("({})", past.replace('@', field)));
    let text = format!(
        "scheme S of split_acoustic {{
           {levels}
           P_x: 1/mu D^σx P_x = ∂x {vx} + g
           P_y: 1/mu D^σy P_y = ∂y {vy}
           Vx_x: rho D^σx Vx_x = ∂x {p}
           Vy_y: rho D^σy Vy_y = ∂y {p}
         }}"
    );
    sound(format!("three steps, staggered: {is_staggered}"), text)
}

/// The leapfrog over two steps, with all fields at the nodes.
fn collocated() -> Drawn {
    let text = "system s {
          dimension 2; material rho, c, mu = rho c^2; continuous P, Vx, Vy; output P
          P:  1/mu ∂t P = ∂x Vx + ∂y Vy
          Vx: rho ∂t Vx = ∂x P
          Vy: rho ∂t Vy = ∂y P
        }
        system layered = split s
        scheme S of layered { at n: P, Vx, Vy }";
    Drawn { may_be_free: false, ..sound("collocated".into(), text.into()) }
}

/// A solid whose parts are also damped along the other axis, by a drawn share.
fn solid(dice: &mut Dice) -> Drawn {
    let share = dice.pick(&[0, 10, 30, 100, 100]);
    let mut text =
        format!("system s extends split_elastic {{ let sx = σx + {share}/100 σy; let sy = σy + {share}/100 σx\n");
    let parts = [
        ("Vx", "rho", ["∂x Sxx", "∂y Sxy"]),
        ("Vy", "rho", ["∂x Sxy", "∂y Syy"]),
        ("Sxx", "", ["c11 ∂x Vx", "c12 ∂y Vy"]),
        ("Syy", "", ["c12 ∂x Vx", "c22 ∂y Vy"]),
        ("Sxy", "", ["c33 ∂x Vy", "c33 ∂y Vx"]),
    ];
    for (field, mass, sides) in parts {
        for (axis, side) in ["x", "y"].into_iter().zip(sides) {
            text += &format!("{field}_{axis}: {mass} (∂t + s{axis}) {field}_{axis} = {side}\n");
        }
    }
    text += "}\nscheme S of s { at n: Vx, Vy; at n + 1/2: Sxx, Syy, Sxy }";
    Drawn { physics: Physics::Solid, ..sound(format!("solid {share}"), text) }
}

/// Electromagnetic waves in a Drude medium, with a stretched layer.
fn plasma() -> Drawn {
    let text = "system s {
          dimension 2; material epsilon, mu, we; continuous H, Hx, Hy; discontinuous Ex, Ey, Jx, Jy, Fx, Fy; output H
          Hx: mu (∂t + σx) Hx = -∂x Ey
          Hy: mu (∂t + σy) Hy = ∂y Ex
          H:  ∂t H = ∂t (Hx + Hy)
          Fx: epsilon (∂t + σy) Fx = ∂y H
          Fy: epsilon (∂t + σx) Fy = -∂x H
          Ex: ∂t Ex + we^2 Jx = ∂t Fx
          Ey: ∂t Ey + we^2 Jy = ∂t Fy
          Jx: ∂t Jx = Ex
          Jy: ∂t Jy = Ey
        }
        scheme S of s { at n: H, Hx, Hy, Jx, Jy; at n + 1/2: Ex, Ey, Fx, Fy }";
    Drawn { physics: Physics::Plasma, ..sound("plasma".into(), text.into()) }
}

/// Two local steps where a mask says so, in a sponge. At 625 the filter just reaches −1.
fn masked_filter(dice: &mut Dice) -> Drawn {
    let weight = dice.pick(&[625, 625, 630, 660, 833]);
    let text = format!(
        "system s {{
           dimension 2; material rho, c, mu = rho c^2, fine; continuous P; output P
           P: 1/mu (∂t^2 + (σx + σy) ∂t) P = ∂x (1/rho ∂x P) + ∂y (1/rho ∂y P)
         }}
         scheme S of s {{
           continuous Q, Z; at n: P, Q, Z
           Q: 1/mu Q = ∂x (1/rho ∂x P) + ∂y (1/rho ∂y P)
           Z: Z = fine Q
           P: 1/mu (D^2 + (σx + σy) D I) P = 1/mu Q + {weight}/10000 Δt^2 (∂x (1/rho ∂x Z) + ∂y (1/rho ∂y Z))
         }}"
    );
    Drawn { physics: Physics::Masked, ..sound(format!("masked filter {weight}"), text) }
}

/// A stretch of two poles, as a sum or as a product.
fn two_poles(dice: &mut Dice) -> Drawn {
    let [slow, fast] = [dice.pick(&[0.0, 0.1, 0.5]), dice.pick(&[0.6, 2.0, 8.0])];
    let by = match dice.pick(&[true, false]) {
        true => format!("1 + σ/2/(∂t + {slow}) + σ ξ/(∂t + {fast})"),
        false => format!("(1 + σ ξ^2/10/(∂t + {slow})) (1 + ξ^2 + σ/(∂t + {fast}))"),
    };
    let text =
        format!("system s = stretch plain_acoustic {{ by {by} }}\nscheme S of s {{ at n: P; at n + 1/2: Vx, Vy }}");
    sound(by, text)
}

/// A medium of negative index, whose layer may or may not have its pole.
fn negative_index(dice: &mut Dice) -> Drawn {
    let pole = dice.pick(&[0.5, 1.0, 2.0]);
    let by = dice.pick(&["1 + σ ∂t/(∂t^2 + w^2)", "1 + σ ∂t/(∂t^2 + w^2)", "1 + σ/∂t"]);
    let text = format!(
        "system drude {{
           dimension 2; param w = {pole}; continuous H, K; discontinuous Ex, Ey, Jx, Jy
           H: ∂t H + w^2 K = ∂y Ex - ∂x Ey;  K: ∂t K = H
           Ex: ∂t Ex + w^2 Jx = ∂y H;  Ey: ∂t Ey + w^2 Jy = -∂x H;  Jx: ∂t Jx = Ex;  Jy: ∂t Jy = Ey
         }}
         system s = stretch drude {{ by {by} }}
         scheme S of s {{ at n: H, Jx, Jy; at n + 1/2: Ex, Ey, K }}"
    );
    Drawn { physics: Physics::Uniform, ..sound(format!("Drude at {pole}, by {by}"), text) }
}

fn of_the_library(name: &str) -> Drawn {
    sound(name.into(), format!("scheme S extends {name} {{}}"))
}

/// The seeds from 1000 on have more families.
/// The upper half of each hundred thousand seeds has a joined system.
pub fn draw(dice: &mut Dice, seed: u64) -> Drawn {
    if seed % 100_000 >= 50_000 {
        return Drawn {
            physics: Physics::Marine,
            ..of_the_library(dice.pick(&["FluidSolid", "FluidSolid", "FluidSolidLevel"]))
        };
    }
    match if seed < 1000 { 0 } else { dice.pick(&[0, 0, 1, 1, 2, 3, 4, 5, 6, 6]) } {
        0 => of_the_first_families(dice),
        1 => masked_filter(dice),
        2 => two_poles(dice),
        3 => negative_index(dice),
        4 => Drawn { physics: Physics::Lossy, ..of_the_library("Viscoacoustic") },
        5 => Drawn { absorbs: true, ..of_the_library(dice.pick(&["B4", "B4", "Newmark", "RK4"])) },
        _ => Drawn { physics: Physics::RoughSolid, ..of_the_library("Solid") },
    }
}

fn of_the_first_families(dice: &mut Dice) -> Drawn {
    match dice.pick(&[0, 0, 0, 1, 1, 2, 2, 3, 4, 4, 5, 6]) {
        0 => off_centred(dice),
        1 => two_stage(dice),
        2 => several_steps(dice),
        3 => collocated(),
        4 => solid(dice),
        5 => plasma(),
        _ => of_the_library(dice.pick(&["A", "B", "Split", "Cfs", "GroteSim"])),
    }
}
