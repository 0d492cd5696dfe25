//! `pml limit`.

use std::path::PathBuf;

use pml_runtime::Simulation;
use pml_runtime::internal::wording::number;
use pml_runtime::internal::{Ranks, measured_limit};
use serde_json::json;

use crate::case::Case;
use crate::console::{Outcome, print};
use crate::kernels::{self, Backend};
use crate::{schedule, threads};

/// Gives the largest stable step of a case, and what sets it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml limit examples/blow_up.toml --measure")]
pub struct Arguments {
    /// The case file
    case: PathBuf,
    /// Also finds the limit by stepping noise, in about eight runs of 4096 steps
    #[arg(long)]
    measure: bool,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(arguments: &Arguments) -> Outcome<()> {
    let case = Case::read(&arguments.case, None)?;
    let domain = case.domain()?;
    case.placed(Simulation::could_fit(&domain, Ranks::ALONE))?;
    let limit = case.placed(case.scheme.limit_of(&domain, schedule::THOROUGH))?;
    let undamped = case.placed(case.scheme.limit_of(&domain.undamped(), schedule::THOROUGH))?;
    let measure = || {
        let guess =
            [limit.dt, undamped.dt, case.dt.unwrap_or(0.0)].into_iter().find(|dt| dt.is_normal()).unwrap_or(1.0);
        let kernels = kernels::obtain(&case, &domain, Backend::Compiled, Ranks::ALONE)?.0;
        case.placed(measured_limit(&domain, &kernels, guess, threads::cores()))
    };
    let measured = arguments.measure.then(measure).transpose()?;
    if arguments.json {
        let mut all = json!({ "dt_limit": limit.dt, "dt_limit_undamped": undamped.dt, "kind": schedule::kind(&limit), "place": limit.place, "at": limit.at });
        measured.into_iter().for_each(|measured| all["dt_measured"] = measured.into());
        return print(format!("{all:#}"));
    }
    print(format!("with damping     {limit}\nwithout damping  {undamped}"))?;
    measured.map_or(Ok(()), |measured| print(format!("by stepping      {}", number(measured))))
}
