//! Fields on a regular grid at given times, forward and adjoint.

use std::sync::atomic::{AtomicBool, Ordering};

use pml_waves::{Backend, Case, Event};

use crate::workspace::{CASE, Workspace, columns, edited, peak};

/// The receiver of the case is the point (5, 4) of this grid.
const GRID: &str = "spacing = 0.5";
const AT_THE_RECEIVER: usize = 5 * 7 + 4;

fn difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    peak(&found.iter().zip(expected).map(|(a, b)| a - b).collect::<Vec<f64>>()) / peak(expected)
}

#[test]
fn a_point_of_the_grid_has_the_trace_of_a_receiver_there_also_between_the_steps() {
    let here = Workspace::new();
    let case = edited(
        CASE,
        &[("[time]", "[initial]\nP = '0.1 exp(-4 (x - 2.2)^2 - 4 (y - 1.6)^2)'\n[time]"), ("2.5, 2]", "2.4, 1.92]")],
    );
    let output = "record = ['P', 'Vx']\ninterval = 0.037\nwavefield = { spacing = 0.48, interval = 0.037, fields = ['P', 'Vx'] }";
    here.run(&format!("{case}[output]\n{output}"), "--backend interpreted").ok();
    let traces = columns(&here.read("out/traces.csv"));
    assert!(
        difference(&serde_json::from_value::<Vec<f64>>(here.summary()["wavefield"]["t"].clone()).unwrap(), &traces[0])
            < 1e-14
    );
    for (name, trace) in ["P", "Vx"].iter().zip(&traces[1..]) {
        let field = here.array(&format!("out/wavefield_{name}.npy"));
        assert_eq!(field.shape, [1, 109, 9, 7]);
        let own: Vec<f64> = field.values.iter().copied().skip(AT_THE_RECEIVER).step_by(63).collect();
        // A trace of a half level is the mean of two, which is of second order only.
        assert!(difference(&own, trace) < 3e-3, "{name}: {}", difference(&own, trace));
    }
}

#[test]
fn each_shot_has_its_own_and_the_air_has_no_values() {
    let here = Workspace::new();
    let hill = edited(&crate::shots::survey(), &[("y = [0, 3]", "y = [0, '2.7 + 0.3 sin(x)']")])
        + "[boundary]\ny_max = 'free'\n";
    let case = format!(
        "precision = 'f32'\n{hill}[output]\nreport = false\nwavefield = {{ spacing = 0.5, x = [2.5, 4], y = [3, 2], times = [3.5, 3] }}"
    );
    here.run(&case, "--backend interpreted --threads 2").ok();
    let (field, traces) = (here.array("out/wavefield.npy"), columns(&here.read("out/traces.csv")));
    assert_eq!(field.shape, [3, 2, 4, 3]);
    for (index, frame) in field.values.chunks(12).enumerate() {
        let expected = traces[4][201 * (index / 2) + [175, 150][index % 2]];
        assert!((frame[2] / expected - 1.0).abs() < 1e-5 && frame[0].is_nan(), "{frame:?}");
    }
    for (keys, words) in [
        ("spacing = 1", "`interval` or `times`"),
        ("times = 5, spacing = 1", "after the run's end"),
        ("times = 1, spacing = 1, x = 9", "outside the mesh"),
        ("times = 1, spacing = 1e-9", "over"),
    ] {
        here.run(&format!("{CASE}[output]\nwavefield = {{ {keys} }}"), "").fails(2, &[words, "case.toml:"]);
    }
}

#[test]
fn a_run_or_a_survey_that_is_stopped_goes_on_with_its_frames() {
    for points in [CASE.to_owned(), crate::shots::survey()] {
        let here = Workspace::new();
        let long = edited(&points, &[("steps = 200", "steps = 3000")]);
        here.write("case.toml", format!("{long}[output]\nreport = false\nwavefield = {{ {GRID}, interval = 1.37 }}"));
        let case = Case::load(here.path("case.toml")).unwrap();
        let runner = |out: &str| case.runner().backend(Backend::Interpreted).threads(1).write_to(here.path(out));
        runner("whole").run().unwrap();
        let cancel = AtomicBool::new(false);
        let halfway = |event: &Event| {
            cancel
                .store(matches!(event, Event::Progress { done, total, .. } if 5 * done > 2 * total), Ordering::Relaxed)
        };
        runner("out").on_event(halfway).cancel_on(&cancel).run().unwrap_err();
        assert!(!here.path("out/wavefield.npy").exists());
        runner("out").resume().run().unwrap();
        assert!(difference(&here.array("out/wavefield.npy").values, &here.array("whole/wavefield.npy").values) < 1e-6);
    }
}

#[test]
fn the_adjoint_field_is_the_wave_of_the_residual_backwards_in_time() {
    let here = Workspace::new();
    // The residual is this pulse, which is its own mirror image about t = 2.
    let pulse = |t: f64| (-(t - 2.0).powi(2) / 0.09).exp();
    let rows: String = (0..=200).map(|at| 0.02 * f64::from(at)).map(|t| format!("{t},{}\n", pulse(t))).collect();
    let output = format!("[output]\nreport = false\nwavefield = {{ {GRID}, interval = 0.13 }}\n");
    here.write("pulse.csv", format!("t,r1.P\n{rows}")).run(&format!("{CASE}{output}"), "").ok();
    here.pml("migrate case.toml --observed pulse.csv --wrt c --memory 0.001").ok();
    assert_eq!(here.array("case.image.out/wavefield.npy").values, here.array("out/wavefield.npy").values);
    let adjoint = here.array("case.image.out/adjoint_wavefield.npy").values;

    // The equation of second order that is stepped has the slope of a source, so this one is the pulse's integral.
    let integral = (0..=200).scan(0.0, |sum, at| {
        let before = *sum;
        *sum += 0.02 * pulse(0.02 * f64::from(at));
        Some((before + *sum) / 2.0)
    });
    here.write_array("integral.npy", &[201], integral);
    let source =
        ("at = [1.3, 1.2]\nfrequency = 0.7", "at = [2.5, 2]\nwavelet = { file = 'integral.npy', interval = 0.02 }");
    let times: Vec<f64> = (0..31).map(|frame| 4.0 - 0.13 * f64::from(frame)).collect();
    here.run(&(edited(CASE, &[source]) + &output.replace("interval = 0.13", &format!("times = {times:?}"))), "").ok();
    let reversed = here.array("out/wavefield.npy").values;
    let factor =
        adjoint.iter().zip(&reversed).map(|(a, b)| a * b).sum::<f64>() / reversed.iter().map(|b| b * b).sum::<f64>();
    let scaled: Vec<f64> = reversed.iter().map(|own| factor * own).collect();
    assert!(difference(&adjoint, &scaled) < 5e-3, "{} at a factor of {factor}", difference(&adjoint, &scaled));
}
