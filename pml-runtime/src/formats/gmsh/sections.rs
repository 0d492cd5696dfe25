//! The sections of Gmsh's formats 2.2 and 4.1, text and binary.

use std::collections::{BTreeSet, HashMap};

use super::cursor::Cursor;
use crate::error::{Result, Subject, refuse};
use crate::formats::text;

/// A cell, a line or a point.
pub struct Element {
    pub tag: u64,
    /// Gmsh's number for its type.
    pub kind: i64,
    pub nodes: Vec<u64>,
    /// Its dimension and entity in format 4.1; its dimension and physical group in format 2.2.
    pub owner: (i64, i64),
}

#[derive(Default)]
pub struct Contents {
    pub nodes: HashMap<u64, [f64; 3]>,
    pub elements: Vec<Element>,
    /// The physical groups of each owner.
    pub groups: HashMap<(i64, i64), Vec<i64>>,
    pub names: HashMap<(i64, i64), String>,
    /// The names of the sections that were passed over.
    pub unread: BTreeSet<String>,
}

/// The dimension and the number of nodes of each type of element.
fn shape(kind: i64) -> Option<(i64, u64)> {
    const SHAPES: [(i64, u64); 31] = [
        (1, 2),
        (2, 3),
        (2, 4),
        (3, 4),
        (3, 8),
        (3, 6),
        (3, 5),
        (1, 3),
        (2, 6),
        (2, 9),
        (3, 10),
        (3, 27),
        (3, 18),
        (3, 14),
        (0, 1),
        (2, 8),
        (3, 20),
        (3, 15),
        (3, 13),
        (2, 9),
        (2, 10),
        (2, 12),
        (2, 15),
        (2, 15),
        (2, 21),
        (1, 4),
        (1, 5),
        (1, 6),
        (3, 20),
        (3, 35),
        (3, 56),
    ];
    match kind {
        1..=31 => Some(SHAPES[kind as usize - 1]),
        36..=38 => Some((2, (kind as u64 - 32).pow(2))),
        39..=41 => Some((2, 4 * (kind as u64 - 36))),
        _ => None,
    }
}

