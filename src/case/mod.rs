//! A case file: a scheme, a problem, and how to run and record it.

mod document;
mod medium;
mod mesh;
mod survey;

use std::path::Path;

use pml_dsl::Scheme;
use pml_runtime::internal::formats::text;
use pml_runtime::internal::{Domain, MAX_ORDER};
use pml_runtime::{Precision, Problem, Subject};
use sha2::{Digest, Sha256};

use crate::console::Outcome;
pub use document::Document;
use document::{Item, Section};
pub use survey::Station;

const KEYS: [&str; 15] = [
    "scheme",
    "order",
    "precision",
    "parameters",
    "mesh",
    "layer",
    "boundary",
    "material",
    "region",
    "initial",
    "time",
    "source",
    "receiver",
    "output",
    "checkpoint",
];

/// The most steps of a run.
pub const MOST_STEPS: usize = 1 << 40;

/// How long a run is.
#[derive(Clone, Copy)]
pub enum Length {
    Steps(usize),
    End(f64),
}

/// What a run writes besides what it always does.
pub struct Outputs {
    /// The time between two samples of the traces, if it is not the step.
    pub interval: Option<f64>,
    pub npy: bool,
    pub segy: bool,
    /// The steps between two snapshots.
    pub snapshots: Option<usize>,
    /// The fields in the snapshots.
    pub fields: Vec<String>,
    pub report: bool,
    /// The steps between two checkpoints.
    pub checkpoints: Option<usize>,
}

pub struct Case {
    pub document: Document,
    pub scheme: Scheme,
    pub order: usize,
    pub precision: Precision,
    pub problem: Problem,
    pub parameters: Vec<(String, f64)>,
    /// Where each source is.
    pub sources: Vec<Vec<f64>>,
    pub receivers: Vec<Station>,
    pub length: Option<Length>,
    pub dt: Option<f64>,
    pub removes_dispersion: bool,
    pub outputs: Outputs,
    /// A digest of all that decides the waves, which leaves out the length of the run and its outputs.
    pub fingerprint: String,
}

/// The scheme that a name on the command line stands for.
pub fn scheme(name: &str) -> Outcome<Scheme> {
    Ok(Scheme::load(name, text::read)?)
}

/// The declared name that a key stands for: itself, or the only one that differs from it by letter case.
fn declared<'a>(key: &'a str, known: impl Iterator<Item = &'a String>) -> &'a str {
    let alike: Vec<&String> = known.filter(|name| name.to_lowercase() == key.to_lowercase()).collect();
    if let [only] = alike[..] { only } else { key }
}

fn named_scheme(item: Item<'_>) -> Outcome<Scheme> {
    let (mut opened, name) = (false, item.text()?.trim().replace('\\', "/"));
    let read = |path: &Path| {
        let text = text::read(path)?;
        let code: Vec<&str> =
            text.lines().flat_map(|line| line.split('#').next().unwrap_or("").split_whitespace()).collect();
        item.document.note_input(code.join(" ").as_bytes());
        opened = true;
        Ok(text)
    };
    Scheme::load_in(item.document.folder(), &name, read).map_err(|error| match opened {
        true => error.into(),
        false => item.error(error.to_string().trim_start_matches("error: ")),
    })
}

fn outputs(root: &Section<'_>, scheme: &Scheme) -> Outcome<Outputs> {
    let section = root.inner("output", &["interval", "traces", "snapshots", "fields", "report"])?;
    let entries = |key: &str| section.get(key).iter().flat_map(Item::list).collect::<Vec<_>>();
    let formats = entries("traces")
        .iter()
        .map(|item| item.choice(&[("csv", 0), ("npy", 1), ("segy", 2)]))
        .collect::<Outcome<Vec<u8>>>()?;
    let mut fields = Vec::new();
    for item in entries("fields") {
        let name = declared(item.text()?, scheme.model().views.iter().map(|view| &view.name)).to_owned();
        scheme
            .keeping(std::slice::from_ref(&name))
            .map_err(|error| item.error(error.to_string().trim_start_matches("error: ")))?;
        fields.extend((!fields.contains(&name)).then_some(name));
    }
    section.get("interval").or(section.get("traces")).map(|item| item.answers_for(Subject::File));
    let checkpoint = root.inner("checkpoint", &["every"])?;
    Ok(Outputs {
        interval: section.optional("interval", Item::positive)?,
        npy: formats.contains(&1),
        segy: formats.contains(&2),
        snapshots: section.optional("snapshots", |item| item.whole(1..=MOST_STEPS))?,
        fields: if fields.is_empty() { scheme.model().outputs.clone() } else { fields },
        report: section.optional("report", Item::flag)?.unwrap_or(true),
        checkpoints: root.optional("checkpoint", |_| checkpoint.require("every")?.whole(1..=MOST_STEPS))?,
    })
}

