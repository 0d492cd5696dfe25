//! What the user is told before a run starts.

use pml_dsl::StepLimit;
use pml_dsl::internal::{Order, local};
use pml_runtime::Source;
use pml_runtime::internal::wording::{AXES, digits, number, point};
use pml_runtime::internal::{Cells, Course, Cut, Domain, Followed, Part, Sampled, SolveSize, Words};

use super::doubts::MOST_WAVELETS;
use super::memory::amount;
use crate::case::{Case, Local, Shot, extent};
use crate::error::Result;
use crate::events::Reporter;
use crate::schedule::{Schedule, TOLERABLE};

/// A Ricker wavelet reaches to this many times its peak frequency.
const HIGHEST_OVER_PEAK: f64 = 2.5;
/// Cells are bad if this share of them, or less, makes the step this many times shorter.
const BAD_SHARE: f64 = 0.03;
const BAD_RATIO: f64 = 3.0;
const MOST_BAD_CELLS: usize = 400;
/// A horizon is too steep from so many degrees on.
const STEEP: f64 = 70.0;
/// The gain from which on local steps are offered.
const WORTH_OFFERING: f64 = 2.0;

/// Reports what was understood and decided, and warns of what is doubtful.
pub fn give(
    case: &Case,
    domain: &Domain,
    limit: &StepLimit,
    schedule: Schedule,
    reporter: &mut Reporter<'_>,
) -> Result<()> {
    // All that can be refused comes first, so that an error stands alone.
    let materials = materials(case, domain)?;
    let elements = domain.cells.count();
    reporter.fact("mesh", format!("{elements} elements of order {}, {} nodes", case.order, domain.nodes()));
    horizons(domain, reporter);
    reporter.fact("outline", outline(domain));
    members(domain, reporter);
    reporter.fact("materials", materials);
    sampling(domain, reporter);
    parameters(domain, reporter);
    points(case, reporter);
    step(case, limit, schedule, reporter);
    local_steps(case, domain, limit, reporter)?;
    warn_of_bad_cells(case, domain, limit, reporter)?;
    layer(case, domain, reporter)?;
    sources(case, domain, schedule, reporter)
}

fn horizons(domain: &Domain, reporter: &mut Reporter<'_>) {
    let Some(relief) = domain.cells.relief() else { return };
    let (steepest, thinnest) = (&relief.steepest, &relief.thinnest);
    let angle = steepest.value.atan().to_degrees();
    reporter.fact(
        "horizons",
        format!(
            "the steepest slope is {}°, near {}; the thinnest element is {} thick, near {}",
            digits(angle, 3),
            point(&steepest.at),
            digits(thinnest.value, 3),
            point(&thinnest.at)
        ),
    );
    if angle > STEEP {
        reporter.warn(format!(
            "the elements near {} are sheared to {} times their width, so they resolve less and shorten the step: smooth the \
             horizon, or mesh it with Gmsh",
            point(&steepest.at),
            digits(steepest.value, 2)
        ));
    }
}

/// How the elements fall to two joined systems.
fn members(domain: &Domain, reporter: &mut Reporter<'_>) {
    let (Some(membership), Some(joint)) = (&domain.membership, &domain.model.joint) else { return };
    let [first, second] = joint.members.each_ref().map(|member| &member.name);
    let [of_first, of_second] = membership.counts;
    let face = Words::of(domain.model.dimension).face;
    let test = &joint.test_text;
    let shared = membership.shared_faces;
    reporter.fact(
        "members",
        format!(
            "`{first}` in {of_first} elements, where {test}; `{second}` in {of_second}; they share {shared} {face}s"
        ),
    );
    if let Some(Cut { count, element }) = membership.cut {
        let middle = domain.rule.points(domain.model.dimension) / 2;
        let at = point(&domain.cells.points(&[element], &domain.rule).coordinates(middle));
        reporter.warn(format!(
            "the edge of `{test}` cuts through {count} of the elements, the first at {at}. Each went whole to one member: on a \
             grid to the one that has most of it, with the nearest samples of that, and under an expression to `{first}`. So the \
             interface is a staircase, up to an element off, and its steps scatter. Make it a horizon of the mesh, as in \
             `y = [bottom, {{ file = \"floor.csv\" }}, top]`"
        ));
    }
}

fn materials(case: &Case, domain: &Domain) -> Result<String> {
    let range = |(name, [low, high]): (String, [f64; 2])| match low == high {
        true => format!("{name} = {}", number(low)),
        false => format!("{name} from {} to {}", number(low), number(high)),
    };
    Ok(case.placed(domain.material_ranges())?.into_iter().map(range).collect::<Vec<_>>().join(", "))
}

