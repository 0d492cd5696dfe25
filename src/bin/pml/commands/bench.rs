//! `pml bench`.
//!
//! Criterion prints to standard output and takes its folder from the environment. So it runs in a second process,
//! whose output goes to standard error, and this one reads what it saved.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use clap::ValueEnum;
use criterion::{Criterion, SamplingMode, Throughput};
use pml_dsl::Scheme;
use pml_runtime::internal::wording::digits;
use pml_waves::internal::{Costs, Filling, Workload};
use pml_waves::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use crate::console::{print, reporter, table};

/// The steps of one iteration: those of the deepest sweep.
const STEPS: usize = 32;

/// Times the generated kernels of schemes on one thread, with criterion
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pml bench mine.pml
  pml bench mine.pml --order 2,4,8 --region whole --precision f64 --save-baseline before")]
pub struct Arguments {
    #[arg(required = true, help = super::SCHEME)]
    schemes: Vec<String>,
    #[command(flatten)]
    dimension: super::Dimension,
    /// The polynomial orders of the elements
    #[arg(long, value_name = "R,...", value_delimiter = ',', default_value = "4", value_parser = super::order())]
    order: Vec<usize>,
    /// What fills the box
    #[arg(long, value_enum, value_delimiter = ',', default_value = "whole,interior,side,corner")]
    region: Vec<Region>,
    /// The precisions of the kernels
    #[arg(long, value_enum, value_delimiter = ',', default_value = "f64,f32")]
    precision: Vec<Precision>,
    /// The scheme that the others are set beside, or `none` [default: B, and B3 in three dimensions]
    #[arg(long, value_name = "SCHEME")]
    beside: Option<String>,
    /// About how many nodes the box has
    #[arg(long, value_name = "N", default_value_t = 1 << 18, value_parser = clap::value_parser!(u32).range(1..))]
    nodes: u32,
    /// Saves the times under this name
    #[arg(long, value_name = "NAME", value_parser = baseline_name)]
    save_baseline: Option<String>,
    /// Compares with the times that were saved under this name
    #[arg(long, value_name = "NAME", value_parser = baseline_name, conflicts_with = "save_baseline")]
    baseline: Option<String>,
    /// The folder for criterion's measurements
    #[arg(long, value_name = "DIR", default_value = "bench.out")]
    out: PathBuf,
    /// Prints JSON
    #[arg(long)]
    json: bool,
    /// Set for the second process.
    #[arg(long, hide = true)]
    measure_only: bool,
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Region {
    /// An interior in the default layer
    Whole,
    /// No damping
    Interior,
    /// Damping along x
    Side,
    /// Damping along every axis
    Corner,
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Precision {
    F64,
    F32,
}

fn baseline_name(name: &str) -> Result<String, &'static str> {
    let is_plain = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    match name {
        "new" | "change" | "report" => Err("criterion uses this name itself"),
        _ if is_plain => Ok(name.into()),
        _ => Err("a name has letters, digits, `-` and `_`"),
    }
}

/// What the schemes of one group have in common.
#[derive(Clone, Copy, Serialize)]
struct Group {
    order: usize,
    region: Region,
    precision: Precision,
}

fn word(value: impl ValueEnum) -> String {
    value.to_possible_value().map_or_else(String::new, |value| value.get_name().into())
}

impl Group {
    fn workload(self, nodes: u32) -> Workload {
        let filling = match self.region {
            Region::Whole => Filling::Whole,
            Region::Interior => Filling::Damped(0),
            Region::Side => Filling::Damped(1),
            Region::Corner => Filling::Damped(3),
        };
        let precision = match self.precision {
            Precision::F64 => pml_runtime::Precision::F64,
            Precision::F32 => pml_runtime::Precision::F32,
        };
        Workload { order: self.order, precision, filling, nodes: nodes as usize }
    }
}

/// A scheme, under a name that no other has.
struct Entrant {
    label: String,
    scheme: Scheme,
}

impl Entrant {
    /// Criterion's name for it. That is also a folder's, so it is short, plain and distinct in any letter case.
    fn id(&self) -> String {
        let sum = self.label.bytes().fold(0u16, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
        let letters = self.label.chars().filter(char::is_ascii_alphanumeric).take(40);
        format!("{}-{sum:04x}", letters.collect::<String>())
    }
}

/// One line of the results. The fields are the keys of `--json`.
#[derive(Serialize)]
struct Measurement {
    scheme: String,
    #[serde(flatten)]
    group: Group,
    nodes: u64,
    seconds_per_step: f64,
    node_updates_per_second: f64,
    /// The time of a node's update over that of the group's first scheme.
    time_ratio: f64,
    /// The same over that of the baseline.
    baseline_ratio: Option<f64>,
    #[serde(flatten)]
    costs: Costs,
    /// For one node and the unit of time of `dt_limit`, at that limit. It is not finite if no step is stable, or all are.
    seconds_per_unit_of_time: f64,
    /// The same over that of the group's first scheme.
    simulated_time_ratio: f64,
}

/// What criterion saved of one benchmark.
struct Saved {
    nodes: u64,
    seconds_per_step: f64,
}

impl Saved {
    fn read(folder: &Path) -> Option<Self> {
        let file =
            |name: &str| serde_json::from_slice::<serde_json::Value>(&std::fs::read(folder.join(name)).ok()?).ok();
        let updates = u64::deserialize(&file("benchmark.json")?["throughput"]["Elements"]).ok()?;
        let nanoseconds = file("estimates.json")?["median"]["point_estimate"].as_f64()?;
        Some(Self { nodes: updates / STEPS as u64, seconds_per_step: 1e-9 * nanoseconds / STEPS as f64 })
    }

