//! The points of a case that lie where a file says that one is.

use std::collections::HashMap;

use pml_runtime::internal::formats::segy::Position;

/// X and Y on the map, and the last coordinate of the case.
pub type Point = [f64; 3];

/// Where a file has the last coordinate of a case.
#[derive(Clone, Copy, PartialEq)]
pub enum Vertical {
    Elevation,
    /// The case's last axis points down.
    Depth,
    /// A section that was written as if it lay flat on the map.
    OnTheMap,
    /// The file has none, so the others must do.
    Absent,
}

impl Vertical {
    /// The ways to read some positions, the likeliest first.
    pub fn candidates(mut positions: impl Iterator<Item = Position>, dimension: usize) -> Vec<Self> {
        let mut all = vec![Self::Elevation, Self::Depth];
        if positions.all(|position| position.elevation == 0.0) {
            all.extend((dimension == 2).then_some(Self::OnTheMap));
            all.push(Self::Absent);
        }
        all
    }

    pub fn of_file(self, Position { map: [x, y], elevation }: Position, dimension: usize) -> Point {
        let last = match self {
            Self::Elevation => elevation,
            Self::Depth => -elevation,
            Self::OnTheMap => y,
            Self::Absent => 0.0,
        };
        [x, if dimension == 3 { y } else { 0.0 }, last]
    }

    pub fn of_case(self, at: &[f64]) -> Point {
        [at[0], if at.len() == 3 { at[1] } else { 0.0 }, if self == Self::Absent { 0.0 } else { at[at.len() - 1] }]
    }
}

fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// One of the points, and how far it is from the one that was looked for.
#[derive(Clone, Copy)]
pub struct Near {
    pub index: usize,
    pub distance: f64,
}

/// Some numbered points, in cubes that are twice as large as the tolerance.
pub struct Finder {
    tolerance: f64,
    cubes: HashMap<[i64; 3], Vec<(usize, Point)>>,
}

impl Finder {
    pub fn new(points: impl Iterator<Item = (usize, Point)>, tolerance: f64) -> Self {
        let mut finder = Self { tolerance, cubes: HashMap::new() };
        for (index, point) in points {
            finder.cubes.entry(point.map(|x| finder.cube(x))).or_default().push((index, point));
        }
        finder
    }

    fn cube(&self, coordinate: f64) -> i64 {
        (coordinate / (2.0 * self.tolerance)).floor() as i64
    }

    /// Those within the tolerance of a point.
    pub fn near(&self, at: Point) -> Vec<Near> {
        let along = |axis: usize| self.cube(at[axis] - self.tolerance)..=self.cube(at[axis] + self.tolerance);
        let cubes = along(0).flat_map(|x| along(1).flat_map(move |y| along(2).map(move |z| [x, y, z])));
        let points = cubes.filter_map(|cube| self.cubes.get(&cube)).flatten();
        let all = points.map(|&(index, point)| Near { index, distance: distance(point, at) });
        all.filter(|near| near.distance <= self.tolerance).collect()
    }

    /// The distance from a point to the nearest of all.
    pub fn least_distance(&self, at: Point) -> f64 {
        self.cubes.values().flatten().map(|&(_, point)| distance(point, at)).fold(f64::INFINITY, f64::min)
    }
}
