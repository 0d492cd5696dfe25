//! Observed traces are found by their coordinates and their times.

use crate::readings::folder;
use crate::workspace::{CASE, Outcome, Workspace, edited};

fn gradient(here: &Workspace, files: &str) -> Outcome {
    here.pml(&format!("gradient case.toml --observed {files} --wrt c --json"))
}

#[track_caller]
fn misfit(outcome: Outcome) -> f64 {
    outcome.json()["misfit"].as_f64().unwrap()
}

/// Traces that are paired wrongly give 1e9. This is what single precision leaves.
const ROUND_OFF: f64 = 1e-5;

#[test]
fn segy_in_any_order_with_any_delay_and_with_gaps_fits_the_true_model() {
    let here = folder("observed");
    for (file, said) in [
        ("same", ""),
        ("reversed", ""),
        ("swapped", ""),
        ("delay", "after the run's end"),
        ("short", "ends at t = 0.596"),
        ("dead", "1 are dead"),
        ("missing", "1 are missing"),
    ] {
        assert!(misfit(gradient(&here, &format!("{file}.sgy")).fails(0, &[said])) < ROUND_OFF, "{file}");
    }
    gradient(&here, "elsewhere.sgy").fails(2, &["(1000, -500)", "100 from the nearest"]);

    // SU is SEG-Y without the headers of the file.
    here.write("reversed.su", &std::fs::read(here.path("reversed.sgy")).unwrap()[3600..]);
    assert!(misfit(gradient(&here, "reversed.su")) < ROUND_OFF);
    here.write("case.toml", edited(&here.read("case.toml"), &[("end = 0.8", "end = 0.5")]));
    // The filter for a longer interval has to guess how a trace goes on after the run.
    assert!(misfit(gradient(&here, "same.sgy").fails(0, &["after the run's end"])) < 10.0);
}

#[test]
fn rows_of_a_table_are_found_by_the_place_of_their_shot_and_by_their_time() {
    let here = folder("observed");
    here.pml("run case.toml --out out").ok();
    let table = here.read("out/traces.csv");
    let (header, rows) = table.split_once('\n').unwrap();
    let renumbered = |row: &str| format!("{}{}\n", if row.starts_with('1') { 2 } else { 1 }, &row[1..]);
    let is_kept = |(index, _): &(usize, &str)| index % 3 == 0 || index % 7 == 0;
    let uneven: String = rows.lines().rev().enumerate().filter(is_kept).map(|(_, row)| renumbered(row)).collect();
    assert!(misfit(gradient(here.write("uneven.csv", format!("{header}\n{uneven}")), "uneven.csv")) < ROUND_OFF);
    gradient(here.write("moved.csv", table.replace(",700,", ",760,")), "moved.csv").fails(2, &["60 from the nearest"]);
}

#[test]
fn each_output_has_a_file_of_its_own() {
    let here = Workspace::new();
    here.run(&format!("{CASE}[output]\nrecord = ['P', 'Vx']\ntraces = ['segy']"), "").ok();
    std::fs::copy(here.path("out/traces_Vx.sgy"), here.path("east.sgy")).unwrap();
    assert!(misfit(gradient(&here, "out/traces_Vx.sgy --observed out/traces_P.sgy")) < 1e-14);
    assert!(misfit(gradient(&here, "Vx=east.sgy").fails(0, &["does not hold `P`"])) < 1e-14);
    assert!(misfit(gradient(&here, "P=east.sgy")) > 1e-3);
    gradient(&here, "east.sgy").fails(2, &["--observed P=east.sgy"]);
}

/// A word of the first trace's header, by the numbers of its bytes in the standard.
fn word(file: &[u8], bytes: std::ops::RangeInclusive<usize>) -> i32 {
    let own = &file[3599 + bytes.start()..3600 + bytes.end()];
    own[1..].iter().fold((own[0] as i8).into(), |word, &byte| word << 8 | i32::from(byte))
}

#[test]
fn segy_is_written_with_its_geometry_where_the_standard_has_it() {
    let here = Workspace::new();
    let written = |case: &str, unit: &str| {
        let said = here.run(&format!("{case}[output]\ntraces = ['segy']\n{unit}"), "").ok().err;
        (std::fs::read(here.path("out/traces.sgy")).unwrap(), said)
    };
    let (file, said) = written(CASE, "length_unit = 'km'");
    assert!(!said.contains("SEG-Y"), "{said}");
    let [elevation, coordinate] = [69..=70, 71..=72].map(|bytes| -word(&file, bytes));
    let [receiver, surface, depth] = [41..=44, 45..=48, 49..=52].map(|bytes| word(&file, bytes) / elevation);
    assert_eq!([receiver, surface, depth], [2000, 3000, 1800]);
    let on_the_map = [73, 77, 81, 85, 181, 185].map(|first| word(&file, first..=first + 3) / coordinate);
    assert_eq!(on_the_map, [1300, 0, 2500, 0, 1900, 0]);
    assert_eq!([word(&file, 21..=24), word(&file, 37..=40)], [1, 1200]);
    assert!(misfit(gradient(&here, "out/traces.sgy")) < 1e-14);
    assert!(written(CASE, "").1.contains("`length_unit`"));

    let (file, said) = written(&edited(CASE, &[("frequency", "amplitude = 1e60\nfrequency")]), "");
    assert!(said.contains("beyond single precision") && file[3225] == 6);
    assert!(misfit(gradient(&here, "out/traces.sgy")) == 0.0);
}
