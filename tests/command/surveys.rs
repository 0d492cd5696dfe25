//! Shots of many points, their own receivers, the geometry of a SEG-Y file, and points that have an extent.

use pml_runtime::internal::formats::segy;

use crate::workspace::{CASE, Workspace, columns, edited, misfit, peak};

const SOURCE: &str = "[[source]]\nat = [1.3, 1.2]\nfrequency = 0.7\n";
const RECEIVER: &str = "[[receiver]]\nname = \"r1\"\nat = [2.5, 2]\n";
const SAMPLES: usize = 201;

fn with_points(points: &str) -> String {
    edited(CASE, &[(SOURCE, ""), (RECEIVER, points)])
}

/// The time and the traces of one shot, from the columns of a survey.
fn of_shot(all: &[Vec<f64>], shot: usize) -> Vec<Vec<f64>> {
    all[3..].iter().map(|column| column[SAMPLES * shot..][..SAMPLES].into()).collect()
}

#[test]
fn points_that_fire_together_give_the_run_of_those_sources() {
    let here = Workspace::new();
    here.write("array.csv", "shot,x,y,delay,amplitude\n7,1,1,2.2,1\n8,3,1,2.5,-2\n7.0,1.5,1,2.4,3\n");
    here.write("first.csv", "x,y,delay,amplitude\n1,1,2.2,1\n1.5,1,2.4,3\n");
    let traces = |table: &str, keys: &str| {
        here.traces(&with_points(&format!("[[{table}]]\nfrequency = 0.7\n{keys}\n{RECEIVER}")))
    };
    let first = traces("source", "file = 'first.csv'");
    for keys in ["file = 'array.csv'", "file = 'array.csv'\ntogether = true"] {
        let all = traces("shot", keys);
        assert_eq!((of_shot(&all, 0), all[0].len(), all[1][0]), (first.clone(), 2 * SAMPLES, 1.25));
    }
    assert_eq!(of_shot(&traces("shot", "file = 'first.csv'\ntogether = true"), 0), first);
    assert_eq!(traces("shot", "file = 'array.csv'\ntogether = false")[0].len(), 3 * SAMPLES);

    // An encoded source has a row of samples for each point.
    let pulse = |sign: f64| (0..30).map(move |at| sign * (-(f64::from(at - 12) / 3.0).powi(2)).exp());
    here.write_array("codes.npy", &[2, 30], pulse(1.0).chain(pulse(-0.5))).write_array("one.npy", &[30], pulse(1.0));
    let sampled = |table: &str, keys: &str, file: &str| {
        here.traces(&with_points(&format!(
            "[[{table}]]\n{keys}\nwavelet = {{ file = '{file}', interval = 0.1 }}\n{RECEIVER}"
        )))
    };
    let encoded = sampled("shot", "at = [[1, 1], [1.5, 1]]\ntogether = true", "codes.npy");
    here.write("signs.csv", "x,y,amplitude\n1,1,1\n1.5,1,-0.5\n");
    assert!(misfit(&of_shot(&encoded, 0), &sampled("source", "file = 'signs.csv'", "one.npy")) < 1e-14);
}

/// Two shots with spreads of their own. One channel of the second is off the mesh.
const OWN: &str = "[[shot]]\nat = [[1, 1], [3, 1]]\nfrequency = 0.7\nreceiver = { file = 'spread.csv' }\n";
const SPREAD: &str = "shot,x,y\n2,2,2\n1,0.5,2\n2,4.5,2\n2,3.5,2.5\n";

