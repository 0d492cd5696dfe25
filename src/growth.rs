//! Words for growth that no step cures: how soon it matters, and what to do.

use std::f64::consts::LN_10;

use pml_dsl::StepLimit;
use pml_runtime::internal::Domain;
use pml_runtime::internal::wording::{digits, point};

/// The tenfold rises from the share of a wave that first excites a growing mode to the size of the wave. The share
/// depends on how well the mesh resolves the source, so it is a range.
const DECADES: [f64; 2] = [2.0, 7.0];

/// The warning for a limit that found such growth, in a run that may have an `end`.
pub fn warning(limit: &StepLimit, domain: &Domain, end: Option<f64>) -> Option<String> {
    let growth = limit.growth.as_ref()?;
    let tenfold = LN_10 / limit.growth_rate;
    let cause = match (growth.has_own_waves, growth.has_guides) {
        _ if !domain.has_damping() => "the discretisation in space amplifies some waves",
        (true, false) => "the layer amplifies waves that the elements have of their own",
        (true, true) => "the layer amplifies the elements' own waves, or guided waves of the medium and its boundaries",
        (false, true) => "the layer amplifies guided waves of the medium and its boundaries",
        (false, false) => "the layer amplifies waves that its own profile holds",
    };
    let [soonest, latest] = DECADES.map(|decades| decades * tenfold);
    let outlook = match end {
        Some(end) if end < soonest => format!(", so this run to t = {} should be right", digits(end, 3)),
        Some(end) => format!(", and this run goes to t = {}: it is stopped if that happens", digits(end, 3)),
        None => String::new(),
    };
    let cures = match domain.has_damping() {
        true => {
            "keep the run short; or weaken the layer and thicken it; or damp each part along the other axes too, \
             as the library's `Multiaxial` does"
        }
        false => "keep the run short, or change the boundaries or the spaces of the fields",
    };
    Some(format!(
        "waves grow in {}, near {}, tenfold in every {} of time, and no step cures that: {cause}. \
         Expect them to reach the size of the signal between t = {} and {}{outlook}. To avoid it, {cures}",
        growth.place,
        point(&growth.at),
        digits(tenfold, 2),
        digits(soonest, 2),
        digits(latest, 2),
    ))
}
