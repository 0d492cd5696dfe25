//! The gradient of a misfit of a case's traces, summed over its shots.

use std::collections::BTreeMap;
use std::sync::Arc;

use pml_runtime::internal::wording::list;
use pml_runtime::internal::{Budget, Compiled, Impulse, Inquiry, Reversal, Unknown};
use pml_runtime::{Traces, Wavelet};

use super::Runner;
use super::memory::amount;
use super::preparation::Prepared;
use super::progress::Progress;
use super::sharing::{Desk, Sharing};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::events::Reporter;
use crate::kernels::{self, Backend};
use crate::output::traces;

const WAVELET: &str = "wavelet";
/// The forward run, its adjoint and the correlations take about so many times the memory of a run.
const COPIES: f64 = 3.0;
/// With room for some checkpoints as well. No more shots run at once than leave that.
const COPIES_WITH_CHECKPOINTS: f64 = 40.0;

/// A misfit of the traces of one shot.
#[derive(Clone, Debug)]
pub struct Misfit {
    value: f64,
    derivative: Vec<f64>,
}

impl Misfit {
    /// Its value, and its derivative by each sample: receiver by receiver, and for each of those output by output.
    pub fn new(value: f64, derivative: Vec<f64>) -> Self {
        Self { value, derivative }
    }

    /// Half the sum of the squared differences. Samples that only one of the two has do not count.
    pub fn least_squares(traces: &Traces, observed: &Traces) -> Self {
        let mut residual = Vec::new();
        for (own, other) in traces.columns().iter().zip(observed.columns()) {
            let end = residual.len() + own.len();
            residual.extend(own.iter().zip(other).map(|(own, other)| own - other));
            residual.resize(end, 0.0);
        }
        Self::new(residual.iter().map(|difference| difference * difference).sum::<f64>() / 2.0, residual)
    }

    /// The derivative by each trace, after refusing one that does not fit them.
    fn by_traces(&self, run: usize, traces: &Traces) -> Result<Vec<Vec<f64>>> {
        let refuse = |cause: String| Err(Error::input(format!("the misfit of shot {} {cause}", run + 1)));
        let samples = traces.samples();
        let expected = traces.columns().len() * samples;
        if self.derivative.len() != expected {
            return refuse(format!(
                "has a derivative of {} values, but the traces have {expected}",
                self.derivative.len()
            ));
        }
        if let Some(index) = self.derivative.iter().position(|value| !value.is_finite()) {
            let outputs = traces.outputs().count();
            let place = [index / samples / outputs, index / samples % outputs, index % samples];
            return refuse(format!("has the derivative {} at {place:?}; it must be finite", self.derivative[index]));
        }
        if !self.value.is_finite() {
            return refuse(format!("is {}; it must be finite", self.value));
        }
        Ok(self.derivative.chunks(samples.max(1)).map(Vec::from).collect())
    }
}

/// The derivatives of a misfit by the values of one material, or of the wavelets.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivative {
    /// That of the values which the case gave. A number has no axes.
    pub shape: Vec<usize>,
    /// With the last axis the fastest.
    pub values: Vec<f64>,
}

/// A misfit and its gradient.
#[derive(Clone, Debug)]
pub struct Gradient {
    value: f64,
    derivatives: Vec<(String, Derivative)>,
    warnings: Vec<String>,
    dt: f64,
}

impl Gradient {
    /// The misfit, summed over the shots.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The derivatives by one of the names that were asked for.
    pub fn get(&self, name: &str) -> Option<&Derivative> {
        self.derivatives.iter().find(|(own, _)| own == name).map(|(_, derivative)| derivative)
    }

    /// Every warning that the runs gave.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The step, which the gradient holds fixed.
    pub fn dt(&self) -> f64 {
        self.dt
    }
}

/// What one shot adds: to each material, and then to each wavelet.
struct Share {
    parts: Vec<Vec<f64>>,
    growth: Option<String>,
    cost: Option<(f64, usize)>,
}

