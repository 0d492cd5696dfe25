//! What is doubtful about where the sources and the receivers lie.

use std::collections::{BTreeSet, HashMap};

use pml_runtime::internal::wording::{digits, point};
use pml_runtime::internal::{Domain, Emission, Emitter, Location, Share};
use pml_runtime::{Problem, Source};

use crate::case::Case;
use crate::error::Result;
use crate::events::Reporter;

/// A material that differs by this share between the elements at a point jumps there.
const JUMP: f64 = 0.05;

/// Some points that have one thing in common.
#[derive(Default)]
struct PointSet {
    /// The bits of each one's coordinates, since shots share their receivers.
    points: BTreeSet<Vec<u64>>,
    first: Vec<f64>,
}

impl PointSet {
    fn add(&mut self, at: &[f64]) {
        if self.points.is_empty() {
            self.first = at.into();
        }
        self.points.insert(at.iter().map(|x| x.to_bits()).collect());
    }

    /// As `the source at (1, 2) is` or `3 sources, from the one at (1, 2) on, are`.
    fn subject(&self, what: &str) -> Option<String> {
        match self.points.len() {
            0 => None,
            1 => Some(format!("the {what} at {} is", point(&self.first))),
            count => Some(format!("{count} {what}s, from the one at {} on, are", point(&self.first))),
        }
    }
}

/// What is doubtful about the sources and the receivers of all runs.
#[derive(Default)]
pub struct Points {
    silenced_sources: PointSet,
    idle_sources: PointSet,
    deaf_receivers: PointSet,
    /// Those in an element that a dipole acts in.
    near_receivers: PointSet,
    on_interfaces: PointSet,
    on_cracks: PointSet,
    /// The sources that are spread so as to excite no false waves, and those that are not.
    spread_sources: PointSet,
    sharp_sources: PointSet,
    /// Those that were moved onto the outline, and the furthest that any was.
    moved: PointSet,
    furthest: f64,
    /// The receivers in each element, in the run in hand.
    receivers_in: HashMap<usize, Vec<Vec<f64>>>,
}

fn source_of(emitter: &Emitter) -> Option<(usize, &Location)> {
    if let Emission::Point(index, location, _) = &emitter.emission { Some((*index, location)) } else { None }
}

impl Points {
    fn look_at(&mut self, domain: &Domain, at: &[f64], shares: &[Share]) {
        let distance = domain.cells.moved(at, &shares[0].location);
        if distance > 0.0 {
            self.moved.add(at);
            self.furthest = self.furthest.max(distance);
        }
        if domain.is_on_a_crack(shares) {
            self.on_cracks.add(at);
        }
    }

    fn look_at_receivers(&mut self, case: &Case, problem: &Problem, domain: &Domain) -> pml_runtime::Result<()> {
        self.receivers_in.clear();
        for (receiver, site) in problem.receivers().iter().zip(&domain.receivers) {
            let at = receiver.point();
            for share in site.shares() {
                self.receivers_in.entry(share.location.element).or_default().push(at.into());
            }
            let Some(shares) = site.as_point() else { continue };
            self.look_at(domain, at, shares);
            let element = shares[0].location.element;
            let records_only_nodes = case.outputs.recorded.iter().all(|name| domain.is_continuous_in(name, element));
            if records_only_nodes && domain.is_fixed(&shares[0].location) {
                self.deaf_receivers.add(at);
            }
            let locations: Vec<&Location> = shares.iter().map(|share| &share.location).collect();
            // One example serves, and a survey may have millions.
            if !records_only_nodes && self.on_interfaces.points.is_empty() && domain.medium_jumps(&locations, JUMP)? {
                self.on_interfaces.add(at);
            }
        }
        Ok(())
    }

