//! Sources and receivers on faces, from tables, and beside curves inside the mesh.

use crate::readings::{assert_warns, briefing, folder};
use crate::workspace::{CASE, Workspace, edited, misfit, peak};

#[test]
fn an_explosion_on_a_vertex_sends_out_no_shear() {
    let here = folder("on_a_vertex");
    let traces = here.traces_of("case");
    let [above, below] = [&traces[2], &traces[4]];
    let sums: Vec<f64> = above.iter().zip(below).map(|(above, below)| above + below).collect();
    assert!(peak(&sums) < 1e-12 * peak(above) && peak(&traces[1]) < 1e-12 * peak(above));
    // The fourth receiver is on a diagonal, where one element alone would send 3.7 % across the ray.
    let across: Vec<f64> = traces[7].iter().zip(&traces[8]).map(|(x, y)| x + y).collect();
    assert!(peak(&across) < 1e-10 * peak(above));

    here.write("case.toml", edited(&here.read("case.toml"), &[("rho = 2700", "rho = 'if(y < 600, 2700, 2000)'")]));
    briefing(&here, "case").fails(0, &["note: the point at (600, 600) is on an interface"]);
}

#[test]
fn a_receiver_on_a_vertex_has_the_mean_of_its_elements() {
    let around =
        "at = [[2, 1.5], [2.000001, 1.500001], [2.000001, 1.499999], [1.999999, 1.500001], [1.999999, 1.499999]]";
    let here = Workspace::new();
    here.write("case.toml", edited(CASE, &[("at = [2.5, 2]", around)]) + "[output]\nrecord = ['Vx']");
    let traces = here.traces_of("case");
    let mean = (0..traces[0].len()).map(|at| traces[2..].iter().map(|own| own[at] / 4.0).sum()).collect();
    assert!(misfit(&traces[..2], &[traces[0].clone(), mean]) < 1e-5);
    assert!(misfit(&traces[..2], &traces[1..3]) > 1e-4);
}

#[test]
fn receivers_in_the_elements_of_a_dipole_are_warned_of() {
    assert_warns(briefing(&folder("near_a_dipole"), "case"), &["2 receivers", "in the source's elements"]);
}

#[test]
fn a_table_may_hold_any_key_of_its_sources() {
    let here = folder("delays");
    assert_eq!(here.traces_of("table"), here.traces_of("each"));

    let source = "at = [1.3, 1.2]\nfrequency = 0.7";
    let each = "at = [1, 1]\nfrequency = 0.6\ndrives = { g = 2 }\n[[source]]\nat = [4.2, 2]\nin_layer = true\n\
        wavelet = 'exp(-(3 0.5 (t - 2.5))^2)'";
    let table = "x;y;Frequency [Hz];delay;wavelet;g;in_layer\n1;1;0,6;2,5;;2;\n4,2;2;0,5;2,5;exp(-(3 frequency (t - delay))^2);1;yes";
    here.write("sources.csv", table);
    let [found, expected] = ["file = 'sources.csv'", each].map(|keys| here.traces(&edited(CASE, &[(source, keys)])));
    assert!(misfit(&found, &expected) < 1e-12);
}

#[test]
fn a_wall_inside_the_mesh_keeps_its_condition_or_is_refused() {
    let here = folder("inner_curve");
    let case = edited(&here.read("case.toml"), &[("steps=100", "steps=400"), ("[3.3,2]", "[[3.3,2],[2,1.5]]")]);
    let traces = here.write("case.toml", &case).traces_of("case");
    assert!(peak(&traces[1]) > 0.0 && peak(&traces[2]) == 0.0, "nothing gets into the walled square");
    here.run(&edited(&case, &[("dirichlet", "neumann")]), "").fails(2, &["wall"]);
}

#[test]
fn a_crack_of_no_width_is_free_on_both_faces() {
    let here = folder("crack");
    let case = here.read("case.toml");
    let on_faces = edited(&case, &[("[[-0.1, -5], [0.1, -5]] }", "[[-1e-5, -5], [1e-5, -5], [-0.5, -5]] }")]);
    let traces = here.write("case.toml", on_faces + "output = { record = ['Vx', 'Sxx'] }").traces_of("case");
    let [before, behind] = [1, 3].map(|column| peak(&traces[column]));
    assert!(behind > 0.0 && behind < 0.3 * before, "{behind} behind it, and {before} before it");
    assert!(peak(&traces[2]) < 0.1 * peak(&traces[6]), "no traction on a face");
    here.run(&edited(&case, &[(", crack = \"neumann\"", "")]), "").fails(2, &["crack"]);
}
