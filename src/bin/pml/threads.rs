//! How many threads a command uses.

use pml_runtime::internal::Ranks;

/// The parser of `--threads`.
pub fn parser() -> clap::builder::RangedU64ValueParser<usize> {
    (1..=4096).into()
}

/// The processors in a list such as `0-3,8`.
fn processors(list: &str) -> Vec<usize> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse::<usize>().ok()?..=last.parse().ok()?)
    };
    list.trim().split(',').filter_map(range).flatten().collect()
}

/// Those on which this process may run. Where the system does not say, all.
fn allowed(available: usize) -> Vec<usize> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    list.map(processors).filter(|own| !own.is_empty()).unwrap_or_else(|| (0..available).collect())
}

/// The share of one process, if each processor is divided among those that may run on it.
fn share(own: &[usize], all: &[Vec<usize>]) -> f64 {
    own.iter().map(|processor| 1.0 / all.iter().filter(|other| other.contains(processor)).count().max(1) as f64).sum()
}

/// The cores that this process has to itself. Ranks that are bound to one socket share its cores.
pub fn cores(ranks: Ranks) -> usize {
    let available = std::thread::available_parallelism().map_or(1, usize::from);
    let own = allowed(available);
    let mut cores = share(&own, &ranks.share_on_this_machine(own.clone()));
    if ranks.count() == 1 {
        // Tasks that a launcher started each on its own cannot ask one another. Unless they are bound, they share all.
        let variable = |name: &str| std::env::var(name).ok().and_then(|value| value.parse::<usize>().ok());
        let tasks = variable("OMPI_COMM_WORLD_LOCAL_SIZE").or(variable("MPI_LOCALNRANKS")).unwrap_or(1);
        let online =
            std::fs::read_to_string("/sys/devices/system/cpu/online").map_or(available, |list| processors(&list).len());
        cores = cores.min(online as f64 / tasks.max(1) as f64);
    }
    ((cores + 1e-9) as usize).clamp(1, available)
}

/// Limits the set-up to the threads wanted, and returns their number.
pub fn start(wanted: Option<usize>, ranks: Ranks) -> usize {
    let cores = cores(ranks);
    let threads = wanted.unwrap_or(cores);
    let _ = rayon::ThreadPoolBuilder::new().num_threads(threads.min(4 * cores)).build_global();
    threads
}
