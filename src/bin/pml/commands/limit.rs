//! `pml limit`.

use std::path::PathBuf;

use pml_runtime::internal::Ranks;
use pml_runtime::internal::wording::{digits, number};
use pml_waves::internal::Limits;
use pml_waves::{Case, Result};

use crate::console::{print, reporter};
use crate::threads;

/// Gives the largest stable step of a case, and what sets it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml limit examples/blow_up.toml --measure")]
pub struct Arguments {
    /// The case file
    case: PathBuf,
    /// Also finds the limit by stepping noise on the generated kernels, in about eight runs of 4096 steps
    #[arg(long)]
    measure: bool,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let case = Case::load(&arguments.case)?;
    let mut limits = Limits::of(&case, &mut reporter())?;
    if arguments.measure {
        limits.measure(&case, threads::cores(Ranks::ALONE), &mut reporter())?;
    }
    if arguments.json {
        return print(format!("{:#}", limits.json()));
    }
    print(format!("with damping     {}\nwithout damping  {}", limits.damped, limits.undamped))?;
    for (index, [low, high]) in limits.unstable_steps.iter().enumerate() {
        let title = if index == 0 { "unstable steps" } else { "" };
        print(format!("{title:17}{} to {}", digits(*low, 5), digits(*high, 5)))?;
    }
    if limits.damped.growth_rate > 0.0 {
        print(format!("growth rate      {}, whatever the step", number(limits.damped.growth_rate)))?;
    }
    limits.measured.map_or(Ok(()), |measured| print(format!("by stepping      {}", number(measured))))
}