#[test]
fn each_shot_has_its_own_receivers_and_those_off_the_mesh_are_dropped() {
    let here = Workspace::new();
    here.write("spread.csv", SPREAD);
    let case = with_points(&format!("{OWN}{RECEIVER}"));
    let output = "[output]\ntraces = ['csv', 'npy', 'segy']\ninterval = 0.02\n";
    here.run(&format!("{case}{output}"), "").fails(0, &["1 of the 6 channels", "`r3` of shot 2", "1 to 3 of its own"]);
    let all = columns(&here.read("out/traces.csv"));
    assert_eq!(here.summary()["shots"][1]["receivers"].to_string(), "[[2.5,2.0],[2.0,2.0],null,[3.5,2.5]]");
    let gather = segy::read(&std::fs::read(here.path("out/traces.sgy")).unwrap(), Default::default()).unwrap();
    let written: Vec<_> = gather.traces.iter().map(|own| (own.record, own.number, own.receiver.map[0])).collect();
    assert_eq!(written, [(1, 1, 2.5), (1, 2, 0.5), (2, 1, 2.5), (2, 2, 2.0), (2, 4, 3.5)]);
    for file in ["traces.csv", "traces.npy", "traces.sgy"] {
        let outcome = here.pml(&format!("gradient case.toml --observed out/{file} --wrt c --json"));
        assert!(!outcome.err.contains("no weight"), "{file}: {}", outcome.err);
        assert!(outcome.json()["misfit"].as_f64().unwrap() < 1e-12, "{file}");
    }
    here.pml("run case.toml --out out --resume").fails(0, &["2 of 2 shots finished"]);

    let alone = "[[source]]\nat = [3, 1]\nfrequency = 0.7\n[[receiver]]\nat = [[2.5, 2], [2, 2], [3.5, 2.5]]\n";
    let mut second = of_shot(&all, 1);
    assert_eq!(second.remove(3), [0.0; SAMPLES]);
    assert_eq!(second, here.traces(&with_points(alone)));

    here.write("spread.csv", "shot,x,y\n3,2,2\n").run(&case, "").fails(2, &["spread.csv", "the shot `3`"]);
    here.write("spread.csv", "x,y\n2,-20\n").run(&with_points(OWN), "").fails(2, &["every receiver is outside"]);
}

/// The traces of a file in another order, with one marked as dead and filled with rubbish.
fn shuffled(file: &[u8]) -> Vec<u8> {
    let mut traces: Vec<Vec<u8>> = file[3600..].chunks(240 + 4 * SAMPLES).map(Vec::from).collect();
    traces[1][29] = 2;
    traces[1][240..].fill(0x55);
    traces.reverse();
    traces.swap(0, 3);
    [&file[..3600], &traces.concat()].concat()
}

#[test]
fn a_file_gives_the_shots_the_receivers_and_the_times_in_any_order_and_on_any_map() {
    let here = Workspace::new();
    let output = "[output]\ntraces = ['csv', 'segy']\n";
    let points =
        "[[shot]]\nat = [[1, 1], [3, 1]]\nfrequency = 0.7\n[[receiver]]\nfrom = [0.5, 2]\nto = [3.5, 2]\ncount = 3\n";
    here.run(&(with_points(points) + output), "").ok();
    let expected = columns(&here.read("out/traces.csv"));
    here.write("field.sgy", shuffled(&std::fs::read(here.path("out/traces.sgy")).unwrap()));

    let survey = |keys: &str| {
        edited(&with_points(&format!("[survey]\nfrequency = 0.7\n{keys}\n{output}")), &[("steps = 200\n", "")])
    };
    let assert_fits = |case: &str| {
        here.run(case, "").ok();
        let found = columns(&here.read("out/traces.csv"));
        assert_eq!(found[..3], expected[..3]);
        assert!(misfit(&of_shot(&found, 1), &of_shot(&expected, 1)) < 1e-3, "{case}");
        // The dead trace has no receiver, so the next takes its place.
        assert_eq!(of_shot(&found, 0)[3], [0.0; SAMPLES]);
        assert!(here.pml("gradient case.toml --wrt c --json").json()["misfit"].as_f64().unwrap() < 1e-6, "{case}");
    };
    assert_fits(&survey("file = 'field.sgy'"));
    assert_fits(&survey("file = 'field.sgy'\nsource_depth = 2\nreceiver_depth = 1"));

    // The same line, far away on the map and at an angle.
    let mut turned = std::fs::read(here.path("field.sgy")).unwrap();
    for trace in turned[3600..].chunks_mut(240 + 4 * SAMPLES) {
        for first in [72, 80] {
            let x = f64::from(i32::from_be_bytes(trace[first..first + 4].try_into().unwrap()));
            let map = [5e8 + 0.6 * x, 7e8 - 0.8 * x].map(|own| (own.round() as i32).to_be_bytes());
            trace[first..first + 8].copy_from_slice(&map.concat());
        }
    }
    here.write("turned.sgy", turned).run(&survey("file = 'turned.sgy'"), "").fails(2, &["`azimuth`"]);
    let azimuth = "file = 'turned.sgy'\nazimuth = 143.13010235415598";
    here.run(&survey(azimuth), "").fails(2, &["all its shots are outside", "`origin`"]);
    here.run(&survey(&format!("{azimuth}\norigin = [50000, 70000]")), "").fails(0, &["1 of its 6 traces are dead"]);
    assert!(misfit(&of_shot(&columns(&here.read("out/traces.csv")), 1), &of_shot(&expected, 1)) < 1e-8);
    for flags in ["", "--observed out/traces.sgy"] {
        assert!(
            here.pml(&format!("gradient case.toml --wrt c --json {flags}")).json()["misfit"].as_f64().unwrap() < 1e-10
        );
    }

    let half = edited(&survey("file = 'field.sgy'"), &[("x = [0, 4]", "x = [0, 2.5]"), ("[8, 6]", "[5, 6]")]);
    here.run(&half, "").fails(0, &["1 of the 2 shots are outside", "1 of the 2 channels"]);
    here.pml("gradient case.toml --wrt c").ok();
}

