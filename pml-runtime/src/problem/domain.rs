//! A problem bound to a scheme and an order: checked, with its layer built and its points found.

use std::sync::{Arc, OnceLock};

use super::Problem;
use super::averaging::{Kept, KnownLines};
use super::band::Followed;
use super::derivation::Derivation;
use super::direction::Direction;
use super::edition::Edition;
use super::emitter::Emitter;
use super::groups::{Districts, districts};
use super::layer::SideLayer;
use super::local::Fine;
use super::marks::Marks;
use super::medium::{self, Recipe};
use super::members::Membership;
use super::site::Site;
use crate::error::{Result, Subject, refuse};
use crate::mesh::cells::Cells;
use crate::mesh::extrude::extrude;
use crate::mesh::grid::Grid;
use crate::mesh::outline::InnerFaces;
use crate::mesh::{Condition, Geometry, Shape, Side, Surround};
use crate::model::Model;
use crate::numerics::formula::{Formula, Variable};
use crate::numerics::quadrature::{Quadrature, check_order};
use crate::readout::Readout;
use crate::wording::suggestion;
use crate::zone::Zone;

/// What σmax is without any damping. It is not zero, so that σ / σmax is.
pub const NO_PEAK: f64 = 1e-30;

/// The part of a layer that fills a whole domain.
#[derive(Clone, Copy, Default)]
pub struct Background {
    /// σ along each axis.
    pub sigma: [f64; 3],
    /// ξ along each axis.
    pub depth: [f64; 3],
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
    /// The layer of each side that has one.
    pub layers: Vec<SideLayer>,
    /// Whether the layers are only more elements, in which σ and ξ are zero.
    pub(super) is_inert: bool,
    /// Whether a periodic box takes the unstructured kernels, as a checkpoint may need it to.
    pub is_listed: bool,
    /// Whether its point sources are spread where there is room, so that they excite no false waves.
    pub(super) spreads_sources: bool,
    /// σmax.
    pub peak_damping: f64,
    /// The sources and initial fields.
    pub emitters: Vec<Emitter>,
    /// Where each receiver lies.
    pub receivers: Vec<Site>,
    /// What each of them records: at first, the scheme's outputs.
    pub readouts: Vec<Readout>,
    /// The damping that is added everywhere.
    pub background: Background,
    /// What the system's band of frequencies follows, if the problem has left an end of it out.
    pub band_follows: Option<Followed>,
    /// The elements that take local steps, if any do.
    pub fine: Option<Arc<Fine>>,
    /// The change of the materials, for Born modelling.
    pub(crate) direction: Option<Arc<Direction>>,
    pub(super) marks: Arc<OnceLock<Arc<Marks>>>,
    pub(crate) edition: Edition,
    /// For each district: what was given there, and the steps from that to its materials.
    pub(crate) recipes: Arc<[Recipe]>,
    pub(crate) derivations: Arc<[Derivation]>,
    pub(super) averaged: Kept,
    pub(super) lines: Arc<[KnownLines]>,
    /// The fastest speed in the layers across each axis, once it has been asked for.
    pub(super) layer_speeds: [OnceLock<f64>; 3],
    /// For each band of a box, or each physical cell of another mesh, the index of its recipe. A second member takes the next.
    pub(super) districts: Arc<[u32]>,
    /// Which elements belong to which member, if the system joins two.
    pub membership: Option<Arc<Membership>>,
    /// For each member, the materials that only the other's equations hold, with values for them.
    pub(super) stand_ins: [Vec<(usize, f64)>; 2],
    /// The least and the greatest value of each material, once something has visited every element.
    pub(crate) ranges: OnceLock<Vec<[f64; 2]>>,
}

impl Domain {
    /// Checks a problem against a scheme, and builds its layer.
    pub fn new(problem: &Problem, model: Arc<Model>, order: usize) -> Result<Self> {
        Self::with_districts(problem, model, order, |model, cells, rule| districts(problem, model, cells, rule))
    }

