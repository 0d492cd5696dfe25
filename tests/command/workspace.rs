//! A temporary folder in which to run the command.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use pml_runtime::internal::formats::npy;
use pml_runtime::internal::formats::samples::Samples;
use serde_json::Value;

/// A small case that tests edit.
pub const CASE: &str = r#"scheme = "B"
order = 4
[mesh]
x = [0, 4]
y = [0, 3]
elements = [8, 6]
[layer]
elements = 2
[material]
rho = 1
c = 1
[time]
dt = 0.02
steps = 200
[[source]]
at = [1.3, 1.2]
frequency = 0.7
[[receiver]]
name = "r1"
at = [2.5, 2]
"#;

/// A text with some parts replaced, each of which must be in it.
pub fn edited(text: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(text.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        text.replacen(old, new, 1)
    })
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Workspace(tempfile::TempDir);

pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.fails(0, &[])
    }

    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert!(
            self.status == status && words.iter().all(|word| self.err.contains(word)),
            "wanted {status}, {words:?}; got {}:\n{}",
            self.status,
            self.err
        );
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok().out).unwrap()
    }
}

/// The columns of a table of traces, time first.
pub fn columns(text: &str) -> Vec<Vec<f64>> {
    let rows: Vec<Vec<f64>> =
        text.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    (0..rows[0].len()).map(|column| rows.iter().map(|row| row[column]).collect()).collect()
}

/// The largest difference between two sets of traces, over the largest value of the second.
pub fn misfit(found: &[Vec<f64>], expected: &[Vec<f64>]) -> f64 {
    assert_eq!((found.len(), found[0].len()), (expected.len(), expected[0].len()));
    let pairs = || found[1..].iter().flatten().zip(expected[1..].iter().flatten());
    assert!(pairs().all(|(a, b)| a.is_finite() && b.is_finite()));
    pairs().map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / pairs().map(|pair| pair.1.abs()).fold(0.0, f64::max)
}

/// The greatest magnitude.
pub fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| value.abs().max(peak))
}

impl Workspace {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The array in a NumPy file.
    #[track_caller]
    pub fn array(&self, name: &str) -> Samples {
        npy::read(&fs::read(self.path(name)).unwrap()).unwrap()
    }

    pub fn write_array(&self, name: &str, shape: &[u64], values: impl IntoIterator<Item = f64>) -> &Self {
        npy::write(fs::File::create(self.path(name)).unwrap(), shape, values).unwrap();
        self
    }

    /// Copies a folder of the repository to here.
    pub fn copy(&self, folder: &str, to: &str) -> &Self {
        for entry in fs::read_dir(repository(folder)).unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            match entry.path().is_dir() {
                true => self.copy(&format!("{folder}/{name}"), &format!("{to}/{name}")),
                false => self.write(&format!("{to}/{name}"), fs::read(entry.path()).unwrap()),
            };
        }
        self
    }

    /// Any program, run here with the cache that the tests share.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("PML_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_pml"));
        command.args(arguments.split_whitespace());
        command
    }

    pub fn pml(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Runs a case into `out`.
    pub fn run(&self, case: &str, flags: &str) -> Outcome {
        self.write("case.toml", case).pml(&format!("run case.toml --out out {flags}"))
    }

    /// The traces of a case, on generated kernels. No report is made, to save time.
    #[track_caller]
    pub fn traces(&self, case: &str) -> Vec<Vec<f64>> {
        self.run(&format!("{case}\n[output]\nreport = false\n"), "").ok();
        assert_eq!(self.summary()["backend"], "compiled");
        columns(&self.read("out/traces.csv"))
    }

    /// The traces of the case in a file of this name.
    #[track_caller]
    pub fn traces_of(&self, case: &str) -> Vec<Vec<f64>> {
        self.pml(&format!("run {case}.toml --out out")).ok();
        columns(&self.read("out/traces.csv"))
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.read("out/summary.json")).unwrap()
    }
}
