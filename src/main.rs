//! The `pml` command: case files, the kernel cache, reports and pictures.

mod case;
mod commands;
mod console;
mod growth;
mod kernels;
mod output;
mod run;
mod schedule;
mod threads;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use pml_runtime::internal::Ranks;

use commands::{check, compare, init, limit, list, show};
use console::{Failure, Outcome};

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
    Init(init::Arguments),
}

fn execute(command: &Command, ranks: Ranks) -> Outcome<()> {
    match command {
        Command::Run(arguments) => run::execute(arguments, ranks),
        _ if !ranks.leads() => Ok(()),
        Command::Check(arguments) => check::execute(arguments),
        Command::Limit(arguments) => limit::execute(arguments),
        Command::Show(arguments) => show::execute(arguments),
        Command::List(_) => list::execute(),
        Command::Compare(arguments) => compare::execute(arguments),
        Command::Init(arguments) => init::execute(arguments),
    }
}

fn main() -> ExitCode {
    let (rank, count) = Ranks::launched();
    console::set_quiet(rank > 0);
    // Each rank reports before any of them exits, since a launcher kills the rest once one has.
    let on_each_rank = |ranks: Ranks| {
        console::set_quiet(!ranks.leads());
        let status = match Arguments::try_parse() {
            Ok(arguments) => execute(&arguments.command, ranks).map_or_else(Failure::report, |()| 0),
            Err(error) if ranks.leads() && error.print().is_err() => 1,
            Err(error) => error.exit_code() as u8,
        };
        ranks.share(status).into_iter().max().unwrap_or(status)
    };
    ExitCode::from(Ranks::run(on_each_rank).unwrap_or_else(|| {
        let cause =
            format!("pml was started as {count} ranks, but this build has no MPI: build it with `--features mpi`");
        if rank > 0 {
            std::thread::sleep(std::time::Duration::from_millis(500));
        }
        Failure::input(cause).report()
    }))
}
