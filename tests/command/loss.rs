//! Plane waves in a duct with a constant Q, against the exact solution of Kjartansson.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::exact::table;
use crate::workspace::{Workspace, edited, misfit};

const Q: f64 = 20.0;
/// The band is from 0.3 to 3, and the speed is 1 at its centre.
const CENTRE: f64 = 0.9486832980505138;
const DISTANCES: [f64; 2] = [2.0, 8.0];
const WIDTH: f64 = 0.125;

fn speed(frequency: f64) -> Complex64 {
    let angle = (1.0 / Q).atan();
    (angle / 2.0).cos() * Complex64::new(0.0, frequency / CENTRE).powf(angle / PI)
}

/// The pressure at a distance from a plane Ricker source. For a force, `power` −1 gives the velocity.
fn exact(distance: f64, power: i32, t: f64) -> f64 {
    let term = |frequency: f64| {
        let ricker = 2.0 / PI.sqrt() * frequency.powi(2) * (-frequency.powi(2)).exp();
        let phase = Complex64::new(0.0, TAU * frequency) * (t - 1.5 - distance / speed(frequency));
        (ricker * speed(frequency).powi(power) / (2.0 * WIDTH) * phase.exp()).re
    };
    2.0 * 0.01 * (1..500).map(|index| term(0.01 * f64::from(index))).sum::<f64>()
}

/// Q from the loss and the turn of the phase between the two receivers.
fn measured_q(traces: &[Vec<f64>], frequency: f64) -> f64 {
    let spectrum = |trace: &[f64]| -> Complex64 {
        trace.iter().zip(&traces[0]).map(|(value, t)| Complex64::from_polar(*value, -TAU * frequency * t)).sum()
    };
    let turn = TAU * frequency * (DISTANCES[1] - DISTANCES[0]);
    let exponent = (spectrum(&traces[2]) / spectrum(&traces[1]) * Complex64::from_polar(1.0, turn)).ln();
    let wavenumber = Complex64::new(turn - exponent.im, exponent.re);
    -(wavenumber * wavenumber).re / (wavenumber * wavenumber).im
}

fn assert_constant_q(scheme: &str, dimension: usize, materials: &str, drives: &str, record: &str, power: i32) {
    let here = Workspace::new();
    let case = format!(
        "scheme = '{scheme}'\norder = 4\n[parameters]\nf_min = 0.3\nf_max = 3\n[mesh]\nx = [-1, 9]\ny = [0, {WIDTH}]\n\
         h = {WIDTH}\n[layer]\nelements = 20\n[boundary]\ny_min = 'periodic'\ny_max = 'periodic'\n[material]\nrho = 1\n{materials}\n\
         [time]\nend = 16\ndt = 0.002\n[[source]]\nat = [0, 0.05]\nfrequency = 1\ndrives = '{drives}'\n\
         [[receiver]]\nfrom = [2, 0.1]\nto = [8, 0.1]\ncount = 2\n[output]\nrecord = ['{record}']\ninterval = 0.02\nreport = false"
    );
    let with_z = [
        ("h = ", &format!("z = [0, {WIDTH}]\nh = ")[..]),
        ("[material]", "z_min = 'periodic'\nz_max = 'periodic'\n[material]"),
        ("0.05]", &format!("0.05, 0.03]\namplitude = {WIDTH}")),
        ("[2, 0.1]", "[2, 0.1, 0.1]"),
        ("[8, 0.1]", "[8, 0.1, 0.1]"),
    ];
    here.run(&edited(&case, if dimension == 3 { &with_z } else { &[] }), "").ok();
    let traces = crate::workspace::columns(&here.read("out/traces.csv"));
    let expected = table(&traces, |receiver, t| exact(DISTANCES[receiver], power, t));
    let far = |all: &[Vec<f64>]| [all[0].clone(), all[2].clone()];
    let error = misfit(&far(&traces), &far(&expected));
    assert!(error < 0.01, "{scheme}, {drives}: {error}");
    for frequency in [0.3, 0.5, 1.0, 2.0, 2.9] {
        let q = measured_q(&traces, frequency);
        assert!((q / Q - 1.0).abs() < 0.03, "{scheme}, {drives}, at {frequency}: {q}");
    }
}

#[test]
fn sound_has_its_q() {
    assert_constant_q("Viscoacoustic", 2, "c = 1\nQ = 20", "g", "P", 1);
}

#[test]
#[ignore = "slow"]
fn each_elastic_wave_has_its_own_q() {
    assert_constant_q("Viscoelastic", 2, "vp = 1\nvs = 0.5\nQp = 20\nQs = 11", "fx", "Vx", -1);
    assert_constant_q("Viscoelastic", 2, "vp = 2\nvs = 1\nQp = 50\nQs = 20", "fy", "Vy", -1);
}

#[test]
#[ignore = "exhaustive"]
fn waves_have_their_q_in_three_dimensions() {
    assert_constant_q("Viscoacoustic", 3, "c = 1\nQ = 20", "g", "P", 1);
    assert_constant_q("Viscoelastic", 3, "vp = 1\nvs = 0.5\nQp = 20\nQs = 11", "fx", "Vx", -1);
    assert_constant_q("Viscoelastic", 3, "vp = 2\nvs = 1\nQp = 50\nQs = 20", "fz", "Vz", -1);
}

#[test]
fn the_band_follows_the_source_in_any_units() {
    let here = crate::readings::folder("band_of_q");
    // From Kjartansson's constant Q.
    for (case, exact) in [("seismic", 3024.0), ("ultrasound", 1.32e8)] {
        let found = crate::workspace::peak(&here.traces_of(case)[1]);
        assert!((found / exact - 1.0).abs() < 0.01, "{case}: {found}");
    }
}

#[test]
fn a_solid_whose_volume_would_gain_energy_is_refused_with_the_rule() {
    let case = "scheme = 'Viscoelastic'\norder = 2\nmesh = { x = [0, 1], y = [0, 1], h = 0.5 }\ntime = { steps = 1 }\n\
        material = { rho = 1, vp = 2, vs = 1, Qp = 100, Qs = 20 }\nboundary = { y_max = 'neumann' }\nsource = { at = [0.3, 0.3], frequency = 1 }";
    Workspace::new().run(case, "--dry-run").fails(2, &["Qp <= Qs (vp/vs)^2"]);
}
