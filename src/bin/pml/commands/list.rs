//! `pml list`.

use pml_waves::Result;

use crate::console::{print, table};

/// Lists the library's schemes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml list")]
pub struct Arguments {}

pub fn execute() -> Result<()> {
    print(table(
        &pml_dsl::internal::library().into_iter().map(|(name, summary)| vec![name, summary]).collect::<Vec<_>>(),
    ))
}
