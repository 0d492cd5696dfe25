//! Pictures of a field, with the layer shaded. A box in three dimensions is shown as three slices.

use base64::prelude::{BASE64_STANDARD, Engine};
use pml_runtime::Simulation;
use pml_runtime::internal::wording::{AXES, number};
use pml_runtime::internal::{Cells, Domain, Location};
use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::error::Result;

/// The pixels of the final picture and of a frame, and about how many frames there are.
const STILL: f64 = 400_000.0;
const FRAME: f64 = 70_000.0;
const FRAMES: usize = 24;
const GAP: usize = 8;

/// A picture's colours are indices: shades, the same shades in the layer, then the rest.
const SHADES: usize = 121;
const BACKGROUND: u8 = 242;
const INK: u8 = 243;
const MARK: u8 = 244;

/// Blue through white to red, for waves.
pub const SIGNED: [[f64; 3]; 5] =
    [[18.0, 48.0, 112.0], [84.0, 150.0, 208.0], [252.0, 252.0, 250.0], [232.0, 122.0, 86.0], [128.0, 14.0, 34.0]];
/// Light to dark, for materials.
pub const RISING: [[f64; 3]; 5] =
    [[252.0, 244.0, 206.0], [186.0, 218.0, 160.0], [96.0, 176.0, 166.0], [58.0, 116.0, 164.0], [48.0, 52.0, 112.0]];

/// The shade for a value from 0 to 1.
pub fn shade(share: f64) -> u8 {
    if share.is_nan() { INK } else { (share.clamp(0.0, 1.0) * (SHADES - 1) as f64).round() as u8 }
}

pub fn png(width: usize, indices: &[u8], colours: &[[f64; 3]; 5]) -> Vec<u8> {
    let colour = |index: usize| {
        let at = (index % SHADES) as f64 / (SHADES - 1) as f64 * 4.0;
        let (stop, dimmed) = ((at as usize).min(3), if index < SHADES { 1.0 } else { 0.87 });
        [0, 1, 2].map(|c| {
            (dimmed * (colours[stop][c] + (at - stop as f64) * (colours[stop + 1][c] - colours[stop][c]))) as u8
        })
    };
    let palette: Vec<u8> = (0..2 * SHADES).map(colour).chain([[255; 3], [30; 3], [250, 190, 20]]).flatten().collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (indices.len() / width) as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette);
    encoder.set_compression(png::Compression::Fast);
    let _ = encoder.write_header().and_then(|mut writer| writer.write_image_data(indices));
    bytes
}

/// A PNG as the address of an image in a page.
pub fn inline(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png))
}

/// Where each pixel is in the mesh.
pub struct Canvas {
    width: usize,
    pub pixels: Vec<Option<Location>>,
    in_layer: Vec<bool>,
    /// The pixel of each source and receiver, and whether it is a source.
    marks: Vec<(usize, usize, bool)>,
    /// What the panels show.
    pub caption: String,
}