impl Contents {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let (mut cursor, mut contents, mut modern) = (Cursor::new(bytes), Self::default(), None);
        loop {
            let word = String::from_utf8_lossy(cursor.word());
            let Some(section) = word.strip_prefix('$').filter(|name| name.len() < 64) else {
                return match (modern, word.is_empty()) {
                    (Some(_), true) => Ok(contents),
                    (Some(_), false) => Err(cursor.fault("expected the start of another section after this one")),
                    (None, _) => refuse!(
                        Subject::File,
                        "it is not a Gmsh mesh, which starts with `$MeshFormat`: mesh a .geo file with `gmsh -2`"
                    ),
                };
            };
            cursor.section = section.into();
            cursor.line();
            let mut read = true;
            match (section.to_ascii_lowercase().as_str(), modern) {
                ("meshformat", None) => modern = Some(format(&mut cursor)?),
                ("physicalnames", Some(_)) => contents.read_names(&mut cursor)?,
                ("entities", Some(true)) => contents.read_entities(&mut cursor, false)?,
                ("partitionedentities", Some(true)) => contents.read_entities(&mut cursor, true)?,
                ("nodes", Some(true)) => contents.read_node_blocks(&mut cursor)?,
                ("elements", Some(true)) => contents.read_element_blocks(&mut cursor)?,
                (name @ ("nodes" | "parametricnodes"), Some(false)) => {
                    contents.read_nodes(&mut cursor, name != "nodes")?
                }
                ("elements", Some(false)) => contents.read_elements(&mut cursor)?,
                _ => read = false,
            }
            contents.unread.extend((!read).then(|| section.to_owned()));
            cursor.close(read)?;
        }
    }

    fn read_names(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        for _ in 0..cursor.text::<u64>()? {
            let key = (cursor.text()?, cursor.text()?);
            self.names.insert(key, text::decode(cursor.line()).trim().trim_matches('"').into());
        }
        Ok(())
    }

    fn read_entities(&mut self, cursor: &mut Cursor<'_>, partitioned: bool) -> Result<()> {
        let list = |cursor: &mut Cursor<'_>| cursor.size().and_then(|count| cursor.ints(count));
        if partitioned {
            let (_, ghosts) = (cursor.size()?, cursor.size()?);
            cursor.ints(ghosts.saturating_mul(2))?;
        }
        for (dimension, count) in (0..).zip([cursor.size()?, cursor.size()?, cursor.size()?, cursor.size()?]) {
            for _ in 0..count {
                let (tag, mut inherits) = (cursor.int()?, true);
                if partitioned {
                    // A cut between partitions carries the groups of the surface that it crosses.
                    inherits = cursor.ints(2)?[0] == dimension;
                    list(cursor)?;
                }
                (0..if dimension == 0 { 3 } else { 6 }).try_for_each(|_| cursor.real().map(drop))?;
                let listed = list(cursor)?;
                let groups = if inherits { listed } else { Vec::new() };
                self.groups.insert((dimension, tag), groups.into_iter().map(i64::wrapping_abs).collect());
                if dimension > 0 {
                    list(cursor)?;
                }
            }
        }
        Ok(())
    }

    fn read_node(&mut self, cursor: &mut Cursor<'_>, tag: u64) -> Result<()> {
        let point = [cursor.real()?, cursor.real()?, cursor.real()?];
        if !point.iter().all(|x| x.abs() < 1e60) {
            return Err(cursor.fault(&format!("node {tag} has a coordinate that is not a finite number")));
        }
        self.nodes
            .insert(tag, point)
            .filter(|old| *old != point)
            .map_or(Ok(()), |_| Err(cursor.fault(&format!("node {tag} is defined twice"))))
    }

    fn read_nodes(&mut self, cursor: &mut Cursor<'_>, parametric: bool) -> Result<()> {
        let count: u64 = cursor.text()?;
        cursor.line();
        for _ in 0..count {
            let tag = cursor.size()?;
            self.read_node(cursor, tag)?;
            let parameters = if parametric { cursor.ints(2)?[0] % 3 } else { 0 };
            (0..parameters).try_for_each(|_| cursor.real().map(drop))?;
        }
        Ok(())
    }

    fn read_node_blocks(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let [blocks, ..] = [cursor.size()?, cursor.size()?, cursor.size()?, cursor.size()?];
        for _ in 0..blocks {
            let (dimension, _, parametric) = (cursor.int()?, cursor.int()?, cursor.int()?);
            for tag in (0..cursor.size()?).map(|_| cursor.size()).collect::<Result<Vec<_>>>()? {
                self.read_node(cursor, tag)?;
                (0..if parametric == 0 { 0 } else { dimension }).try_for_each(|_| cursor.real().map(drop))?;
            }
        }
        Ok(())
    }

    fn read_element(&mut self, cursor: &mut Cursor<'_>, tag: u64, kind: i64, owner: i64) -> Result<()> {
        let unknown =
            || cursor.fault(&format!("element {tag} has the type {kind}; cells must have `Mesh.ElementOrder` 1 or 2"));
        let (dimension, count) = shape(kind).ok_or_else(unknown)?;
        self.elements.push(Element {
            tag,
            kind,
            nodes: (0..count).map(|_| cursor.size()).collect::<Result<_>>()?,
            owner: (dimension, owner),
        });
        Ok(())
    }

    fn read_elements(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let count: u64 = cursor.text()?;
        cursor.line();
        // A binary file gives the type and the number of tags once for a run of elements.
        let (mut kind, mut run, mut tags) = (0, 0, 0);
        for _ in 0..count {
            while cursor.binary.is_some() && run <= 0 {
                (kind, run, tags) = (cursor.int()?, cursor.int()?, cursor.size()?);
            }
            let tag = cursor.size()?;
            if cursor.binary.is_none() {
                (kind, tags) = (cursor.int()?, cursor.size()?);
            }
            run -= 1;
            let group = cursor.ints(tags)?.first().map_or(0, |group| group.wrapping_abs());
            self.read_element(cursor, tag, kind, group)?;
            let owner = self.elements[self.elements.len() - 1].owner;
            self.groups.entry(owner).or_insert_with(|| if group == 0 { Vec::new() } else { vec![group] });
        }
        Ok(())
    }

    fn read_element_blocks(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let [blocks, ..] = [cursor.size()?, cursor.size()?, cursor.size()?, cursor.size()?];
        for _ in 0..blocks {
            let (_, entity, kind) = (cursor.int()?, cursor.int()?, cursor.int()?);
            for _ in 0..cursor.size()? {
                let tag = cursor.size()?;
                self.read_element(cursor, tag, kind, entity)?;
            }
        }
        Ok(())
    }
}

/// Reads the format line, and says whether the version is 4.1.
fn format(cursor: &mut Cursor<'_>) -> Result<bool> {
    let (version, binary, width): (f64, u8, usize) = (cursor.text()?, cursor.text()?, cursor.text()?);
    if !(2.0..3.0).contains(&version) && version != 4.1 || ![4, 8].contains(&width) {
        refuse!(
            Subject::File,
            "it has Gmsh's format {version}: save it as 4.1 or 2.2, with `Mesh.MshFileVersion = 4.1;`"
        );
    }
    if binary != 0 {
        (cursor.binary, cursor.width) = (Some(false), if version == 4.1 { width } else { 4 });
        cursor.line();
        cursor.binary = Some(cursor.int()? != 1);
    }
    Ok(version == 4.1)
}
