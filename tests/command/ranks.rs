//! Several ranks of this machine, over shared memory.

use std::process::Command;

use crate::reference::CASES;
use crate::workspace::{CASE, Outcome, Workspace, edited};

const FLAGS: &str = "--allow-run-as-root --oversubscribe --bind-to none --timeout 120 \
                     --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";

fn launcher(here: &Workspace, ranks: usize, arguments: &str) -> Command {
    let mut command = here.program("mpirun");
    command.args(FLAGS.split_whitespace()).args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_pml")]);
    command.args(arguments.split_whitespace());
    command
}

fn mpirun(here: &Workspace, ranks: usize, arguments: &str) -> Outcome {
    Outcome::of(&mut launcher(here, ranks, arguments))
}

fn assert_same(here: &Workspace, files: &[&str], what: &str) {
    let read = |folder: &str, name: &str| std::fs::read(here.path(folder).join(name)).unwrap();
    files.iter().for_each(|name| assert!(read("out", name) == read("serial", name), "{name} of {what}"));
}

#[test]
fn the_reference_cases_give_the_serial_results_to_the_bit() {
    let here = Workspace::new();
    here.copy("tests/data", ".");
    for (turn, name) in CASES.into_iter().enumerate() {
        here.pml(&format!("run cases/{name}.toml --out serial --force")).ok();
        // Every rank finds the step limit for itself, so the counts take turns.
        for ranks in [[2, 3], [1, 4]][turn % 2] {
            mpirun(&here, ranks, &format!("run cases/{name}.toml --out out --force --threads {}", 1 + ranks % 2)).ok();
            assert_eq!(here.summary()["ranks"], ranks);
            assert_same(&here, &["traces.csv", "field.png"], &format!("{name} on {ranks} ranks"));
        }
    }
}

#[test]
fn cuts_through_a_corner_and_a_source_with_snapshots_and_a_checkpoint() {
    // Eight of the ten lines of elements are layer, and the source lies between the other two.
    let thin = edited(
        CASE,
        &[
            ("[8, 6]", "[8, 2]"),
            ("elements = 2", "elements = 4"),
            ("1.3, 1.2", "1, 1.5"),
            ("[time]", "[initial]\nP = \"sin(x y)\"\n[time]"),
        ],
    );
    let periodic = edited(
        &thin,
        &[
            ("[8, 2]", "[8, 40]"),
            ("[material]", "[boundary]\nx_min = \"periodic\"\nx_max = \"periodic\"\n[material]"),
            ("0.02", "0.005"),
        ],
    );
    for case in [thin, periodic].map(|case| case + "[checkpoint]\nevery = 70\n[output]\nsnapshots = 100\n") {
        let here = Workspace::new();
        here.write("case.toml", &case)
            .write("first.toml", edited(&case, &[("= 200", "= 90")]))
            .pml("run case.toml --out serial")
            .ok();
        for [early, late] in [[2, 4], [4, 3], [3, 7]] {
            mpirun(&here, early, "run first.toml --out out").ok();
            mpirun(&here, late, "run case.toml --out out --resume").ok();
            assert_same(
                &here,
                &["traces.csv", "snapshot_000100.vtu", "snapshot_000200.vtu", "snapshots.pvd"],
                &format!("{early} then {late} ranks"),
            );
        }
    }
}

#[test]
fn tiles_change_no_bit_on_two_ranks() {
    for (case, [_, cache, _]) in crate::tiles::cases() {
        let here = Workspace::new();
        here.write("case.toml", &case).pml("run case.toml --out serial").ok();
        let mut command = launcher(&here, 2, "run case.toml --out out --threads 1");
        Outcome::of(command.env("PML_CPU_CACHE", cache).env("PML_BLOCKS", crate::tiles::slabs(&case, 2))).ok();
        assert_same(&here, &["traces.csv", "field.png"], &case);
        assert!(here.summary()["tiles"].as_u64().unwrap() > 1, "{case}");
    }
}

#[test]
fn a_failure_ends_all_ranks_with_one_message() {
    let here = Workspace::new();
    here.copy("examples", ".")
        .write("bad.toml", edited(CASE, &[("[time]", "[initial]\nP = \"sqrt(3.9 - y)\"\n[time]")]));
    for (arguments, status, cause) in [
        ("blow_up.toml --force", 3, "the corner x_max, y_max"),
        ("blow_up.toml", 2, "too large"),
        ("bad.toml", 2, "must be finite"),
    ] {
        assert_eq!(
            mpirun(&here, 3, &format!("run {arguments} --out out"))
                .fails(status, &[cause])
                .err
                .matches("error:")
                .count(),
            1
        );
    }
}

#[test]
fn eight_ranks_with_cuts_along_every_axis_change_no_bit() {
    for (case, cuts) in crate::blocks::cases() {
        let here = Workspace::new();
        here.run(&case, "--threads 1").ok();
        let whole = crate::blocks::results(&here);
        for ranks in [8, 3] {
            Outcome::of(launcher(&here, ranks, "run case.toml --out out --threads 1").env("PML_BLOCKS", cuts[0])).ok();
            assert!(crate::blocks::results(&here) == whole, "{ranks} ranks:\n{}", &case[..400]);
        }
    }
}
