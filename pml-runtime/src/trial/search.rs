//! The largest step at which noise stays bounded on a patch, and the growth that no step cures.
//!
//! Short trials find the step at which some mode explodes. Each starts from the last mode that grew, so it shows
//! its answer soon. A long trial then confirms the step, or finds slower growth. Growth that is as fast in time at
//! half the step is a drift: it is noted, and allowed for from then on.

use super::operator::Operator;
use super::patch::Patch;
use super::state::State;
use super::trend::{Reading, Trend};
use crate::kernel::program::Program;

/// The steps of a short trial.
const SHORT: usize = 96;
/// The relative width at which bisection stops.
const WIDTH: f64 = 2e-3;
/// How often the step is halved, and how often a long trial may fail, before no step counts as stable.
const HALVINGS: usize = 14;
const ROUNDS: usize = 8;
/// Growth in a step that is too fast to be taken for a drift.
const VIOLENT: f64 = 0.1;
/// The share of its rate that growth must keep at half the step to be a drift.
const LASTING: f64 = 0.45;
/// Growth up to this many times the drift is put down to it, since another drifting mode may be a little faster.
const ALLOWANCE: f64 = 1.5;

/// A step at which noise was seen to grow.
#[derive(Clone, Debug)]
pub struct Sighting {
    /// The step.
    pub dt: f64,
    /// The rise of the logarithm in a step.
    pub per_step: f64,
    /// Where the mode is largest.
    pub at: Vec<f64>,
}

impl Sighting {
    fn rate(&self) -> f64 {
        self.per_step / self.dt
    }
}

/// Growth that no step cures.
#[derive(Clone, Debug)]
pub struct Drift {
    /// Per unit of time.
    pub rate: f64,
    /// Where the mode is largest.
    pub at: Vec<f64>,
}

/// What the trials on a patch showed.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The step that the long trial confirmed; 0 if it confirmed none.
    pub dt: f64,
    /// The least step that was too large.
    pub ceiling: Option<Sighting>,
    /// The fastest growth that no step cures.
    pub drift: Option<Drift>,
}

/// Trials on one patch.
pub struct Search<'a> {
    patch: &'a Patch<'a>,
    program: &'a Program,
    /// The last state that grew.
    mode: Option<State>,
    ceiling: Option<Sighting>,
    drift: Option<Drift>,
}

/// Replaces a state by its change in a step, of size 1. That removes what stands still, which would hide growth.
fn moving_part(operator: &mut Operator<'_>, state: &State) -> State {
    let mut change = state.clone();
    operator.step(&mut change);
    change.add(-1.0, state);
    let size = operator.size(&change);
    if size.is_normal() {
        change.scale(1.0 / size);
    }
    change
}

/// One trial on its way.
struct Run<'a> {
    operator: Operator<'a>,
    state: State,
    /// The rise of the logarithm in a step that is put down to the drift.
    allowed: f64,
    /// The logarithm of all that the state has been divided by, less the growth that is allowed.
    offset: f64,
    trend: Trend,
}

impl Run<'_> {
    /// Returns whether the state is still finite.
    fn step(&mut self) -> bool {
        crate::interruption::give_way();
        self.operator.step(&mut self.state);
        self.offset -= self.allowed;
        let size = self.operator.size(&self.state);
        self.trend.push(self.offset + size.max(f64::MIN_POSITIVE).ln());
        if size.is_normal() && !(1e-30..1e30).contains(&size) {
            self.state.scale(1.0 / size);
            self.offset += size.ln();
        }
        size.is_finite()
    }
}

impl<'a> Search<'a> {
    /// Before any trial. Each region of the program must store every field.
    pub fn new(patch: &'a Patch<'a>, program: &'a Program) -> Self {
        Self { patch, program, mode: None, ceiling: None, drift: None }
    }

    /// Steps noise, and says how it grows if it does so faster than the drift.
    pub fn trial(&mut self, dt: f64, steps: usize) -> Option<Sighting> {
        let mut run = self.start(dt, steps);
        let per_step = loop {
            if !run.step() {
                break f64::INFINITY;
            }
            match run.trend.read() {
                Reading::Undecided => {}
                Reading::Bounded => return None,
                Reading::Grows(per_step) => break per_step + run.allowed,
            }
        };
        let at = run.operator.largest_at(&run.state);
        if per_step.is_finite() {
            self.mode = Some(run.state);
        }
        Some(Sighting { dt, per_step, at })
    }

