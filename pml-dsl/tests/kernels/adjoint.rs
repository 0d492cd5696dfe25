//! The proofs of an adjoint and of Born modelling: the dot-product test, and centred differences.

use std::sync::Arc;

use pml_dsl::Scheme;
use pml_runtime::internal::program::Geometry;
use pml_runtime::internal::{Budget, Domain, Impulse, Inquiry, Isa, Ranks, Reversal, Unknown, noise};
use pml_runtime::{Error, Gridded, Kernels, Layer, Precision, Problem, Receiver, Simulation, Source, Wavelet};

use crate::compile::compile;
use crate::{distorted, shapes};

const STEPS: usize = 24;
/// The relative change of a material in a difference.
const STEP: f64 = 1e-3;

fn problems(dimension: usize, geometry: Geometry) -> Vec<Problem> {
    if geometry == Geometry::BOX {
        return shapes(dimension, geometry)[1..=6].to_vec();
    }
    let mesh = Problem::new(distorted(3, 2))
        .source(Source::new([0.9, 0.5], Wavelet::function(|t| (40.0 * t).cos() + 300.0 * t)))
        .receiver(Receiver::new([1.0, 0.8]))
        .receiver(Receiver::new([0.5, 0.3]));
    let layer = Layer::default().elements(2).thickness(0.4).sigma(20.0);
    vec![mesh.clone().layer(layer.clone()), mesh.layer(layer.power(0.0))]
}

/// A material that is a number if it has one value, and on a grid otherwise.
#[derive(Clone)]
struct Material {
    name: &'static str,
    values: Vec<f64>,
}

fn with_materials(problem: &Problem, materials: &[Material]) -> Problem {
    materials.iter().fold(problem.clone(), |problem, Material { name, values }| match values[..] {
        [value] => problem.material(name, value),
        _ => {
            problem.material(name, Gridded::new(values.clone(), &[('y', 2, [1.0, 0.0]), ('x', 3, [0.0, 1.0])]).unwrap())
        }
    })
}

/// The derivatives of the misfit.
struct Sensitivity {
    materials: Vec<Vec<f64>>,
    wavelets: Vec<(usize, Vec<Impulse>)>,
}

struct Trial<'a> {
    scheme: &'a Scheme,
    kernels: Kernels,
    dt: f64,
}

/// The misfit is a sum of the samples, each with this weight.
fn weight(column: usize, sample: usize) -> f64 {
    noise((1000 * column + sample) as u64)
}

