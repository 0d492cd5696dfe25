//! How many threads a command uses.

/// The parser of `--threads`.
pub fn parser() -> clap::builder::RangedU64ValueParser<usize> {
    (1..=4096).into()
}

/// The cores that this process has to itself.
pub fn cores() -> usize {
    let variable = |name: &str| std::env::var(name).ok().and_then(|value| value.parse::<usize>().ok());
    let bound = variable("OMPI_MCA_orte_bound_at_launch").or(variable("OPAL_BOUND_AT_LAUNCH")).is_some();
    let neighbours =
        variable("OMPI_COMM_WORLD_LOCAL_SIZE").or(variable("MPI_LOCALNRANKS")).filter(|_| !bound).unwrap_or(1);
    (std::thread::available_parallelism().map_or(1, usize::from) / neighbours.max(1)).max(1)
}

/// Limits the set-up to the threads wanted, and returns their number.
pub fn start(wanted: Option<usize>) -> usize {
    let threads = wanted.unwrap_or_else(cores);
    let _ = rayon::ThreadPoolBuilder::new().num_threads(threads.min(4 * cores())).build_global();
    threads
}
