//! `pml check`.

use pml_dsl::Conditions;
use pml_runtime::internal::wording::{digits, number};
use pml_waves::internal::{check_json, load_scheme};
use pml_waves::{Error, Result};

use crate::console::print;

/// Reports a scheme's errors, its order of accuracy and its stability
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  pml check mine.pml\n  pml check A --order 1 --at h=0.5,rho=1,c=1,sigma_x=25,sigma_y=5"
)]
pub struct Arguments {
    #[arg(help = super::SCHEME)]
    scheme: String,
    /// The polynomial order of the elements
    #[arg(long, value_name = "R", default_value_t = 4, value_parser = super::order())]
    order: usize,
    /// Gives the step limit for these values of h, sigma_x, sigma_y, sigma_z, materials and parameters
    #[arg(long, value_name = "NAME=VALUE,...")]
    at: Vec<String>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

fn conditions(arguments: &Arguments) -> Result<Conditions> {
    let mut entries =
        arguments.at.iter().flat_map(|list| list.split([',', ';'])).map(str::trim).filter(|entry| !entry.is_empty());
    entries.try_fold(Conditions::new(arguments.order), |conditions, entry| {
        let bad = |cause: &str| Error::input(format!("in `--at`, `{entry}`: {cause}"));
        let (name, value) =
            entry.split_once('=').ok_or_else(|| bad("expected NAME=VALUE; a decimal number takes a point"))?;
        let value = pml_dsl::internal::formula(value, &[]).map_err(|error| bad(&error.1))?.value(&|_| f64::NAN);
        Ok(conditions.set(name.trim(), value))
    })
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let scheme = load_scheme(&arguments.scheme)?;
    let stability = scheme.stability(&conditions(arguments)?)?;
    if arguments.json {
        return print(format!("{:#}", check_json(scheme.name(), &stability, !arguments.at.is_empty())));
    }
    print(format!("scheme      {}\n{}", scheme.name(), stability.to_string().trim_end()))?;
    if arguments.at.is_empty() {
        return Ok(());
    }
    let [damped, undamped] =
        [stability.dt_limit, stability.dt_limit_undamped].map(|limit| limit.map_or("unknown".into(), number));
    print(format!("\nstep limit  {damped} ({undamped} without damping)"))?;
    match stability.growth_rate.filter(|&rate| rate > 0.0) {
        Some(rate) => print(format!("growth rate {}, whatever the step", digits(rate, 3))),
        None => Ok(()),
    }
}