impl Case {
    /// Reads a case. Another scheme may take the place of its own; parameters that it lacks are then passed over.
    pub fn read(path: &Path, other: Option<Scheme>) -> Outcome<Self> {
        let document = Document::read(path)?;
        let tree = document.parse()?;
        let (root, replaced) = (document.root(&tree).section(&KEYS)?, other.is_some());
        let scheme = other.map_or_else(|| named_scheme(root.require("scheme")?.answers_for(Subject::Scheme)), Ok)?;
        let order = root.require("order")?.whole(1..=MAX_ORDER)?;
        let precision = root
            .optional("precision", |item| item.choice(&[("f64", Precision::F64), ("f32", Precision::F32)]))?
            .unwrap_or_default();
        let (mut problem, dimension) = mesh::problem(&root)?;
        let mut parameters = Vec::new();
        for item in root.inner("parameters", &[])?.items {
            let known = || scheme.model().parameters.iter().map(|parameter| &parameter.0);
            let name = declared(item.key, known());
            if !replaced || known().any(|known| known == name) {
                parameters.push((name.to_owned(), item.answers_for(Subject::Parameter(name.into())).number()?));
                problem = problem.parameter(name, item.number()?);
            }
        }
        if !parameters.is_empty() {
            scheme.accuracy_with(&parameters)?;
        }
        problem = medium::add(problem, &root, scheme.model(), dimension)?;
        let (problem, sources) = survey::add_sources(problem, &root, dimension)?;
        let (problem, receivers) = survey::add_receivers(problem, &root, dimension)?;

        let time = root.inner("time", &["end", "steps", "dt", "dispersion"])?;
        time.exclude("end", &["steps"])?;
        let steps = time.optional("steps", |item| item.whole(0..=MOST_STEPS).map(Length::Steps))?;
        let length = time.optional("end", |item| item.positive().map(Length::End))?.or(steps);
        let dt = time.optional("dt", |item| item.answers_for(Subject::Step).positive())?;
        let removal =
            time.optional("dispersion", |item| item.choice(&[("keep", None), ("remove", Some(*item))]))?.flatten();
        let obstacle = match () {
            () if !root.inner("initial", &[])?.items.is_empty() => {
                Some("it works through the sources, and this case has an initial field")
            }
            () if removal.is_some() && !scheme.is_plain_leapfrog() => Some(
                "it holds only if the scheme's interior is the plain leapfrog, with `D` for each ∂t and no other operator in time",
            ),
            () => None,
        };
        if let Some((item, reason)) = removal.zip(obstacle) {
            return Err(item.error(&format!("the time error cannot be removed: {reason}")));
        }
        let (outputs, removes_dispersion) = (outputs(&root, &scheme)?, removal.is_some());

        // The sources of a run without time error depend on its length.
        let decides = |key: &&str| !["output", "checkpoint"].contains(key) && (*key != "time" || removes_dispersion);
        let mut digest = Sha256::new_with_prefix(dt.unwrap_or(0.0).to_le_bytes());
        KEYS.into_iter()
            .filter(decides)
            .filter_map(|key| Some((key, root.get(key)?)))
            .for_each(|(key, item)| digest.update(format!("{key}={};", item.canonical())));
        document.inputs.borrow().iter().for_each(|input| digest.update(input));
        let fingerprint = digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        let scheme = if outputs.fields == scheme.model().outputs { scheme } else { scheme.keeping(&outputs.fields)? };
        drop((root, time));
        drop(tree);
        Ok(Self {
            document,
            scheme,
            order,
            precision,
            problem,
            parameters,
            sources,
            receivers,
            length,
            dt,
            removes_dispersion,
            outputs,
            fingerprint,
        })
    }

    /// The problem, checked against the scheme.
    pub fn domain(&self) -> Outcome<Domain> {
        self.placed(Domain::new(&self.problem, self.scheme.model().clone(), self.order))
    }

    /// A runtime's result, whose error points into the case.
    pub fn placed<T>(&self, result: pml_runtime::Result<T>) -> Outcome<T> {
        result.map_err(|error| self.document.blame(error))
    }
}
