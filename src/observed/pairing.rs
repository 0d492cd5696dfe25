//! The shot and the receiver of the case that each trace of a file stands for.
//!
//! Coordinates decide. Numbers tell points apart that coincide, and stand in where a file has no coordinates.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use pml_runtime::internal::formats::Remark;
use pml_runtime::internal::wording::{digits, list, point};

use super::files::{Found, Label, Recording};
use super::finder::{Finder, Near, Point, Vertical};
use crate::case::Case;

/// A point of a file is one of the case if it is within this share of an element of it, or as near as the file can say.
const TOLERANCE: f64 = 0.02;
/// Files are those of a case if they hold this share of its traces, or if it has this share of theirs.
const MOSTLY: f64 = 0.8;
/// So many traces decide how a file gives the last coordinate.
const TRIED: usize = 2000;

pub struct Paired {
    /// `[shot][receiver × output]`.
    pub shots: Vec<Vec<Option<Recording>>>,
    /// Whether each of those has a trace, live or dead.
    pub is_complete: bool,
    pub remarks: Vec<Remark>,
}

/// The shots of a case, for one way to read a file.
struct Shots {
    vertical: Vertical,
    finder: Finder,
}

/// Its receivers, with those that are dropped.
struct Receivers {
    vertical: Vertical,
    /// For each run once it is needed, or one for all if they have the same.
    finders: Vec<OnceCell<Finder>>,
}

struct Pairer<'a> {
    case: &'a Case,
    tolerance: f64,
    /// The field records of the files, in order.
    records: Vec<i64>,
}

/// Those of some candidates that are as near as any, with the one that has the label's number first.
fn best(mut candidates: Vec<Near>, label: Label, precision: f64, number_of: impl Fn(usize) -> i64) -> Vec<usize> {
    let least = candidates.iter().map(|near| near.distance).fold(f64::INFINITY, f64::min);
    candidates.retain(|near| near.distance <= least + precision);
    let has_other_number = |near: &Near| number_of(near.index) != label.number;
    let order =
        |a: &Near, b: &Near| has_other_number(a).cmp(&has_other_number(b)).then(a.distance.total_cmp(&b.distance));
    candidates.sort_by(|a, b| order(a, b).then(a.index.cmp(&b.index)));
    candidates.into_iter().map(|near| near.index).collect()
}

/// The index that a label's number gives, among so many.
fn by_number(label: Label, count: usize) -> Vec<usize> {
    usize::try_from(label.number - 1).into_iter().filter(|&index| index < count).collect()
}

