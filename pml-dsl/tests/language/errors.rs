//! Each file in `fail/` is refused with exactly the messages in its snapshot.

use std::path::Path;

use pml_dsl::Scheme;

#[test]
fn each_mistake_gets_its_message() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/language/fail");
    let names: Vec<String> =
        std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    assert!(names.len() > 8);
    for name in names.iter().filter_map(|name| name.strip_suffix(".pml")) {
        let read =
            |path: &Path| std::fs::read_to_string(folder.join(path)).map_err(|_| std::io::Error::other("no such file"));
        let error = Scheme::load(&format!("{name}.pml"), read).unwrap_err();
        insta::with_settings!({ snapshot_path => "fail", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, error);
        });
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let corner = |factor: String| format!("scheme S extends B {{\n P: 1/mu D^2 Ps = {factor} / mu D^σx D^σy P\n}}");
    let doubling: String = (0..60).map(|n| format!("let a{n} = a{0} + a{0}\n", n + 1)).collect();
    let cases = [
        (corner("(".repeat(5000) + "1" + &")".repeat(5000)), "nest more than 64"),
        (corner("2^1000000".into()), "power may be at most 64"),
        (corner("((((3^64)^64)^64)^64)".into()), "too large"),
        (corner("(rho + mu + c + σx + σy + Δt)^60".into()), "too large"),
        (corner("1e999999".into()), "limited to 300"),
        (corner("I^40".into()), "at most 16 steps"),
        (corner("1 + ".repeat(20_000) + "1"), "longer than 65536"),
        (corner("a0".into()).replace("P:", &format!("{doubling}let a60 = 1\nP:")), "too large"),
        ("#".repeat(2 << 20), "longer than 1048576"),
        ("scheme S extends T {}\nscheme T extends S {}".into(), "builds on itself"),
    ];
    for (text, cause) in cases {
        let message = Scheme::parse(&text).unwrap_err().to_string();
        assert!(message.contains(cause), "{cause}: {}", message.chars().take(300).collect::<String>());
    }
}
