//! The key `wavefield` of `[output]`: fields on a regular grid, at given times.

use std::ops::Range;

use pml_runtime::Mesh;
use pml_runtime::internal::Framing;
use pml_runtime::internal::wording::{AXES, number};

use super::Case;
use super::document::{Item, Section};
use crate::error::Result;

/// The most points along an axis, and the most frames.
const MOST: f64 = 1e6;

#[derive(Clone)]
enum Times {
    Every(f64),
    At(Vec<f64>),
}

/// What a case asks for.
#[derive(Clone)]
pub struct Wavefield {
    axes: Vec<Vec<f64>>,
    times: Times,
    pub fields: Vec<String>,
    /// Its bytes in the case's text.
    pub place: Range<usize>,
}

/// From one end as far towards the other as whole steps go. `None` if that makes too many.
fn even([from, to]: [f64; 2], step: f64) -> Option<Vec<f64>> {
    let steps = ((to - from).abs() / step + 1e-6).floor();
    let step = step.copysign(to - from);
    let clamped = |at: f64| at.clamp(from.min(to), from.max(to));
    (steps < MOST).then(|| (0..=steps as usize).map(|index| clamped(from + index as f64 * step)).collect())
}

/// The coordinates along one axis. A single number makes a slice.
fn axis(section: &Section<'_>, axis: usize, mesh: &Mesh) -> Result<Vec<f64>> {
    let bounds @ [low, high] = mesh.bounds()[axis];
    let given = section.get(AXES[axis]);
    let ends = match given {
        Some(item) if item.is_list() => item.pair()?,
        Some(item) => [item.number()?; 2],
        None => bounds,
    };
    if let Some(item) = given
        && (ends.iter().all(|&end| end < low) || ends.iter().all(|&end| end > high))
    {
        return Err(item.error(&format!(
            "this is outside the mesh, which runs from {} to {}",
            number(low),
            number(high)
        )));
    }
    if ends[0] == ends[1] {
        return Ok(vec![ends[0]]);
    }
    let spacing = section.require("spacing")?;
    let step = match &spacing.list()[..] {
        [only] => only.positive()?,
        each if each.len() == mesh.dimension() => each[axis].positive()?,
        _ => return Err(spacing.error("`spacing` is one number, or one for each axis")),
    };
    even(ends, step).ok_or_else(|| spacing.error(&format!("this makes over {MOST} points along {}", AXES[axis])))
}

fn times(section: &Section<'_>) -> Result<Times> {
    section.exclude("interval", &["times"])?;
    let Some(item) = section.get("times") else {
        let interval =
            section.get("interval").ok_or_else(|| section.error("`wavefield` needs `interval` or `times`"))?;
        return interval.positive().map(Times::Every);
    };
    let times: Vec<f64> = item.list().iter().map(Item::number).collect::<Result<_>>()?;
    if times.is_empty() || times.iter().any(|&time| time < 0.0) {
        return Err(item.error("`times` must hold at least one time, and none before 0"));
    }
    Ok(Times::At(times))
}

/// `fields` reads the names in a list.
pub fn read(item: Item<'_>, mesh: &Mesh, fields: impl Fn(Vec<Item<'_>>) -> Result<Vec<String>>) -> Result<Wavefield> {
    let section = item.section(&[&["spacing", "interval", "times", "fields"], &AXES[..mesh.dimension()]].concat())?;
    Ok(Wavefield {
        axes: (0..mesh.dimension()).map(|index| axis(&section, index, mesh)).collect::<Result<_>>()?,
        times: times(&section)?,
        fields: fields(section.get("fields").iter().flat_map(Item::list).collect())?,
        place: item.place(),
    })
}

impl Case {
    /// What is to be taken of its wavefield, in a run to some time.
    pub(crate) fn framing(&self, end: f64) -> Result<Option<Framing>> {
        let Some(Wavefield { axes, times, fields, place }) = self.outputs.wavefield.clone() else { return Ok(None) };
        let refuse = |cause: String| self.origin.error(place.clone(), &cause);
        let times = match times {
            Times::Every(interval) => {
                even([0.0, end], interval).ok_or_else(|| refuse(format!("this makes over {MOST} frames")))?
            }
            Times::At(times) => times,
        };
        match times.iter().find(|&&time| time > end * (1.0 + 1e-9)) {
            Some(&late) => {
                Err(refuse(format!("the time {} comes after the run's end at {}", number(late), number(end))))
            }
            None => Ok(Some(Framing { axes, times, fields })),
        }
    }
}
