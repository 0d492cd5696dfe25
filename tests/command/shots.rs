//! Surveys: many shots in one medium.

use std::sync::atomic::{AtomicBool, Ordering};

use pml_runtime::internal::formats::{npy, segy};
use pml_waves::{Case, ErrorKind, Event};

use crate::workspace::{CASE, Workspace, columns, edited};

const SOURCE: &str = "[[source]]\nat = [1.3, 1.2]";

/// Three shots on a line, a receiver that stays and one that moves.
pub fn survey() -> String {
    let shots = "[[shot]]\nfrom = [1, 1]\nto = [2, 1.5]\ncount = 3";
    edited(CASE, &[(SOURCE, shots)]) + "[[receiver]]\nat = [0.5, 0.25]\nmoves = true\n"
}

#[test]
fn each_shot_is_the_run_of_its_source_to_the_bit_on_any_threads() {
    let here = Workspace::new();
    let formats = "[output]\ntraces = [\"csv\", \"npy\", \"segy\"]\ninterval = 0.025\n";
    here.run(&(survey() + formats), "--threads 1").fails(0, &["shots      3, at x from 1 to 2"]);
    let table = here.read("out/traces.csv");
    assert!(table.starts_with("shot,shot_x,shot_y,t,r1.P,r2.P\n"), "{}", &table[..80]);
    for threads in [2, 7] {
        here.run(&(survey() + formats), &format!("--threads {threads}")).ok();
        assert_eq!(here.read("out/traces.csv"), table);
    }
    let gather = segy::read(&std::fs::read(here.path("out/traces.sgy")).unwrap(), Default::default()).unwrap();
    let records: Vec<[i64; 2]> = gather.traces.iter().map(|trace| [trace.record, trace.number]).collect();
    assert_eq!(records, [[1, 1], [1, 2], [2, 1], [2, 2], [3, 1], [3, 2]]);
    assert_eq!(npy::read(&std::fs::read(here.path("out/traces.npy")).unwrap()).unwrap().shape, [3, 161, 3]);
    assert!(!here.path("out/shot_000001.bin").exists());

    let all = columns(&table);
    for (shot, [x, y]) in [[1.0, 1.0], [1.5, 1.25], [2.0, 1.5]].into_iter().enumerate() {
        let receiver = format!("[[receiver]]\nat = [{}, {}]\n", x + 0.5, y + 0.25);
        here.run(&(edited(CASE, &[("1.3, 1.2", &format!("{x}, {y}"))]) + &receiver + formats), "").ok();
        let own: Vec<Vec<f64>> = all.iter().map(|column| column[161 * shot..][..161].into()).collect();
        assert_eq!([own[0][0], own[1][0], own[2][0]], [shot as f64 + 1.0, x, y]);
        assert_eq!(own[3..], columns(&here.read("out/traces.csv")));
    }
}

#[test]
fn sources_on_a_line_and_from_a_table_act_together() {
    let here = Workspace::new();
    let listed = "[[source]]\nat = [1, 1]\nfrequency = 0.7\n[[source]]\nat = [2, 1.5]";
    let one_by_one = here.traces(&edited(CASE, &[(SOURCE, listed)]));
    here.write("sources.csv", "amplitude,y,x\n0.5,1,1\n0.5,1.5,2\n");
    for points in
        ["from = [1, 1]\nto = [2, 1.5]\ncount = 2", "file = \"sources.csv\"\namplitude = 2", "at = [[1, 1], [2, 1.5]]"]
    {
        assert_eq!(here.traces(&edited(CASE, &[("at = [1.3, 1.2]", points)])), one_by_one, "{points}");
    }
}

/// Runs a survey into `out` until half of its steps are taken.
fn interrupt(here: &Workspace) {
    let cancel = AtomicBool::new(false);
    let listener = |event: &Event| {
        if let Event::Progress { done, total, .. } = event {
            cancel.store(2 * done >= *total, Ordering::Relaxed);
        }
    };
    let case = Case::load(here.path("case.toml")).unwrap();
    let runner = case.runner().threads(1).write_to(here.path("out")).on_event(listener).cancel_on(&cancel);
    let error = runner.run().unwrap_err();
    assert!(error.kind() == ErrorKind::Cancelled && error.to_string().contains("1 of 3 shots"), "{error}");
}

#[test]
fn an_interrupted_survey_resumes_at_its_unfinished_shots() {
    let here = Workspace::new();
    // These kernels are carried, so the test's own process compiles none.
    let case = edited(&survey(), &[("\"B\"\norder = 4", "\"A\"\norder = 1"), ("= 200", "= 20000")])
        + "[output]\ninterval = 1\n";
    here.write("case.toml", &case).pml("run case.toml --out whole").ok();
    interrupt(&here);
    here.run(&case, "").fails(2, &["--resume"]);
    here.run(&case.replace("c = 1", "c = 1.1"), "--resume").fails(2, &["case"]);
    here.run(&case, "--resume").fails(0, &["1 of 3 shots finished"]);
    assert_eq!(here.read("out/traces.csv"), here.read("whole/traces.csv"));
    let picture = |out: &str| std::fs::read(here.path(out).join("field.png")).unwrap();
    assert!(picture("out") == picture("whole"));
    here.run(&case, "--resume").fails(0, &["3 of 3 shots finished"]);
    assert_eq!(here.read("out/traces.csv"), here.read("whole/traces.csv"));
    assert!(picture("out") == picture("whole"));

    interrupt(&here);
    let saved = std::fs::read(here.path("out/shot_000001.bin")).unwrap();
    here.write("out/shot_000001.bin", &saved[..saved.len() - 9]);
    here.run(&case, "--resume").fails(0, &["shot_000001.bin", "0 of 3 shots finished"]);
    assert_eq!(here.read("out/traces.csv"), here.read("whole/traces.csv"));
}

#[test]
fn a_fault_names_its_shot_before_any_is_run() {
    let here = Workspace::new();
    here.run(&survey().replace("to = [2, 1.5]", "to = [9, 1.5]"), "--dry-run").fails(2, &["in shot 2", "outside"]);
    here.run(&survey().replace("[0.5, 0.25]", "[2.25, 0]"), "--dry-run").fails(0, &["dropped", "`r2` of shot 3"]);
    here.run(&(survey() + "[output]\nsnapshots = 10"), "").fails(2, &["no snapshots"]);
    here.run(&(CASE.to_owned() + "moves = true"), "").fails(2, &["no `[[shot]]`"]);
}
