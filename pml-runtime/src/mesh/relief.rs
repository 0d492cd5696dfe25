//! The shape of a curved box.
//!
//! Only the last coordinate is mapped. Each node lies at its share of the way between two horizons, so elements are curved to
//! their order. In the layer a horizon goes on level. The box's last axis stays as a straight one, on which each band has one
//! size: a point is found by its place there.

use super::axis::Axis;
use super::cells::{Points, nudge};
use super::horizon::{Horizon, lattice_points};
use super::{Boundary, Side, Spacing, Surround};
use crate::error::{Error, Result, Subject, refuse};
use crate::numerics::array::Array;
use crate::numerics::quadrature::Quadrature;
use crate::wording::{AXES, digits, number, point};

/// A band has pinched out where it has less than this share of its greatest thickness.
const PINCHED: f64 = 1e-4;
/// Heights are equal if they differ by less than this share of the whole height.
const EQUAL: f64 = 1e-9;

/// A value, and the point at which it is found.
#[derive(Clone, Debug, Default)]
pub struct Extreme {
    /// The value.
    pub value: f64,
    /// The point.
    pub at: Vec<f64>,
}

/// The horizons of a box, at the nodes of its level axes.
#[derive(Debug)]
pub struct Relief {
    /// They go on level beyond the physical domain.
    horizons: Vec<Horizon>,
    /// The coordinates of the physical nodes along each level axis.
    lattice: Vec<Vec<f64>>,
    /// `[horizon][node]`, with x the fastest.
    heights: Vec<Vec<f64>>,
    /// The elements across each band.
    elements: Vec<usize>,
    /// The ends of the bands on the straight axis.
    pub straight_ends: Vec<f64>,
    /// The steepest slope of a horizon between two nodes.
    pub steepest: Extreme,
    /// The least thickness of an element.
    pub thinnest: Extreme,
    /// The share of its thickness by which an element's points move inwards.
    hair: f64,
}

/// The lower face of some elements and their thickness, as `[point of that face][element]`.
pub struct Floor {
    pub height: Array,
    pub thickness: Array,
}

/// What messages call the parts of the last axis.
struct Titles<'a> {
    axis: &'a str,
    names: &'a [String],
}

impl Titles<'_> {
    fn horizon(&self, index: usize) -> String {
        format!("end {} of `{}`", index + 1, self.axis)
    }

    fn band(&self, index: usize) -> String {
        self.names
            .get(index)
            .map_or(format!("band {} of `{}`", index + 1, self.axis), |name| format!("the band `{name}`"))
    }
}

fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// A place on the level axes, as `x = 3` or `x = 3, y = 5`.
fn place(across: &[f64]) -> String {
    across.iter().zip(AXES).map(|(&x, axis)| format!("{axis} = {}", number(x))).collect::<Vec<_>>().join(", ")
}

impl Relief {
    /// Refuses horizons that have no value somewhere, that meet, or that do not fit the sides.
    pub fn new(level: &[Axis], last: &Spacing, surround: &Surround<'_>) -> Result<Self> {
        let titles = Titles { axis: AXES[level.len()], names: &last.names };
        let nodes: f64 = level.iter().map(|axis| (axis.physical * surround.order + 1) as f64).product();
        // The heights are kept, and working one horizon out takes a few more arrays of that size.
        crate::memory::reserve(8.0 * nodes * (last.ends.len() + 8) as f64)?;

        let rule = Quadrature::new(surround.order);
        let lattice: Vec<Vec<f64>> = level.iter().map(|axis| axis.physical_nodes(&rule)).collect();
        let extents: Vec<[f64; 2]> = level.iter().map(|axis| axis.extent).collect();
        let horizons: Vec<Horizon> = last.ends.iter().map(|end| end.level_beyond(extents.clone())).collect();
        let heights_of = |(index, horizon): (usize, &Horizon)| {
            horizon
                .on_lattice(&lattice)
                .map_err(|cause| Error::new(Subject::Mesh, format!("{} {cause}", titles.horizon(index))))
        };
        let mut relief = Self {
            heights: horizons.iter().enumerate().map(heights_of).collect::<Result<_>>()?,
            horizons,
            lattice,
            elements: last.elements.clone(),
            straight_ends: Vec::new(),
            steepest: Extreme::default(),
            thinnest: Extreme::default(),
            hair: 0.0,
        };
        (0..relief.elements.len()).try_for_each(|band| relief.check_band(band, &titles))?;
        relief.check_sides(level, surround, &titles)?;
        relief.straight_ends = relief.straighten_ends();
        relief.steepest = relief.find_steepest();
        relief.thinnest = relief.find_thinnest();
        relief.hair = relief.find_hair(level);
        Ok(relief)
    }

