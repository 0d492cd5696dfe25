//! The library's errors as exceptions, with their messages whole.

use pml_waves::{Error, ErrorKind};
use pyo3::create_exception;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

create_exception!(pml, InputError, PyValueError, "A case, its scheme or one of its arrays or files is at fault.");
create_exception!(pml, BlowUp, PyRuntimeError, "A run grew without bound.");

pub fn exception(error: &Error) -> PyErr {
    let whole = error.to_string();
    // Python prints the kind of an exception before its message.
    let message = whole.strip_prefix("error: ").unwrap_or(&whole).to_owned();
    match error.kind() {
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::BlowUp => BlowUp::new_err(message),
        ErrorKind::System => PyOSError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}
