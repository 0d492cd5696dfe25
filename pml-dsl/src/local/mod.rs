//! Local steps: shorter ones in the few elements that need them, for a scheme whose interior is the plain leapfrog.
//!
//! With A = M⁻¹ K and F the mask of the fine nodes, the derivatives in space see Ψ(Δt² F A) U in the place of U. Ψ is the
//! [`filter`], [`stages`] writes it in the language, and [`choice`] picks F and the number of steps for a mesh.

pub mod choice;
pub mod filter;
pub mod stages;
