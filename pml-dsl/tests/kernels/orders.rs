//! Scheme B at every order, in both precisions and on both kinds of mesh.

use pml_dsl::Scheme;
use pml_runtime::internal::program::Geometry;
use pml_runtime::{Boundary, Layer, Mesh, Precision, Problem, Profile, Receiver, Side};

use crate::compile::{Generated, Lanes};
use crate::{assert_agree, shapes, varying};

/// Uniform, with a varying speed, and with a varying density too.
fn media(problem: &Problem) -> [Problem; 3] {
    let with = |rho: Profile, c: Profile| {
        problem.clone().material("rho", rho).material("c", c).initial("P", varying(1e3)).initial("Vy", varying(-400.0))
    };
    [with(2.0.into(), 0.9.into()), with(2.0.into(), varying(0.9)), with(varying(2.0), varying(0.9))]
}

fn b(dimension: usize, order: usize, geometry: Geometry, precision: Precision, lanes: Lanes) -> Generated {
    Generated::new(&Scheme::library(["B", "B3"][dimension - 2]).unwrap(), order, geometry, precision, lanes)
}

fn on_every_shape(dimension: usize, order: usize, geometry: Geometry, precision: Precision, lanes: Lanes) {
    let generated = b(dimension, order, geometry, precision, lanes);
    let is_small = order.pow(dimension as u32) < 25;
    for (shape, problem) in shapes(dimension, geometry).iter().enumerate() {
        for medium in media(problem).iter().cycle().skip(order + shape).take(if is_small { 3 } else { 1 }) {
            assert_agree(medium, &generated, &format!("box {shape}"));
        }
    }
}

#[test]
fn every_instruction_set_at_an_order_that_is_unrolled_or_not_by_the_vector_type() {
    on_every_shape(2, 3, Geometry::BOX, Precision::F64, Lanes::Every);
}

#[test]
fn the_shape_of_the_avx_512_kernels() {
    on_every_shape(2, 4, Geometry::BOX, Precision::F32, Lanes::Checked);
    on_every_shape(2, 2, Geometry::UNSTRUCTURED, Precision::F64, Lanes::Checked);
}

#[test]
fn an_order_whose_lines_are_loops() {
    on_every_shape(2, 6, Geometry::BOX, Precision::F64, Lanes::Best);
    on_every_shape(2, 7, Geometry::UNSTRUCTURED, Precision::F32, Lanes::Best);
}

#[test]
fn three_dimensions() {
    on_every_shape(3, 3, Geometry::BOX, Precision::F64, Lanes::Best);
}

#[test]
#[ignore = "exhaustive"]
fn every_order_on_boxes() {
    (1..=12).for_each(|order| on_every_shape(2, order, Geometry::BOX, Precision::F64, Lanes::Every));
}

#[test]
#[ignore = "exhaustive"]
fn single_precision_and_unstructured_kernels() {
    for order in [1, 3, 6] {
        on_every_shape(2, order, Geometry::BOX, Precision::F32, Lanes::Every);
        on_every_shape(2, order, Geometry::UNSTRUCTURED, Precision::F32, Lanes::Every);
        on_every_shape(2, order, Geometry::UNSTRUCTURED, Precision::F64, Lanes::Every);
    }
}

#[test]
#[ignore = "exhaustive"]
fn three_dimensions_on_every_instruction_set() {
    for order in [1, 3] {
        on_every_shape(3, order, Geometry::BOX, Precision::F64, Lanes::Every);
        on_every_shape(3, order, Geometry::UNSTRUCTURED, Precision::F64, Lanes::Every);
    }
}

fn lines_with_every_pair_of_ends(lanes: Lanes) {
    let flat = [Precision::F64, Precision::F32].map(|precision| b(2, 1, Geometry::BOX, precision, lanes));
    let solid = b(3, 1, Geometry::BOX, Precision::F64, lanes);
    let ends = [Boundary::Layer, Boundary::Neumann, Boundary::Dirichlet];
    for (length, low, high) in (2..=19).flat_map(|length| (0..9).map(move |pair| (length, pair / 3, pair % 3))) {
        let equip = |mesh: Mesh, dimension: usize| {
            let problem = Problem::new(mesh)
                .layer(Layer::default().elements(1 + length % 3).thickness(0.3).sigma(20.0))
                .boundaries(Boundary::Neumann)
                .boundary(Side::XMin, ends[low])
                .boundary(Side::XMax, ends[high])
                .boundary(Side::YMax, ends[(low + length) % 3])
                .receiver(Receiver::new(vec![0.0; dimension]))
                .receiver(Receiver::new(vec![1.0; dimension]));
            media(&problem)[length % 3].clone()
        };
        let what = format!("{length} elements from {:?} to {:?}", ends[low], ends[high]);
        let rectangle = equip(Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [length, 8 + length % 2]), 2);
        flat.iter().for_each(|generated| assert_agree(&rectangle, generated, &what));
        assert_agree(&equip(Mesh::cuboid([0.0, 1.0], [0.0, 1.0], [0.0, 1.0], [length, 2, 1]), 3), &solid, &what);
    }
}

#[test]
fn lines_of_every_length_with_every_pair_of_ends() {
    lines_with_every_pair_of_ends(Lanes::Best);
}

#[test]
#[ignore = "exhaustive"]
fn lines_of_every_length_on_every_instruction_set() {
    lines_with_every_pair_of_ends(Lanes::Every);
}
