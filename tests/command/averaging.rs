//! Models that are finer than the elements.

use crate::readings::{briefing, folder};
use crate::workspace::{CASE, Workspace, columns, edited, misfit, peak};

/// What a bed sends back: some traces, less those without it.
fn echo(with: &[Vec<f64>], without: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let less = |(with, without): (&Vec<f64>, &Vec<f64>)| with.iter().zip(without).map(|(a, b)| a - b).collect();
    with.iter().zip(without).map(less).collect()
}

#[test]
fn a_bed_on_a_grid_echoes_as_it_does_on_a_fine_mesh() {
    let here = folder("thin_bed");
    let none = here.traces_of("none");
    for (case, converged) in [("bed314", 262.0), ("bed324", 257.0)] {
        let found = peak(&echo(&here.traces_of(case), &none)[1]);
        assert!((found / converged - 1.0).abs() < 0.03, "{case}: {found}");
    }
    briefing(&here, "bed314").fails(0, &["averaged   c (up to 25 samples", "1/mu"]);
    let at_points = edited(&here.read("bed314.toml"), &[("axes", "sampling = 'points', axes")]);
    here.write("points.toml", at_points);
    briefing(&here, "points").fails(0, &["at points  c"]);
    assert!(peak(&echo(&here.traces_of("points"), &none)[1]) < 1e-6);
}

/// A plane wave of speed 1 and frequency 1 in a duct, which has 16 points in its wavelength.
struct Wave {
    scheme: &'static str,
    /// Each speed of the medium. A bed changes them all by one factor.
    speeds: &'static [(&'static str, f64)],
    drives: &'static str,
    record: &'static str,
}

const ELEMENT: f64 = 0.25;

impl Wave {
    fn traces(&self, here: &Workspace, mesh: &str, top: f64, factor: f64) -> Vec<Vec<f64>> {
        let Self { scheme, drives, record, .. } = self;
        let in_bed = format!("y > {top} and y < {}", top + ELEMENT / 10.0);
        let material = |(name, speed): &(&str, f64)| {
            format!("{name} = {{ expression = '{speed} if({in_bed}, {factor}, 1)', sampling = 'average' }}\n")
        };
        let materials: String = self.speeds.iter().map(material).collect();
        let case = format!(
            "scheme = '{scheme}'\norder = 4\n[mesh]\nx = [0, 0.125]\n{mesh}\n[layer]\nsigma = 20\nthickness = 2\nelements = 7\n\
             [boundary]\nx_min = 'periodic'\nx_max = 'periodic'\n[material]\nrho = 1\n{materials}[time]\nend = 5\ndt = 0.001\n\
             [[source]]\nat = [0.05, 0.3]\nfrequency = 1\ndrives = '{drives}'\n[[receiver]]\nat = [0.1, 0.65]\n\
             [output]\nrecord = ['{record}']\ninterval = 0.02\nreport = false"
        );
        here.run(&case, "--threads 1").ok();
        columns(&here.read("out/traces.csv"))
    }

    /// The greatest error in the echo of a bed of a tenth of an element, in steps from across a face to the element's middle.
    fn worst_error(&self, factor: f64) -> f64 {
        let here = Workspace::new();
        let plain = "y = [0, 2.5]\nelements = [1, 10]";
        let none = self.traces(&here, plain, 1.5, 1.0);
        let converged_none = self.traces(&here, "y = [0, 2.5]\nelements = [1, 30]", 1.5, 1.0);
        let error = |place: u32| {
            let top = 1.5 + ELEMENT * (f64::from(place) / 10.0 - 0.05);
            let fitted = format!("y = [0, {top}, {}, 2.5]\nelements = [1, [18, 1, 10]]", top + ELEMENT / 10.0);
            let converged = echo(&self.traces(&here, &fitted, top, factor), &converged_none);
            misfit(&echo(&self.traces(&here, plain, top, factor), &none), &converged)
        };
        let worst = (0..6).map(error).fold(0.0, f64::max);
        println!("{} in {}, in a bed of {factor} times the speed: {worst:.3}", self.drives, self.scheme);
        worst
    }
}

#[test]
#[ignore = "slow"]
fn a_thin_bed_echoes_sound_within_a_tenth_wherever_it_lies() {
    let sound = Wave { scheme: "B", speeds: &[("c", 1.0)], drives: "g", record: "P" };
    for factor in [0.7, 1.75] {
        assert!(sound.worst_error(factor) < 0.1);
    }
}

#[test]
#[ignore = "runs 56 cases of a solid"]
fn a_thin_bed_echoes_both_waves_of_a_solid_within_a_tenth_wherever_it_lies() {
    let pressure = Wave { scheme: "Solid", speeds: &[("vp", 1.0), ("vs", 0.58)], drives: "fy", record: "Vy" };
    let shear = Wave { scheme: "Solid", speeds: &[("vp", 1.73), ("vs", 1.0)], drives: "fx", record: "Vx" };
    let errors = [0.7, 1.75].map(|factor| [pressure.worst_error(factor), shear.worst_error(factor)]);
    assert!(peak(errors.as_flattened()) < 0.1, "{errors:?}");
}

#[test]
fn a_material_stays_positive_at_any_contrast() {
    let here = Workspace::new();
    for contrast in [1e-6, 1e-2, 1e2, 1e6] {
        let samples: Vec<f64> = (0..121).map(|at| if at % 23 < 2 { contrast } else { 1.0 }).collect();
        let case = edited(CASE, &[("rho = 1", &format!("rho = {{ values = {samples:?}, axes = 'y', y = [0, 3] }}"))]);
        let said = here.run(&edited(&case, &[("dt = 0.02\n", "")]), "--dry-run").ok().err;
        let least: f64 = said.split_once("rho from ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
        assert!(least >= 0.25 * contrast.min(1.0), "{least} at {contrast}");
    }
}

#[test]
fn a_system_says_what_is_averaged_and_one_that_does_not_has_it_read_from_its_equations() {
    let here = Workspace::new();
    let system = |statement: &str| {
        format!(
            "system string {{\n dimension 2\n material rho, k\n {statement}\n continuous U\n source f\n\
             U: rho d_t^2 U = d_x (k d_x U) + d_y (k d_y U) + f\n}}\nscheme S of string {{ at n: U }}"
        )
    };
    let samples: Vec<f64> = (0..61).map(|at| 1.0 + f64::from(at % 2)).collect();
    let grid = format!("k = {{ values = {samples:?}, axes = 'y', y = [0, 3] }}");
    let case = edited(CASE, &[("\"B\"", "'s.pml'"), ("c = 1", &grid)]);
    for (statement, status, words) in [
        ("", 0, "means of 1/k."),
        ("average y: k", 0, "; k along y"),
        ("average z: k", 2, "`z` is not an axis"),
        ("average k + 1/k", 2, "no material can be worked out"),
    ] {
        here.write("s.pml", system(statement)).run(&case, "--dry-run --backend reference").fails(status, &[words]);
    }
    // What vanishes has no reciprocal.
    here.write("s.pml", system(""));
    here.run(&edited(&case, &[("[1.0, ", "[0.0, ")]), "--dry-run --backend reference").fails(0, &["means of k."]);
}
