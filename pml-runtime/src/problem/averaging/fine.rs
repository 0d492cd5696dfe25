//! The points over which one element is integrated.
//!
//! Each axis is cut into intervals, with a short Gauss rule in each. On a box they end where a grid has its kinks, so that no
//! sample counts for more than its neighbours.

use std::sync::{Arc, OnceLock};

use super::line::Line;
use crate::mesh::cells::Cells;
use crate::mesh::grid::Grid;
use crate::mesh::quads::Quads;
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;
use crate::problem::derivation::Derivation;
use crate::problem::profile::{Profile, Sampling};

/// The intervals along each axis for a function that varies along one, two or three. It may jump anywhere.
const FOR_A_FUNCTION: [usize; 3] = [512, 64, 16];
/// The most intervals along each axis, likewise. They keep an element's arrays under some tens of megabytes.
const MOST: [usize; 3] = [1 << 20, 1 << 10, 80];
/// Where intervals cannot end on a grid's samples, so many lie between two of those.
const BETWEEN_SAMPLES: f64 = 2.0;

pub struct Fine {
    /// Each coordinate. In the layer they are those of the nearest point of the physical domain.
    pub position: Vec<Array>,
    /// For each physical axis, the projection along the element's axis that lies nearest to it.
    pub lines: Vec<Arc<Line>>,
}

/// In a box, the projection for each place along each axis, once an element there has needed it.
#[derive(Clone, Default)]
pub struct KnownLines(Arc<[Vec<OnceLock<Arc<Line>>>]>);

impl KnownLines {
    pub fn new(cells: &Cells) -> Self {
        let Cells::Grid(grid) = cells else { return Self::default() };
        Self(grid.axes.iter().map(|axis| vec![OnceLock::new(); axis.count()]).collect())
    }
}

/// The profiles that vary in an element.
struct Demands<'a> {
    profiles: Vec<&'a Profile>,
}

/// The ends of so many equal intervals.
fn even(count: usize) -> Vec<f64> {
    (0..=count).map(|index| index as f64 / count as f64).collect()
}

impl Demands<'_> {
    fn varies_along(&self, axis: usize) -> bool {
        self.profiles.iter().any(|profile| profile.varies_along(axis))
    }

    /// Whether a function is to be averaged. One that only stands beside an averaged grid is taken to be smooth.
    fn has_a_function(&self) -> bool {
        self.profiles.iter().any(|profile| profile.grid().is_none() && profile.sampling == Some(Sampling::Average))
    }

    /// The ends of the intervals along an axis of a box, as shares of an element that has these `ends`.
    fn cuts(&self, axis: usize, ends: [f64; 2], varying_axes: usize) -> Vec<f64> {
        let mut cuts = even(if self.has_a_function() { FOR_A_FUNCTION[varying_axes - 1] } else { 1 });
        for grid in self.profiles.iter().filter_map(|profile| profile.grid()) {
            cuts.extend(grid.samples_between(axis, ends).map(|x| (x - ends[0]) / (ends[1] - ends[0])));
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|later, earlier| *later - *earlier < 1e-9);
        if cuts.len() > MOST[varying_axes - 1] { even(MOST[varying_axes - 1]) } else { cuts }
    }

    /// The intervals along a side of a quadrilateral that has these extents along x and y.
    fn count_across(&self, extents: [f64; 2]) -> usize {
        let mut count = if self.has_a_function() { FOR_A_FUNCTION[1] } else { 1 };
        for grid in self.profiles.iter().filter_map(|profile| profile.grid()) {
            let along = |axis: usize| grid.spacing(axis).map_or(0.0, |spacing| extents[axis] / spacing);
            count = count.max((BETWEEN_SAMPLES * along(0).hypot(along(1))).ceil() as usize);
        }
        count.min(MOST[1])
    }
}

impl Fine {
    pub fn new(cells: &Cells, element: usize, rule: &Quadrature, derivation: &Derivation, known: &KnownLines) -> Self {
        let demands = Demands { profiles: derivation.fine_profiles().filter(|own| !own.is_uniform()).collect() };
        match cells {
            Cells::Grid(grid) => Self::in_a_box(grid, element, rule, &demands, known),
            Cells::Quads(quads) => Self::in_a_quadrilateral(quads, element, rule, &demands),
        }
    }

    fn in_a_box(grid: &Grid, element: usize, rule: &Quadrature, demands: &Demands<'_>, known: &KnownLines) -> Self {
        let varying_axes = (0..grid.axes.len()).filter(|&axis| demands.varies_along(axis)).count();
        let mut fine = Self { position: Vec::new(), lines: Vec::new() };
        for (number, (axis, index)) in grid.axes.iter().zip(grid.indices(element)).enumerate() {
            if axis.in_layer(index) || !demands.varies_along(number) {
                fine.position.push(Array::uniform(axis.anchor(index, 0.5)));
                fine.lines.push(Line::constant(number).into());
                continue;
            }
            let [start, end] = [0.0, 1.0].map(|within| axis.coordinate(index, within));
            let new = || Line::new(number, &demands.cuts(number, [start, end], varying_axes), rule).into();
            let line = known.0[number][index].get_or_init(new).clone();
            let coordinates = line.within.iter().map(|within| start + within * (end - start));
            fine.position.push(Array::along(number, coordinates.collect()));
            fine.lines.push(line);
        }
        fine
    }

    fn in_a_quadrilateral(quads: &Quads, element: usize, rule: &Quadrature, demands: &Demands<'_>) -> Self {
        let cell = &quads.cells[element];
        // The sides from the corner (0, 0) and to the corner (1, 1) that run along each of the cell's axes.
        let sides = [[[0, 2], [6, 8]], [[0, 6], [2, 8]]];
        let extents = sides.map(|pair| {
            let of_side =
                |[from, to]: [usize; 2], axis: usize| (cell.patch.0[to][axis] - cell.patch.0[from][axis]).abs();
            [0, 1].map(|axis| of_side(pair[0], axis).max(of_side(pair[1], axis)))
        });
        let mut lines = [0, 1].map(|along| Line::new(along, &even(demands.count_across(extents[along])), rule));
        let shape = [lines[0].within.len(), lines[1].within.len(), 1];
        let mut coordinates = [Vec::new(), Vec::new()];
        let hair = quads.hair(cell);
        for &v in &lines[1].within {
            for &u in &lines[0].within {
                let anchor = quads.anchor(cell, cell.patch.position([u, v]), hair);
                coordinates.iter_mut().zip(anchor).for_each(|(along, own)| along.push(own));
            }
        }
        if extents[0][1] * extents[1][0] > extents[0][0] * extents[1][1] {
            lines.reverse();
        }
        Self { position: coordinates.map(|along| Array::new(shape, along)).into(), lines: lines.map(Arc::new).into() }
    }
}