fn parameters(domain: &Domain, reporter: &mut Reporter<'_>) {
    let named = domain.model.parameters.iter().zip(&domain.parameters);
    let values: Vec<String> = named.map(|((name, _), &value)| format!("{name} = {}", number(value))).collect();
    if !values.is_empty() {
        reporter.fact("parameters", values.join(", "));
    }
    if let (Some(ends), Some(Followed::Wavelets)) = (domain.model.band, domain.band_follows) {
        let [low, high] = ends.map(|index| domain.parameters[index]);
        let [low, high, centre] = [low, high, (low * high).sqrt()].map(|frequency| digits(frequency, 3));
        reporter.fact("band", format!("from {low} to {high}, to suit the wavelets; its centre is {centre}"));
    }
}

/// What the elements see of the materials that are finer than they are.
fn sampling(domain: &Domain, reporter: &mut Reporter<'_>) {
    let describe = |own: &Sampled| match own.samples {
        Some(samples) => format!("{} (up to {} samples across an element)", own.name, digits(samples, 3)),
        None => own.name.clone(),
    };
    let (averaged, at_points): (Vec<Sampled>, Vec<Sampled>) =
        domain.samplings().into_iter().partition(|own| own.is_averaged);
    let all = |some: &[Sampled]| some.iter().map(describe).collect::<Vec<_>>().join(", ");
    if !averaged.is_empty() {
        let quantities = |axis: usize| domain.means_along(axis).into_iter().cloned().collect::<Vec<_>>().join(", ");
        let mut means: Vec<String> = (0..domain.model.dimension).map(quantities).collect();
        if means.iter().any(|own| *own != means[0]) {
            means.iter_mut().zip(AXES).for_each(|(own, axis)| *own += &format!(" along {axis}"));
        }
        means.dedup();
        let means = means.join("; ");
        let text =
            format!("{} over each element, by the means of {means}. They overshoot beside a jump", all(&averaged));
        reporter.fact("averaged", text);
    }
    if !at_points.is_empty() {
        reporter.fact("at points", format!("{}: what lies between the points is not seen", all(&at_points)));
    }
}

/// Warns if the step of an unstructured mesh would be far longer without a few of its cells.
pub fn warn_of_bad_cells(case: &Case, domain: &Domain, limit: &StepLimit, reporter: &mut Reporter<'_>) -> Result<()> {
    if !(matches!(domain.cells, Cells::Unstructured(_)) && limit.dt.is_normal()) || domain.fine.is_some() {
        return Ok(());
    }
    let mut sampled = Vec::new();
    for element in domain.some_elements(None) {
        sampled.push(domain.stiffness(&case.placed(domain.sample(&[element]))?).peak().sqrt());
    }
    sampled.sort_by(|a, b| b.total_cmp(a));
    let ordinary = sampled[(BAD_SHARE * sampled.len() as f64).ceil() as usize % sampled.len()];
    // The leapfrog's limit on such a cell tells whether a pass over all of them is worth its time.
    let gain = 2.0 / (domain.rule.highest_wavenumber() * ordinary * limit.dt);
    if gain < BAD_RATIO {
        return Ok(());
    }
    let stiffest = case.placed(domain.screen(MOST_BAD_CELLS))?.stiffest;
    if stiffest[0].stiffness.sqrt() < BAD_RATIO * ordinary {
        return Ok(());
    }
    let bad: Vec<_> = stiffest.iter().filter(|own| own.stiffness.sqrt() > 2.0 * ordinary).collect();
    let place = |element: usize| {
        let points = domain.cells.points(&[element], &domain.rule);
        point(&points.coordinates(domain.rule.points(domain.model.dimension) / 2))
    };
    let places: Vec<String> = bad.iter().take(3).map(|own| place(own.element)).collect();
    reporter.warn(format!(
        "a few bad cells set the step: {}{} of {}, the worst near {}. They are tiny, or have a corner near 0° or 180°; \
         remesh there, and the step could be about {} times as long",
        if bad.len() == MOST_BAD_CELLS { "at least " } else { "" },
        bad.len(),
        domain.cells.count(),
        places.join(", "),
        digits(gain, 2)
    ));
    Ok(())
}

