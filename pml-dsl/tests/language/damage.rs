//! No text makes the compiler panic.

use pml_dsl::Scheme;
use pml_runtime::internal::program::Geometry;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const TEXTS: [&str; 6] = [
    include_str!("../../library/acoustic.pml"),
    include_str!("../../library/cfs.pml"),
    include_str!("../../library/maxwell.pml"),
    include_str!("../../library/grote_sim.pml"),
    include_str!("../../library/methods.pml"),
    include_str!("../../library/porous.pml"),
];

const SCRAPS: [&str; 44] = [
    "",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "^",
    "-",
    "/",
    "=",
    ":",
    ",",
    "\n",
    "#",
    "\"",
    " D ",
    " I ",
    " 0 ",
    " ∂x ",
    " σx ",
    " Δt ",
    "[+1]",
    "²",
    " P ",
    " mu ",
    " exp(",
    "^-1 ",
    "\u{FEFF}",
    " g ",
    "1e300",
    " let ",
    " Σ_i ",
    " Π_(j != i) ",
    "_i",
    "_ij",
    "_(k-1)",
    "_(",
    " δ_ij ",
    " index ",
    "..",
    " with ",
    " dimension 3 ",
    " Kick(",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    #[ignore = "slow"]
    fn damaged_schemes(text in 0..TEXTS.len(), edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4usize, 0..SCRAPS.len()), 1..3)) {
        let mut characters: Vec<char> = TEXTS[text].chars().collect();
        for (at, cut, scrap) in edits {
            let at = at.index(characters.len());
            characters.splice(at..(at + cut).min(characters.len()), SCRAPS[scrap].chars());
        }
        match Scheme::parse(&characters.into_iter().collect::<String>()) {
            Ok(scheme) => prop_assert!(!scheme.program(2, Geometry::BOX).unwrap().regions.is_empty()),
            Err(error) => prop_assert!(error.to_string().starts_with("error: ")),
        }
    }

    #[test]
    fn damaged_expressions(scraps in prop::collection::vec(0..SCRAPS.len(), 0..12)) {
        let text: String = scraps.into_iter().map(|scrap| SCRAPS[scrap]).collect();
        if let Err((at, cause)) = pml_dsl::internal::formula(&text, &[]) {
            prop_assert!(at <= text.len() && !cause.is_empty());
        }
    }
}
