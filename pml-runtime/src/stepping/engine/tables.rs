//! The coefficients of each row, in the kernels' layout.
//!
//! Equal lines are stored once, so whatever is uniform stays in the cache and costs no bandwidth. That is how one
//! kernel serves a uniform medium, a varying speed and a varying density.

use std::borrow::Cow;
use std::collections::HashMap;

use super::Number;
use super::layout::{Window, find};
use super::site::{Batch, Site};
use crate::error::{Result, Subject, refuse};
use crate::kernel::lanes::BATCH_BYTES;
use crate::kernel::program::{Geometry, Lump, Region, Table};
use crate::numerics::array::Array;
use crate::numerics::formula::Variable;
use crate::wording::point;

/// Added to a node's count of elements where fields vanish.
const FIXED: f64 = 1e9;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Vector([u8; BATCH_BYTES]);
// SAFETY: bytes with no padding.
unsafe impl bytemuck::Zeroable for Vector {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Vector {}

/// Where in the pool a table's first line is, and the list of how far each line is from that.
pub type Start = [u32; 2];

/// The coefficients of one row.
#[derive(Default)]
pub struct Tables {
    pool: Vec<Vector>,
    /// `[span][batch][table]`: where each starts in the pool. On a box, a batch's node tables follow its point tables.
    pub batches: Vec<Vec<Start>>,
    /// `[span][block][table]`: the node tables of an unstructured mesh.
    pub blocks: Vec<Vec<Start>>,
}

impl Tables {
    pub fn pool<T: Number>(&self) -> &[T] {
        bytemuck::cast_slice(&self.pool)
    }

    /// The values of a table whose lines have `side` points, followed by others.
    pub fn values<T: Number>(&self, [first, list]: Start, side: usize) -> impl Iterator<Item = f64> {
        let lines: &[i32] = bytemuck::cast_slice(&self.pool[list as usize / T::WIDTH..]);
        let line = move |&from: &i32| &self.pool::<T>()[first.wrapping_add_signed(from) as usize..][..side * T::WIDTH];
        lines.iter().flat_map(line).map(|&value| value.into())
    }

    /// The point tables of a batch, or the node tables of a block, and its region.
    pub fn of<'a, T: Number>(
        &'a self,
        site: &'a Site<T>,
        row: usize,
        batch: usize,
        of_nodes: bool,
    ) -> Option<(&'a Region, &'a [Start])> {
        let row = &site.storage.shelf(row).row;
        let spans = if of_nodes { &row.blocks } else { &row.batches };
        let index = find(spans, batch)?;
        let (span, region) = (spans[index], &site.program.regions[spans[index].region]);
        let apart = of_nodes && site.program.geometry == Geometry::Unstructured;
        let starts = if apart { &self.blocks[index] } else { &self.batches[index] };
        let own = &starts[(batch - span.first) * (starts.len() / span.count)..];
        Some((region, if of_nodes && !apart { &own[region.point_tables.len()..] } else { own }))
    }
}

/// A pool that is being filled.
#[derive(Default)]
struct Pool {
    vectors: Vec<Vector>,
    known: HashMap<u64, usize>,
}

impl Pool {
    /// Where some bytes start, in vectors, after taking them in if they are new.
    fn intern(&mut self, bytes: &[u8]) -> usize {
        let word = |bytes: &[u8]| bytemuck::pod_read_unaligned::<u64>(bytes);
        let hash = bytes
            .chunks_exact(8)
            .step_by(1 + bytes.len() / 256 * 2)
            .fold(0u64, |hash, bytes| (hash.rotate_left(5) ^ word(bytes)).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let start = self.known.entry(hash).or_insert(self.vectors.len());
        if !bytemuck::cast_slice(&self.vectors[*start..]).starts_with(bytes) {
            *start = self.vectors.len();
            self.vectors.extend(bytes.chunks_exact(BATCH_BYTES).map(bytemuck::pod_read_unaligned::<Vector>));
        }
        *start
    }

    /// Takes in a table whose lines have `side` points, and says where it starts. `None` if a value is
    /// beyond the type's range.
    fn add<T: Number>(&mut self, values: &[f64], conversion: f64, side: usize) -> Option<Start> {
        // What is too small to matter beside 1 would only breed subnormals.
        let stored = |value: f64| T::from_f64(if value.abs() < T::FLOOR * 1e-2 { 0.0 } else { value });
        let values: Vec<T> = values.iter().map(|value| stored(value * conversion)).collect();
        let starts: Vec<usize> =
            values.chunks(side * T::WIDTH).map(|line| self.intern(bytemuck::cast_slice(line)) * T::WIDTH).collect();
        // Tables that vary everywhere share one list too, so that their values lie end to end.
        let mut lines: Vec<i32> = starts.iter().map(|start| start.wrapping_sub(starts[0]) as i32).collect();
        lines.resize(lines.len().next_multiple_of(BATCH_BYTES / 4), 0);
        let list = self.intern(bytemuck::cast_slice(&lines)) * T::WIDTH;
        let fits = T::peak(&values).is_finite() && i32::try_from(self.vectors.len() * T::WIDTH).is_ok();
        fits.then_some([starts[0] as u32, list as u32])
    }
}

/// Sets up the rows of a run one after another, since each adds to the nodes of the next.
pub struct Builder<'a, T> {
    site: &'a Site<T>,
    /// One for each lump, then the count of the elements at each node.
    windows: Vec<Window>,
    /// The last row whose elements were added to the windows.
    reached: Option<usize>,
}

