//! What can be known of a case before it runs: its verdicts and its step limit.

use pml_dsl::internal::{Effort, Order, Setting};
use pml_dsl::{RegionVerdict, Stability, StepLimit};
use pml_runtime::Simulation;
use pml_runtime::internal::{Domain, Ranks, measured_limit};
use serde_json::{Map, Value, json};

use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;
use crate::kernels::{self, Backend};
use crate::rehearsal::{self, Rehearsal};
use crate::run::briefing;
use crate::schedule::Schedule;
use crate::{growth, schedule};

/// The nanoseconds that a scan for bands may take. They are counted, not timed.
const SCAN: f64 = 8e9;

/// Tries a limit that is not proven on the whole mesh, for the length of the case's run if it has one.
fn rehearse<'a>(
    case: &'a Case,
    domain: &'a Domain,
    limit: &mut StepLimit,
    reporter: &mut Reporter<'_>,
) -> Result<Option<Rehearsal<'a>>> {
    if !limit.safe_step().is_normal() {
        return Ok(None);
    }
    let steps = Schedule::new(case, None, limit.safe_step()).map_or(0, |schedule| schedule.steps);
    let length = |steps: usize| rehearsal::length(case, domain, limit, steps, 2.0 * rehearsal::WORK);
    // A scan needs the kernels, however long the run is.
    let Some(steps) = length(steps).or_else(|| length(0)) else { return Ok(None) };
    let kernels = kernels::obtain(case, domain, Backend::Compiled, Ranks::ALONE, reporter)?.kernels;
    let rehearsal = Rehearsal { case, domain, kernels, threads: rayon::current_num_threads(), steps };
    rehearsal.try_step(limit, limit.safe_step())?;
    Ok(Some(rehearsal))
}

impl Case {
    /// The scheme's order of accuracy, and a verdict for each region, for the materials at one point of the layer.
    pub fn check(&self) -> Result<Stability> {
        Ok(schedule::stability(self, &self.domain()?)?)
    }

    /// The largest stable step on its mesh, with its materials, layer and boundaries.
    pub fn limit(&self) -> Result<StepLimit> {
        let domain = self.domain_that_fits()?;
        let mut limit = schedule::limit_at(self, &domain, Effort::THOROUGH)?;
        rehearse(self, &domain, &mut limit, &mut Reporter::silent())?;
        Ok(limit)
    }

    pub(crate) fn domain_that_fits(&self) -> Result<Domain> {
        let domain = self.domain()?;
        self.placed(Simulation::could_fit(&domain, Ranks::ALONE))?;
        Ok(domain)
    }
}

/// What `pml limit` reports.
pub struct Limits {
    /// The limit of the case.
    pub damped: StepLimit,
    /// The limit without its damping.
    pub undamped: StepLimit,
    /// The bands under the limit in which steps were seen to grow.
    pub unstable_steps: Vec<[f64; 2]>,
    /// The limit that stepping finds, once it has been measured.
    pub measured: Option<f64>,
    domain: Domain,
}

impl Limits {
    /// Works out both limits, and warns of growth that no step cures.
    pub fn of(case: &Case, reporter: &mut Reporter<'_>) -> Result<Self> {
        case.report_remarks(reporter);
        let domain = case.domain_that_fits()?;
        let limit_of = |domain: &Domain| schedule::limit_at(case, domain, Effort::THOROUGH);
        let (damped, undamped) =
            rayon::join(|| limit_of(&domain), || domain.has_damping().then(|| limit_of(&domain.undamped())));
        let mut damped = damped?;
        let undamped = undamped.transpose()?;
        let rehearsal = rehearse(case, &domain, &mut damped, reporter)?;
        let undamped = undamped.unwrap_or_else(|| damped.clone());
        let unstable_steps = rehearsal.as_ref().map_or(Ok(Vec::new()), |own| own.bands(&damped, SCAN))?;
        let witness = rehearsal.as_ref().filter(|own| own.is_long()).map(|own| (own, damped.safe_step()));
        if let Some(warning) = growth::warning(case, &damped, &domain, None, witness) {
            reporter.warn(warning);
        } else if let Some(remedy) = schedule::remedy_for_model(case, &domain, &damped) {
            reporter.warn(format!("{damped}. To avoid it, {remedy}"));
        }
        briefing::local_steps(case, &domain, &damped, reporter)?;
        briefing::warn_of_bad_cells(case, &domain, &damped, reporter)?;
        Ok(Self { damped, undamped, unstable_steps, measured: None, domain })
    }