impl Canvas {
    /// With `is_down`, the last axis runs down the picture.
    pub fn new(domain: &Domain, [sources, receivers]: &[Vec<Vec<f64>>; 2], is_down: bool, pixels: f64) -> Self {
        let bounds = domain.cells.bounds();
        let through = sources
            .first()
            .cloned()
            .unwrap_or_else(|| domain.physical.iter().map(|[low, high]| (low + high) / 2.0).collect());
        let panels: &[[usize; 2]] = if bounds.len() == 2 { &[[0, 1]] } else { &[[0, 1], [0, 2], [1, 2]] };
        let length = |axis: usize| bounds[axis][1] - bounds[axis][0];
        let longest = (0..bounds.len()).map(length).fold(0.0, f64::max);
        let density = (pixels / panels.iter().map(|panel| length(panel[0]) * length(panel[1])).sum::<f64>())
            .sqrt()
            .min(2.5 * pixels.sqrt() / longest);
        let count = |axis: usize| ((length(axis) * density).round() as usize).max(24);
        let (width, height) = (
            panels.iter().map(|panel| count(panel[0]) + GAP).sum::<usize>() - GAP,
            panels.iter().map(|panel| count(panel[1])).max().unwrap_or(1),
        );
        let (mut canvas, mut left) = (
            Self {
                width,
                pixels: vec![None; width * height],
                in_layer: Vec::new(),
                marks: Vec::new(),
                caption: String::new(),
            },
            0,
        );
        for &[across, up] in panels {
            let coordinate =
                |axis: usize, pixel: usize| bounds[axis][0] + length(axis) * (pixel as f64 + 0.5) / count(axis) as f64;
            let mut lattice: Vec<Vec<f64>> = through.iter().map(|&x| vec![x]).collect();
            lattice[across] = (0..count(across)).map(|column| coordinate(across, column)).collect();
            let runs_down = is_down && up + 1 == bounds.len();
            let from_the_top = |row: usize| if runs_down { row } else { count(up) - 1 - row };
            lattice[up] = (0..count(up)).map(|row| coordinate(up, from_the_top(row))).collect();
            let located = domain.cells.locate_all(&lattice);
            for (pixels, row) in canvas.pixels.chunks_mut(width).zip(located.chunks(count(across))) {
                pixels[left..][..row.len()].clone_from_slice(row);
            }
            let pixel = |axis: usize, at: &[f64]| {
                (((at[axis] - bounds[axis][0]) / length(axis) * count(axis) as f64) as usize).min(count(axis) - 1)
            };
            let points = receivers.iter().map(|at| (at, false)).chain(sources.iter().map(|at| (at, true)));
            canvas
                .marks
                .extend(points.map(|(at, source)| (left + pixel(across, at), from_the_top(pixel(up, at)), source)));
            let range =
                |axis: usize| format!("{} from {} to {}", AXES[axis], number(bounds[axis][0]), number(bounds[axis][1]));
            let cut = through
                .get(3 - across - up)
                .map_or(String::new(), |&at| format!(", at {} = {}", AXES[3 - across - up], number(at)));
            canvas.caption +=
                &format!("Across, {}; {}, {}{cut}. ", range(across), if runs_down { "down" } else { "up" }, range(up));
            left += count(across) + GAP;
        }
        canvas.in_layer = canvas
            .pixels
            .iter()
            .map(|pixel| pixel.as_ref().is_some_and(|at| domain.cells.layers(at.element) != 0))
            .collect();
        canvas
    }

    /// A picture of values from 0 to 1, one for each pixel.
    pub fn paint(&self, shares: impl Iterator<Item = f64>, colours: &[[f64; 3]; 5]) -> Vec<u8> {
        let width = self.width;
        let kind = |at: Option<usize>| at.and_then(|at| self.pixels.get(at)?.as_ref().map(|_| self.in_layer[at]));
        let index = |(at, share): (usize, f64)| {
            let around = [
                at.checked_sub(width),
                Some(at + width),
                (at % width > 0).then(|| at - 1),
                (at % width + 1 < width).then_some(at + 1),
            ];
            match (kind(Some(at)), shade(share)) {
                (None, _) => BACKGROUND,
                (Some(own), _) if around.iter().any(|&other| kind(other).is_none_or(|other| own && !other)) => INK,
                (Some(true), shade) if shade != INK => shade + SHADES as u8,
                (_, shade) => shade,
            }
        };
        let mut indices: Vec<u8> = shares.enumerate().map(index).collect();
        let large = indices.len() as f64 > 2.0 * FRAME;
        for &(x, y, source) in &self.marks {
            let radius: isize = [[1, 3], [2, 5]][usize::from(large)][usize::from(source)];
            for (dx, dy) in (-radius..=radius)
                .flat_map(|dx| (-radius..=radius).map(move |dy| (dx, dy)))
                .filter(|(dx, dy)| dx.abs() + dy.abs() <= radius)
            {
                let at = x
                    .checked_add_signed(dx)
                    .filter(|&x| x < width)
                    .zip(y.checked_add_signed(dy))
                    .map(|(x, y)| y * width + x);
                at.and_then(|at| indices.get_mut(at))
                    .into_iter()
                    .for_each(|pixel| *pixel = if source && dx.abs() + dy.abs() < radius { MARK } else { INK });
            }
        }
        png(width, &indices, colours)
    }

