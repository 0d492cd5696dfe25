//! A case from its TOML: the keys at the top, and the tables `[parameters]`, `[time]`, `[output]` and `[checkpoint]`.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use pml_dsl::Scheme;
use pml_runtime::internal::formats::{text, vtk};
use pml_runtime::internal::wording::suggestion;
use pml_runtime::internal::{Edition, MAX_ORDER};
use pml_runtime::{Mesh, Precision, Problem, Subject};
use sha2::{Digest, Sha256};

use super::depth::Ground;
use super::description::{Case, Length, LengthUnit, MOST_STEPS, Outputs, hexadecimal};
use super::document::{Document, Item, Section, Supplied, declared};
use super::medium::Signature;
use super::memory::Loaded;
use super::{Local, Memory, bounds, layer, medium, mesh, receivers, sources, survey, wavefield, weighting};
use crate::error::{Error, Result};

const KEYS: [&str; 18] = [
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
    "shot",
    "survey",
    "inversion",
];

/// The metres in each unit of length.
const LENGTHS: [(&str, f64); 5] = [("m", 1.0), ("km", 1e3), ("cm", 1e-2), ("mm", 1e-3), ("ft", 0.3048)];

/// The frames of a movie by default, and the most.
const FRAMES: usize = 60;
const MOST_FRAMES: usize = 2000;

/// The scheme that a name on the command line stands for.
pub fn load_scheme(name: &str) -> Result<Scheme> {
    Ok(Scheme::load(name, text::read)?)
}

/// A compiler's error that has no place of its own, at an item of the case.
fn at_item(item: Item<'_>, error: &pml_dsl::Error) -> Error {
    item.error(error.to_string().trim_start_matches("error: "))
}

fn named_scheme(item: Item<'_>) -> Result<Scheme> {
    let name = item.text()?.trim().replace('\\', "/");
    let is_written_out = name.contains('{');
    let folder = item.document.origin.folder();
    let load = || {
        let mut files = Vec::new();
        let read = |path: &Path| text::read(path).inspect(|text| files.push((path.to_owned(), text.clone())));
        let loaded = match is_written_out {
            true => Scheme::inline(&folder.join("scheme"), item.text()?, read),
            false => Scheme::load_in(folder, &name, read),
        };
        match loaded {
            Ok(scheme) => Ok(Loaded { scheme, files }),
            Err(error) if files.is_empty() && !is_written_out => Err(at_item(item, &error)),
            Err(error) => Err(error.into()),
        }
    };
    let Loaded { scheme, files } = item.document.memory.scheme(folder, item.text()?, text::read, load)?;
    for (_, text) in files {
        // Neither comments nor layout change the waves.
        let without_comments = text.lines().map(|line| line.split('#').next().unwrap_or(""));
        let words: Vec<&str> = without_comments.flat_map(str::split_whitespace).collect();
        item.document.note_input(words.join(" ").as_bytes());
    }
    Ok(scheme)
}

/// What to do with a parameter or a material that the scheme does not have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unknown {
    Refuse,
    PassOver,
}

/// The scheme in the mesh's dimension, with the case's values for the parameters that bound its indices.
fn shaped(scheme: Scheme, root: &Section<'_>, dimension: usize) -> Result<Scheme> {
    // If it lacks that dimension, the domain says so.
    let mut scheme = match scheme.in_dimension(dimension) {
        Err(error) if scheme.dimensions().contains(&dimension) => return Err(error.into()),
        other => other.unwrap_or(scheme),
    };
    for item in root.inner("parameters", &[])?.items {
        let name = declared(item.key, scheme.counts()).to_owned();
        if scheme.counts().any(|count| *count == name) {
            scheme = scheme.shaped(scheme.dimension(), &[(name, item.number()?)]).map_err(|error| {
                item.error(error.to_string().lines().next().unwrap_or("").trim_start_matches("error: "))
            })?;
        }
    }
    Ok(scheme)
}

fn add_parameters(mut problem: Problem, root: &Section<'_>, scheme: &Scheme, unknown: Unknown) -> Result<Problem> {
    let known = || scheme.model().parameters.iter().map(|(name, _)| name);
    for item in root.inner("parameters", &[])?.items {
        let name = declared(item.key, known());
        let is_a_count = scheme.counts().any(|count| count == declared(item.key, scheme.counts()));
        if unknown == Unknown::Refuse && !is_a_count || known().any(|known| known == name) {
            problem = problem.parameter(name, item.answers_for(Subject::Parameter(name.into())).number()?);
        }
    }
    scheme.check_parameters(problem.given_parameters())?;
    Ok(problem)
}

