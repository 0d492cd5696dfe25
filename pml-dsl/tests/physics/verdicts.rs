//! Verdicts and limits of uniform media.

use pml_dsl::Verdict::{Restricted, Stable, Unstable};
use pml_dsl::{Cause, Conditions, LimitKind, Scheme, Verdict};
use pml_runtime::internal::{Domain, measured_limit};
use pml_runtime::{Mesh, Problem};

use crate::corner;

const FORWARD: &str =
    "scheme Forward extends B { Vx: rho (D Vx + σx Vx[-1/2]) = ∂x P; Vy: rho (D Vy + σy Vy[-1/2]) = ∂y P }";
const THETA: &str = "scheme Theta extends B {
  param theta = 1/8
  P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I) P + σx σy / mu (theta P[+1] + (1 - 2 theta) P + theta P[-1])
}";

fn named(name: &str) -> Scheme {
    Scheme::library(name).unwrap()
}

fn verdicts(scheme: &Scheme, at: &Conditions) -> Vec<Verdict> {
    scheme.stability(at).unwrap().regions.iter().map(|region| region.verdict).collect()
}

#[test]
fn the_limits_of_a_uniform_medium() {
    let schemes = [named("A"), Scheme::parse(THETA).unwrap(), named("B"), Scheme::parse(FORWARD).unwrap()];
    let table = [
        ([0.0, 0.0], [0.353553, 0.353553, 0.353553, 0.353553]),
        ([25.0, 0.0], [0.353553, 0.353553, 0.353553, 0.078004]),
        ([25.0, 5.0], [0.159617, 0.205738, 0.353553, 0.077993]),
        ([25.0, 25.0], [0.078027, 0.107754, 0.353553, 0.076276]),
    ];
    for ([x, y], limits) in table {
        for (scheme, expected) in schemes.iter().zip(limits) {
            let found = scheme
                .stability(&Conditions::new(1).set("h", 0.5).set("sigma_x", x).set("sigma_y", y))
                .unwrap()
                .dt_limit
                .unwrap();
            assert!((found - expected).abs() < 1e-6, "{} at {x}, {y}: {found}", scheme.name());
        }
    }
}

#[test]
fn the_verdict_of_each_region() {
    let at = Conditions::new(4);
    for name in ["B", "Split", "Cfs", "MaxwellTE", "Leapfrog"] {
        assert_eq!(verdicts(&named(name), &at), [Stable; 4], "{name}");
    }
    for scheme in [named("A"), named("GroteSim"), Scheme::parse(THETA).unwrap()] {
        assert_eq!(verdicts(&scheme, &at), [Stable, Stable, Stable, Restricted], "{}", scheme.name());
    }
    assert_eq!(verdicts(&Scheme::parse(FORWARD).unwrap(), &at), [Stable, Restricted, Restricted, Restricted]);
    assert_eq!(verdicts(&Scheme::parse(THETA).unwrap(), &at.clone().set("theta", 0.2499))[3], Restricted);
    assert_eq!(verdicts(&Scheme::parse(THETA).unwrap(), &at.clone().set("theta", 0.25))[3], Stable);
    assert_eq!(verdicts(&named("Cfs"), &at.clone().set("alpha", 3.0)), [Stable; 4]);
    // The same in the units of seismology.
    assert_eq!(
        verdicts(&named("A"), &at.set("h", 40.0).set("rho", 2700.0).set("c", 5800.0)),
        [Stable, Stable, Stable, Restricted]
    );
}

#[test]
fn a_restricted_scheme_gets_its_formula_and_a_cure_that_works() {
    let stability = named("A").stability(&Conditions::new(1)).unwrap();
    assert_eq!(stability.regions[3].formula.as_deref(), Some("Δt < 2 / sqrt(σx σy + mu κx^2/rho + mu κy^2/rho)"));
    let report = stability.to_string();
    let cure = report.split_once("cures it: `").unwrap().1.split('`').next().unwrap();
    assert_eq!(
        verdicts(&Scheme::parse(&format!("scheme S extends A {{ {cure} }}")).unwrap(), &Conditions::new(1)),
        [Stable; 4]
    );
}

#[test]
fn b3_keeps_its_limit_in_all_eight_regions() {
    let stability = named("B3").stability(&Conditions::new(3).set("h", 2.0).set("c", 5.0).set("sigma", 90.0)).unwrap();
    assert_eq!(stability.regions.iter().filter(|region| region.verdict == Stable).count(), 8);
    assert!((stability.dt_limit.unwrap() / (0.232008 * 2.0 / (5.0 * 3f64.sqrt())) - 1.0).abs() < 1e-5);
}

fn measured(scheme: &Scheme, problem: &Problem, order: usize, guess: f64) -> f64 {
    measured_limit(
        &Domain::new(problem, scheme.model().clone(), order).unwrap(),
        &scheme.interpreter(order).unwrap(),
        guess,
        0.0,
        1,
    )
    .unwrap()
}

