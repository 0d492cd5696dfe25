//! The library in three dimensions, and its anisotropic and porous solids.

use crate::exact::{error, ricker, space, table};
use crate::solids::{OFFSET, assert_decays, cube};
use crate::workspace::{Workspace, edited, misfit, peak};

#[test]
#[ignore = "exhaustive"]
fn three_more_schemes_for_sound_give_the_spherical_wave() {
    let distance = OFFSET.iter().map(|part| part * part).sum::<f64>().sqrt();
    for scheme in ["Cpml", "B4", "RK4"] {
        let case = edited(&cube(scheme, "rho = 1\nc = 1", "g", 0.3), &[("dispersion = 'remove'", "dt = 0.008")]);
        let found = error(&Workspace::new().traces(&case), |t| space(distance, t));
        assert!(found < 0.01, "{scheme}: {found}");
    }
}

#[test]
#[ignore = "slow"]
fn a_scheme_for_any_dimension_gives_the_traces_of_b_and_of_b3() {
    for (case, name) in [("b_q3_layered", "\"B\""), ("b_q2_3d", "\"B3\"")] {
        for scheme in ["\"../schemes/any_dimension.pml\"", "\"B\""] {
            assert!(crate::reference::error(case, &[(name, scheme)], "compiled") < 1e-10, "{case}");
        }
    }
}

#[test]
#[ignore = "slow"]
fn rk4_from_its_tableau_is_rk4() {
    assert!(crate::reference::error("rk4_q3", &[("rk4.pml", "tableau.pml")], "compiled") < 1e-10);
}

const SHALE: &str = "rho = 1\nvp = 2\nvs = 1.2\nepsilon = 0.2\ndelta = 0.1\ngamma = 0.15";

/// A force along the axis of a shale, which leans by an angle, and a receiver that leans with it.
fn leaning_shale(degrees: f64, time: &str) -> String {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let [x, y] = [0.9 * cos + 0.7 * sin, 0.7 * cos - 0.9 * sin];
    format!(
        "scheme = 'Anisotropic'\norder = 5\n[mesh]\nx = [-4.1, 4.3]\ny = [-4.3, 4.1]\nh = 0.2\n[material]\n{SHALE}\ntilt = {degrees}\n\
         [time]\n{time}\n[[source]]\nat = [0, 0]\nfrequency = 1\ndelay = 1.5\ndrives = {{ fx = {sin}, fy = {cos} }}\n[[receiver]]\nat = [{x}, {y}]\n"
    )
}

#[test]
#[ignore = "slow"]
fn a_tilted_medium_gives_the_turned_traces_of_the_upright_one() {
    let here = Workspace::new();
    let [upright, tilted] = [0.0, 35.0].map(|degrees| here.traces(&leaning_shale(degrees, "dt = 0.004\nend = 3.6")));
    let (sin, cos) = 35f64.to_radians().sin_cos();
    let mixed = |a: f64, b: f64| tilted[1].iter().zip(&tilted[2]).map(|(x, y)| a * x + b * y).collect();
    let found = misfit(&[tilted[0].clone(), mixed(cos, -sin), mixed(sin, cos)], &upright);
    assert!(found < 1e-3, "{found}");
}

#[test]
#[ignore = "exhaustive"]
fn a_tilted_medium_decays() {
    let edits = [("[-4.1, 4.3]", "[-1.5, 1.5]"), ("[-4.3, 4.1]", "[-1.5, 1.5]"), ("h = 0.2", "h = 0.3")];
    assert_decays(&edited(&leaning_shale(35.0, "steps = 50000"), &edits));
}

#[test]
#[ignore = "exhaustive"]
fn without_anisotropy_it_is_solid3_at_any_tilt() {
    let traces = |scheme: &str, more: &str| {
        let case = cube(scheme, &format!("rho = 1\nvp = 2\nvs = 1.2\n{more}"), "fz", 0.6);
        Workspace::new().traces(&edited(&case, &[("order = 4", "order = 2"), ("dispersion = 'remove'", "dt = 0.02")]))
    };
    assert!(misfit(&traces("Anisotropic", "tilt = 25\nazimuth = 70"), &traces("Solid3", "")) < 1e-10);
}

const WIDTH: f64 = 0.125;
const DISTANCE: f64 = 6.0;

