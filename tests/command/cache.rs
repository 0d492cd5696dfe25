//! Kernels compiled on first use.

use std::fs;
use std::process::Stdio;

use crate::workspace::{CASE, Outcome, Workspace, edited};

#[test]
fn runs_that_start_together_compile_once_and_a_damaged_entry_is_compiled_again() {
    let here = Workspace::new();
    here.write("case.toml", edited(CASE, &[("order = 4", "order = 1")]));
    let command = |out: &str| {
        let mut command = here.command(&format!("run case.toml --out {out}"));
        command.env("PML_CACHE", here.path("cache")).stdout(Stdio::null()).stderr(Stdio::piped());
        command
    };
    let outputs =
        ["a", "b", "c"].map(|out| command(out).spawn().unwrap()).map(|child| child.wait_with_output().unwrap());
    assert!(outputs.iter().all(|output| output.status.success()));
    assert_eq!(
        outputs.iter().filter(|output| String::from_utf8_lossy(&output.stderr).contains("compiling")).count(),
        1
    );
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&here.path("cache/kernels").metadata().unwrap()) & 0o777, 0o700);
    let mut entries = fs::read_dir(here.path("cache/kernels")).unwrap().map(|entry| entry.unwrap().path());
    let library = entries.find(|path| path.extension().unwrap() == std::env::consts::DLL_EXTENSION).unwrap();
    fs::write(&library, &fs::read(&library).unwrap()[..5000]).unwrap();
    Outcome::of(&mut command("d")).fails(0, &["compiling"]);
    assert_eq!(here.read("d/traces.csv"), here.read("a/traces.csv"));
    Outcome::of(command("e").env("PML_LANES", "portable")).ok();
    assert!(here.read("e/summary.json").contains("\"lanes\": \"portable\""));
    Outcome::of(command("f").env("PML_LANES", "avx3")).fails(0, &["warning: PML_LANES is `avx3`"]);
}

#[test]
fn without_rustc_carried_and_cached_kernels_still_run_and_others_are_interpreted() {
    let here = Workspace::new();
    here.write("copy.pml", "scheme Copy extends A {}");
    let backend = |order: &str, has_rustc: bool| {
        here.write("case.toml", edited(CASE, &[("order = 4", order), ("\"B\"", "\"copy.pml\"")]));
        let mut command = here.command("run case.toml --out out");
        if !has_rustc {
            command.env("PATH", "").env_remove("RUSTC");
        }
        let outcome = Outcome::of(command.env("PML_CACHE", here.path("cache"))).ok();
        let backend = here.summary()["backend"].as_str().unwrap().to_owned();
        assert_eq!(outcome.err.contains("`rustc`"), backend == "interpreted", "{}", outcome.err);
        backend
    };
    assert_eq!(backend("order = 1", false), "compiled");
    assert_eq!(backend("order = 2", false), "interpreted");
    assert_eq!(backend("order = 2", true), "compiled");
    assert_eq!(backend("order = 2", false), "compiled");
}

#[cfg(unix)]
#[test]
fn a_relative_rustc_works_and_a_missing_linker_is_blamed() {
    let here = Workspace::new();
    let sysroot = Outcome::of(here.program("rustc").args(["--print", "sysroot"])).ok().out;
    std::os::unix::fs::symlink(sysroot.trim(), here.path("rust")).unwrap();
    here.write("case.toml", edited(CASE, &[("order = 4", "order = 1")]));
    let mut command = here.command("run case.toml --out out");
    command.env("PML_CACHE", here.path("cache")).env("RUSTC", "rust/bin/rustc");
    let path = std::env::var_os("PATH").unwrap();
    Outcome::of(command.env("PATH", "")).fails(0, &["warning", "linker"]);
    assert_eq!(here.summary()["backend"], "interpreted");
    Outcome::of(command.env("PATH", path)).ok();
    assert_eq!(here.summary()["backend"], "compiled");
}
