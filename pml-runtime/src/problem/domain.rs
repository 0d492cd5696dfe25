//! A problem bound to a scheme and an order: checked, with its layer built and its points found.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::Problem;
use super::layer::Damping;
use super::medium::{self, Recipe};
use super::profile::Profile;
use super::source::{Receiver, Wavelet};
use crate::error::{Error, Result, Subject, refuse};
use crate::kernel::program::{Geometry, Program, Table};
use crate::mesh::cells::{Cells, Location, Points};
use crate::mesh::grid::Grid;
use crate::mesh::quads::extrude;
use crate::mesh::{Band, Boundary, Shape, Side};
use crate::model::{Input, Model};
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::numerics::quadrature::{MAX_ORDER, Quadrature};
use crate::wording::{self, number, point, suggestion};

/// A function of space times a function of time, added to an input of the scheme.
#[derive(Clone)]
pub struct Emitter {
    /// The input that it feeds.
    pub input: Input,
    /// A factor.
    pub amplitude: f64,
    /// Its form.
    pub emission: Emission,
}

/// The form of an [`Emitter`].
#[derive(Clone)]
pub enum Emission {
    /// The problem's source with this index, at a point.
    Point(usize, Location, Wavelet),
    /// The initial value of this name, times the unit step.
    Jump(String, Profile),
}

/// Everything about a run but its step and its kernels.
#[derive(Clone)]
pub struct Domain {
    /// The scheme.
    pub model: Arc<Model>,
    /// The rule of its order.
    pub rule: Quadrature,
    /// The elements.
    pub cells: Cells,
    /// The extent of the physical domain along each axis.
    pub physical: Vec<[f64; 2]>,
    /// The value of each parameter.
    pub parameters: Vec<f64>,
    /// The layer across each axis, where there is one.
    pub bands: Vec<Option<Band>>,
    /// The greatest damping along each axis.
    pub sigma: Vec<f64>,
    /// How it grows.
    pub profile: Damping,
    /// The sources and initial fields.
    pub emitters: Vec<Emitter>,
    /// The receivers.
    pub receivers: Vec<Location>,
    /// The damping that is added everywhere.
    pub background: [f64; 3],
    pub(crate) recipes: Vec<Recipe>,
    /// For each physical cell of an unstructured mesh, the index of its recipe.
    zones: Arc<[u32]>,
    /// The least and the greatest value of each material, once something has visited every element.
    pub(crate) ranges: OnceLock<Vec<[f64; 2]>>,
}

/// The geometry, materials and damping at the points of a group of elements.
pub struct Sample<'a> {
    /// The geometry.
    pub points: Points,
    /// Each material.
    pub materials: Vec<Array>,
    /// The damping along each axis.
    pub damping: Vec<Array>,
    parameters: &'a [f64],
}

impl Sample<'_> {
    /// A coefficient at these points.
    pub fn evaluate(&self, formula: &Formula, dt: f64) -> Cow<'_, Array> {
        let number = |value: f64| Cow::Owned(Array::uniform(value));
        formula.evaluate(&|variable| match variable {
            Variable::Step => number(dt),
            Variable::Parameter(index) => number(self.parameters[index]),
            Variable::Material(index) => Cow::Borrowed(&self.materials[index]),
            Variable::Damping(axis) => Cow::Borrowed(&self.damping[axis]),
            Variable::Weight => Cow::Borrowed(&self.points.weight),
            Variable::Jacobian => Cow::Borrowed(&self.points.jacobian),
            Variable::Metric(from, to) => self.points.metric[from][to].as_ref().map_or(number(0.0), Cow::Borrowed),
            _ => number(f64::NAN),
        })
    }
}

impl Domain {
    /// Checks a problem against a scheme, and builds its layer.
    pub fn new(problem: &Problem, model: Arc<Model>, order: usize) -> Result<Self> {
        if !(1..=MAX_ORDER).contains(&order) {
            refuse!(Subject::Scheme, "the order is {order}; it must be from 1 to {MAX_ORDER}");
        }
        let dimension = problem.mesh.dimension();
        if dimension != model.dimension {
            refuse!(Subject::Mesh, "the mesh has {dimension} dimensions, but the scheme has {}", model.dimension);
        }
        problem.layer.check()?;
        if problem.background.iter().any(|sigma| !(0.0..1e60).contains(sigma)) {
            refuse!(Subject::Layer, "a damping must be finite and not negative");
        }
        let (cells, bands) = cells(problem, order)?;
        let (recipes, zones) = recipes(problem, &model)?;
        let mut domain = Self {
            parameters: medium::parameters(&model, &problem.parameters)?,
            model,
            rule: Quadrature::new(order),
            cells,
            physical: problem.mesh.bounds(),
            bands,
            sigma: vec![0.0; dimension],
            profile: problem.layer.profile,
            emitters: Vec::new(),
            receivers: Vec::new(),
            background: problem.background,
            recipes,
            zones: zones.into(),
            ranges: OnceLock::new(),
        };
        for axis in 0..dimension {
            if let Some(band) = domain.bands[axis] {
                domain.sigma[axis] = problem.layer.strength(band, domain.layer_speed(axis)?);
            }
        }
        domain.emitters = domain.emitters(problem)?;
        let receivers = problem.receivers.iter().enumerate();
        domain.receivers = receivers.map(|(i, r)| domain.find(r, Subject::Receiver(i))).collect::<Result<_>>()?;
        Ok(domain)
    }

