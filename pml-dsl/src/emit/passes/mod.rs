//! Passes over the loop form. None changes what a kernel computes.

mod prefetch;
mod separable;
mod sums;
mod unroll;

use super::form::Block;
use super::setting::Setting;

/// Every pass, in order. Each leaves a kernel that the later ones can only make faster.
pub fn run_all(setting: &Setting<'_>, kernel: &mut Block) {
    separable::write_out(setting, kernel);
    sums::start_with_first_term(setting, kernel);
    prefetch::insert(setting, kernel);
    unroll::choose_styles(setting, kernel);
}
