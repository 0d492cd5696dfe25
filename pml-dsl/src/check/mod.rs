//! Stage 2: names, spaces, staggering and consistency. Each equation becomes a [`Linear`] with exact coefficients.

mod abbreviate;
pub mod accuracy;
pub mod boundary;
mod checked;
mod consistency;
pub mod derive;
mod expand;
mod inheritance;
mod initial;
pub mod join;
mod levels;
pub mod lower;
mod materials;
mod means;
pub mod method;
mod multiaxial;
pub mod order;
mod print;
mod scheme;
mod scope;
pub mod solve;
mod split;
mod stagger;
mod stretch;
pub mod system;
mod term;

use crate::algebra::budget;
use crate::diagnostic::Diagnostic;
use crate::files::Files;
use crate::limits;
use crate::syntax::Definition;
pub use checked::Checked;
pub use initial::tie;
pub use stagger::level;
use stretch::Poles;
use system::Building;

type Checking<T> = Result<T, Vec<Diagnostic>>;

/// The value, unless there are errors.
fn unless<T>(errors: Vec<Diagnostic>, value: T) -> Checking<T> {
    if errors.is_empty() { Ok(value) } else { Err(errors) }
}

/// A text that names the memory fields which the second release gave to a stretch of several poles gets those.
fn with_either_poles<T>(files: &Files, check: impl Fn(Poles) -> Checking<T>) -> Checking<T> {
    match check(Poles::Apart) {
        Err(errors) if files.has_a_stretch() => check(Poles::Together).map_err(|_| errors),
        outcome => outcome,
    }
}

pub fn system(files: &Files, definition: &Definition) -> Checking<system::System> {
    with_either_poles(files, |poles| system::system(files, definition, Building::new(poles)))
}

pub fn scheme(files: &Files, definition: &Definition) -> Checking<Checked> {
    let mut checked = with_either_poles(files, |poles| scheme::scheme(files, definition, poles))?;
    if checked.declared.has_poles_apart {
        let together = budget::within(limits::WORK, || scheme::scheme(files, definition, Poles::Together).ok());
        checked.with_poles_together = together.flatten().map(Into::into);
    }
    Ok(checked)
}
