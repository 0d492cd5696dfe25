//! No signal that can be caught loses a run.

use std::process::{Child, Stdio};
use std::time::Duration;

use crate::workspace::{CASE, Outcome, Workspace, edited};

const PML: &str = env!("CARGO_BIN_EXE_pml");

fn endless() -> String {
    edited(CASE, &[("= 200", "= 20000000")]) + "[checkpoint]\nevery = 500\n[output]\nreport = false\n"
}

fn wait_for_checkpoints(here: &Workspace) {
    let _ = std::fs::remove_file(here.path("out/checkpoint.previous.bin"));
    while !here.path("out/checkpoint.previous.bin").exists() {
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A run that is under way, after some commands of the shell.
fn started(here: &Workspace, before: &str) -> Child {
    let mut shell = here.write("case.toml", endless()).program("sh");
    shell.args(["-c", &format!("{before} exec {PML} run case.toml --out out")]);
    let child = shell.stderr(Stdio::piped()).spawn().unwrap();
    wait_for_checkpoints(here);
    child
}

fn send(here: &Workspace, child: &Child, signals: &[&str]) {
    let commands: String = signals.iter().map(|signal| format!("kill -{signal} {};", child.id())).collect();
    Outcome::of(here.program("sh").args(["-c", &commands]));
}

fn assert_saved(here: &Workspace, child: Child) {
    let output = child.wait_with_output().unwrap();
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("add `--resume`"));
    assert_eq!(here.summary()["status"], "stopped");
}

#[test]
fn any_signals_in_a_row_save_the_run() {
    for signals in [&["TERM"; 9][..], &["INT", "TERM", "INT"], &["USR1"], &["XCPU", "ALRM"]] {
        let here = Workspace::new();
        let child = started(&here, "");
        send(&here, &child, signals);
        assert_saved(&here, child);
    }
}

#[test]
fn a_run_under_nohup_outlives_its_terminal() {
    let here = Workspace::new();
    let mut child = started(&here, "trap '' HUP;");
    send(&here, &child, &["HUP"]);
    for _ in 0..3 {
        wait_for_checkpoints(&here);
    }
    assert!(child.try_wait().unwrap().is_none());
    send(&here, &child, &["TERM"]);
    assert_saved(&here, child);
}

#[test]
fn a_limit_on_the_size_of_files_is_an_error() {
    let here = Workspace::new();
    here.run(CASE, "--dry-run").ok();
    let command = format!("ulimit -f 20; exec {PML} run case.toml --out out");
    Outcome::of(here.write("case.toml", endless()).program("sh").args(["-c", &command])).fails(1, &["cannot write"]);
}
