//! A problem bound to a scheme and an order: checked, with its layer built and its points found.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::Problem;
use super::emitter::Emitter;
use super::layer::Damping;
use super::medium::{self, Recipe};
use super::source::Receiver;
use super::zones::recipes;
use crate::error::{Result, Subject, refuse};
use crate::mesh::cells::{Cells, Location, Points};
use crate::mesh::extrude::extrude;
use crate::mesh::grid::Grid;
use crate::mesh::{Band, Boundary, Geometry, Shape, Side};
use crate::model::Model;
use crate::numerics::array::Array;
use crate::numerics::formula::{Formula, Variable};
use crate::numerics::quadrature::{Quadrature, check_order};
use crate::wording::{number, point, suggestion};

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
            Variable::Metric(from, to) => self.points.metric[from][to].as_ref().map_or(number(0.0), Cow::Borrowed),
            _ => number(f64::NAN),
        })
    }
}

impl Domain {
    /// Checks a problem against a scheme, and builds its layer.
    pub fn new(problem: &Problem, model: Arc<Model>, order: usize) -> Result<Self> {
        Self::with_recipes(problem, model, order, |model| recipes(problem, model))
    }

    /// `recipes` gives the ways to obtain the materials, and which of them holds in each cell.
    pub(super) fn with_recipes(
        problem: &Problem,
        model: Arc<Model>,
        order: usize,
        recipes: impl FnOnce(&Model) -> Result<(Vec<Recipe>, Vec<u32>)>,
    ) -> Result<Self> {
        check_order(order)?;
        let dimension = problem.mesh.dimension();
        if dimension != model.dimension {
            refuse!(Subject::Mesh, "the mesh has {dimension} dimensions, but the scheme has {}", model.dimension);
        }
        problem.layer.check()?;
        if problem.background.iter().any(|sigma| !(0.0..1e60).contains(sigma)) {
            refuse!(Subject::Layer, "a damping must be finite and not negative");
        }
        let (cells, bands) = cells(problem, order)?;
        let (recipes, zones) = recipes(&model)?;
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
        domain.emitters = Emitter::all(problem, &domain)?;
        let receivers = problem.receivers.iter().enumerate();
        domain.receivers = receivers.map(|(i, r)| domain.find(r, Subject::Receiver(i))).collect::<Result<_>>()?;
        Ok(domain)
    }

    /// Where a source or a receiver lies.
    pub(super) fn find(&self, spot: &Receiver, subject: Subject) -> Result<Location> {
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

    /// The kind of kernel that the mesh needs.
    pub fn geometry(&self) -> Geometry {
        match &self.cells {
            Cells::Grid(grid) if !grid.axes.iter().any(|axis| axis.is_periodic()) => Geometry::Box,
            _ => Geometry::Unstructured,
        }
    }

    /// The number of distinct nodes, layer and boundary included.
    pub fn nodes(&self) -> usize {
        self.cells.node_count(self.rule.order())
    }

    /// Whether the materials that a formula holds have one value everywhere.
    pub(crate) fn is_uniform(&self, formula: &Formula) -> bool {
        !formula.mentions(&|variable| matches!(variable, Variable::Material(index) if !self.material_is_uniform(index)))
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

    /// Whether any element has a damping that the scheme uses.
    pub fn has_damping(&self) -> bool {
        self.layer_mask() | self.background_mask() != 0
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
