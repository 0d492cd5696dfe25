//! `pml run`.

use std::path::PathBuf;

use clap::ValueEnum;
use pml_runtime::internal::Ranks;
use pml_runtime::internal::wording::digits;
use pml_waves::{Case, Result, Results};

use crate::console::print;
use crate::terminal::Terminal;
use crate::threads;

/// Runs a case
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pml run examples/corner.toml\n  pml run case.toml --out results --resume")]
pub struct Arguments {
    /// The case file
    case: PathBuf,
    /// The folder for the results [default: the case's name and .out, in the current folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The most threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads::parser())]
    threads: Option<usize>,
    /// What takes the steps
    #[arg(long, value_enum, default_value_t = Backend::Compiled)]
    backend: Backend,
    /// Runs even if the step is over the limit
    #[arg(long)]
    force: bool,
    /// Goes on from the checkpoint or the finished shots in the results' folder
    #[arg(long)]
    resume: bool,
    /// Checks the case, gives its briefing and compiles its kernels, but takes no step and writes no results
    #[arg(long)]
    dry_run: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Backend {
    /// Generated vector kernels
    Compiled,
    /// The program of those kernels, interpreted: slower, but it needs no rustc and starts at once
    Interpreted,
    /// The equations as they are written: slow, plain, and always in f64
    Reference,
}

impl Arguments {
    fn folder(&self) -> PathBuf {
        let stem = self.case.file_stem().unwrap_or_default().to_string_lossy();
        self.out.clone().unwrap_or_else(|| format!("{stem}.out").into())
    }

    fn backend(&self) -> pml_waves::Backend {
        match self.backend {
            Backend::Compiled => pml_waves::Backend::Compiled,
            Backend::Interpreted => pml_waves::Backend::Interpreted,
            Backend::Reference => pml_waves::Backend::Reference,
        }
    }
}

pub fn execute(arguments: &Arguments, ranks: Ranks) -> Result<()> {
    let threads = threads::start(arguments.threads, ranks);
    let case = ranks.agree(Case::load(&arguments.case))?;
    let mut terminal = Terminal::new(ranks);
    let cancel = terminal.cancel_flag();
    let mut runner = case.runner().on_ranks(ranks).threads(threads).backend(arguments.backend());
    if arguments.force {
        runner = runner.force();
    }
    if arguments.resume {
        runner = runner.resume();
    }
    let runner = runner.write_to(arguments.folder()).cancel_on(&cancel).on_event(move |event| terminal.show(event));
    let line = match arguments.dry_run {
        true => runner.dry_run().map(|()| "the case can be run; no step was taken".into())?,
        false => describe(&runner.run()?, arguments),
    };
    if ranks.leads() { print(line) } else { Ok(()) }
}

fn describe(results: &Results, arguments: &Arguments) -> String {
    let figure = |key: &str| results.summary()[key].as_f64().unwrap_or(f64::NAN);
    let shots = results.shots().len();
    format!(
        "{}{} steps in {} s, {} million node updates a second; the results are in {}",
        if shots > 1 { format!("{shots} shots of ") } else { String::new() },
        results.steps(),
        digits(figure("loop_seconds"), 3),
        digits(figure("node_updates_per_second") / 1e6, 3),
        arguments.folder().display()
    )
}
