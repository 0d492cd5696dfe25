//! The folder of results, and checkpoints.

use std::fs;

use crate::workspace::{CASE, Workspace, columns, edited, misfit};

#[test]
fn names_stay_text_and_traces_can_be_resampled() {
    let (here, name) = (Workspace::new(), r#"name = '=../<script>@@case@@,"x'"#);
    let every_step = here.traces(CASE);
    here.run(&(edited(CASE, &[("name = \"r1\"", name)]) + "[output]\ninterval = 0.06"), "").ok();
    assert!(here.read("out/traces.csv").starts_with("t,\"'=../<script>@@case@@,\"\"x.P\"\n"));
    assert!(
        here.read("out/report.html").matches("<script>").count() == 1
            && here.read("out/report.html").contains("=../&lt;script&gt;@@case@@")
    );
    let every_third: Vec<Vec<f64>> =
        every_step.iter().map(|column| column.iter().copied().step_by(3).collect()).collect();
    assert!(misfit(&columns(&here.read("out/traces.csv")), &every_third) < 1e-3);
}

#[test]
fn a_trace_is_the_same_among_thousands() {
    let here = Workspace::new();
    let case = edited(CASE, &[("steps = 200", "steps = 200\ndispersion = \"remove\"")]);
    let with_line = |count: usize| {
        let line = format!("[[receiver]]\nfrom = [0, 1]\nto = [4, 1]\ncount = {count}\n");
        here.run(&format!("{case}{line}[output]\ninterval = 0.07\nreport = false"), "").ok();
        columns(&here.read("out/traces.csv"))
    };
    let (few, many) = (with_line(5), with_line(2049));
    assert_eq!(many.len(), 2 + 2049);
    assert!(few[2..].iter().eq(many[2..].iter().step_by(512)) && few[4].iter().any(|&value| value != 0.0));
}

#[test]
fn a_run_replaces_its_own_files_and_no_others() {
    let here = Workspace::new();
    here.write("out/notes.txt", "mine")
        .write("out/traces.csv", "mine")
        .run(CASE, "--force")
        .fails(2, &["traces.csv", "not written by pml"]);
    assert_eq!(here.read("out/traces.csv"), "mine");
    fs::remove_file(here.path("out/traces.csv")).unwrap();
    here.run(&(CASE.to_owned() + "[output]\nsnapshots = 100"), "").ok();
    assert!(here.read("out/snapshots.pvd").contains("timestep=\"4.0\" part=\"0\" file=\"snapshot_000200.vtu\""));
    here.write("out/snapshot_000007.vtu", "mine").run(CASE, "").ok();
    assert!(
        !here.path("out/snapshot_000200.vtu").exists()
            && here.read("out/notes.txt") + &here.read("out/snapshot_000007.vtu") == "minemine"
    );
}

#[test]
fn a_resumed_run_is_the_unbroken_one_to_the_bit() {
    let here = Workspace::new();
    let whole = edited(CASE, &[("order = 4", "order = 4\nprecision = \"f32\"")]) + "[checkpoint]\nevery = 50\n";
    let expected = here.traces(&whole);
    here.run(&edited(&whole, &[("= 200", "= 130")]), "").ok();
    here.run(&edited(&whole, &[("rho = 1", "rho = 2")]), "--resume").fails(2, &["has changed"]);
    here.run(&format!("# a comment\n{whole}"), "--resume --threads 3").fails(0, &["from step 130"]);
    assert_eq!(columns(&here.read("out/traces.csv")), expected);

    let cut = |name: &str| fs::write(here.path(name), &fs::read(here.path(name)).unwrap()[..9000]).unwrap();
    cut("out/checkpoint.bin");
    here.run(&whole, "--resume").fails(0, &["cut short", "from step 150"]);
    assert_eq!(columns(&here.read("out/traces.csv")), expected);
    ["out/checkpoint.bin", "out/checkpoint.previous.bin"].into_iter().for_each(cut);
    here.run(&whole, "--resume").fails(2, &["cannot resume", "cut short"]);
    assert_eq!(columns(&here.read("out/traces.csv")), expected);
}

#[cfg(unix)]
#[test]
fn an_interrupt_saves_and_a_kill_or_a_full_disk_loses_nothing_complete() {
    use crate::workspace::Outcome;
    let endless = edited(CASE, &[("= 200", "= 20000000")]) + "[checkpoint]\nevery = 500\n[output]\nreport = false\n";
    for signal in ["-INT", "-KILL"] {
        let here = Workspace::new();
        let child = here
            .write("case.toml", &endless)
            .command("run case.toml --out out")
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        while !here.path("out/checkpoint.previous.bin").exists() {
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        Outcome::of(here.program("sh").args(["-c", &format!("kill {signal} {}", child.id())])).ok();
        let message = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
        assert_eq!(message.contains("add `--resume`"), signal == "-INT");
        here.run(&endless, "").fails(2, &["unfinished run"]);
        // A limit on the size of files stands in for a full disk.
        let full =
            format!("trap '' XFSZ; ulimit -f 20; exec {} run case.toml --out out --resume", env!("CARGO_BIN_EXE_pml"));
        let message =
            Outcome::of(here.program("sh").args(["-c", &full])).fails(1, &["cannot write", "checkpoint.bin"]).err;
        let saved: usize = message.split_once("from step ").unwrap().1.lines().next().unwrap().parse().unwrap();
        let shorter = edited(CASE, &[("= 200", &format!("= {}", saved + 100))]);
        here.run(&shorter, "--resume").ok();
        assert_eq!(columns(&here.read("out/traces.csv")), Workspace::new().traces(&shorter));
    }
}

#[test]
fn snapshots_of_a_box_need_not_repeat_its_geometry_and_a_failed_one_is_reported() {
    let here = Workspace::new();
    let case = CASE.to_owned() + "[output]\nsnapshots = 100\nsnapshot_format = \"vtr\"";
    here.run(&case, "").ok();
    assert!(here.read("out/snapshots.pvd").contains("timestep=\"4.0\" part=\"0\" file=\"snapshot_000200.vtr\""));
    let values = 8 * here.summary()["nodes"].as_u64().unwrap();
    assert!((values..values + 3000).contains(&fs::metadata(here.path("out/snapshot_000200.vtr")).unwrap().len()));

    // A folder in the place of the file that is being written stops the writer, while the steps go on.
    fs::create_dir(here.path("out/.pml-partial")).unwrap();
    here.run(&case, "").fails(1, &["snapshot_000000.vtr"]);
}