    /// `districts` gives the ways to obtain the materials, and which of them holds in each cell.
    pub(super) fn with_districts(
        problem: &Problem,
        model: Arc<Model>,
        order: usize,
        districts: impl FnOnce(&Model, &Cells, &Quadrature) -> Result<Districts>,
    ) -> Result<Self> {
        check_order(order)?;
        let dimension = problem.mesh.dimension();
        if dimension != model.dimension {
            refuse!(Subject::Mesh, "the mesh has {dimension} dimensions, but the scheme has {}", model.dimension);
        }
        problem.layers.iter().try_for_each(super::Layer::check)?;
        if problem.background.iter().any(|sigma| !(0.0..1e60).contains(sigma)) {
            refuse!(Subject::Layer, "a damping must be finite and not negative");
        }
        let cells = cells(problem, &model, order)?;
        let rule = Quadrature::new(order);
        let Districts { recipes, of_parts, membership } = districts(&model, &cells, &rule)?;
        // A damping that fills the domain counts as the depth at which a quadratic profile has it.
        let strongest = problem.background.into_iter().fold(NO_PEAK, f64::max);
        let depth = problem.background.map(|sigma| (sigma / strongest).sqrt());
        let mut domain = Self {
            parameters: medium::parameters(&model, &problem.parameters)?,
            readouts: model.outputs.iter().map(|name| Readout::stored(name)).collect(),
            model,
            rule,
            physical: cells.physical_bounds(),
            cells,
            layers: Vec::new(),
            is_inert: false,
            is_listed: false,
            spreads_sources: false,
            peak_damping: NO_PEAK,
            emitters: Vec::new(),
            receivers: Vec::new(),
            background: Background { sigma: problem.background, depth },
            band_follows: None,
            fine: None,
            direction: None,
            marks: Arc::default(),
            edition: problem.edition,
            recipes: Arc::default(),
            derivations: Arc::default(),
            averaged: Kept::default(),
            lines: Arc::default(),
            layer_speeds: Default::default(),
            districts: of_parts.into(),
            membership: membership.map(Arc::new),
            stand_ins: Default::default(),
            ranges: OnceLock::new(),
        };
        domain.set_recipes(&recipes);
        if let Some((given, followed)) = domain.with_band(problem)? {
            domain.parameters = medium::parameters(&domain.model, &given)?;
            domain.band_follows = Some(followed);
            domain.set_recipes(&recipes);
        }
        domain.find_stand_ins()?;
        domain.layers = domain.damp_layers(problem)?;
        domain.peak_damping = domain.layers.iter().map(|layer| layer.sigma).fold(strongest, f64::max);
        domain.fine = problem.local_steps.map(|steps| domain.fine_elements(steps)).transpose()?.map(Arc::new);
        domain.with_points_of(problem)
    }

    /// The same mesh and medium, with the sources, the initial fields and the receivers of a problem.
    pub fn with_points_of(mut self, problem: &Problem) -> Result<Self> {
        self.emitters = Emitter::all(problem, &self)?;
        let find = |(index, receiver)| self.site(receiver, Subject::Receiver(index));
        self.receivers = problem.receivers.iter().enumerate().map(find).collect::<Result<_>>()?;
        Ok(self)
    }

    /// The same, with the sources of its problem spread over the nodes around them. A saved run keeps its points.
    pub fn with_spread_sources(self, problem: &Problem) -> Result<Self> {
        Self { spreads_sources: self.edition != Edition::Second, ..self }.with_points_of(problem)
    }

    /// The two sides across an axis are damped for the same speed, so that their layers mirror each other.
    fn damp_layers(&self, problem: &Problem) -> Result<Vec<SideLayer>> {
        let mut layers = Vec::new();
        for axis in 0..self.model.dimension {
            let sides = [0, 1].map(|end| Side::new(axis, end));
            let bands: Vec<_> = sides.into_iter().filter_map(|side| Some((side, self.cells.band(side)?))).collect();
            if !bands.is_empty() {
                let speed = problem.layer_speeds.map_or_else(|| self.layer_speed(axis), |speeds| Ok(speeds[axis]))?;
                layers
                    .extend(bands.into_iter().map(|(side, band)| problem.layers[side as usize].on(side, band, speed)));
            }
        }
        Ok(layers)
    }

    /// The layer of a side, if it has one.
    pub fn layer(&self, side: Side) -> Option<&SideLayer> {
        self.layers.iter().find(|layer| layer.side == side)
    }

    /// The layers across an axis.
    pub fn layers_across(&self, axis: usize) -> impl Iterator<Item = &SideLayer> {
        self.layers.iter().filter(move |layer| layer.side.axis() == axis)
    }

    /// Whether the damping jumps where some layer starts, so that the nodes there are damped.
    pub(crate) fn has_damped_edges(&self) -> bool {
        self.layers.iter().any(|layer| layer.grading.at(0.0) > 0.0)
    }

    /// What a material is called where a region gives it, or where none does.
    pub(crate) fn title(&self, material: usize, region: Option<&String>) -> String {
        let name = &self.model.materials[material].name;
        region.map_or(name.clone(), |region| format!("{region}.{name}"))
    }

