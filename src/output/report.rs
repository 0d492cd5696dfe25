//! `report.html`: one page that needs no other file.

use pml_runtime::internal::formats::vtk::escape;
use pml_runtime::internal::wording::digits;

use super::picture::{Film, RISING, SIGNED, inline, png, shade};
use super::record::{Record, Status};
use crate::events::Event;
use crate::schedule;

/// Up to this many receivers are drawn as curves, and more as a gather.
const CURVES: usize = 12;
/// The most columns of a curve, and the most rows and columns of a gather.
const DETAIL: usize = 900;

fn peak<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |peak, value| value.abs().max(peak))
}

fn legend(colours: &[[f64; 3]; 5], low: f64, high: f64) -> String {
    let stops = colours.map(|[r, g, b]| format!("rgb({r},{g},{b})")).join(",");
    format!(
        "<p class=legend><span>{}</span><i style=\"background:linear-gradient(90deg,{stops})\"></i><span>{}</span></p>",
        digits(low, 4),
        digits(high, 4)
    )
}

fn row(title: &str, text: &str, is_alarming: bool) -> String {
    format!("<tr{}><th>{title}<td>{}", if is_alarming { " class=alarm" } else { "" }, escape(text))
}

fn facts(record: &Record) -> String {
    let mut rows = match &record.status {
        Status::Ok => row("run", &format!("finished after {} steps", record.steps), false),
        Status::Stopped => row("run", &format!("stopped after {} steps", record.steps), true),
        Status::Unstable(how) => row("run", how, true),
    };
    for event in &record.briefing {
        match event {
            Event::Fact { topic, text } => rows += &row(topic, text, false),
            Event::Warning(text) => rows += &row("warning", text, true),
            Event::Note(_) | Event::Progress { .. } => {}
        }
    }
    if record.case.is_survey() {
        rows += &row("pictures", "the wave and the traces below are those of the first shot", false);
    }
    let speed = digits(record.speed() / 1e6, 3);
    rows + &row("speed", &format!("{speed} million node updates a second, {} backend", record.backend.name()), false)
}

fn animation(film: &Film) -> String {
    let frame = |frame: &super::picture::Frame| {
        format!(
            "<img hidden alt=\"\" src=\"{}\" data-time=\"{}\" data-scale=\"{}\">",
            escape(&frame.image),
            digits(frame.time, 4),
            digits(frame.scale, 3)
        )
    };
    film.frames.iter().map(frame).collect::<String>() + &legend(&SIGNED, -1.0, 1.0)
}

fn model(record: &Record, film: &Film) -> String {
    let (domain, canvas) = (&record.domain, &film.canvas);
    let figure = |material: usize| {
        let (name, values) =
            (escape(&domain.model.materials[material].name), domain.material_at(material, &canvas.pixels));
        let [low, high] =
            values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
        let image = inline(
            &canvas.paint(values.iter().map(|value| (value - low) / (high - low).max(f64::MIN_POSITIVE)), &RISING),
        );
        let scale = if low < high {
            legend(&RISING, low, high)
        } else {
            format!("<p class=legend>{} everywhere</p>", digits(low, 6))
        };
        format!("<figure><figcaption>{name}</figcaption><img alt=\"{name}\" src=\"{image}\">{scale}</figure>")
    };
    domain.given_materials().into_iter().map(figure).collect()
}

/// The elements, unless they are those of a plain box.
fn mesh(record: &Record, film: &Film) -> String {
    let picture = if record.case.problem.mesh().is_rectilinear() { None } else { film.mesh(&record.domain) };
    let Some((image, stride)) = picture else { return String::new() };
    let caption =
        if stride == 1 { "The elements".into() } else { format!("The mesh, with a line for every {stride} elements") };
    format!("<figure><figcaption>{caption}</figcaption><img alt=\"mesh\" src=\"{}\"></figure>", inline(&image))
}

