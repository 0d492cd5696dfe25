//! The pictures of the first output through a run.

use std::io::{self, Write};

use pml_runtime::Simulation;
use pml_runtime::internal::Domain;
use pml_runtime::internal::model::Model;
use pml_runtime::internal::wording::digits;
use serde::{Deserialize, Serialize};

use super::canvas::{Canvas, LARGE, Scene};
use super::colours::{Bare, SIGNED};
use super::figure::{Axis, Figure};
use super::movie;
use crate::case::Case;
use crate::error::Result;

/// The pixels of a frame, and about how many there are, unless they are for a movie.
const SMALL: f64 = 70_000.0;
const FRAMES: usize = 24;
/// The colours of a frame follow the wave as it fades, down to this share of the strongest frame's.
const FAINTEST: f64 = 0.02;

/// One picture of the animation. Checkpoints hold these.
#[derive(Serialize, Deserialize)]
pub struct Frame {
    pub time: f64,
    pub scale: f64,
    pub image: String,
}

pub struct Film {
    pub field: String,
    /// Whether the case has a report or a movie, which need frames.
    pub has_frames: bool,
    /// The steps between two frames.
    pub every: usize,
    pub frames: Vec<Frame>,
    pub canvas: Canvas,
    scene: Scene,
}

/// The first output. In a joined system that is one member's, so a field of both takes its place if the case stores it.
fn subject<'a>(case: &'a Case, model: &'a Model) -> &'a str {
    let first = &model.outputs[0];
    let includes_it = |name: &&String| model.views_in(name).iter().any(|(view, _)| view == first);
    case.outputs.fields.iter().find(includes_it).unwrap_or(first)
}

impl Film {
    pub fn new(case: &Case, domain: &Domain, steps: usize) -> Self {
        let frames = case.outputs.movie.unwrap_or(FRAMES);
        // Frames fall between sweeps, so that they cut none short on a large mesh.
        let sweep = match domain.nodes() {
            _ if case.outputs.movie.is_some() => 1,
            1_000_001.. => 32,
            _ if steps > 8 * frames => 8,
            _ => 1,
        };
        let scene = Scene::of(case);
        let pixels = if case.outputs.movie.is_some() { LARGE } else { SMALL };
        Self {
            field: subject(case, &domain.model).into(),
            has_frames: case.outputs.report || case.outputs.movie.is_some(),
            every: steps.div_ceil(frames).max(1).next_multiple_of(sweep),
            frames: Vec::new(),
            canvas: Canvas::new(domain, &domain.cells.bounds(), &scene, pixels),
            scene,
        }
    }

    /// Whether a run of so many steps has a frame at this one.
    pub fn is_due(&self, step: usize, steps: usize) -> bool {
        step.is_multiple_of(self.every) && step < steps || step == steps
    }

    /// The field on a canvas, and the value at the ends of its colours, which is at least `least`.
    fn wave(&self, canvas: &Canvas, simulation: &Simulation, least: f64) -> Result<(Bare, f64)> {
        let values = simulation.values_at(&self.field, &canvas.pixels)?;
        let sizes = values.iter().filter(|value| value.is_finite()).map(|value| value.abs());
        let scale = sizes.fold(least.max(f64::MIN_POSITIVE), f64::max);
        Ok((canvas.paint(values.iter().map(|value| 0.5 + 0.5 * value / scale)), scale))
    }

    /// Adds a frame.
    pub fn shoot(&mut self, simulation: &Simulation) -> Result<()> {
        let least = self.frames.iter().map(|frame| FAINTEST * frame.scale).fold(0.0, f64::max);
        let (picture, scale) = self.wave(&self.canvas, simulation, least)?;
        self.frames.push(Frame { time: simulation.time(), scale, image: picture.inline(SIGNED) });
        Ok(())
    }

    /// A canvas for pictures that stand alone.
    pub fn large_canvas(&self, domain: &Domain) -> Canvas {
        Canvas::new(domain, &domain.cells.bounds(), &self.scene, LARGE)
    }

    /// A picture of the field at some time, whose colours end at a scale.
    fn figure<'a>(
        &self,
        canvas: &'a Canvas,
        picture: &'a Bare,
        backdrop: &'a [f64],
        time: f64,
        scale: f64,
    ) -> Figure<'a> {
        let unit = self.scene.time_unit().map_or(String::new(), |unit| format!(" {unit}"));
        let title = format!("{} at t = {}{unit}", self.field, digits(time, 4));
        let bar = Axis { label: self.field.clone(), ends: [-scale, scale] };
        Figure { backdrop, ..canvas.figure(&title, picture, SIGNED, Some(bar)) }
    }

    /// A large picture of the current level.
    pub fn still(&self, simulation: &Simulation) -> Result<Vec<u8>> {
        let canvas = self.large_canvas(simulation.domain());
        let (picture, scale) = self.wave(&canvas, simulation, 0.0)?;
        Ok(self.figure(&canvas, &picture, &canvas.backdrop(simulation.domain()), simulation.time(), scale).png())
    }

    /// Writes the frames as a movie on one scale. That is the middle one of theirs, so the source does not outshine the rest.
    pub fn write_movie(&self, domain: &Domain, file: &mut dyn Write) -> io::Result<()> {
        let mut scales: Vec<f64> = self.frames.iter().map(|frame| frame.scale).collect();
        scales.sort_by(f64::total_cmp);
        let scale = scales[scales.len() / 2];
        let backdrop = self.canvas.backdrop(domain);
        let raster = |frame: &Frame| {
            // A run that was saved without a movie has left smaller frames.
            let picture =
                Bare::from_inline(&frame.image).filter(|own| own.indices.len() == self.canvas.pixels.len())?;
            Some(self.figure(&self.canvas, &picture.times(frame.scale / scale), &backdrop, frame.time, scale).raster())
        };
        movie::write(self.frames.iter().filter_map(raster), file)
    }
}
