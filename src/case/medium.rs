//! The tables `[material]`, `[region.NAME]` and `[initial]`: numbers, expressions and gridded files.

use pml_runtime::internal::Variable;
use pml_runtime::internal::formats::samples::{Encoding, Samples};
use pml_runtime::internal::formats::{npy, segy};
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::AXES;
use pml_runtime::{Problem, Profile, Subject};

use super::document::{Item, Section, declared};
use crate::error::Result;

const TYPES: [(&str, (char, usize)); 10] = [
    ("f32", ('f', 4)),
    ("f64", ('f', 8)),
    ("i8", ('i', 1)),
    ("i16", ('i', 2)),
    ("i32", ('i', 4)),
    ("i64", ('i', 8)),
    ("u8", ('u', 1)),
    ("u16", ('u', 2)),
    ("u32", ('u', 4)),
    ("ibm", ('x', 4)),
];

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Npy,
    Segy,
    Raw,
}

fn samples(section: &Section<'_>) -> Result<Samples> {
    let file = section.require("file")?;
    let (bytes, name) = (file.bytes()?, file.text()?.to_lowercase());
    let shape = section.optional("shape", |item| {
        item.list().iter().map(|length| length.whole(1..=1 << 40)).collect::<Result<Vec<_>>>()
    })?;
    let format = section.optional("format", |item| {
        item.choice(&[("npy", Format::Npy), ("segy", Format::Segy), ("raw", Format::Raw)])
    })?;
    let format = format.unwrap_or(match name.rsplit('.').next() {
        _ if bytes.starts_with(b"\x93NUMPY") => Format::Npy,
        Some("npy" | "npz") => Format::Npy,
        Some("sgy" | "segy") => Format::Segy,
        _ => Format::Raw,
    });
    if let Some(item) = section.get("type").or(section.get("byte_order")).filter(|_| format != Format::Raw) {
        return Err(
            item.key_error(&format!("`{}` is for raw files; this one says how its numbers are stored", item.key))
        );
    }
    let read =
        match (format, &shape) {
            (Format::Npy, _) => npy::read(&bytes),
            (Format::Segy, _) => segy::read(&bytes),
            (Format::Raw, None) => return Err(section.error(
                "a raw file needs `shape`, its lengths in the order of `axes`; or set `format` to \"npy\" or \"segy\"",
            )),
            (Format::Raw, Some(shape)) => {
                let (kind, size) = section.optional("type", |item| item.choice(&TYPES))?.unwrap_or(('f', 4));
                let big_endian = section
                    .optional("byte_order", |item| item.choice(&[("little", false), ("big", true)]))?
                    .unwrap_or(false);
                Samples::raw(&bytes, shape.clone(), Encoding { kind, size, big_endian })
            }
        };
    let read = read.map_err(|error| file.in_file(error))?;
    // SEG-Y does not say how its traces fill a plane.
    let regroups = |shape: &[usize]| {
        format == Format::Segy
            && shape.last() == read.shape.last()
            && shape.iter().try_fold(1usize, |n, &m| n.checked_mul(m)) == Some(read.values.len())
    };
    match shape {
        Some(shape) if shape == read.shape || regroups(&shape) => Ok(Samples { shape, ..read }),
        Some(shape) => Err(file.in_file(format!("it has the shape {:?}, not {shape:?}", read.shape))),
        None => Ok(read),
    }
}

fn gridded(item: Item<'_>, dimension: usize) -> Result<Profile> {
    let section = item.section(&["file", "axes", "x", "y", "z", "scale", "format", "shape", "type", "byte_order"])?;
    let letters = section.require("axes")?;
    let names = letters.text()?.to_lowercase();
    let axis = |letter: char| match AXES[..dimension].iter().find(|name| name.starts_with(letter)) {
        Some(name) => Ok((letter, section.require(name)?.pair()?)),
        None => Err(letters
            .error(&format!("`axes` names the array's axes in order, as in \"yx\"; the mesh has no axis `{letter}`"))),
    };
    let axes = names.chars().map(axis).collect::<Result<Vec<_>>>()?;
    if let Some(unused) = AXES.iter().filter(|name| !names.contains(**name)).find_map(|name| section.get(name)) {
        return Err(unused.key_error(&format!("`{}` is not among the `axes`", unused.key)));
    }
    let (mut samples, scale) = (samples(&section)?, section.optional("scale", Item::number)?.unwrap_or(1.0));
    samples.values.iter_mut().for_each(|value| *value *= scale);
    let file = section.require("file")?;
    samples.gridded(&axes).map(Profile::from).map_err(|error| file.in_file(error))
}

fn profile(item: Item<'_>, dimension: usize) -> Result<Profile> {
    let names: Vec<(&str, Variable)> = (0..dimension).map(|axis| (AXES[axis], Variable::Coordinate(axis))).collect();
    if item.is_table() { gridded(item, dimension) } else { item.formula(&names).map(Profile::formula) }
}

pub fn add(mut problem: Problem, root: &Section<'_>, model: &Model) -> Result<Problem> {
    let dimension = problem.dimension();
    let material = |item: Item<'_>| {
        let name = declared(item.key, model.materials.iter().map(|material| &material.name)).to_owned();
        profile(item.answers_for(Subject::Material(name.clone())), dimension).map(|profile| (name, profile))
    };
    let once = |section: &Section<'_>, names: &[String]| {
        let twice = (0..names.len()).find(|&index| names[..index].contains(&names[index]));
        twice.map_or(Ok(()), |index| Err(section.items[index].key_error(&format!("`{}` is given twice", names[index]))))
    };
    let materials = |section: Section<'_>| {
        let (names, profiles): (Vec<String>, Vec<Profile>) =
            section.items.iter().copied().map(material).collect::<Result<_>>()?;
        once(&section, &names).map(|()| names.into_iter().zip(profiles))
    };
    root.get("material").map(|item| item.answers_for(Subject::Material(String::new())));
    for (name, profile) in materials(root.inner("material", &[])?)? {
        problem = problem.material(&name, profile);
    }
    for region in root.inner("region", &[])?.items {
        let section = region.answers_for(Subject::Region(region.key.into())).entries()?;
        if section.items.is_empty() {
            return Err(section.error(&format!("the region `{}` sets no material", region.key)));
        }
        for (name, profile) in materials(section)? {
            problem = problem.region_material(region.key, &name, profile);
        }
    }
    for item in root.inner("initial", &[])?.items {
        let name = declared(item.key, model.views.iter().map(|view| &view.name));
        problem = problem.initial(name, profile(item.answers_for(Subject::Initial(name.into())), dimension)?);
    }
    Ok(problem)
}
