//! Gradients, Born modelling and observed traces.

use std::path::PathBuf;

use pml_waves::Derivative;
use pml_waves::internal::{Extras, Observed};
use pyo3::prelude::*;

use crate::arrays::{Array, Frames, Numbers, gather, shaped};
use crate::job::Job;
use crate::{Call, runner};

/// What [`gradient`] gives. Each list has a name with its array.
#[derive(IntoPyObject)]
pub struct Findings<'py> {
    value: f64,
    derivatives: Vec<(String, Numbers<'py>)>,
    illumination: Vec<(String, Numbers<'py>)>,
    /// The forward ones and the adjoint ones, or none.
    wavefields: Vec<Frames<'py>>,
    /// For each row of a derivative by the wavelets: the supplied array that it is of, if any, and its row there.
    wavelet_arrays: Vec<Option<(String, Option<usize>)>>,
}

#[pyfunction]
pub fn gradient<'py>(
    call: Call<'py>,
    misfit: Bound<'py, PyAny>,
    wrt: Vec<String>,
    bytes: Option<usize>,
    illumination: bool,
) -> PyResult<Findings<'py>> {
    let py = misfit.py();
    let job = Job { misfit: Some(misfit), ..call.job() };
    let Call { case, force, .. } = call;
    let names = wrt.clone();
    let (findings, wavelet_arrays) = job.carry_out(py, move |caller| {
        let case = case.read()?;
        let mut runner = runner(&case, caller, force);
        if let Some(bytes) = bytes {
            runner = runner.memory(bytes);
        }
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let extras = Extras { illumination, folder: None };
        let findings = runner.findings(&names, extras, &mut |shot, traces| caller.misfit(shot, traces))?;
        let arrays = case.arrays_of_wavelets().into_iter().map(|own| own.map(|own| (own.name.clone(), own.row)));
        Ok((findings, arrays.collect()))
    })?;
    let named = |name: &String, own: &Derivative| Ok((name.clone(), shaped(py, own.values.clone(), &own.shape)?));
    let derivatives = wrt.iter().filter_map(|name| Some(named(name, findings.gradient.get(name)?)));
    Ok(Findings {
        value: findings.gradient.value(),
        derivatives: derivatives.collect::<PyResult<_>>()?,
        illumination: findings.illumination.iter().map(|(name, own)| named(name, own)).collect::<PyResult<_>>()?,
        wavefields: findings.wavefields.iter().flatten().map(|own| Frames::take(py, own)).collect::<PyResult<_>>()?,
        wavelet_arrays,
    })
}

#[pyfunction]
pub fn born<'py>(py: Python<'py>, call: Call<'py>, changes: Vec<(String, Array)>) -> PyResult<Numbers<'py>> {
    let job = call.job();
    let Call { case, force, .. } = call;
    let changes: Vec<_> = changes.into_iter().map(|(name, array)| (name, array.0)).collect();
    let shots = job.carry_out(py, move |caller| runner(&case.read()?, caller, force).born_of_arrays(&changes))?;
    gather(py, &shots)
}

/// The traces in some files, laid out as those of a run.
#[pyfunction]
pub fn observed<'py>(py: Python<'py>, call: Call<'py>, files: Vec<PathBuf>) -> PyResult<Numbers<'py>> {
    let job = call.job();
    let Call { case: mut description, force, .. } = call;
    let (values, shape) = job.carry_out(py, move |caller| {
        // The traces of the other shots are still the case's, and no strays.
        let shots = description.shots.take();
        let case = description.read()?;
        let observed = Observed::read(&files, &case)?;
        observed.remarks().iter().for_each(|remark| caller.tell(remark));
        let (interval, samples) = runner(&case, caller, force).sampling()?;
        let [all_shots, receivers, outputs] = case.shape_of_traces();
        let shots = shots.unwrap_or_else(|| (0..all_shots).collect());
        case.check_shots(&shots)?;
        Ok((observed.at_times(&shots, interval, samples)?, [shots.len(), receivers, outputs, samples]))
    })?;
    shaped(py, values, &shape)
}