    fn find(&self, spot: &Receiver, subject: Subject) -> Result<Location> {
        let what = if matches!(subject, Subject::Source(_)) { "source" } else { "receiver" };
        let (at, dimension) = (point(&spot.at), self.model.dimension);
        if spot.at.len() != dimension {
            refuse!(subject, "the {what} at {at} must have {dimension} coordinates");
        }
        let extent = self.physical.iter().map(|range| format!("[{}, {}]", number(range[0]), number(range[1])));
        let extent = extent.collect::<Vec<_>>().join(" × ");
        match self.cells.locate(&spot.at) {
            None => refuse!(subject, "the {what} at {at} is outside the mesh, which lies within {extent}"),
            Some(location) if self.cells.layers(location.element) != 0 && !spot.in_layer => refuse!(
                subject,
                "the {what} at {at} is in the layer, outside the physical domain {extent}; if that is meant, set `in_layer = true`"
            ),
            Some(location) => Ok(location),
        }
    }

    fn emitters(&self, problem: &Problem) -> Result<Vec<Emitter>> {
        let (mut emitters, names) = (Vec::new(), &self.model.sources);
        for (index, source) in problem.sources.iter().enumerate() {
            let location = self.find(&source.spot, Subject::Source(index))?;
            let Some(first) = names.first() else { refuse!(Subject::Source(index), "the system declares no source") };
            let default = [(first.clone(), 1.0)];
            for (name, weight) in if source.drives.is_empty() { &default } else { &source.drives[..] } {
                let Some(input) = names.iter().position(|known| known == name).map(Input::Source) else {
                    let hint = suggestion(name, names.iter().map(String::as_str));
                    refuse!(Subject::Source(index), "the system has no source `{name}`: {hint}");
                };
                let amplitude = source.amplitude * weight;
                if !amplitude.is_finite() {
                    refuse!(Subject::Source(index), "the source's amplitude is {amplitude}; it must be finite");
                }
                let emission = Emission::Point(index, location.clone(), source.wavelet.clone());
                emitters.push(Emitter { input, amplitude, emission });
            }
        }
        for (name, profile) in &problem.initials {
            let subject = Subject::Initial(name.clone());
            let Some(initial) = self.model.initials.iter().find(|initial| initial.name == *name) else {
                let known = wording::list(self.model.initials.iter().map(|initial| &initial.name));
                refuse!(subject, "`{name}` is not a field that takes an initial value; those are {known}");
            };
            let input = Input::Jump(initial.jump);
            if let Some(Emission::Jump(other, _)) = emitters.iter().find(|e| e.input == input).map(|e| &e.emission) {
                refuse!(subject, "the equations tie the initial value of `{name}` to that of `{other}`: give only one");
            }
            let emission = Emission::Jump(name.clone(), profile.clone());
            emitters.push(Emitter { input, amplitude: 1.0 / initial.ratio, emission });
        }
        Ok(emitters)
    }

    /// The kind of kernel that the mesh needs.
    pub fn geometry(&self) -> Geometry {
        match &self.cells {
            Cells::Grid(grid) if !grid.axes.iter().any(|axis| axis.is_periodic()) => Geometry::Box,
            _ => Geometry::Unstructured,
        }
    }

    /// Which of a program's regions serves here for a mask of dampings.
    pub fn region(&self, program: &Program, damped: u8) -> usize {
        // The separable kernel serves where its coefficients are constant along each line.
        let separates = program.lumps.iter().all(|lump| lump.face.is_none() || self.is_uniform(&lump.formula));
        let serving = program.regions.iter().rposition(|it| it.damped == damped && (separates || !it.separable));
        serving.unwrap_or(0)
    }

    /// The number of distinct nodes, layer and boundary included.
    pub fn nodes(&self) -> usize {
        self.cells.node_count(self.rule.order())
    }

    /// Whether the materials that a formula holds have one value everywhere.
    pub(crate) fn is_uniform(&self, formula: &Formula) -> bool {
        !formula.mentions(&|variable| matches!(variable, Variable::Material(index) if !self.material_is_uniform(index)))
    }

