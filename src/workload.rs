//! A box that a scheme can be timed on for any number of steps.

use pml_dsl::Scheme;
use pml_dsl::internal::{Effort, operations, tables, words};
use pml_runtime::internal::program::Zone;
use pml_runtime::internal::{Domain, Ranks, material_values, parameters, separates};
use pml_runtime::{Boundary, Mesh, Precision, Problem, Profile, Simulation, Source, Wavelet};
use serde::Serialize;

use crate::case::Case;
use crate::error::{Error, ErrorKind, Result};
use crate::events::Reporter;
use crate::kernels::{self, Backend};

/// The step, as a share of the time that a wave takes between the two closest nodes. So little happens in a
/// benchmark that nothing decays to zero, and even an unstable scheme can be timed.
const COURANT: f64 = 1e-5;
/// A box of so many nodes has the limit of any larger one.
const FOR_A_LIMIT: usize = 10_000;

/// What the box is filled with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filling {
    /// An interior in the default layer.
    Whole,
    /// One region throughout, with damping along so many axes.
    Damped(usize),
}

/// What is to be timed.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Workload {
    pub order: usize,
    pub precision: Precision,
    pub filling: Filling,
    /// About how many the box has, without a layer around it.
    pub nodes: usize,
}

/// Elements of size 1 and of typical materials, with a field that is nowhere zero if the scheme can start from one.
fn uniform_box(scheme: &Scheme, elements: usize) -> Result<Problem> {
    let model = scheme.model();
    let side = [0.0, elements as f64];
    let mut problem = Problem::new(match scheme.dimension() {
        2 => Mesh::rectangle(side, side, [elements; 2]),
        _ => Mesh::cuboid(side, side, side, [elements; 3]),
    });
    let (values, typical) = material_values(model, &parameters(model, &[])?, &[])?;
    for index in typical {
        problem = problem.material(&model.materials[index].name, values[index]);
    }
    // Typical materials put the whole mesh in one member, and each is started so that this one is.
    let wavy = Profile::function(|[x, y, z]| 2.0 + (x + 2.0 * y + z).sin());
    let starters = model.starters();
    Ok(match starters.first() {
        Some(_) => starters.iter().fold(problem, |problem, initial| problem.initial(&initial.name, wavy.clone())),
        None if model.sources.is_empty() => problem,
        None => problem.source(Source::new(vec![0.4 * side[1]; scheme.dimension()], Wavelet::function(|_| 1.0))),
    })
}

/// What a scheme takes in a workload, beside its time.
#[derive(Serialize)]
#[allow(missing_docs)]
pub struct Costs {
    /// The step limit, in the time that the fastest wave takes to cross an element.
    pub dt_limit: f64,
    /// In the region that fills the box, or in its interior.
    pub words_per_node: f64,
    pub operations_per_node: f64,
    pub tables: usize,
}

impl Workload {
    /// The case with about so many nodes, and the speed of its fastest wave.
    fn case(&self, scheme: &Scheme, nodes: usize) -> Result<(Case, f64)> {
        let across = (nodes as f64).powf(1.0 / scheme.dimension() as f64) / self.order as f64;
        let mut problem = uniform_box(scheme, (across.round() as usize).max(1))?;
        let speed = Domain::new(&problem, scheme.model().clone(), self.order)?.layer_speed(0)?;
        let speed = if speed.is_normal() { speed } else { 1.0 };
        if let Filling::Damped(axes) = self.filling {
            let sigma = [0, 1, 2].map(|axis| if axis < axes { 0.1 * speed } else { 0.0 });
            problem = problem.boundaries(Boundary::Dirichlet).damping_everywhere(sigma);
        }
        Ok((Case::new(scheme.clone(), self.order, problem).precision(self.precision), speed))
    }

    /// Those of a scheme.
    pub fn costs(&self, scheme: &Scheme) -> Result<Costs> {
        let (case, speed) = self.case(scheme, self.nodes.min(FOR_A_LIMIT))?;
        let domain = case.domain()?;
        let program = scheme.program(self.order, domain.geometry())?;
        let axes = if let Filling::Damped(axes) = self.filling { axes } else { 0 };
        let dampings = Zone::damped(((1 << axes) - 1) & domain.model.damped);
        let missing = || Error::new(ErrorKind::Internal, "the program lacks a region, which is a fault in pml");
        let region = program.region_for(dampings, separates(&domain, &program)).ok_or_else(missing)?;
        Ok(Costs {
            dt_limit: speed * scheme.limit_of(&domain, Effort::QUICK)?.dt,
            words_per_node: words(&program, region),
            operations_per_node: operations(&program, region),
            tables: tables(&program, region),
        })
    }

    /// A simulation on one thread of generated kernels.
    pub fn simulation(&self, scheme: &Scheme, reporter: &mut Reporter<'_>) -> Result<Simulation> {
        let (case, speed) = self.case(scheme, self.nodes)?;
        let domain = case.domain()?;
        let obtained = kernels::obtain(&case, &domain, Backend::Compiled, Ranks::ALONE, reporter)?;
        if obtained.backend != Backend::Compiled {
            return Err(Error::new(ErrorKind::System, "there are no generated kernels to time"));
        }
        let dt = COURANT / (speed * self.order.pow(2) as f64);
        Ok(Simulation::on(domain, &obtained.kernels, dt, 1, Ranks::ALONE)?)
    }
}