/// The sums over the shots. They are taken in the order of those, so that no bit depends on the threads.
struct Tally<'a, 'r> {
    progress: Progress<'r>,
    misfit: &'a mut dyn FnMut(usize, &Traces) -> Result<Misfit>,
    /// The runs that are not yet in the sums, and the shares of those that wait for an earlier one.
    open: &'a [usize],
    waiting: BTreeMap<usize, Share>,
    values: Vec<f64>,
    sums: Vec<Vec<f64>>,
}

impl Desk<Share> for Tally<'_, '_> {
    fn stepped(&mut self, steps: usize) -> Result<()> {
        self.progress.add(steps)
    }

    fn derivative(&mut self, run: usize, traces: Traces) -> Result<Vec<Vec<f64>>> {
        let misfit = (self.misfit)(run, &traces)?;
        // Ranks that run a shot together all have its misfit.
        self.values[run] = if self.progress.ranks.leads() { misfit.value } else { 0.0 };
        misfit.by_traces(run, &traces)
    }

    fn deliver(&mut self, run: usize, share: Share) -> Result<()> {
        self.waiting.insert(run, share);
        while let Some(share) = self.open.first().and_then(|next| self.waiting.remove(next)) {
            let reporter = &mut self.progress.reporter;
            if let Some((bytes, repeats)) = share.cost.filter(|_| self.sums.is_empty()) {
                let again = ["no step is taken again".into(), "each step is taken twice".into()];
                let again =
                    again.get(repeats).cloned().unwrap_or(format!("steps are taken up to {} times", repeats + 1));
                reporter.fact("gradient", format!("{} for the forward field of a shot; {again}", amount(bytes)));
            }
            if let Some(growth) = share.growth.filter(|growth| !reporter.warnings().contains(growth)) {
                reporter.warn(growth);
            }
            self.sums.resize(share.parts.len(), Vec::new());
            for (sum, part) in self.sums.iter_mut().zip(share.parts) {
                sum.resize(part.len(), 0.0);
                sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
            }
            self.open = &self.open[1..];
        }
        Ok(())
    }
}

/// The work on each shot.
struct Differentiator<'a> {
    prepared: &'a Prepared<'a>,
    sharing: &'a Sharing,
    inquiry: Arc<Inquiry>,
    budget: Budget,
    /// If the gradient is by them: each wavelet, and one that has the samples which it is by.
    wavelets: Vec<(&'a Wavelet, Wavelet)>,
}

/// An error of the runtime, which still has to be placed in the case, or one of the caller.
enum Failure {
    Runtime(pml_runtime::Error),
    Caller(Error),
}

impl From<pml_runtime::Error> for Failure {
    fn from(error: pml_runtime::Error) -> Self {
        Self::Runtime(error)
    }
}

impl Differentiator<'_> {
    fn by_wavelets(&self, run: usize, found: &[(usize, Vec<Impulse>)]) -> Vec<Vec<f64>> {
        let problem = self.prepared.case.problem_of(run);
        let of_wavelet = |(given, sampled): &(&Wavelet, Wavelet)| {
            // Ranks that run a shot together all have these.
            let mut own = found.iter().filter(|_| self.sharing.ranks.leads());
            let own = own.find(|(source, _)| problem.sources()[*source].wavelet().is_same_as(given));
            match (own, self.prepared.removal) {
                (None, _) => sampled.by_samples(&[]),
                (Some((_, impulses)), None) => sampled.by_samples(impulses),
                (Some((_, impulses)), Some(removal)) => sampled.by_samples(&removal.prepare_transposed(impulses)),
            }
        };
        self.wavelets.iter().map(of_wavelet).collect()
    }

    fn share(&self, state: &mut Option<Reversal>, run: usize, desk: &mut dyn Desk<Share>) -> Result<Share, Failure> {
        let Self { prepared, sharing, .. } = self;
        let domain = prepared.domain_of(run).map_err(Failure::Caller)?;
        let reversal = match state {
            Some(reversal) => reversal,
            None => {
                let Sharing { threads, ranks, .. } = **sharing;
                let inquiry = self.inquiry.clone();
                state.insert(Reversal::new(
                    domain.clone(),
                    &prepared.kernels,
                    prepared.schedule.dt,
                    threads,
                    ranks,
                    inquiry,
                    self.budget,
                )?)
            }
        };
        reversal
            .run_forward(&domain, prepared.last_level(), &mut |steps| desk.stepped(steps).map_err(Failure::Caller))?;
        let forward = reversal.simulation();
        let growth = forward.early_growth();
        let traces = prepared.finished(forward, prepared.schedule.steps, false);
        let by_traces = prepared.finished_transposed(forward, desk.derivative(run, traces).map_err(Failure::Caller)?);
        let found = reversal.run_backward(&by_traces, &mut |steps| desk.stepped(steps).map_err(Failure::Caller))?;
        Ok(Share {
            parts: [found.materials, self.by_wavelets(run, &found.wavelets)].concat(),
            growth,
            cost: reversal.cost(),
        })
    }
}

