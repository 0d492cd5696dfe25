//! The contract between generated kernels and the runtime.
//!
//! `lanes.rs` and `call.rs` need only the standard library, so that `rustc` alone can compile a kernel.

pub mod adjoint;
pub mod call;
pub mod graph;
mod ids;
pub(crate) mod interpreter;
pub mod lanes;
pub mod program;
mod soundness;

use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result, Subject, refuse};
use crate::model::Model;
use crate::numerics::quadrature::check_order;
use call::Call;
use interpreter::routines::{Interpreted, Routines};
use program::{FieldId, Lifetime, Program, Routine};

/// The text of the two modules that a kernel compiled on its own needs, with their names.
pub const SUPPORT: [(&str, &str); 2] = [("lanes", include_str!("lanes.rs")), ("call", include_str!("call.rs"))];

/// The floating-point type that the kernels store and compute in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `f64`.
    #[default]
    F64,
    /// `f32`: half the memory and about twice the speed.
    F32,
}

impl Precision {
    /// The name of the Rust type.
    pub fn name(self) -> &'static str {
        match self {
            Self::F64 => "f64",
            Self::F32 => "f32",
        }
    }

    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::F64 => 8,
            Self::F32 => 4,
        }
    }
}

/// An instruction set for which kernels are generated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isa {
    /// 512-bit vectors.
    Avx512,
    /// 256-bit vectors with fused multiply-add.
    Avx2,
    /// Plain arrays, which the compiler vectorises as the target allows.
    Portable,
    /// Plain arrays as wide as AVX-512, so that any processor can test the shape of its kernels. It is slow.
    Wide,
    /// The same, with a check of every address, for tests. A bad one ends the process.
    Checked,
}

thread_local! {
    static PREFERRED: Cell<Option<Isa>> = const { Cell::new(None) };
}

impl Isa {
    /// Those that the macro writes code for, the widest first.
    pub const ALL: [Self; 3] = [Self::Avx512, Self::Avx2, Self::Portable];

    /// The name of its module in `lanes.rs`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Portable => "portable",
            Self::Wide => "wide",
            Self::Checked => "checked",
        }
    }

    /// Whether this processor has it.
    pub fn is_available(self) -> bool {
        match self {
            Self::Portable | Self::Wide | Self::Checked => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        }
    }

    /// Makes this one the choice on the current thread, as `PML_LANES` does for a process.
    pub fn prefer(self) {
        PREFERRED.set(Some(self));
    }

    /// The widest that this processor has, or the one that the variable `PML_LANES` names if it has that.
    pub fn best() -> Self {
        let wanted =
            PREFERRED.get().map_or_else(|| std::env::var("PML_LANES").unwrap_or_default(), |isa| isa.name().into());
        let available = || Self::ALL.into_iter().filter(|isa| isa.is_available());
        available()
            .chain([Self::Wide, Self::Checked])
            .find(|isa| isa.name() == wanted)
            .or_else(|| available().next())
            .unwrap_or(Self::Portable)
    }
}

/// Does some work in plain Rust, compiled for the widest vectors that the processor has. Only what is inlined into `work`
/// gains.
///
/// Nothing is fused or reordered, so the result is the same to the bit either way.
#[inline(always)]
pub fn with_wide_vectors(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f")]
        fn with_avx512(work: impl FnOnce()) {
            work();
        }
        #[target_feature(enable = "avx2")]
        fn with_avx2(work: impl FnOnce()) {
            work();
        }
        if Isa::Avx512.is_available() {
            // SAFETY: the processor has AVX-512.
            return unsafe { with_avx512(work) };
        }
        if Isa::Avx2.is_available() {
            // SAFETY: the processor has AVX2.
            return unsafe { with_avx2(work) };
        }
    }
    work();
}

/// Runs the routine with the given number on a span of batches. Returns whether there is such a routine.
pub type Entry = unsafe extern "C" fn(routine: usize, call: *const Call) -> bool;

/// A program for one order, precision and kind of mesh, with the code that runs it.
#[derive(Clone)]
pub struct Compiled {
    pub(crate) program: Arc<Program>,
    pub(crate) precision: Precision,
    code: Code,
}

#[derive(Clone)]
enum Code {
    Generated { entry: Entry, _library: Option<Arc<dyn Any + Send + Sync>> },
    Interpreted(Arc<Interpreted>),
}

struct Generated<'a> {
    program: &'a Program,
    entry: Entry,
}

impl Routines for Generated<'_> {
    unsafe fn run(&mut self, routine: Routine, call: &Call) {
        // SAFETY: the caller's promise, and that of `Compiled::new`.
        let exists = unsafe { (self.entry)(self.program.number(routine), call) };
        assert!(exists, "the kernels have no routine for {routine:?}");
    }
}

impl Compiled {
    /// # Safety
    /// `entry` was generated from `program` for this precision and an instruction set that this processor has,
    /// and stays loaded while `library` lives.
    pub unsafe fn new(
        program: Arc<Program>,
        precision: Precision,
        entry: Entry,
        library: Option<Arc<dyn Any + Send + Sync>>,
    ) -> Self {
        Self { program, precision, code: Code::Generated { entry, _library: library } }
    }

