//! Growth that is right is never taken for a blow-up.

use crate::workspace::{CASE, Workspace, columns, edited};

const WALLS: &str = "[boundary]\nx_min = \"neumann\"\nx_max = \"neumann\"\ny_min = \"neumann\"\ny_max = \"neumann\"";

/// The trace's peak in its last tenth, over that in its first; the run must pass with no word of growth.
#[track_caller]
fn rise(edits: &[(&str, &str)]) -> f64 {
    let here = Workspace::new();
    let case = edited(&edited(CASE, &[("steps = 200", "steps = 40000")]), edits);
    let outcome = here.run(&format!("{case}\n[output]\nreport = false"), "").ok();
    assert!(!outcome.err.contains("grow"), "{}", outcome.err);
    let trace = &columns(&here.read("out/traces.csv"))[1];
    let peak = |values: &[f64]| values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    peak(&trace[trace.len() * 9 / 10..]) / peak(&trace[..trace.len() / 10])
}

fn in_a_closed_box(wavelet: &str) -> f64 {
    rise(&[("[layer]\nelements = 2", WALLS), ("frequency = 0.7", &format!("wavelet = \"{wavelet}\""))])
}

#[test]
fn a_cavity_that_is_driven_at_a_resonance_or_swept_into_one() {
    assert!(in_a_closed_box("sin(pi t / 4)") > 8.0);
    // It starts gently, so that no free mode hides the rise, and ends on the resonance.
    assert!(in_a_closed_box("tanh(t / 20)^2 cos(pi t / 4 * (0.9 + t / 16000))") > 3.0);
}

#[test]
fn a_step_or_a_ramp_in_a_closed_box() {
    assert!(in_a_closed_box("1") > 8.0);
    assert!(in_a_closed_box("t^3") > 1e3);
}

#[test]
fn a_source_that_itself_grows_exponentially() {
    assert!(rise(&[("frequency = 0.7", "wavelet = \"exp(t / 20) sin(3 t)\"")]) > 1e12);
}

#[test]
fn the_onset_of_a_wavelet_at_a_very_short_step() {
    for dt in [1e-3, 2.7e-4, 1e-4, 3e-5] {
        let case = edited(CASE, &[("dt = 0.02\nsteps = 200", &format!("dt = {dt}\nend = 0.6"))]);
        let outcome = Workspace::new().run(&format!("{case}\n[output]\nreport = false"), "").ok();
        assert!(!outcome.err.contains("grow"), "{}", outcome.err);
    }
}

#[test]
fn a_late_and_huge_source_after_a_small_one() {
    for frequency in [0.7, 0.02] {
        let late =
            format!("[[source]]\nat = [3, 1]\nfrequency = {frequency}\ndelay = 780\namplitude = 1e30\n[[receiver]]");
        assert!(rise(&[("[[receiver]]", &late)]) > 1e20);
    }
}

#[test]
fn a_wave_that_swells_as_it_climbs_a_gradient() {
    let edits = [
        ("[layer]\nelements = 2", WALLS),
        ("x = [0, 4]", "x = [0, 100]"),
        ("[8, 6]", "[200, 6]"),
        ("rho = 1", "rho = \"exp(x / 8)\""),
        ("[2.5, 2]", "[90, 2]"),
        ("= 40000", "= 5000"),
    ];
    assert!(rise(&edits) > 1e3);
}
