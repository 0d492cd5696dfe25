//! The `pml` command: it parses arguments, calls the library, and prints.

mod commands;
mod console;
mod page;
mod signals;
mod terminal;
mod threads;

use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};
use pml_runtime::internal::{Launch, Ranks};
use pml_waves::{Error, Result};

use commands::{bench, check, compare, gradient, init, limit, list, run, show};

/// A compiler for absorbing-layer wave schemes.
#[derive(Parser)]
#[command(
    name = "pml",
    version,
    after_help = "\
Example:
  pml init first && pml check first/scheme.pml && pml run first/case.toml

Exit status: 0 done, 2 bad input, 3 the run blew up, 1 anything else."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Under a launcher such as srun or mpirun, lets each task work on its own, with no MPI
    #[arg(long, global = true)]
    alone: bool,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Gradient(gradient::Arguments),
    Migrate(gradient::OfMigration),
    Check(check::Arguments),
    Limit(limit::Arguments),
    Show(show::Arguments),
    List(list::Arguments),
    Compare(compare::Arguments),
    Bench(bench::Arguments),
    Init(init::Arguments),
}

fn execute(command: &Command, ranks: Ranks) -> Result<()> {
    match command {
        Command::Run(arguments) => run::execute(arguments, ranks),
        Command::Gradient(arguments) => gradient::execute(arguments, ranks),
        Command::Migrate(arguments) => gradient::migrate(arguments, ranks),
        Command::Check(arguments) => check::execute(arguments),
        Command::Limit(arguments) => limit::execute(arguments),
        Command::Show(arguments) => show::execute(arguments),
        Command::List(_) => list::execute(),
        Command::Compare(arguments) => compare::execute(arguments),
        Command::Bench(arguments) => bench::execute(arguments),
        Command::Init(arguments) => init::execute(arguments),
    }
}

/// The exit status, on which all ranks agree. Only the leader speaks.
fn on_each_rank(command: &Command, ranks: Ranks) -> u8 {
    let status = execute(command, ranks).map_or_else(
        |error| {
            if ranks.leads() {
                console::say(&error);
            }
            console::exit_status(&error)
        },
        |()| 0,
    );
    // This also holds each rank back until the leader has spoken: a launcher kills the rest once one has exited.
    ranks.share(status).into_iter().max().unwrap_or(status)
}

/// Has the first of the tasks that a launcher started say something, where there is no MPI to tell the others when.
fn on_the_first_task(say: impl FnOnce(), status: u8) -> u8 {
    match Launch::here().task {
        0 => say(),
        // Long enough for the first to speak before the launcher kills it.
        _ if status != 0 => std::thread::sleep(Duration::from_millis(500)),
        _ => {}
    }
    status
}

fn status() -> u8 {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => return on_the_first_task(|| drop(error.print()), error.exit_code() as u8),
    };
    let command = &arguments.command;
    match command {
        _ if arguments.alone => on_each_rank(command, Ranks::ALONE),
        Command::Run(_) | Command::Gradient(_) | Command::Migrate(_) => {
            Ranks::run(|ranks| on_each_rank(command, ranks)).unwrap_or_else(|cause| {
                let error = Error::input(format!("{cause}\nhelp: with `--alone`, each task runs a case of its own"));
                on_the_first_task(|| console::say(&error), console::exit_status(&error))
            })
        }
        _ if Launch::here().task > 0 => 0,
        _ => on_each_rank(command, Ranks::ALONE),
    }
}

fn main() -> ExitCode {
    signals::outlive_large_files();
    ExitCode::from(status())
}
