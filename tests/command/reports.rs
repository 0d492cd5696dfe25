//! The pages of `check` and `compare`, and `bench`.

use crate::workspace::{CASE, Workspace, edited};

#[test]
fn check_draws_three_charts_and_writes_over_no_scheme() {
    let here = Workspace::new();
    here.pml("check A --report pages/a.html").ok();
    let page = here.read("pages/a.html");
    assert_eq!(page.matches("<svg").count(), 3);
    assert!(page.contains("σ = 25") && page.contains("restricted") && !page.contains("NaN"));
    here.pml("check A --report mine.pml").fails(2, &["ends in .html"]);
}

#[test]
#[ignore = "slow"]
fn compare_finds_the_order_that_each_scheme_shows() {
    let here = Workspace::new();
    here.write("case.toml", edited(CASE, &[("order = 4", "order = 3"), ("dt = 0.02\nsteps = 200", "end = 5")]));
    let all = here.pml("compare case.toml B RK4 --report both.html --json").json();
    for (scheme, order) in all["schemes"].as_array().unwrap().iter().zip([2.0, 4.0]) {
        let study = &scheme["convergence"];
        assert!((study["order"].as_f64().unwrap() - order).abs() < 0.2, "{study}");
        let error = |run: usize| study["runs"][run]["error"].as_f64().unwrap();
        assert!(((error(1) / error(2)).log2() - order).abs() < 0.2, "{study}");
    }
    assert_eq!(here.read("both.html").matches("<svg").count(), 2);
}

#[test]
fn bench_sets_a_scheme_beside_b_and_keeps_a_baseline() {
    let here = Workspace::new();
    here.write("mine.pml", "scheme Mine extends B {}");
    let bench =
        |flags: &str| here.pml(&format!("bench mine.pml --region corner --precision f64 --nodes 1024 --json {flags}"));
    bench("--baseline before").fails(2, &["no baseline `before`"]);
    bench("--save-baseline before").ok();
    let all = bench("--baseline before").json();
    let [first, second] = [0, 1].map(|index| &all["benchmarks"][index]);
    let figure = |own: &serde_json::Value, key: &str| own[key].as_f64().unwrap();
    let by_limits = figure(second, "time_ratio") * figure(first, "dt_limit") / figure(second, "dt_limit");
    assert!((figure(second, "simulated_time_ratio") / by_limits - 1.0).abs() < 1e-9 && figure(second, "tables") > 0.0);
    assert!((figure(first, "dt_limit") / 0.1044 - 1.0).abs() < 0.01);
    assert_eq!([&first["scheme"], &second["scheme"], &second["region"]], ["B", "mine.pml", "corner"]);
    assert!(first["time_ratio"] == 1.0 && second["nodes"] == 33 * 33 && second["baseline_ratio"].is_f64());
}
