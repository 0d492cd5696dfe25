//! Files that are easily misread, and cases that are valid but hardly ever meant. They are in `tests/data/inputs`.

use crate::workspace::{CASE, Outcome, Workspace, columns, edited, misfit};

pub fn folder(name: &str) -> Workspace {
    let here = Workspace::new();
    here.copy(&format!("tests/data/inputs/{name}"), ".");
    here
}

/// What is said of a case before its first step.
pub fn briefing(here: &Workspace, case: &str) -> Outcome {
    here.pml(&format!("run {case}.toml --dry-run --backend reference"))
}

#[track_caller]
pub fn assert_warns(outcome: Outcome, words: &[&str]) {
    let said = outcome.ok().err;
    let mut warnings = said.lines().filter(|line| line.starts_with("warning"));
    assert!(warnings.any(|line| words.iter().all(|word| line.contains(word))), "no {words:?} in\n{said}");
}

#[test]
fn columns_are_taken_by_their_titles_and_the_others_are_reported() {
    let here = folder("columns");
    let both = "2 receivers: x from 100 to 300, y from 200 to 400";
    briefing(&here, "prefix").fails(0, &[both, "`x_err`"]);
    briefing(&here, "units").fails(0, &[both, "`z [m]`"]);
    briefing(&here, "depth").fails(0, &["x from 100 to 200, y = 0", "`z`"]);

    here.write(
        "depth.toml",
        here.read("depth.toml").replace("\"depth.csv\"", "\"depth.csv\"\ncolumns = [\"name\", \"x\", \"\", \"y\"]"),
    );
    briefing(&here, "depth").fails(0, &["x from 100 to 200, y = -500"]);
}

#[test]
fn no_row_vanishes_and_no_number_is_guessed() {
    let here = folder("rows");
    briefing(&here, "hash").fails(0, &["2 receivers: x from 100 to 300"]);
    briefing(&here, "na").fails(2, &["na.csv", "line 2", "`NA`"]);

    let here = folder("thousands");
    briefing(&here, "r").fails(2, &["line 2", "ambiguous", "1200", "`decimal`"]);
    here.write("r.toml", here.read("r.toml").replace("\"r.csv\"", "\"r.csv\"\ndecimal = \".\""));
    briefing(&here, "r").fails(0, &["x from 900 to 1200, y from 500 to 2500"]);
}

#[test]
fn a_wavelet_has_its_columns_by_their_titles() {
    let here = folder("wavelet_columns");
    let traces = |case: &str| {
        here.pml(&format!("run {case}.toml --out out")).ok();
        here.read("out/traces.csv")
    };
    assert_eq!(traces("two"), traces("one"));
    let swapped = traces("order");
    here.write("order.csv", "0,0\n0.2,1\n0.4,0\n");
    assert_eq!(swapped, traces("order"));
}

#[test]
fn a_wavelet_that_is_cut_while_it_is_large_is_warned_of() {
    let here = folder("wavelet_cut");
    assert_warns(briefing(&here, "case"), &["`start`"]);
    here.write("case.toml", here.read("case.toml").replace("\"w.txt\"", "\"w.txt\", start = 3"));
    assert!(!briefing(&here, "case").ok().err.contains("`start`"));

    let here = folder("impulse");
    for place in 0..3 {
        here.write("imp0.txt", (0..300).map(|sample| if sample == place { "1\n" } else { "0\n" }).collect::<String>());
        assert_warns(briefing(&here, "case"), &["cut"]);
    }

    let ends_high =
        edited(CASE, &[("frequency = 0.7", "wavelet = { values = [0, 0, 0, 0, 1, 2, 3], interval = 0.3 }")]);
    assert_warns(here.run(&ends_high, "--dry-run"), &["cut", "1.8"]);
}

#[test]
fn segy_is_read_by_the_standard() {
    let here = folder("segy");
    for case in ["good", "ext_minus1", "extra_header", "int64"] {
        briefing(&here, case).fails(0, &["c from 1500 to 1800"]);
    }
    briefing(&here, "rev0_junk").fails(0, &["c from 1500 to 2200", "passed over"]);
}

#[test]
fn gmsh_groups_are_what_they_are_called_and_a_gap_in_a_curve_is_refused() {
    briefing(&folder("numbered_groups"), "case").fails(0, &["c from 2 to 3"]);
    briefing(&folder("save_all"), "case").fails(2, &["Mesh.SaveAll"]);
    briefing(&folder("untagged_edge"), "case").fails(2, &["edge", "("]);
}

#[test]
fn a_receiver_on_the_true_surface_is_moved_onto_the_mesh() {
    briefing(&folder("on_topography"), "case").fails(0, &["note", "moved"]);
}

#[test]
fn doubtful_cases_are_warned_of() {
    assert_warns(briefing(&folder("on_a_fixed_side"), "case"), &["source", "held at zero"]);
    assert_warns(briefing(&folder("thin_layer"), "case"), &["layer", "thin"]);
    assert_warns(briefing(&folder("field_in_layer"), "case"), &["layer", "periodic"]);

    let here = Workspace::new();
    let warned =
        |edits: &[(&str, &str)], words: &[&str]| assert_warns(here.run(&edited(CASE, edits), "--dry-run"), words);
    warned(&[("frequency = 0.7", "frequency = 0.7\namplitude = 0")], &["source"]);
    warned(&[("frequency = 0.7", "frequency = 0.7\ndelay = 100")], &["source"]);
    warned(&[("frequency = 0.7", "frequency = 0.7\ndelay = 0")], &["cut", "`delay`"]);
}

