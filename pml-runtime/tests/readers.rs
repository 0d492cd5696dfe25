//! No file makes a reader panic, hang or allocate without bound.
#![cfg(feature = "formats")]

use pml_runtime::Mesh;
use pml_runtime::internal::formats::table::{Form, Hints, Key, Kind, Table};
use pml_runtime::internal::formats::{npy, segy, text};
use proptest::prelude::*;

type Edits = Vec<(prop::sample::Index, usize, Vec<u8>)>;

fn edits() -> impl Strategy<Value = Edits> {
    let scraps = ["", "9", "99999999999999999999", "-", " ", "\n", "$", "nan", "1e308", "\"", ";", "("]
        .map(|scrap| scrap.as_bytes().to_vec());
    let scrap = prop_oneof![
        prop::sample::select(scraps.to_vec()),
        prop::collection::vec(prop_oneof![Just(0), Just(255), any::<u8>()], 1..9)
    ];
    prop::collection::vec((any::<prop::sample::Index>(), 0..10usize, scrap), 1..4)
}

/// Overwrites, inserts or cuts. Half of the edits keep the length, which binary formats need to get far.
fn damaged(clean: &[u8], edits: Edits) -> Vec<u8> {
    edits.into_iter().fold(clean.to_vec(), |mut bytes, (at, cut, scrap)| {
        let at = at.index(bytes.len() + 1);
        let cut = if cut < 5 { scrap.len() } else { [0, 1, 2, 40, bytes.len()][cut - 5] };
        bytes.splice(at..(at + cut).min(bytes.len()), scrap);
        bytes
    })
}

const SQUARES: &str = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 1 \"a\"\n$EndPhysicalNames\n$Entities\n0 0 1 0\n1 0 0 0 2 1 0 1 1 0\n$EndEntities\n\
    $Nodes\n1 6 1 6\n2 1 0 6\n1\n2\n3\n4\n5\n6\n0 0 0\n1 0 0\n2 0 0\n0 1 0\n1 1 0\n2 1 0\n$EndNodes\n$Elements\n1 2 1 2\n2 1 3 2\n1 1 2 5 4\n2 2 3 6 5\n$EndElements\n";

fn binary_mesh() -> Vec<u8> {
    let ints = |values: &[i32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let node = |tag: i32| {
        [ints(&[tag]), [f64::from(tag % 2), f64::from(tag / 3), 0.0].map(f64::to_le_bytes).concat()].concat()
    };
    let (nodes, cell) = ([1, 2, 3, 4].map(node).concat(), ints(&[3, 1, 1, 1, 7, 2, 1, 3, 4]));
    [
        b"$MeshFormat\n2.2 1 8\n",
        &ints(&[1])[..],
        b"\n$EndMeshFormat\n$Nodes\n4\n",
        &nodes,
        b"\n$EndNodes\n$Elements\n1\n",
        &cell,
        b"\n$EndElements\n",
    ]
    .concat()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, rng_seed: proptest::test_runner::RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn gmsh(binary in any::<bool>(), edits in edits()) {
        let clean = if binary { binary_mesh() } else { SQUARES.into() };
        prop_assert!(Mesh::from_gmsh(&clean).is_ok());
        if let Ok(mesh) = Mesh::from_gmsh(&damaged(&clean, edits)) {
            prop_assert!(mesh.bounds().iter().all(|[low, high]| low < high));
        }
    }

    #[test]
    fn arrays(edits in edits()) {
        let (mut array, mut gather) = (Vec::new(), Vec::new());
        npy::write(&mut array, &[2, 3], [1.5; 6]).unwrap();
        let trace = segy::Trace { shot: 1, receiver: 1, from: &[], surface: 0.0, at: &[0.0, 0.0], values: &[1.5; 3] };
        segy::write(&mut gather, segy::Heading { title: "", interval: 1000, metres: 1.0 }, &[trace; 2]).unwrap();
        let samples_of = |bytes: &[u8]| segy::read(bytes, segy::Hints::default()).and_then(|mut gather| gather.samples());
        prop_assert_eq!(npy::read(&array).unwrap().values, samples_of(&gather).unwrap().values);
        let gather = [&gather[..3200], &damaged(&gather[3200..], edits.clone())].concat();
        let su = segy::read_su(gather.get(3600..).unwrap_or_default()).and_then(|mut gather| gather.samples());
        for samples in [npy::read(&damaged(&array, edits)), samples_of(&gather), su].into_iter().flatten() {
            prop_assert_eq!(samples.shape.iter().product::<usize>(), samples.values.len());
        }
    }

    #[test]
    fn tables(dimension in 2..4usize, edits in edits()) {
        let text = text::decode(&damaged(b"Title\nname;x;y;z\n\"a\";1,5;2;0\nb;3;4;0\n", edits));
        if let Ok(table) = Table::read(&text, &Form::Points { dimension, keys: vec![Key { name: "amplitude".into(), kind: Kind::Quantity }] }, &Hints::default()) {
            let x = table.column("x").unwrap();
            prop_assert!(!x.is_empty() && x.len() == table.names.len() && x.iter().all(|x| x.is_finite()));
        }
    }
}
