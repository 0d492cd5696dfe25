//! What a caller makes of the traces of a shot.

use pml_runtime::Traces;

use crate::error::{Error, Result};

/// A misfit of the traces of one shot.
#[derive(Clone, Debug)]
pub struct Misfit {
    pub(super) value: f64,
    derivative: Vec<f64>,
}

impl Misfit {
    /// Its value, and its derivative by each sample: receiver by receiver, and for each of those output by output.
    pub fn new(value: f64, derivative: Vec<f64>) -> Self {
        Self { value, derivative }
    }

    /// Half the sum of the squared differences. Samples that only one of the two has do not count.
    pub fn least_squares(traces: &Traces, observed: &Traces) -> Self {
        let mut residual = Vec::new();
        for (own, other) in traces.columns().iter().zip(observed.columns()) {
            let end = residual.len() + own.len();
            residual.extend(own.iter().zip(other).map(|(own, other)| own - other));
            residual.resize(end, 0.0);
        }
        Self::new(residual.iter().map(|difference| difference * difference).sum::<f64>() / 2.0, residual)
    }

    /// The derivative by each trace, after refusing one that does not fit them.
    pub(super) fn by_traces(&self, shot: i64, traces: &Traces) -> Result<Vec<Vec<f64>>> {
        let refuse = |cause: String| Err(Error::input(format!("the misfit of shot {shot} {cause}")));
        let samples = traces.samples();
        let expected = traces.columns().len() * samples;
        if self.derivative.len() != expected {
            return refuse(format!(
                "has a derivative of {} values, but the traces have {expected}",
                self.derivative.len()
            ));
        }
        if let Some(index) = self.derivative.iter().position(|value| !value.is_finite()) {
            let outputs = traces.outputs().count();
            let place = [index / samples / outputs, index / samples % outputs, index % samples];
            return refuse(format!("has the derivative {} at {place:?}; it must be finite", self.derivative[index]));
        }
        if !self.value.is_finite() {
            return refuse(format!("is {}; it must be finite", self.value));
        }
        Ok(self.derivative.chunks(samples.max(1)).map(Vec::from).collect())
    }
}