#[test]
fn warnings_are_kept_with_the_results_and_a_dry_run_writes_nothing() {
    let here = folder("on_a_fixed_side");
    here.write("case.toml", here.read("case.toml").replace("report=false", "").replace("report = false", ""));
    here.pml("run case.toml --out out --dry-run").fails(0, &["outline", "resolution", "memory"]);
    assert!(!here.path("out").exists());
    here.pml("run case.toml --out out").ok();
    assert!(
        here.summary()["warnings"].to_string().contains("held at zero")
            && here.read("out/report.html").contains("held at zero")
    );
}

#[test]
fn the_peak_frequency_does_not_depend_on_the_length_of_the_run() {
    let here = Workspace::new();
    let resolution = |steps: &str| {
        let case = edited(
            CASE,
            &[("steps = 200", steps), ("frequency = 0.7", "wavelet = \"(1 - 20 (t - 2)^2) exp(-10 (t - 2)^2)\"")],
        );
        here.run(&case, "--dry-run").ok().err.lines().find(|line| line.starts_with("resolution")).unwrap().to_owned()
    };
    assert_eq!(resolution("steps = 90"), resolution("steps = 400"));
}

#[test]
fn samples_in_the_case_are_those_of_a_file_and_materials_are_written_like_fields() {
    let here = Workspace::new();
    here.write("w.txt", "0\n0\n0\n1\n2\n1\n0\n0\n0\n");
    let with =
        |wavelet: &str| edited(CASE, &[("frequency = 0.7", &format!("wavelet = {{ {wavelet}, interval = 0.3 }}"))]);
    let from_file = here.traces(&with("file = \"w.txt\""));
    here.run(&(with("values = [0, 0, 0, 1, 2, 1, 0, 0, 0]") + "[output]\nfields = [\"c\"]"), "").ok();
    assert_eq!(misfit(&columns(&here.read("out/traces.csv")), &from_file), 0.0);
    assert!(String::from_utf8_lossy(&std::fs::read(here.path("out/materials.vtu")).unwrap()).contains("Name=\"c\""));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_is_counted_before_any_long_work() {
    let here = folder("memory");
    let limited = |arguments: &str| {
        let line = format!("ulimit -v 1500000; exec {} run {arguments} --backend reference", env!("CARGO_BIN_EXE_pml"));
        Outcome::of(here.program("sh").args(["-c", &line]))
    };
    limited("thick.toml").fails(2, &["GB", "memory"]);
    here.write("case.toml", here.read("case.toml").replace("count = 500", "count = 5000"));
    limited("case.toml").fails(2, &["GB", "memory", "traces"]);
}

#[test]
fn the_peak_frequency_of_a_burst_is_that_of_its_spectrum() {
    briefing(&folder("peak_frequency"), "case").fails(0, &["at its peak frequency, 2\n"]);
}

#[test]
fn an_interval_that_erases_the_signal_is_warned_of_with_advice_for_ultrasound() {
    let here = folder("coarse_interval");
    assert_warns(briefing(&here, "case"), &["`interval`", "8.9e-8", "microseconds", "npy"]);
    here.write("case.toml", edited(&here.read("case.toml"), &[("interval = 1e-6, ", "")]));
    briefing(&here, "case").fails(2, &["SEG-Y", "ultrasound"]);
}

#[test]
fn a_cube_is_arranged_by_its_inlines_and_crosslines() {
    let here = folder("cube_order");
    let case = here.read("case.toml");
    let model = |file: &str, shape: &str| {
        here.run(&edited(&case, &[("snake", file), (",shape=[3, 4, 3]", shape)]), "--backend interpreted").ok();
        std::fs::read(here.path("out/materials.vtr")).unwrap()
    };
    let expected = model("plain", ",shape=[3, 4, 3]");
    for (file, shape) in [("plain", ""), ("snake", ""), ("unsorted", ""), ("snake", ",shape=[3, 4, 3]")] {
        assert!(model(file, shape) == expected, "{file}{shape}");
    }
}

#[test]
fn the_order_of_regions_that_overlap_is_part_of_a_case() {
    let here = folder("region_order");
    here.pml("run a.toml --out out").ok();
    here.pml("run b.toml --out out --resume").fails(2, &["has changed"]);
    here.write("a.toml", edited(&here.read("a.toml"), &[("steps=100", "steps=200")]));
    here.pml("run a.toml --out out --resume").fails(0, &["from step 100"]);
}

#[test]
fn a_bad_value_in_a_region_is_shown_there() {
    let here = folder("region_order");
    here.run(&edited(&here.read("a.toml"), &[("c=0.7", "c=-0.7")]), "").fails(2, &["case.toml:14", "c=-0.7"]);
}

#[test]
fn a_spreadsheets_error_is_no_comment() {
    let here = Workspace::new();
    let case = edited(CASE, &[("name = \"r1\"\nat = [2.5, 2]", "file = 'r.csv'")]);
    here.write("r.csv", "x,y\n1,1\n#DIV/0!,2\n3,1\n").run(&case, "").fails(2, &["line 3", "#DIV/0!"]);
}

#[test]
fn a_broken_scheme_does_not_block_another_of_its_file() {
    let here = Workspace::new();
    here.write("two.pml", "scheme Good extends B {}\nscheme Bad extends B { P: D P = Q }\nscheme Worse extends Bad {}");
    here.pml("show two.pml:Good").ok();
    here.pml("show two.pml:Worse").fails(2, &["two.pml:2"]);
}
