//! `pml show`.

use clap::ValueEnum;
use pml_dsl::Scheme;
use pml_dsl::internal::{describe, loops, operations, readable, words};
use pml_runtime::internal::program::{Geometry, Program, RegionId};
use pml_runtime::internal::wording::digits;
use pml_waves::Result;
use pml_waves::internal::load_scheme;

use crate::console::print;

/// Prints a scheme's equations, each region's updates and costs, its loops, or its Rust
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pml show Split\n  pml show B --stage plan\n  pml show B --order 2 --stage rust")]
pub struct Arguments {
    #[arg(help = super::SCHEME)]
    scheme: String,
    /// The polynomial order of the elements
    #[arg(long, value_name = "R", default_value_t = 4, value_parser = super::order())]
    order: usize,
    /// What to print
    #[arg(long, value_enum, default_value_t = Stage::Equations)]
    stage: Stage,
    /// Shows the kernels for Gmsh meshes
    #[arg(long)]
    unstructured: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    /// The system and the scheme with all that was derived, in a form that parses again
    Equations,
    /// What is left in each region, its updates and their cost
    Plan,
    /// The loops of each kernel, as they are before they are spelled in Rust
    Loops,
    /// The generated kernels
    Rust,
}

/// A region's costs, its equations, and its updates.
fn region_plan(scheme: &Scheme, program: &Program, id: RegionId) -> String {
    let region = &program.regions[id];
    let mut text = format!(
        "{}{}: {} words and {} operations a node\n",
        region.dampings.name(),
        if region.separable { ", where it separates" } else { "" },
        digits(words(program, id), 3),
        digits(operations(program, id), 3)
    );
    for equation in scheme.equations_in(region.dampings) {
        text += &format!("  {equation}\n");
    }
    for update in program.passes.keys().flat_map(|pass| describe(program, id, pass)) {
        text += &format!("    {update}\n");
    }
    text + "\n"
}

fn plan(scheme: &Scheme, program: &Program) -> String {
    let mut ids: Vec<RegionId> = program.regions.keys().collect();
    ids.sort_by_key(|&id| (program.regions[id].dampings.count(), !program.regions[id].separable));
    let regions: String = ids.into_iter().map(|id| region_plan(scheme, program, id)).collect();
    regions + "A name before a value is a table of coefficients. A fused multiply-add is one operation."
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let scheme = load_scheme(&arguments.scheme)?;
    let geometry = if arguments.unstructured { Geometry::Unstructured } else { Geometry::Box };
    let program = || scheme.program(arguments.order, geometry);
    let text = match arguments.stage {
        Stage::Equations => scheme.to_string(),
        Stage::Plan => plan(&scheme, &program()?),
        Stage::Loops => loops(&program()?),
        Stage::Rust => readable(&program()?),
    };
    print(text.trim_end())
}
