//! What a table is to hold, and which of its columns is which.

use std::collections::{HashMap, HashSet};

use super::{number, quoted};
use crate::error::{Result, Subject, refuse};
use crate::wording::{AXES, list};

const OF_NAME: &[&str] = &["name", "station", "receiver", "id", "label", "source", "shot"];
const OF_TIME: &[&str] = &["time", "t", "times", "seconds", "sec"];
const OF_VALUE: &[&str] = &["value", "values", "amplitude", "amp", "wavelet", "signal", "stf"];
const OF_ELEVATION: &[&str] = &["elevation", "elev", "height", "altitude", "topography", "z", "y"];
const OF_DEPTH: &[&str] = &["depth", "z", "y"];
const OF_DISTANCE: &[&str] = &["x", "distance", "easting"];
const OF_NORTHING: &[&str] = &["y", "northing"];
/// What counts rows, and is no time.
const OF_INDEX: &[&str] = &["", "n", "i", "k", "no", "index", "idx", "sample", "step"];
/// After a name, these make it that of another quantity: `x_err` is not x.
const OF_ANOTHER: &[&str] = &[
    "err",
    "error",
    "std",
    "sd",
    "stddev",
    "sigma",
    "var",
    "unc",
    "uncertainty",
    "min",
    "max",
    "offset",
    "index",
    "idx",
];

/// The columns that are wanted of a table.
pub enum Form {
    /// Coordinates, and perhaps names.
    Points {
        /// How many coordinates there are.
        dimension: usize,
        /// The other columns that it may have.
        keys: Vec<Key>,
    },
    /// The level coordinates of the points of a horizon, and their last one.
    Heights {
        /// 2 or 3.
        dimension: usize,
        /// Whether the last axis is depth.
        is_down: bool,
    },
    /// The columns `time` and `value`.
    Wavelet {
        /// Whether the times are known without a column.
        has_interval: bool,
    },
    /// The column `time`, and any of some others. A cell of those that holds no number is read as NaN.
    Traces {
        /// Their titles.
        others: Vec<String>,
    },
}

/// A column that says something of each point.
#[derive(Clone)]
pub struct Key {
    /// Its title.
    pub name: String,
    /// What it holds.
    pub kind: Kind,
}

/// What a column holds, and so which titles are its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Numbers, under a title that may go on with a unit.
    Quantity,
    /// Numbers, under a name that is so short that a longer title is another's.
    Weight,
    /// Words.
    Text,
}

/// A column that a form may have.
pub struct Wanted<'a> {
    pub name: &'a str,
    /// What a header may call it, the likeliest first. Without any, its name alone.
    aliases: &'a [&'a str],
    pub is_needed: bool,
    kind: Kind,
}

/// A wanted column, and its place in a table.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    pub name: &'a str,
    pub index: usize,
    pub is_text: bool,
}

/// A title without its unit, in lower case.
fn bare(title: &str) -> String {
    title.split(['(', '[', '{', '/']).next().unwrap_or("").trim().to_lowercase()
}

/// The unit in a title, as in `x [m]`, `x (m)`, `x/m` or `x_m`.
pub fn unit(title: &str) -> Option<String> {
    let (_, unit) = title.split_once(['(', '[', '{', '/']).or(title.rsplit_once(['_', ' ']))?;
    Some(unit.trim_matches([')', ']', '}', ' ']).to_lowercase())
}

/// The columns that have some names for their titles: exactly, or else in another letter case or with a unit.
fn by_name<'a>(names: &'a [String], titles: &[String]) -> Result<Vec<Found<'a>>> {
    let exact: HashMap<&str, &String> = names.iter().map(|name| (name.as_str(), name)).collect();
    let loose: HashMap<String, &String> = names.iter().map(|name| (name.to_lowercase(), name)).collect();
    let mut found = Vec::new();
    let mut seen = HashSet::new();
    for (index, title) in titles.iter().enumerate() {
        let Some(&name) = exact.get(title.as_str()).or_else(|| loose.get(&bare(title))) else { continue };
        if !seen.insert(name) {
            refuse!(Subject::File, "it has two columns {}", quoted(name));
        }
        found.push(Found { name, index, is_text: false });
    }
    Ok(found)
}

