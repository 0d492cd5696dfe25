//! The keys of `[inversion]` that say how much each observed sample counts.

use std::borrow::Cow;
use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use pml_runtime::internal::formats::samples::Samples;
use pml_runtime::internal::wording::{AXES, list, number};
use pml_runtime::internal::{Array, Formula, Variable};

use super::document::{Item, Section, declared};
use super::{Case, arrays};
use crate::error::Result;

pub const KEYS: [&str; 5] = ["weight", "trace_weights", "window", "mute", "taper"];
/// What an expression may hold of a trace, besides the coordinates of its receiver.
const OF_A_TRACE: [&str; 4] = ["offset", "distance", "shot", "receiver"];

/// What each residual is multiplied by before it is squared.
#[derive(Clone, Default)]
pub struct Weighting {
    /// For each output, if there are any.
    formulas: Vec<Formula>,
    /// By shot and receiver, and perhaps by output.
    of_traces: Option<Samples>,
    /// The times between which samples count, and those between which they do not.
    window: Option<[Formula; 2]>,
    mute: Option<[Formula; 2]>,
    /// How long the weight takes to rise beside the end of one of those.
    taper: f64,
    /// The bytes of its table in the case's text.
    place: Range<usize>,
}

fn names(dimension: usize) -> Vec<(&'static str, Variable)> {
    let of_trace = OF_A_TRACE.into_iter().zip((0..).map(Variable::Parameter));
    of_trace.chain((0..dimension).map(|axis| (AXES[axis], Variable::Coordinate(axis)))).collect()
}

/// The weight of each output. A table names those that do not have 1.
fn formulas(item: Item<'_>, recorded: &[String], dimension: usize) -> Result<Vec<Formula>> {
    let names = [names(dimension), vec![("t", Variable::Time)]].concat();
    if !item.is_table() {
        return Ok(vec![item.formula(&names)?; recorded.len()]);
    }
    let mut all = vec![Formula::Number(1.0); recorded.len()];
    for own in item.entries()?.items {
        let name = declared(own.key, recorded.iter());
        let unknown = || own.key_error(&format!("the case records {}, and not `{name}`", list(recorded)));
        all[recorded.iter().position(|known| known == name).ok_or_else(unknown)?] = own.formula(&names)?;
    }
    Ok(all)
}

fn of_traces(item: Item<'_>, case: &Case) -> Result<Samples> {
    let (source, samples) = arrays::read(&item.section(&arrays::KEYS)?, 2)?;
    let shape = case.shape_of_traces();
    if samples.shape != shape && samples.shape != shape[..2] {
        return Err(source.in_file(format!(
            "it has the shape {:?}; it must have {:?}, by shot and receiver, or {shape:?}, by output too",
            samples.shape,
            &shape[..2]
        )));
    }
    Ok(samples)
}

/// `case` has its receivers and its outputs.
pub fn read(section: &Section<'_>, case: &Case) -> Result<Weighting> {
    let dimension = case.problem.dimension();
    let span = |item: &Item<'_>| match item.list()[..] {
        [from, to] => Ok([from.formula(&names(dimension))?, to.formula(&names(dimension))?]),
        _ => Err(item.error(&format!("`{}` must be two times, as in [0, \"0.2 + offset / 1500\"]", item.key))),
    };
    Ok(Weighting {
        formulas: section
            .optional("weight", |item| formulas(*item, &case.outputs.recorded, dimension))?
            .unwrap_or_default(),
        of_traces: section.optional("trace_weights", |item| of_traces(*item, case))?,
        window: section.optional("window", span)?,
        mute: section.optional("mute", span)?,
        taper: section.optional("taper", Item::positive)?.unwrap_or(0.0),
        place: KEYS.iter().find_map(|key| section.get(key)).map_or(0..0, |item| item.place()),
    })
}

impl Weighting {
    /// From 0 at an end to 1 a taper beyond it.
    fn rise(&self, beyond: f64) -> f64 {
        match beyond {
            ..0.0 => 0.0,
            _ if beyond >= self.taper => 1.0,
            _ => (FRAC_PI_2 * beyond / self.taper).sin().powi(2),
        }
    }
}

/// One trace of a case.
pub struct Trace<'a> {
    pub run: usize,
    /// Its receiver's.
    pub place: usize,
    pub at: &'a [f64],
    pub output: usize,
}

impl Case {
    /// The weight of a trace at some times.
    pub(crate) fn weights(&self, Trace { run, place, at, output }: Trace<'_>, times: &[f64]) -> Result<Vec<f64>> {
        let weighting = &self.weighting;
        let squares: Vec<f64> =
            at.iter().zip(self.shot_point(run).unwrap_or(at)).map(|(a, b)| (a - b).powi(2)).collect();
        let [offset, distance] = [&squares[..at.len() - 1], &squares].map(|own| own.iter().sum::<f64>().sqrt());
        let of_trace = |variable| match variable {
            Variable::Parameter(index) => [offset, distance, self.number_of(run) as f64, (place + 1) as f64][index],
            Variable::Coordinate(axis) => at[axis],
            _ => f64::NAN,
        };
        let lookup = |variable| match variable {
            Variable::Time => Cow::Owned(Array::along(0, times.into())),
            other => Cow::Owned(Array::uniform(of_trace(other))),
        };
        let formula = weighting.formulas.get(output).unwrap_or(&Formula::Number(1.0));
        let mut weights = formula.evaluate(&lookup).spread([times.len(), 1, 1]);
        let own = weighting.of_traces.as_ref().map_or(1.0, |Samples { shape, values }| {
            let trace = run * shape[1] + place;
            values[shape.get(2).map_or(trace, |outputs| trace * outputs + output)]
        });
        let [window, mute] = [&weighting.window, &weighting.mute]
            .map(|span| span.as_ref().map(|ends| ends.each_ref().map(|end| end.value(&of_trace))));
        for (weight, &time) in weights.iter_mut().zip(times) {
            let within = window.map_or(1.0, |[from, to]| weighting.rise(time - from) * weighting.rise(to - time));
            let outside =
                mute.map_or(1.0, |[from, to]| weighting.rise(time - to).max(weighting.rise((from - time).next_down())));
            *weight *= own * within * outside;
            if !weight.is_finite() {
                let (name, shot, time) = (&self.receivers[place].name, self.number_of(run), number(time));
                let cause =
                    format!("the weight of `{name}` in shot {shot} is {weight} at t = {time}; it must be finite");
                return Err(self.origin.error(weighting.place.clone(), &cause));
            }
        }
        Ok(weights)
    }
}