    fn speed(&self) -> f64 {
        self.nodes as f64 / self.seconds_per_step
    }
}

impl Arguments {
    /// The scheme to compare with comes first.
    fn entrants(&self) -> Result<Vec<Entrant>> {
        let usual = if self.dimension.load(&self.schemes[0])?.dimension() == 2 { "B" } else { "B3" };
        let beside = Some(self.beside.as_deref().unwrap_or(usual)).filter(|name| *name != "none");
        let mut entrants: Vec<Entrant> = Vec::new();
        for label in beside.into_iter().chain(self.schemes.iter().map(String::as_str)) {
            if entrants.iter().all(|entrant| entrant.label != label) {
                entrants.push(Entrant { label: label.into(), scheme: self.dimension.load(label)? });
            }
        }
        Ok(entrants)
    }

    fn groups(&self) -> Vec<Group> {
        let mut groups = Vec::new();
        for &order in &self.order {
            for &precision in &self.precision {
                groups.extend(self.region.iter().map(|&region| Group { order, region, precision }));
            }
        }
        groups.sort_by_key(|group| self.name(*group));
        groups.dedup_by_key(|group| self.name(*group));
        groups
    }

    fn name(&self, group: Group) -> String {
        let dimension = self.dimension.dimension.map_or(String::new(), |own| format!("-{own}d"));
        format!("q{}-{}-{}-{}{dimension}", group.order, word(group.precision), word(group.region), self.nodes)
    }