impl Wanted<'_> {
    /// The columns that answer best to it: those with its name, or else those whose titles start with that.
    fn candidates(&self, titles: &[String]) -> Vec<usize> {
        let bare: Vec<String> = titles.iter().map(|title| bare(title)).collect();
        let starts_with = |title: &str, alias: &str| {
            let rest = title.strip_prefix(alias).and_then(|rest| rest.strip_prefix(['_', ' ', '-', '.']));
            rest.is_some_and(|rest| rest.split(['_', ' ', '-', '.']).all(|word| !OF_ANOTHER.contains(&word)))
        };
        let matching = |test: &dyn Fn(&str) -> bool| (0..bare.len()).filter(|&at| test(&bare[at])).collect::<Vec<_>>();
        let name = self.name.to_lowercase();
        // A name of two words may be written apart, as in `Extent X`.
        let is_spelled = |title: &str, name: &str| title == name || title.replace([' ', '-'], "_") == name;
        if self.kind != Kind::Quantity && self.aliases.is_empty() {
            // A weight may be called as in a case: `drives.fx`.
            return matching(&|title| title.rsplit('.').next().is_some_and(|last| is_spelled(last, &name)));
        }
        let aliases = if self.aliases.is_empty() { &[name.as_str()] } else { self.aliases };
        let exact = aliases.iter().map(|alias| matching(&|title| is_spelled(title, alias)));
        let longer = aliases.iter().map(|alias| matching(&|title| starts_with(title, alias)));
        exact.chain(longer).find(|found| !found.is_empty()).unwrap_or_default()
    }
}

