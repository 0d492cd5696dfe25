//! Beside the stages: whether a planned scheme is stable, and at which step.
//!
//! [`uniform`] finds the modes of a medium that fills all space. [`stability`] turns them into a verdict for each
//! region, and [`case`] asks the real operator of a mesh.

pub mod case;
pub mod conditions;
mod cure;
pub mod curves;
mod joined;
mod nyquist;
pub mod report;
mod soundness;
pub mod stability;
mod uniform;

pub use nyquist::{alternating, is_a_leapfrog, is_plain_leapfrog};
pub use uniform::has_false_waves;
