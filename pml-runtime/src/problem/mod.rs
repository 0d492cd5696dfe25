//! What a user asks for: a mesh, a layer, a medium, and what drives and records the waves.

pub mod averaging;
pub mod band;
pub mod course;
pub mod derivation;
pub mod direction;
mod division;
pub mod domain;
pub mod edition;
pub mod emitter;
pub mod gridded;
mod groups;
pub mod inputs;
pub mod layer;
pub mod local;
pub mod marks;
pub mod medium;
pub mod members;
pub mod periodic;
pub mod profile;
pub mod sample;
pub mod screening;
pub mod site;
pub mod source;
pub mod spreading;
pub mod survey;
pub mod unknown;
mod walls;
pub mod wavelet;

use std::sync::Arc;

use crate::mesh::{Boundary, Mesh, Side};
use edition::Edition;
use layer::Layer;
use local::LocalSteps;
use profile::Profile;
use source::{Receiver, Source};
use walls::Wall;
use wavelet::Wavelet;

/// A wave problem, independent of the order and the step. It is checked when a simulation is made from it.
///
/// ```
/// use pml_runtime::{Boundary, Layer, Mesh, Problem, Profile, Receiver, Side, Source, Wavelet};
///
/// let problem = Problem::new(Mesh::rectangle([0.0, 2000.0], [-1000.0, 0.0], [80, 40]))
///     .layer(Layer::default().elements(6))
///     .boundary(Side::YMax, Boundary::Dirichlet)
///     .material("rho", 2200.0)
///     .material("c", Profile::function(|[_, y, _]| 1800.0 - 0.6 * y))
///     .source(Source::new([1000.0, -50.0], Wavelet::ricker(10.0, 0.12)))
///     .receiver(Receiver::new([1500.0, -20.0]));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Problem {
    mesh: Mesh,
    layers: [Layer; 6],
    sides: [Wall; 6],
    curves: Vec<(String, Wall)>,
    materials: Vec<(String, Profile)>,
    regions: Vec<(String, Vec<(String, Profile)>)>,
    parameters: Vec<(String, f64)>,
    initials: Vec<(String, Profile)>,
    sources: Vec<Source>,
    receivers: Vec<Receiver>,
    background: [f64; 3],
    /// Those of other runs in the same medium, which its band of frequencies must cover too.
    later_wavelets: Arc<[Wavelet]>,
    edition: Edition,
    local_steps: Option<LocalSteps>,
    /// The speed along each axis that the default damping suits, if that is not the fastest in the layer.
    layer_speeds: Option<[f64; 3]>,
}

/// Sets the entry of this name, in the place of an earlier one.
fn set<T>(entries: &mut Vec<(String, T)>, name: &str, value: T) {
    entries.retain(|entry| entry.0 != name);
    entries.push((name.into(), value));
}

impl Problem {
    /// A mesh with the default layer on every side, and nothing else yet.
    pub fn new(mesh: Mesh) -> Self {
        Self {
            mesh,
            layers: Default::default(),
            sides: Default::default(),
            curves: Vec::new(),
            materials: Vec::new(),
            regions: Vec::new(),
            parameters: Vec::new(),
            initials: Vec::new(),
            sources: Vec::new(),
            receivers: Vec::new(),
            background: [0.0; 3],
            later_wavelets: Arc::default(),
            edition: Edition::Third,
            local_steps: None,
            layer_speeds: None,
        }
    }

    /// Sets the layer of every side.
    pub fn layer(self, layer: Layer) -> Self {
        Self { layers: std::array::from_fn(|_| layer.clone()), ..self }
    }

    /// Sets the layer of one side.
    pub fn side_layer(mut self, side: Side, layer: Layer) -> Self {
        self.layers[side as usize] = layer;
        self
    }

    /// Sets the condition on a side.
    pub fn boundary(mut self, side: Side, boundary: Boundary) -> Self {
        self.sides[side as usize] = Wall::Plain(boundary);
        self
    }

    /// Sets the condition on every side.
    pub fn boundaries(self, boundary: Boundary) -> Self {
        Self { sides: std::array::from_fn(|_| Wall::Plain(boundary)), ..self }
    }

    /// Sets the condition on a physical curve of a Gmsh mesh, or in 3D a physical surface. It wins over that of the side.
    pub fn curve_boundary(mut self, curve: &str, boundary: Boundary) -> Self {
        set(&mut self.curves, curve, Wall::Plain(boundary));
        self
    }

    /// Puts one of the system's own boundaries, such as `absorbing`, on a side.
    pub fn named_boundary(mut self, side: Side, name: &str) -> Self {
        self.sides[side as usize] = Wall::Named(name.into());
        self
    }

    /// The same on a physical curve of a Gmsh mesh.
    pub fn named_curve_boundary(mut self, curve: &str, name: &str) -> Self {
        set(&mut self.curves, curve, Wall::Named(name.into()));
        self
    }

