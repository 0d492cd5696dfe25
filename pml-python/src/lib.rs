//! The module `pml._native`: the library's calls, on plain values. `python/pml` gives them their public form.

mod errors;
mod job;

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pml_waves::internal::{Limits, Reporter, check_json, load_scheme};
use pml_waves::pml_dsl::{Conditions, Scheme};
use pml_waves::pml_runtime::Traces;
use pml_waves::pml_runtime::internal::formats::samples::Samples;
use pml_waves::pml_runtime::internal::formats::text;
use pml_waves::{Backend, Case, Runner};
use pyo3::prelude::*;

use job::{Caller, Job};

/// Its values with the last axis the fastest, however it is laid out.
struct Array(Samples);

impl FromPyObject<'_, '_> for Array {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArrayDyn<'_, f64> = object.extract()?;
        Ok(Self(Samples { shape: array.shape().into(), values: array.as_array().iter().copied().collect() }))
    }
}

#[derive(FromPyObject)]
enum Description {
    Text { text: String, arrays: BTreeMap<String, Array> },
    File(PathBuf),
}

impl Description {
    fn read(self) -> pml_waves::Result<Case> {
        match self {
            Self::File(path) => Case::load(path),
            Self::Text { text, arrays } => {
                let supplied = arrays.into_iter().map(|(name, array)| (name, array.0)).collect();
                Case::parse_with(&text, "".as_ref(), supplied)
            }
        }
    }
}

fn shaped<'py>(py: Python<'py>, values: Vec<f64>, shape: &[usize]) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    PyArray1::from_vec(py, values).reshape(shape)
}

/// The traces of some shots, as `[shot, receiver, output, sample]`.
fn gather<'py>(py: Python<'py>, shots: &[Traces]) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    let outputs = shots[0].outputs().count();
    let shape = [shots.len(), shots[0].columns().len() / outputs.max(1), outputs, shots[0].samples()];
    let mut values = Vec::with_capacity(shape.iter().product());
    shots.iter().flat_map(Traces::columns).for_each(|trace| values.extend_from_slice(trace));
    shaped(py, values, &shape)
}

#[pyclass(frozen, module = "pml._native")]
struct Results(pml_waves::Results);

#[pymethods]
impl Results {
    fn traces<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        gather(py, self.0.shots())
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
fn run(
    case: Description,
    threads: Option<usize>,
    force: bool,
    backend: String,
    out: Option<PathBuf>,
    resume: bool,
    listener: Bound<'_, PyAny>,
) -> PyResult<Results> {
    let job = Job { threads, writes_files: out.is_some(), listener: Some(listener.clone()), misfit: None };
    job.carry_out(listener.py(), move |caller| {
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

type Derivatives<'py> = Vec<Bound<'py, PyArrayDyn<f64>>>;

#[pyfunction]
fn gradient<'py>(
    case: Description,
    misfit: Bound<'py, PyAny>,
    wrt: Vec<String>,
    threads: Option<usize>,
    force: bool,
    bytes: Option<usize>,
    listener: Bound<'py, PyAny>,
) -> PyResult<(f64, Derivatives<'py>)> {
    let py = listener.py();
    let job = Job { threads, writes_files: false, listener: Some(listener), misfit: Some(misfit) };
    let names = wrt.clone();
    let gradient = job.carry_out(py, move |caller| {
        let case = case.read()?;
        let mut runner = runner(&case, caller, force);
        if let Some(bytes) = bytes {
            runner = runner.memory(bytes);
        }
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        runner.try_gradient(&names, &mut |shot, traces| caller.misfit(shot, traces))
    })?;
    let derivatives = wrt.iter().filter_map(|name| gradient.get(name));
    let derivatives = derivatives.map(|derivative| shaped(py, derivative.values.clone(), &derivative.shape));
    Ok((gradient.value(), derivatives.collect::<PyResult<_>>()?))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::errors::{BlowUp, InputError};
    #[pymodule_export]
    use super::{Results, check, gradient, limit, run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