    /// Finds the limit again, by stepping noise on the generated kernels.
    pub fn measure(&mut self, case: &Case, threads: usize, reporter: &mut Reporter<'_>) -> Result<()> {
        let guesses = [self.damped.dt, self.undamped.dt, case.dt.unwrap_or(0.0)];
        let guess = guesses.into_iter().find(|dt| dt.is_normal()).unwrap_or(1.0);
        let allowed_growth = if self.damped.dt > 0.0 { self.damped.growth_rate } else { 0.0 };
        let kernels = kernels::obtain(case, &self.domain, Backend::Compiled, Ranks::ALONE, reporter)?.kernels;
        self.measured = Some(case.placed(measured_limit(&self.domain, &kernels, guess, allowed_growth, threads))?);
        Ok(())
    }

    /// As `pml limit --json` prints them.
    pub fn json(&self) -> Value {
        let mut all = json!({
            "dt_limit": self.damped.dt,
            "dt_limit_undamped": self.undamped.dt,
            "kind": schedule::kind(&self.damped),
            "evidence": schedule::evidence(&self.damped),
            "growth_rate": self.damped.growth_rate,
            "unstable_steps": self.unstable_steps,
            "bands_from": self.damped.bands_from,
            "place": self.damped.place,
            "at": self.damped.at,
        });
        if let Some(measured) = self.measured {
            all["dt_measured"] = measured.into();
        }
        all
    }
}

fn order_json(own: &Order) -> Value {
    let (setting, boundary) = match &own.setting {
        Setting::FreeWaves => ("free_waves", None),
        Setting::Source => ("source", None),
        Setting::VaryingMedium => ("varying_medium", None),
        Setting::Layer => ("layer", None),
        Setting::Boundary(name) => ("boundary", Some(name)),
        Setting::Trace => ("trace", None),
    };
    json!({ "setting": setting, "boundary": boundary, "order": own.order, "limited_by": own.limited_by })
}

/// A scheme's verdicts as `pml check --json` prints them. The limits mean something only if values were given.
pub fn check_json(name: &str, stability: &Stability, has_values: bool) -> Value {
    let by_region = |value: fn(&RegionVerdict) -> Option<String>| -> Map<String, Value> {
        let regions = stability.regions.iter();
        regions.filter_map(|region| Some((region.region.clone(), value(region)?.into()))).collect()
    };
    let unstable_models = stability.regions.iter().filter(|region| region.model_is_unstable);
    let typical = stability.typical.iter().map(|(name, value)| (name.clone(), json!(value)));
    let mut all = json!({
        "scheme": name,
        "accuracy": stability.accuracy,
        "accuracy_interior": stability.accuracy_interior,
        "regions": by_region(|region| Some(region.verdict.to_string())),
        "causes": by_region(|region| region.cause.map(|cause| cause.to_string())),
        "orders": stability.orders.iter().map(order_json).collect::<Vec<_>>(),
        "false_waves": stability.false_waves,
        "matched": stability.matched,
        "formulas": by_region(|region| region.formula.clone()),
        "unstable_model": unstable_models.map(|region| &region.region).collect::<Vec<_>>(),
        "typical": typical.collect::<Map<_, _>>(),
    });
    if has_values {
        all["dt_limit"] = json!(stability.dt_limit);
        all["dt_limit_undamped"] = json!(stability.dt_limit_undamped);
        all["growth_rate"] = json!(stability.growth_rate);
        all["growth_law"] = json!(stability.growth_law.map(|law| json!({ "factor": law.factor, "power": law.power })));
    }
    all
}