/// The materials among some names, after refusing what a gradient cannot be by.
fn unknowns(case: &Case, names: &[&str]) -> Result<Vec<Unknown>> {
    if names.is_empty() {
        return Err(Error::input(format!("a gradient needs a material to be by, or `{WAVELET}`")));
    }
    if case.receivers.is_empty() {
        return Err(case.origin.whole("a misfit is one of the traces: add a `[[receiver]]`"));
    }
    if names.contains(&WAVELET) && case.wavelets().is_empty() {
        return Err(case.origin.whole("the case has no source, and so no wavelet to take a gradient by"));
    }
    let domain = case.domain_that_fits()?;
    let materials = names.iter().filter(|&&name| name != WAVELET);
    materials.map(|name| case.placed(Unknown::named(&domain, name, &[WAVELET]))).collect()
}

fn inquiry(
    prepared: &Prepared<'_>,
    unknowns: Vec<Unknown>,
    by_wavelets: bool,
    reporter: &mut Reporter<'_>,
) -> Result<Inquiry> {
    let Prepared { case, domain, .. } = prepared;
    let varied: Vec<usize> = unknowns.iter().flat_map(|unknown| unknown.dependants(domain)).collect();
    let adjoint = case.scheme.adjoint(case.order, domain.geometry(), &varied)?;
    let name = format!("the adjoint of {}", case.scheme.name());
    let program = adjoint.program.clone();
    let compiled = match prepared.backend {
        Backend::Compiled => kernels::code_or_interpreted(&name, program, case.precision, prepared.ranks, reporter)?,
        Backend::Interpreted => Compiled::interpreted(program.into(), case.precision)?,
        Backend::Reference => return Err(Error::input("the backend `reference` has no adjoint: choose another")),
    };
    Ok(Inquiry { adjoint, compiled, unknowns, by_wavelets })
}

/// Each wavelet, with its samples. One that has none counts as sampled at the times of the traces.
fn sampled_wavelets<'a>(prepared: &Prepared<'a>) -> Vec<(&'a Wavelet, Wavelet)> {
    let samples = traces::samples(prepared.schedule, prepared.interval) as usize;
    let sampled = |given: &Wavelet| match given.samples().is_empty() {
        true => Wavelet::sampled(0.0, prepared.interval, vec![0.0; samples]),
        false => given.clone(),
    };
    prepared.case.wavelets().into_iter().map(|given| (given, sampled(given))).collect()
}

/// Several wavelets get a row each, as long as the longest.
fn stacked(rows: Vec<Vec<f64>>) -> Derivative {
    let longest = rows.iter().map(Vec::len).max().unwrap_or(0);
    let shape = if rows.len() == 1 { vec![longest] } else { vec![rows.len(), longest] };
    let padded = rows.into_iter().flat_map(|row| row.into_iter().chain(std::iter::repeat(0.0)).take(longest));
    Derivative { shape, values: padded.collect() }
}

