//! `pml check`.

use std::path::{Path, PathBuf};

use pml_dsl::internal::Curves;
use pml_dsl::{Conditions, Scheme, Stability};
use pml_runtime::internal::wording::number;
use pml_waves::internal::check_json;
use pml_waves::{Error, Result};

use crate::console::print;
use crate::page::{Axis, Chart, Page};

/// Reports a scheme's errors, its order of accuracy and its stability
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  pml check mine.pml\n  pml check A --order 1 --at h=0.5,rho=1,c=1,sigma_x=25,sigma_y=5"
)]
pub struct Arguments {
    #[arg(help = super::SCHEME)]
    scheme: String,
    #[command(flatten)]
    dimension: super::Dimension,
    /// The polynomial order of the elements
    #[arg(long, value_name = "R", default_value_t = 4, value_parser = super::order())]
    order: usize,
    /// Gives the step limit for these values of h, sigma_x, sigma_y, sigma_z, materials and parameters
    #[arg(long, value_name = "NAME=VALUE,...")]
    at: Vec<String>,
    /// Also writes a page with charts of the step limit and of the phase error
    #[arg(long, value_name = "FILE.html", value_parser = crate::page::path)]
    report: Option<PathBuf>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

/// Those of `--at`.
fn values(arguments: &Arguments) -> Result<Vec<(String, f64)>> {
    let entries =
        arguments.at.iter().flat_map(|list| list.split([',', ';'])).map(str::trim).filter(|entry| !entry.is_empty());
    let value = |entry: &str| {
        let bad = |cause: &str| Error::input(format!("in `--at`, `{entry}`: {cause}"));
        let (name, value) =
            entry.split_once('=').ok_or_else(|| bad("expected NAME=VALUE; a decimal number takes a point"))?;
        let value = pml_dsl::internal::formula(value, &[]).map_err(|error| bad(&error.1))?.value(&|_| f64::NAN);
        Ok((name.trim().to_owned(), value))
    };
    entries.map(value).collect()
}

fn write_report(path: &Path, scheme: &Scheme, stability: &Stability, curves: &Curves, order: usize) -> Result<()> {
    let mut page = Page::new(&format!("Scheme {} at Q{order}", scheme.name()));
    page.text(stability.to_string().trim_end());
    page.chart(&Chart {
        title: "Step limit against element size",
        x: Axis::Linear("h"),
        y: Axis::Linear("Δt"),
        curves: &curves.by_size,
        caption: "For plane waves in a corner, with the same constant damping along every axis. \
                  A curve that leaves the undamped one is restricted, and 0 means that no step is stable.",
    });
    page.chart(&Chart {
        title: "Step limit against damping",
        x: Axis::Logarithmic("σ"),
        y: Axis::Linear("Δt"),
        curves: &curves.by_damping,
        caption: &format!(
            "For plane waves, with constant damping along the axes named, and h = {}.",
            number(curves.size)
        ),
    });
    page.chart(&Chart {
        title: "Phase error",
        x: Axis::Logarithmic("points a wavelength"),
        y: Axis::Logarithmic("relative error of the speed"),
        curves: &curves.phase,
        caption: "For the elements' undamped waves along x, and the worst kind of wave. \
                  It dips where the errors in space and in time cancel.",
    });
    page.text(scheme.to_string().trim_end());
    page.write(path)
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let values = values(arguments)?;
    let scheme = arguments.dimension.load(&arguments.scheme)?;
    let scheme = scheme.shaped(scheme.dimension(), &values)?;
    let others = values.iter().filter(|(name, _)| scheme.counts().all(|count| count != name));
    let conditions = others.fold(Conditions::new(arguments.order), |so_far, (name, value)| so_far.set(name, *value));
    let stability = scheme.stability(&conditions)?;
    if let Some(path) = &arguments.report {
        write_report(path, &scheme, &stability, &Curves::new(&scheme, &conditions)?, arguments.order)?;
    }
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
    match stability.growth_law.filter(|law| law.factor > 0.0) {
        Some(law) if law.power == 0 => print(format!("growth rate {law}, whatever the step")),
        Some(law) => print(format!("growth rate {law}")),
        None => Ok(()),
    }
}
