//! The largest step for which M − Δt² / 4 (K + E) is positive definite on a real mesh.
//!
//! A cheap bound for each element finds the few that matter. The problem on those and their surroundings is then solved
//! twice. With its cut free, the result joined with the other elements' bounds is safe for the whole mesh, because the
//! Rayleigh quotient splits over any partition. With the cut held, it is a step that is surely too large. Where the
//! two meet, the limit is sharp.

mod pencil;
mod restriction;

use std::collections::HashSet;

use crate::error::Result;
use crate::problem::domain::Domain;
pub use pencil::{Pencil, Slope, Stiffness};
use restriction::{Cut, Restriction};

/// How near the two results must be for a limit to count as sharp.
const SHARP: f64 = 0.004;
/// The points of the first restriction that is tried.
const FIRST_POINTS: usize = 60_000;
/// An element and all its neighbours in three dimensions.
const FEWEST_ELEMENTS: usize = 27;

/// A safe step.
#[derive(Clone, Debug)]
pub struct Threshold {
    /// The step; infinite if nothing limits it.
    pub dt: f64,
    /// Whether the true limit is within half a percent of it.
    pub sharp: bool,
    /// A point of the mode that sets it.
    pub at: Vec<f64>,
}

fn step(eigenvalue: f64) -> f64 {
    2.0 / eigenvalue.max(0.0).sqrt()
}

/// An element, and a number that none of its eigenvalues exceeds.
struct Suspect {
    element: usize,
    bound: f64,
}

/// Some elements, and the ring around them.
struct Surroundings {
    inside: Vec<usize>,
    ring: Vec<usize>,
}

struct Search<'a> {
    domain: &'a Domain,
    pencil: &'a Pencil,
    /// The highest bound first.
    suspects: Vec<Suspect>,
    neighbours: &'a dyn Fn(usize) -> Vec<usize>,
}

impl Search<'_> {
    /// The first `seeds` suspects, and ring after ring around them up to `most` elements in all.
    fn surroundings(&self, seeds: usize, most: usize) -> Surroundings {
        let mut ring: Vec<usize> = self.suspects.iter().take(seeds).map(|suspect| suspect.element).collect();
        let mut seen: HashSet<usize> = ring.iter().copied().collect();
        let mut inside = Vec::new();
        while !ring.is_empty() && (inside.is_empty() || inside.len() + ring.len() <= most) {
            let around = ring.iter().flat_map(|&element| (self.neighbours)(element));
            let next = around.filter(|&element| seen.insert(element)).collect();
            inside.append(&mut ring);
            ring = next;
        }
        Surroundings { inside, ring }
    }

    /// What the problem on some elements says of the whole mesh.
    fn threshold_from(&self, Surroundings { inside, ring }: &Surroundings) -> Result<Threshold> {
        let restriction = Restriction::new(self.domain, self.pencil, inside, ring)?;
        let from_below = restriction.highest_mode(Cut::Held);
        let meets = |from_above: f64| step(from_above) > (1.0 - SHARP) * step(from_below.eigenvalue);

        let members: HashSet<&usize> = inside.iter().collect();
        let first_left_out = self.suspects.iter().find(|suspect| !members.contains(&suspect.element));
        let of_others = first_left_out.map_or(0.0, |suspect| suspect.bound);
        let mut from_above = self.suspects[0].bound;
        if !meets(from_above) && of_others < from_above {
            from_above = restriction.highest_mode(Cut::Free).eigenvalue.max(of_others).min(from_above);
        }
        Ok(Threshold { dt: step(from_above), sharp: meets(from_above), at: from_below.at })
    }
}

fn on_whole_mesh(domain: &Domain, pencil: &Pencil) -> Result<Threshold> {
    let elements: Vec<usize> = (0..domain.cells.count()).collect();
    let mode = Restriction::new(domain, pencil, &elements, &[])?.highest_mode(Cut::Free);
    Ok(Threshold { dt: step(mode.eigenvalue), sharp: true, at: mode.at })
}

/// The limit of a domain. It solves problems of up to `effort` points before it settles for a safe bound.
pub fn threshold(domain: &Domain, pencil: &Pencil, effort: usize) -> Result<Threshold> {
    let in_elements = |points: usize| (points / domain.rule.points(domain.model.dimension)).max(FEWEST_ELEMENTS);
    let largest = in_elements(effort);
    let mut size = in_elements(FIRST_POINTS);
    if domain.cells.count() <= size {
        return on_whole_mesh(domain, pencil);
    }
    let wavenumber = domain.rule.highest_wavenumber();
    let highest = domain.highest(largest + 1, |_, sample| pencil.element_bounds(sample, wavenumber))?;
    let suspects = highest.into_iter().map(|(bound, element)| Suspect { element, bound }).collect();
    let search = Search { domain, pencil, suspects, neighbours: &domain.cells.neighbours() };

    let mut best = Threshold { dt: 0.0, sharp: false, at: Vec::new() };
    while size < domain.cells.count() {
        // First round the one worst element, which settles a uniform or smooth medium; then round many.
        for (seeds, most) in [(1, size / 3), (size / 8, size)] {
            let found = search.threshold_from(&search.surroundings(seeds, most))?;
            if found.dt >= best.dt {
                best = found;
            }
            if best.sharp {
                return Ok(best);
            }
        }
        if size >= largest {
            return Ok(best);
        }
        size = (4 * size).min(largest);
    }
    on_whole_mesh(domain, pencil)
}