#[test]
fn an_extent_gives_the_mean_over_its_points_or_the_slope_along_them() {
    let here = Workspace::new();
    let traces = |source: &str, receiver: &str| {
        here.traces(&with_points(&format!("[[source]]\nfrequency = 0.7\n{source}\n[[receiver]]\n{receiver}\n")))
    };
    // The middles of a hundred equal parts of each line.
    let parts = "from = [0.805, 0.9030]\nto = [1.795, 1.4970]\ncount = 100\namplitude = 0.01";
    let line = traces(parts, "from = [2.104, 2]\nto = [2.896, 2]\ncount = 100");
    let mean: Vec<f64> = (0..SAMPLES).map(|at| line[1..].iter().map(|trace| trace[at]).sum::<f64>() / 100.0).collect();
    let source = "at = [1.3, 1.2]\nextent = [1, 0.6]";
    let spread = traces(source, "at = [2.5, 2]\nextent = [0.8, 0]");
    assert!(misfit(&spread, &[Vec::new(), mean].map(|own| if own.is_empty() { line[0].clone() } else { own })) < 2e-3);
    for title in ["extent_x", "Extent X (m)"] {
        here.write("fibre.csv", format!("x,y,{title}\n2.5,2,0.8\n"));
        assert_eq!(traces(source, "file = 'fibre.csv'"), spread);
    }

    let ends = traces(source, "at = [[2.1, 2], [2.9, 2]]");
    let slope = traces(source, "at = [2.5, 2]\nextent = [0.8, 0]\nslope = true");
    let errors: Vec<f64> = (0..SAMPLES).map(|at| slope[1][at] - (ends[2][at] - ends[1][at]) / 0.8).collect();
    assert!(peak(&errors) < 1e-12 * peak(&slope[1]));

    for (keys, words) in
        [("extent = [9, 0]", "part of a receiver"), ("extent = [0, 0]", "not be zero"), ("slope = true", "`extent`")]
    {
        here.run(&format!("{CASE}{keys}\n"), "").fails(2, &[words, "case.toml:"]);
    }
}

#[test]
fn a_face_that_spans_a_periodic_box_sends_a_plane_wave() {
    let here = Workspace::new();
    let case = "scheme = 'B3'\norder = 4\nmesh = { x = [0, 1], y = [0, 2], z = [0, 3], elements = [2, 2, 8] }\n\
        boundary = { x_min = 'periodic', x_max = 'periodic', y_min = 'periodic', y_max = 'periodic' }\n\
        material = { rho = 3, c = 1 }\ntime = { end = 6, dispersion = 'remove' }\noutput = { report = false }\n\
        source = { at = [0.5, 1, 0.75], extent = [[1, 0, 0], [0, 2, 0]], frequency = 0.5 }\nreceiver = { at = [0.1, 0.3, 2.25] }";
    here.run(case, "--backend interpreted").ok();
    let found = columns(&here.read("out/traces.csv"));
    // Half of the volume flows each way, over an area of 2.
    let ricker = |t: &f64| (std::f64::consts::PI * 0.5 * (t - 4.5)).powi(2);
    let exact = found[0].iter().map(ricker).map(|a| 3.0 / 4.0 * (1.0 - 2.0 * a) * (-a).exp()).collect();
    assert!(misfit(&found, &[found[0].clone(), exact]) < 2e-3);
}
