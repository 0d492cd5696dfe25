//! Some elements of a domain, with their own geometry, materials, damping and boundaries.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::problem::domain::Domain;
use crate::problem::sample::Sample;
use crate::zone::Zone;

/// The elements that are stepped together.
pub const LANES: usize = 8;

/// The vectors of nodes that are computed at a time. A patch has a whole number of those.
pub const NODE_VECTORS: usize = 16;

/// The node of the lanes that fill up a batch. Fields vanish there.
pub const SPARE_NODE: u32 = 0;

/// An element of the domain in its place in a patch.
pub struct Piece {
    pub element: usize,
    /// A number for the node at each point. Pieces are joined wherever they have the same.
    pub nodes: Vec<usize>,
    /// The points at which continuous fields vanish.
    pub held: Vec<usize>,
    /// The axis whose layer has no damping here, so that the piece stands for the medium in front of that layer.
    pub undamped_axis: Option<usize>,
}

/// [`LANES`] pieces.
pub struct Batch<'a> {
    pub sample: Sample<'a>,
    /// Those that any of them has.
    pub zone: Zone,
    /// `[point][lane]`.
    pub nodes: Vec<[u32; LANES]>,
}

/// A mesh on which noise is stepped.
pub struct Patch<'a> {
    pub(super) domain: &'a Domain,
    pub(super) batches: Vec<Batch<'a>>,
    /// For each node, whether continuous fields vanish there.
    pub(super) held: Vec<bool>,
}

impl<'a> Patch<'a> {
    /// The whole domain.
    pub fn whole(domain: &'a Domain) -> Result<Self> {
        Self::cut(domain, 0..domain.cells.count(), &FxHashSet::default())
    }

    /// Some elements, held at the nodes `on_cut` as well as on the domain's own fixed sides.
    fn cut(domain: &'a Domain, elements: impl Iterator<Item = usize>, on_cut: &FxHashSet<usize>) -> Result<Self> {
        let mut pieces = Vec::new();
        for element in elements {
            let nodes = domain.cells.nodes(element, domain.rule.order());
            let mut held = domain.cells.fixed_points(element, &domain.rule);
            held.extend((0..nodes.len()).filter(|&point| on_cut.contains(&nodes[point])));
            pieces.push(Piece { element, nodes, held, undamped_axis: None });
        }
        Self::new(domain, pieces)
    }

    pub(super) fn new(domain: &'a Domain, mut pieces: Vec<Piece>) -> Result<Self> {
        // Among elements of one region, whole terms vanish.
        pieces.sort_by_key(|piece| (piece.undamped_axis, domain.damped(piece.element)));
        let mut patch = Self { domain, batches: Vec::new(), held: vec![true] };
        let mut numbers: FxHashMap<usize, u32> = FxHashMap::default();
        for alike in pieces.chunk_by(|a, b| a.undamped_axis == b.undamped_axis) {
            for pieces in alike.chunks(LANES) {
                patch.add_batch(pieces, &mut numbers)?;
            }
        }
        patch.held.resize(patch.held.len().next_multiple_of(NODE_VECTORS * LANES), true);
        Ok(patch)
    }

    fn add_batch(&mut self, pieces: &[Piece], numbers: &mut FxHashMap<usize, u32>) -> Result<()> {
        let mut elements: Vec<usize> = pieces.iter().map(|piece| piece.element).collect();
        elements.resize(LANES, elements[0]);
        let mut sample = self.domain.sample(&elements)?;
        if let Some(axis) = pieces[0].undamped_axis {
            sample.undamp(axis);
        }
        let mut nodes = vec![[SPARE_NODE; LANES]; pieces[0].nodes.len()];
        for (lane, piece) in pieces.iter().enumerate() {
            for (point, &node) in piece.nodes.iter().enumerate() {
                nodes[point][lane] = *numbers.entry(node).or_insert_with(|| {
                    self.held.push(false);
                    self.held.len() as u32 - 1
                });
            }
            for &point in &piece.held {
                self.held[nodes[point][lane] as usize] = true;
            }
        }
        let damped = elements.iter().fold(0, |mask, &element| mask | self.domain.damped(element));
        self.batches.push(Batch { sample, zone: Zone::damped(damped), nodes });
        Ok(())
    }

