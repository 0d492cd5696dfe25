//! Stage 5: a program as Rust.
//!
//! `lower` turns each routine into the loop form of `form`, `passes` improve that, and `rust` spells it.

mod cost;
mod describe;
mod form;
mod lower;
mod names;
mod passes;
mod print;
mod products;
pub mod rust;
mod setting;

use std::collections::BTreeSet;

use pml_runtime::internal::program::{Place, Program, RegionId};

pub use describe::{describe, legend};
use form::Body;
use setting::Setting;

/// A routine in the loop form, after every pass.
fn kernel(setting: &Setting<'_>) -> Body {
    let mut kernel = lower::lower(setting);
    passes::run_all(setting, &mut kernel);
    kernel
}

/// Every kernel of a program in the loop form, as text.
pub fn loops(program: &Program) -> String {
    let settings = program.routines().into_iter().map(|routine| Setting::new(program, routine));
    settings.map(|setting| print::kernel(&setting, &kernel(&setting))).collect::<Vec<_>>().join("\n")
}

/// The vector operations of a step in a region, for each node. A fused multiply-add counts as one.
pub fn operations(program: &Program, region: RegionId) -> f64 {
    let routines = program.routines().into_iter().filter(|routine| routine.region == region);
    let settings = routines.map(|routine| Setting::new(program, routine));
    let count: usize = settings.map(|setting| cost::operations(&setting, &kernel(&setting))).sum();
    count as f64 / program.size(Place::Nodes) as f64
}

/// The values of fields that a region stores for each node.
pub fn words(program: &Program, region: RegionId) -> f64 {
    program.words(region) as f64 / program.size(Place::Nodes) as f64
}

/// The distinct tables that a region's kernels read. Those that turn out equal in a medium are stored once.
pub fn tables(program: &Program, id: RegionId) -> usize {
    let region = &program.regions[id];
    let mut read = BTreeSet::new();
    for work in program.passes.keys().map(|pass| program.work_of_kernel(pass, id)) {
        let of_graphs = work.points.factors().chain(work.nodes.factors()).filter_map(|factor| factor.table());
        let tables = of_graphs.chain(work.lines.iter().map(|line| line.table));
        read.extend(tables.map(|table| region.tables[table].coefficient.value));
    }
    read.len()
}