impl Runner<'_> {
    /// As `--memory`: the bytes that a gradient may take to keep the forward field. With fewer it takes more steps again.
    ///
    /// By default each shot in hand takes up to 512 MB, or else the least with which no step is taken more than twice.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes as f64), ..self }
    }

    /// The gradient of a misfit by some materials, as `c` or `REGION.c`, and by `wavelet`. It writes no files.
    ///
    /// `misfit` is given the index of each shot and its traces, on the calling thread and in any order. The gradient is
    /// exact for the discrete run, whose step and damping it holds fixed.
    ///
    /// ```
    /// use pml_waves::{Case, Misfit};
    ///
    /// let text = |speed: f64| format!(
    ///     r#"scheme = "B"
    ///        order = 2
    ///        mesh = {{ x = [0, 4], y = [0, 3], h = 0.25 }}
    ///        material = {{ rho = 1, c = {speed} }}
    ///        time = {{ dt = 0.05, end = 4 }}
    ///        source = {{ at = [1, 1], frequency = 0.7 }}
    ///        receiver = {{ at = [2.5, 2] }}"#
    /// );
    /// let observed = Case::parse(&text(1.0), "")?.run()?;
    /// let too_slow = Case::parse(&text(0.95), "")?;
    /// let gradient = too_slow.runner().gradient(&["c"], |shot, traces| {
    ///     Misfit::least_squares(traces, &observed.shots()[shot])
    /// })?;
    /// assert!(gradient.get("c").unwrap().values[0] < 0.0);
    /// # Ok::<(), pml_waves::Error>(())
    /// ```
    pub fn gradient(self, by: &[&str], mut misfit: impl FnMut(usize, &Traces) -> Misfit) -> Result<Gradient> {
        self.try_gradient(by, &mut |run, traces| Ok(misfit(run, traces)))
    }

    /// The same for a misfit that may fail.
    #[doc(hidden)]
    pub fn try_gradient(
        mut self,
        by: &[&str],
        misfit: &mut dyn FnMut(usize, &Traces) -> Result<Misfit>,
    ) -> Result<Gradient> {
        let Self { case, ranks, .. } = self;
        let mut names: Vec<&str> = Vec::new();
        by.iter().for_each(|name| names.extend((!names.contains(name)).then_some(name)));
        let unknowns = ranks.agree(unknowns(case, &names))?;
        let prepared = Prepared::new(case, &self.wishes(None)?, &mut self.reporter)?;
        let inquiry = Arc::new(inquiry(&prepared, unknowns, names.contains(&WAVELET), &mut self.reporter)?);
        self.reporter.fact("gradient", format!("by {}, with the step and the damping held fixed", list(&names)));

        let sharing = Sharing::new(&prepared, (0..case.runs()).collect(), COPIES_WITH_CHECKPOINTS)?;
        let spare = 0.8 * (sharing.spare_bytes - COPIES * prepared.need.of_simulation()).max(0.0);
        let bytes = self.memory.map_or(spare, |all| spare.min(all / sharing.workers as f64));
        let wavelets = if inquiry.by_wavelets { sampled_wavelets(&prepared) } else { Vec::new() };
        let budget = Budget { bytes, is_chosen: self.memory.is_some() };
        let worker = Differentiator { prepared: &prepared, sharing: &sharing, inquiry, budget, wavelets };
        let mut tally = Tally {
            progress: Progress::new(self.reporter, self.cancel, sharing.ranks),
            misfit,
            open: &sharing.runs,
            waiting: BTreeMap::new(),
            values: vec![0.0; case.runs()],
            sums: Vec::new(),
        };
        tally.progress.start(0, 2 * sharing.runs.len() * prepared.last_level());
        ranks.agree(sharing.carry_out(&mut tally, |state, run, desk| match worker.share(state, run, desk) {
            Ok(share) => Ok(share),
            Err(Failure::Runtime(error)) => case.placed_in(run, Err(error)).map_err(|own| prepared.with_advice(own)),
            Err(Failure::Caller(error)) => Err(error),
        }))?;

        let Tally { progress, mut values, mut sums, .. } = tally;
        sums.iter_mut().chain([&mut values]).for_each(|sum| ranks.sum(sum));
        let of_wavelets = sums.split_off(worker.inquiry.unknowns.len());
        let of_material = |(unknown, values): (&Unknown, Vec<f64>)| {
            (unknown.name(&prepared.domain), Derivative { shape: unknown.shape(), values })
        };
        let mut derivatives: Vec<_> = worker.inquiry.unknowns.iter().zip(sums).map(of_material).collect();
        derivatives.extend(worker.inquiry.by_wavelets.then(|| (WAVELET.into(), stacked(of_wavelets))));
        Ok(Gradient {
            value: values.iter().sum(),
            derivatives,
            warnings: progress.reporter.warnings(),
            dt: prepared.schedule.dt,
        })
    }
}
