//! The traces of the first run side by side, with time running down and one scale for all.

use pml_runtime::internal::wording::AXES;
use pml_runtime::{Receiver, Traces};

use super::canvas::Scene;
use super::colours::{Bare, SIGNED, shade};
use super::figure::{Axis, Figure, Panel, clip};
use crate::case::Case;

/// Up to this many receivers are better seen as curves.
const CURVES: usize = 12;
const WIDTH: usize = 760;
const HEIGHT: usize = 560;
/// The share of the samples that the colours hold. The direct wave near the source would outshine the rest.
const HELD: f64 = 0.98;

/// The file for each output, if a case has gathers.
pub fn names(case: &Case) -> Vec<String> {
    let outputs = &case.outputs.recorded;
    let name = |output: &String| if outputs.len() == 1 { "gather.png".into() } else { format!("gather_{output}.png") };
    if case.outputs.report && case.receivers.len() > CURVES { outputs.iter().map(name).collect() } else { Vec::new() }
}

/// The receivers of a gather, from left to right.
struct Spread {
    axis: Axis,
    /// The place of the receiver in each column of pixels.
    places: Vec<usize>,
}

impl Spread {
    /// By a coordinate if they follow one another along that, and otherwise by number.
    fn new(receivers: &[Receiver], scene: &Scene) -> Option<Self> {
        let present: Vec<usize> = (0..receivers.len()).filter(|&place| !receivers[place].is_absent()).collect();
        let along = |axis: usize| present.iter().map(|&place| receivers[place].point()[axis]).collect::<Vec<f64>>();
        let span = |own: &[f64]| (own[own.len() - 1] - own[0]).abs();
        let is_in_order =
            |own: &[f64]| own.len() > 1 && (own.is_sorted_by(|a, b| a < b) || own.is_sorted_by(|a, b| a > b));
        let lines = (0..receivers[*present.first()?].point().len()).map(|axis| (scene.length(AXES[axis]), along(axis)));
        let longest = lines.filter(|(_, own)| is_in_order(own)).max_by(|a, b| span(&a.1).total_cmp(&span(&b.1)));
        let by_number = || ("receiver".into(), present.iter().map(|&place| place as f64 + 1.0).collect());
        let (label, positions) = longest.unwrap_or_else(by_number);

        let half_gap = span(&positions).max(f64::MIN_POSITIVE) / (2 * positions.len().max(2) - 2) as f64;
        let [low, high] = [f64::min, f64::max].map(|extreme| extreme(positions[0], positions[positions.len() - 1]));
        let ends = [low - half_gap, high + half_gap];
        let nearest = |column: usize| {
            let at = ends[0] + (ends[1] - ends[0]) * (column as f64 + 0.5) / WIDTH as f64;
            let distance = |index: &usize| (positions[*index] - at).abs();
            present[(0..present.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)]
        };
        Some(Self { axis: Axis { label, ends }, places: (0..WIDTH).map(nearest).collect() })
    }
}

/// A trace in one row of pixels: its extreme among the samples there, or the line between the two around it.
fn in_row(trace: &[f64], row: usize) -> f64 {
    let at = |row: f64| row / HEIGHT as f64 * (trace.len() - 1) as f64;
    let own = &trace[at(row as f64).ceil() as usize..at(row as f64 + 1.0).ceil() as usize];
    if own.len() > 1 {
        return own.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
    }
    let middle = at(row as f64 + 0.5);
    let before = middle as usize;
    trace[before] + middle.fract() * (trace[before + 1] - trace[before])
}

/// A PNG for each output; none if the case has no gathers, or nothing has been recorded.
pub fn of_each_output(case: &Case, traces: &Traces) -> Vec<Vec<u8>> {
    let scene = Scene::without_points(case);
    let is_wanted = case.receivers.len() > CURVES && traces.samples() > 1;
    let Some(Spread { axis, places }) = is_wanted.then(|| Spread::new(&case.receivers_of(0), &scene)).flatten() else {
        return Vec::new();
    };
    let label = scene.time_unit().map_or("t".into(), |unit| format!("t ({unit})"));
    let down = Axis { label, ends: [0.0, (traces.samples() - 1) as f64 * traces.interval()] };
    let panels = [Panel { left: 0, width: WIDTH, height: HEIGHT, across: axis, down }];
    let of_output = |output: &str| {
        let columns: Vec<&[f64]> = places.iter().filter_map(|&place| traces.get(place, output)).collect();
        let values: Vec<f64> =
            (0..HEIGHT).flat_map(|row| columns.iter().map(move |trace| in_row(trace, row))).collect();
        // Before the first arrival there is only the round-off, which would drag the scale down.
        let scale = clip(&values, HELD).max(1e-3 * clip(&values, 1.0));
        let picture =
            Bare { width: WIDTH, indices: values.iter().map(|value| shade(0.5 + 0.5 * value / scale)).collect() };
        let title = if case.is_survey() { format!("{output} in shot {}", case.number_of(0)) } else { output.into() };
        let bar = Some(Axis { label: output.into(), ends: [-scale, scale] });
        Figure { title, picture: &picture, backdrop: &[], panels: &panels, zoom: 1.0, scale: SIGNED, bar }.png()
    };
    traces.outputs().map(of_output).collect()
}
