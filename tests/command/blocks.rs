//! However space is cut into blocks, no bit changes.

use std::fs;

use pml_runtime::internal::Domain;
use pml_runtime::{Layer, Mesh, Problem, Simulation};
use pml_waves::Case;
use pml_waves::pml_dsl::Scheme;

use crate::implicit::PARTLY_IMPLICIT;
use crate::workspace::{CASE, Outcome, Workspace, columns, edited, misfit};

/// Small cases of every kind of layout, each with cuts into eight blocks.
pub fn cases() -> Vec<(String, &'static [&'static str])> {
    let common = [
        ("c = 1", "c = \"1 + 0.1 sin(x + 2 y)\""),
        ("rho = 1", "rho = \"1 + 0.1 cos(3 x + y)\""),
        ("dt = 0.02\nsteps = 200", "dt = 0.0015\nsteps = 75"),
        ("[[source]]\nat = [1.3, 1.2]\nfrequency = 0.7\n", ""),
        ("[[receiver]]\nname = \"r1\"\nat = [2.5, 2]\n", "[output]\nreport = false\n[checkpoint]\nevery = 37\n"),
    ];
    // With one source the wave reaches the blocks one by one. Receivers lie everywhere, so some are on a cut.
    let case = |edits: &[(&str, &str)], z: &str| {
        let at = |index: usize| format!("at = [{}, {}{z}]\n", index as f64 / 15.0, (index * 7 % 31) as f64 / 10.0);
        let receivers: String = (0..=60).map(|index| format!("[[receiver]]\n{}", at(index))).collect();
        edited(&edited(CASE, &common), edits) + &format!("[[source]]\n{}frequency = 9\n{receivers}", at(2))
    };
    let sides = |sides: &str| format!("[boundary]\n{sides}\n[material]");
    let free = sides("x_max = 'neumann'\ny_max = 'neumann'");
    let ring = |axis: &str| format!("{axis}_min = 'periodic'\n{axis}_max = 'periodic'\n");
    let [along_x, along_y, torus] = [ring("x"), ring("y"), ring("x") + &ring("y")].map(|text| sides(&text));
    let field = ("[time]", "[initial]\nP = \"sin(9 x y)\"\n[time]");
    let solid =
        [("\"B\"", "\"B3\""), ("order = 4", "order = 2"), ("elements = [8, 6]", "z = [0, 1]\nelements = [21, 12, 9]")];
    let all_round = sides(&(ring("x") + &ring("y") + &ring("z")));
    let graded = ("y = [0, 3]\nelements = [8, 6]", "y = [0, 1, 3]\nelements = [37, [17, 12]]");
    let thin = ("y = [0, 3]\nelements = [8, 6]", "y = [0, 1, 1.02, 3]\nelements = [37, [11, 2, 20]]");
    let marine = |speeds: &'static str| {
        [("\"B\"", "\"FluidSolid\""), ("c = ", speeds), ("[layer]", "[boundary]\ny_min = 'free'\n[layer]")]
    };
    const FLAT: &[&str] = &["2x4", "1x8"];
    vec![
        (case(&[("[8, 6]", "[44, 33]")], ""), FLAT),
        (case(&[("[8, 6]", "[41, 30]"), ("[0, 3]", "[0, '3.3 + 0.2 sin(2 x)']"), ("[material]", &free)], ""), FLAT),
        (case(&[("[8, 6]", "[300, 21]"), ("[material]", &free), field], ""), &["4x2"]),
        (case(&[("[8, 6]", "[29, 24]"), ("[material]", &along_x), field], ""), FLAT),
        (
            case(
                &[("[8, 6]", "[28, 24]"), ("[material]", &along_y), ("elements = 2", "elements = 2\nprofile = 0")],
                "",
            ),
            FLAT,
        ),
        (case(&[("[8, 6]", "[19, 14]"), ("[material]", &torus)], ""), FLAT),
        (case(&[graded, ("\"B\"", "\"RK4\""), ("order = 4", "order = 3")], ""), FLAT),
        (case(&[("[8, 6]", "[29, 24]"), ("\"B\"", "\"Implicit\""), ("[material]", &along_x)], ""), FLAT),
        (case(&[thin, ("dt = 0.0015", "dt = 0.005\nlocal = true"), field], ""), FLAT),
        (
            case(&[thin, ("\"B\"", PARTLY_IMPLICIT), ("[time]", "theta = 'if(abs(y - 1) < 0.2, 1/4, 0)'\n[time]")], ""),
            FLAT,
        ),
        (
            case(
                &[&marine("vs = 'if(y < 1.6 + 0.3 x, 0, 0.5)'\nvp = ")[..], &[("[8, 6]", "[37, 26]"), field]].concat(),
                "",
            ),
            FLAT,
        ),
        (
            case(
                &[
                    &marine("vs = 'if(y < 1.5, 0, 0.5)'\nvp = ")[..],
                    &[thin, ("dt = 0.0015", "dt = 0.004\nlocal = true")],
                ]
                .concat(),
                "",
            ),
            FLAT,
        ),
        (case(&solid, ", 0.5"), &["2x2x2", "1x4x2"]),
        (case(&[solid[0], solid[1], solid[2], ("[material]", &all_round)], ", 0.9"), &["2x2x2"]),
    ]
}