/// A trace as a line through the extremes of each column.
fn curve(name: &str, values: &[f64]) -> String {
    let (scale, run) = (peak(values), values.len().div_ceil(DETAIL).max(1));
    let extremes = values.chunks(run).enumerate().flat_map(|(column, values)| {
        let ends = [values.iter().copied().fold(f64::MAX, f64::min), values.iter().copied().fold(f64::MIN, f64::max)];
        let ends = if values[0] < values[values.len() - 1] { ends } else { [ends[1], ends[0]] };
        ends.into_iter().take(run).map(move |value| (column * run, value))
    });
    let point = |(sample, value): (usize, f64)| {
        format!(
            "{:.1},{:.1} ",
            sample as f64 / (values.len() - 1).max(1) as f64 * DETAIL as f64,
            30.0 - 28.0 * value / scale.max(f64::MIN_POSITIVE)
        )
    };
    let points: String = extremes.map(point).collect();
    format!(
        "<tr><th>{}<td><svg viewBox=\"0 0 {DETAIL} 60\"><polyline points=\"{points}\"/></svg><td>±{}",
        escape(name),
        digits(scale, 3)
    )
}

fn traces(record: &Record) -> String {
    let (traces, receivers) = (&record.traces[0], &record.case.receivers);
    let end = digits(traces.samples().saturating_sub(1) as f64 * traces.interval(), 4);
    let section = |output: &str| {
        let columns: Vec<&[f64]> = (0..receivers.len()).filter_map(|receiver| traces.get(receiver, output)).collect();
        if columns.len() <= CURVES {
            let rows: String = receivers
                .iter()
                .zip(columns)
                .map(|(station, values)| curve(&format!("{}.{output}", station.name), values))
                .collect();
            return format!(
                "<table class=curves>{rows}<tr><th><td><p class=axis><span>t = 0</span><span>{end}</span></p><td></table>"
            );
        }
        let columns: Vec<(&[f64], f64)> = columns
            .iter()
            .step_by(columns.len().div_ceil(DETAIL))
            .map(|&column| (column, peak(column).max(f64::MIN_POSITIVE)))
            .collect();
        let row = |sample: usize| columns.iter().map(move |(column, scale)| shade(0.5 + 1.5 * column[sample] / scale));
        let image = inline(&png(
            columns.len(),
            &(0..traces.samples()).step_by(traces.samples().div_ceil(DETAIL)).flat_map(row).collect::<Vec<_>>(),
            &SIGNED,
        ));
        let (first, last, output) =
            (escape(&receivers[0].name), escape(&receivers[receivers.len() - 1].name), escape(output));
        format!(
            "<p class=axis><span>{first}</span><span>{last}</span></p><img class=gather alt=\"gather\" src=\"{image}\">\
             <p>{output} at each receiver, with t from 0 at the top to {end}. The colours end at a third of each trace's peak.</p>"
        )
    };
    if receivers.is_empty() || traces.samples() == 0 {
        "<p>The case has no receivers.</p>".into()
    } else {
        traces.outputs().map(section).collect()
    }
}

/// The verdicts on the scheme, unless they would take about as long as the run did.
fn stability(record: &Record) -> String {
    /// The fewest node updates beside which trials on elements take little time.
    const LONG_RUN: f64 = 1e10;
    let scheme = &record.case.scheme;
    let updates = record.steps as f64 * record.domain.nodes() as f64 * record.traces.len() as f64;
    if updates < LONG_RUN && scheme.needs_trials() {
        return "The verdicts on this scheme take seconds, so a short run leaves them out: `pml check` gives them.\n\
                The step and the warnings above come from the whole case."
            .into();
    }
    schedule::stability(&record.case, &record.domain).map_or_else(|error| error.to_string(), |found| found.to_string())
}

pub fn page(record: &Record, film: &Film) -> String {
    let case = &record.case;
    let part = |name: &str| match name {
        "title" => escape(&match case.origin.path.file_name() {
            Some(file) => format!("{}: scheme {}", file.to_string_lossy(), case.scheme.name()),
            None => format!("Scheme {}", case.scheme.name()),
        }),
        "facts" => facts(record),
        "field" => escape(&film.field),
        "animation" => animation(film),
        "caption" => escape(&film.canvas.caption),
        "model" => model(record, film),
        "mesh" => mesh(record, film),
        "traces" => traces(record),
        "stability" => escape(&stability(record)),
        "scheme" => escape(&case.scheme.to_string()),
        _ => escape(&case.origin.text),
    };
    // The template is cut once, so that nothing a user typed is ever taken for a slot.
    include_str!("report.html")
        .split("@@")
        .enumerate()
        .map(|(index, text)| if index % 2 == 0 { text.into() } else { part(text) })
        .collect()
}
