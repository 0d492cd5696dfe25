//! The polynomial Ψ that stands for p local steps (Diaz and Grote 2009; stabilised by Grote, Michel and Sauter 2021).
//!
//! z Ψ(z) = 2 − 2 T(ν − z/α) / T(ν), where T is Chebyshev's polynomial of degree p and α makes Ψ(0) = 1.

/// η in ν = 1 + η² / 2p². It keeps z Ψ away from 0 and 4, so that the stable steps are one interval, and costs 4 % of the step.
const STABILISATION: f64 = 0.5;

/// One step of the recurrence from Ψ of degree 0 up. With Ψₖ = 1 + Uₖ and U₁ = 0, it is
/// Uₖ₊₁ = `of_last` Uₖ − `of_one_before` Uₖ₋₁ − `of_product` z Ψₖ.
pub struct Stage {
    pub of_last: f64,
    pub of_one_before: f64,
    pub of_product: f64,
}

pub struct Filter {
    nu: f64,
    alpha: f64,
    /// The slope at ν of each of Chebyshev's polynomials up to T.
    slopes: Vec<f64>,
}

impl Filter {
    pub fn new(steps: usize) -> Self {
        let nu = 1.0 + (STABILISATION / steps as f64).powi(2) / 2.0;
        let angle = nu.acosh();
        let slopes: Vec<f64> = (0..=steps).map(|k| k as f64 * (k as f64 * angle).sinh() / angle.sinh()).collect();
        Self { nu, alpha: 2.0 * slopes[steps] / (steps as f64 * angle).cosh(), slopes }
    }

    /// How many times the plain leapfrog's limit it allows.
    pub fn reach(&self) -> f64 {
        (self.alpha * (1.0 + self.nu)).sqrt() / 2.0
    }

    /// One fewer than its steps. Powers of z would lose their digits in single precision, and this recurrence does not.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        self.slopes.windows(3).map(|slopes| Stage {
            of_last: 2.0 * self.nu * slopes[1] / slopes[2],
            of_one_before: slopes[0] / slopes[2],
            of_product: 2.0 / self.alpha * slopes[1] / slopes[2],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_filtered_operator_stays_within_the_leapfrogs_range_as_far_as_its_reach() {
        for steps in 2..=12 {
            let filter = Filter::new(steps);
            let filtered = |z: f64| {
                let next = |[before, last]: [f64; 2], own: Stage| {
                    [last, own.of_last * last - own.of_one_before * before - own.of_product * z * (1.0 + last)]
                };
                z * (1.0 + filter.stages().fold([0.0; 2], next)[1])
            };
            let end = 4.0 * filter.reach().powi(2);
            assert!((20..=1000).all(|at| (0.05..3.8).contains(&filtered(end * f64::from(at) / 1000.0))), "{steps}");
            assert!(!(0.0..4.0).contains(&filtered(1.03 * end)));
            assert!((0.95..0.98).contains(&(filter.reach() / steps as f64)));
        }
    }
}
