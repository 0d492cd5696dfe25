//! Bad input gets status 2, and a message with the place and the cause.

use proptest::prelude::*;

use crate::workspace::{CASE, Outcome, Workspace, edited};

#[test]
fn each_mistake_in_a_case_names_its_line_and_cause() {
    let here = Workspace::new();
    for (old, new, line, cause) in [
        ("\"B\"", "\"Elastik\"", 1, "did you mean `Elastic`?"),
        ("\"B\"", "\"none.pml\"", 1, "cannot read"),
        ("\"B\"", "\"B3\"", 3, "the scheme has 3"),
        ("order = 4", "order = 13", 2, "from 1 to 12"),
        ("[0, 4]", "[4, 0]", 4, "must increase"),
        ("elements = [8", "elemnts = [8", 6, "did you mean `elements`?"),
        ("[8, 6]", "[900000, 900000]", 3, "GB of memory"),
        ("elements = 2", "sigma = -1", 8, "zero or positive"),
        ("rho = 1", "rho = \"2 - x\"", 10, "must be positive"),
        ("rho = 1", "rho = \"exp(q)\"", 10, "`q` is not known"),
        ("rho = 1", "rho = 1,5", 10, "takes a point"),
        ("c = 1", "", 9, "`mu` is missing: give it, or `c`"),
        ("c = 1", "c = 1\nmu = 1", 12, "already follows"),
        ("dt = 0.02", "dt = nan", 13, "finite"),
        ("dt = 0.02", "end = 2", 14, "does not go with"),
        ("[time]", "[initial]\nP = 1\n[time]\ndispersion = \"remove\"", 15, "initial field"),
        ("[1.3, 1.2]", "[4.2, 1]", 15, "`in_layer = true`"),
        ("frequency = 0.7", "wavelet = \"log(t - 1)\"", 15, "NaN"),
        ("[2.5, 2]", "[2.5, 20]", 20, "outside the mesh"),
    ] {
        here.run(&edited(CASE, &[(old, new)]), "").fails(2, &[&format!("case.toml:{line}:"), cause]);
    }
    here.pml("run none.toml").fails(2, &["none.toml"]);
    here.pml("check B --at sigma_q=1").fails(2, &["did you mean"]);
    here.pml("show B --order 0").fails(2, &["--order"]);
    here.write("bad.pml", "scheme S extends B {\n Vx: rho D Vx = ∂x P\n}")
        .pml("check bad.pml")
        .fails(2, &["bad.pml:2:", "`-σx rho Vx` is left over"]);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_notices_several_ranks() {
    Outcome::of(Workspace::new().command("run case.toml").env("OMPI_COMM_WORLD_SIZE", "4"))
        .fails(2, &["4 ranks", "--features mpi"]);
}

#[test]
fn every_help_has_an_example() {
    for command in ["", "run", "check", "limit", "show", "list", "compare", "init"] {
        assert!(
            Outcome::of(&mut Workspace::new().command(&format!("{command} --help"))).ok().out.contains("Example"),
            "{command}"
        );
    }
}

const SCRAPS: [&str; 16] = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-308",
    "99999999999",
    "\"\"",
    "\"x\"",
    "[]",
    "[1]",
    "{}",
    "true",
    "inf",
    "\"1/0\"",
    "[[1, 2], 3]",
    "2024-01-01",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: proptest::test_runner::RngSeed::Fixed(6), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_value_in_a_case_makes_a_panic(line in 0..20usize, scrap in 0..SCRAPS.len()) {
        let damage = |(at, text): (usize, &str)| match text.split_once('=') {
            Some((key, _)) if at == line => format!("{key}= {}\n", SCRAPS[scrap]),
            None if at == line => String::new(),
            _ => format!("{text}\n"),
        };
        let case: String = edited(CASE, &[("= 200", "= 3")]).lines().enumerate().map(damage).collect();
        let outcome = Workspace::new().run(&(case + "[output]\nreport = false"), "");
        prop_assert!([0, 2].contains(&outcome.status) && !outcome.err.contains("panicked"), "{}", outcome.err);
    }
}
