//! The limit and the lasting growth of a case, from noise that is stepped on its mesh or on parts of it.

use pml_runtime::Result;
use pml_runtime::internal::program::Program;
use pml_runtime::internal::trial::{Drift, Finding, Neighbourhoods, Patch, Search, Strip, cost_per_point};
use pml_runtime::internal::{Domain, Screening};
use rayon::prelude::*;

use super::frozen::{self, Spot};
use super::{Case, Evidence, LimitKind, StepLimit};
use crate::analyse::uniform::{Look, Time, Uncovered, VIOLENT};

/// About the steps that the search for a limit takes, before it is confirmed.
const SEARCH: usize = 1500;
/// The steps that confirm a limit: the fewest on a patch, the fewest that tell of slow growth, and the most.
pub const BRIEF: usize = 500;
const LONG: usize = 3000;
pub const LONGEST: usize = 20_000;
/// The step at which a scheme with no limit is tried, over the time in which its system's fastest mode changes.
const BEYOND_THE_LEAPFROG: f64 = 10.0;
/// How near the least step that grew must be for a limit to count as sharp.
const SHARP: f64 = 0.005;

/// The trials on one case.
pub struct Trials<'a> {
    pub case: &'a Case<'a>,
    pub screening: &'a Screening,
    /// The scheme's equations as they are written.
    pub program: &'a Program,
    /// About the nanoseconds that they may take.
    pub work: f64,
    /// The step from which on narrow bands may grow. The limit is then where growth turns fast for good.
    pub bands_from: Option<f64>,
}

/// A step that serves so far, and what the trials have shown.
struct Record {
    dt: f64,
    /// The least step that was seen to be too large.
    ceiling: f64,
    at: Vec<f64>,
    drift: Option<Drift>,
}

impl Record {
    fn lower(&mut self, dt: f64, at: &[f64]) {
        if dt < self.dt {
            self.dt = dt;
            self.at = at.into();
        }
    }

    /// Takes in what a patch showed. Its limit may be too high by the share `margin`.
    fn add(&mut self, finding: Finding, margin: f64) {
        if let Some(ceiling) = &finding.ceiling {
            self.ceiling = self.ceiling.min(ceiling.dt);
            self.lower(finding.dt * (1.0 - margin), &ceiling.at);
        }
        self.drift = self.drift.take().into_iter().chain(finding.drift).max_by(|a, b| a.rate.total_cmp(&b.rate));
    }
}

/// The frozen medium that has the lowest limit.
struct Strictest<'a> {
    spot: &'a Spot,
    dt: f64,
}