    /// The coordinates of a node of the level axes.
    fn across(&self, mut node: usize) -> Vec<f64> {
        let coordinate = |along: &Vec<f64>| {
            let index = node % along.len();
            node /= along.len();
            along[index]
        };
        self.lattice.iter().map(coordinate).collect()
    }

    fn on_horizon(&self, horizon: usize, node: usize) -> Vec<f64> {
        [self.across(node), vec![self.heights[horizon][node]]].concat()
    }

    /// Those of a band at each node.
    fn thicknesses(&self, band: usize) -> impl Iterator<Item = f64> {
        self.heights[band].iter().zip(&self.heights[band + 1]).map(|(low, high)| high - low)
    }

    /// The node at which a band is thinnest, and its thickness there.
    fn waist(&self, band: usize) -> (usize, f64) {
        self.thicknesses(band).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    fn greatest_thickness(&self, band: usize) -> f64 {
        self.thicknesses(band).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The greatest thickness of an element of a band.
    pub fn thickest_in(&self, band: usize) -> f64 {
        self.greatest_thickness(band) / self.elements[band] as f64
    }

    /// The least and the greatest last coordinate.
    fn extent(&self) -> [f64; 2] {
        range(self.heights.iter().flatten().copied())
    }

    fn check_band(&self, band: usize, titles: &Titles<'_>) -> Result<()> {
        let (node, least) = self.waist(band);
        let greatest = self.greatest_thickness(band);
        let at = place(&self.across(node));
        let [low, high] = [band, band + 1].map(|horizon| number(self.heights[horizon][node]));
        let name = titles.band(band);
        if greatest <= 0.0 {
            refuse!(
                Subject::Mesh,
                "{name} runs from {low} to {high} at {at}; the ends of `{}` must increase",
                titles.axis
            );
        }
        if least < -PINCHED * greatest {
            refuse!(Subject::Mesh, "the horizons of {name} cross: at {at} it runs from {low} to {high}");
        }
        if least < PINCHED * greatest {
            refuse!(
                Subject::Mesh,
                "{name} pinches out at {at}, where it is {} thick. Its elements run through the whole box, so keep some \
                 thickness there, as with `max` or `min`; or leave that horizon to the materials",
                digits(least.max(0.0), 2)
            );
        }
        Ok(())
    }

    fn check_sides(&self, level: &[Axis], surround: &Surround<'_>, titles: &Titles<'_>) -> Result<()> {
        let [lowest, highest] = self.extent();
        let slack = EQUAL * (highest - lowest);
        for (end, horizon) in [0, self.heights.len() - 1].into_iter().enumerate() {
            let side = Side::new(level.len(), end);
            let [low, high] = range(self.heights[horizon].iter().copied());
            let what = match surround.sides[side as usize].kind {
                Boundary::Layer => "a layer",
                Boundary::Periodic => "a periodic side",
                Boundary::Dirichlet | Boundary::Neumann => continue,
            };
            if high - low > slack {
                refuse!(
                    Subject::Boundary(side.name()),
                    "{what} needs a level side, but `{0}` is a horizon from {1} to {2}. Make `{0}` \"dirichlet\" or \
                     \"neumann\" under `[boundary]`, or add a level end beyond it",
                    side.name(),
                    number(low),
                    number(high)
                );
            }
        }
        for (axis, stride) in self.strides().enumerate().filter(|(axis, _)| level[*axis].is_periodic()) {
            let count = self.lattice[axis].len();
            for (horizon, heights) in self.heights.iter().enumerate() {
                let opposite = |node: usize| node + (count - 1) * stride;
                let mut on_first_side = (0..heights.len()).filter(|node| (node / stride).is_multiple_of(count));
                if let Some(node) = on_first_side.find(|&node| (heights[node] - heights[opposite(node)]).abs() > slack)
                {
                    refuse!(
                        Subject::Boundary(Side::new(axis, 0).name()),
                        "the box is periodic along {}, but {} is not: it leaves at {} and comes back at {}",
                        AXES[axis],
                        titles.horizon(horizon),
                        point(&self.on_horizon(horizon, opposite(node))),
                        point(&self.on_horizon(horizon, node))
                    );
                }
            }
        }
        Ok(())
    }

    /// The distance between two nodes of each level axis in `heights`.
    fn strides(&self) -> impl Iterator<Item = usize> {
        [1, self.lattice[0].len()].into_iter().take(self.lattice.len())
    }

    /// They span the whole height, in proportion to the bands' greatest thicknesses.
    fn straighten_ends(&self) -> Vec<f64> {
        let [low, high] = self.extent();
        let thicknesses: Vec<f64> = (0..self.elements.len()).map(|band| self.greatest_thickness(band)).collect();
        let scale = (high - low) / thicknesses.iter().sum::<f64>();
        let starts = (0..thicknesses.len()).map(|band| low + scale * thicknesses[..band].iter().sum::<f64>());
        starts.chain([high]).collect()
    }

    fn find_steepest(&self) -> Extreme {
        let mut steepest = Extreme { value: 0.0, at: self.on_horizon(0, 0) };
        for (horizon, heights) in self.heights.iter().enumerate() {
            for node in 0..heights.len() {
                let along = |(coordinates, stride): (&Vec<f64>, usize)| {
                    let index = node / stride % coordinates.len();
                    let next = coordinates.get(index + 1)?;
                    Some((heights[node + stride] - heights[node]) / (next - coordinates[index]))
                };
                let slope = self.lattice.iter().zip(self.strides()).filter_map(along).fold(0.0, f64::hypot);
                if slope > steepest.value {
                    steepest = Extreme { value: slope, at: self.on_horizon(horizon, node) };
                }
            }
        }
        steepest
    }

    fn find_thinnest(&self) -> Extreme {
        let of_band = |band: usize| {
            let (node, thickness) = self.waist(band);
            Extreme { value: thickness / self.elements[band] as f64, at: self.on_horizon(band, node) }
        };
        (0..self.elements.len()).map(of_band).min_by(|a, b| a.value.total_cmp(&b.value)).unwrap_or_default()
    }

    /// A point also moves inwards along the level axes. It must stay on its side of a sloping horizon all the same.
    fn find_hair(&self, level: &[Axis]) -> f64 {
        let farthest = |[low, high]: [f64; 2]| low.abs().max(high.abs());
        let of_axis = |axis: &Axis| axis.largest_size() * nudge(axis.largest_size(), farthest(axis.extent));
        let sideways: f64 = level.iter().map(of_axis).sum();
        let thinnest = self.thinnest.value;
        (nudge(thinnest, farthest(self.extent())) + 4.0 * self.steepest.value * sideways / thinnest).min(1e-3)
    }

    /// The floor of some elements of a box with these `axes`.
    pub fn floor(&self, axes: &[Axis], elements: &[[usize; 3]], rule: &Quadrature) -> Floor {
        let last = axes.len() - 1;
        let lanes = elements.len();
        let mut height = vec![0.0; rule.points(last) * lanes];
        let mut thickness = height.clone();
        for (lane, indices) in elements.iter().enumerate() {
            let row = indices[last];
            let (band, below) = axes[last].band_of(row);
            for point in 0..rule.points(last) {
                let index = point * lanes + lane;
                if axes[last].in_layer(row) {
                    height[index] = axes[last].coordinate(row, 0.0);
                    thickness[index] = axes[last].size(row);
                    continue;
                }
                let along = |axis: usize| axes[axis].nearest_node(indices[axis], rule.index(point, axis), rule.order());
                let node: usize = self.strides().enumerate().map(|(axis, stride)| along(axis) * stride).sum();
                let [low, high] = [band, band + 1].map(|horizon| self.heights[horizon][node]);
                thickness[index] = (high - low) / self.elements[band] as f64;
                height[index] = low + below as f64 * thickness[index];
            }
        }
        let mut shape = Points::shape(rule, axes.len(), lanes);
        shape[last] = 1;
        Floor { height: Array::new(shape, height), thickness: Array::new(shape, thickness) }
    }

    /// The last coordinate at some shares of the way through elements, a hair inside them.
    pub fn inside(&self, floor: &Floor, shares: &Array) -> Array {
        &floor.height + &(&floor.thickness * &shares.map(|share| share.clamp(self.hair, 1.0 - self.hair)))
    }

    /// Turns the geometry of some elements of the straight box into that of the curved one.
    pub fn bend(&self, axes: &[Axis], elements: &[[usize; 3]], rule: &Quadrature, points: &mut Points) {
        let last = axes.len() - 1;
        let floor = self.floor(axes, elements, rule);
        let shares = Array::along(last, rule.nodes.to_vec());
        let position = self.inside(&floor, &shares);
        let beyond = position.zip(&points.depth[last], |own, depth| if depth < 0.0 { own } else { f64::NAN });
        points.anchor[last] =
            beyond.zip(&points.anchor[last], |own, straight| if own.is_nan() { straight } else { own });
        points.position[last] = position;

        let per_height = floor.thickness.map(f64::recip);
        let straight = points.metric[last][last].replace(per_height.clone()).expect("a box has its sizes");
        let stretch = &floor.thickness * &straight;
        points.weight = &points.weight * &stretch;
        points.jacobian = &points.jacobian * &stretch;
        for axis in 0..last {
            let slope = |values: &Array| slope_along(values, axis, elements.len(), rule);
            let rise = &slope(&floor.height) + &(&slope(&floor.thickness) * &shares);
            let per_length = points.metric[axis][axis].as_ref().expect("a box has its sizes");
            points.metric[last][axis] =
                Some((&rise * &per_height).zip(per_length, |rise, per_length| 0.0 - rise * per_length));
        }
    }

    /// The heights of all horizons over each point of a lattice of the level axes; `None` where one has no value.
    pub fn columns(&self, lattice: &[Vec<f64>]) -> Vec<Option<Vec<f64>>> {
        let all: Result<Vec<Vec<f64>>, String> =
            self.horizons.iter().map(|horizon| horizon.on_lattice(lattice)).collect();
        match all {
            Ok(all) => (0..all[0].len()).map(|column| Some(all.iter().map(|own| own[column]).collect())).collect(),
            Err(_) => lattice_points(lattice).iter().map(|across| self.column(across)).collect(),
        }
    }

    /// The same over one point.
    pub fn column(&self, across: &[f64]) -> Option<Vec<f64>> {
        self.horizons.iter().map(|horizon| horizon.at(across).ok()).collect()
    }

    /// Where a height in a column is on the straight axis.
    ///
    /// It goes by the true horizons, and not by the elements' polynomials. So a point on the ground lies on the mesh's top.
    pub fn straightened(&self, column: &[f64], height: f64) -> f64 {
        let ends = &self.straight_ends;
        match column.iter().position(|&horizon| height < horizon) {
            Some(0) => ends[0] + (height - column[0]),
            Some(above) => {
                let share = (height - column[above - 1]) / (column[above] - column[above - 1]);
                ends[above - 1] + share * (ends[above] - ends[above - 1])
            }
            None => ends[ends.len() - 1] + (height - column[column.len() - 1]),
        }
    }
}

/// The slope along a reference axis of values on a floor. It is exactly zero along a line on which they are equal.
fn slope_along(values: &Array, axis: usize, lanes: usize, rule: &Quadrature) -> Array {
    let all = values.values();
    let stride = lanes * rule.points(axis);
    let first_of_line = |index: usize| index - index / stride % rule.nodes.len() * stride;
    let rises: Vec<f64> = (0..all.len()).map(|index| all[index] - all[first_of_line(index)]).collect();
    let mut slope = vec![0.0; all.len()];
    rule.add_slope(axis, lanes, &rises, &mut slope);
    Array::new(values.shape(), slope)
}
