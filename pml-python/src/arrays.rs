//! Arrays on their way in and out.

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pml_waves::internal::{Contents, Wavefields};
use pml_waves::pml_runtime::Traces;
use pml_waves::pml_runtime::internal::formats::samples::Samples;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

/// Its values with the last axis the fastest, however it is laid out.
pub struct Array(pub Samples);

impl FromPyObject<'_, '_> for Array {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArrayDyn<'_, f64> = object.extract()?;
        Ok(Self(Samples { shape: array.shape().into(), values: array.as_array().iter().copied().collect() }))
    }
}

pub type Numbers<'py> = Bound<'py, PyArrayDyn<f64>>;

pub fn shaped<'py>(py: Python<'py>, values: Vec<f64>, shape: &[usize]) -> PyResult<Numbers<'py>> {
    PyArray1::from_vec(py, values).reshape(shape)
}

/// The traces of some shots, as `[shot, receiver, output, sample]`.
pub fn gather<'py>(py: Python<'py>, shots: &[Traces]) -> PyResult<Numbers<'py>> {
    let outputs = shots[0].outputs().count();
    let shape = [shots.len(), shots[0].columns().len() / outputs.max(1), outputs, shots[0].samples()];
    let mut values = Vec::with_capacity(shape.iter().product());
    shots.iter().flat_map(Traces::columns).for_each(|trace| values.extend_from_slice(trace));
    shaped(py, values, &shape)
}

/// The frames of some fields. `python/pml/_result.py` makes arrays of them, without a copy.
#[derive(IntoPyObject)]
pub struct Frames<'py> {
    shape: Vec<usize>,
    value_bytes: usize,
    times: Vec<f64>,
    axes: Vec<Vec<f64>>,
    /// Each name, with its bytes or with the path of its file.
    fields: Vec<(String, Bound<'py, PyAny>)>,
}

impl<'py> Frames<'py> {
    pub fn take(py: Python<'py>, wavefields: &Wavefields) -> PyResult<Self> {
        let framing = wavefields.framing();
        let mut fields = Vec::new();
        for (index, name) in framing.fields.iter().enumerate() {
            let contents = match wavefields.take(index) {
                Contents::Bytes(bytes) => PyArray1::from_vec(py, bytes).into_any(),
                Contents::File(path) => path.into_bound_py_any(py)?,
            };
            fields.push((name.clone(), contents));
        }
        let (times, axes) = (framing.times.clone(), framing.axes.clone());
        Ok(Self { shape: wavefields.shape(), value_bytes: wavefields.value_bytes(), times, axes, fields })
    }
}