impl Form {
    pub(super) fn wanted(&self) -> Vec<Wanted<'_>> {
        let column = |name, aliases, is_needed| Wanted { name, aliases, is_needed, kind: Kind::Quantity };
        match self {
            Self::Points { dimension, keys } => {
                let axes = AXES[..*dimension].iter().map(|axis| column(axis, &[], true));
                let keys = keys.iter().map(|key| Wanted { kind: key.kind, ..column(&key.name, &[], false) });
                axes.chain(keys).chain([Wanted { kind: Kind::Text, ..column("name", OF_NAME, false) }]).collect()
            }
            Self::Heights { dimension, is_down } => {
                let of_last = if *is_down { OF_DEPTH } else { OF_ELEVATION };
                let aliases = match dimension {
                    2 => vec![OF_DISTANCE, of_last],
                    _ => vec![OF_DISTANCE, OF_NORTHING, &of_last[..of_last.len() - 1]],
                };
                AXES.iter().zip(aliases).map(|(axis, aliases)| column(axis, aliases, true)).collect()
            }
            Self::Wavelet { has_interval } => {
                vec![column("time", OF_TIME, !has_interval), column("value", OF_VALUE, true)]
            }
            // The others may be thousands, and are looked up by their titles.
            Self::Traces { .. } => vec![column("time", OF_TIME, true)],
        }
    }

    /// The numbers that each row holds at least.
    pub(super) fn least_numbers(&self) -> usize {
        self.wanted().iter().filter(|wanted| wanted.is_needed).count()
    }

    /// How many of some titles are names that it knows.
    pub(super) fn known_titles(&self, titles: &[String]) -> usize {
        if let Self::Traces { .. } = self {
            return if self.wanted()[0].candidates(titles).is_empty() { 0 } else { titles.len() };
        }
        let also = Wanted { name: "z", aliases: &[], is_needed: false, kind: Kind::Quantity };
        self.wanted().iter().chain([&also]).map(|wanted| wanted.candidates(titles).len()).sum()
    }

    /// Whether some titles name enough of its columns to be a header.
    pub(super) fn is_header(&self, titles: &[String]) -> bool {
        let has = |wanted: &Wanted<'_>| !wanted.candidates(titles).is_empty();
        match self {
            Self::Points { .. } | Self::Heights { .. } => {
                self.wanted().iter().filter(|wanted| wanted.is_needed).any(has)
            }
            _ => self.known_titles(titles) > 0,
        }
    }

    /// Its columns under a header.
    pub(super) fn by_titles(&self, titles: &[String]) -> Result<Vec<Found<'_>>> {
        let mut found = Vec::new();
        for wanted in self.wanted() {
            match wanted.candidates(titles)[..] {
                [first, second, ..] if wanted.name != "name" => refuse!(
                    Subject::File,
                    "`{}` could be column {}, {}, or column {}, {}: set `columns` to a name for each column",
                    wanted.name,
                    first + 1,
                    quoted(&titles[first]),
                    second + 1,
                    quoted(&titles[second])
                ),
                [index, ..] => found.push(Found { name: wanted.name, index, is_text: wanted.kind == Kind::Text }),
                [] => {}
            }
        }
        match self {
            Self::Wavelet { .. } => self.add_what_is_left(titles, &mut found),
            Self::Traces { others } => found.extend(by_name(others, titles)?),
            Self::Points { .. } | Self::Heights { .. } => {}
        }
        let mut needed = self.wanted().into_iter().filter(|wanted| wanted.is_needed);
        match needed.find(|wanted| found.iter().all(|own| own.name != wanted.name)) {
            Some(wanted) => refuse!(
                Subject::File,
                "it has no column `{}`, but {}: {}",
                wanted.name,
                list(titles.iter().take(12).map(|title| title.chars().take(40).collect::<String>())),
                self.rule()
            ),
            None => Ok(found),
        }
    }

    /// A wavelet's columns may have any titles, if just as many are left as are needed.
    fn add_what_is_left(&self, titles: &[String], found: &mut Vec<Found<'_>>) {
        let counts_rows = |index: usize| titles.len() > 1 && OF_INDEX.contains(&&*bare(&titles[index]));
        let is_left = |&index: &usize| !counts_rows(index) && found.iter().all(|own| own.index != index);
        let left: Vec<usize> = (0..titles.len()).filter(is_left).collect();
        let needed = &["time", "value"][2 - self.least_numbers()..];
        let lacking: Vec<&str> =
            needed.iter().copied().filter(|name| found.iter().all(|own| own.name != *name)).collect();
        if left.len() == lacking.len() {
            found.extend(lacking.into_iter().zip(left).map(|(name, index)| Found { name, index, is_text: false }));
        }
    }

    /// How to make a table's columns known.
    fn rule(&self) -> String {
        match self {
            Self::Points { dimension, .. } => {
                let axes = &AXES[..*dimension];
                format!("add the header `name,{}`, or set `columns` as in `columns = {axes:?}`", axes.join(","))
            }
            Self::Heights { dimension, is_down } => {
                let axes = &AXES[..*dimension];
                let [own, other] = if *is_down { ["depth", "an elevation"] } else { ["elevation", "a depth"] };
                let last = axes[dimension - 1];
                format!(
                    "add the header `{},{own}`, or set `columns` as in `columns = {axes:?}`. There \"-{last}\" turns {other} round",
                    axes[..dimension - 1].join(",")
                )
            }
            Self::Wavelet { .. } => "a wavelet's file has two columns, time and value; or one, with `interval`. \
                Name others in a header, or as in `columns = [\"\", \"value\"]`"
                .into(),
            Self::Traces { .. } => "it must have the header that a run of this case writes".into(),
        }
    }

    /// The titles that some rows have by custom. They are equally wide, and the `first` is for messages.
    pub(super) fn customary_titles(&self, rows: &[&[String]], first: &str) -> Result<Vec<&'static str>> {
        let width = rows[0].len();
        let is_text = |index: usize| rows.iter().any(|row| !number::is_number(&row[index]));
        let are_all_text = |index: usize| rows.iter().all(|row| !number::is_number(&row[index]));
        match *self {
            Self::Points { dimension, .. } | Self::Heights { dimension, .. } if width == dimension => {
                Ok(AXES[..dimension].to_vec())
            }
            Self::Points { dimension, .. } if width == dimension + 1 && is_text(0) => {
                Ok([&["name"], &AXES[..dimension]].concat())
            }
            Self::Points { dimension, .. } if width == dimension + 1 && are_all_text(dimension) => {
                Ok([&AXES[..dimension], &["name"]].concat())
            }
            Self::Points { dimension, .. } if width == dimension + 1 => {
                refuse!(Subject::File, "the first column of {first} could be a name or a coordinate: {}", self.rule())
            }
            // SPECFEM's STATIONS. In three dimensions it has the latitude first, and may count its burial in two ways.
            Self::Points { dimension: 2, .. } if width == 6 && is_text(1) => {
                Ok(vec!["name", "network", "x", "y", "elevation", "burial"])
            }
            Self::Points { .. } if width == 6 && is_text(1) => refuse!(
                Subject::File,
                "it looks like SPECFEM3D's STATIONS, whose last column may be z or the depth below the top of the mesh: \
                 set `columns = [\"name\", \"network\", \"y\", \"x\", \"\", \"z\"]`, or end that with \"-z\" if the top is at 0"
            ),
            Self::Wavelet { .. } if width == self.least_numbers() => Ok(["time", "value"][2 - width..].to_vec()),
            _ => refuse!(
                Subject::File,
                "it has {width} columns and no header, as in {first}: {}. With decimal commas, separate cells by semicolons",
                self.rule()
            ),
        }
    }
}