    /// For each node, whether the continuous fields of a member are free there.
    pub(super) fn free_nodes(&self, member: usize) -> Vec<bool> {
        let mut presences = vec![f64::from(self.domain.model.joint.is_none()); self.held.len()];
        for batch in &self.batches {
            let Some(own) = batch.sample.members.get(member) else { break };
            let shares = batch.nodes.as_flattened().iter().zip(own.presence.spread(batch.sample.points.shape));
            shares.for_each(|(&node, share)| presences[node as usize] += share);
        }
        presences.into_iter().zip(&self.held).map(|(presence, &is_held)| presence > 0.0 && !is_held).collect()
    }

    /// For each `[batch][point][lane]`, whether it is a point of a member.
    pub(super) fn own_points(&self, member: usize) -> Vec<bool> {
        let mut all = Vec::new();
        for Batch { sample, nodes, .. } in &self.batches {
            let is_own = |index: usize| {
                sample.members.get(member).is_none_or(|own| own.mask.at(sample.points.shape, index) > 0.0)
            };
            all.extend(
                nodes.as_flattened().iter().enumerate().map(|(index, &node)| node != SPARE_NODE && is_own(index)),
            );
        }
        all
    }

    /// The number of points in its elements.
    pub fn points(&self) -> usize {
        self.batches.iter().map(|batch| LANES * batch.nodes.len()).sum()
    }
}

/// The surroundings of some elements, gathered into one patch whose cut is held.
pub struct Neighbourhoods<'a> {
    domain: &'a Domain,
    neighbours: Box<dyn Fn(usize) -> Vec<usize> + 'a>,
    rings: usize,
    elements: BTreeSet<usize>,
}

impl<'a> Neighbourhoods<'a> {
    /// None yet.
    pub fn new(domain: &'a Domain) -> Self {
        // The intervals between nodes across a neighbourhood. In 3D a wide one is too dear.
        let width: usize = if domain.model.dimension == 2 { 16 } else { 9 };
        let rings = (width.div_ceil(domain.rule.order()) / 2).max(1);
        Self { domain, neighbours: Box::new(domain.cells.neighbours()), rings, elements: BTreeSet::new() }
    }

    /// Adds the surroundings of an element, unless that gives the patch more than `most_points`. The first always fit.
    pub fn add(&mut self, element: usize, most_points: usize) -> bool {
        let mut around = BTreeSet::from([element]);
        for _ in 0..self.rings {
            around = around.iter().flat_map(|&inner| (self.neighbours)(inner)).collect();
        }
        let count = self.elements.len() + around.difference(&self.elements).count();
        let fits =
            self.elements.is_empty() || count * self.domain.rule.points(self.domain.model.dimension) <= most_points;
        if fits {
            self.elements.extend(around);
        }
        fits
    }

    /// The share by which holding the cut can raise the limit.
    ///
    /// The shortest wave on w intervals with held ends has cos(π / 2w) times the frequency of that on an endless line.
    pub fn margin(&self) -> f64 {
        let width = (2 * self.rings + 1) * self.domain.rule.order();
        1.5 * (1.0 - (std::f64::consts::FRAC_PI_2 / width as f64).cos())
    }

    /// The patch of all that was added.
    pub fn patch(&self) -> Result<Patch<'a>> {
        let around: BTreeSet<usize> = self.elements.iter().flat_map(|&inner| (self.neighbours)(inner)).collect();
        let outside = around.difference(&self.elements);
        let on_cut = outside.flat_map(|&element| self.domain.cells.nodes(element, self.domain.rule.order())).collect();
        Patch::cut(self.domain, self.elements.iter().copied(), &on_cut)
    }
}
