//! The gradient of a misfit of a case's traces, summed over its shots. A migration is that of a linear one.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use pml_runtime::Traces;
use pml_runtime::internal::wording::list;
use pml_runtime::internal::{AtPoints, Budget, Domain, Impulse, Inquiry, Reversal, Unknown};

use super::Runner;
use super::memory::amount;
use super::misfit::Misfit;
use super::preparation::{Outset, Prepared};
use super::progress::Progress;
use super::sharing::{Desk, Sharing};
use super::variables::{WAVELET, WaveletRows, unknowns};
use crate::error::{Error, Result};
use crate::events::Reporter;
use crate::kernels;
use crate::output::folder::Folder;
use crate::output::wavefields::Wavefields;

/// The forward run, its adjoint and the correlations take about so many times the memory of a run.
const COPIES: f64 = 5.0;
/// With room for some checkpoints as well. No more shots run at once than leave that.
const COPIES_WITH_CHECKPOINTS: f64 = 40.0;

/// The derivatives of a misfit by the values of one material or initial field, or of the wavelets.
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

/// What is wanted besides a gradient.
#[derive(Default)]
pub struct Extras<'a> {
    /// Whether the illumination is.
    pub illumination: bool,
    /// Where any wavefields go. Without a folder they stay in memory.
    pub folder: Option<&'a Folder>,
}

/// A gradient, and what came with it.
pub struct Findings {
    /// The gradient.
    pub gradient: Gradient,
    /// On the samples of each material and initial field, if it was asked for.
    pub illumination: Vec<(String, Derivative)>,
    /// The forward ones and the adjoint ones, if the case asks for any.
    pub wavefields: Option<[Arc<Wavefields>; 2]>,
    pub(crate) domain: Domain,
    pub(crate) unknowns: Vec<Unknown>,
}

/// What some shots add up to.
#[derive(Default)]
struct Sums {
    at_points: AtPoints,
    /// For each unknown, by each of its values. Those of a material follow from `at_points` in the end.
    unknowns: Vec<Vec<f64>>,
    /// By the row of each wavelet that acts.
    wavelets: BTreeMap<usize, Vec<f64>>,
    illumination: Vec<f64>,
}

fn add(sums: &mut Vec<f64>, parts: Vec<f64>) {
    sums.resize(sums.len().max(parts.len()), 0.0);
    sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
}

impl Sums {
    fn add(&mut self, other: Self) {
        self.at_points.add(other.at_points);
        self.unknowns.iter_mut().zip(other.unknowns).for_each(|(sums, parts)| add(sums, parts));
        other.wavelets.into_iter().for_each(|(row, parts)| add(self.wavelets.entry(row).or_default(), parts));
        add(&mut self.illumination, other.illumination);
    }
}

/// What one shot gives.
struct Share {
    sums: Sums,
    growth: Option<String>,
    cost: Option<(f64, usize)>,
}

/// The sums over the shots. They are taken in the order of those, so that no bit depends on the threads.
struct Tally<'a, 'r> {
    prepared: &'a Prepared<'a>,
    progress: Progress<'r>,
    misfit: &'a mut dyn FnMut(usize, &Traces) -> Result<Misfit>,
    /// The runs that are not yet in the sums, and the shares of those that wait for an earlier one.
    open: &'a [usize],
    waiting: BTreeMap<usize, Share>,
    values: Vec<f64>,
    sums: Sums,
    has_told_the_cost: bool,
}

fn tell_the_cost(bytes: f64, repeats: usize, reporter: &mut Reporter<'_>) {
    let again = match repeats {
        0 => "no step is taken again".into(),
        1 => "each step is taken twice".into(),
        _ => format!("steps are taken up to {} times", repeats + 1),
    };
    reporter.fact("gradient", format!("{} for the forward field of a shot; {again}", amount(bytes)));
}

impl Desk<Share> for Tally<'_, '_> {
    fn stepped(&mut self, steps: usize) -> Result<()> {
        self.progress.add(steps)
    }

    fn derivative(&mut self, run: usize, traces: Traces) -> Result<Vec<Vec<f64>>> {
        let misfit = (self.misfit)(run, &traces)?;
        // Ranks that run a shot together all have its misfit.
        self.values[run] = if self.progress.ranks.leads() { misfit.value } else { 0.0 };
        misfit.by_traces(self.prepared.case.number_of(run), &traces)
    }

