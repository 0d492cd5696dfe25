//! Passes over the loop form. None changes what a kernel computes.

mod prefetch;
mod separable;
mod sums;
mod unroll;

use super::form::Body;
use super::setting::Setting;

/// Every pass, in order. Each leaves a kernel that the later ones can only make faster.
pub fn run_all(setting: &Setting<'_>, kernel: &mut Body) {
    separable::write_out(setting, kernel);
    sums::start_with_first_term(setting, kernel);
    prefetch::insert(setting, kernel);
    unroll::choose_styles(setting, kernel);
}
