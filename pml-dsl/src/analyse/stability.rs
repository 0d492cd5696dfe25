//! A verdict for each region of a scheme, and the step limit of a uniform medium.

use pml_runtime::internal::wording::{AXES, number, region, suggestion};
use pml_runtime::internal::{Domain, Quadrature, Variable, check_order, material_values, parameters, spectrum};
use pml_runtime::{Boundary, Mesh, Problem};
use rayon::prelude::*;

use super::growth::Medium;
use super::nyquist;
use super::report::{Cure, RegionVerdict, Stability, Verdict};
use super::waves::{Uncovered, Waves};
use crate::algebra::{Atom, Linear, Poly, budget};
use crate::check::derive;
use crate::diagnostic::Error;
use crate::{Scheme, limits};

/// The dampings that are tried along each axis, times the undamped limit, in two and in three dimensions.
pub const DAMPINGS: [&[f64]; 2] = [&[1e-3, 1e-2, 0.1, 0.5, 2.0, 10.0, 100.0, 1e4], &[1e-3, 0.1, 3.0, 1e4]];

/// The order, the medium and the damping at which to analyse a scheme.
///
/// ```
/// let at = pml_dsl::Conditions::new(1).set("h", 0.5).set("sigma_x", 25.0).set("sigma_y", 25.0);
/// let limit = pml_dsl::Scheme::library("A")?.stability(&at)?.dt_limit;
/// assert!((limit.unwrap() - 0.078027).abs() < 1e-6);
/// # Ok::<(), pml_dsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Conditions {
    order: usize,
    values: Vec<(String, f64)>,
}

impl Conditions {
    /// Elements of this order and of size 1, typical materials, and no damping.
    pub fn new(order: usize) -> Self {
        Self { order, values: Vec::new() }
    }

    /// Sets `h` (or `h_x`, `h_y`, `h_z`), `sigma_x`, `sigma_y`, `sigma_z` (or `sigma` for all), a material or a
    /// parameter.
    pub fn set(mut self, name: &str, value: f64) -> Self {
        self.values.retain(|given| given.0 != name);
        self.values.push((name.into(), value));
        self
    }
}

/// [`Conditions`] in a scheme's terms.
struct Setting {
    parameters: Vec<f64>,
    overridden: Vec<(String, f64)>,
    materials: Vec<(String, f64)>,
    sizes: [f64; 3],
    damping: [f64; 3],
}

impl Setting {
    fn new(scheme: &Scheme, conditions: &Conditions) -> Result<Self, Error> {
        let (names, dimension) = (&scheme.checked.names, scheme.checked.dimension);
        check_order(conditions.order).map_err(|error| Error::unplaced(error.to_string()))?;
        let mut setting = Self {
            parameters: Vec::new(),
            overridden: Vec::new(),
            materials: Vec::new(),
            sizes: [1.0; 3],
            damping: [0.0; 3],
        };
        let spellings = |stem: &str| AXES[..dimension].iter().map(|axis| format!("{stem}_{axis}")).collect::<Vec<_>>();
        let mut values = conditions.values.clone();
        values.sort_by_key(|given| given.0.len());
        for (name, value) in values {
            let plain = name.replace("σ_", "σ").replace('σ', "sigma_");
            let axes = |stem: &str| {
                if plain.trim_end_matches('_') == stem {
                    Some(0..dimension)
                } else {
                    spellings(stem).iter().position(|s| *s == plain).map(|a| a..a + 1)
                }
            };
            let fail = |rule: &str| Err(Error::unplaced(format!("`{name}` is {}; it must be {rule}", number(value))));
            match (axes("h"), axes("sigma")) {
                _ if names.parameters.contains(&name) => setting.overridden.push((name, value)),
                _ if names.materials.contains(&name) => setting.materials.push((name, value)),
                (Some(_), _) if !(1e-30..1e30).contains(&value) => return fail("positive and finite"),
                (_, Some(_)) if !(0.0..1e30).contains(&value) => return fail("finite and not negative"),
                (Some(axes), _) => setting.sizes[axes].fill(value),
                (_, Some(axes)) => setting.damping[axes].fill(value),
                _ => {
                    let known: Vec<String> =
                        [vec!["h".into()], spellings("sigma"), names.materials.clone(), names.parameters.clone()]
                            .concat();
                    return Err(Error::unplaced(format!(
                        "there is no `{name}` to set: {}",
                        suggestion(&name, known.iter().map(String::as_str))
                    )));
                }
            }
        }
        setting.parameters = parameters(&scheme.model, &setting.overridden)?;
        Ok(setting)
    }
}

/// Every combination of some values along the axes of a mask.
pub fn combinations(damped: u8, values: impl Fn(usize) -> Vec<f64>) -> Vec<[f64; 3]> {
    let along = |axis: usize| if damped >> axis & 1 == 1 { values(axis) } else { vec![0.0] };
    let (x, y, z) = (along(0), along(1), along(2));
    x.iter()
        .flat_map(|&x| y.iter().map(move |&y| (x, y)))
        .flat_map(|(x, y)| z.iter().map(move |&z| [x, y, z]))
        .collect()
}

