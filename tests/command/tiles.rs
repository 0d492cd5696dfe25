//! Rows that are cut into tiles for a small cache.

use std::fs;

use crate::workspace::{CASE, Outcome, Workspace, edited};

/// Boxes with long rows, each with sizes of cache in megabytes that cut them in different ways.
///
/// Sources and receivers lie all along the rows, so some are on the edge of a tile.
pub fn cases() -> Vec<(String, [&'static str; 3])> {
    let common = [
        ("[time]", "[initial]\nP = \"sin(9 x y)\"\n[time]"),
        ("c = 1", "c = \"1 + 0.1 sin(x + y)\""),
        ("dt = 0.02\nsteps = 200", "steps = 45"),
        ("[[source]]\nat = [1.3, 1.2]\nfrequency = 0.7\n", ""),
        ("[[receiver]]\nname = \"r1\"\nat = [2.5, 2]\n", "[output]\nreport = false\n"),
    ];
    let case = |edits: &[(&str, &str)], z: &str| {
        let survey = (0..60).map(|index| {
            let at = format!("at = [{}, {}{z}]", index as f64 / 15.0, (index * 7 % 31) as f64 / 10.0);
            format!("[[source]]\n{at}\nfrequency = 40\n[[receiver]]\n{at}\n")
        });
        edited(&edited(CASE, &common), edits) + &survey.collect::<String>()
    };
    let free = ("[material]", "[boundary]\nx_max = \"neumann\"\ny_min = \"neumann\"\n[material]");
    let solid = [
        ("\"B\"", "\"B3\""),
        ("order = 4", "order = 2"),
        ("elements = [8, 6]", "z = [0, 1]\nelements = [13, 18, 104]"),
    ];
    // Three outputs in two spaces, so that the interior is not separable.
    let maxwell = [
        ("\"B\"", "\"MaxwellTE\""),
        ("order = 4", "order = 2"),
        ("[8, 6]", "[260, 110]"),
        ("P = ", "Hz = "),
        ("rho = 1\nc = ", "mu = 1\nepsilon = "),
        free,
    ];
    vec![
        (case(&[("[8, 6]", "[300, 110]")], ""), ["0.06", "0.1", "0.25"]),
        (
            case(&[("[8, 6]", "[531, 110]"), ("order = 4", "order = 4\nprecision = \"f32\""), free], ""),
            ["0.06", "0.1", "0.25"],
        ),
        (case(&solid, ", 0.5"), ["0.3", "0.35", "0.4"]),
        (case(&maxwell, ""), ["0.06", "0.1", "0.15"]),
    ]
}

/// Blocks of whole rows. A cut across the rows would leave them too short for tiles.
pub fn slabs(case: &str, count: usize) -> String {
    format!("1x{}{count}", if case.contains("z = ") { "1x" } else { "" })
}

#[test]
#[ignore = "slow"]
fn tiles_change_no_bit() {
    for (case, caches) in cases() {
        let here = Workspace::new();
        let results = |cache: &str, threads: usize| {
            let mut command =
                here.write("case.toml", &case).command(&format!("run case.toml --out out --threads {threads}"));
            Outcome::of(command.env("PML_CPU_CACHE", cache).env("PML_BLOCKS", slabs(&case, threads))).ok();
            ["out/traces.csv", "out/field.png"].map(|name| fs::read(here.path(name)).unwrap())
        };
        let whole = results("1000", 1);
        assert_eq!(here.summary()["tiles"], 1);
        for (index, cache) in caches.into_iter().enumerate() {
            assert!(results(cache, 1 + index) == whole, "{cache} MB:\n{case}");
            assert!(here.summary()["tiles"].as_u64().unwrap() > 1, "{cache} MB:\n{case}");
        }
    }
}

#[test]
fn a_cache_size_that_is_no_number_is_refused() {
    let here = Workspace::new();
    for size in ["4MB", "-1", "nan"] {
        let mut command = here.write("case.toml", CASE).command("run case.toml --out out");
        Outcome::of(command.env("PML_CPU_CACHE", size)).fails(2, &["PML_CPU_CACHE", size, "megabytes"]);
    }
}