    fn look_at_sources(&mut self, sources: &[Source], domain: &Domain) -> pml_runtime::Result<()> {
        let index_of = |emitter: &Emitter| source_of(emitter).map(|(index, _)| index);
        for own in domain.emitters.chunk_by(|a, b| index_of(a) == index_of(b)) {
            let Some((index, location)) = source_of(&own[0]) else { continue };
            let at = sources[index].point();
            let is_a_point = sources[index].spot().is_a_point();
            if is_a_point {
                self.look_at(domain, at, &domain.cells.shares(location));
            }
            if is_a_point && own[0].spread.is_some() { &mut self.spread_sources } else { &mut self.sharp_sources }
                .add(at);
            let acting: Vec<&Emitter> = own.iter().filter(|emitter| emitter.amplitude != 0.0).collect();
            if acting.is_empty() {
                self.idle_sources.add(at);
            } else if acting.iter().all(|emitter| domain.is_silenced(emitter)) {
                self.silenced_sources.add(at);
            }
            let dipoles = acting.into_iter().filter(|emitter| domain.is_dipole(emitter.input));
            let locations: Vec<&Location> = dipoles.filter_map(|emitter| Some(source_of(emitter)?.1)).collect();
            for near in locations.iter().filter_map(|own| self.receivers_in.get(&own.element)).flatten() {
                self.near_receivers.add(near);
            }
            if is_a_point && self.on_interfaces.points.is_empty() && domain.medium_jumps(&locations, JUMP)? {
                self.on_interfaces.add(at);
            }
        }
        Ok(())
    }

    /// This also refuses any shot that does not fit the mesh.
    pub fn of_all_runs(case: &Case, first: &Domain) -> Result<Self> {
        let mut points = Self::default();
        let some_move = case.has_changing_receivers();
        let mut domain = first.clone();
        for run in 0..case.runs() {
            let has_new_receivers = run == 0 || some_move;
            let problem = match has_new_receivers {
                true => case.problem_of(run),
                false => case.problem.with_points(case.sources_of(run), Vec::new()),
            };
            if run > 0 {
                domain = case.placed_in(run, domain.with_points_of(&problem))?;
            }
            if has_new_receivers {
                case.placed(points.look_at_receivers(case, &problem, &domain))?;
            }
            case.placed(points.look_at_sources(problem.sources(), &domain))?;
        }
        Ok(points)
    }

    /// Warns of the false waves of a scheme that has some.
    pub fn report_false_waves(&self, reporter: &mut Reporter<'_>) {
        let outlook = match (self.sharp_sources.subject("source"), self.spread_sources.subject("source")) {
            (Some(sharp), _) => format!(
                "{sharp} sure to excite them, so the traces may be wrong many times over. On a box, a source that is ten \
                 nodes from every side is spread, which weakens them"
            ),
            (None, Some(spread)) => format!(
                "{spread} spread over ten nodes each way, which weakens them. Keep receivers beyond that, and compare with a \
                 finer mesh"
            ),
            (None, None) => {
                "a jump in the medium or in an initial field excites them: compare with a finer mesh".into()
            }
        };
        reporter
            .warn(format!("the scheme's elements carry false waves, which change sign from node to node; {outlook}"));
    }

    pub fn report(&self, reporter: &mut Reporter<'_>) {
        let on_a_fixed_side = "on a \"dirichlet\" side, where the field is held at zero";
        let warnings = [
            (
                self.silenced_sources.subject("source"),
                format!("{on_a_fixed_side}, and so without effect: move it inside"),
            ),
            (self.deaf_receivers.subject("receiver"), format!("{on_a_fixed_side}, and so silent: move it inside")),
            (self.idle_sources.subject("source"), "of amplitude 0, and so without effect".into()),
            (
                self.near_receivers.subject("receiver"),
                "in the source's elements, which cannot hold the field near a dipole, so the traces there may be wrong \
                 many times over: move further away, or refine the mesh"
                    .into(),
            ),
            (self.on_cracks.subject("point"), "on both faces of a crack: move a little to the side that is meant".into()),
        ];
        for (subject, rest) in warnings {
            if let Some(subject) = subject {
                reporter.warn(format!("{subject} {rest}"));
            }
        }
        if let Some(subject) = self.on_interfaces.subject("point") {
            reporter.note(format!(
                "{subject} on an interface, so it is shared between the media there, as any other such point is: move it a \
                 little to have it in one"
            ));
        }
        if let Some(subject) = self.moved.subject("point") {
            let distance = digits(self.furthest, 3);
            reporter.note(format!("{subject} just outside the mesh, and moved onto its surface by up to {distance}"));
        }
    }
}
