//! The band of frequencies in which a system's medium is to be right, where a problem leaves it out.

use super::Problem;
use super::course::Course;
use super::domain::Domain;
use super::edition::Edition;
use super::source::Source;
use crate::error::Result;
use crate::wording::digits;

/// The band of one wavelet spans this ratio, with its frequency at the geometric centre.
const OF_A_WAVELET: f64 = 10.0;
/// Without wavelets it spans this ratio, up to the frequency that has so many points in a wavelength.
const OF_A_MESH: f64 = 30.0;
const POINTS: f64 = 4.0;
/// A wavelet that never ends has no frequency of its own. It counts as no less than this share of the mesh's highest.
const LOWEST: f64 = 1e-4;
/// So many wavelets are followed through time. That of Ricker needs no following.
const MOST_COURSES: usize = 32;

/// The name and the value of each.
type Parameters = Vec<(String, f64)>;

/// What a band was taken from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Followed {
    /// The wavelets of the sources and the shots.
    Wavelets,
    /// What the elements resolve, since there is no wavelet.
    Mesh,
}

/// So that a small change of a material or a wavelet leaves the band as it is. Gradients hold it fixed.
fn rounded(frequency: f64, count: usize) -> f64 {
    digits(frequency, count).parse().unwrap_or(frequency)
}

/// The least and the greatest frequency of a problem's wavelets.
fn of_wavelets(problem: &Problem, highest: f64) -> Option<[f64; 2]> {
    let step = (0.05 / highest).log2().floor().exp2();
    let mut followed = Vec::new();
    let mut frequencies = Vec::new();
    for wavelet in problem.sources.iter().map(Source::wavelet).chain(&*problem.later_wavelets) {
        if let Some((frequency, _)) = wavelet.as_ricker() {
            frequencies.push(frequency.abs());
        } else if followed.len() < MOST_COURSES && !followed.contains(&wavelet.identity()) {
            followed.push(wavelet.identity());
            let own = Course::new(wavelet, step).mean_frequency();
            frequencies.extend(own.map(|own| rounded(own, 3).max(LOWEST * highest)));
        }
    }
    frequencies.retain(|frequency| frequency.is_normal());
    Some([frequencies.iter().copied().reduce(f64::min)?, frequencies.iter().copied().reduce(f64::max)?])
}

impl Domain {
    /// The parameters of a problem with any ends of the band that it leaves out, and what those follow.
    pub(super) fn with_band(&self, problem: &Problem) -> Result<Option<(Parameters, Followed)>> {
        let Some(ends) = self.model.band else { return Ok(None) };
        let names = ends.map(|index| &self.model.parameters[index].0);
        let given = names.map(|name| problem.parameters.iter().find(|(own, _)| own == name).map(|(_, value)| *value));
        if self.edition == Edition::Second || given.iter().all(Option::is_some) {
            return Ok(None);
        }
        let highest = rounded(1.0 / (POINTS * self.slowest_crossing()?), 2);
        let ([low, high], followed) = match of_wavelets(problem, highest) {
            Some([least, greatest]) => {
                ([least / OF_A_WAVELET.sqrt(), greatest * OF_A_WAVELET.sqrt()], Followed::Wavelets)
            }
            None if highest.is_normal() => ([highest / OF_A_MESH, highest], Followed::Mesh),
            None => return Ok(None),
        };
        let band = match given {
            [Some(low), _] => [low, high.max(OF_A_WAVELET * low)],
            [_, Some(high)] => [low.min(high / OF_A_WAVELET), high],
            _ => [low, high],
        };
        let mut parameters = problem.parameters.clone();
        parameters.extend(names.into_iter().cloned().zip(band));
        Ok(Some((parameters, followed)))
    }
}