    /// A picture of the elements, and how many of a box's lie between two of its lines. `None` if they are too small to be seen.
    fn mesh(&self, domain: &Domain) -> Option<(Vec<u8>, usize)> {
        let borders = |stride: usize| {
            // The lines of a box include its horizons.
            let patch = |element: usize| match &domain.cells {
                Cells::Grid(grid) => (grid.indices(element).map(|index| index / stride), grid.band_of(element)),
                Cells::Unstructured(_) => ([element; 3], 0),
            };
            let patches: Vec<_> = self.pixels.iter().map(|pixel| pixel.as_ref().map(|at| patch(at.element))).collect();
            let differs = |at: usize, step: usize| {
                patches.get(at + step).is_some_and(|other| other.is_some() && *other != patches[at])
            };
            (0..patches.len())
                .map(|at| patches[at].is_some() && (differs(at, 1) || differs(at, self.width)))
                .collect::<Vec<bool>>()
        };
        let inside = self.pixels.iter().flatten().count();
        let is_legible = |(_, borders): &(usize, Vec<bool>)| 3 * borders.iter().filter(|&&is| is).count() < inside;
        let strides = if matches!(domain.cells, Cells::Grid(_)) { &[1, 2, 5, 10, 20, 50, 100][..] } else { &[1] };
        let (stride, borders) = strides.iter().map(|&stride| (stride, borders(stride))).find(is_legible)?;
        Some((self.paint(borders.into_iter().map(|is_border| if is_border { 0.75 } else { 0.0 }), &RISING), stride))
    }

    /// A picture of a field, and the value at the ends of its colours, which is at least `least`.
    fn wave(&self, simulation: &Simulation, name: &str, least: f64) -> Result<(Vec<u8>, f64)> {
        let values = simulation.values_at(name, &self.pixels)?;
        let scale = values
            .iter()
            .filter(|value| value.is_finite())
            .fold(least.max(f64::MIN_POSITIVE), |most, value| most.max(value.abs()));
        Ok((self.paint(values.iter().map(|value| 0.5 + 0.5 * value / scale), &SIGNED), scale))
    }
}

/// One picture of the animation. Checkpoints hold these.
#[derive(Serialize, Deserialize)]
pub struct Frame {
    pub time: f64,
    pub scale: f64,
    pub image: String,
}

/// The pictures of the first output through a run.
pub struct Film {
    pub field: String,
    /// The steps between two frames.
    pub every: usize,
    pub frames: Vec<Frame>,
    pub canvas: Canvas,
    /// The sources and the receivers.
    points: [Vec<Vec<f64>>; 2],
    is_down: bool,
}

impl Film {
    pub fn new(case: &Case, domain: &Domain, steps: usize) -> Self {
        let problem = case.problem_of(0);
        let sources = problem.sources().iter().map(|source| source.point().into()).collect();
        let points: [Vec<Vec<f64>>; 2] = [sources, problem.receivers().iter().map(|own| own.point().into()).collect()];
        // Frames fall between sweeps, so that they cut none short on a large mesh.
        let sweep = if domain.nodes() > 1_000_000 {
            32
        } else if steps > 8 * FRAMES {
            8
        } else {
            1
        };
        let (every, canvas) =
            (steps.div_ceil(FRAMES).max(1).next_multiple_of(sweep), Canvas::new(domain, &points, case.is_down, FRAME));
        Self {
            field: domain.model.outputs[0].clone(),
            frames: Vec::new(),
            every,
            canvas,
            points,
            is_down: case.is_down,
        }
    }

    /// Whether a run of so many steps has a frame at this one.
    pub fn is_due(&self, step: usize, steps: usize) -> bool {
        step.is_multiple_of(self.every) && step < steps || step == steps
    }

    /// Adds a frame. Its colours follow the wave as it fades, down to a fiftieth of the strongest frame's.
    pub fn shoot(&mut self, simulation: &Simulation) -> Result<()> {
        let least = self.frames.iter().map(|frame| frame.scale / 50.0).fold(0.0, f64::max);
        let (image, scale) = self.canvas.wave(simulation, &self.field, least)?;
        self.frames.push(Frame { time: simulation.time(), scale, image: inline(&image) });
        Ok(())
    }

    /// A large picture of the elements, and how many lie between two of its lines; `None` if they are too small for one.
    pub fn mesh(&self, domain: &Domain) -> Option<(Vec<u8>, usize)> {
        Canvas::new(domain, &self.points, self.is_down, STILL).mesh(domain)
    }

    /// A large picture of the current level.
    pub fn still(&self, simulation: &Simulation) -> Result<Vec<u8>> {
        Ok(Canvas::new(simulation.domain(), &self.points, self.is_down, STILL).wave(simulation, &self.field, 0.0)?.0)
    }
}
