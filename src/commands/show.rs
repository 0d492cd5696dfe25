//! `pml show`.

use clap::ValueEnum;
use pml_dsl::Scheme;
use pml_dsl::internal::{describe, operations, readable, words};
use pml_runtime::internal::program::{Geometry, Program};
use pml_runtime::internal::wording::{digits, region};

use crate::case;
use crate::console::{Outcome, print};

/// Prints a scheme's equations, each region's updates and costs, or its Rust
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
    /// Shows the kernels for Gmsh meshes and periodic boxes
    #[arg(long)]
    unstructured: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Stage {
    /// The system and the scheme with all that was derived, in a form that parses again
    Equations,
    /// What is left in each region, its updates and their cost
    Plan,
    /// The generated kernels
    Rust,
}

fn plan(scheme: &Scheme, program: &Program) -> String {
    let (equations, mut text) = (scheme.regions(), String::new());
    let mut regions: Vec<_> = program.regions.iter().collect();
    regions.sort_by_key(|own| (own.damped.count_ones(), !own.separable));
    for own in regions {
        let name = region(own.damped) + if own.separable { ", where it separates" } else { "" };
        text += &format!(
            "{name}: {} words and {} operations a node\n",
            digits(words(program, own), 3),
            digits(operations(program, own), 3)
        );
        let lines = equations.iter().filter(|found| found.0 == own.damped).flat_map(|found| &found.1);
        lines.for_each(|equation| text += &format!("  {equation}\n"));
        own.passes
            .iter()
            .flat_map(|pass| describe(program, own, pass))
            .for_each(|update| text += &format!("    {update}\n"));
        text += "\n";
    }
    text + "c and n are tables of coefficients, at the elements' points and at the nodes. A fused multiply-add is one operation."
}

pub fn execute(arguments: &Arguments) -> Outcome<()> {
    let scheme = case::scheme(&arguments.scheme)?;
    let program =
        || scheme.program(arguments.order, if arguments.unstructured { Geometry::Unstructured } else { Geometry::Box });
    let text = match arguments.stage {
        Stage::Equations => scheme.to_string(),
        Stage::Plan => plan(&scheme, &program()),
        Stage::Rust => readable(&program()),
    };
    print(text.trim_end())
}
