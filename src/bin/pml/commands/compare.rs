//! `pml compare`.

use std::path::{Path, PathBuf};

use pml_dsl::Verdict;
use pml_dsl::internal::Curve;
use pml_runtime::internal::wording::digits;
use pml_waves::Result;
use pml_waves::internal::{Comparison, Rung, Steps, compare};

use crate::console::{print, reporter, table};
use crate::page::{Axis, Chart, Page};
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
    /// Also halves each scheme's step four times, and writes a page with its error against step and against run time
    #[arg(long, value_name = "FILE.html", value_parser = crate::page::path)]
    report: Option<PathBuf>,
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
    row("order away from the layer", &|own| own.accuracy_interior.to_string());
    if all.iter().any(|own| own.convergence.is_some()) {
        row("order that the runs show", &|own| {
            or_dash(own.convergence.as_ref().map(|study| format!("{:.2}", study.order)))
        });
    }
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

/// Each scheme's errors, against what `across` takes from a run.
fn errors(all: &[Comparison], across: fn(&Rung) -> f64) -> Vec<Curve> {
    let curve = |own: &Comparison| match &own.convergence {
        Some(study) => Curve {
            label: format!("{}, order {:.2}", own.scheme, study.order),
            points: study.runs.iter().map(|run| [across(run), run.error]).collect(),
        },
        None => Curve { label: format!("{}: unstable, or its traces are zero", own.scheme), points: Vec::new() },
    };
    all.iter().map(curve).collect()
}

fn write_report(path: &Path, case: &Path, all: &[Comparison]) -> Result<()> {
    let mut page = Page::new(&format!("Schemes on {}", case.file_name().unwrap_or_default().to_string_lossy()));
    page.text(&table(&rows(all)));
    page.chart(&Chart {
        title: "Error against step",
        x: Axis::Logarithmic("Δt"),
        y: Axis::Logarithmic("error over the peak"),
        curves: &errors(all, |run| run.dt),
        caption: "The largest difference of the traces from their own limit as the step vanishes, \
                  which is extrapolated from the two shortest steps. The mesh's error and the echo are not in it.",
    });
    page.chart(&Chart {
        title: "Error against run time",
        x: Axis::Logarithmic("seconds in the time loop"),
        y: Axis::Logarithmic("error over the peak"),
        curves: &errors(all, |run| run.seconds),
        caption: "The same runs, each timed once. The curve furthest to the left reaches an accuracy soonest.",
    });
    page.write(path)
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let threads = threads::start(arguments.threads, pml_runtime::internal::Ranks::ALONE);
    let steps = if arguments.report.is_some() { Steps::Halved } else { Steps::One };
    let all = compare(&arguments.case, &arguments.schemes, steps, threads, &mut reporter())?;
    if let Some(path) = &arguments.report {
        write_report(path, &arguments.case, &all)?;
    }
    if arguments.json {
        return print(format!("{:#}", serde_json::json!({ "schemes": all })));
    }
    print(table(&rows(&all)))
}