fn read_time(case: &mut Case, root: &Section<'_>, unknown: Unknown) -> Result<()> {
    let time = root.inner("time", &["end", "steps", "dt", "dispersion", "local"])?;
    time.exclude("end", &["steps"])?;
    let steps = time.optional("steps", |item| item.whole(0..=MOST_STEPS).map(Length::Steps))?;
    case.length = time.optional("end", |item| item.positive().map(Length::End))?.or(steps);
    case.length = case.length.or(case.survey.as_ref().and_then(|survey| survey.end.map(Length::End)));
    case.dt = time.optional("dt", |item| item.answers_for(Subject::Step).positive())?;
    if let Some(item) = time.get("local")
        && item.flag()?
    {
        match case.scheme.check_takes_local_steps() {
            Ok(()) => case.local = Local::Asked,
            Err(error) if unknown == Unknown::Refuse => return Err(at_item(item, &error)),
            Err(_) => {}
        }
    }

    let Some(dispersion) = time.get("dispersion") else { return Ok(()) };
    case.removes_dispersion = dispersion.choice(&[("keep", false), ("remove", true)])?;
    let refuse = |reason: &str| Err(dispersion.error(&format!("the time error cannot be removed: {reason}")));
    if case.removes_dispersion && !root.inner("initial", &[])?.items.is_empty() {
        return refuse("it works through the sources, and this case has an initial field");
    }
    if case.removes_dispersion && !case.scheme.with_boundaries([])?.is_plain_leapfrog() {
        return refuse(
            "it holds only if the scheme's interior is the plain leapfrog, with `D` for each ∂t and no other operator in time",
        );
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum TraceFormat {
    Csv,
    Npy,
    Segy,
}

/// The fields in a list, each once; or else the `usual` ones.
fn fields(items: Vec<Item<'_>>, scheme: &Scheme, usual: &[String]) -> Result<Vec<String>> {
    let known = || scheme.model().readable();
    let mut fields = Vec::new();
    for item in items {
        let name = declared(item.text()?, known()).to_owned();
        if known().all(|known| *known != name) {
            let hint = suggestion(&name, known().map(String::as_str));
            return Err(item.error(&format!("the scheme has no field `{name}`: {hint}")));
        }
        if !fields.contains(&name) {
            fields.push(name);
        }
    }
    Ok(if fields.is_empty() { usual.into() } else { fields })
}

fn snapshot_format(mesh: &Mesh, output: &Section<'_>) -> Result<vtk::Format> {
    let Some(item) = output.get("snapshot_format") else { return Ok(vtk::Format::Unstructured) };
    let format = item.choice(&vtk::Format::ALL.map(|format| (format.extension(), format)))?;
    if format == vtk::Format::Rectilinear && !mesh.is_rectilinear() {
        return Err(
            item.error("`vtr` holds only boxes with level ends, and this mesh is curved or from a file: take `vtu`")
        );
    }
    Ok(format)
}

const OF_OUTPUT: [&str; 10] = [
    "interval",
    "traces",
    "length_unit",
    "snapshots",
    "snapshot_format",
    "fields",
    "record",
    "report",
    "wavefield",
    "movie",
];

fn length_unit(root: &Section<'_>) -> Result<Option<LengthUnit>> {
    let units = LENGTHS.map(|(name, metres)| (name, LengthUnit { name, metres }));
    root.inner("output", &OF_OUTPUT)?.optional("length_unit", |item| item.choice(&units))
}

/// The frames of a movie: `true` takes the usual number.
fn movie(item: &Item<'_>) -> Result<Option<usize>> {
    match item.flag() {
        Ok(is_wanted) => Ok(is_wanted.then_some(FRAMES)),
        Err(_) => item.whole(2..=MOST_FRAMES).map(Some),
    }
}

fn outputs(root: &Section<'_>, case: &Case) -> Result<Outputs> {
    let (scheme, mesh, is_survey) = (&case.scheme, case.problem.mesh(), case.is_survey());
    let section = root.inner("output", &OF_OUTPUT)?;
    let entries = |key: &str| section.get(key).iter().flat_map(Item::list).collect::<Vec<_>>();
    let mut formats = Vec::new();
    for item in entries("traces") {
        formats.push(item.choice(&[
            ("csv", TraceFormat::Csv),
            ("npy", TraceFormat::Npy),
            ("segy", TraceFormat::Segy),
        ])?);
    }
    if let Some(item) = section.get("interval").or(section.get("traces")) {
        item.answers_for(Subject::File);
    }
    let checkpoint = root.inner("checkpoint", &["every"])?;
    if let Some(item) = section.get("snapshots")
        && is_survey
    {
        return Err(item.key_error(
            "a survey takes no snapshots: `wavefield` gives each shot's field, or run one as a `[[source]]`",
        ));
    }
    let material = |item: &Item<'_>| {
        let model = scheme.model();
        let names = model.materials.iter().map(|own| &own.name);
        let name = declared(item.as_text()?, model.readable().chain(names.clone()));
        names.into_iter().position(|own| own == name)
    };
    let (materials, of_fields): (Vec<_>, Vec<_>) =
        entries("fields").into_iter().partition(|item| material(item).is_some());
    let materials: BTreeSet<usize> = materials.iter().filter_map(material).collect();
    Ok(Outputs {
        interval: section.optional("interval", Item::positive)?.or(case.survey.as_ref().and_then(|own| own.interval)),
        csv: !is_survey || formats.is_empty() || formats.contains(&TraceFormat::Csv),
        npy: formats.contains(&TraceFormat::Npy),
        segy: formats.contains(&TraceFormat::Segy),
        length_unit: length_unit(root)?,
        snapshots: section.optional("snapshots", |item| item.whole(1..=MOST_STEPS))?,
        snapshot_format: snapshot_format(mesh, &section)?,
        fields: fields(of_fields, scheme, &scheme.model().outputs)?,
        materials: materials.into_iter().collect(),
        recorded: fields(entries("record"), scheme, &scheme.model().recorded)?,
        wavefield: section.optional("wavefield", |item| {
            wavefield::read(*item, mesh, |names| fields(names, scheme, &scheme.model().outputs))
        })?,
        movie: section.optional("movie", movie)?.flatten(),
        report: section.optional("report", Item::flag)?.unwrap_or(true),
        checkpoints: root.optional("checkpoint", |_| checkpoint.require("every")?.whole(1..=MOST_STEPS))?,
    })
}

/// Released checkpoints hold this digest, so it must stay what it is for every case that a release could read.
fn fingerprint(case: &Case, root: &Section<'_>, document: &Document) -> String {
    let mut digest = Sha256::new_with_prefix(case.dt.unwrap_or(0.0).to_le_bytes());
    for key in KEYS {
        // The sources of a run without time error depend on its length.
        let decides = !["output", "checkpoint"].contains(&key) && (key != "time" || case.removes_dispersion);
        if let Some(item) = root.get(key)
            && decides
        {
            digest.update(format!("{key}={};", item.canonical()));
        }
    }
    if matches!(case.local, Local::Asked) {
        digest.update("local;");
    }
    if case.outputs.recorded != case.scheme.model().recorded {
        digest.update(format!("record={:?};", case.outputs.recorded));
    }
    document.inputs.borrow().iter().for_each(|input| digest.update(input));
    hexadecimal(&digest.finalize())
}

/// Another scheme may take the place of its own.
fn read(document: &Document, other_scheme: Option<Scheme>) -> Result<Case> {
    let tree = document.parse()?;
    let root = document.root(&tree).section(&KEYS)?;
    let unknown = if other_scheme.is_some() { Unknown::PassOver } else { Unknown::Refuse };
    let (scheme, of_scheme) = document.with_inputs(|| match other_scheme {
        Some(scheme) => Ok(scheme),
        None => named_scheme(root.require("scheme")?.answers_for(Subject::Scheme)),
    })?;
    let order = root.require("order")?.whole(1..=MAX_ORDER)?;
    let precision =
        root.optional("precision", |item| item.choice(&[("f64", Precision::F64), ("f32", Precision::F32)]))?;

    let ((mesh, is_down), of_mesh) = document.with_inputs(|| mesh::read(&root))?;
    let ground = Ground { mesh: &mesh, is_down };
    let scheme = shaped(scheme, &root, mesh.dimension())?;
    let mut problem = layer::add(Problem::new(mesh.clone()), &root, &scheme)?;
    problem = add_parameters(problem, &root, &scheme, unknown)?;
    let (problem, materials) = medium::add(problem, &root, scheme.model(), unknown)?;
    let problem = sources::add(problem, &root, ground, scheme.model())?;
    let metres = length_unit(&root)?.map(|unit| unit.metres);
    let (survey, shots) = match survey::read(&root, ground, scheme.model(), metres)? {
        Some((survey, shots)) => (Some(survey), shots),
        None => (None, sources::shots(&root, ground, scheme.model())?),
    };
    let (problem, receivers) = receivers::add(problem, &root, ground, !shots.is_empty())?;

    let mut case = Case {
        origin: document.take_origin(),
        is_down,
        receivers,
        shots,
        survey,
        precision: precision.unwrap_or_default(),
        memory: document.memory.clone(),
        wavelet_arrays: document.wavelet_arrays.take(),
        ..Case::unplanned(scheme, order, problem)
    };
    read_time(&mut case, &root, unknown)?;
    case.outputs = outputs(&root, &case)?;
    case.fingerprint = Some(fingerprint(&case, &root, document));
    case.origin.places.extend(document.take_origin().places);
    case.remarks = document.remarks.take();
    let mut case = case.without_stray_shots()?.with_places().without_stray_channels()?;

    let inversion = root.inner("inversion", &[&["bounds"], &weighting::KEYS[..]].concat())?;
    case.weighting = weighting::read(&inversion, &case)?;
    if let Some(item) = inversion.get("bounds")
        && unknown == Unknown::Refuse
    {
        case.bounds = bounds::read(item, &case.problem)?;
        case.bounds.setting = setting_of_bounds(&case, &root, &materials, &[of_scheme, of_mesh].concat());
    }
    Ok(case)
}

/// A digest of all that decides what suits a case's bounds. `files` stands for those of its scheme and its mesh.
fn setting_of_bounds(case: &Case, root: &Section<'_>, materials: &[Signature], files: &[u8]) -> Vec<u8> {
    let mut digest = Sha256::new_with_prefix(files);
    for key in ["scheme", "order", "parameters", "mesh", "layer", "boundary", "time", "inversion"] {
        digest.update(format!("{key}={:?};", root.get(key).map(|item| item.canonical())));
    }
    for Signature { title, bytes } in materials {
        digest.update(title);
        digest.update(if case.bounds.hold(title) { &[][..] } else { bytes });
    }
    // An implicit scheme takes its step from those.
    if !case.scheme.model().solves.is_empty() {
        digest.update(case.fingerprint.as_deref().unwrap_or_default());
    }
    digest.finalize().to_vec()
}

impl Case {
    /// Reads a case file, and the files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_document(Document::read(path.as_ref())?, None)
    }

    /// Reads the text of a case file. The paths in it start from `folder`.
    pub fn parse(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Self::parse_with(text, folder.as_ref(), Supplied::new(), &Memory::default())
    }

    /// As [`Self::load`], with a memory of earlier cases.
    #[doc(hidden)]
    pub fn load_remembering(path: &Path, memory: &Memory) -> Result<Self> {
        let mut document = Document::read(path)?;
        document.memory = memory.clone();
        Self::from_document(document, None)
    }

    /// The same for a text, with arrays that it names under the key `values`.
    #[doc(hidden)]
    pub fn parse_with(text: &str, folder: &Path, supplied: Supplied, memory: &Memory) -> Result<Self> {
        let mut document = Document::new(folder.join("case"), text.into())?;
        document.supplied = supplied;
        document.memory = memory.clone();
        Self::from_document(document, None)
    }

    /// Reads the first run of a case file with another scheme. Parameters that this lacks are passed over.
    pub(crate) fn load_with(path: &Path, scheme: Scheme) -> Result<Self> {
        Self::from_document(Document::read(path)?, Some(scheme)).map(Self::first_run)
    }

    fn from_document(mut document: Document, other_scheme: Option<Scheme>) -> Result<Self> {
        let start = Instant::now();
        let mut case = read(&document, other_scheme)?;
        if document.has_changed_meaning.get() {
            document.edition = Edition::Second;
            // If that release refused it, it has saved no run of it.
            case.old_reading = read(&document, Some(case.scheme.clone())).ok().map(Arc::new);
        }
        let mut case = case.for_all_shots().replanned()?;
        if case.has_bounds() {
            case = case.suiting_its_bounds()?;
        } else if matches!(case.local, Local::Asked) {
            case = case.with_chosen_local_steps()?;
        }
        Ok(Self { reading_seconds: start.elapsed().as_secs_f64(), ..case })
    }
}