fn step(case: &Case, limit: &StepLimit, schedule: Schedule, reporter: &mut Reporter<'_>) {
    let Schedule { dt, steps } = schedule;
    reporter.fact("step", format!("{steps} steps of {} to t = {}; {limit}", number(dt), number(schedule.end())));
    if limit.accurate.is_some() && case.dt.is_none() {
        reporter.note("the step is the longest that keeps the time error under 1 %");
    }
    if dt > limit.dt && dt <= limit.ceiling {
        reporter.warn("the step is over the one that was confirmed, and may be too large");
    }
}

/// Tells of the local steps that are taken, or of those that would gain much.
pub fn local_steps(case: &Case, domain: &Domain, limit: &StepLimit, reporter: &mut Reporter<'_>) -> Result<()> {
    let words = |choice: local::Choice| {
        let all = domain.cells.count();
        format!("{} local steps in {} of the {all} elements", choice.steps, choice.elements)
    };
    match case.local {
        Local::Taken(choice) => reporter.fact(
            "local steps",
            format!("{}; without them the limit is {}", words(choice), digits(choice.plain_limit, 3)),
        ),
        Local::Asked => reporter.fact("local steps", "none, since they would not make this run cheaper".into()),
        Local::NotAsked => {
            let is_worth_a_look = limit.dt.is_normal()
                && case.scheme.check_takes_local_steps().is_ok()
                && case.placed(local::might_gain(&case.scheme, domain, limit.dt, WORTH_OFFERING))?;
            if is_worth_a_look
                && let Some(choice) = case.placed(local::cheapest(&case.scheme, domain, limit.dt, None))?
                && choice.gain >= WORTH_OFFERING
            {
                reporter.note(format!(
                    "{} would make the loop about {} times as fast: set `local = true` under `[time]`, and leave `dt` out",
                    words(choice),
                    digits(choice.gain, 2)
                ));
            }
        }
    }
    Ok(())
}

/// Tells what the solves of an implicit step cost.
pub fn solves(domain: &Domain, size: SolveSize, reporter: &mut Reporter<'_>) {
    if domain.model.solves.is_empty() {
        return;
    }
    let SolveSize { unknowns, entries } = size;
    let mut text = format!("each step solves for {unknowns} unknowns");
    if unknowns > 0 {
        let each = digits(entries as f64 / domain.nodes() as f64, 2);
        text +=
            &format!(" on one thread, and reads {} of factors: {each} products for each node", amount(size.bytes()));
    }
    reporter.fact("implicit", text);
}

fn layer(case: &Case, domain: &Domain, reporter: &mut Reporter<'_>) -> Result<()> {
    let Some(reflection) = case.placed(domain.nominal_reflection())? else { return Ok(()) };
    let elements = domain.layers.iter().map(|layer| layer.band.elements).min().unwrap_or(0);
    let sigma = digits(domain.layers.iter().map(|layer| layer.sigma).fold(0.0, f64::max), 4);
    reporter.fact("layer", format!("{elements} elements, σ up to {sigma}, nominal reflection {reflection:.1e}"));
    if domain.model.damped == 0 {
        reporter.warn("the scheme has no damping, so the layer absorbs nothing");
    }
    Ok(())
}

/// The condition on each part of the outline. Parts that have the same stand together.
fn outline(domain: &Domain) -> String {
    let mut groups: Vec<(String, Vec<String>)> = Vec::new();
    let face = Words::of(domain.model.dimension).face;
    for Part { name, condition, faces, .. } in domain.cells.outline() {
        let own = condition.term.map(|term| domain.model.name_of_term(term).to_owned());
        let condition = own.unwrap_or(format!("{:?}", condition.kind).to_lowercase());
        let name = if name.is_empty() { "the holes".into() } else { name };
        let part = match faces {
            0 => name,
            1 => format!("{name} (1 {face})"),
            count => format!("{name} ({count} {face}s)"),
        };
        match groups.iter_mut().find(|(known, _)| *known == condition) {
            Some((_, parts)) => parts.push(part),
            None => groups.push((condition, vec![part])),
        }
    }
    groups
        .iter()
        .map(|(condition, parts)| format!("{condition} on {}", parts.join(", ")))
        .collect::<Vec<_>>()
        .join("; ")
}

