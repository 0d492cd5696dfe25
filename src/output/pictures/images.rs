//! Pictures of what a migration gives, on the grid of a material.

use pml_runtime::internal::{Domain, Unknown};

use super::canvas::{Canvas, LARGE, Scene};
use super::colours::{GREY, RISING};
use super::figure::{Axis, clip};
use crate::case::Case;

/// The share of an image's values that its greys hold. Those at the sources would outshine the reflectors.
const HELD: f64 = 0.98;
/// The powers of ten that the colours of an illumination span at most.
const DECADES: f64 = 4.0;

/// The physical domain, and some values of an unknown at each of its pixels.
fn sampled(case: &Case, domain: &Domain, unknown: &Unknown, values: &[f64]) -> (Canvas, Vec<f64>) {
    let canvas = Canvas::new(domain, &domain.physical, &Scene::without_points(case), LARGE);
    let mut values = canvas.values(|lattice| unknown.at(values, lattice));
    // The grid of a region may cover only that.
    values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    (canvas, values)
}

pub fn image(case: &Case, domain: &Domain, unknown: &Unknown, values: &[f64]) -> Vec<u8> {
    let (canvas, values) = sampled(case, domain, unknown, values);
    let scale = clip(&values, HELD);
    let picture = canvas.paint(values.iter().map(|value| 0.5 + 0.5 * value / scale));
    let bar = Axis { label: "image".into(), ends: [-scale, scale] };
    canvas.figure(&format!("The image of {}", unknown.name(domain)), &picture, GREY, Some(bar)).png()
}

pub fn illumination(case: &Case, domain: &Domain, unknown: &Unknown, values: &[f64]) -> Vec<u8> {
    let (canvas, values) = sampled(case, domain, unknown, values);
    let high = clip(&values, 1.0).log10();
    let low = clip(&values, 0.01).log10().clamp(high - DECADES, high - 1.0);
    let picture = canvas.paint(values.iter().map(|value| (value.log10() - low) / (high - low)));
    let bar = Axis { label: "log10 of the illumination".into(), ends: [low, high] };
    canvas.figure("The illumination by all shots", &picture, RISING, Some(bar)).png()
}
