//! What a derivative of the traces is by: materials, initial fields and wavelets.

use pml_runtime::Wavelet;
use pml_runtime::internal::{Domain, Unknown};

use super::preparation::Prepared;
use crate::case::Case;
use crate::error::{Error, Result};

pub const WAVELET: &str = "wavelet";

/// The materials and the initial fields among some names, after refusing what a derivative cannot be by.
pub fn unknowns(case: &Case, domain: &Domain, names: &[&str]) -> Result<Vec<Unknown>> {
    if names.is_empty() {
        return Err(Error::input(format!("a derivative needs a material to be by, or `{WAVELET}`")));
    }
    if case.receivers.is_empty() {
        return Err(case.origin.whole("a derivative is one of the traces: add a `[[receiver]]`"));
    }
    if names.contains(&WAVELET) && case.wavelets().is_empty() {
        return Err(case.origin.whole("the case has no source, and so no wavelet to take a gradient by"));
    }
    let profiles = names.iter().filter(|&&name| name != WAVELET);
    profiles.map(|name| case.placed(Unknown::named(domain, name, &[WAVELET]))).collect()
}

/// The wavelets of a case, as the rows of one array.
pub struct WaveletRows<'a> {
    /// Each as it was given, and one that has the samples of its row.
    pub rows: Vec<(&'a Wavelet, Wavelet)>,
    /// The samples of the longest.
    pub length: usize,
}

impl<'a> WaveletRows<'a> {
    /// One that has no samples counts as sampled at the times of the traces.
    pub fn new(prepared: &Prepared<'a>) -> Self {
        let sampled = |given: &Wavelet| match given.samples().is_empty() {
            true => Wavelet::sampled(0.0, prepared.interval, vec![0.0; prepared.samples()]),
            false => given.clone(),
        };
        let rows: Vec<_> = prepared.case.wavelets().into_iter().map(|given| (given, sampled(given))).collect();
        Self { length: rows.iter().map(|(_, own)| own.samples().len()).max().unwrap_or(0), rows }
    }

    /// A single one has no axis for its row.
    pub fn shape(&self) -> Vec<usize> {
        if self.rows.len() == 1 { vec![self.length] } else { vec![self.rows.len(), self.length] }
    }
}
