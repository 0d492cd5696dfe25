//! The points over which one element is integrated.
//!
//! Each axis is cut into intervals, with a short Gauss rule in each. On a box they end where a grid has its kinks, so that no
//! sample counts for more than its neighbours.

use std::sync::{Arc, OnceLock};

use super::line::Line;
use crate::mesh::cells::Cells;
use crate::mesh::grid::Grid;
use crate::mesh::horizon::lattice_points;
use crate::mesh::patch::{Vector, length};
use crate::mesh::relief::Floor;
use crate::mesh::unstructured::Unstructured;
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
#[derive(Default)]
pub struct KnownLines(Vec<Vec<OnceLock<Arc<Line>>>>);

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

    /// The intervals that a distance along an axis needs, where they cannot end on samples.
    fn count_along(&self, axis: usize, distance: f64) -> usize {
        let spacings = self.profiles.iter().filter_map(|profile| profile.grid()?.spacing(axis));
        spacings.map(|spacing| (BETWEEN_SAMPLES * distance / spacing).ceil() as usize).max().unwrap_or(0)
    }

    /// The ends of at `least` so many intervals along an axis of a box, as shares of an element that has these `ends`.
    fn cuts(&self, axis: usize, ends: Option<[f64; 2]>, least: usize, varying_axes: usize) -> Vec<f64> {
        let of_a_function = if self.has_a_function() { FOR_A_FUNCTION[varying_axes - 1] } else { 1 };
        let mut cuts = even(least.clamp(of_a_function, MOST[varying_axes - 1]));
        for (grid, ends) in self.profiles.iter().filter_map(|profile| profile.grid().zip(ends)) {
            cuts.extend(grid.samples_between(axis, ends).map(|x| (x - ends[0]) / (ends[1] - ends[0])));
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|later, earlier| *later - *earlier < 1e-9);
        if cuts.len() > MOST[varying_axes - 1] { even(MOST[varying_axes - 1]) } else { cuts }
    }

    /// The intervals along the edges of a brick that reach so far along each axis.
    fn count_across(&self, reach: Vector, dimension: usize) -> usize {
        let mut count = if self.has_a_function() { FOR_A_FUNCTION[dimension - 1] } else { 1 };
        for grid in self.profiles.iter().filter_map(|profile| profile.grid()) {
            let samples = [0, 1, 2].map(|axis| grid.spacing(axis).map_or(0.0, |spacing| reach[axis] / spacing));
            count = count.max((BETWEEN_SAMPLES * length(samples)).ceil() as usize);
        }
        count.min(MOST[dimension - 1])
    }
}

/// An element of a curved box.
struct Slant {
    floor: Floor,
    /// The least and the greatest height of its nodes.
    extent: [f64; 2],
    /// How far from level its floor or its ceiling is.
    rise: f64,
}

impl Slant {
    fn new(floor: Floor) -> Self {
        let [of_floor, of_ceiling] = [floor.height.range(), (&floor.height + &floor.thickness).range()];
        let rise = (of_floor[1] - of_floor[0]).max(of_ceiling[1] - of_ceiling[0]);
        Self { floor, extent: [of_floor[0], of_ceiling[1]], rise }
    }

    /// The last coordinate of the fine points.
    fn heights(&self, lines: &[Arc<Line>], rule: &Quadrature) -> Array {
        let last = lines.len() - 1;
        let within = |line: &Arc<Line>| if line.within.is_empty() { vec![0.5] } else { line.within.clone() };
        let lattice: Vec<Vec<f64>> = lines[..last].iter().map(within).collect();
        let shape = [0, 1, 2].map(|axis| lattice.get(axis).map_or(1, Vec::len));
        let points = lattice_points(&lattice);
        let fine = |at_nodes: &Array| match self.rise {
            0.0 => Array::uniform(at_nodes.values()[0]),
            _ => Array::new(shape, points.iter().map(|at| rule.interpolate(at_nodes.values(), at)).collect()),
        };
        let shares = Array::along(last, within(&lines[last]));
        let heights = &fine(&self.floor.height) + &(&fine(&self.floor.thickness) * &shares);
        // Between its nodes a polynomial may overshoot the horizon, and so the grid.
        heights.map(|height| height.clamp(self.extent[0], self.extent[1]))
    }
}