    /// A program that is interpreted batch by batch. It needs no `rustc`, and stores what the generated code would.
    pub fn interpreted(program: Arc<Program>, precision: Precision) -> Result<Self> {
        program.check().map_err(|rule| Error::internal(format!("the program breaks the rule that {rule}")))?;
        Ok(Self { code: Code::Interpreted(Interpreted::new(program.clone(), precision).into()), program, precision })
    }

    /// Whether its code is generated, and not interpreted.
    pub fn is_generated(&self) -> bool {
        matches!(self.code, Code::Generated { .. })
    }

    /// The routines, for one thread.
    pub(crate) fn routines(&self) -> Box<dyn Routines + '_> {
        match &self.code {
            Code::Generated { entry, .. } => Box::new(Generated { program: &self.program, entry: *entry }),
            Code::Interpreted(interpreted) => interpreted.routines(),
        }
    }

    /// The same code with some fields kept from step to step, in memory of their own. It does not know where they lie.
    pub(crate) fn keeping(&self, fields: &[FieldId]) -> Self {
        let mut program = Program::clone(&self.program);
        for (field, stored) in program.fields.iter_mut_enumerated() {
            if fields.contains(&field) {
                stored.lifetime = Lifetime::Steps;
            } else if fields.contains(&self.program.home(field)) {
                stored.lifetime = Lifetime::Stage;
            }
        }
        Self { program: program.into(), ..self.clone() }
    }
}

/// A scheme made ready to run at one order: generated code, or the reference interpreter.
///
/// The `scheme!` macro of `pml-macros` gives the first kind, and `pml_dsl::Scheme::interpreter` the second.
#[derive(Clone)]
pub struct Kernels {
    pub(crate) model: Arc<Model>,
    pub(crate) order: usize,
    /// Empty for the interpreter.
    pub(crate) compiled: Vec<Compiled>,
}

impl fmt::Debug for Kernels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let precision = self.compiled.first().map(|compiled| compiled.precision);
        f.debug_struct("Kernels").field("order", &self.order).field("compiled", &precision).finish_non_exhaustive()
    }
}

/// One entry of the table that the macro writes: a [`Program`] as JSON, and its code for each instruction set.
pub struct Embedded {
    /// The polynomial order.
    pub order: usize,
    /// The precision.
    pub precision: Precision,
    /// The [`Program`], as JSON.
    pub program: &'static str,
    /// The code.
    pub entries: &'static [(Isa, Entry)],
}

impl Kernels {
    #[doc(hidden)]
    pub fn new(model: Arc<Model>, order: usize, compiled: Vec<Compiled>) -> Result<Self> {
        check_order(order)?;
        Ok(Self { model, order, compiled })
    }

    /// # Safety
    /// `table` is as the macro wrote it.
    #[doc(hidden)]
    pub unsafe fn embedded(model: &str, table: &[Embedded], order: usize, precision: Precision) -> Result<Self> {
        let (isa, mut compiled) = (Isa::best(), Vec::new());
        let mismatch = "the scheme was compiled by another version of pml-macros than this pml-runtime";
        for row in table.iter().filter(|row| row.order == order && row.precision == precision) {
            let Ok(program) = serde_json::from_str(row.program) else { refuse!(Subject::Scheme, "{mismatch}") };
            if let Some(&(_, entry)) = row.entries.iter().find(|entry| entry.0 == isa) {
                // SAFETY: the macro pairs each program with its code, and `Isa::best` asked the processor.
                compiled.push(unsafe { Compiled::new(Arc::new(program), precision, entry, None) });
            }
        }
        if compiled.is_empty() {
            let precision = precision.name();
            refuse!(
                Subject::Scheme,
                "there are no kernels of order {order} in {precision}: add them to `orders` and `precisions` in the macro"
            );
        }
        let Ok(model) = serde_json::from_str(model) else { refuse!(Subject::Scheme, "{mismatch}") };
        Self::new(Arc::new(model), order, compiled)
    }

    /// The reference interpreter for the same scheme and order. It is slow, and stores every field.
    pub fn interpreted(&self) -> Self {
        Self { compiled: Vec::new(), ..self.clone() }
    }

    pub(crate) fn is_interpreted_by_batches(&self) -> bool {
        self.compiled.iter().any(|compiled| !compiled.is_generated())
    }

    /// The polynomial order of the elements.
    pub fn order(&self) -> usize {
        self.order
    }

    #[doc(hidden)]
    pub fn model(&self) -> Arc<Model> {
        self.model.clone()
    }

    /// The generated code that does what `program` describes, if it is among these.
    #[doc(hidden)]
    pub fn find(&self, program: &Program) -> Option<Compiled> {
        self.compiled.iter().find(|compiled| *compiled.program == *program).cloned()
    }
}
