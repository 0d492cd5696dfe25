//! What a case holds, and what can be changed in it.

use std::sync::Arc;

use pml_dsl::Scheme;
use pml_dsl::internal::Derived;
use pml_runtime::internal::formats::vtk;
use pml_runtime::internal::{Domain, Edition, Readout, Site};
use pml_runtime::{Precision, Problem, Wavelet};
use sha2::{Digest, Sha256};

use super::bounds::Bounds;
use super::depth::{Burial, Ground};
use super::local::Local;
use super::origin::Origin;
use super::shots::Shot;
use super::survey::Survey;
use super::wavefield::Wavefield;
use super::weighting::Weighting;
use super::{Memory, WaveletArray};
use crate::error::{Error, Result};
use crate::events::{Event, Reporter};

/// The most steps of a run.
pub const MOST_STEPS: usize = 1 << 40;

/// How long a run is.
#[derive(Clone, Copy)]
pub enum Length {
    Steps(usize),
    End(f64),
}

/// A receiver.
#[derive(Clone)]
pub struct Station {
    pub name: String,
    /// Whether its position counts from that of each shot.
    pub moves: bool,
    /// Its depth, if it was given by that. It keeps it as it moves.
    pub burial: Option<Burial>,
}

#[derive(Clone, Copy)]
pub struct LengthUnit {
    pub name: &'static str,
    pub metres: f64,
}

/// What a run writes besides what it always does.
#[derive(Clone)]
pub struct Outputs {
    /// The time between two samples of the traces, if it is not the step.
    pub interval: Option<f64>,
    /// Whether `traces` names CSV. Only a survey that names other formats goes without it.
    pub csv: bool,
    pub npy: bool,
    pub segy: bool,
    /// The case's unit of length, if it says.
    pub length_unit: Option<LengthUnit>,
    /// The steps between two snapshots.
    pub snapshots: Option<usize>,
    pub snapshot_format: vtk::Format,
    /// The fields in the snapshots.
    pub fields: Vec<String>,
    /// The materials in them, by their indices.
    pub materials: Vec<usize>,
    /// The fields that receivers record.
    pub recorded: Vec<String>,
    pub wavefield: Option<Wavefield>,
    pub report: bool,
    /// The frames of a movie, if there is to be one.
    pub movie: Option<usize>,
    /// The steps between two checkpoints.
    pub checkpoints: Option<usize>,
}

impl Outputs {
    /// Those in the case's unit of length, if it says.
    pub fn metres(&self) -> Option<f64> {
        self.length_unit.map(|unit| unit.metres)
    }
}

