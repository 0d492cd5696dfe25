//! A call of the library, on threads of its own.
//!
//! The calling thread waits without the interpreter's lock. It takes that only to look for Ctrl-C and to run the user's
//! functions, so Ctrl-C is obeyed also where the library reports no progress.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use pml_waves::pml_runtime::Traces;
use pml_waves::pml_runtime::internal::interruption;
use pml_waves::{Error, ErrorKind, Event, Misfit};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use crate::arrays::{Array, gather};
use crate::errors::exception;

/// The time between two looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(50);
/// That of a main thread, for which the compiler's limits on nesting are made.
const STACK: usize = 8 << 20;

enum Message {
    Event(Event),
    Traces { shot: usize, traces: Traces, reply: Sender<Misfit> },
}

/// The Python side, as the work sees it.
pub struct Caller {
    messages: Sender<Message>,
    cancel: Arc<AtomicBool>,
}

impl Caller {
    pub fn tell(&self, event: &Event) {
        // If nobody listens any more, the flag is set too.
        let _ = self.messages.send(Message::Event(event.clone()));
    }

    pub fn cancel_flag(&self) -> &AtomicBool {
        &self.cancel
    }

    pub fn misfit(&self, shot: usize, traces: &Traces) -> pml_waves::Result<Misfit> {
        let (reply, answer) = channel();
        let _ = self.messages.send(Message::Traces { shot, traces: traces.clone(), reply });
        answer.recv().map_err(|_| Error::new(ErrorKind::Cancelled, "stopped"))
    }
}

#[derive(Default)]
pub struct Job<'py> {
    /// By default one for each core.
    pub threads: Option<usize>,
    /// Whether it must be waited for after an exception, so that it leaves a checkpoint and writes nothing later.
    pub writes_files: bool,
    /// An object with the methods `progress`, `warn` and `inform`.
    pub listener: Option<Bound<'py, PyAny>>,
    pub misfit: Option<Bound<'py, PyAny>>,
}

impl<'py> Job<'py> {
    fn hear(listener: &Bound<'py, PyAny>, event: Event) -> PyResult<()> {
        match event {
            Event::Progress { done, total, .. } => listener.call_method1("progress", (done, total))?,
            Event::Warning(text) => listener.call_method1("warn", (text,))?,
            other => listener.call_method1("inform", (other.to_string(),))?,
        };
        Ok(())
    }

    fn answer(&self, py: Python<'py>, message: Message) -> PyResult<()> {
        match (message, &self.listener, &self.misfit) {
            (Message::Event(event), Some(listener), _) => Self::hear(listener, event),
            (Message::Traces { shot, traces, reply }, _, Some(misfit)) => {
                let traces = gather(py, &[traces])?.get_item(0)?;
                let (value, derivative): (f64, Array) = misfit.call1((shot, traces))?.extract()?;
                let _ = reply.send(Misfit::new(value, derivative.0.values));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Answers the work until it ends, or until Python raises an exception.
    fn attend(&self, py: Python<'py>, mut messages: Receiver<Message>) -> PyResult<()> {
        loop {
            let waiting = &mut messages;
            match py.detach(move || waiting.recv_timeout(PATIENCE)) {
                Ok(message) => self.answer(py, message)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            py.check_signals()?;
        }
    }

    pub fn carry_out<T: Send + 'static>(
        self,
        py: Python<'py>,
        work: impl FnOnce(&Caller) -> pml_waves::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        // A pool that outlived the call would have no threads in a process that is forked later.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).stack_size(STACK);
        let cancel = Arc::new(AtomicBool::new(false));
        // A run that writes files must reach its checkpoint. Any other work may end wherever it is.
        let flag = if self.writes_files { Arc::default() } else { cancel.clone() };
        let pool = pool.start_handler(move |_| interruption::obey(flag.clone()));
        let pool = pool.panic_handler(drop).build().map_err(|error| PyOSError::new_err(error.to_string()))?;
        let (messages, inbox) = channel();
        let (done, outcome) = channel();
        let caller = Caller { messages, cancel: cancel.clone() };
        pool.spawn(move || drop(done.send(work(&caller))));

        if let Err(raised) = self.attend(py, inbox) {
            cancel.store(true, Ordering::Relaxed);
            if self.writes_files {
                py.detach(move || drop(outcome.recv()));
            }
            return Err(raised);
        }
        let outcome = outcome.recv().map_err(|_| PyRuntimeError::new_err("a fault in pml itself ended the call"))?;
        outcome.map_err(|error| exception(&error))
    }
}
