//! `pml limit`.

use std::path::PathBuf;

use pml_dsl::StepLimit;
use pml_dsl::internal::Effort;
use pml_runtime::Simulation;
use pml_runtime::internal::wording::number;
use pml_runtime::internal::{Domain, Ranks, measured_limit};
use serde_json::json;

use crate::case::Case;
use crate::console::{Outcome, print, say};
use crate::kernels::{self, Backend};
use crate::{growth, schedule, threads};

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

fn measure(case: &Case, domain: &Domain, limit: &StepLimit, undamped: &StepLimit) -> Outcome<f64> {
    let guess = [limit.dt, undamped.dt, case.dt.unwrap_or(0.0)].into_iter().find(|dt| dt.is_normal()).unwrap_or(1.0);
    let allowed = if limit.dt > 0.0 { limit.growth_rate } else { 0.0 };
    let (kernels, _) = kernels::obtain(case, domain, Backend::Compiled, Ranks::ALONE)?;
    case.placed(measured_limit(domain, &kernels, guess, allowed, threads::cores()))
}

pub fn execute(arguments: &Arguments) -> Outcome<()> {
    let case = Case::read(&arguments.case, None)?;
    let domain = case.domain()?;
    case.placed(Simulation::could_fit(&domain, Ranks::ALONE))?;
    let limit_of = |domain: &Domain| case.scheme.limit_of(domain, Effort::THOROUGH);
    let (limit, undamped) =
        rayon::join(|| limit_of(&domain), || domain.has_damping().then(|| limit_of(&domain.undamped())));
    let limit = case.placed(limit)?;
    let undamped = case.placed(undamped.transpose())?.unwrap_or_else(|| limit.clone());
    if let Some(warning) = growth::warning(&limit, &domain, None) {
        say(format!("warning: {warning}"));
    }
    let measured = arguments.measure.then(|| measure(&case, &domain, &limit, &undamped)).transpose()?;
    if arguments.json {
        let mut all = json!({
            "dt_limit": limit.dt,
            "dt_limit_undamped": undamped.dt,
            "kind": schedule::kind(&limit),
            "evidence": schedule::evidence(&limit),
            "growth_rate": limit.growth_rate,
            "place": limit.place,
            "at": limit.at,
        });
        if let Some(measured) = measured {
            all["dt_measured"] = measured.into();
        }
        return print(format!("{all:#}"));
    }
    print(format!("with damping     {limit}\nwithout damping  {undamped}"))?;
    if limit.growth_rate > 0.0 {
        print(format!("growth rate      {}, whatever the step", number(limit.growth_rate)))?;
    }
    measured.map_or(Ok(()), |measured| print(format!("by stepping      {}", number(measured))))
}
