//! `pml run`.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};
use pml_runtime::internal::Ranks;
use pml_runtime::internal::wording::digits;
use pml_waves::{Case, Event, Result, Results};

use crate::console::{print, say};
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
    /// Goes on from the checkpoint in the results' folder
    #[arg(long)]
    resume: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Backend {
    /// Generated vector kernels
    Compiled,
    /// The interpreter: slow, plain, and always in f64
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
            Backend::Reference => pml_waves::Backend::Reference,
        }
    }
}

/// Shows a run's events, and lets a signal cancel it.
struct Terminal {
    ranks: Ranks,
    cancel: Arc<AtomicBool>,
    /// There is none before the first step.
    bar: Option<ProgressBar>,
}

impl Terminal {
    fn show(&mut self, event: &Event) {
        match (event, &self.bar) {
            (Event::Progress { done, .. }, Some(bar)) => bar.set_position(*done as u64),
            (Event::Progress { done, total, .. }, None) => {
                // Until now there was nothing to save, so a signal could simply end the process.
                self.catch_signals();
                self.bar = Some(self.new_bar(*total).with_position(*done as u64));
            }
            _ if !self.ranks.leads() => {}
            (_, Some(bar)) => bar.suspend(|| say(event)),
            (_, None) => say(event),
        }
    }

    /// It draws itself only on a terminal.
    fn new_bar(&self, steps: usize) -> ProgressBar {
        match ProgressStyle::with_template("{wide_bar} {pos}/{len} steps, {eta} left") {
            Ok(style) if self.ranks.leads() => ProgressBar::new(steps as u64).with_style(style),
            _ => ProgressBar::hidden(),
        }
    }

    fn catch_signals(&self) {
        let cancel = self.cancel.clone();
        let is_alone = self.ranks.count() == 1;
        // Without a handler a signal ends the process, and only the checkpoint is lost.
        let _ = ctrlc::set_handler(move || {
            // A second signal ends the process at once. A launcher sends each rank several.
            if cancel.swap(true, Ordering::Relaxed) && is_alone {
                std::process::exit(1);
            }
        });
    }
}

fn run(arguments: &Arguments, ranks: Ranks, terminal: &mut Terminal) -> Result<Results> {
    let threads = threads::start(arguments.threads);
    let case = ranks.agree(Case::load(&arguments.case))?;
    let cancel = terminal.cancel.clone();
    let mut runner = case.runner().on_ranks(ranks).threads(threads).backend(arguments.backend());
    if arguments.force {
        runner = runner.force();
    }
    if arguments.resume {
        runner = runner.resume();
    }
    runner.write_to(arguments.folder()).cancel_on(&cancel).on_event(|event| terminal.show(event)).run()
}

pub fn execute(arguments: &Arguments, ranks: Ranks) -> Result<()> {
    let mut terminal = Terminal { ranks, cancel: Arc::default(), bar: None };
    let results = run(arguments, ranks, &mut terminal);
    terminal.bar.iter().for_each(ProgressBar::finish_and_clear);
    let results = results?;
    if !ranks.leads() {
        return Ok(());
    }
    let figure = |key: &str| results.summary()[key].as_f64().unwrap_or(f64::NAN);
    print(format!(
        "{} steps in {} s, {} million node updates a second; the results are in {}",
        results.steps(),
        digits(figure("loop_seconds"), 3),
        digits(figure("node_updates_per_second") / 1e6, 3),
        arguments.folder().display()
    ))
}
