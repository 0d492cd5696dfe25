//! The two ways to take steps, behind one [`contract`]: the engine that drives generated kernels, and the interpreter.

pub mod contract;
pub mod interpreter;