    /// Gives a material of the scheme's system.
    pub fn material(mut self, name: &str, value: impl Into<Profile>) -> Self {
        set(&mut self.materials, name, value.into());
        self
    }

    /// Overrides a material in a physical surface or volume of a Gmsh mesh.
    pub fn region_material(mut self, region: &str, name: &str, value: impl Into<Profile>) -> Self {
        match self.regions.iter_mut().find(|entry| entry.0 == region) {
            Some(entry) => set(&mut entry.1, name, value.into()),
            None => self.regions.push((region.into(), vec![(name.into(), value.into())])),
        }
        self
    }

    /// Overrides a parameter of the scheme.
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        set(&mut self.parameters, name, value);
        self
    }

    /// Gives a field's value at t = 0. The others start from zero.
    pub fn initial(mut self, field: &str, value: impl Into<Profile>) -> Self {
        set(&mut self.initials, field, value.into());
        self
    }

    /// Adds a point source.
    pub fn source(mut self, source: Source) -> Self {
        self.sources.push(source);
        self
    }

    /// Adds a receiver, which records each of the system's outputs at every level.
    pub fn receiver(mut self, receiver: Receiver) -> Self {
        self.receivers.push(receiver);
        self
    }

    /// Adds constant dampings σx, σy, σz everywhere, so that the whole domain is a corner of a layer.
    pub fn damping_everywhere(self, sigma: [f64; 3]) -> Self {
        Self { background: sigma, ..self }
    }

    /// The system's own boundaries that it uses. One may be listed more than once.
    #[doc(hidden)]
    pub fn boundary_names(&self) -> impl Iterator<Item = &str> {
        let sides = self.sides.iter().zip(&self.layers).take(2 * self.dimension());
        let behind = sides.clone().filter(|(wall, _)| **wall == Wall::default() || !self.curves.is_empty());
        let walls = sides.map(|(wall, _)| wall).chain(behind.map(|(_, layer)| layer.outer_wall()));
        walls.chain(self.curves.iter().map(|(_, wall)| wall)).filter_map(Wall::name)
    }

    /// The same problem with every side open: each of the system's own boundaries gives way to a layer.
    #[doc(hidden)]
    pub fn opened(mut self) -> Self {
        let walls = self.sides.iter_mut().chain(self.curves.iter_mut().map(|(_, wall)| wall));
        walls.filter(|wall| wall.name().is_some()).for_each(|wall| *wall = Wall::default());
        self
    }

    #[doc(hidden)]
    pub fn dimension(&self) -> usize {
        self.mesh.dimension()
    }

    #[doc(hidden)]
    pub fn given_parameters(&self) -> &[(String, f64)] {
        &self.parameters
    }

    #[doc(hidden)]
    pub fn sources(&self) -> &[Source] {
        &self.sources
    }

    #[doc(hidden)]
    pub fn receivers(&self) -> &[Receiver] {
        &self.receivers
    }

    /// The same medium, with other sources and receivers.
    #[doc(hidden)]
    pub fn with_points(&self, sources: Vec<Source>, receivers: Vec<Receiver>) -> Self {
        // A survey has many receivers, and cloning them only to drop them would take as long as the rest.
        Self {
            mesh: self.mesh.clone(),
            layers: self.layers.clone(),
            sides: self.sides.clone(),
            curves: self.curves.clone(),
            materials: self.materials.clone(),
            regions: self.regions.clone(),
            parameters: self.parameters.clone(),
            initials: self.initials.clone(),
            later_wavelets: self.later_wavelets.clone(),
            sources,
            receivers,
            ..*self
        }
    }

    /// The same, in a medium that is to serve for these wavelets too.
    #[doc(hidden)]
    pub fn also_for(self, wavelets: impl Iterator<Item = Wavelet>) -> Self {
        Self { later_wavelets: wavelets.collect(), ..self }
    }

    #[doc(hidden)]
    pub fn with_local_steps(self, local_steps: Option<LocalSteps>) -> Self {
        Self { local_steps, ..self }
    }

    #[doc(hidden)]
    pub fn with_layer_speeds(self, speeds: [f64; 3]) -> Self {
        Self { layer_speeds: Some(speeds), ..self }
    }

    /// The region, if any, and the name of each material that it gives.
    #[doc(hidden)]
    pub fn given_materials(&self) -> impl Iterator<Item = (Option<&str>, &str, &Profile)> {
        let general = self.materials.iter().map(|(name, profile)| (None, name.as_str(), profile));
        let regional = self.regions.iter().flat_map(|(region, own)| {
            own.iter().map(move |(name, profile)| (Some(region.as_str()), name.as_str(), profile))
        });
        general.chain(regional)
    }

    #[doc(hidden)]
    pub fn in_edition(self, edition: Edition) -> Self {
        Self { edition, ..self }
    }

    #[doc(hidden)]
    pub fn edition(&self) -> Edition {
        self.edition
    }

    #[doc(hidden)]
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }
}
