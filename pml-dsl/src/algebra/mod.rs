//! Exact algebra: polynomials with rational coefficients, and equations that are linear in fields.

pub mod budget;
mod delay;
pub mod eliminate;
mod evaluate;
mod linear;
mod opaque;
mod poly;
mod print;
mod series;
pub mod symbol;

pub use delay::{Delayed, sampled};
pub use evaluate::exact;
pub use linear::{Key, Linear, Operand};
pub use opaque::Opaque;
pub use poly::{Atom, Poly};
pub use print::Names;
pub use series::Series;

/// The place of an item in a list, to which it is added if it is new.
pub fn index_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