/// A field at a distance from a plane Ricker source in a duct.
fn plane_wave(scheme: &str, dimension: usize, materials: &str, drives: &str, record: &str) -> Vec<Vec<f64>> {
    let across = ["y", "z"][..dimension - 1].iter();
    let ends: String = across.clone().map(|axis| format!("{axis} = [0, {WIDTH}]\n")).collect();
    let sides: String = across.map(|axis| format!("{axis}_min = 'periodic'\n{axis}_max = 'periodic'\n")).collect();
    let middle = format!(", {}", WIDTH / 2.0).repeat(dimension - 1);
    let case = format!(
        "scheme = '{scheme}'\norder = 4\n[mesh]\nx = [-1, 7]\n{ends}h = {WIDTH}\n[layer]\nelements = 20\n[boundary]\n{sides}\
         [material]\n{materials}\n[time]\nend = 14\ndt = 0.002\n[[source]]\nat = [0{middle}]\nfrequency = 1\ndelay = 1.5\ndrives = '{drives}'\n\
         [[receiver]]\nat = [{DISTANCE}{middle}]\n[output]\nrecord = ['{record}']\nreport = false"
    );
    let here = Workspace::new();
    here.run(&case, "").ok();
    crate::workspace::columns(&here.read("out/traces.csv"))
}

/// How far a trace is from wavelets that travel at some speeds. Each has the height that the trace has on its arrival.
fn misfit_of_arrivals(traces: &[Vec<f64>], speeds: &[f64]) -> f64 {
    let height = |speed: f64| traces[1][((1.5 + DISTANCE / speed) / 0.002).round() as usize];
    assert!(speeds.iter().all(|&speed| height(speed).abs() > 0.05 * peak(&traces[1])));
    let arrivals = |t: f64| speeds.iter().map(|&speed| height(speed) * ricker(t - DISTANCE / speed)).sum();
    misfit(traces, &table(traces, |_, t| arrivals(t)))
}

#[test]
#[ignore = "exhaustive"]
fn across_its_axis_a_shale_has_thomsens_speeds() {
    for (drives, record, speed) in
        [("fx", "Vx", 2.0 * 1.4f64.sqrt()), ("fy", "Vy", 1.2 * 1.3f64.sqrt()), ("fz", "Vz", 1.2)]
    {
        let found = misfit_of_arrivals(&plane_wave("Anisotropic", 3, SHALE, drives, record), &[speed]);
        assert!(found < 0.005, "{drives}: {found}");
    }
}

#[test]
#[ignore = "slow"]
fn a_porous_solid_has_the_speeds_of_biots_three_waves() {
    let [rho_s, rho_f, k_s, k_f, k_frame, mu, porosity, tortuosity] = [2.5, 1.0, 15.0, 1.5, 3.0, 3.0, 0.3, 2.0];
    let materials = format!(
        "rho_s = {rho_s}\nrho_f = {rho_f}\nK_s = {k_s}\nK_f = {k_f}\nK_frame = {k_frame}\nmu = {mu}\nporosity = {porosity}\n\
         tortuosity = {tortuosity}\nviscosity = 0\npermeability = 1"
    );
    // In the form of Biot (1962): det(K − v² R) = 0, with K = [H, α M; α M, M] and R = [ρ, ρf; ρf, m].
    let alpha: f64 = 1.0 - k_frame / k_s;
    let modulus = 1.0 / (porosity / k_f + (alpha - porosity) / k_s);
    let undrained = k_frame + 4.0 / 3.0 * mu + alpha * alpha * modulus;
    let (rho, m) = ((1.0 - porosity) * rho_s + porosity * rho_f, tortuosity * rho_f / porosity);
    let a = rho * m - rho_f * rho_f;
    let b = undrained * m + modulus * rho - 2.0 * alpha * modulus * rho_f;
    let c = undrained * modulus - (alpha * modulus).powi(2);
    let [fast, slow] = [1.0, -1.0].map(|sign| ((b + sign * (b * b - 4.0 * a * c).sqrt()) / (2.0 * a)).sqrt());
    let shear = (mu * m / a).sqrt();

    let pressure = misfit_of_arrivals(&plane_wave("Poroelastic", 2, &materials, "g", "P"), &[fast, slow]);
    let across = misfit_of_arrivals(&plane_wave("Poroelastic", 2, &materials, "fy", "Vy"), &[shear]);
    assert!(pressure < 0.005 && across < 0.005, "{pressure}, {across}");
}
