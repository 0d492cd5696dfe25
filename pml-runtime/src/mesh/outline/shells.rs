//! The outline of a mesh in three dimensions, as closed shells.

use std::collections::{BTreeSet, HashMap};

use super::facing;
use crate::mesh::body::Body;
use crate::mesh::brick::Key;
use crate::mesh::patch::{difference, dot};
use crate::mesh::{Boundary, Side};

/// For each rim, those that share an edge with it.
fn neighbours(body: &Body) -> Vec<Vec<usize>> {
    let mut on_edges: HashMap<Key, Vec<usize>> = HashMap::new();
    for (index, &rim) in body.rims.iter().enumerate() {
        for edge in body.face(rim).facets().filter(|facet| facet.axes().count() == 1) {
            on_edges.entry(body.bricks[rim.cell].key(edge)).or_default().push(index);
        }
    }
    let mut neighbours = vec![Vec::new(); body.rims.len()];
    for rims in on_edges.values() {
        rims.iter().for_each(|&rim| neighbours[rim].extend(rims));
    }
    neighbours
}

/// The connected sets of some rims, each in rising order.
fn connected(rims: &[usize], neighbours: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut left: BTreeSet<usize> = rims.iter().copied().collect();
    let mut sets = Vec::new();
    while let Some(first) = left.pop_first() {
        let mut set = vec![first];
        let mut done = 0;
        while let Some(&rim) = set.get(done) {
            set.extend(neighbours[rim].iter().filter(|other| left.remove(other)));
            done += 1;
        }
        set.sort_unstable();
        sets.push(set);
    }
    sets
}

/// The side for which each rim stands; `None` round a hole.
pub fn outer_sides(body: &Body, straight: &[Option<Side>], sides: &[Boundary; 6]) -> Vec<Option<Side>> {
    let face = |rim: usize| body.face(body.rims[rim]);
    let neighbours = neighbours(body);
    let mut found = straight.to_vec();
    for shell in connected(&(0..body.rims.len()).collect::<Vec<_>>(), &neighbours) {
        let origin = face(shell[0]).centre();
        let volume: f64 = shell.iter().map(|&rim| dot(difference(face(rim).centre(), origin), face(rim).area())).sum();
        if volume < 0.0 {
            continue;
        }
        let missing: Vec<Side> =
            Side::ALL.into_iter().filter(|&side| shell.iter().all(|&rim| straight[rim] != Some(side))).collect();
        let crooked: Vec<usize> = shell.into_iter().filter(|&rim| straight[rim].is_none()).collect();
        for sheet in connected(&crooked, &neighbours) {
            // A sheet stands for the sides that have no straight part. If all have one, it is a dent in a side that it borders.
            let bordering: BTreeSet<Side> =
                sheet.iter().flat_map(|&rim| &neighbours[rim]).filter_map(|&rim| straight[rim]).collect();
            let (walls, layers): (Vec<Side>, Vec<Side>) =
                bordering.into_iter().partition(|&side| sides[side as usize] != Boundary::Layer);
            let whole = [0, 1, 2].map(|axis| sheet.iter().map(|&rim| face(rim).area()[axis]).sum());
            let dented = facing(whole, if walls.is_empty() { &layers } else { &walls });
            sheet.into_iter().for_each(|rim| found[rim] = facing(face(rim).area(), &missing).or(dented));
        }
    }
    found
}