/// A scheme, a problem, and how to run and record it.
///
/// ```
/// use pml_waves::Case;
/// use pml_waves::pml_dsl::Scheme;
/// use pml_waves::pml_runtime::{Mesh, Problem, Receiver, Source, Wavelet};
///
/// let problem = Problem::new(Mesh::rectangle([0.0, 10.0], [0.0, 10.0], [20, 20]))
///     .material("rho", 1.0)
///     .material("c", 1.0)
///     .source(Source::new([5.0, 5.0], Wavelet::ricker(0.5, 3.0)))
///     .receiver(Receiver::new([8.0, 5.0]));
/// let case = Case::new(Scheme::library("B")?, 4, problem).end(8.0).keep("P")?;
///
/// let results = case.run()?;
/// assert!(results.dt() < case.limit()?.dt);
/// assert!(results.traces().get(0, "P").unwrap().iter().any(|p| p.abs() > 0.1));
/// assert_eq!(results.field("P").unwrap().time, 8.0);
/// # Ok::<(), pml_waves::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Case {
    pub(crate) origin: Origin,
    pub(crate) scheme: Scheme,
    pub(crate) order: usize,
    pub(crate) precision: Precision,
    pub(crate) problem: Problem,
    /// Whether the last axis is depth.
    pub(crate) is_down: bool,
    /// One for each place among the traces of a run. Those of the problem's receivers come first.
    pub(crate) receivers: Vec<Station>,
    pub(crate) shots: Vec<Shot>,
    /// The file that those are from, if they are from one.
    pub(crate) survey: Option<Survey>,
    /// If it stands for a part of another case, the wavelets of the whole.
    pub(super) all_wavelets: Option<Arc<[Wavelet]>>,
    pub(crate) wavelet_arrays: Vec<WaveletArray>,
    pub(crate) bounds: Bounds,
    pub(super) weighting: Weighting,
    pub(crate) memory: Memory,
    /// The recorded fields that are worked out at the receivers, and are not stored.
    pub(super) derived: Vec<Readout>,
    pub(crate) length: Option<Length>,
    pub(crate) dt: Option<f64>,
    pub(crate) removes_dispersion: bool,
    pub(crate) local: Local,
    pub(crate) outputs: Outputs,
    /// The fields whose last level the results hold.
    pub(crate) kept: Vec<String>,
    /// A digest of all that decides the waves, which leaves out the length of the run and its outputs. A case that was
    /// built in code has none, since it may hold functions.
    pub(crate) fingerprint: Option<String>,
    /// What the second release read in its text, if that differs.
    pub(super) old_reading: Option<Arc<Case>>,
    /// What there is to say about the reading of its files.
    pub(crate) remarks: Vec<Event>,
    pub(crate) reading_seconds: f64,
}

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Case").field("scheme", &self.scheme.name()).field("order", &self.order).finish_non_exhaustive()
    }
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Case {
    #[doc(hidden)]
    pub fn dimension(&self) -> usize {
        self.problem.dimension()
    }

    pub(crate) fn ground(&self) -> Ground<'_> {
        Ground { mesh: self.problem.mesh(), is_down: self.is_down }
    }

    /// A problem for a scheme, on elements of an order from 1 to 12. It needs [`Self::end`] or [`Self::steps`] to run.
    pub fn new(scheme: Scheme, order: usize, problem: Problem) -> Self {
        let case = Self::unplanned(scheme, order, problem);
        if case.outputs.recorded == case.scheme.model().outputs {
            return case;
        }
        // A joined system records names that its kernels do not store. If the problem is at fault, the run says why.
        case.clone().replanned().unwrap_or(case)
    }

    /// The same, with kernels that may not store all that it records.
    pub(super) fn unplanned(scheme: Scheme, order: usize, problem: Problem) -> Self {
        // If it lacks the dimension or a boundary, `domain` says which.
        let scheme = scheme.in_dimension(problem.dimension()).unwrap_or(scheme);
        let scheme = scheme.with_boundaries(problem.boundary_names()).unwrap_or(scheme);
        let station = |number: usize| Station { name: format!("r{number}"), moves: false, burial: None };
        let outputs = Outputs {
            interval: None,
            csv: true,
            npy: false,
            segy: false,
            length_unit: None,
            snapshots: None,
            snapshot_format: vtk::Format::Unstructured,
            fields: scheme.model().outputs.clone(),
            materials: Vec::new(),
            recorded: scheme.model().recorded.clone(),
            wavefield: None,
            report: true,
            movie: None,
            checkpoints: None,
        };
        Self {
            origin: Origin::default(),
            precision: Precision::default(),
            receivers: (1..=problem.receivers().len()).map(station).collect(),
            is_down: false,
            shots: Vec::new(),
            survey: None,
            all_wavelets: None,
            wavelet_arrays: Vec::new(),
            bounds: Bounds::default(),
            weighting: Weighting::default(),
            memory: Memory::default(),
            derived: Vec::new(),
            length: None,
            dt: None,
            removes_dispersion: false,
            local: Local::NotAsked,
            kept: Vec::new(),
            fingerprint: None,
            old_reading: None,
            remarks: Vec::new(),
            reading_seconds: 0.0,
            scheme,
            order,
            problem,
            outputs,
        }
    }

    /// Runs to this time. Unless a step is given, it is the largest safe one that ends there.
    pub fn end(self, time: f64) -> Self {
        self.with_length(Length::End(time), &format!("end={time}"))
    }

    /// Runs for so many steps.
    pub fn steps(self, steps: usize) -> Self {
        self.with_length(Length::Steps(steps), &format!("steps={steps}"))
    }

    fn with_length(self, length: Length, change: &str) -> Self {
        // The sources of a run without time error depend on its length.
        let case = if self.removes_dispersion { self.changed(change) } else { self };
        Self { length: Some(length), ..case }
    }

    /// Takes this step, in the place of one just under the limit.
    pub fn dt(mut self, dt: f64) -> Self {
        self.bounds.have_set_the_step = false;
        Self { dt: Some(dt), ..self.changed(&format!("dt={dt}")) }
    }

    /// Computes in this precision.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self.changed(precision.name()) }
    }

    /// Stores a field everywhere, and puts its last level into the results.
    pub fn keep(mut self, field: &str) -> Result<Self> {
        self.kept.push(field.into());
        self.replanned()
    }

    /// Has the receivers record these fields, in the place of the scheme's outputs.
    pub fn record(mut self, fields: &[&str]) -> Result<Self> {
        if fields.is_empty() {
            return Err(Error::input("the receivers must record at least one field"));
        }
        self.outputs.recorded = fields.iter().map(|&name| name.into()).collect();
        self.changed(&format!("record={fields:?}")).replanned()
    }

    /// The views that some names stand for, each once.
    fn views_in<'a>(&self, names: impl IntoIterator<Item = &'a String>) -> Vec<String> {
        let mut views = Vec::new();
        for (view, _) in names.into_iter().flat_map(|name| self.scheme.model().views_in(name)) {
            if !views.contains(&view) {
                views.push(view);
            }
        }
        views
    }

    /// The names that are read over the whole mesh.
    fn shown(&self) -> impl Iterator<Item = &String> {
        let of_wavefield = self.outputs.wavefield.iter().flat_map(|wavefield| &wavefield.fields);
        self.outputs.fields.iter().chain(&self.kept).chain(of_wavefield)
    }

    /// The recorded fields that need not be stored everywhere, with the ways to work them out.
    fn derivable(&self) -> Result<Vec<Readout>> {
        let stored = self.views_in(self.scheme.model().outputs.iter().chain(self.shown()));
        let others = self.views_in(&self.outputs.recorded).into_iter().filter(|name| !stored.contains(name));
        let mut derived: Vec<Derived> = others.filter_map(|name| self.scheme.derived_readout(&name)).collect();
        if !derived.is_empty() {
            let first = self.domain()?;
            for run in 0..self.runs() {
                let domain = self.domain_of(run, &first)?;
                let mut is_plain = [true; 2];
                for element in domain.receivers.iter().flat_map(Site::shares).map(|share| share.location.element) {
                    is_plain[domain.member(element)] &= !self.placed(domain.is_special(element))?;
                }
                let is_fed = |own: &Derived| domain.emitters.iter().any(|emitter| own.inputs.contains(&emitter.input));
                derived.retain(|own| is_plain[domain.model.member_of_view(&own.readout.name)] && !is_fed(own));
            }
        }
        Ok(derived.into_iter().map(|own| own.readout).collect())
    }

    /// With kernels that store all that is to be read.
    pub(super) fn replanned(mut self) -> Result<Self> {
        self.derived = self.derivable()?;
        let mut recorded = self.views_in(&self.outputs.recorded);
        recorded.retain(|name| self.derived.iter().all(|own| own.name != *name));
        let mut stored = self.views_in(self.shown().chain(&recorded));
        stored.retain(|name| !self.scheme.model().outputs.contains(name));
        self.scheme = self.scheme.keeping(&stored)?;
        Ok(self)
    }

    /// Notes a change to the waves, after which no earlier checkpoint fits.
    pub(super) fn changed(mut self, change: &str) -> Self {
        self.fingerprint = self.fingerprint.map(|before| hexadecimal(&Sha256::digest(before + change)));
        self
    }

    /// What identifies it to a saved run of some edition.
    pub(crate) fn tag(&self, edition: Edition) -> Option<String> {
        let fingerprint = self.fingerprint.clone()?;
        // The fingerprint leaves out the order of the regions, and released checkpoints hold it.
        let overlaps = self.problem.overlaps();
        if edition == Edition::Second || overlaps.is_empty() {
            return Some(fingerprint);
        }
        Some(hexadecimal(&Sha256::digest(format!("{fingerprint}{overlaps:?}"))))
    }

    /// The same case, as the release that saved a run of it read it.
    pub(crate) fn in_edition(mut self, edition: Edition) -> Result<Self> {
        if let Some(old) = self.old_reading.take()
            && edition == Edition::Second
        {
            self.problem = old.problem.clone();
            self.receivers = old.receivers.clone();
            self.shots = old.shots.clone();
        }
        Self { problem: self.problem.in_edition(edition), ..self }.replanned()
    }

    /// The problem of its first run, checked against the scheme.
    pub(crate) fn domain(&self) -> Result<Domain> {
        self.domain_for(&self.problem_of(0))
    }

    /// The same for a change of that problem.
    pub(crate) fn domain_for(&self, problem: &Problem) -> Result<Domain> {
        let scheme = self.scheme.with_boundaries(self.problem.boundary_names())?;
        let mut domain = self.placed_in(0, Domain::new(problem, scheme.model().clone(), self.order))?;
        if self.scheme.has_false_waves() {
            domain = self.placed_in(0, domain.with_spread_sources(problem))?;
        }
        let derived = |name: &String| self.derived.iter().find(|own| own.name == *name).cloned();
        let of_view =
            |(view, weight): (String, f64)| (derived(&view).unwrap_or_else(|| Readout::stored(&view)), weight);
        let readout = |name: &String| Readout::blended(name, scheme.model().views_in(name).into_iter().map(of_view));
        domain.readouts = self.outputs.recorded.iter().map(readout).collect();
        Ok(domain)
    }

    /// A runtime's result, whose error points into the case.
    pub(crate) fn placed<T>(&self, result: pml_runtime::Result<T>) -> Result<T> {
        result.map_err(|error| self.origin.blame(error))
    }

    pub(crate) fn report_remarks(&self, reporter: &mut Reporter<'_>) {
        self.remarks.iter().for_each(|remark| reporter.report(remark.clone()));
    }
}