    /// The kind of kernel that the mesh needs.
    pub fn geometry(&self) -> Geometry {
        if self.is_listed && self.is_periodic() { Geometry::UNSTRUCTURED } else { self.cells.geometry() }
    }

    /// Whether it is a box that is periodic along some axis.
    pub fn is_periodic(&self) -> bool {
        matches!(&self.cells, Cells::Grid(grid) if grid.axes.iter().any(|axis| axis.is_periodic()))
    }

    /// The number of distinct nodes, layer and boundary included.
    pub fn nodes(&self) -> usize {
        self.cells.node_count(self.rule.order())
    }

    /// Whether the materials that a formula holds have one value everywhere, and it does not follow a box's horizons.
    pub(crate) fn is_uniform(&self, formula: &Formula) -> bool {
        let is_curved = self.cells.relief().is_some();
        !formula.mentions(&|variable| match variable {
            Variable::Material(index) | Variable::Change(index) => !self.material_is_uniform(index),
            Variable::Member(_) | Variable::Presence(_) => true,
            Variable::Face(_) | Variable::FaceChange(_) if self.model.joint.is_some() => true,
            Variable::Weight | Variable::Jacobian => is_curved,
            Variable::Metric(along, _) => is_curved && along + 1 == self.model.dimension,
            Variable::Face(index) | Variable::FaceChange(index) => {
                is_curved || !self.is_uniform(&self.model.faces[index].formula)
            }
            _ => false,
        })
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
        (0..3)
            .map(|axis| u8::from(self.background.sigma[axis] > 0.0 || self.background.depth[axis] > 0.0) << axis)
            .sum::<u8>()
            & self.model.damped
    }

    /// The mask of the axes along which an element may have a damping that the scheme uses.
    pub fn damped(&self, element: usize) -> u8 {
        self.cells.layers(element) & self.layer_mask() | self.background_mask()
    }

    /// Whether an element has a damping or lies near a switch, so that its equations are not the interior's.
    pub fn is_special(&self, element: usize) -> Result<bool> {
        Ok(self.damped(element) != 0 || self.marks()?.near(element).meets(Zone::SWITCHES))
    }

    /// The mask of the axes whose layer has a damping that the scheme uses.
    pub(crate) fn layer_mask(&self) -> u8 {
        let acts = |layer: &&SideLayer| !self.is_inert && (layer.sigma > 0.0 || self.model.holds_depth);
        self.layers.iter().filter(acts).fold(0, |mask, layer| mask | 1 << layer.side.axis()) & self.model.damped
    }

    /// Whether any element has a damping that the scheme uses.
    pub fn has_damping(&self) -> bool {
        self.layer_mask() | self.background_mask() != 0
    }

    /// The same domain without any damping.
    pub fn undamped(&self) -> Self {
        Self { is_inert: true, background: Background::default(), peak_damping: NO_PEAK, ..self.clone() }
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

/// The elements, layer included.
fn cells(problem: &Problem, model: &Model, order: usize) -> Result<Cells> {
    let mut sides = [Condition::default(); 6];
    let mut behind = [Condition::default(); 6];
    for side in &Side::ALL[..2 * model.dimension] {
        let index = *side as usize;
        sides[index] = problem.sides[index].resolve(model, Subject::Boundary(side.name()))?;
        // What is behind a layer that is not there need not exist.
        if sides[index] == Condition::default() || !problem.curves.is_empty() {
            behind[index] = problem.layers[index].outer_wall().resolve(model, Subject::Layer)?;
        }
    }
    let band = |side: Side, size: f64| problem.layers[side as usize].band(size, order);
    let surround = Surround { sides, behind, order, band: &band };
    match &problem.mesh.0 {
        Shape::Box(axes) => {
            if let Some((name, _)) = problem.curves.first() {
                let sides: Vec<String> = Side::ALL[..2 * axes.len()].iter().map(|side| side.name()).collect();
                let hint = suggestion(name, sides.iter().map(String::as_str));
                refuse!(Subject::Boundary(name.clone()), "this box has no side `{name}`: {hint}");
            }
            Ok(Cells::Grid(Grid::new(axes, &surround)?))
        }
        Shape::Body(body) => {
            let mut curves = Vec::new();
            for (name, wall) in &problem.curves {
                curves.push((name.clone(), wall.resolve(model, Subject::Boundary(name.clone()))?));
            }
            let inner = if problem.edition == Edition::Second { InnerFaces::PassOver } else { InnerFaces::Honour };
            Ok(Cells::Unstructured(Arc::new(extrude(body, &surround, &curves, inner)?)))
        }
    }
}
