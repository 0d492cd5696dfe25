//! Scheme B at every order, in both precisions and on both kinds of mesh.

use pml_runtime::{Boundary, Layer, Mesh, Precision, Problem, Profile, Receiver, Side};

use crate::{assert_agree, awkward, periodic, varying};

pml_macros::scheme!(mod every, scheme = "B", orders = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], meshes = [box]);
pml_macros::scheme!(pub mod some, scheme = "B", orders = [1, 3, 6], precisions = [f64, f32]);
pml_macros::scheme!(mod solid, scheme = "B3", orders = [1, 3]);

/// Uniform, with a varying speed, and with a varying density too.
fn media(problem: &Problem) -> [Problem; 3] {
    let with = |rho: Profile, c: Profile| {
        problem.clone().material("rho", rho).material("c", c).initial("P", varying(1e3)).initial("Vy", varying(-400.0))
    };
    [with(2.0.into(), 0.9.into()), with(2.0.into(), varying(0.9)), with(varying(2.0), varying(0.9))]
}

#[test]
fn every_order_on_boxes() {
    for (order, (shape, problem)) in
        (1..=12).flat_map(|order| awkward(2).into_iter().enumerate().map(move |problem| (order, problem)))
    {
        for medium in media(&problem).iter().cycle().skip(order + shape).take(if order < 5 { 3 } else { 1 }) {
            assert_agree(medium, || every::kernels(order).unwrap(), 1e-12, &format!("Q{order}, box {shape}"));
        }
    }
}

#[test]
fn single_precision_and_unstructured_kernels() {
    for (order, (shape, problem)) in [1, 3, 6]
        .into_iter()
        .flat_map(|order| awkward(2).into_iter().chain(periodic(2)).enumerate().map(move |problem| (order, problem)))
    {
        let medium = &media(&problem)[(order + shape) % 3];
        for (precision, tolerance) in [(Precision::F64, 1e-12), (Precision::F32, 2e-5)] {
            assert_agree(
                medium,
                || some::kernels_with(order, precision).unwrap(),
                tolerance,
                &format!("Q{order}, box {shape}, {precision:?}"),
            );
        }
    }
}

#[test]
fn three_dimensions() {
    for (order, (shape, problem)) in [1, 3]
        .into_iter()
        .flat_map(|order| awkward(3).into_iter().chain(periodic(3)).enumerate().map(move |problem| (order, problem)))
    {
        for medium in media(&problem).iter().cycle().skip(shape).take(if order == 1 { 3 } else { 1 }) {
            assert_agree(medium, || solid::kernels(order).unwrap(), 1e-12, &format!("Q{order}, box {shape}"));
        }
    }
}

#[test]
fn lines_of_every_length_with_every_pair_of_ends() {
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
        let flat = equip(Mesh::rectangle([0.0, 1.0], [0.0, 1.0], [length, 8 + length % 2]), 2);
        assert_agree(&flat, || some::kernels(1).unwrap(), 1e-12, &what);
        assert_agree(&flat, || some::kernels_with(1, Precision::F32).unwrap(), 2e-5, &what);
        let cuboid = equip(Mesh::cuboid([0.0, 1.0], [0.0, 1.0], [0.0, 1.0], [length, 2, 1]), 3);
        assert_agree(&cuboid, || solid::kernels(1).unwrap(), 1e-12, &what);
    }
}

#[test]
fn kernels_that_were_not_asked_for_are_named() {
    let message = every::kernels_with(4, Precision::F32).err().unwrap().to_string();
    assert!(message.contains("order 4 in f32"), "{message}");
    let error =
        pml_runtime::Simulation::new(&media(&periodic(2)[0])[0], &every::kernels(2).unwrap(), 1e-3).err().unwrap();
    assert!(error.to_string().contains("add `unstructured` to `meshes`"), "{error}");
}