impl Pairer<'_> {
    fn dimension(&self) -> usize {
        self.case.problem.dimension()
    }

    fn shots(&self, vertical: Vertical) -> Shots {
        let points = (0..self.case.runs()).filter_map(|run| Some((run, vertical.of_case(self.case.shot_point(run)?))));
        Shots { vertical, finder: Finder::new(points, self.tolerance) }
    }

    fn receivers(&self, vertical: Vertical) -> Receivers {
        let count = if self.case.has_changing_receivers() { self.case.runs() } else { 1 };
        Receivers { vertical, finders: (0..count).map(|_| OnceCell::new()).collect() }
    }

    fn finder<'r>(&self, receivers: &'r Receivers, run: usize) -> &'r Finder {
        receivers.finders[run % receivers.finders.len()].get_or_init(|| {
            let all = self.case.given_receivers_of(run).into_iter().enumerate();
            let placed = all.filter(|(_, own)| !own.is_absent() && own.point().iter().all(|x| x.is_finite()));
            Finder::new(placed.map(|(place, own)| (place, receivers.vertical.of_case(own.point()))), self.tolerance)
        })
    }

    /// Where a trace's source is, unless the file or the case has no one position for it.
    fn source_of(&self, found: &Found, shots: &Shots) -> Option<Point> {
        if !self.case.is_survey() && self.case.problem.sources().len() != 1 {
            return None;
        }
        Some(shots.vertical.of_file(found.shot.position?, self.dimension()))
    }

    /// The runs that a trace may be of, the likeliest first.
    fn runs_of(&self, found: &Found, shots: &Shots) -> Vec<usize> {
        let runs = self.case.runs();
        match self.source_of(found, shots) {
            Some(at) => best(shots.finder.near(at), found.shot, found.precision, |run| self.case.number_of(run)),
            None if runs == 1 => vec![0],
            None if self.records.len() == runs && !found.shot.is_of_case => {
                self.records.binary_search(&found.shot.number).into_iter().collect()
            }
            None => (0..runs).find(|&run| self.case.number_of(run) == found.shot.number).into_iter().collect(),
        }
    }

    /// The receivers that a trace may be of in a run.
    fn receivers_of(&self, found: &Found, run: usize, receivers: &Receivers) -> Vec<usize> {
        let Some(position) = found.receiver.position else {
            return by_number(found.receiver, self.case.receivers.len());
        };
        let at = receivers.vertical.of_file(position, self.dimension());
        best(self.finder(receivers, run).near(at), found.receiver, found.precision, |place| place as i64 + 1)
    }

    /// The ways to read the last coordinate with which the most traces are found.
    fn likeliest(&self, live: &[&Found]) -> (Shots, Receivers) {
        let tried: Vec<&Found> = live.iter().copied().step_by(live.len() / TRIED + 1).collect();
        let ways = |side: fn(&Found) -> Label| {
            let mut ways = Vertical::candidates(live.iter().filter_map(|found| side(found).position), self.dimension());
            // A survey may have been given depths in the place of its file's.
            ways.extend((self.case.survey.is_some() && !ways.contains(&Vertical::Absent)).then_some(Vertical::Absent));
            // Of equal maxima the last is taken.
            ways.into_iter().rev()
        };
        let with_runs = |shots: &Shots| tried.iter().filter(|found| !self.runs_of(found, shots).is_empty()).count();
        let shots = ways(|found| found.shot).map(|way| self.shots(way)).max_by_key(with_runs).expect("there are ways");
        let with_receivers = |receivers: &Receivers| {
            let run = |found: &Found| self.runs_of(found, &shots).first().copied().unwrap_or(0);
            tried.iter().filter(|found| !self.receivers_of(found, run(found), receivers).is_empty()).count()
        };
        let receivers = ways(|found| found.receiver).map(|way| self.receivers(way)).max_by_key(with_receivers);
        let receivers = receivers.expect("there are ways");
        (shots, receivers)
    }

    fn show(&self, [x, y, last]: Point) -> String {
        if self.dimension() == 3 { point(&[x, y, last]) } else { point(&[x, last]) }
    }

    /// Why a trace is none of the case's.
    fn miss(&self, found: &Found, shots: &Shots, receivers: &Receivers) -> String {
        let far = |what: &str, at: Point, distance: f64| {
            format!(
                "has its {what} at {}, which is {} from the nearest of the case",
                self.show(at),
                digits(distance, 4)
            )
        };
        let Some(&run) = self.runs_of(found, shots).first() else {
            return match self.source_of(found, shots) {
                Some(at) => far("source", at, shots.finder.least_distance(at)),
                None => format!("is of shot {}, and the case has {} shots", found.shot.number, self.case.runs()),
            };
        };
        let Some(position) = found.receiver.position else {
            return format!(
                "has the number {}, and the case has {} receivers",
                found.receiver.number,
                self.case.receivers.len()
            );
        };
        let at = receivers.vertical.of_file(position, self.dimension());
        far("receiver", at, self.finder(receivers, run).least_distance(at))
    }
}

/// Numbers the traces of an output that has no coordinates by their order, if their own numbers do not tell them apart.
fn number_by_order(found: &mut [Found], case: &Case, remarks: &mut Vec<Remark>) {
    let receivers = case.receivers.len();
    for output in 0..case.outputs.recorded.len() {
        let is_bare =
            |own: &&mut Found| own.output == output && own.receiver.position.is_none() && !own.receiver.is_of_case;
        let bare: Vec<&mut Found> = found.iter_mut().filter(is_bare).collect();
        if bare.is_empty() {
            continue;
        }
        let numbers: BTreeSet<[i64; 2]> = bare.iter().map(|own| [own.shot.number, own.receiver.number]).collect();
        let are_telling =
            numbers.len() == bare.len() && bare.iter().all(|own| !by_number(own.receiver, receivers).is_empty());
        let takes_order = !are_telling && bare.len() == case.runs() * receivers;
        let how = if takes_order { "their order" } else { "their field records and trace numbers" };
        let remark =
            Remark::Warning(format!("its traces have no coordinates, so they are paired with the case's by {how}"));
        remarks.extend((!remarks.contains(&remark)).then_some(remark));
        if takes_order {
            for (index, own) in bare.into_iter().enumerate() {
                own.shot.number = (index / receivers) as i64 + 1;
                own.receiver.number = (index % receivers) as i64 + 1;
            }
        }
    }
}

/// How many traces there are of each kind, in the outputs that the files hold.
struct Counts {
    of_case: usize,
    paired: usize,
    dead: usize,
    /// The live ones that are none of the case's, and what is wrong with the first.
    strays: usize,
    first_stray: Option<String>,
}

