//! The examples of the manual run, and print what it says they do.

use std::fs;

use crate::workspace::{Workspace, repository};

/// Whether a whole line is the one that a page shows, where `...` stands for any text.
fn is_shown_as(line: &str, shown: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return line == shown };
    let Some(line) = line.strip_prefix(start) else { return false };
    (0..=line.len()).filter_map(|skipped| line.get(skipped..)).any(|end| is_shown_as(end, rest))
}

/// Goes through a page. A block that starts `# NAME.pml` or `# NAME.toml` is saved under that name and any other
/// block of the language is checked. In a `console` block each `$ pml` line is run, and must print the lines after it.
fn follow(page: &str) -> usize {
    let (here, text, mut done) = (Workspace::new(), fs::read_to_string(repository(page)).unwrap(), 0);
    here.copy("examples", "examples");
    for (kind, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match (
            kind,
            block
                .lines()
                .next()
                .and_then(|line| line.strip_prefix("# "))
                .filter(|name| name.ends_with(&format!(".{kind}"))),
        ) {
            (_, Some(name)) => drop(here.write(name, block)),
            ("pml", None) => drop(here.write("block.pml", block).pml("check block.pml").ok()),
            ("console", _) => {
                for (command, expected) in block.split("$ pml ").skip(1).filter_map(|part| part.split_once('\n')) {
                    let outcome = here.pml(command);
                    let printed = outcome.out + &outcome.err;
                    assert_eq!(outcome.status != 0, expected.starts_with("error"), "{command}: {printed}");
                    for shown in expected.lines() {
                        let is_printed = printed.lines().any(|line| is_shown_as(line.trim_end(), shown));
                        assert!(is_printed, "{command}: no `{shown}` in\n{printed}");
                    }
                }
            }
            _ => continue,
        }
        done += 1;
    }
    done
}

#[test]
#[ignore = "slow"]
fn every_page() {
    for (page, least) in [
        ("README.md", 1),
        ("docs/tutorial.md", 8),
        ("docs/layer.md", 2),
        ("docs/language.md", 3),
        ("docs/stability.md", 2),
        ("docs/cases.md", 2),
        ("docs/surveys.md", 2),
        ("docs/imaging.md", 3),
        ("docs/terrain.md", 2),
        ("docs/marine.md", 2),
        ("docs/inputs.md", 1),
        ("docs/gradients.md", 3),
    ] {
        assert!(follow(page) >= least, "{page}");
    }
}

#[test]
#[ignore = "slow"]
fn the_examples_and_the_starting_case_run_without_warnings() {
    let here = Workspace::new();
    here.copy("examples", ".").pml("init first").ok();
    here.pml("init first").fails(2, &["exists already"]);
    for case in
        ["corner", "basin", "gather", "cube", "lamb", "earthquake", "thin_bed", "land", "streamer", "first/case"]
    {
        let outcome = here.pml(&format!("run {case}.toml --out out")).ok();
        assert!(!outcome.err.contains("warning"), "{case}: {}", outcome.err);
    }
}