    /// The times that criterion saved under a name. Those of the last run are under `new`.
    fn saved(&self, group: Group, entrant: &Entrant, name: &str) -> Option<Saved> {
        let folder = self.out.join(self.name(group));
        // Criterion lowers the letter case on systems whose files ignore it.
        [entrant.id(), entrant.id().to_lowercase()].iter().find_map(|id| Saved::read(&folder.join(id).join(name)))
    }
}

/// The second process.
fn measure(arguments: &Arguments, entrants: &[Entrant]) -> Result<()> {
    let criterion = Criterion::default()
        .sample_size(10)
        .nresamples(2000)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    let mut criterion = match (&arguments.save_baseline, &arguments.baseline) {
        (Some(name), _) => criterion.save_baseline(name.clone()),
        (_, Some(name)) => criterion.retain_baseline(name.clone(), false),
        // By default criterion saves under `base`, which a user may have taken. No name of theirs has a point.
        _ => criterion.save_baseline("last.run".into()),
    };
    for group in arguments.groups() {
        let mut benchmarks = criterion.benchmark_group(arguments.name(group));
        for entrant in entrants {
            let mut simulation = group.workload(arguments.nodes).simulation(&entrant.scheme, &mut reporter())?;
            let mut outcome = simulation.advance(STEPS);
            benchmarks.sampling_mode(SamplingMode::Flat);
            benchmarks.throughput(Throughput::Elements((simulation.nodes() * STEPS) as u64));
            if outcome.is_ok() {
                benchmarks.bench_function(entrant.id(), |bencher| bencher.iter(|| outcome = simulation.advance(STEPS)));
            }
            outcome?;
        }
    }
    Ok(())
}

fn measure_in_second_process(arguments: &Arguments) -> Result<()> {
    std::fs::create_dir_all(&arguments.out).map_err(|error| Error::writing(&arguments.out, error))?;
    let run = |program: PathBuf| {
        let mut command = Command::new(program);
        let own = std::env::args_os().skip(1).skip_while(|argument| argument != "bench").skip(1);
        command.args(["--alone", "bench", "--measure-only"]).args(own.filter(|argument| argument != "--alone"));
        command.env("CRITERION_HOME", &arguments.out).stdout(std::io::stderr()).status()
    };
    match std::env::current_exe().and_then(run) {
        Ok(status) if status.success() => Ok(()),
        Ok(status) if status.code() == Some(2) => Err(Error::input("nothing was timed")),
        Ok(_) => Err(Error::new(ErrorKind::System, "the benchmark broke off")),
        Err(error) => Err(Error::new(ErrorKind::System, format!("cannot start the benchmark: {error}"))),
    }
}

fn results(arguments: &Arguments, entrants: &[Entrant]) -> Result<Vec<Measurement>> {
    let mut all = Vec::new();
    for group in arguments.groups() {
        let mut first_speed = None;
        let mut first_seconds = None;
        for entrant in entrants {
            let missing =
                || Error::new(ErrorKind::System, format!("criterion left no times in {}", arguments.out.display()));
            let saved = arguments.saved(group, entrant, "new").ok_or_else(missing)?;
            let baseline = arguments.baseline.as_ref().and_then(|name| arguments.saved(group, entrant, name));
            let costs = group.workload(arguments.nodes).costs(&entrant.scheme)?;
            // Without a limit the step is the user's choice, and so is the cost.
            let step = if costs.dt_limit.is_finite() { costs.dt_limit } else { f64::NAN };
            let seconds_per_unit_of_time = 1.0 / (saved.speed() * step);
            all.push(Measurement {
                costs,
                seconds_per_unit_of_time,
                simulated_time_ratio: seconds_per_unit_of_time / *first_seconds.get_or_insert(seconds_per_unit_of_time),
                scheme: entrant.label.clone(),
                group,
                nodes: saved.nodes,
                seconds_per_step: saved.seconds_per_step,
                node_updates_per_second: saved.speed(),
                time_ratio: *first_speed.get_or_insert(saved.speed()) / saved.speed(),
                baseline_ratio: baseline.map(|baseline| baseline.speed() / saved.speed()),
            });
        }
    }
    Ok(all)
}

fn rows(arguments: &Arguments, all: &[Measurement]) -> Vec<Vec<String>> {
    let mut titles = ["order", "precision", "region", "scheme", "million updates a second"].map(String::from).to_vec();
    titles.push(format!("time over {}", all[0].scheme));
    titles.extend(["step limit", "for a unit of simulated time", "words", "operations", "tables"].map(String::from));
    titles.extend(arguments.baseline.iter().map(|name| format!("time over {name}")));
    let row = |own: &Measurement| {
        let mut cells = vec![own.group.order.to_string(), word(own.group.precision), word(own.group.region)];
        cells.extend([own.scheme.clone(), digits(own.node_updates_per_second / 1e6, 3), digits(own.time_ratio, 3)]);
        let Costs { dt_limit, words_per_node, operations_per_node, tables } = own.costs;
        let figures = [dt_limit, own.simulated_time_ratio, words_per_node, operations_per_node, tables as f64];
        cells.extend(figures.map(|figure| if figure.is_nan() { "-".into() } else { digits(figure, 3) }));
        cells.extend(own.baseline_ratio.map(|ratio| digits(ratio, 3)));
        cells
    };
    [titles].into_iter().chain(all.iter().map(row)).collect()
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let entrants = arguments.entrants()?;
    if arguments.measure_only {
        return measure(arguments, &entrants);
    }
    if let Some(name) = &arguments.baseline {
        let is_saved = |group: Group| entrants.iter().any(|entrant| arguments.saved(group, entrant, name).is_some());
        if !arguments.groups().into_iter().any(is_saved) {
            let folder = arguments.out.display();
            return Err(Error::input(format!(
                "{folder} has no baseline `{name}` for these: use `--save-baseline` first"
            )));
        }
    }
    measure_in_second_process(arguments)?;
    let all = results(arguments, &entrants)?;
    if arguments.json {
        return print(format!("{:#}", serde_json::json!({ "benchmarks": all })));
    }
    print(table(&rows(arguments, &all)))
}
