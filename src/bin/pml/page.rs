//! A page of text and charts that needs no other file.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use pml_dsl::internal::Curve;
use pml_runtime::internal::formats::vtk::escape;
use pml_runtime::internal::wording::digits;
use pml_waves::{Error, Result};

/// The colours of Okabe and Ito, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

const STYLE: &str = "
body { font: 16px/1.5 system-ui, sans-serif; color: #1e2329; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
pre { background: #f4f5f7; padding: .8rem; overflow-x: auto; font-size: 13px }
figure { display: inline-block; vertical-align: top; width: 35rem; max-width: 100%; margin: 1rem 1rem 1rem 0 }
figure svg { width: 100%; height: auto }
figcaption { color: #59616b; font-size: 14px }
h3 { margin: 0 }
.key span { margin-right: 1rem; white-space: nowrap; font-size: 14px }
.key i { display: inline-block; width: 1.2rem; height: .25rem; margin-right: .3rem; vertical-align: middle }";

#[derive(Clone, Copy)]
pub enum Axis<'a> {
    /// From zero.
    Linear(&'a str),
    Logarithmic(&'a str),
}

impl<'a> Axis<'a> {
    fn title(self) -> &'a str {
        let (Self::Linear(title) | Self::Logarithmic(title)) = self;
        title
    }

    /// Where a value is drawn; `None` if it cannot be.
    fn place(self, value: f64) -> Option<f64> {
        let place = if matches!(self, Self::Linear(_)) { value } else { value.log10() };
        place.is_finite().then_some(place)
    }

    fn range(self, places: impl Iterator<Item = f64> + Clone) -> Range<f64> {
        let least = places.clone().reduce(f64::min).unwrap_or(0.0);
        let most = places.reduce(f64::max).unwrap_or(1.0);
        match self {
            Self::Linear(_) => 0.0..if most > 0.0 { 1.05 * most } else { 1.0 },
            Self::Logarithmic(_) => least - 0.1..most + 0.1,
        }
    }

    /// The places of the labels: round numbers, or the powers of ten, with 2 and 5 times each if those are few.
    fn ticks(self, range: &Range<f64>) -> Vec<f64> {
        let span = range.end - range.start;
        let mut ticks: Vec<f64> = match self {
            Self::Linear(_) => plotters::coord::types::RangedCoordf64::from(range.clone()).key_points(8),
            Self::Logarithmic(_) => {
                let factors: &[f64] = if span < 3.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
                let decades = (range.start.floor() as i32..=range.end as i32).step_by(1 + span as usize / 10);
                decades
                    .flat_map(|decade| factors.iter().map(move |factor| f64::from(decade) + factor.log10()))
                    .collect()
            }
        };
        ticks.retain(|tick| range.contains(tick));
        ticks
    }

    fn label(self, place: f64) -> String {
        digits(if matches!(self, Self::Linear(_)) { place } else { 10f64.powf(place) }, 3)
    }
}

pub struct Chart<'a> {
    pub title: &'a str,
    pub x: Axis<'a>,
    pub y: Axis<'a>,
    pub curves: &'a [Curve],
    /// How it was made, and how to read it.
    pub caption: &'a str,
}

impl Chart<'_> {
    fn svg(&self) -> Result<String, Box<dyn std::error::Error>> {
        let placed = |curve: &Curve| -> Vec<(f64, f64)> {
            curve.points.iter().filter_map(|&[x, y]| self.x.place(x).zip(self.y.place(y))).collect()
        };
        let lines: Vec<Vec<(f64, f64)>> = self.curves.iter().map(placed).collect();
        let x_range = self.x.range(lines.iter().flatten().map(|&(x, _)| x));
        let y_range = self.y.range(lines.iter().flatten().map(|&(_, y)| y));

        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (560, 380)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(14).x_label_area_size(42).y_label_area_size(72);
        let mut chart = builder.build_cartesian_2d(x_range.clone(), y_range.clone())?;
        let mut frame = chart.configure_mesh();
        frame.x_labels(0).y_labels(0).axis_desc_style(("sans-serif", 18));
        frame.x_desc(self.x.title()).y_desc(self.y.title()).disable_mesh().draw()?;
        let font = TextStyle::from(("sans-serif", 16));
        let rule = RGBColor(222, 225, 229);
        for x in self.x.ticks(&x_range) {
            chart.draw_series(LineSeries::new([(x, y_range.start), (x, y_range.end)], rule))?;
            let (left, top) = chart.backend_coord(&(x, y_range.start));
            area.draw_text(&self.x.label(x), &font.pos(Pos::new(HPos::Center, VPos::Top)), (left, top + 7))?;
        }
        for y in self.y.ticks(&y_range) {
            chart.draw_series(LineSeries::new([(x_range.start, y), (x_range.end, y)], rule))?;
            let (left, top) = chart.backend_coord(&(x_range.start, y));
            area.draw_text(&self.y.label(y), &font.pos(Pos::new(HPos::Right, VPos::Center)), (left - 7, top))?;
        }
        // Curves often coincide, so each is thinner than those under it.
        for (index, (line, colour)) in lines.iter().zip(COLOURS.iter().cycle()).enumerate() {
            let width = (2 * (lines.len() - index).min(4) - 1).max(2) as u32;
            chart.draw_series(LineSeries::new(line.clone(), colour.stroke_width(width)))?;
            if line.len() < 8 {
                chart.draw_series(line.iter().map(|&point| Circle::new(point, 2 + width / 2, colour.filled())))?;
            }
        }
        drop(chart);
        drop(area);
        Ok(svg)
    }

    fn key(&self) -> String {
        let entry = |(curve, RGBColor(red, green, blue)): (&Curve, &RGBColor)| {
            format!("<span><i style=\"background:rgb({red},{green},{blue})\"></i>{}</span> ", escape(&curve.label))
        };
        self.curves.iter().zip(COLOURS.iter().cycle()).map(entry).collect()
    }
}

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>{STYLE}\n</style>\n<h1>{title}</h1>\n"
        ))
    }

    /// Adds text as a terminal would show it.
    pub fn text(&mut self, text: &str) {
        self.0 += &format!("<pre>{}</pre>\n", escape(text));
    }

    pub fn chart(&mut self, chart: &Chart<'_>) {
        let svg = chart.svg().unwrap_or_else(|error| escape(&format!("The chart cannot be drawn: {error}")));
        let [title, caption] = [chart.title, chart.caption].map(escape);
        let key = chart.key();
        self.0 += &format!(
            "<figure><h3>{title}</h3>{svg}<p class=key>{key}</p><figcaption>{caption}</figcaption></figure>\n"
        );
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let write = || {
            std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
            writeln!(std::fs::File::create(path)?, "{}</html>", self.0)
        };
        write().map_err(|error| Error::writing(path, error))
    }
}

/// The parser of `--report`. Without it, a scheme that is typed after the flag would be written over.
pub fn path(text: &str) -> Result<std::path::PathBuf, &'static str> {
    let is_page = [".html", ".htm"].iter().any(|ending| text.to_lowercase().ends_with(ending));
    if is_page { Ok(text.into()) } else { Err("the name of a report ends in .html") }
}