impl Counts {
    fn remarks(&self) -> Result<Vec<Remark>, String> {
        let Self { of_case, paired, dead, strays, .. } = *self;
        let mut remarks = Vec::new();
        if let Some(miss) = &self.first_stray {
            let what =
                format!("{strays} of its {} live traces are none of the case's; the first {miss}", paired + strays);
            let is_most_of = |part: usize, whole: usize| part as f64 >= MOSTLY * whole as f64;
            if paired == 0 || !is_most_of(paired, paired + strays) && !is_most_of(paired + dead, of_case) {
                return Err(format!("{what}. Are these the same survey, in the same units and from the same origin?"));
            }
            remarks.push(Remark::Warning(format!("{what}. They are passed over")));
        }
        if paired == 0 {
            return Err("it has no live trace".into());
        }
        if paired < of_case {
            let dead = dead.min(of_case - paired);
            let missing = of_case - paired - dead;
            remarks.push(Remark::Warning(format!(
                "{} of the case's {of_case} traces have no weight: {dead} are dead or all zero, and {missing} are missing",
                of_case - paired
            )));
        }
        Ok(remarks)
    }
}

/// The error says why these are not the traces of the case.
pub fn pair(mut found: Vec<Found>, case: &Case) -> Result<Paired, String> {
    let mut remarks = Vec::new();
    number_by_order(&mut found, case, &mut remarks);
    let outputs = &case.outputs.recorded;
    let held: BTreeSet<usize> = found.iter().map(|own| own.output).collect();
    let records: BTreeSet<i64> = found.iter().map(|own| own.shot.number).collect();
    let precision = found.iter().filter(|own| own.recording.is_some()).map(|own| own.precision).fold(0.0, f64::max);
    // If the case is at fault, its run says why.
    let element = case.domain().ok().and_then(|domain| Some(domain.sample(&[0]).ok()?.size(0))).unwrap_or(1.0);
    let pairer =
        Pairer { case, tolerance: (TOLERANCE * element).max(precision), records: records.into_iter().collect() };
    let (shots, receivers) = pairer.likeliest(&found.iter().filter(|own| own.recording.is_some()).collect::<Vec<_>>());
    if [shots.vertical, receivers.vertical].contains(&Vertical::Absent) && case.survey.is_none() {
        remarks.push(Remark::Note("its headers have no elevations or depths, so the other coordinates decide".into()));
    }

    let columns = case.receivers.len() * outputs.len();
    let mut slots: Vec<Vec<Option<Recording>>> =
        (0..case.runs()).map(|_| (0..columns).map(|_| None).collect()).collect();
    let of_run = |run: usize| (0..case.receivers.len()).filter(|&place| case.records(run, place)).count();
    let channels: usize = (0..case.runs()).map(of_run).sum();
    let of_case = channels * held.len();
    let mut counts = Counts { of_case, paired: 0, dead: 0, strays: 0, first_stray: None };
    for mut own in found {
        let Some(recording) = own.recording.take() else {
            counts.dead += 1;
            continue;
        };
        let mut places = Vec::new();
        for run in pairer.runs_of(&own, &shots) {
            places.extend(pairer.receivers_of(&own, run, &receivers).into_iter().map(|receiver| (run, receiver)));
        }
        // The case has said that it drops these.
        if !places.is_empty() && places.iter().all(|&(run, receiver)| !case.records(run, receiver)) {
            continue;
        }
        places.retain(|&(run, receiver)| case.records(run, receiver));
        let column = |receiver: usize| receiver * outputs.len() + own.output;
        match (places.iter().find(|&&(run, receiver)| slots[run][column(receiver)].is_none()), places.first()) {
            (Some(&(run, receiver)), _) => {
                slots[run][column(receiver)] = Some(recording);
                counts.paired += 1;
            }
            (None, Some(&(run, receiver))) => {
                return Err(format!(
                    "two live traces are of the receiver `{}` in shot {}: give each component a file of its own, and stack \
                     any shot that was repeated",
                    case.receivers[receiver].name,
                    case.number_of(run)
                ));
            }
            (None, None) => {
                counts.strays += 1;
                counts.first_stray.get_or_insert_with(|| pairer.miss(&own, &shots, &receivers));
            }
        }
    }
    remarks.extend(counts.remarks()?);
    if held.len() < outputs.len() {
        let lacking = list((0..outputs.len()).filter(|output| !held.contains(output)).map(|output| &outputs[output]));
        remarks
            .push(Remark::Warning(format!("it does not hold {lacking}, which the case records: that has no weight")));
    }
    Ok(Paired { shots: slots, is_complete: counts.paired + counts.dead >= channels * outputs.len(), remarks })
}