/// The verdict for one region, and the weakest damping that shows it.
fn judge(waves: &Waves<'_>, undamped: &Medium, limit: f64, damped: u8) -> Result<(Verdict, Option<Medium>), Uncovered> {
    let time = if limit > 0.0 && limit.is_finite() { limit } else { waves.time_scale(undamped)? };
    let dampings =
        combinations(damped, |_| DAMPINGS[waves.checked.dimension - 2].iter().map(|product| product / time).collect());
    let verdict = |medium: &Medium| {
        let steps = [0.999, 0.6, 0.2].map(|share| share * limit.min(1e6 * time)).into_iter().filter(|&dt| dt > 0.0);
        Ok(match () {
            () if waves.is_hopeless(medium)? => Verdict::Unstable,
            () if steps.map(|dt| waves.is_stable(medium, dt)).collect::<Result<Vec<_>, _>>()?.contains(&false) => {
                Verdict::Restricted
            }
            () => Verdict::Stable,
        })
    };
    let media: Vec<Medium> = dampings.into_iter().map(|damping| Medium { damping, ..undamped.clone() }).collect();
    let verdicts: Vec<Result<Verdict, Uncovered>> = media.par_iter().map(verdict).collect();
    for wanted in [Verdict::Unstable, Verdict::Restricted] {
        let showing = media
            .iter()
            .zip(&verdicts)
            .filter(|pair| matches!(pair.1, Ok(verdict) if *verdict == wanted))
            .map(|pair| pair.0);
        // The example to quote is the one nearest a damping that people use.
        let oddness =
            |medium: &&Medium| medium.damping.iter().filter(|&&s| s > 0.0).map(|s| (s * time).ln().abs()).sum::<f64>();
        if let Some(medium) = showing.min_by(|a, b| oddness(a).total_cmp(&oddness(b))) {
            return Ok((wanted, Some(medium.clone())));
        }
    }
    verdicts.into_iter().try_for_each(|verdict| verdict.map(drop)).map(|()| (Verdict::Stable, None))
}

/// The factor by which plane waves overrate the highest wavenumber, where derivatives along different axes meet
/// in one term. It comes from the true spectrum of a small periodic box.
fn calibration(scheme: &Scheme, setting: &Setting, medium: &Medium, order: usize, limit: f64) -> Option<f64> {
    let pencil =
        nyquist::pencil(&scheme.plan).filter(|pencil| pencil.stiffness.iter().any(|term| term.0[1] != term.1[1]))?;
    let [x, y, z] = setting.sizes.map(|size| [0.0, 4.0 * size]);
    let mesh =
        if scheme.checked.dimension == 2 { Mesh::rectangle(x, y, [4; 2]) } else { Mesh::cuboid(x, y, z, [4; 3]) };
    let mut problem = Problem::new(mesh).boundaries(Boundary::Periodic);
    problem = setting.overridden.iter().fold(problem, |problem, (name, value)| problem.parameter(name, *value));
    problem = setting.materials.iter().fold(problem, |problem, (name, value)| problem.material(name, *value));
    let found =
        spectrum::threshold(&Domain::new(&problem, scheme.model.clone(), order).ok()?, &pencil, usize::MAX / 8).ok()?;
    (medium.highest[0] > 0.0 && (limit / found.dt).is_normal()).then(|| limit / found.dt)
}

/// The limit of a region as a formula, if a factor reaching −1 is what sets it.
fn closed_form(waves: &Waves<'_>, undamped: &Medium, limit: f64, damped: u8, parameters: &[f64]) -> Option<String> {
    let checked = waves.checked;
    let equations: Vec<Linear> =
        checked.equations.iter().map(|e| e.map(|op| op.with_dampings(damped))).collect::<Option<_>>()?;
    let condition =
        nyquist::condition(&equations, &checked.fields).filter(|condition| condition.terms().len() <= 16)?;
    let formula = condition.formula();
    for damping in combinations(damped, |axis| vec![0.3 / limit, (7.0 + axis as f64) / limit]) {
        let medium = Medium { damping, ..undamped.clone() };
        let value = |dt: f64| {
            formula.value(&|variable| match variable {
                Variable::Material(index) => medium.materials[index],
                Variable::Parameter(index) => parameters[index],
                Variable::Damping(axis) => damping[axis],
                Variable::Coordinate(axis) => medium.highest[axis],
                _ => dt,
            })
        };
        let found = waves.limit(&medium).ok()?;
        (value(found * (1.0 - 1e-5)) > 0.0 && value(found * (1.0 + 1e-5)) < 0.0).then_some(())?;
    }
    let square = &(&Poly::one() - &condition) * &(&Poly::raised(Atom::STEP, -2) * &Poly::ratio(4, 1));
    Some(match square.holds(&Atom::STEP) {
        false => format!("Δt < 2 / sqrt({})", checked.names.poly(&square)),
        true => format!("{} > 0", checked.names.poly(&condition)),
    })
}

