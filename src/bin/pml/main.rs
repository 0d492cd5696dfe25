//! The `pml` command: it parses arguments, calls the library, and prints.

mod commands;
mod console;
mod page;
mod threads;

use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};
use pml_runtime::internal::Ranks;
use pml_waves::{Error, Result};

use commands::{bench, check, compare, init, limit, list, run, show};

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
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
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
        _ if !ranks.leads() => Ok(()),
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
fn on_each_rank(ranks: Ranks) -> u8 {
    let status = match Arguments::try_parse() {
        Ok(arguments) => match execute(&arguments.command, ranks) {
            Ok(()) => 0,
            Err(error) => {
                if ranks.leads() {
                    console::say(&error);
                }
                console::exit_status(&error)
            }
        },
        Err(error) if ranks.leads() && error.print().is_err() => 1,
        Err(error) => error.exit_code() as u8,
    };
    // This also holds each rank back until the leader has spoken: a launcher kills the rest once one has exited.
    ranks.share(status).into_iter().max().unwrap_or(status)
}

fn refuse_ranks() -> u8 {
    let (rank, count) = Ranks::launched();
    let cause = format!("pml was started as {count} ranks, but this build has no MPI: build it with `--features mpi`");
    let error = Error::input(cause);
    if rank == 0 {
        console::say(&error);
    } else {
        // Long enough for the first to speak before the launcher kills it.
        std::thread::sleep(Duration::from_millis(500));
    }
    console::exit_status(&error)
}

fn main() -> ExitCode {
    ExitCode::from(Ranks::run(on_each_rank).unwrap_or_else(refuse_ranks))
}