/// Whether noise grows past all bounds within some time.
fn grows(scheme: &Scheme, problem: Problem, field: &str, order: usize, dt: f64, end: f64) -> bool {
    let noise = pml_runtime::Profile::function(|[x, y, _]| (913.0 * x * x + 577.0 * y * y + 311.0 * x * y).sin());
    pml_runtime::Simulation::new(&problem.initial(field, noise), &scheme.interpreter(order).unwrap(), dt)
        .unwrap()
        .advance((end / dt) as usize)
        .is_err()
}

#[test]
#[ignore = "slow"]
fn an_orthotropic_solid_can_make_the_model_itself_unstable() {
    let (elastic, solid) =
        (named("Elastic"), |c12: f64| [("rho", 1.0), ("c11", 4.0), ("c22", 20.0), ("c33", 2.0), ("c12", c12)]);
    let at = |c12: f64| solid(c12).iter().fold(Conditions::new(2), |at, (name, value)| at.set(name, *value));
    let medium = |problem: Problem, c12: f64| {
        solid(c12).iter().fold(problem, |problem, (name, value)| problem.material(name, *value))
    };
    assert!(elastic.stability(&at(3.8)).unwrap().regions.iter().all(|region| !region.model_is_unstable));
    assert!(
        elastic.stability(&at(7.5)).unwrap().regions[1..]
            .iter()
            .all(|region| region.verdict == Unstable && region.model_is_unstable)
    );
    for (c12, [x, y], unstable) in [
        (3.8, [2.0, 0.0], false),
        (7.5, [2.0, 0.0], true),
        (7.5, [0.0, 2.0], true),
        (7.5, [2.0, 2.0], false),
        (7.5, [2.0, 0.2], true),
    ] {
        assert_eq!(
            elastic.stability(&at(c12).set("sigma_x", x).set("sigma_y", y)).unwrap().dt_limit == Some(0.0),
            unstable
        );
        assert_eq!(
            grows(&elastic, medium(corner(5, 1.0, [x, y]), c12), "Vx", 2, 0.05, 500.0),
            unstable,
            "{c12}, {x}, {y}"
        );
    }
    let layered = Problem::new(Mesh::rectangle([0.0, 4.0], [0.0, 4.0], [4, 4]));
    assert_eq!(elastic.step_limit(&medium(layered, 7.5), 2).unwrap().kind, LimitKind::UnstableModel);
    let limit = elastic.stability(&at(3.8)).unwrap().dt_limit.unwrap();
    assert!((measured(&elastic, &medium(corner(2, 1.0, [0.0; 2]), 3.8), 2, limit) / limit - 1.0).abs() < 0.005);
}

#[test]
fn the_two_step_leapfrog_must_damp_with_the_mean_of_its_outer_levels() {
    let scheme = |mean: &str| {
        let text = format!(
            "system s {{ dimension 2; continuous P, U; P: (∂t + σx) P = ∂x U; U: (∂t + σx) U = ∂x P }}
             scheme S of s {{ at n: P, U; P: D I P + σx {0} = ∂x U; U: D I U + σx {1} = ∂x P }}",
            mean.replace('F', "P"),
            mean.replace('F', "U")
        );
        Scheme::parse(&text).unwrap()
    };
    for (mean, verdict) in [("I^2 F", Unstable), ("(F[+1] + F[-1]) / 2", Stable)] {
        let side = &scheme(mean).stability(&Conditions::new(1)).unwrap().regions[1];
        assert_eq!((side.verdict, side.model_is_unstable), (verdict, false));
        assert_eq!(grows(&scheme(mean), corner(4, 1.0, [1.0, 0.0]), "P", 1, 0.5, 2000.0), verdict == Unstable);
    }
}

#[test]
fn a_flow_through_the_split_layer_is_an_unstable_model() {
    let stability = named("Advected").stability(&Conditions::new(2)).unwrap();
    let found: Vec<_> = stability.regions.iter().map(|region| (region.verdict, region.model_is_unstable)).collect();
    assert_eq!(found, [(Stable, false), (Unstable, true), (Stable, false), (Unstable, true)]);
    let flow = |sigma| crate::unit(corner(7, 1.0, sigma)).material("ux", 0.5).material("uy", 0.0);
    assert!(grows(&named("Advected"), flow([1.0, 0.0]), "P", 2, 0.1, 1000.0));
    assert!(!grows(&named("Advected"), flow([0.0, 1.0]), "P", 2, 0.1, 1000.0));
    let limit = named("Advected").step_limit(&flow([0.0; 2]), 2).unwrap();
    assert!((0.995..1.005).contains(&(measured(&named("Advected"), &flow([0.0; 2]), 2, limit.dt) / limit.dt)));
}

