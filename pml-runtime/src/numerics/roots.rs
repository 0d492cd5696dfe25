//! Roots of a polynomial, each with a disc that is sure to hold it.

use num_complex::Complex64;

/// A coefficient, and a bound on the round-off in it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coefficient {
    /// The computed value.
    pub value: Complex64,
    /// The true value is no further from it than this.
    pub error: f64,
}

/// A computed root.
#[derive(Clone, Copy, Debug)]
pub struct Root {
    /// The approximation.
    pub value: Complex64,
    /// The radius of its inclusion disc, which widens by itself at a repeated root.
    pub error: f64,
}

/// The non-zero finite roots of Σ `coefficients[k]` zᵏ, by Aberth's iteration.
///
/// Coefficients at either end that round-off cannot tell from zero count as zero.
pub fn roots(coefficients: &[Coefficient]) -> Vec<Root> {
    let significant = |c: &Coefficient| c.value.l1_norm() > c.error;
    let (Some(first), Some(last)) =
        (coefficients.iter().position(significant), coefficients.iter().rposition(significant))
    else {
        return Vec::new();
    };
    let dropped = &coefficients[..first];
    let coefficients = &coefficients[first..=last];
    let degree = last - first;
    // The value, the slope, and the uncertainty of the value.
    let evaluate = |z: Complex64| {
        let size = z.norm_sqr().sqrt();
        coefficients.iter().rev().fold((Complex64::ZERO, Complex64::ZERO, 0.0), |(value, slope, error), c| {
            (value * z + c.value, slope * z + value, error * size + c.error + 8.0 * f64::EPSILON * c.value.l1_norm())
        })
    };
    let mut found = first_guesses(coefficients);
    let mut settled = vec![false; degree];
    for _ in 0..200 {
        for i in 0..degree {
            if settled[i] {
                continue;
            }
            let (value, slope, error) = evaluate(found[i]);
            settled[i] = value.l1_norm() <= error;
            let repulsion: Complex64 = (0..degree).filter(|&j| j != i).map(|j| (found[i] - found[j]).inv()).sum();
            let correction = (slope.fdiv(value) - repulsion).inv();
            if !settled[i] && correction.is_finite() {
                found[i] -= correction;
            }
        }
        if settled.iter().all(|&settled| settled) {
            break;
        }
    }
    let disc = |i: usize| {
        let (value, _, error) = evaluate(found[i]);
        // A coefficient that was dropped may be small without being zero, and then moves the smallest roots.
        let size = found[i].norm();
        let error = error + dropped.iter().fold(0.0, |sum, c| (sum + c.error) / size);
        let gaps: f64 = (0..degree).filter(|&j| j != i).map(|j| (found[i] - found[j]).norm_sqr().sqrt()).product();
        Root {
            value: found[i],
            error: degree as f64 * (value.norm() + error) / (coefficients[degree].value.norm() * gaps),
        }
    };
    (0..degree).map(disc).collect()
}

/// Points on the circles that the Newton polygon gives, so that roots of any size are found as fast.
fn first_guesses(coefficients: &[Coefficient]) -> Vec<Complex64> {
    let heights: Vec<f64> = coefficients.iter().map(|c| c.value.l1_norm().ln()).collect();
    let mut guesses = Vec::new();
    while guesses.len() + 1 < heights.len() {
        let from = guesses.len();
        let rise = |to: usize| (heights[to] - heights[from]) / (to - from) as f64;
        let to = (from + 1..heights.len()).max_by(|&a, &b| rise(a).total_cmp(&rise(b))).unwrap_or(from + 1);
        let angle = |k: usize| std::f64::consts::TAU * k as f64 / (to - from) as f64 + 0.7 + from as f64;
        guesses.extend((0..to - from).map(|k| Complex64::from_polar((-rise(to)).exp(), angle(k))));
    }
    guesses
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_roots(roots: &[Complex64]) -> Vec<Coefficient> {
        let mut values = vec![Complex64::ONE];
        for root in roots {
            values.insert(0, Complex64::ZERO);
            for k in 0..values.len() - 1 {
                values[k] = values[k] - root * values[k + 1];
            }
        }
        values.into_iter().map(|value| Coefficient { value, error: 1e-15 * value.norm() }).collect()
    }

    #[test]
    fn slow_growth_is_seen_and_a_repeated_neutral_root_is_not_taken_for_growth() {
        let grows = |given: &[Complex64]| roots(&with_roots(given)).iter().any(|root| root.value.re > root.error);
        let i = Complex64::I;
        assert!(!grows(&[i, i, -i, -i, (-1e4).into()]));
        assert!(grows(&[i + 1e-11, -i, (-1e4).into(), (-1e-4).into()]));
    }

    #[test]
    fn small_decaying_roots_are_not_taken_for_growth_when_round_off_hides_their_product() {
        let mut coefficients = with_roots(&[Complex64::new(-1e-4, 0.0); 8]);
        coefficients.iter_mut().for_each(|c| c.error = 1e-19);
        assert!(roots(&coefficients).iter().all(|root| root.value.re <= root.error));
    }
}
