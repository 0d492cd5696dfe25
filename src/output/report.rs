//! `report.html`: one page that needs no other file.

use pml_runtime::internal::formats::vtk::escape;
use pml_runtime::internal::wording::digits;

use super::pictures::canvas::Canvas;
use super::pictures::colours::{RISING, SIGNED, inline};
use super::pictures::figure::{Axis, Figure};
use super::pictures::film::{Film, Frame};
use super::pictures::gather;
use super::record::{Record, Status};
use crate::case::Station;
use crate::events::Event;
use crate::schedule;

/// The most columns of a curve.
const DETAIL: usize = 900;

fn peak<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |peak, value| value.abs().max(peak))
}

fn image(png: &[u8], words: &str) -> String {
    format!("<img alt=\"{}\" src=\"{}\">", escape(words), inline(png))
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

/// The frames lie over one figure, which has the axes and the model.
fn animation(record: &Record, film: &Film) -> String {
    let blank = film.canvas.paint(film.canvas.pixels.iter().map(|_| 0.5));
    let backdrop = film.canvas.backdrop(&record.domain);
    let bar = Axis { label: format!("{}, in the frame's unit", film.field), ends: [-1.0, 1.0] };
    let figure = Figure { backdrop: &backdrop, ..film.canvas.figure(&film.field, &blank, SIGNED, Some(bar)) };
    let size = figure.size();
    let [[left, top], [width, height]] =
        figure.window().map(|pixels| [0, 1].map(|axis| 100.0 * pixels[axis] as f64 / size[axis] as f64));
    let frame = |frame: &Frame| {
        format!(
            "<img hidden alt=\"\" src=\"{}\" data-time=\"{}\" data-scale=\"{}\">",
            escape(&frame.image),
            digits(frame.time, 4),
            digits(frame.scale, 3)
        )
    };
    let frames: String = film.frames.iter().map(frame).collect();
    let place = format!("left:{left:.3}%;top:{top:.3}%;width:{width:.3}%;height:{height:.3}%");
    format!("{}<div style=\"{place}\">{frames}</div>", image(&figure.png(), "the axes and the model"))
}

/// Each material that was given. One that is uniform needs no picture.
fn model(record: &Record, canvas: &Canvas) -> String {
    let domain = &record.domain;
    let of_material = |material: usize| {
        let name = &domain.model.materials[material].name;
        let (shares, ends @ [low, high]) = canvas.material(domain, material);
        if low >= high {
            return format!("<p>{} is {} everywhere.</p>", escape(name), digits(low, 6));
        }
        let picture = canvas.paint(shares.into_iter());
        image(&canvas.figure(name, &picture, RISING, Some(Axis { label: name.clone(), ends })).png(), name)
    };
    domain.given_materials().into_iter().map(of_material).collect()
}

/// The elements, unless they are those of a plain box.
fn mesh(record: &Record, film: &Film) -> String {
    if record.case.problem.mesh().is_rectilinear() {
        return String::new();
    }
    let canvas = film.large_canvas(&record.domain);
    let Some((picture, stride)) = canvas.mesh(&record.domain) else { return String::new() };
    let title =
        if stride == 1 { "The elements".into() } else { format!("The mesh, with a line for every {stride} elements") };
    image(&canvas.figure(&title, &picture, RISING, None).png(), "mesh")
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
    if receivers.is_empty() || traces.samples() == 0 {
        return "<p>The case has no receivers.</p>".into();
    }
    let gathers = gather::of_each_output(&record.case, traces);
    if !gathers.is_empty() {
        return gathers.iter().map(|png| image(png, "gather")).collect();
    }
    let curves = |output: &str| {
        let of_receiver = |(place, station): (usize, &Station)| {
            Some(curve(&format!("{}.{output}", station.name), traces.get(place, output)?))
        };
        let rows: String = receivers.iter().enumerate().filter_map(of_receiver).collect();
        format!(
            "<table class=curves>{rows}<tr><th><td><p class=axis><span>t = 0</span><span>{end}</span></p><td></table>"
        )
    };
    traces.outputs().map(curves).collect()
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
        "animation" => animation(record, film),
        "model" => model(record, &film.canvas),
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
