//! Schemes that nobody has looked at: the predicted limit against stepping.

use pml_dsl::{Conditions, Scheme};
use pml_runtime::{Problem, Profile, Simulation};
use proptest::prelude::*;

use crate::{corner, seeded, unit};

fn variant(theta: u32, [x, y]: [u32; 2]) -> Scheme {
    let text = format!(
        "scheme Variant extends B {{
           Vx: rho (D Vx + σx ({x} Vx[+1/2] + (100 - {x}) Vx[-1/2]) / 100) = ∂x P
           Vy: rho (D Vy + σy ({y} Vy[+1/2] + (100 - {y}) Vy[-1/2]) / 100) = ∂y P
           P: 1/mu D^2 Ps = 1/mu (D^2 + (σx + σy) D I) P + σx σy / mu ({theta} (P[+1] + P[-1]) + (100 - 2 * {theta}) P) / 100
         }}"
    );
    Scheme::parse(&text).unwrap()
}

fn blows_up(scheme: &Scheme, problem: &Problem, order: usize, dt: f64) -> bool {
    let noise = Profile::function(|[x, y, _]| (913.0 * x * x + 577.0 * y + 311.0 * x * y + 1.0).sin());
    Simulation::new(&problem.clone().initial("P", noise), &scheme.interpreter(order).unwrap(), dt)
        .unwrap()
        .advance(6000)
        .is_err()
}

fn weight() -> impl Strategy<Value = u32> {
    prop_oneof![Just(50), 0..50u32]
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn stepping_agrees_with_the_limit_of_a_uniform_medium(theta in 0..=25u32, weights in [weight(), weight()], sigma in [1.0..25.0, 1.0..25.0], order in 1..4usize) {
        let scheme = variant(theta, weights);
        let limit = scheme.stability(&Conditions::new(order).set("h", 0.5).set("sigma_x", sigma[0]).set("sigma_y", sigma[1])).unwrap().dt_limit.unwrap();
        let problem = unit(corner(2, 0.5, sigma));
        prop_assert!(!blows_up(&scheme, &problem, order, 0.99 * limit) && blows_up(&scheme, &problem, order, 1.01 * limit));
    }
}
