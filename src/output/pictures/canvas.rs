//! Where each pixel of a picture is in the mesh. Three dimensions are shown as three slices.

use pml_runtime::internal::wording::{AXES, digits};
use pml_runtime::internal::{Cells, Domain, Location};

use super::colours::{BACKGROUND, Bare, INK, MARK, SHADES, Scale, shade};
use super::figure::{Axis, BESIDE, Figure, Panel};
use crate::case::Case;

/// The pixels of a figure's picture.
pub const LARGE: f64 = 400_000.0;
/// The fewest along an axis.
const FEWEST: usize = 24;
/// What the darkest part of a model leaves of the colours over it.
const DARKEST: f64 = 0.76;

/// What all pictures of a case have in common.
#[derive(Clone)]
pub struct Scene {
    sources: Vec<Vec<f64>>,
    receivers: Vec<Vec<f64>>,
    /// Whether the last axis runs down the picture.
    is_down: bool,
    length_unit: Option<&'static str>,
}

impl Scene {
    /// With the points of its first run.
    pub fn of(case: &Case) -> Self {
        let receivers = case.receivers_of(0).into_iter().filter(|own| !own.is_absent());
        Self {
            sources: case.sources_of(0).iter().map(|source| source.point().into()).collect(),
            receivers: receivers.map(|own| own.point().into()).collect(),
            ..Self::without_points(case)
        }
    }

    pub fn without_points(case: &Case) -> Self {
        let length_unit = case.outputs.length_unit.map(|unit| unit.name);
        Self { sources: Vec::new(), receivers: Vec::new(), is_down: case.is_down, length_unit }
    }

    /// A length's name, with its unit.
    pub fn length(&self, name: &str) -> String {
        self.length_unit.map_or(name.into(), |unit| format!("{name} ({unit})"))
    }

    /// What follows a time. A case that names its unit of length counts in seconds, as SEG-Y does.
    pub fn time_unit(&self) -> Option<&'static str> {
        self.length_unit.and(Some("s"))
    }
}

struct Mark {
    column: usize,
    row: usize,
    is_source: bool,
}

pub struct Canvas {
    width: usize,
    pub pixels: Vec<Option<Location>>,
    in_layer: Vec<bool>,
    marks: Vec<Mark>,
    panels: Vec<Panel>,
    /// For each panel, the coordinates along each axis. They run as its pixels do.
    lattices: Vec<Vec<Vec<f64>>>,
    /// What makes it [`LARGE`].
    zoom: f64,
    /// Where the slices are, in words. It is empty in two dimensions.
    cuts: String,
}

impl Canvas {
    /// About so many pixels over a box. In three dimensions its slices meet in the first source, or else in the middle.
    pub fn new(domain: &Domain, bounds: &[[f64; 2]], scene: &Scene, pixels: f64) -> Self {
        let middle = || domain.physical.iter().map(|[low, high]| (low + high) / 2.0).collect();
        let through: Vec<f64> = scene.sources.first().cloned().unwrap_or_else(middle);
        let planes: &[[usize; 2]] = if bounds.len() == 2 { &[[0, 1]] } else { &[[0, 1], [0, 2], [1, 2]] };
        let length = |axis: usize| bounds[axis][1] - bounds[axis][0];
        let longest = (0..bounds.len()).map(length).fold(0.0, f64::max);
        let area: f64 = planes.iter().map(|&[across, up]| length(across) * length(up)).sum();
        let density = (pixels / area).sqrt().min(2.5 * pixels.sqrt() / longest);
        let count = |axis: usize| ((length(axis) * density).round() as usize).max(FEWEST);
        let zoom = (LARGE / pixels).sqrt();
        let gap = (BESIDE as f64 / zoom) as usize;
        let width = planes.iter().map(|&[across, _]| count(across) + gap).sum::<usize>() - gap;
        let height = planes.iter().map(|&[_, up]| count(up)).max().unwrap_or(1);
        let cuts = AXES.iter().zip(&through).map(|(name, &at)| format!("{name} = {}", digits(at, 4)));
        let mut canvas = Self {
            width,
            pixels: vec![None; width * height],
            in_layer: Vec::new(),
            marks: Vec::new(),
            panels: Vec::new(),
            lattices: Vec::new(),
            zoom,
            cuts: if planes.len() > 1 {
                format!(", on slices through {}", cuts.collect::<Vec<_>>().join(", "))
            } else {
                String::new()
            },
        };
        let mut left = 0;
        for &[across, up] in planes {
            let is_depth = scene.is_down && up + 1 == bounds.len();
            let [low, high] = bounds[up];
            let panel = Panel {
                left,
                width: count(across),
                height: count(up),
                across: Axis { label: scene.length(AXES[across]), ends: bounds[across] },
                down: Axis {
                    label: scene.length(if is_depth { "depth" } else { AXES[up] }),
                    ends: if is_depth { [low, high] } else { [high, low] },
                },
            };
            left += panel.width + gap;
            canvas.add(panel, [across, up], &through, domain, scene);
        }
        let is_in_layer =
            |pixel: &Option<Location>| pixel.as_ref().is_some_and(|at| domain.cells.layers(at.element) != 0);
        canvas.in_layer = canvas.pixels.iter().map(is_in_layer).collect();
        canvas
    }

