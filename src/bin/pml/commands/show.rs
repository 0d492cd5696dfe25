//! `pml show`.

use clap::ValueEnum;
use pml_dsl::Scheme;
use pml_dsl::internal::{describe, legend, local, loops, operations, readable, tables, words};
use pml_runtime::internal::program::{Geometry, Program, RegionId, Zone};
use pml_runtime::internal::wording::digits;
use pml_waves::Result;

use crate::console::print;

/// Prints a scheme's equations, each region's equations and costs, its graph of values, its loops, its Rust, or its adjoint
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pml show Split\n  pml show B --stage plan\n  pml show B --order 2 --stage rust")]
pub struct Arguments {
    #[arg(help = super::SCHEME)]
    scheme: String,
    #[command(flatten)]
    dimension: super::Dimension,
    /// The polynomial order of the elements
    #[arg(long, value_name = "R", default_value_t = 4, value_parser = super::order())]
    order: usize,
    /// What to print
    #[arg(long, value_enum, default_value_t = Stage::Equations)]
    stage: Stage,
    /// Shows the kernels for Gmsh meshes
    #[arg(long)]
    unstructured: bool,
    /// Shows the kernels for boxes with horizons
    #[arg(long, conflicts_with = "unstructured")]
    curved: bool,
    /// Adds the stages that `local = true` derives for so many local steps
    #[arg(long, value_name = "STEPS", value_parser = clap::value_parser!(u8).range(2..=local::MOST_STEPS as i64))]
    local: Option<u8>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    /// The system and the scheme with all that was derived, in a form that parses again
    Equations,
    /// The equations that are left in each region, and their cost
    Plan,
    /// The values that each region computes, and the formulas of its tables and constants
    Graph,
    /// The loops of each kernel, as they are before they are spelled in Rust
    Loops,
    /// The generated kernels
    Rust,
    /// The transposed equations and their updates, with the sums that give a gradient by every material
    Adjoint,
}

/// Each region with its costs and some lines about it, the interior first.
fn by_region(program: &Program, lines: impl Fn(RegionId) -> Result<Vec<String>>) -> Result<String> {
    let mut ids: Vec<RegionId> = program.regions.keys().collect();
    ids.sort_by_key(|&id| (program.regions[id].zone.count(), !program.regions[id].separable));
    let mut text = String::new();
    for id in ids {
        let region = &program.regions[id];
        text += &format!(
            "{}{}: {} words and {} operations a node, tables: {}\n",
            region.zone.name(),
            if region.separable { ", where it separates" } else { "" },
            digits(words(program, id), 3),
            digits(operations(program, id), 3),
            tables(program, id)
        );
        text.extend(lines(id)?.into_iter().map(|line| format!("  {line}\n")));
        text += "\n";
    }
    Ok(text)
}

/// The values of each pass of a region, indented.
fn values(program: &Program, id: RegionId) -> impl Iterator<Item = String> {
    program.passes.keys().flat_map(move |pass| describe(program, id, pass)).map(|line| format!("  {line}"))
}

fn plan(program: &Program, equations_in: impl Fn(Zone) -> Result<Vec<String>>) -> Result<String> {
    let lines =
        |id: RegionId| Ok(equations_in(program.regions[id].zone)?.into_iter().chain(values(program, id)).collect());
    Ok(by_region(program, lines)?
        + "A name before a value is a table or a constant. A fused multiply-add is one operation.")
}

fn graph(program: &Program, scheme: &Scheme) -> Result<String> {
    let lines = |id: RegionId| Ok(values(program, id).chain(legend(program, scheme.model(), id)).collect());
    Ok(by_region(program, lines)?
        + "v1, v2... are values at the points, and w1, w2... at the nodes. A table has a value at each of those, and a\n\
           constant one for each element. Derivatives are those of the reference element, ξ_x is ∂ξ/∂x, |J| is the Jacobian,\n\
           and `around` sums over the elements at a node.")
}

fn adjoint(scheme: &Scheme, order: usize, geometry: Geometry) -> Result<String> {
    let materials: Vec<usize> = (0..scheme.model().materials.len()).collect();
    let program = scheme.adjoint(order, geometry, &materials)?.program;
    Ok(plan(&program, |region| Ok(scheme.adjoint_equations_in(region)?))?
        + "\nTime runs backwards. λ_F is the adjoint of the equation of F, and dJ_dF the derivative of the misfit by F.\n\
           A field with no level is the forward one. Each correlation ends as the derivative by one coefficient.")
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let mut scheme = arguments.dimension.load(&arguments.scheme)?;
    if let Some(steps) = arguments.local {
        scheme = scheme.with_local_steps(steps.into())?;
    }
    let geometry = match (arguments.unstructured, arguments.curved) {
        (true, _) => Geometry::UNSTRUCTURED,
        (_, true) => Geometry::CURVED,
        _ => Geometry::BOX,
    };
    let program = || scheme.program(arguments.order, geometry);
    let text = match arguments.stage {
        Stage::Equations => scheme.to_string(),
        Stage::Plan => plan(&program()?, |region| Ok(scheme.equations_in(region)))?,
        Stage::Graph => graph(&program()?, &scheme)?,
        Stage::Loops => loops(&program()?),
        Stage::Rust => readable(&program()?),
        Stage::Adjoint => adjoint(&scheme, arguments.order, geometry)?,
    };
    print(text.trim_end())
}