    fn deliver(&mut self, run: usize, share: Share) -> Result<()> {
        self.waiting.insert(run, share);
        while let Some(share) = self.open.first().and_then(|next| self.waiting.remove(next)) {
            let reporter = &mut self.progress.reporter;
            if let Some((bytes, repeats)) = share.cost
                && !std::mem::replace(&mut self.has_told_the_cost, true)
            {
                tell_the_cost(bytes, repeats, reporter);
            }
            if let Some(growth) = share.growth.filter(|growth| !reporter.warnings().contains(growth)) {
                reporter.warn(growth);
            }
            self.sums.add(share.sums);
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
    /// If the gradient is by them.
    wavelets: Option<WaveletRows<'a>>,
    wavefields: Option<[Arc<Wavefields>; 2]>,
    is_lit: bool,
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
    fn by_wavelets(&self, run: usize, found: &[(usize, Vec<Impulse>)]) -> BTreeMap<usize, Vec<f64>> {
        // Ranks that run a shot together all have these.
        if !self.sharing.ranks.leads() {
            return BTreeMap::new();
        }
        let Some(wavelets) = &self.wavelets else { return BTreeMap::new() };
        let rows: HashMap<usize, usize> = wavelets.rows.iter().map(|(given, _)| given.identity()).zip(0..).collect();
        let sources = self.prepared.case.sources_of(run);
        let of_wavelet = |(source, impulses): &(usize, Vec<Impulse>)| {
            let row = rows[&sources[*source].wavelet().identity()];
            let (_, sampled) = &wavelets.rows[row];
            match self.prepared.removal {
                None => (row, sampled.by_samples(impulses)),
                Some(removal) => (row, sampled.by_samples(&removal.prepare_transposed(impulses))),
            }
        };
        found.iter().map(of_wavelet).collect()
    }

    fn share(&self, state: &mut Option<Reversal>, run: usize, desk: &mut dyn Desk<Share>) -> Result<Share, Failure> {
        let Self { prepared, sharing, .. } = self;
        let domain = prepared.domain_of(run).map_err(Failure::Caller)?;
        let reversal = match state {
            Some(reversal) => reversal,
            None => {
                let Sharing { threads, ranks, .. } = **sharing;
                let (kernels, dt, inquiry) = (&prepared.kernels, prepared.schedule.dt, self.inquiry.clone());
                state.insert(Reversal::new(domain.clone(), kernels, dt, threads, ranks, inquiry, self.budget)?)
            }
        };
        if let Some(both) = &self.wavefields {
            reversal.film(both.each_ref().map(|wavefields| wavefields.camera(run)));
        }
        if self.is_lit {
            reversal.illuminate();
        }
        reversal
            .run_forward(&domain, prepared.last_level(), &mut |steps| desk.stepped(steps).map_err(Failure::Caller))?;
        let illumination = if self.is_lit { reversal.illumination()? } else { Vec::new() };
        let forward = reversal.simulation();
        let growth = forward.early_growth();
        let traces = prepared.finished(forward, prepared.schedule.steps, false);
        let by_traces = prepared.finished_transposed(forward, desk.derivative(run, traces).map_err(Failure::Caller)?);
        let found = reversal.run_backward(&by_traces, &mut |steps| desk.stepped(steps).map_err(Failure::Caller))?;
        let wavelets = self.by_wavelets(run, &found.wavelets);
        let sums = Sums { at_points: found.at_points, unknowns: found.initials, wavelets, illumination };
        Ok(Share { sums, growth, cost: reversal.cost() })
    }

    /// The derivatives by each name, from the sums of this rank.
    fn derivatives(&self, sums: Sums) -> Result<Vec<(String, Derivative)>> {
        let Prepared { case, domain, ranks, .. } = self.prepared;
        let Sums { at_points, unknowns: mut values, wavelets, .. } = sums;
        let unknowns = &self.inquiry.unknowns;
        ranks.agree(case.placed(at_points.add_to_values(domain, unknowns, &mut values)))?;
        let of_unknown =
            |(unknown, values): (&Unknown, _)| (unknown.name(domain), Derivative { shape: unknown.shape(), values });
        let mut derivatives: Vec<_> = unknowns.iter().zip(values).map(of_unknown).collect();
        if let Some(all) = &self.wavelets {
            let mut values = vec![0.0; all.rows.len() * all.length];
            wavelets.into_iter().for_each(|(row, own)| values[row * all.length..][..own.len()].copy_from_slice(&own));
            derivatives.push((WAVELET.into(), Derivative { shape: all.shape(), values }));
        }
        derivatives.iter_mut().for_each(|(_, derivative)| ranks.sum(&mut derivative.values));
        Ok(derivatives)
    }

    /// The illumination on the samples of each unknown, from this rank's at the points of the elements.
    fn illumination(&self, mut at_points: Vec<f64>) -> Vec<(String, Derivative)> {
        let Prepared { domain, ranks, .. } = self.prepared;
        if !self.is_lit {
            return Vec::new();
        }
        at_points.resize(domain.cells.count() * domain.rule.points(domain.model.dimension), 0.0);
        ranks.sum(&mut at_points);
        let sampled = |own: &Unknown| {
            (own.name(domain), Derivative { shape: own.shape(), values: own.sampled(domain, &at_points) })
        };
        self.inquiry.unknowns.iter().map(sampled).collect()
    }
}

fn inquiry(
    prepared: &Prepared<'_>,
    unknowns: Vec<Unknown>,
    by_wavelets: bool,
    reporter: &mut Reporter<'_>,
) -> Result<Inquiry> {
    let Prepared { case, domain, backend, ranks, .. } = prepared;
    let varied: Vec<usize> = unknowns.iter().flat_map(|unknown| unknown.dependants(domain)).collect();
    let adjoint = case.scheme.adjoint(case.order, domain.geometry(), &varied)?;
    let name = format!("the adjoint of {}", case.scheme.name());
    let compiled = kernels::compiled(&name, adjoint.program.clone(), case, *backend, *ranks, reporter)?;
    Ok(Inquiry { adjoint, compiled, unknowns, by_wavelets })
}

impl Runner<'_> {
    /// As `--memory`: the bytes that a gradient may take to keep the forward field. With fewer it takes more steps again.
    ///
    /// By default each shot in hand takes up to 512 MB, or else the least with which no step is taken more than twice.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes as f64), ..self }
    }