impl Trial<'_> {
    fn domain(&self, problem: &Problem) -> Domain {
        Domain::new(problem, self.scheme.model().clone(), self.kernels.order()).unwrap()
    }

    /// Each term of the misfit.
    fn terms(&self, problem: &Problem) -> Vec<f64> {
        self.terms_of(self.domain(problem), &self.kernels)
    }

    fn terms_of(&self, domain: Domain, kernels: &Kernels) -> Vec<f64> {
        let mut simulation = Simulation::on(domain, kernels, self.dt, 1, Ranks::ALONE).unwrap();
        simulation.advance(STEPS + simulation.trace_lag()).unwrap();
        let traces = simulation.traces();
        let weighted = |column: usize, sample: usize| weight(column, sample) * traces.columns()[column][sample];
        (0..traces.columns().len()).flat_map(|column| (0..=STEPS).map(move |sample| weighted(column, sample))).collect()
    }

    fn sensitivity(&self, problem: &Problem, inquiry: &Arc<Inquiry>, bytes: f64) -> (Sensitivity, (f64, usize)) {
        let domain = self.domain(problem);
        let budget = Budget { bytes, is_chosen: true };
        let reversal = Reversal::new(domain.clone(), &self.kernels, self.dt, 1, Ranks::ALONE, inquiry.clone(), budget);
        let mut reversal = reversal.unwrap();
        reversal.run_forward::<Error>(&domain, STEPS, &mut |_| Ok(())).unwrap();
        let columns = 0..reversal.simulation().traces().columns().len();
        let weights: Vec<Vec<f64>> = columns.map(|column| (0..=STEPS).map(|at| weight(column, at)).collect()).collect();
        let found = reversal.run_backward::<Error>(&weights, &mut |_| Ok(())).unwrap();
        let mut materials: Vec<_> =
            inquiry.unknowns.iter().map(|own| vec![0.0; own.shape().iter().product()]).collect();
        found.at_points.add_to_values(&domain, &inquiry.unknowns, &mut materials).unwrap();
        (Sensitivity { materials, wavelets: found.wavelets }, reversal.cost().unwrap())
    }

    fn assert_dot_products(&self, problem: &Problem, found: &Sensitivity, what: &str) {
        let all = self.terms(problem);
        let of_initial_fields = self.terms(&problem.with_points(Vec::new(), problem.receivers().into()));
        let forward = all.iter().sum::<f64>() - of_initial_fields.iter().sum::<f64>();
        let mut backward = 0.0;
        for (source, impulses) in &found.wavelets {
            let wavelet = problem.sources()[*source].wavelet();
            backward += impulses.iter().map(|impulse| impulse.weight * wavelet.at(impulse.time)).sum::<f64>();
        }
        let size = all.iter().map(|term| term * term).sum::<f64>().sqrt();
        assert!(forward != 0.0 && (forward - backward).abs() < 1e-11 * size, "{what}: {forward:e}, {backward:e}");
    }

    /// `tangent` are the kernels for Born modelling by all the materials.
    fn assert_differences(
        &self,
        problem: &Problem,
        materials: &[Material],
        found: &Sensitivity,
        tangent: &Kernels,
        what: &str,
    ) {
        for (index, gradient) in found.materials.iter().enumerate() {
            let values = &materials[index].values;
            let direction: Vec<f64> = (0..).zip(values).map(|(at, value)| value * (0.6 + noise(77 + at))).collect();
            let moved = |step: f64| {
                let mut materials = materials.to_vec();
                materials[index].values.iter_mut().zip(&direction).for_each(|(value, along)| *value += step * along);
                self.terms(&with_materials(problem, &materials))
            };
            // Of fourth order, so that the step can be long enough for round-off not to matter.
            let [far_up, up, down, far_down] = [2.0, 1.0, -1.0, -2.0].map(|steps| moved(steps * STEP));
            let slope = |at: usize| (8.0 * (up[at] - down[at]) - (far_up[at] - far_down[at])) / (12.0 * STEP);
            let slopes: Vec<f64> = (0..up.len()).map(slope).collect();
            let differenced: f64 = slopes.iter().sum();
            let derived: f64 = gradient.iter().zip(&direction).map(|(slope, along)| slope * along).sum();
            let norm = |terms: &[f64]| terms.iter().map(|term| term * term).sum::<f64>().sqrt();
            // The differences have the round-off of the traces, over their step.
            let allowed = 1e-6 * norm(&slopes) + 1e-11 * norm(&up);
            let name = materials[index].name;
            assert!((derived - differenced).abs() < allowed, "{what}, by {name}: {derived:e}, not {differenced:e}");

            let domain = self.domain(&with_materials(problem, materials));
            let unknown = Unknown::named(&domain, name, &[]).unwrap();
            let born = self.terms_of(domain.in_direction(&[(unknown, direction)]), tangent);
            let errors: Vec<f64> = born.iter().zip(&slopes).map(|(born, slope)| born - slope).collect();
            assert!(norm(&errors) < allowed, "{what}, Born by {name}: {:e} of {:e}", norm(&errors), norm(&slopes));
            let sum: f64 = born.iter().sum();
            // Where the traces hardly follow a material, its terms cancel, and leave the round-off of the traces.
            assert!(
                (sum - derived).abs() < 1e-12 * (norm(&born) + norm(&up)),
                "{what}, by {name}: {sum:e}, not {derived:e}"
            );
        }
    }
}

/// On some awkward meshes, by every material. `equip` adds to each problem.
pub fn assert_exact(
    scheme: &Scheme,
    order: usize,
    geometry: Geometry,
    typical: &[(&'static str, f64)],
    equip: impl Fn(Problem) -> Problem,
) {
    let code = |program| compile(program, Isa::best(), Precision::F64);
    let kernels = Kernels::new(scheme.model().clone(), order, vec![code(scheme.program(order, geometry).unwrap())]);
    let trial = Trial { scheme, kernels: kernels.unwrap(), dt: 0.03 / (order as f64 + 1.0).powi(2) };
    for (shape, problem) in problems(scheme.dimension(), geometry).into_iter().map(equip).enumerate() {
        let what = format!("{} at Q{order}, {geometry:?} {shape}", scheme.name());
        let material = |(index, &(name, value)): (usize, &(&'static str, f64))| {
            let count = if (index + shape) % 3 == 2 { 1 } else { 6 };
            Material { name, values: (0..count).map(|at| value * (1.0 + 0.1 * noise(at + 9 * index as u64))).collect() }
        };
        let materials: Vec<Material> = typical.iter().enumerate().map(material).collect();
        let whole = with_materials(&problem, &materials);
        let domain = trial.domain(&whole);
        let unknowns: Vec<Unknown> =
            typical.iter().map(|(name, _)| Unknown::named(&domain, name, &[]).unwrap()).collect();
        let varied: Vec<usize> = unknowns.iter().flat_map(|unknown| unknown.dependants(&domain)).collect();
        let adjoint = scheme.adjoint(order, geometry, &varied).unwrap();
        let inquiry =
            Arc::new(Inquiry { compiled: code(adjoint.program.clone()), adjoint, unknowns, by_wavelets: true });

        let (found, (bytes, repeats)) = trial.sensitivity(&whole, &inquiry, 1e12);
        trial.assert_dot_products(&whole, &found, &what);
        let tangent = vec![code(scheme.tangent(order, geometry, &varied).unwrap())];
        let tangent = Kernels::new(scheme.model().clone(), order, tangent).unwrap();
        trial.assert_differences(&problem, &materials, &found, &tangent, &what);
        let (recomputed, (_, more_repeats)) = trial.sensitivity(&whole, &inquiry, 0.6 * bytes);
        assert!(repeats == 0 && more_repeats > 0 && recomputed.materials == found.materials, "{what}");
    }
}
