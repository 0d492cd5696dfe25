//! Kernels compiled while the tests run, so that a test that is ignored costs nothing to build.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use pml_dsl::Scheme;
use pml_dsl::internal::{ENTRY, standalone};
use pml_runtime::internal::program::{Geometry, Program};
use pml_runtime::internal::{Compiled, Entry, Isa};
use pml_runtime::{Kernels, Precision};

/// The instruction sets that one test goes through.
#[derive(Clone, Copy)]
pub enum Lanes {
    /// The one that a run would pick.
    Best,
    /// Portable lanes in the shape of AVX-512's, which every machine has. They check each address.
    Checked,
    /// Plain arrays, which are narrower than a batch.
    Portable,
    /// All that this machine has.
    Every,
}

impl Lanes {
    pub fn instruction_sets(self) -> Vec<Isa> {
        let all = match self {
            Self::Best => return vec![Isa::best()],
            Self::Checked => return vec![Isa::Checked],
            Self::Portable => return vec![Isa::Portable],
            Self::Every => Isa::ALL.into_iter().chain([Isa::Checked]),
        };
        let (present, absent): (Vec<Isa>, Vec<Isa>) = all.partition(|isa| isa.is_available());
        for isa in absent {
            // Not `eprintln!`, which the harness would swallow.
            let _ = writeln!(std::io::stderr(), "skipped: this processor has no {}", isa.name());
        }
        present
    }
}

/// Unoptimised, since these runs are tiny. The command's tests run optimised kernels.
pub fn compile(program: Program, isa: Isa, precision: Precision) -> Compiled {
    let source = standalone(&program, isa, precision);
    let mut hasher = DefaultHasher::new();
    source.hash(&mut hasher);
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("kernels-{:x}.so", hasher.finish()));
    if !library.exists() {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        std::fs::write(folder.path().join("kernels.rs"), source).unwrap();
        let flags = "--edition=2024 --crate-type=cdylib --cap-lints=allow -Cpanic=abort -Cdebug-assertions=no";
        let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
        let output = rustc.args(flags.split(' ')).args(["kernels.rs", "-o", "built"]).current_dir(&folder).output();
        let output = output.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        std::fs::rename(folder.path().join("built"), &library).unwrap();
    }
    // SAFETY: the library was made from this program, for an instruction set that is here.
    unsafe {
        let library = libloading::Library::new(&library).unwrap();
        let entry = *library.get::<Entry>(ENTRY).unwrap();
        Compiled::new(Arc::new(program), precision, entry, Some(Arc::new(library)))
    }
}

/// The kernels of a scheme for one order and kind of mesh, for each of some instruction sets.
pub struct Generated {
    pub name: String,
    pub precision: Precision,
    pub each: Vec<(Isa, Kernels)>,
}

impl Generated {
    pub fn new(scheme: &Scheme, order: usize, geometry: Geometry, precision: Precision, lanes: Lanes) -> Self {
        let program = scheme.program(order, geometry).unwrap();
        let kernels = |isa| Kernels::new(scheme.model().clone(), order, vec![compile(program.clone(), isa, precision)]);
        let each = lanes.instruction_sets().into_iter().map(|isa| (isa, kernels(isa).unwrap())).collect();
        Self { name: format!("{} at Q{order}, {geometry:?}, {precision:?}", scheme.name()), precision, each }
    }
}
