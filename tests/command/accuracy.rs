//! Convergence to exact solutions, and the echo of the layer.

use std::f64::consts::{SQRT_2, TAU};

use crate::exact::{error, plane, space};
use crate::workspace::{Workspace, edited, misfit};

/// The receiver is 2 away from the source.
const OPEN: &str = r#"scheme = "B"
order = 4
[mesh]
x = [-2, 3]
y = [-2, 3]
h = 0.25
[material]
rho = 1
c = 1
[time]
end = 4.6
[[source]]
at = [0.03, 0.11]
frequency = 1
[[receiver]]
at = [1.23, 1.71]
"#;

fn assert_second_order(error: impl Fn(f64) -> f64, dt: f64) {
    let (coarse, fine) = (error(dt), error(dt / 2.0));
    assert!((3.7..4.3).contains(&(coarse / fine)), "{coarse}, {fine}");
}

fn with_step(case: &str, dt: f64) -> Vec<Vec<f64>> {
    Workspace::new().traces(&edited(case, &[("[time]", &format!("[time]\ndt = {dt}"))]))
}

#[test]
fn second_order_in_time() {
    assert_second_order(|dt| error(&with_step(OPEN, dt), |t| plane(2.0, t)), 0.02);
}

#[test]
#[ignore = "slow"]
fn spectral_in_space() {
    let at_order = |order: usize| {
        let case = edited(
            OPEN,
            &[
                ("order = 4", &format!("order = {order}")),
                ("h = 0.25", "h = 0.5"),
                ("[time]", "[time]\ndispersion = \"remove\""),
            ],
        );
        error(&Workspace::new().traces(&case), |t| plane(2.0, t))
    };
    let errors = [3, 5, 7, 9].map(at_order);
    assert!(errors.windows(2).all(|pair| pair[1] < pair[0] / 8.0) && errors[3] < 1e-4, "{errors:?}");
}

#[test]
fn without_its_time_error_q7_is_exact_after_20_wavelengths() {
    let edits = [
        ("order = 4", "order = 7"),
        ("h = 0.25", "h = 0.5"),
        ("x = [-2, 3]", "x = [-2, 14]"),
        ("y = [-2, 3]", "y = [-2, 18]"),
        ("1.23, 1.71", "12.03, 16.11"),
        ("4.6", "24"),
    ];
    let kept = edited(OPEN, &edits);
    let [kept, removed] = [kept.clone(), edited(&kept, &[("[time]", "[time]\ndispersion = \"remove\"")])]
        .map(|case| error(&Workspace::new().traces(&case), |t| plane(20.0, t)));
    println!("kept {kept:e}, removed {removed:e}");
    assert!(removed < 4.5e-5 && kept > 0.1);
}

#[test]
#[ignore = "slow"]
fn three_dimensions_converge() {
    let solid = [
        ("\"B\"", "\"B3\""),
        ("[-2, 3]", "[-0.5, 1.5]"),
        ("[-2, 3]", "[-0.5, 1.5]\nz = [-0.5, 0.5]"),
        ("0.11]", "0.11, 0.05]"),
        ("1.23, 1.71]", "0.63, 0.91, 0.05]"),
        ("4.6", "3.4"),
        ("h = 0.25", "h = 0.2"),
    ];
    let case = edited(OPEN, &solid) + "[layer]\nelements = 5\nreflection = 1e-7\n";
    assert_second_order(|dt| error(&with_step(&case, dt), |t| space(1.0, t)), 0.016);
}

#[test]
fn an_initial_field_keeps_second_order_and_is_reported_at_level_0() {
    let case = |scheme: &str| {
        format!(
            "scheme = \"{scheme}\"\norder = 4\n[mesh]\nx = [0, 1]\ny = [0, 1]\nh = 0.125\n[boundary]\nx_min = \"dirichlet\"\nx_max = \"dirichlet\"\ny_min = \"neumann\"\ny_max = \"neumann\"\n\
                 [material]\nrho = 3\nc = 1\n[initial]\nP = \"sin(2 pi x) cos(2 pi y)\"\n[time]\nend = 1\n[[receiver]]\nat = [0.25, 1]"
        )
    };
    assert_second_order(|dt| error(&with_step(&case("B"), dt), |t| (TAU * SQRT_2 * t).cos()), 0.01);
    assert!((with_step(&case("B"), 0.01)[1][0] - 1.0).abs() < 1e-12);
}

