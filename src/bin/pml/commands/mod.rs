//! The commands: each has its arguments and one function.

pub mod bench;
pub mod check;
pub mod compare;
pub mod gradient;
pub mod init;
pub mod limit;
pub mod list;
pub mod run;
pub mod show;

/// The help for an argument that names a scheme.
const SCHEME: &str = "A library name such as B, a file for its last scheme, or file.pml:Name";

fn order() -> clap::builder::RangedU64ValueParser<usize> {
    (1..=pml_runtime::internal::MAX_ORDER as u64).into()
}