    /// Whether a table of a program follows a material that varies.
    pub(crate) fn varies(&self, program: &Program, table: &Table) -> bool {
        let lumps =
            |variable| matches!(variable, Variable::Lump(lump) if !self.is_uniform(&program.lumps[lump].formula));
        !self.is_uniform(&table.formula) || table.formula.mentions(&lumps)
    }

    pub(crate) fn material_is_uniform(&self, material: usize) -> bool {
        matches!(&self.recipes[..], [only] if only.is_uniform(material))
    }

    /// Whether every material has one value everywhere.
    pub fn is_homogeneous(&self) -> bool {
        (0..self.model.materials.len()).all(|material| self.material_is_uniform(material))
    }

    /// The mask of the axes along which a damping that the scheme uses is non-zero everywhere.
    pub(crate) fn background_mask(&self) -> u8 {
        (0..3).map(|axis| u8::from(self.background[axis] > 0.0) << axis).sum::<u8>() & self.model.damped
    }

    /// The mask of the axes along which an element may have a damping that the scheme uses.
    pub fn damped(&self, element: usize) -> u8 {
        self.cells.layers(element) & self.layer_mask() | self.background_mask()
    }

    /// The mask of the axes whose layer has a damping that the scheme uses.
    pub(crate) fn layer_mask(&self) -> u8 {
        self.sigma.iter().enumerate().map(|(axis, &sigma)| u8::from(sigma > 0.0) << axis).sum::<u8>()
            & self.model.damped
    }

    /// The same domain without any damping.
    pub fn undamped(&self) -> Self {
        Self { sigma: vec![0.0; self.sigma.len()], background: [0.0; 3], ..self.clone() }
    }

    /// Evaluates the medium at the points of some elements.
    pub fn sample(&self, elements: &[usize]) -> Result<Sample<'_>> {
        let points = self.cells.points(elements, &self.rule);
        let damping = points.depth.iter().enumerate();
        let damping = damping.map(|(a, depth)| depth.map(|d| self.background[a] + self.sigma[a] * self.profile.at(d)));
        let zone = |&element: &usize| match &self.cells {
            Cells::Quads(quads) => self.zones[quads.cells[element].parent as usize] as usize,
            Cells::Grid(_) => 0,
        };
        let materials = if elements.iter().all(|element| zone(element) == zone(&elements[0])) {
            self.recipes[zone(&elements[0])].sample(&self.model, &self.parameters, &points.anchor)?
        } else {
            let alone = Points::shape(&self.rule, self.model.dimension, 1);
            let each =
                elements.iter().map(|&element| Ok(self.sample(&[element])?.materials)).collect::<Result<Vec<_>>>()?;
            let value =
                |material: usize, index: usize| each[index % each.len()][material].at(alone, index / each.len());
            let all = |material| (0..points.shape.iter().product()).map(|index| value(material, index)).collect();
            (0..self.model.materials.len()).map(|material| Array::new(points.shape, all(material))).collect()
        };
        Ok(Sample { damping: damping.collect(), points, materials, parameters: &self.parameters })
    }

    /// Where a point is, as "the corner x_max, y_min", "the side y_min" or "the interior".
    pub fn place(&self, at: &[f64]) -> String {
        let mut sides = Vec::new();
        for (axis, (&x, &[low, high])) in at.iter().zip(&self.physical).enumerate() {
            let (slack, outer) = (1e-7 * (high - low), self.cells.bounds()[axis]);
            let beyond = [x < low + slack && outer[0] < low - slack, x > high - slack && outer[1] > high + slack];
            sides.extend((0..2).filter(|&end| beyond[end]).map(|end| Side::new(axis, end).name()));
        }
        match sides.len() {
            0 => "the interior".into(),
            1 => format!("the side {}", sides[0]),
            count => format!("the {} {}", if count == at.len() { "corner" } else { "edge" }, sides.join(", ")),
        }
    }
}

impl Emitter {
    /// Its function of space at the points of `elements`, or `None` if that is zero there.
    ///
    /// A point's δ is each basis function's value over its weight, in the one element that holds the point.
    pub(crate) fn density(&self, elements: &[usize], points: &Points, rule: &Quadrature) -> Result<Option<Array>> {
        match &self.emission {
            Emission::Point(_, location, _) => Ok(elements.contains(&location.element).then(|| {
                let basis = rule.tensor_basis(&location.within[..points.position.len()]);
                let lanes = |basis: f64| elements.iter().map(move |&e| if e == location.element { basis } else { 0.0 });
                let values = Array::new(points.shape, basis.into_iter().flat_map(lanes).collect());
                values.zip(&points.weight, |basis, weight| basis / weight)
            })),
            Emission::Jump(name, profile) => {
                let at = if matches!(profile.0, super::profile::Kind::Gridded(_)) {
                    &points.anchor
                } else {
                    &points.position
                };
                let values = profile.sample(at, false);
                medium::check(&values, at, Some(profile), false).map_err(|fault| {
                    Error::new(Subject::Initial(name.clone()), format!("the initial `{name}` {fault}"))
                })?;
                Ok((values.peak() > 0.0).then_some(values))
            }
        }
    }