    /// Adds the slice along two axes through a point.
    fn add(&mut self, panel: Panel, [across, up]: [usize; 2], through: &[f64], domain: &Domain, scene: &Scene) {
        let middles = |Axis { ends: [first, last], .. }: &Axis, count: usize| {
            (0..count).map(|pixel| first + (last - first) * (pixel as f64 + 0.5) / count as f64).collect()
        };
        let mut lattice: Vec<Vec<f64>> = through.iter().map(|&x| vec![x]).collect();
        lattice[across] = middles(&panel.across, panel.width);
        lattice[up] = middles(&panel.down, panel.height);
        Self::place(&mut self.pixels, self.width, &panel, &domain.cells.locate_all(&lattice));

        let pixel = |Axis { ends: [first, last], .. }: &Axis, count: usize, x: f64| {
            (((x - first) / (last - first) * count as f64) as usize).min(count - 1)
        };
        for (points, is_source) in [(&scene.receivers, false), (&scene.sources, true)] {
            self.marks.extend(points.iter().map(|at| Mark {
                column: panel.left + pixel(&panel.across, panel.width, at[across]),
                row: pixel(&panel.down, panel.height, at[up]),
                is_source,
            }));
        }
        self.panels.push(panel);
        self.lattices.push(lattice);
    }

    /// Puts the rows of a panel among those of the whole.
    fn place<T: Clone>(all: &mut [T], width: usize, panel: &Panel, own: &[T]) {
        for (all, row) in all.chunks_mut(width).zip(own.chunks(panel.width)) {
            all[panel.left..][..row.len()].clone_from_slice(row);
        }
    }

    /// A value for each pixel. `on_lattice` gives those of one panel, with the first axis the fastest.
    pub fn values(&self, on_lattice: impl Fn(&[Vec<f64>]) -> Vec<f64>) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.pixels.len()];
        for (panel, lattice) in self.panels.iter().zip(&self.lattices) {
            Self::place(&mut values, self.width, panel, &on_lattice(lattice));
        }
        values
    }

    /// Whether the pixel is on the outline of the mesh, or on the inner edge of the layer.
    fn is_on_an_edge(&self, at: usize) -> bool {
        let width = self.width;
        let before = (!at.is_multiple_of(width)).then(|| at - 1);
        let after = (at % width + 1 < width).then_some(at + 1);
        let differs = |other: usize| match self.pixels.get(other) {
            Some(Some(_)) => self.in_layer[at] && !self.in_layer[other],
            Some(None) => true,
            None => false,
        };
        [at.checked_sub(width), Some(at + width), before, after].into_iter().flatten().any(differs)
    }

    fn draw(&self, indices: &mut [u8], &Mark { column, row, is_source }: &Mark) {
        let radius = (if is_source { 5.5 } else { 2.5 } / self.zoom.sqrt()) as isize;
        for (right, down) in (-radius..=radius).flat_map(|right| (-radius..=radius).map(move |down| (right, down))) {
            let distance = right.abs() + down.abs();
            if let Some(column) =
                column.checked_add_signed(right).filter(|&column| column < self.width && distance <= radius)
                && let Some(index) =
                    row.checked_add_signed(down).and_then(|row| indices.get_mut(row * self.width + column))
            {
                *index = if is_source && distance < radius { MARK } else { INK };
            }
        }
    }

    /// A picture of values from 0 to 1, one for each pixel, with the layer shaded.
    pub fn paint(&self, shares: impl Iterator<Item = f64>) -> Bare {
        let index = |(at, share): (usize, f64)| match shade(share) {
            _ if self.pixels[at].is_none() => BACKGROUND,
            shade if shade == INK || self.is_on_an_edge(at) => INK,
            shade if self.in_layer[at] => shade + SHADES,
            shade => shade,
        };
        let mut indices: Vec<u8> = shares.enumerate().map(index).collect();
        self.marks.iter().for_each(|mark| self.draw(&mut indices, mark));
        Bare { width: self.width, indices }
    }

    /// One of its pictures, with axes.
    pub fn figure<'a>(&'a self, title: &str, picture: &'a Bare, scale: Scale, bar: Option<Axis>) -> Figure<'a> {
        let title = format!("{title}{}", self.cuts);
        Figure { title, picture, backdrop: &[], panels: &self.panels, zoom: self.zoom, scale, bar }
    }

    /// A material at each pixel, from 0 to 1 between its least and its greatest value, and those two.
    pub fn material(&self, domain: &Domain, material: usize) -> (Vec<f64>, [f64; 2]) {
        let mut values = domain.material_at(material, &self.pixels);
        let [low, high] =
            values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)]);
        // A member of a joined system may lack it.
        values.iter_mut().for_each(|value| *value = ((*value - low) / (high - low).max(f64::MIN_POSITIVE)).max(0.0));
        (values, [low, high])
    }

    /// The given material that varies most, as shadows to lie under a field. There are none if all are uniform.
    pub fn backdrop(&self, domain: &Domain) -> Vec<f64> {
        let contrast = |[low, high]: [f64; 2]| (high - low) / high.abs().max(low.abs());
        let ranges = domain.given_materials().into_iter().zip(domain.material_ranges().unwrap_or_default());
        let varying = ranges.map(|(material, (_, range))| (material, contrast(range))).filter(|(_, own)| *own > 0.0);
        let Some((material, _)) = varying.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Vec::new() };
        self.material(domain, material).0.into_iter().map(|share| 1.0 - (1.0 - DARKEST) * share).collect()
    }

    /// A picture of the elements, and how many of a box's lie between two of its lines. `None` if they are too small to be seen.
    pub fn mesh(&self, domain: &Domain) -> Option<(Bare, usize)> {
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
        Some((self.paint(borders.into_iter().map(|is_border| if is_border { 0.75 } else { 0.0 })), stride))
    }
}