impl Trials<'_> {
    fn domain(&self) -> &Domain {
        self.case.domain
    }

    /// How many points times steps some work pays for.
    fn affordable(&self, work: f64) -> usize {
        (work / cost_per_point(&self.domain().model, self.domain().rule.order())) as usize
    }

    fn strictest<'s>(&self, spots: &'s [Spot]) -> Result<Strictest<'s>, Uncovered> {
        let mut strictest = Strictest { spot: &spots[0], dt: f64::INFINITY };
        for spot in spots {
            let waves = self.case.waves(spot);
            if spot.is_at_the_back && waves.is_hopeless(&spot.medium, Look::Close)? {
                continue;
            }
            if strictest.dt.is_infinite()
                || !waves.is_stable(&spot.medium, Time::Step(0.999 * strictest.dt), Look::Quick)?
            {
                let dt = waves.limit(&spot.medium)?;
                if dt < strictest.dt && !(dt == 0.0 && spot.is_at_the_back) {
                    strictest = Strictest { spot, dt };
                }
            }
            if strictest.dt == 0.0 {
                break;
            }
        }
        Ok(strictest)
    }

    /// The surroundings of the elements that are likeliest to set the step, and the first that there was no room for.
    fn neighbourhoods<'d>(&self, domain: &'d Domain, most_points: usize) -> (Neighbourhoods<'d>, Option<usize>) {
        let mut around = Neighbourhoods::new(domain);
        let stiffest = &self.screening.stiffest;
        for element in self.suspects() {
            around.add(element, most_points);
        }
        // In a uniform medium, elements of one stiffness are alike.
        let is_new = |&rank: &usize| {
            !domain.is_homogeneous() || stiffest[rank].stiffness < stiffest[rank - 1].stiffness * (1.0 - 1e-9)
        };
        let left_out =
            (1..stiffest.len()).filter(is_new).find(|&rank| !around.add(stiffest[rank].element, most_points));
        (around, left_out)
    }

    /// A step under which no narrow or faint band of growth lies; `None` if the scheme has no such band.
    ///
    /// Trials can step over a band, but they do find where growth turns violent. Without damping the onset is at a
    /// fixed share of that step on any mesh, and plane waves give the share.
    fn under_any_band(&self, spot: &Spot, patch: &Patch<'_>) -> Option<f64> {
        let undamped = spot.medium.undamped();
        let onset = self.case.waves(spot).limit(&undamped).ok().filter(|limit| limit.is_normal())?;
        let violent = self.case.waves(spot).step_of_growth(&undamped, onset, VIOLENT).ok()?;
        (violent > 1.2 * onset)
            .then(|| Search::new(patch, self.program).step_of_growth(violent, VIOLENT) * onset / violent)
    }

    /// Finds and confirms the limit of a patch. It need not search above the step of the record.
    fn search(&self, patch: &Patch<'_>, record: &Record, guess: f64, work: f64) -> Finding {
        let mut search = Search::new(patch, self.program);
        let mut steps = self.affordable(work) / patch.points();
        let mut dt = record.dt;
        if dt.is_infinite() {
            dt = search.explore(guess);
            steps = steps.saturating_sub(SEARCH);
        }
        self.confirm(search, dt, steps.clamp(BRIEF, LONGEST))
    }

    /// A long trial at a step would tell nothing of its neighbours if it lay among bands, so it is made under those.
    fn confirm(&self, search: Search<'_>, dt: f64, steps: usize) -> Finding {
        let Some(under) = self.bands_from.filter(|&under| under < dt) else { return search.confirm(dt, steps) };
        let finding = search.confirm(under, steps);
        if finding.dt < under { finding } else { Finding { dt, ..finding } }
    }

    fn on_whole_mesh(&self, record: &mut Record, strictest: &Strictest<'_>) -> Result<()> {
        if record.dt.is_infinite() {
            let undamped = self.domain().undamped();
            record.lower(
                self.under_any_band(strictest.spot, &Patch::whole(&undamped)?).unwrap_or(f64::INFINITY),
                &strictest.spot.at,
            );
        }
        let finding = self.search(&Patch::whole(self.domain())?, record, strictest.dt, self.work);
        record.add(finding, 0.0);
        Ok(())
    }

    fn on_neighbourhoods(&self, record: &mut Record, strictest: &Strictest<'_>, work: f64) -> Result<()> {
        let most_points = self.affordable(work) / (SEARCH + BRIEF);
        let undamped = self.domain().undamped();
        let (around, _) = self.neighbourhoods(&undamped, most_points / 2);
        let under_band = self.under_any_band(strictest.spot, &around.patch()?);
        record.lower(under_band.unwrap_or(f64::INFINITY) * (1.0 - around.margin()), &strictest.spot.at);

        let (around, left_out) = self.neighbourhoods(self.domain(), most_points);
        let mut finding = self.search(&around.patch()?, record, strictest.dt, work);
        // A cut through the layer guides waves that the case does not have.
        if self.domain().has_damping() {
            finding.drift = None;
        }
        record.add(finding, around.margin());
        if let Some(rank) = left_out {
            self.bound_the_rest(record, rank)?;
        }
        Ok(())
    }

    /// Lowers the step to what the elements that no patch held are sure to allow. `rank` is that of the stiffest.
    fn bound_the_rest(&self, record: &mut Record, rank: usize) -> Result<()> {
        let stiff = self.screening.stiffest[rank];
        let spots = frozen::in_elements(self.domain(), self.case.waves, [stiff.element])?;
        let frozen_stiffness = self.domain().stiffness(&self.domain().sample(&[stiff.element])?).peak();
        if let Ok(limit) = self.case.waves(&spots[0]).limit(&spots[0].medium.undamped()) {
            // A patch's own limit is a likelier guide than a bound that is far under it.
            let bound = limit * (frozen_stiffness / stiff.stiffness).sqrt();
            record.lower(bound.max(0.95 * record.dt), &spots[0].at);
        }
        Ok(())
    }

    /// Steps each side of the layer. Returns whether that was affordable.
    fn on_strips(&self, record: &mut Record, work: f64) -> Result<bool> {
        let domain = self.domain();
        let mut strips = Strip::all(domain);
        if domain.is_homogeneous() {
            strips.dedup_by(|a, b| a.faces(b, domain));
        }
        if strips.is_empty() {
            return Ok(!domain.has_damping());
        }
        // Strips are stepped side by side, and there are at least two cores to count on.
        let affordable = self.affordable(work) / strips.len().div_ceil(2);
        strips.iter_mut().for_each(|strip| strip.shorten(domain, affordable / (2 * LONG)));
        if strips.iter().any(|strip| strip.points(domain) * LONG > 3 * affordable) {
            return Ok(false);
        }
        let try_one = |strip: &Strip| {
            let patch = strip.patch(domain)?;
            let steps = (affordable / patch.points()).clamp(LONG, LONGEST);
            Ok(self.confirm(Search::new(&patch, self.program), record.dt, steps))
        };
        for finding in strips.par_iter().map(try_one).collect::<Result<Vec<Finding>>>()? {
            record.add(finding, 0.0);
        }
        Ok(true)
    }

    /// The rate at which the elements' own waves grow in a frozen medium.
    fn rate_of_elements(&self, spot: &Spot, dt: f64) -> f64 {
        if self.case.waves(spot).coupling.is_plane() {
            return 0.0;
        }
        let limit = self.case.waves(spot).limit(&spot.medium).map_or(dt, |limit| dt.min(0.8 * limit));
        let behaviour = spot.elements(self.domain(), self.case.waves).behaviour(&spot.medium, limit);
        behaviour.map_or(0.0, |behaviour| behaviour.rate)
    }

    /// The frozen medium of a side that is nearest to a point, with a fifth of its greatest damping if it has that.
    fn side_near(&self, at: &[f64]) -> Option<&Spot> {
        let distance = |spot: &Spot| spot.at.iter().zip(at).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        let strongest = self.domain().peak_damping;
        let oddness = |spot: &Spot| (spot.medium.damping.iter().sum::<f64>() / (0.2 * strongest)).ln().abs();
        let damped = self.case.spots.iter().filter(|spot| spot.medium.damped() != 0);
        damped.min_by(|a, b| {
            let by_axes = a.medium.damped().count_ones().cmp(&b.medium.damped().count_ones());
            by_axes.then(distance(a).total_cmp(&distance(b))).then(oddness(a).total_cmp(&oddness(b)))
        })
    }

    /// For a layer that is too dear to step, takes frozen media in its place.
    fn on_frozen_layer(&self, record: &mut Record, strictest: Option<&Strictest<'_>>) {
        if let Some(strictest) = strictest.filter(|strictest| strictest.spot.medium.damped() != 0) {
            record.lower(strictest.dt, &strictest.spot.at);
        }
        if let Some(side) = self.side_near(&record.at) {
            let rate = self.rate_of_elements(side, record.dt);
            record.drift = (rate > 0.0).then(|| Drift { rate, at: side.at.clone() });
        }
    }

    fn conclude(&self, record: Record, by_eigenvalue: Option<StepLimit>, evidence: Evidence) -> StepLimit {
        let Record { dt, ceiling, at, drift } = record;
        let bands_from = self.bands_from.filter(|&under| under < dt);
        let kind = match evidence {
            _ if dt == 0.0 => LimitKind::UnstableScheme,
            Evidence::Stepping if ceiling.is_finite() && ceiling <= dt * (1.0 + SHARP) && bands_from.is_none() => {
                LimitKind::Sharp
            }
            _ => LimitKind::Bound,
        };
        let by_trials = || StepLimit {
            evidence,
            bands_from,
            ceiling: if ceiling.is_finite() && dt > 0.0 { ceiling } else { dt },
            ..self.case.limit(dt, kind, &at)
        };
        let mut limit = by_eigenvalue.filter(|limit| limit.safe_step() <= dt).unwrap_or_else(by_trials);
        limit.is_from_trials = true;
        if let Some(Drift { rate, at }) = drift {
            limit.note_growth(self.case.scheme, self.domain(), rate, at);
        }
        limit
    }

    /// The elements that are likeliest to set the step. In an implicit scheme any material may make one explicit.
    fn suspects(&self) -> impl Iterator<Item = usize> {
        let Screening { stiffest, of_each_kind, extremes, .. } = self.screening;
        let extremes = if self.domain().model.solves.is_empty() { &[] } else { &extremes[..] };
        let stiffest = stiffest.iter().take(1).map(|stiff| stiff.element);
        stiffest.chain(of_each_kind.iter().copied()).chain(extremes.iter().map(|extreme| extreme.element))
    }

    /// Where no step is too long for plane waves, tries a long one on the real mesh and its layer.
    fn without_a_limit(&self, mut record: Record, spot: &Spot) -> Result<StepLimit> {
        let domain = self.domain();
        let tried = BEYOND_THE_LEAPFROG * self.case.waves(spot).time_scale(&spot.medium.undamped()).unwrap_or(1.0);
        record.dt = tried;
        let points = domain.cells.count() * domain.rule.points(domain.model.dimension);
        let mut evidence = Evidence::Patches;
        if points * BRIEF <= self.affordable(self.work) {
            evidence = Evidence::Stepping;
            let finding = self.search(&Patch::whole(domain)?, &record, tried, self.work);
            record.add(finding, 0.0);
        } else if !self.on_strips(&mut record, self.work)? {
            self.on_frozen_layer(&mut record, None);
        }
        if record.dt == tried {
            record.dt = f64::INFINITY;
        }
        Ok(self.conclude(record, None, evidence))
    }

    /// The limit. One that an eigenvalue problem gave stands, unless the trials refute it.
    pub fn limit(&self, by_eigenvalue: Option<StepLimit>) -> Result<Result<StepLimit, Uncovered>> {
        let domain = self.domain();
        let spots = frozen::in_elements(domain, self.case.waves, self.suspects())?;
        let mut record = Record { dt: f64::INFINITY, ceiling: f64::INFINITY, at: spots[0].at.clone(), drift: None };
        let strictest = match &by_eigenvalue {
            Some(limit) => {
                // At the eigenvalue's own step one mode is on the brink.
                record.lower(0.995 * limit.dt, &limit.at);
                Strictest { spot: &spots[0], dt: limit.dt }
            }
            None => match self.strictest(&spots) {
                Ok(strictest) => strictest,
                Err(uncovered) => return Ok(Err(uncovered)),
            },
        };
        if strictest.dt == 0.0 {
            return Ok(Ok(self.case.limit(0.0, LimitKind::UnstableScheme, &strictest.spot.at)));
        }
        if strictest.dt.is_infinite() {
            return self.without_a_limit(record, strictest.spot).map(Ok);
        }

        let points = domain.cells.count() * domain.rule.points(domain.model.dimension);
        let needed = if domain.has_damping() { SEARCH + 2 * LONG } else { SEARCH + BRIEF };
        if points * needed <= self.affordable(self.work) {
            self.on_whole_mesh(&mut record, &strictest)?;
            return Ok(Ok(self.conclude(record, by_eigenvalue, Evidence::Stepping)));
        }
        let mut work = self.work;
        if by_eigenvalue.is_none() {
            work /= if domain.has_damping() { 2.0 } else { 1.0 };
            self.on_neighbourhoods(&mut record, &strictest, work)?;
        }
        if record.dt.is_normal() && !self.on_strips(&mut record, work)? {
            self.on_frozen_layer(&mut record, by_eigenvalue.is_none().then_some(&strictest));
        }
        Ok(Ok(self.conclude(record, by_eigenvalue, Evidence::Patches)))
    }
}