    /// The gradient of a misfit by some materials, as `c` or `REGION.c`, by initial fields, as `initial.P`, and by
    /// `wavelet`. It writes no files.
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
        self,
        by: &[&str],
        misfit: &mut dyn FnMut(usize, &Traces) -> Result<Misfit>,
    ) -> Result<Gradient> {
        Ok(self.findings(by, Extras::default(), misfit)?.gradient)
    }

    /// The same, with more besides.
    #[doc(hidden)]
    pub fn findings(
        mut self,
        by: &[&str],
        extras: Extras<'_>,
        misfit: &mut dyn FnMut(usize, &Traces) -> Result<Misfit>,
    ) -> Result<Findings> {
        let Self { case, ranks, .. } = self;
        let mut names: Vec<&str> = Vec::new();
        by.iter().for_each(|name| names.extend((!names.contains(name)).then_some(name)));
        let wishes = self.wishes(None)?;
        let outset = Outset::new(case, &wishes, &mut self.reporter)?;
        let unknowns = ranks.agree(unknowns(case, &outset.domain, &names))?;
        let prepared = Prepared::after(outset, case, &wishes, &mut self.reporter)?;
        let inquiry = Arc::new(inquiry(&prepared, unknowns, names.contains(&WAVELET), &mut self.reporter)?);
        self.reporter.fact("gradient", format!("by {}, with the step and the damping held fixed", list(&names)));

        let sharing = Sharing::new(&prepared, (0..case.runs()).collect(), COPIES_WITH_CHECKPOINTS)?;
        let spare = 0.8 * (sharing.spare_bytes - COPIES * prepared.need.of_simulation()).max(0.0);
        let bytes = self.memory.map_or(spare, |all| spare.min(all / sharing.workers as f64));
        let worker = Differentiator {
            prepared: &prepared,
            sharing: &sharing,
            budget: Budget { bytes, is_chosen: self.memory.is_some() },
            wavelets: inquiry.by_wavelets.then(|| WaveletRows::new(&prepared)),
            wavefields: Wavefields::of_gradient(&prepared, extras.folder)?,
            is_lit: extras.illumination,
            inquiry,
        };
        let zeros = |unknown: &Unknown| vec![0.0; unknown.shape().iter().product()];
        let mut tally = Tally {
            prepared: &prepared,
            progress: Progress::new(self.reporter, self.cancel, sharing.ranks),
            misfit,
            open: &sharing.runs,
            waiting: BTreeMap::new(),
            values: vec![0.0; case.runs()],
            sums: Sums { unknowns: worker.inquiry.unknowns.iter().map(zeros).collect(), ..Sums::default() },
            has_told_the_cost: false,
        };
        tally.progress.start(0, 2 * sharing.runs.len() * prepared.last_level());
        ranks.agree(sharing.carry_out(&mut tally, |state, run, desk| match worker.share(state, run, desk) {
            Ok(share) => Ok(share),
            Err(Failure::Runtime(error)) => case.placed_in(run, Err(error)).map_err(|own| prepared.with_advice(own)),
            Err(Failure::Caller(error)) => Err(error),
        }))?;

        let Tally { progress, mut values, mut sums, .. } = tally;
        ranks.sum(&mut values);
        let illumination = worker.illumination(std::mem::take(&mut sums.illumination));
        let gradient = Gradient {
            value: values.iter().sum(),
            derivatives: worker.derivatives(sums)?,
            warnings: progress.reporter.warnings(),
            dt: prepared.schedule.dt,
        };
        let (domain, unknowns) = (prepared.domain.clone(), worker.inquiry.unknowns.clone());
        Ok(Findings { gradient, illumination, wavefields: worker.wavefields, domain, unknowns })
    }
}
