//! `pml check`.

use pml_dsl::{Conditions, Stability};
use pml_runtime::internal::wording::{digits, number};
use serde_json::{Map, Value, json};

use crate::case;
use crate::console::{Failure, Outcome, print};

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

fn conditions(arguments: &Arguments) -> Outcome<Conditions> {
    let mut entries =
        arguments.at.iter().flat_map(|list| list.split([',', ';'])).map(str::trim).filter(|entry| !entry.is_empty());
    entries.try_fold(Conditions::new(arguments.order), |conditions, entry| {
        let bad = |cause: &str| Failure::input(format!("in `--at`, `{entry}`: {cause}"));
        let (name, value) =
            entry.split_once('=').ok_or_else(|| bad("expected NAME=VALUE; a decimal number takes a point"))?;
        let value = pml_dsl::internal::formula(value, &[]).map_err(|error| bad(&error.1))?.value(&|_| f64::NAN);
        Ok(conditions.set(name.trim(), value))
    })
}

fn to_json(name: &str, stability: &Stability, with_limit: bool) -> Value {
    let each = |value: &dyn Fn(&pml_dsl::RegionVerdict) -> Option<Value>| {
        stability
            .regions
            .iter()
            .filter_map(|region| Some((region.region.clone(), value(region)?)))
            .collect::<Map<_, _>>()
    };
    let mut all = json!({
        "scheme": name,
        "accuracy": stability.accuracy,
        "regions": each(&|region| Some(region.verdict.to_string().into())),
        "causes": each(&|region| region.cause.map(|cause| cause.to_string().into())),
        "matched": stability.matched,
        "formulas": each(&|region| region.formula.clone().map(Value::from)),
        "unstable_model": stability.regions.iter().filter(|region| region.model_is_unstable).map(|region| &region.region).collect::<Vec<_>>(),
        "typical": stability.typical.iter().map(|(name, value)| (name.clone(), json!(value))).collect::<Map<_, _>>(),
    });
    if with_limit {
        all["dt_limit"] = json!(stability.dt_limit);
        all["dt_limit_undamped"] = json!(stability.dt_limit_undamped);
        all["growth_rate"] = json!(stability.growth_rate);
    }
    all
}

pub fn execute(arguments: &Arguments) -> Outcome<()> {
    let scheme = case::scheme(&arguments.scheme)?;
    let stability = scheme.stability(&conditions(arguments)?)?;
    if arguments.json {
        return print(format!("{:#}", to_json(scheme.name(), &stability, !arguments.at.is_empty())));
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
