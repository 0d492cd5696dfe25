//! The search for the cell that holds a point.

use super::patch::{Bounds, Patch, Vector, bounds_of};

/// A lattice of lists of the cells that may reach into each of its boxes.
pub struct Buckets {
    bounds: Bounds,
    counts: [usize; 3],
    cells: Vec<Vec<u32>>,
    dimension: usize,
    /// A box that holds each cell.
    reaches: Vec<Bounds>,
}

impl Buckets {
    /// The patches have one dimension.
    pub fn new<'a>(patches: impl ExactSizeIterator<Item = &'a Patch> + Clone) -> Self {
        let dimension = patches.clone().next().map_or(0, Patch::dimension);
        let bounds = bounds_of(patches.clone().flat_map(|patch| &patch.nodes));
        let lengths = bounds.map(|[low, high]| high - low);

        // The shortest axis goes first, since it may have room for only one box.
        let mut axes: Vec<usize> = (0..dimension).collect();
        axes.sort_by(|&a, &b| lengths[a].total_cmp(&lengths[b]));
        let mut boxes = patches.len() as f64 / 4.0 + 1.0;
        let mut counts = [1; 3];
        for (done, &axis) in axes.iter().enumerate() {
            let room: f64 = axes[done..].iter().map(|&other| lengths[other] / lengths[axis]).product();
            counts[axis] = ((boxes / room).powf(1.0 / (dimension - done) as f64).min(boxes) as usize).max(1);
            boxes /= counts[axis] as f64;
        }

        let reaches: Vec<Bounds> = patches.map(Patch::reach).collect();
        let mut buckets = Self { bounds, counts, cells: vec![Vec::new(); counts.iter().product()], dimension, reaches };
        for cell in 0..buckets.reaches.len() as u32 {
            let reach = buckets.reaches[cell as usize];
            let [xs, ys, zs] = [0, 1, 2].map(|a| buckets.index(a, reach[a][0])..=buckets.index(a, reach[a][1]));
            for line in zs.flat_map(|z| ys.clone().map(move |y| z * counts[1] + y)) {
                xs.clone().for_each(|x| buckets.cells[line * counts[0] + x].push(cell));
            }
        }
        buckets
    }

    fn index(&self, axis: usize, x: f64) -> usize {
        let [low, high] = self.bounds[axis];
        (((x - low) / (high - low) * self.counts[axis] as f64) as usize).min(self.counts[axis] - 1)
    }

    /// The cells that may hold a point, in increasing order.
    pub fn near(&self, at: Vector) -> impl Iterator<Item = usize> {
        let bucket = (0..3).rev().fold(0, |outer, axis| outer * self.counts[axis] + self.index(axis, at[axis]));
        let may_hold = move |&cell: &usize| {
            self.reaches[cell].iter().zip(at).take(self.dimension).all(|([low, high], x)| (*low..=*high).contains(&x))
        };
        self.cells[bucket].iter().map(|&cell| cell as usize).filter(may_hold)
    }
}
