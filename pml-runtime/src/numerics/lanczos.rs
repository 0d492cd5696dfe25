//! The largest eigenvalue of a symmetric operator, by the Lanczos recurrence.

/// An eigenvalue, approached from below.
pub struct Eigenvalue {
    /// The estimate.
    pub value: f64,
    /// The entry at which the recurrence's vectors, weighted as the eigenvector weights them, were largest.
    pub heaviest: usize,
}

/// A repeatable number in [−1, 1] that looks random.
pub fn noise(seed: u64) -> f64 {
    let mixed =
        (0..3).fold(seed ^ 0x2545_f491_4f6c_dd1d, |x: u64, _| (x ^ x >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (mixed >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// Runs at most `most` iterations, and stops once the last quarter of them raised the estimate by less than the
/// relative `tolerance`. `apply` adds the operator times its first argument to its second, which starts at zero.
pub fn largest_eigenvalue(size: usize, most: usize, tolerance: f64, apply: impl Fn(&[f64], &mut [f64])) -> Eigenvalue {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut vector: Vec<f64> = (0..size as u64).map(noise).collect();
    let length = dot(&vector, &vector).sqrt();
    vector.iter_mut().for_each(|entry| *entry /= length);
    let (mut previous, mut image) = (vec![0.0; size], vec![0.0; size]);
    let (mut diagonal, mut beside, mut estimates) = (Vec::new(), vec![0.0], Vec::<f64>::new());
    // The Lanczos polynomials at the current estimate weight the vectors into a rough eigenvector.
    let (mut mode, mut weights) = (vector.clone(), (0.0, 1.0));
    for iteration in 0..most.max(1) {
        crate::interruption::give_way();
        image.fill(0.0);
        apply(&vector, &mut image);
        let (alpha, beta) = (dot(&vector, &image), beside[iteration]);
        for ((image, vector), previous) in image.iter_mut().zip(&vector).zip(&previous) {
            *image -= alpha * vector + beta * previous;
        }
        diagonal.push(alpha);
        let estimate = largest_of_tridiagonal(&diagonal, &beside);
        estimates.push(estimate);
        let length = dot(&image, &image).sqrt();
        let settled = iteration >= 24 && estimate - estimates[iteration * 3 / 4] < tolerance * estimate;
        if settled || length.is_nan() || length <= 1e-13 * estimate.abs() {
            break;
        }
        beside.push(length);
        std::mem::swap(&mut previous, &mut vector);
        vector.iter_mut().zip(&image).for_each(|(vector, image)| *vector = image / length);
        let next = ((estimate * (1.0 + 1e-9) - alpha) * weights.1 - beta * weights.0) / length;
        mode.iter_mut().zip(&vector).for_each(|(mode, vector)| *mode += next * vector);
        weights = (weights.1, next);
    }
    let heaviest = (0..size).max_by(|&a, &b| mode[a].abs().total_cmp(&mode[b].abs())).unwrap_or(0);
    Eigenvalue { value: estimates.last().copied().unwrap_or(0.0), heaviest }
}

/// Bisects on the Sturm sequence. `beside[i]` couples rows `i - 1` and `i`.
fn largest_of_tridiagonal(diagonal: &[f64], beside: &[f64]) -> f64 {
    let largest = |values: &[f64]| values.iter().copied().fold(f64::MIN, f64::max);
    let (mut low, mut high) = (largest(diagonal), largest(diagonal) + 2.0 * largest(beside));
    for _ in 0..54 {
        let middle = (low + high) / 2.0;
        let mut pivot = 1.0;
        let above_all = diagonal.iter().zip(beside).all(|(alpha, beta)| {
            pivot = middle - alpha - beta * (beta / pivot);
            pivot > 0.0
        });
        *(if above_all { &mut high } else { &mut low }) = middle;
    }
    high
}