impl Fine {
    pub fn new(cells: &Cells, element: usize, rule: &Quadrature, derivation: &Derivation, known: &KnownLines) -> Self {
        let demands = Demands { profiles: derivation.fine_profiles().filter(|own| !own.is_uniform()).collect() };
        match cells {
            Cells::Grid(grid) => Self::in_a_box(grid, element, rule, &demands, known),
            Cells::Unstructured(mesh) => Self::in_a_brick(mesh, element, rule, &demands),
        }
    }

    fn in_a_box(grid: &Grid, element: usize, rule: &Quadrature, demands: &Demands<'_>, known: &KnownLines) -> Self {
        let last = grid.axes.len() - 1;
        let indices = grid.indices(element);
        let is_seen = demands.varies_along(last) && !grid.axes[last].in_layer(indices[last]);
        let slant = match &grid.relief {
            Some(relief) if is_seen => Some(Slant::new(relief.floor(&grid.axes, &[indices], rule))),
            _ => None,
        };
        let rise = slant.as_ref().map_or(0.0, |slant| slant.rise);
        let varies_along = |axis: usize| demands.varies_along(axis) || rise > 0.0;
        let varying_axes = (0..=last).filter(|&axis| varies_along(axis)).count();

        let mut fine = Self { position: Vec::new(), lines: Vec::new() };
        for (number, (axis, index)) in grid.axes.iter().zip(indices).enumerate() {
            if axis.in_layer(index) || !varies_along(number) {
                fine.position.push(Array::uniform(axis.anchor(index, 0.5)));
                fine.lines.push(Line::constant(number).into());
                continue;
            }
            let [start, end] = [0.0, 1.0].map(|within| axis.coordinate(index, within));
            let new = |ends, least| Arc::new(Line::new(number, &demands.cuts(number, ends, least, varying_axes), rule));
            let line = match &slant {
                None => known.0[number][index].get_or_init(|| new(Some([start, end]), 1)).clone(),
                Some(_) if number < last => new(Some([start, end]), demands.count_along(last, rise)),
                Some(slant) if rise == 0.0 => new(Some(slant.extent), 1),
                Some(slant) => new(None, demands.count_along(last, slant.floor.thickness.peak())),
            };
            let coordinates = line.within.iter().map(|within| start + within * (end - start));
            fine.position.push(Array::along(number, coordinates.collect()));
            fine.lines.push(line);
        }
        if let Some(slant) = slant {
            fine.position[last] = slant.heights(&fine.lines, rule);
        }
        fine
    }

    fn in_a_brick(mesh: &Unstructured, element: usize, rule: &Quadrature, demands: &Demands<'_>) -> Self {
        let dimension = mesh.dimension;
        let cell = &mesh.cells[element];
        let reaches: Vec<Vector> = (0..dimension).map(|along| cell.brick.patch.reach_of_edges(along)).collect();
        let line =
            |along: usize| Arc::new(Line::new(along, &even(demands.count_across(reaches[along], dimension)), rule));
        let lines: Vec<Arc<Line>> = (0..dimension).map(line).collect();
        let lattice: Vec<&[f64]> = lines.iter().map(|line| &line.within[..]).collect();
        let shape = [0, 1, 2].map(|along| lattice.get(along).map_or(1, |within| within.len()));
        let anchors: Vec<Vector> = cell.brick.patch.positions_on(&lattice).into_iter().map(mesh.anchor(cell)).collect();
        let position = |axis: usize| Array::new(shape, anchors.iter().map(|anchor| anchor[axis]).collect());

        // Among equally good ways to pair its axes with the physical ones, the first wins.
        let orders = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 1, 0], [1, 2, 0], [2, 0, 1]];
        let fit = |order: &[usize; 3]| (0..dimension).map(|axis| reaches[order[axis]][axis]).product::<f64>();
        let possible = orders.into_iter().filter(|order| dimension == 3 || order[2] == 2);
        let nearest = possible.min_by(|a, b| fit(b).total_cmp(&fit(a))).unwrap_or(orders[0]);
        Self {
            position: (0..dimension).map(position).collect(),
            lines: nearest[..dimension].iter().map(|&along| lines[along].clone()).collect(),
        }
    }
}