/// The written equations that the paper's rule would write otherwise, and that matter in the failing regions.
fn cures(scheme: &Scheme, waves: &Waves<'_>, undamped: &Medium, failing: &[u8], parameters: &[f64]) -> Vec<Cure> {
    let checked = &scheme.checked;
    let derived = |field: usize| derive::equation(&checked.system, &checked.fields, field);
    let at_minus_one =
        waves.specialised(&nyquist::alternating(&checked.equations, &checked.fields), 7).unwrap_or_default();
    let differs = |&field: &usize| checked.places[field].is_some() && derived(field) != checked.equations[field];
    let damps = |field: &usize| {
        at_minus_one.get(*field).is_some_and(|e| e.terms().any(|t| (0..3).any(|a| t.1.holds(&Atom::damping(a)))))
    };
    let different: Vec<usize> = (0..checked.fields.len()).filter(differs).collect();
    let heals = |fields: &[usize]| {
        let mut equations = checked.equations.clone();
        fields.iter().for_each(|&field| equations[field] = derived(field));
        let cured = Waves::new(checked, &equations, parameters);
        let stable = |&damped: &u8| {
            cured
                .limit(undamped)
                .and_then(|limit| judge(&cured, undamped, limit, damped))
                .is_ok_and(|found| found.0 == Verdict::Stable)
        };
        !fields.is_empty()
            && crate::check::order::schedule(&equations, &mut checked.fields.clone()).is_ok()
            && failing.iter().all(stable)
    };
    let surviving: Vec<usize> = different.iter().copied().filter(damps).collect();
    let healing = [&surviving, &different].into_iter().find(|fields| heals(fields));
    let blamed = healing.unwrap_or(if surviving.is_empty() { &different } else { &surviving });
    let cure = |&field: &usize| Cure {
        place: checked.places[field].unwrap_or_default(),
        survives: damps(&field),
        equation: healing.map(|_| checked.names.equation(field, &derived(field))),
    };
    blamed.iter().map(cure).collect()
}

pub fn stability(scheme: &Scheme, conditions: &Conditions) -> Result<Stability, Error> {
    let (checked, mut setting) = (&scheme.checked, Setting::new(scheme, conditions)?);
    let accuracy = scheme.accuracy_with(&setting.overridden)?;
    let (materials, guessed) = material_values(&scheme.model, &setting.parameters, &setting.materials)?;
    let typical: Vec<(String, f64)> =
        guessed.iter().map(|&index| (checked.names.materials[index].clone(), materials[index])).collect();
    setting.materials.extend(typical.iter().cloned());
    let (waves, rule) =
        (Waves::new(checked, &checked.equations, &setting.parameters), Quadrature::new(conditions.order));
    let mut medium =
        Medium { materials, damping: [0.0; 3], highest: setting.sizes.map(|size| waves.highest(&rule) / size) };
    let factor =
        waves.limit(&medium).ok().and_then(|limit| calibration(scheme, &setting, &medium, conditions.order, limit));
    medium.highest = medium.highest.map(|highest| highest * factor.unwrap_or(1.0));
    let undamped = waves.limit(&medium);

    let mut masks: Vec<u8> = (0..1 << checked.dimension).collect();
    masks.sort_by_key(|mask| mask.count_ones());
    let verdict = |&damped: &u8| {
        let found = undamped.and_then(|limit| judge(&waves, &medium, limit, damped & checked.damped()));
        let (verdict, witness) = found.unwrap_or((Verdict::Unknown, None));
        let bounded = undamped.ok().filter(|limit| {
            limit.is_normal() && factor.is_none() && matches!(verdict, Verdict::Stable | Verdict::Restricted)
        });
        let formula = bounded.and_then(|limit| {
            budget::within(limits::WORK, || {
                closed_form(&waves, &medium, limit, damped & checked.damped(), &setting.parameters)
            })
        });
        RegionVerdict {
            region: region(damped),
            model_is_unstable: verdict == Verdict::Unstable
                && witness.as_ref().is_some_and(|medium| waves.model_grows(medium).unwrap_or(false)),
            formula: formula.flatten(),
            example: witness.map(|medium| (medium.damping, waves.limit(&medium).unwrap_or(f64::NAN))),
            verdict,
        }
    };
    let regions: Vec<RegionVerdict> = masks.iter().map(verdict).collect();
    let curable = |region: &RegionVerdict| {
        matches!(region.verdict, Verdict::Restricted | Verdict::Unstable) && !region.model_is_unstable
    };
    let failing: Vec<u8> = masks.iter().zip(&regions).filter(|pair| curable(pair.1)).map(|pair| *pair.0).collect();
    let cures =
        if failing.is_empty() { Vec::new() } else { cures(scheme, &waves, &medium, &failing, &setting.parameters) };
    let damped = Medium { damping: setting.damping, ..medium.clone() };
    Ok(Stability {
        dt_limit: waves.limit(&damped).ok(),
        dt_limit_undamped: undamped.ok(),
        order: conditions.order,
        wavenumber: medium.highest[0] * setting.sizes[0],
        waves: waves.count(&medium),
        approximate: factor.is_some() || waves.derivatives() == (true, true),
        advice: cures.iter().map(|cure| cure.render(&scheme.texts)).collect(),
        accuracy,
        regions,
        typical,
    })
}