    /// Noise, and far more of the last mode that grew.
    fn start(&self, dt: f64, steps: usize) -> Run<'a> {
        let mut operator = Operator::new(self.patch, self.program, dt);
        let mut state = moving_part(&mut operator, &State::noise(self.patch, self.program));
        if let Some(mode) = &self.mode {
            state.add(10.0, &moving_part(&mut operator, mode));
        }
        let allowed = self.drift.as_ref().map_or(0.0, |drift| ALLOWANCE * drift.rate * dt);
        Run { operator, state, allowed, offset: 0.0, trend: Trend::new(steps) }
    }

    /// The steps in which the last mode would rise clearly at a share of the rate that it had.
    fn length_to_see(sighting: &Sighting, share: f64, most: usize) -> usize {
        ((2.0 / (share * sighting.per_step)) as usize).clamp(SHORT, most.max(SHORT))
    }

    /// The rate of the mode that was just sighted, if it goes on growing at half the step.
    fn lasting_rate(&self, sighting: &Sighting, most: usize) -> Option<f64> {
        if sighting.per_step >= VIOLENT {
            return None;
        }
        let half = sighting.dt / 2.0;
        let steps = Self::length_to_see(sighting, 0.5, most);
        let mut run = self.start(half, steps);
        (0..steps).all(|_| run.step()).then_some(())?;
        let rate = (run.trend.slope() + run.allowed) / half;
        (rate > LASTING * sighting.rate()).then(|| (rate + sighting.rate()) / 2.0)
    }

    /// A step just under one at which noise grew; that step itself if the growth was a drift; `None` if all grow.
    fn retreat(&mut self, sighting: Sighting, most: usize) -> Option<f64> {
        let mut too_large: Option<Sighting> = None;
        let mut latest = sighting;
        for _ in 0..HALVINGS {
            if let Some(rate) = self.lasting_rate(&latest, most) {
                self.drift = Some(Drift { rate, at: latest.at });
                return Some(too_large.map_or(latest.dt, |too_large| self.bisect(latest.dt, too_large, most)));
            }
            let half = latest.dt / 2.0;
            let Some(slower) = self.trial(half, SHORT) else { return Some(self.bisect(half, latest, most)) };
            too_large = Some(std::mem::replace(&mut latest, slower));
        }
        self.ceiling = Some(latest);
        None
    }

    fn bisect(&mut self, mut stable: f64, mut unstable: Sighting, most: usize) -> f64 {
        let steps = Self::length_to_see(&unstable, 0.25, most / 4);
        // Where growth is slow its edge is blurred, and trials are long.
        let width = WIDTH * (steps as f64 / SHORT as f64).min(8.0);
        while unstable.dt > stable * (1.0 + width) {
            let middle = (stable * unstable.dt).sqrt();
            match self.trial(middle, steps) {
                Some(sighting) => unstable = sighting,
                None => stable = middle,
            }
        }
        self.ceiling = Some(unstable);
        stable
    }

    /// The step, from near `guess` on, up to which short trials show no growth. It is infinite if none shows any.
    pub fn explore(&mut self, guess: f64) -> f64 {
        let mut dt = 1.1 * guess;
        let mut stride = 1.2;
        while dt < 1e6 * guess {
            if let Some(sighting) = self.trial(dt, SHORT) {
                match self.retreat(sighting, 4 * SHORT) {
                    Some(stable) if stable == dt => {}
                    found => return found.unwrap_or(0.0),
                }
            }
            dt *= stride;
            stride *= 1.1;
        }
        f64::INFINITY
    }

    /// The step at which the fastest mode grows by `per_step`, which must be violent.
    pub fn step_of_growth(&mut self, guess: f64, per_step: f64) -> f64 {
        let mut slower = guess / 64.0;
        let mut faster = guess * 64.0;
        while faster > slower * (1.0 + WIDTH / 2.0) {
            let middle = (slower * faster).sqrt();
            match self.trial(middle, SHORT / 2) {
                Some(sighting) if sighting.per_step > per_step => faster = middle,
                _ => slower = middle,
            }
        }
        slower
    }

    /// Lowers a step until noise stays bounded for so many `steps`.
    pub fn confirm(mut self, mut dt: f64, steps: usize) -> Finding {
        if !dt.is_normal() {
            return self.finding(dt);
        }
        let mut caution = WIDTH;
        for _ in 0..ROUNDS {
            // The steps that are stable need not be an interval, and runs take one a little under the limit.
            let in_a_gap = [0.98, 0.9].into_iter().find_map(|share| self.trial(share * dt, SHORT));
            let Some(sighting) = in_a_gap.or_else(|| self.trial(dt, steps)) else { return self.finding(dt) };
            let tried = sighting.dt;
            match self.retreat(sighting, steps) {
                // Any faster growth would have shown before the drift did.
                Some(stable) if stable == dt => {
                    self.refine_drift(dt, steps);
                    return self.finding(dt);
                }
                Some(stable) if stable == tried => {}
                Some(stable) => dt = stable * (1.0 - caution),
                None => break,
            }
            caution *= 2.0;
        }
        self.finding(0.0)
    }

    /// Follows the drift further, if that is affordable within so many `steps` in all.
    ///
    /// A packet of waves grows faster while it travels along the layer than it does in the long run.
    fn refine_drift(&mut self, dt: f64, steps: usize) {
        let Some(mut drift) = self.drift.take() else { return };
        let to_rise_by = |rise: f64| (rise / (drift.rate * dt)) as usize;
        // Finding it took about as long as a rise of 10.
        let steps = steps.saturating_sub(to_rise_by(10.0)).min(to_rise_by(25.0));
        if steps > to_rise_by(5.0).max(SHORT) {
            let mut run = self.start(dt, steps);
            if (0..steps).all(|_| run.step()) {
                drift.rate = (run.trend.slope() / dt).max(drift.rate / 4.0);
                drift.at = run.operator.largest_at(&run.state);
            }
        }
        self.drift = Some(drift);
    }

    fn finding(self, dt: f64) -> Finding {
        Finding { dt, ceiling: self.ceiling, drift: self.drift }
    }
}