#[test]
fn maxwell_converges_in_both_fields() {
    let case = edited(OPEN, &[("\"B\"", "\"MaxwellTE\""), ("rho = 1\nc = 1", "epsilon = 1\nmu = 1")]);
    assert_second_order(|dt| error(&with_step(&case, dt), |t| -plane(2.0, t)), 0.02);
    // ∂t Ex = ∂y Hz, so Ex is the integral of the radial derivative times sin θ.
    let traces = with_step(&case, 0.005);
    let rates = traces[0].iter().map(|&t| -0.8 * (plane(2.0001, t - 0.0025) - plane(1.9999, t - 0.0025)) / 0.0002);
    let field: Vec<f64> =
        rates.scan(0.0, |sum, rate| Some(std::mem::replace(sum, *sum + 0.005 * rate) + 0.005 * rate)).collect();
    assert!(misfit(&[traces[0].clone(), traces[2].clone()], &[traces[0].clone(), field]) < 0.01);
}

#[test]
fn elastic_waves_converge() {
    // Standing waves along the diagonal: the sum of a pressure wave and a shear wave.
    let sides: String = ["x_min", "x_max", "y_min", "y_max"].map(|side| format!("{side} = \"periodic\"\n")).concat();
    let case = format!(
        "scheme = \"Elastic\"\norder = 4\n[mesh]\nx = [0, 1]\ny = [0, 1]\nelements = 12\n[boundary]\n{sides}[material]\nrho = 2\nvp = 1\nvs = 0.6\n\
         [initial]\nVx = \"cos(2 pi (x + y))\"\n[time]\nend = 1\n[[receiver]]\nat = [0.3, 0.7]"
    );
    assert_second_order(
        |dt| error(&with_step(&case, dt), |t| ((TAU * SQRT_2 * t).cos() + (0.6 * TAU * SQRT_2 * t).cos()) / 2.0),
        0.008,
    );
}

#[test]
#[ignore = "slow"]
fn a_force_on_a_free_surface_sends_a_rayleigh_wave() {
    let edits = [
        ("\"B\"", "\"Elastic\""),
        ("[-2, 3]", "[-1, 17]"),
        ("[-2, 3]", "[-3, 0]"),
        ("rho = 1\nc = 1", "rho = 1\nvs = 1\nvp = \"sqrt(3)\"\n[boundary]\ny_max = \"neumann\""),
        ("[0.03, 0.11]", "[0, 0]\ndrives = \"fy\""),
        ("[1.23, 1.71]", "[10, 0]\n[[receiver]]\nat = [16, 0]"),
        ("4.6", "21"),
    ];
    let traces = Workspace::new().traces(&edited(OPEN, &edits));
    let arrival = |column: usize| {
        traces[0]
            [(0..traces[0].len()).max_by(|&a, &b| traces[column][a].abs().total_cmp(&traces[column][b].abs())).unwrap()]
    };
    assert!((6.0 / (arrival(4) - arrival(2)) / 0.9194 - 1.0).abs() < 0.005);
}

fn echoes(case: &str, schemes: &str) -> Vec<f64> {
    let table = Workspace::new().write("case.toml", case).pml(&format!("compare case.toml {schemes} --json")).json();
    table["schemes"].as_array().unwrap().iter().map(|entry| entry["echo"].as_f64().unwrap()).collect()
}

#[test]
fn the_default_layer_echoes_1e_6_up_to_45_degrees_in_any_units() {
    // Eight elements a wavelength. The receivers see the side x_max head-on and at 45 degrees, and the corner.
    let case = |metre: f64, second: f64| {
        let at = |x: f64, y: f64| format!("at = [{:e}, {:e}]", x * metre, y * metre);
        format!(
            "order = 4\n[mesh]\nx = [0, {0:e}]\ny = [0, {0:e}]\nelements = 32\n[material]\nrho = 1000\nc = {1:e}\n[time]\nend = {2:e}\n[[source]]\n{3}\nfrequency = {4:e}\n\
             [[receiver]]\n{5}\n[[receiver]]\n{6}\n[[receiver]]\n{7}",
            4.0 * metre,
            metre / second,
            9.0 * second,
            at(2.0, 2.0),
            1.0 / second,
            at(3.9, 2.0),
            at(3.9, 3.9),
            at(0.0, 4.0)
        )
    };
    let found = [echoes(&case(1.0, 1.0), "B")[0], echoes(&case(3e-4, 2e-7), "B")[0]];
    println!("{found:?}");
    assert!(found[0] < 1.5e-6 && (found[1] / found[0] - 1.0).abs() < 0.01);
}

#[test]
fn a_frequency_shift_lowers_the_echo_of_a_grazing_wave() {
    let case = std::fs::read_to_string(crate::workspace::repository("examples/grazing.toml")).unwrap();
    let found = echoes(&case, "B Cfs");
    assert!(found[1] < 0.6 * found[0], "{found:?}");
}