/// What a run has left, but for its timings.
pub fn results(here: &Workspace) -> [Vec<u8>; 3] {
    ["out/traces.csv", "out/field.png", "out/checkpoint.bin"].map(|name| fs::read(here.path(name)).unwrap())
}

#[test]
#[ignore = "slow"]
fn eight_threads_with_cuts_along_every_axis_change_no_bit() {
    for (case, cuts) in cases() {
        let here = Workspace::new();
        here.run(&case, "--threads 1 --backend reference").ok();
        let interpreted = columns(&here.read("out/traces.csv"));
        here.run(&case, "--threads 1").ok();
        assert!(misfit(&columns(&here.read("out/traces.csv")), &interpreted) < 1e-11, "{case}");
        let whole = results(&here);
        // A small cache makes rounds long, and cuts rows into tiles.
        for (cut, cache) in [(cuts[0], "0.02"), (cuts[cuts.len() - 1], "")] {
            let run = |flags: &str| {
                let mut command = here.command(&format!("run case.toml --out out --threads 8 {flags}"));
                Outcome::of(command.env("PML_BLOCKS", cut).env("PML_CPU_CACHE", cache)).ok();
                assert!(results(&here) == whole, "{cut}, {cache} MB, {flags}:\n{}", &case[..400]);
            };
            run("");
            assert_eq!(here.summary()["blocks"].to_string(), format!("[{}]", cut.replace('x', ",")));
            if cache.is_empty() {
                fs::rename(here.path("out/checkpoint.previous.bin"), here.path("out/checkpoint.bin")).unwrap();
                run("--resume");
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn the_count_of_the_schedule_shows_large_machines_well_used() {
    for (scheme, elements, ranks, threads) in [("B", 1024, 1, 64), ("B3", 120, 1, 64), ("B3", 2000, 512, 1)] {
        let side = [0.0, 1.0];
        let mesh = if scheme == "B" {
            Mesh::rectangle(side, side, [elements; 2])
        } else {
            Mesh::cuboid(side, side, side, [elements; 3])
        };
        let problem = Problem::new(mesh).layer(Layer::default()).material("rho", 1.0).material("c", 1.0);
        let kernels = Case::new(Scheme::library(scheme).unwrap(), 4, problem.clone()).kernels().unwrap();
        let domain = Domain::new(&problem, kernels.model(), 4).unwrap();
        let efficiency = Simulation::efficiency(domain, &kernels, ranks, threads, 2e6).unwrap();
        println!("{scheme}, {elements} elements a side, {ranks} ranks of {threads} threads: {efficiency:.3}");
        assert!(efficiency >= 0.8, "{scheme}: {efficiency}");
    }
}

#[test]
fn a_graded_box_has_the_limit_of_its_smallest_elements_and_the_traces_of_an_even_one() {
    let here = Workspace::new();
    let even = here.traces(&edited(CASE, &[("elements = [8, 6]", "h = 0.25")]));
    let limit = here.summary()["dt_limit"].as_f64().unwrap();
    let bands =
        |sizes: &str| edited(CASE, &[("y = [0, 3]\nelements = [8, 6]", &format!("y = [0, 1, 1.5, 3]\nh = {sizes}"))]);
    assert!(misfit(&here.traces(&bands("0.25")), &even) < 1e-12);
    assert!(misfit(&here.traces(&bands("[0.25, [0.5, 0.25, 0.3]]")), &even) < 2e-3);
    assert!((1.0..1.15).contains(&(here.summary()["dt_limit"].as_f64().unwrap() / limit)));
    here.run(&bands("[0.25, [0.5, 0.25]]"), "").fails(2, &["each of the 3 bands of `y`"]);
}
