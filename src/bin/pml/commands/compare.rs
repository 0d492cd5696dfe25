//! `pml compare`.

use std::path::PathBuf;

use pml_dsl::Verdict;
use pml_runtime::internal::wording::digits;
use pml_waves::Result;
use pml_waves::internal::{Comparison, compare};

use crate::console::{print, reporter, table};
use crate::threads;

/// Runs several schemes on one case, and sets their accuracy, stability, echo and cost side by side
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pml compare examples/corner.toml B A mine.pml")]
pub struct Arguments {
    /// The case file; its own scheme is left aside
    case: PathBuf,
    #[arg(required = true, help = super::SCHEME)]
    schemes: Vec<String>,
    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = threads::parser())]
    threads: Option<usize>,
    /// Prints JSON
    #[arg(long)]
    json: bool,
}

/// A row for each quantity, and a column for each scheme.
fn rows(all: &[Comparison]) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    let mut row = |title: &str, cell: &dyn Fn(&Comparison) -> String| {
        rows.push([title.to_owned()].into_iter().chain(all.iter().map(cell)).collect());
    };
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let pair = |[interior, corner]: [f64; 2]| format!("{} / {}", digits(interior, 3), digits(corner, 3));
    let mut regions: Vec<&String> = all[0].regions.keys().collect();
    regions.sort_by_key(|name| if *name == "interior" { 0 } else { name.len() });

    row("", &|own| own.scheme.clone());
    row("order in Δt", &|own| own.accuracy.to_string());
    for name in regions {
        row(&format!("region {name}"), &|own| own.regions.get(name).cloned().unwrap_or(Verdict::Unknown.to_string()));
    }
    row("perfectly matched", &|own| or_dash(own.matched.map(|is| if is { "yes" } else { "no" }.into())));
    row("step limit", &|own| digits(own.dt_limit, 4));
    row("growth rate that no step cures", &|own| digits(own.growth_rate, 3));
    row("echo at the receivers", &|own| or_dash(own.echo.map(|echo| format!("{echo:.1e}"))));
    row("words a node, interior / corner", &|own| pair(own.words_per_node));
    row("operations a node, interior / corner", &|own| pair(own.operations_per_node));
    row("million node updates a second", &|own| or_dash(own.node_updates_per_second.map(|all| digits(all / 1e6, 3))));
    rows
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let threads = threads::start(arguments.threads);
    let all = compare(&arguments.case, &arguments.schemes, threads, &mut reporter())?;
    if arguments.json {
        return print(format!("{:#}", serde_json::json!({ "schemes": all })));
    }
    print(table(&rows(&all)))
}
