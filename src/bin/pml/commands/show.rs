//! `pml show`.

use clap::ValueEnum;
use pml_dsl::Scheme;
use pml_dsl::internal::{describe, loops, operations, readable, words};
use pml_runtime::internal::program::{Dampings, Geometry, Program, RegionId};
use pml_runtime::internal::wording::digits;
use pml_waves::Result;
use pml_waves::internal::load_scheme;

use crate::console::print;

/// Prints a scheme's equations, each region's updates and costs, its loops, its Rust, or its adjoint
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
    /// The transposed equations and their updates, with the sums that give a gradient by every material
    Adjoint,
}

/// A region's costs, its equations, and its updates.
fn region_plan(equations: Vec<String>, program: &Program, id: RegionId) -> String {
    let region = &program.regions[id];
    let mut text = format!(
        "{}{}: {} words and {} operations a node\n",
        region.dampings.name(),
        if region.separable { ", where it separates" } else { "" },
        digits(words(program, id), 3),
        digits(operations(program, id), 3)
    );
    for equation in equations {
        text += &format!("  {equation}\n");
    }
    for update in program.passes.keys().flat_map(|pass| describe(program, id, pass)) {
        text += &format!("    {update}\n");
    }
    text + "\n"
}

fn plan(program: &Program, equations_in: impl Fn(Dampings) -> Result<Vec<String>>) -> Result<String> {
    let mut ids: Vec<RegionId> = program.regions.keys().collect();
    ids.sort_by_key(|&id| (program.regions[id].dampings.count(), !program.regions[id].separable));
    let of_region = |id: RegionId| Ok(region_plan(equations_in(program.regions[id].dampings)?, program, id));
    let regions = ids.into_iter().map(of_region).collect::<Result<String>>()?;
    Ok(regions + "A name before a value is a table of coefficients. A fused multiply-add is one operation.")
}

fn adjoint(scheme: &Scheme, order: usize, geometry: Geometry) -> Result<String> {
    let materials: Vec<usize> = (0..scheme.model().materials.len()).collect();
    let program = scheme.adjoint(order, geometry, &materials)?.program;
    Ok(plan(&program, |region| Ok(scheme.adjoint_equations_in(region)?))?
        + "\nTime runs backwards. λ_F is the adjoint of the equation of F, and dJ_dF the derivative of the misfit by F.\n\
           A field with no level is the forward one. Each correlation ends as the derivative by one coefficient.")
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let scheme = load_scheme(&arguments.scheme)?;
    let geometry = if arguments.unstructured { Geometry::Unstructured } else { Geometry::Box };
    let program = || scheme.program(arguments.order, geometry);
    let text = match arguments.stage {
        Stage::Equations => scheme.to_string(),
        Stage::Plan => plan(&program()?, |region| Ok(scheme.equations_in(region)))?,
        Stage::Loops => loops(&program()?),
        Stage::Rust => readable(&program()?),
        Stage::Adjoint => adjoint(&scheme, arguments.order, geometry)?,
    };
    print(text.trim_end())
}