impl<'a, T: Number> Builder<'a, T> {
    pub fn new(site: &'a Site<T>) -> Self {
        Self { site, windows: (0..=site.program.lumps.len()).map(|_| Window::new()).collect(), reached: None }
    }

    /// Adds a row's elements to the lumps.
    pub fn lump(&mut self, row: usize, batches: &[Batch<'_>]) {
        let (site, layout) = (self.site, &self.site.layout);
        let nodes = |row: usize| layout.row(row).length * layout.block;
        let passed = if self.reached.is_some_and(|reached| reached + 1 == row) { nodes(row - 1) } else { usize::MAX };
        let length = nodes(row) + nodes(row + 1);
        self.windows.iter_mut().for_each(|window| window.slide(passed, length));
        self.reached = Some(row);
        for Batch { index, region, elements, sample } in batches {
            let (Some(sample), nodes) = (sample, layout.nodes(row, *index)) else { continue };
            let wanted = |lump: &Lump| lump.damped & !region.damped == 0 && (lump.face.is_none() || region.separable);
            for (lump, window) in site.program.lumps.iter().zip(&mut self.windows).filter(|pair| wanted(pair.0)) {
                let mut values = site.lanes(&sample.evaluate(&lump.formula, site.dt), sample, elements.len());
                if let Some(axis) = lump.face {
                    let stride = site.domain.rule.points(axis) * layout.width;
                    values.chunks_mut(stride * (site.program.order + 1)).for_each(|lines| lines[stride..].fill(0.0));
                }
                window.add(nodes, &values);
            }
            let mut counts = site.lanes(&Array::uniform(1.0), sample, elements.len());
            for (lane, &element) in elements.iter().enumerate() {
                site.domain
                    .cells
                    .fixed_points(element, &site.domain.rule)
                    .into_iter()
                    .for_each(|p| counts[p * layout.width + lane] = FIXED);
            }
            self.windows[site.program.lumps.len()].add(nodes, &counts);
        }
    }

    pub fn row(&mut self, row: usize, batches: &[Batch<'_>]) -> Result<Tables> {
        let (site, order) = (self.site, self.site.program.order);
        if row > 0 && self.reached != Some(row - 1) {
            self.lump(row - 1, &site.batches(row - 1, None)?);
        }
        self.lump(row, batches);
        let (mut pool, mut at_points) = (Pool::default(), Vec::<Vec<Start>>::new());
        for Batch { region, elements, sample, .. } in batches {
            let mut table = |table: &Table| {
                let values = sample.as_ref().map_or_else(
                    || vec![0.0; site.layout.batch],
                    |s| site.lanes(&s.evaluate(&table.formula, site.dt), s, elements.len()),
                );
                pool.add::<T>(&values, site.units.conversion(table), order + 1)
                    .map_or_else(|| out_of_range(site, row), Ok)
            };
            at_points.push(region.point_tables.iter().map(&mut table).collect::<Result<_>>()?);
        }
        let (mut tables, mut at_points, here) =
            (Tables::default(), at_points.into_iter(), &site.storage.shelf(row).row);
        if site.program.geometry == Geometry::Unstructured {
            tables.batches =
                here.batches.iter().map(|span| at_points.by_ref().take(span.count).flatten().collect()).collect();
        }
        for span in &here.blocks {
            let mut starts = Vec::new();
            for block in span.first..span.first + span.count {
                starts.extend(at_points.next().into_iter().flatten());
                for (index, table) in site.program.regions[span.region].node_tables.iter().enumerate() {
                    let values = self.at_nodes(&site.program.regions[span.region], index, block);
                    starts.push(
                        pool.add::<T>(&values, site.units.conversion(table), order)
                            .map_or_else(|| out_of_range(site, row), Ok)?,
                    );
                }
            }
            if site.program.geometry == Geometry::Box { &mut tables.batches } else { &mut tables.blocks }.push(starts);
        }
        pool.vectors.shrink_to_fit();
        Ok(Tables { pool: pool.vectors, ..tables })
    }

    /// A node table on one block. Where there is no free node it is zero, so the field stays zero there.
    fn at_nodes(&self, region: &Region, index: usize, block: usize) -> Vec<f64> {
        let (site, table) = (self.site, &region.node_tables[index]);
        let part = |window: usize| &self.windows[window].values[block * site.layout.block..][..site.layout.block];
        let values = table.formula.evaluate(&|variable| {
            Cow::Owned(match variable {
                Variable::Lump(lump) => Array::along(0, part(lump).to_vec()),
                Variable::Parameter(index) => Array::uniform(site.domain.parameters[index]),
                _ => Array::uniform(site.dt),
            })
        });
        // A line may start at a fixed node.
        let most = if region.passes.iter().flat_map(|pass| &pass.lines).any(|line| line.table == index) {
            f64::INFINITY
        } else {
            FIXED
        };
        let mut values = values.spread([site.layout.block, 1, 1]);
        for (value, &count) in values.iter_mut().zip(part(site.program.lumps.len())) {
            *value = if count > 0.0 && count < most { *value } else { 0.0 };
        }
        values
    }
}

fn out_of_range<T: Number, V>(site: &Site<T>, row: usize) -> Result<V> {
    let near = site
        .domain
        .cells
        .points(&site.layout.elements(row.saturating_sub(1), 0)[..1], &site.domain.rule)
        .coordinates(0);
    refuse!(
        Subject::Step,
        "a coefficient of the scheme is not a finite {} in the row of elements that starts near {}: check the materials, the parameters and the step",
        std::any::type_name::<T>(),
        point(&near)
    )
}
