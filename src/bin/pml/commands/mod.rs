//! The commands: each has its arguments and one function.

pub mod bench;
pub mod check;
pub mod compare;
pub mod gradient;
pub mod init;
pub mod limit;
pub mod list;
pub mod run;
pub mod show;

/// The help for an argument that names a scheme.
const SCHEME: &str = "A library name such as B, a file for its last scheme, or file.pml:Name";

fn order() -> clap::builder::RangedU64ValueParser<usize> {
    (1..=pml_runtime::internal::MAX_ORDER as u64).into()
}

/// The flag that picks among a scheme's dimensions.
#[derive(clap::Args, Clone, Copy)]
struct Dimension {
    /// 2 or 3, for a system that has both [default: its first]
    #[arg(long, value_name = "D", value_parser = clap::builder::RangedU64ValueParser::<usize>::from(2..=3))]
    dimension: Option<usize>,
}

impl Dimension {
    fn load(self, name: &str) -> pml_waves::Result<pml_dsl::Scheme> {
        let scheme = pml_waves::internal::load_scheme(name)?;
        Ok(scheme.in_dimension(self.dimension.unwrap_or(scheme.dimension()))?)
    }
}
