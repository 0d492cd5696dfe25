//! Exact algebra: polynomials with rational coefficients, and equations that are linear in fields.

pub mod budget;
mod evaluate;
mod linear;
mod poly;
mod print;
mod series;

pub use evaluate::exact;
pub use linear::{Key, Linear, Operand};
pub use poly::{Atom, Poly};
pub use print::Names;
pub use series::Series;
