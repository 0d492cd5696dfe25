//! The map from the unit square onto a cell, its inverse, and the search for the cell that holds a point.

use super::cells::end_at;

/// A biquadratic map, by the images of (i/2, j/2) at index `i + 3 j`. Straight cells are a special case.
#[derive(Clone, Debug)]
pub struct Patch(pub [[f64; 2]; 9]);

/// The quadratic Lagrange basis on 0, 1/2, 1.
fn basis(x: f64) -> [f64; 3] {
    [(1.0 - x) * (1.0 - 2.0 * x), 4.0 * x * (1.0 - x), x * (2.0 * x - 1.0)]
}

fn slopes(x: f64) -> [f64; 3] {
    [4.0 * x - 3.0, 4.0 - 8.0 * x, 4.0 * x - 1.0]
}

/// The least and the greatest x, then y.
pub fn bounds_of(points: impl IntoIterator<Item = [f64; 2]>) -> [[f64; 2]; 2] {
    let widen = |bounds: [[f64; 2]; 2], p: [f64; 2]| [0, 1].map(|a| [bounds[a][0].min(p[a]), bounds[a][1].max(p[a])]);
    points.into_iter().fold([[f64::MAX, f64::MIN]; 2], widen)
}

impl Patch {
    /// The bilinear map with corner `i + 2 j` at (i, j).
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub fn straight(corners: [[f64; 2]; 4]) -> Self {
        let mix = |a: [f64; 2], b: [f64; 2], i: usize| [a, [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0], b][i];
        let [a, b, c, d] = corners;
        Self(std::array::from_fn(|n| mix(mix(a, b, n % 3), mix(c, d, n % 3), n / 3)))
    }

    /// Swaps the reference axes, which reverses the orientation.
    pub fn transpose(&mut self) {
        self.0 = std::array::from_fn(|n| self.0[n / 3 + 3 * (n % 3)]);
    }

    /// Combines the nodes relative to the first, so that a distant origin costs no digits.
    fn combine(&self, along: [f64; 3], across: [f64; 3]) -> [f64; 2] {
        [0, 1].map(|a| (1..9).map(|n| along[n % 3] * across[n / 3] * (self.0[n][a] - self.0[0][a])).sum())
    }

    pub fn position(&self, [u, v]: [f64; 2]) -> [f64; 2] {
        let offset = self.combine(basis(u), basis(v));
        [self.0[0][0] + offset[0], self.0[0][1] + offset[1]]
    }

    /// The determinant of the map, and the inverse of its Jacobian as `[reference axis][physical axis]`.
    pub fn metric(&self, [u, v]: [f64; 2]) -> (f64, [[f64; 2]; 2]) {
        let ([xu, yu], [xv, yv]) = (self.combine(slopes(u), basis(v)), self.combine(basis(u), slopes(v)));
        let determinant = xu * yv - xv * yu;
        (determinant, [[yv, -xv], [-yu, xu]].map(|row| row.map(|entry| entry / determinant)))
    }

    pub fn determinant(&self, within: [f64; 2]) -> f64 {
        self.metric(within).0
    }

    /// Whether the determinant is clearly positive on a 5 × 5 lattice.
    pub fn is_untangled(&self) -> bool {
        let least = 1e-9 * self.size().powi(2);
        (0..25).all(|n| self.determinant([f64::from(n % 5) / 4.0, f64::from(n / 5) / 4.0]) > least)
    }

    /// The sides of its bounding box.
    pub fn extents(&self) -> [f64; 2] {
        bounds_of(self.0).map(|[low, high]| high - low)
    }

    /// The longer of those.
    pub fn size(&self) -> f64 {
        let [x, y] = self.extents();
        x.max(y)
    }

    /// The angle that it fills round a point on its outline.
    pub fn angle_at(&self, [u, v]: [f64; 2]) -> f64 {
        let (Some(end_of_u), Some(end_of_v)) = (end_at(u), end_at(v)) else { return std::f64::consts::PI };
        let ([xu, yu], [xv, yv]) = (self.combine(slopes(u), basis(v)), self.combine(basis(u), slopes(v)));
        // At two of the corners one side runs against its axis.
        let sign = if end_of_u == end_of_v { 1.0 } else { -1.0 };
        (xu * yv - xv * yu).atan2(sign * (xu * xv + yu * yv))
    }

    /// A box that holds it, bulges included.
    fn reach(&self) -> [[f64; 2]; 2] {
        bounds_of(self.0).map(|[low, high]| [low - 0.13 * (high - low), high + 0.13 * (high - low)])
    }

    /// The reference coordinates of a point, if it is in the cell.
    pub fn invert(&self, target: [f64; 2]) -> Option<[f64; 2]> {
        if self.reach().iter().zip(target).any(|(range, x)| !(range[0]..=range[1]).contains(&x)) {
            return None;
        }
        let mut within = [0.5; 2];
        for _ in 0..40 {
            let (offset, metric) = (self.combine(basis(within[0]), basis(within[1])), self.metric(within).1);
            let miss = [0, 1].map(|a| (target[a] - self.0[0][a]) - offset[a]);
            let change = metric.map(|row| row[0] * miss[0] + row[1] * miss[1]);
            within = [0, 1].map(|a| (within[a] + change[a]).clamp(-0.1, 1.1));
            if change[0].abs() + change[1].abs() < 1e-11 {
                return within
                    .iter()
                    .all(|x| (-1e-7..=1.0 + 1e-7).contains(x))
                    .then(|| within.map(|x| x.clamp(0.0, 1.0)));
            }
        }
        None
    }
}

/// A lattice of lists of the cells that may reach into each square.
pub struct Buckets {
    bounds: [[f64; 2]; 2],
    counts: [usize; 2],
    cells: Vec<Vec<u32>>,
}

impl Buckets {
    pub fn new<'a>(patches: impl ExactSizeIterator<Item = &'a Patch> + Clone) -> Self {
        let bounds = bounds_of(patches.clone().flat_map(|patch| patch.0));
        let squares = patches.len() as f64 / 4.0 + 1.0;
        let aspect = (bounds[0][1] - bounds[0][0]) / (bounds[1][1] - bounds[1][0]);
        let counts = [aspect, 1.0 / aspect].map(|ratio| ((squares * ratio).sqrt().min(squares) as usize).max(1));
        let mut buckets = Self { bounds, counts, cells: vec![Vec::new(); counts[0] * counts[1]] };
        for (cell, patch) in patches.enumerate() {
            let reach = patch.reach();
            let [columns, rows] = [0, 1].map(|a| buckets.index(a, reach[a][0])..=buckets.index(a, reach[a][1]));
            for row in rows {
                columns.clone().for_each(|column| buckets.cells[row * counts[0] + column].push(cell as u32));
            }
        }
        buckets
    }

    fn index(&self, axis: usize, x: f64) -> usize {
        let [low, high] = self.bounds[axis];
        (((x - low) / (high - low) * self.counts[axis] as f64) as usize).min(self.counts[axis] - 1)
    }

    /// The cells that may hold a point, in increasing order.
    pub fn near(&self, [x, y]: [f64; 2]) -> &[u32] {
        &self.cells[self.index(1, y) * self.counts[0] + self.index(0, x)]
    }
}
