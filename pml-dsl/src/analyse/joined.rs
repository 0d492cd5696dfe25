//! The verdicts of a joined system: the worse of its two members' in each region, and one for their interface.
//!
//! No plane wave sees an interface. So noise is stepped on a slab of each member, once with the terms between them and
//! once without.

use pml_runtime::internal::program::Geometry;
use pml_runtime::internal::trial::{self, Patch, Search};
use pml_runtime::internal::{NO_PEAK, PeriodicBox};

use super::conditions::{Conditions, Setting};
use super::report::{Finding, RegionVerdict, Stability, Verdict};
use super::stability;
use crate::Scheme;
use crate::diagnostic::Error;
use crate::syntax::INTERFACE;

/// The steps that confirm a limit.
const STEPS: usize = 2000;
/// The share of a limit that trials can tell apart.
const RESOLVED: f64 = 0.01;

/// What noise does on two slabs: with the terms of their interface, and without. `guess` is near the limit.
fn trials(scheme: &Scheme, settings: &[Setting; 2], guess: f64) -> Result<[trial::Finding; 2], Error> {
    let Setting { order, sizes, ref parameters, .. } = settings[0];
    let slabs = PeriodicBox {
        sizes,
        counts: if scheme.dimension() == 2 { [4, 8, 1] } else { [2, 2, 4] },
        materials: &[&settings[0].materials, &settings[1].materials],
        parameters,
        damping: [0.0; 3],
        depth: [0.0; 3],
        peak_damping: NO_PEAK,
    };
    let domain = slabs.domain(scheme.model.clone(), order)?;
    let patch = Patch::whole(&domain)?;
    let geometry = Geometry { addressing: Geometry::UNSTRUCTURED.addressing, ..domain.cells.geometry() };
    let [joined, apart] = [scheme.literal_program(&domain)?, scheme.program_without_interface(order, geometry)?];
    let search = |program| {
        let mut search = Search::new(&patch, program);
        let dt = search.explore(guess);
        search.confirm(dt, STEPS)
    };
    Ok(rayon::join(|| search(&joined), || search(&apart)).into())
}

fn of_interface([joined, apart]: &[trial::Finding; 2]) -> Option<Finding> {
    match &joined.drift {
        // What grows without the interface is in the verdict of the interior.
        _ if apart.dt == 0.0 || apart.drift.is_some() => None,
        Some(drift) => Some(Finding::Feeds { rate: Some(drift.rate) }),
        None if joined.dt == 0.0 => Some(Finding::Feeds { rate: None }),
        None => {
            (joined.dt < (1.0 - RESOLVED) * apart.dt).then_some(Finding::Couples { limit: joined.dt, apart: apart.dt })
        }
    }
}

fn worse(first: RegionVerdict, second: RegionVerdict) -> RegionVerdict {
    let ranks = [Verdict::Stable, Verdict::Restricted, Verdict::Unknown, Verdict::Unstable];
    let rank = |own: &RegionVerdict| (ranks.iter().position(|&known| known == own.verdict), own.finding.is_some());
    // The formula of one member says nothing of the other.
    RegionVerdict { formula: None, ..if rank(&second) > rank(&first) { second } else { first } }
}

fn least(values: [Option<f64>; 2]) -> Option<f64> {
    Some(values[0]?.min(values[1]?))
}

pub fn stability(scheme: &Scheme, conditions: &Conditions) -> Result<Stability, Error> {
    let of_member = |member: usize| {
        let (own, conditions) = (&scheme.members()[member], conditions.of_member(scheme, member));
        Ok::<_, Error>((Setting::new(own, &conditions)?, stability::stability(own, &conditions)?))
    };
    let (first, second) = rayon::join(|| of_member(0), || of_member(1));
    let [(of_first, first), (of_second, second)] = [first?, second?];
    let settings = [of_first, of_second];
    let alone = least([first.dt_limit_undamped, second.dt_limit_undamped]);
    let guess =
        [alone, first.dt_limit_undamped, Some(settings[0].sizes[0])].into_iter().flatten().find(|dt| dt.is_normal());
    let found = trials(scheme, &settings, guess.unwrap_or(1.0))?;
    let drift = found[0].drift.as_ref().map_or(0.0, |drift| drift.rate);
    let interface = RegionVerdict::new(INTERFACE.into(), of_interface(&found));
    let ceiling = if interface.verdict == Verdict::Stable { f64::INFINITY } else { found[0].dt };

    let overridden = &settings[0].overridden;
    let accuracy = scheme.accuracy_with(overridden)?;
    let names = &scheme.checked.names.members;
    let typical = names
        .iter()
        .zip([&first, &second])
        .flat_map(|(member, own)| own.typical.iter().map(move |(name, value)| (format!("{member}.{name}"), *value)));
    let note = format!(
        "Each region has the worse verdict of `{}` and `{}`. That of their interface is from noise on a slab of each, without \
         damping: `pml limit` tries a case's own layer.",
        names[0], names[1]
    );
    let mut advice = [vec![note], first.advice.clone(), second.advice.clone()].concat();
    advice.dedup();
    let faster = if second.growth_rate > first.growth_rate { &second } else { &first };
    Ok(Stability {
        accuracy: accuracy.order,
        accuracy_interior: accuracy.interior,
        digits: accuracy.digits,
        orders: scheme.orders(overridden, accuracy),
        false_waves: first.false_waves || second.false_waves,
        growth_law: faster.growth_law,
        growth_rate: first.growth_rate.and(second.growth_rate).and(faster.growth_rate).map(|rate| rate.max(drift)),
        matched: [first.matched, second.matched].into_iter().find(|own| *own != Some(true)).unwrap_or(Some(true)),
        dt_limit: least([first.dt_limit, second.dt_limit]).map(|dt| dt.min(ceiling)),
        dt_limit_undamped: alone.map(|dt| dt.min(ceiling)),
        typical: typical.collect(),
        method: if first.method.is_plane { second.method } else { first.method },
        regions: first.regions.into_iter().zip(second.regions).map(|(a, b)| worse(a, b)).chain([interface]).collect(),
        advice,
    })
}
