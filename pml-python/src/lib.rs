//! The module `pml._native`: the library's calls, on plain values. `python/pml` gives them their public form.

mod arrays;
mod derivatives;
mod errors;
mod job;

use std::collections::BTreeMap;
use std::path::PathBuf;

use pml_waves::internal::{Limits, Reporter, check_json, load_scheme};
use pml_waves::pml_dsl::{Conditions, Scheme};
use pml_waves::pml_runtime::internal::formats::text;
use pml_waves::{Backend, Case, Runner};
use pyo3::prelude::*;

use arrays::{Array, Frames, Numbers, gather, shaped};
use job::{Caller, Job};

/// What one call has worked out, for the next.
#[pyclass(frozen, from_py_object, module = "pml._native")]
#[derive(Clone)]
struct Memory(pml_waves::internal::Memory);

#[pymethods]
impl Memory {
    #[new]
    fn new() -> Self {
        Self(Default::default())
    }
}

#[derive(FromPyObject)]
enum Source {
    Text { text: String, arrays: BTreeMap<String, Array> },
    File(PathBuf),
}

#[derive(FromPyObject)]
struct Description {
    source: Source,
    /// The indices of those that are wanted, unless all are.
    shots: Option<Vec<usize>>,
    memory: Memory,
}

impl Description {
    fn read(self) -> pml_waves::Result<Case> {
        let case = match self.source {
            Source::File(path) => Case::load_remembering(&path, &self.memory.0)?,
            Source::Text { text, arrays } => {
                let supplied = arrays.into_iter().map(|(name, array)| (name, array.0)).collect();
                Case::parse_with(&text, "".as_ref(), supplied, &self.memory.0)?
            }
        };
        match self.shots {
            Some(shots) => case.only_shots(&shots),
            None => Ok(case),
        }
    }
}

/// What every call that steps a case is given.
#[derive(FromPyObject)]
struct Call<'py> {
    case: Description,
    threads: Option<usize>,
    force: bool,
    listener: Bound<'py, PyAny>,
}

impl<'py> Call<'py> {
    fn job(&self) -> Job<'py> {
        Job { threads: self.threads, listener: Some(self.listener.clone()), ..Job::default() }
    }
}

#[pyclass(frozen, module = "pml._native")]
struct Results(pml_waves::Results);

#[pymethods]
impl Results {
    fn traces<'py>(&self, py: Python<'py>) -> PyResult<Numbers<'py>> {
        gather(py, self.0.shots())
    }

    /// Those of the receivers, as `[shot, receiver, axis]`. One that a shot lacks has NaN.
    fn positions<'py>(&self, py: Python<'py>) -> PyResult<Numbers<'py>> {
        let case = self.0.case();
        let [shots, receivers, _] = case.shape_of_traces();
        let dimension = case.dimension();
        let mut values = Vec::new();
        for receiver in (0..shots).flat_map(|run| case.receivers_of(run)) {
            values.extend((0..dimension).map(|axis| receiver.point().get(axis).copied().unwrap_or(f64::NAN)));
        }
        shaped(py, values, &[shots, receivers, dimension])
    }

    /// They can be taken once only.
    fn take_wavefields<'py>(&self, py: Python<'py>) -> PyResult<Option<Frames<'py>>> {
        self.0.wavefields().map(|own| Frames::take(py, own)).transpose()
    }

    fn interval(&self) -> f64 {
        self.0.traces().interval()
    }

    fn receivers(&self) -> Vec<String> {
        self.0.receivers().into()
    }

    fn outputs(&self) -> Vec<&str> {
        self.0.traces().outputs().collect()
    }

    fn summary(&self) -> String {
        self.0.summary().to_string()
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        let results = self.0.clone();
        Job::default().carry_out(py, move |_| Ok(results.report()))
    }
}

#[pyfunction]
fn check(
    py: Python<'_>,
    scheme: String,
    order: usize,
    at: Vec<(String, f64)>,
    dimension: Option<usize>,
) -> PyResult<String> {
    Job::default().carry_out(py, move |_| {
        let is_written_out = scheme.contains('{');
        let scheme = if is_written_out {
            Scheme::inline("scheme".as_ref(), &scheme, text::read)?
        } else {
            load_scheme(&scheme)?
        };
        let scheme = scheme.shaped(dimension.unwrap_or(scheme.dimension()), &at)?;
        let others = at.iter().filter(|(name, _)| scheme.counts().all(|count| count != name));
        let conditions = others.fold(Conditions::new(order), |so_far, (name, value)| so_far.set(name, *value));
        Ok(check_json(scheme.name(), &scheme.stability(&conditions)?, !at.is_empty()).to_string())
    })
}

#[pyfunction]
fn limit(case: Description, measure: bool, listener: Bound<'_, PyAny>) -> PyResult<String> {
    Job { listener: Some(listener.clone()), ..Job::default() }.carry_out(listener.py(), move |caller| {
        let case = case.read()?;
        let mut reporter = Reporter::new(|event| caller.tell(event));
        let mut limits = Limits::of(&case, &mut reporter)?;
        if measure {
            limits.measure(&case, rayon::current_num_threads(), &mut reporter)?;
        }
        Ok(limits.json().to_string())
    })
}

fn runner<'a>(case: &'a Case, caller: &'a Caller, force: bool) -> Runner<'a> {
    let runner = case.runner().on_event(|event| caller.tell(event)).cancel_on(caller.cancel_flag());
    if force { runner.force() } else { runner }
}

#[pyfunction]
fn run(call: Call<'_>, backend: String, out: Option<PathBuf>, resume: bool) -> PyResult<Results> {
    let job = Job { writes_files: out.is_some(), ..call.job() };
    let Call { case, force, .. } = call;
    job.carry_out(call.listener.py(), move |caller| {
        let case = case.read()?;
        let backend = match backend.as_str() {
            "reference" => Backend::Reference,
            "interpreted" => Backend::Interpreted,
            _ => Backend::Compiled,
        };
        let mut runner = runner(&case, caller, force).backend(backend).filmed();
        if let Some(folder) = out {
            runner = runner.write_to(folder);
        }
        if resume { runner.resume() } else { runner }.run().map(Results)
    })
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::derivatives::{born, gradient, observed};
    #[pymodule_export]
    use super::errors::{BlowUp, InputError};
    #[pymodule_export]
    use super::{Memory, Results, check, limit, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