#[test]
#[ignore = "slow"]
fn the_elements_of_a_solid_have_waves_that_the_layer_amplifies() {
    let at = |order| Conditions::new(order).set("vp", 1.0).set("vs", 3f64.sqrt().recip()).set("sigma_x", 1.0);
    let lowest = named("Elastic").stability(&at(1)).unwrap();
    assert!(lowest.regions.iter().all(|region| region.verdict == Stable) && lowest.growth_rate == Some(0.0));
    for (order, rate) in [(2, 0.0125), (4, 0.038), (6, 0.045)] {
        let found = named("Elastic").stability(&at(order)).unwrap();
        let causes: Vec<_> = found.regions.iter().map(|region| (region.verdict, region.cause)).collect();
        assert_eq!(causes[0], (Stable, None));
        assert_eq!(causes[1..], [(Unstable, Some(Cause::Elements)); 3]);
        assert!((found.growth_rate.unwrap() / rate - 1.0).abs() < 0.1, "Q{order}: {:?}", found.growth_rate);
        assert!((found.dt_limit.unwrap() / found.dt_limit_undamped.unwrap() - 1.0).abs() < 1e-9);
    }
}

/// The leapfrog with a second stage: it grows where x − weight x² > 4, with x = (Δt κ)².
fn two_stage(weight: f64) -> Scheme {
    let text = format!(
        "system s {{ dimension 2; continuous P, Q; Q: Q = ∂x ∂x P + ∂y ∂y P; P: ∂t^2 P = Q }}
         scheme S of s {{ at n: P, Q; P: D^2 P = Q + {weight} Δt^2 (∂x ∂x Q + ∂y ∂y Q) }}"
    );
    Scheme::parse(&text).unwrap()
}

#[test]
fn no_band_of_growth_is_too_narrow_to_be_found() {
    for weight in [0.06, 0.0624, 0.06249, 0.0624999, 0.062499999] {
        let first_root = (1.0 - f64::sqrt(1.0 - 16.0 * weight)) / (2.0 * weight);
        let found = two_stage(weight).stability(&Conditions::new(1)).unwrap().dt_limit.unwrap();
        assert!((found / (first_root / 8.0).sqrt() - 1.0).abs() < 1e-6, "{weight}: {found}");
    }
    let closed = two_stage(0.0626).stability(&Conditions::new(1)).unwrap().dt_limit.unwrap();
    assert!((closed / (1.0 / (8.0 * 0.0626f64)).sqrt() - 1.0).abs() < 1e-6);
}

#[test]
fn a_layer_is_matched_if_it_is_a_stretch_of_the_coordinates() {
    let matched = |scheme: &Scheme, at: &Conditions| scheme.stability(at).unwrap().matched;
    let at = Conditions::new(1);
    for name in ["A", "Split", "GroteSim", "MaxwellTE", "Elastic", "Advected", "B3"] {
        assert_eq!(matched(&named(name), &at), Some(true), "{name}");
    }
    assert_eq!(matched(&named("Cfs"), &at.clone().set("alpha", 0.7)), Some(true));
    let rock = at.clone().set("h", 40.0).set("rho", 2700.0).set("vp", 5800.0).set("vs", 3200.0);
    assert_eq!(matched(&named("Elastic"), &rock), Some(true));
    assert_eq!(matched(&named("Leapfrog"), &at), None);
    // One equation is damped a thousandth too much; and the corner lacks its term.
    for change in ["Vx: rho (∂t + 1.001 σx) Vx = ∂x P", "P: 1/mu ∂t^2 Ps = 1/mu (∂t^2 + (σx + σy) ∂t) P"] {
        let text = format!(
            "system s extends acoustic {{ {change} }}\nscheme S of s {{ at n: P, Ps; at n + 1/2: Vx, Vy, Vsx, Vsy }}"
        );
        assert_eq!(matched(&Scheme::parse(&text).unwrap(), &at), Some(false), "{change}");
    }
}

#[test]
fn materials_that_make_the_undamped_system_grow_are_named_wherever_they_are() {
    let slip = pml_runtime::Profile::function(|[x, y, _]| if (x - 7.5).hypot(y - 3.5) < 0.2 { 2.5 } else { 1.0 });
    let problem = Problem::new(Mesh::rectangle([0.0, 60.0], [0.0, 60.0], [60, 60]));
    let problem = problem.material("rho", 1.0).material("vp", 2.0).material("vs", slip);
    let limit = named("Elastic").step_limit(&problem, 2).unwrap();
    assert_eq!((limit.dt, limit.kind), (0.0, LimitKind::UnstableModel));
    assert!(limit.to_string().contains("near (7.5, 3.5)") && limit.to_string().contains("`vs` = 2.5"), "{limit}");
}
