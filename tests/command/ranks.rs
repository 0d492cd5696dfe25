//! Several ranks of this machine, over shared memory.

use std::process::Command;

use pml_runtime::internal::formats::npy;

use crate::reference::CASES;
use crate::workspace::{CASE, Outcome, Workspace, edited, misfit};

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

#[test]
fn tetrahedra_change_no_bit_on_three_ranks() {
    crate::solid_meshes::assert_cuts_change_no_bit(|here, run| launcher(here, 3, &format!("{run} --threads 1")));
}

#[test]
fn shots_and_gradients_are_shared_out() {
    let here = Workspace::new();
    here.write("case.toml", crate::shots::survey()).pml("run case.toml --out serial").ok();
    // With four ranks there are too few shots to give each its own.
    for ranks in [2, 4] {
        mpirun(&here, ranks, "run case.toml --out out").ok();
        assert_same(&here, &["traces.csv", "field.png"], &format!("{ranks} ranks"));
    }

    let here = crate::gradient::Inversion::new(&[]).here;
    let command = "gradient case.toml --observed observed/traces.csv --wrt c,wavelet --out";
    here.pml(&format!("{command} serial")).ok();
    for ranks in [2, 3] {
        mpirun(&here, ranks, &format!("{command} out")).ok();
        for name in ["gradient_c.npy", "gradient_wavelet.npy"] {
            let [own, serial] = ["out", "serial"].map(|out| std::fs::read(here.path(out).join(name)).unwrap());
            let [own, serial] = [own, serial].map(|bytes| npy::read(&bytes).unwrap().values);
            assert!(misfit(&[vec![], own], &[vec![], serial]) < 1e-13, "{name} on {ranks} ranks");
        }
    }
}

#[test]
fn wavefields_and_images_are_shared_out() {
    let here = Workspace::new();
    let case = crate::shots::survey() + "[output]\nreport = false\nwavefield = { spacing = 0.3, interval = 0.77 }\n";
    here.write("case.toml", case).pml("run case.toml --out serial").ok();
    let migrate = "migrate case.toml --observed serial/traces.csv --wrt c --out";
    here.pml(&format!("{migrate} alone")).ok();
    for ranks in [2, 4] {
        mpirun(&here, ranks, "run case.toml --out out").ok();
        assert_same(&here, &["wavefield.npy"], &format!("{ranks} ranks"));
        mpirun(&here, ranks, &format!("{migrate} shared")).ok();
        for name in ["image_c", "illumination_c", "adjoint_wavefield"] {
            let [own, serial] = ["shared", "alone"].map(|out| here.array(&format!("{out}/{name}.npy")).values);
            assert!(misfit(&[vec![], own], &[vec![], serial]) < 1e-12, "{name} on {ranks} ranks");
        }
    }
}

#[test]
fn help_needs_no_mpi_and_each_task_may_run_a_case_of_its_own() {
    let here = Workspace::new();
    // A launcher of another MPI sets this, and starting ours would then fail or hang.
    assert!(Outcome::of(here.command("run --help").env("PMI_SIZE", "4")).ok().out.contains("--dry-run"));

    here.write("0.toml", CASE).write("1.toml", edited(CASE, &[("= 200", "= 90")]));
    let line = format!("{} --alone run $OMPI_COMM_WORLD_RANK.toml", env!("CARGO_BIN_EXE_pml"));
    Outcome::of(here.program("mpirun").args(FLAGS.split_whitespace()).args(["-n", "2", "sh", "-c", &line])).ok();
    assert_eq!(["0", "1"].map(|task| here.read(&format!("{task}.out/traces.csv")).lines().count()), [202, 92]);
}
