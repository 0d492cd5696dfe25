//! `pml gradient` and `pml migrate`.

use std::path::PathBuf;

use pml_runtime::internal::Ranks;
use pml_waves::internal::{Fit, GradientFiles, Kind, Observed};
use pml_waves::{Case, Result};

use crate::console::print;
use crate::terminal::Terminal;
use crate::threads;

/// Gives the least-squares misfit of a case's traces, and its gradient
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pml run true.toml && pml gradient guess.toml --observed true.out/traces.csv --wrt c"
)]
pub struct Arguments {
    #[command(flatten)]
    shared: Shared,
}

/// Migrates observed traces, by the exact transpose of Born modelling, and gives the illumination
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml migrate smooth.toml --observed field.sgy --wrt c --subtract")]
pub struct OfMigration {
    #[command(flatten)]
    shared: Shared,
    /// First takes the case's own traces, such as its direct wave, from the observed ones
    #[arg(long)]
    subtract: bool,
}

#[derive(clap::Args)]
struct Shared {
    /// The case file
    case: PathBuf,
    /// The observed traces: SEG-Y, SU, CSV or NumPy. Repeat it for more files, and write OUTPUT=FILE to say what one holds
    /// [default: the file of the case's survey]
    #[arg(long, value_name = "FILE")]
    observed: Vec<PathBuf>,
    /// What the derivative is by: a material, as c or REGION.c; an initial field, as initial.P; or wavelet
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', required = true)]
    wrt: Vec<String>,
    /// The folder for the results [default: the case's name and .gradient.out or .image.out, in the current folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The most threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads::parser())]
    threads: Option<usize>,
    /// The most gigabytes in which to keep the forward field [default: enough to take each step twice at most]
    #[arg(long, value_name = "GB", value_parser = gigabytes)]
    memory: Option<f64>,
    /// Runs even if the step is over the limit
    #[arg(long)]
    force: bool,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

fn gigabytes(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|gigabytes: &f64| *gigabytes > 0.0).ok_or("give a positive number, such as 0.5")
}

pub fn execute(arguments: &Arguments, ranks: Ranks) -> Result<()> {
    differentiate(&arguments.shared, Fit::LeastSquares, ranks)
}

pub fn migrate(arguments: &OfMigration, ranks: Ranks) -> Result<()> {
    differentiate(&arguments.shared, if arguments.subtract { Fit::MigrationOfTheRest } else { Fit::Migration }, ranks)
}

fn differentiate(arguments: &Shared, fit: Fit, ranks: Ranks) -> Result<()> {
    let threads = threads::start(arguments.threads, ranks);
    let names: Vec<&str> = arguments.wrt.iter().map(|name| name.trim()).collect();
    let (kind, ending) = if fit == Fit::LeastSquares { (Kind::Gradient, "gradient") } else { (Kind::Image, "image") };
    let stem = arguments.case.file_stem().unwrap_or_default().to_string_lossy();
    let folder = arguments.out.clone().unwrap_or_else(|| format!("{stem}.{ending}.out").into());
    let case = ranks.agree(Case::load(&arguments.case))?;
    let observed = ranks.agree(Observed::read(&arguments.observed, &case))?;
    let case = observed.applied_to(case);
    let mut files = GradientFiles::new(&folder, kind, &case, &names, observed.paths(), ranks)?;

    let mut terminal = Terminal::new(ranks);
    let cancel = terminal.cancel_flag();
    let mut runner = case.runner().on_ranks(ranks).threads(threads).cancel_on(&cancel);
    if arguments.force {
        runner = runner.force();
    }
    if let Some(gigabytes) = arguments.memory {
        runner = runner.memory((gigabytes * 1e9) as usize);
    }
    let runner = runner.on_event(move |event| terminal.show(event));
    let findings =
        runner.findings(&names, files.extras()?, &mut |shot, traces| observed.misfit(&case, fit, shot, traces))?;
    let summary = files.write(&findings)?;
    let folder = folder.display();
    match kind {
        _ if !ranks.leads() => Ok(()),
        _ if arguments.json => print(format!("{summary:#}")),
        Kind::Image => print(format!("the image and the illumination are in {folder}")),
        _ => print(format!("the misfit is {:e}; its gradient is in {folder}", findings.gradient.value())),
    }
}
