//! Stage 2: names, spaces, staggering and consistency. Each equation becomes a [`Linear`] with exact coefficients.

pub mod accuracy;
pub mod boundary;
mod checked;
mod consistency;
pub mod derive;
mod expand;
mod initial;
mod levels;
pub mod lower;
mod materials;
pub mod method;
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

use crate::diagnostic::Diagnostic;
pub use checked::Checked;
pub use initial::tie;
pub use scheme::scheme;
pub use stagger::level;
pub use system::system;

type Checking<T> = Result<T, Vec<Diagnostic>>;

/// The value, unless there are errors.
fn unless<T>(errors: Vec<Diagnostic>, value: T) -> Checking<T> {
    if errors.is_empty() { Ok(value) } else { Err(errors) }
}