/// How many points there are of each kind, and where.
fn points(case: &Case, reporter: &mut Reporter<'_>) {
    let receivers = |moves: bool| {
        let all = case.problem.receivers().iter().zip(&case.receivers);
        all.filter(|(_, station)| station.moves == moves).map(|(receiver, _)| receiver.point()).collect::<Vec<_>>()
    };
    let kinds = [
        ("sources", case.problem.sources().iter().map(Source::point).collect(), ""),
        ("shots", case.shots.iter().map(|shot| &shot.at[..]).collect(), ""),
        ("receivers", receivers(false), ""),
        ("receivers", receivers(true), ", counted from each shot"),
    ];
    for (topic, points, how) in kinds.into_iter().filter(|(_, points, _)| !points.is_empty()) {
        reporter.fact(topic, format!("{}, at {}{how}", points.len(), extent(points.iter().copied())));
    }
    let span = |count: fn(&Shot) -> usize| {
        let counts = || case.shots.iter().map(count);
        let [least, most] = [counts().min(), counts().max()].map(|count| count.unwrap_or(0));
        (most, if least == most { most.to_string() } else { format!("{least} to {most}") })
    };
    if let (2.., counts) = span(|shot| shot.sources.len()) {
        reporter.fact("shots", format!("{counts} points fire together in each"));
    }
    if let (1.., counts) = span(|shot| shot.channels.len()) {
        let channels = case.shots.iter().flat_map(|shot| shot.channels.iter()).filter(|own| !own.station.moves);
        let place = extent(channels.map(|own| own.receiver.point()));
        let place = if place.is_empty() { place } else { format!(", at {place}") };
        reporter.fact("receivers", format!("each shot has {counts} of its own{place}"));
    }
}

fn time_error(case: &Case, domain: &Domain, schedule: Schedule, frequency: f64, reporter: &mut Reporter<'_>) {
    if case.removes_dispersion {
        return reporter.fact("time error", "removed from the traces".into());
    }
    let at_step = |dt: f64| case.scheme.time_error(domain, dt, frequency, schedule.end());
    let Some(error) = at_step(schedule.dt) else { return };
    let mut text = format!("about {} % of a wave that travels until the end", digits(100.0 * error, 2));
    if error > TOLERABLE {
        let shorter = std::iter::successors(Some(schedule.dt), |dt| Some(0.8 * dt)).take(30);
        let enough = shorter.into_iter().find(|&dt| at_step(dt).is_some_and(|error| error < TOLERABLE));
        let can_be_removed = case.scheme.is_plain_leapfrog();
        let remedies = [
            can_be_removed.then(|| "set `dispersion = \"remove\"`".to_owned()),
            enough.map(|dt| format!("set `dt = {}`", digits(dt, 2))),
            Some("use a scheme of higher order".into()),
        ];
        text += &format!("; to get under 1 %, {}", remedies.into_iter().flatten().collect::<Vec<_>>().join(", or "));
    }
    reporter.fact("time error", text);
    if let Some(Order { setting, order, limited_by }) = case.scheme.lost_order(domain, case.problem.given_parameters())
    {
        reporter.warn(format!(
            "{setting} the scheme is only of order {order} in Δt, limited by {}. The time error above leaves that out, \
             so compare with a run at half the step",
            limited_by.unwrap_or_default()
        ));
    }
}

fn sources(case: &Case, domain: &Domain, schedule: Schedule, reporter: &mut Reporter<'_>) -> Result<()> {
    let crossing = case.placed(domain.slowest_crossing())?;
    // The shortest waves need 4 points at high orders, and more at low ones.
    let least_points = 4f64.max(10.0 / (case.order as f64).powf(0.7));
    let highest = digits(1.0 / (least_points * crossing), 3);
    reporter.fact(
        "resolution",
        format!("frequencies up to {highest}, at {} points per wavelength", digits(least_points, 2)),
    );

    let courses = case.wavelets().into_iter().take(MOST_WAVELETS).map(|wavelet| Course::new(wavelet, schedule.dt));
    let with_frequencies = courses.filter_map(|course| Some((course.mean_frequency()?, course)));
    let Some((frequency, course)) = with_frequencies.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(()) };
    let peak = course.peak_frequency().unwrap_or(frequency);
    let at_peak = digits(1.0 / (peak * crossing), 3);
    reporter.fact("source", format!("{at_peak} points per wavelength at its peak frequency, {}", digits(peak, 3)));
    time_error(case, domain, schedule, frequency, reporter);

    // A narrow band reaches less far beyond its peak than Ricker's does, and a broad one further.
    let needed = HIGHEST_OVER_PEAK * least_points * frequency / peak;
    if 1.0 / (peak * crossing) < 0.99 * needed {
        reporter.warn(format!(
            "the source is under-resolved: this order needs {} points per wavelength; refine the mesh or lower the frequency",
            digits(needed, 2)
        ));
    }
    Ok(())
}