    /// A weighted sum of its function of time, at some half steps from the start of `step`.
    pub(crate) fn strength(&self, taps: &[(i32, f64)], step: i64, dt: f64) -> Result<f64> {
        let at = |half_steps: i64| match &self.emission {
            Emission::Jump(..) => (half_steps.signum() + 1) as f64 / 2.0,
            Emission::Point(_, _, wavelet) => wavelet.at(half_steps as f64 * dt / 2.0),
        };
        let value = self.amplitude
            * taps.iter().map(|&(offset, weight)| weight * at(2 * step + i64::from(offset))).sum::<f64>();
        match self.emission {
            Emission::Point(index, ..) if !value.is_finite() => {
                refuse!(
                    Subject::Source(index),
                    "the source's wavelet is {value} near t = {}",
                    number(step.max(0) as f64 * dt)
                )
            }
            _ => Ok(value),
        }
    }
}

/// The elements, and the layer across each axis.
fn cells(problem: &Problem, order: usize) -> Result<(Cells, Vec<Option<Band>>)> {
    let band = |size: f64| problem.layer.band(size, order);
    match &problem.mesh.0 {
        Shape::Box(axes) => {
            if let Some((name, _)) = problem.curves.first() {
                let sides: Vec<String> = Side::ALL[..2 * axes.len()].iter().map(|side| side.name()).collect();
                let hint = suggestion(name, sides.iter().map(String::as_str));
                refuse!(Subject::Boundary(name.clone()), "this box has no side `{name}`: {hint}");
            }
            let grid = Grid::new(axes, &problem.sides, &band)?;
            let bands =
                grid.axes.iter().map(|axis| axis.boundaries.contains(&Boundary::Layer).then_some(axis.band)).collect();
            Ok((Cells::Grid(grid), bands))
        }
        Shape::Surface(surface) => {
            let quads = extrude(surface, &problem.sides, &problem.curves, &band)?;
            let bands = (0..2).map(|axis| quads.layers[axis].contains(&true).then_some(quads.bands[axis])).collect();
            Ok((Cells::Quads(Arc::new(quads)), bands))
        }
    }
}

/// One recipe for each combination of regions that some cell is in, and each physical cell's.
fn recipes(problem: &Problem, model: &Model) -> Result<(Vec<Recipe>, Vec<u32>)> {
    let Shape::Surface(surface) = &problem.mesh.0 else {
        if let Some((name, _)) = problem.regions.first() {
            refuse!(
                Subject::Region(name.clone()),
                "a box has no region `{name}`: regions are a Gmsh mesh's physical groups"
            );
        }
        let recipe = Recipe::new(model, &[&problem.materials])?;
        recipe.check_grids(model, &problem.mesh.bounds())?;
        return Ok((vec![recipe], Vec::new()));
    };
    let mut memberships = vec![Vec::new(); surface.quads.len()];
    for (index, (name, _)) in problem.regions.iter().enumerate() {
        let groups: Vec<_> = crate::mesh::topology::named(&surface.regions, name);
        if groups.is_empty() {
            let hint = suggestion(name, surface.regions.iter().map(|group| group.names[0].as_str()));
            refuse!(Subject::Region(name.clone()), "the mesh has no physical surface `{name}`: {hint}");
        }
        groups.iter().flat_map(|group| &group.members).for_each(|&cell| memberships[cell as usize].insert(0, index));
    }
    let (mut kinds, mut recipes, mut zones) = (Vec::new(), Vec::new(), Vec::new());
    for (regions, quad) in memberships.iter().zip(&surface.quads) {
        if !kinds.contains(&regions) {
            let overrides = regions.iter().map(|&region| &problem.regions[region].1[..]);
            let tiers: Vec<_> = overrides.chain([&problem.materials[..]]).collect();
            recipes.push(Recipe::new(model, &tiers).map_err(|error| match problem.regions.is_empty() {
                true => error,
                false => {
                    Error::new(error.subject().clone(), format!("{error} (in the cell at {})", point(&quad.patch.0[4])))
                }
            })?);
            kinds.push(regions);
        }
        zones.push(kinds.iter().position(|kind| *kind == regions).unwrap_or(0) as u32);
    }
    Ok((recipes, zones))
}
