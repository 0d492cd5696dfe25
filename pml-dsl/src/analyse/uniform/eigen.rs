//! The eigenvalues of a small dense matrix, and which of them lie outside the unit circle beyond doubt.
//!
//! Wave schemes have defective eigenvalues on the circle, and round-off ε moves a k-fold one by ε^(1/k). No fixed
//! tolerance tells that from slow growth. So an eigenvalue counts as outside only if the point halfway from it to
//! the circle is not an eigenvalue of any matrix within round-off of this one.

use nalgebra::linalg::Hessenberg;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use pml_runtime::internal::noise;

pub type Matrix = DMatrix<Complex64>;

/// How far round-off may have moved the matrix, as a share of its norm.
const ROUND_OFF: f64 = 5e-14;
/// No eigenvalue nearer to the circle than this counts as outside.
const NEAREST: f64 = 1e-11;
/// The QR sweeps that one eigenvalue may take.
const SWEEPS: usize = 300;

/// An eigenvalue.
pub struct Eigenvalue {
    pub value: Complex64,
    pub is_outside: bool,
}

/// The sets of indices that depend on one another. In their order the matrix is triangular by blocks.
fn blocks(matrix: &Matrix) -> Vec<Vec<usize>> {
    let size = matrix.nrows();
    let reached = |start: usize, entry: &dyn Fn(usize, usize) -> Complex64| {
        let mut seen = vec![false; size];
        seen[start] = true;
        let mut open = vec![start];
        while let Some(from) = open.pop() {
            for (to, seen) in seen.iter_mut().enumerate() {
                if !*seen && entry(from, to) != Complex64::ZERO {
                    *seen = true;
                    open.push(to);
                }
            }
        }
        seen
    };
    let mut blocks: Vec<Vec<usize>> = Vec::new();
    for start in 0..size {
        if blocks.iter().all(|block| !block.contains(&start)) {
            let forward = reached(start, &|from, to| matrix[(from, to)]);
            let backward = reached(start, &|from, to| matrix[(to, from)]);
            blocks.push((0..size).filter(|&index| forward[index] && backward[index]).collect());
        }
    }
    blocks
}

/// Changes the unit of each unknown until its row and its column are of one size. The eigenvalues stay.
fn balance(matrix: &mut Matrix) {
    for _ in 0..40 {
        let mut is_balanced = true;
        for index in 0..matrix.nrows() {
            let others = || (0..matrix.nrows()).filter(move |&other| other != index);
            let row: f64 = others().map(|other| matrix[(index, other)].l1_norm()).sum();
            let column: f64 = others().map(|other| matrix[(other, index)].l1_norm()).sum();
            let ratio = row / column;
            if ratio.is_normal() && !(0.25..4.0).contains(&ratio) {
                let unit = (ratio.log2() / 2.0).round().exp2();
                matrix.row_mut(index).unscale_mut(unit);
                matrix.column_mut(index).scale_mut(unit);
                is_balanced = false;
            }
        }
        if is_balanced {
            break;
        }
    }
}

/// The plane rotation that turns a pair of numbers onto the first axis.
#[derive(Clone, Copy)]
struct Rotation {
    cosine: Complex64,
    sine: Complex64,
}

impl Rotation {
    fn new(first: Complex64, second: Complex64) -> Self {
        let length = (first.norm_sqr() + second.norm_sqr()).sqrt();
        if length == 0.0 {
            return Self { cosine: Complex64::ONE, sine: Complex64::ZERO };
        }
        Self { cosine: first / length, sine: second / length }
    }

    fn turn(self, first: Complex64, second: Complex64) -> [Complex64; 2] {
        [self.cosine.conj() * first + self.sine.conj() * second, self.cosine * second - self.sine * first]
    }

    fn conjugate(self) -> Self {
        Self { cosine: self.cosine.conj(), sine: self.sine.conj() }
    }
}

/// Makes the rows `first..=last` of a Hessenberg matrix triangular, and returns the rotations that did it.
fn triangulate(matrix: &mut Matrix, first: usize, last: usize) -> Vec<Rotation> {
    let mut rotations = Vec::new();
    for row in first..last {
        let rotation = Rotation::new(matrix[(row, row)], matrix[(row + 1, row)]);
        for column in row..=last {
            [matrix[(row, column)], matrix[(row + 1, column)]] =
                rotation.turn(matrix[(row, column)], matrix[(row + 1, column)]);
        }
        rotations.push(rotation);
    }
    rotations
}

/// The eigenvalue of the last two rows and columns that is nearer to the last entry.
fn wilkinson_shift(matrix: &Matrix, last: usize) -> Complex64 {
    let half_gap = (matrix[(last - 1, last - 1)] - matrix[(last, last)]) / 2.0;
    let product = matrix[(last - 1, last)] * matrix[(last, last - 1)];
    let root = (half_gap * half_gap + product).sqrt();
    let larger = if (half_gap.conj() * root).re > 0.0 { half_gap + root } else { half_gap - root };
    matrix[(last, last)] - if larger == Complex64::ZERO { larger } else { product / larger }
}

/// The shifted QR iteration on a Hessenberg matrix.
///
/// nalgebra's also builds the vectors, which are not needed, and has no way out of a cycle of shifts.
fn iterate(mut matrix: Matrix) -> Option<Vec<Complex64>> {
    let negligible = f64::EPSILON * matrix.norm();
    for last in (1..matrix.nrows()).rev() {
        for sweep in 1.. {
            let first = (1..=last).rfind(|&row| matrix[(row, row - 1)].l1_norm() <= negligible).unwrap_or(0);
            if first == last {
                break;
            } else if sweep > SWEEPS {
                return None;
            }
            let mut shift = wilkinson_shift(&matrix, last);
            if sweep % 12 == 0 {
                shift += Complex64::new(0.7, 0.4) * matrix[(last, last - 1)];
            }
            (first..=last).for_each(|index| matrix[(index, index)] -= shift);
            for (column, rotation) in (first..).zip(triangulate(&mut matrix, first, last)) {
                for row in first..=column + 1 {
                    [matrix[(row, column)], matrix[(row, column + 1)]] =
                        rotation.conjugate().turn(matrix[(row, column)], matrix[(row, column + 1)]);
                }
            }
            (first..=last).for_each(|index| matrix[(index, index)] += shift);
        }
    }
    Some(matrix.diagonal().iter().copied().collect())
}

/// How far a Hessenberg matrix is from one that has `point` as an eigenvalue.
fn distance(hessenberg: &Matrix, point: Complex64) -> f64 {
    let size = hessenberg.nrows();
    let mut triangle = hessenberg - Matrix::from_diagonal_element(size, size, point);
    triangulate(&mut triangle, 0, size - 1);
    // One round of inverse iteration finds the least singular value, if that is far below the others.
    let start = DVector::from_fn(size, |index, _| Complex64::from(noise(index as u64)));
    let once = triangle.ad_solve_upper_triangular(&start);
    let twice = once.and_then(|once| triangle.solve_upper_triangular(&once.normalize()));
    twice.map_or(0.0, |twice| 1.0 / twice.norm())
}

/// `None` if an entry is not finite, or the iteration does not settle.
pub fn eigenvalues(matrix: &Matrix) -> Option<Vec<Eigenvalue>> {
    pml_runtime::internal::interruption::give_way();
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let mut found = Vec::new();
    for indices in blocks(matrix) {
        let mut block = matrix.select_rows(&indices).select_columns(&indices);
        balance(&mut block);
        let hessenberg = Hessenberg::new(block).unpack_h();
        let round_off = ROUND_OFF * hessenberg.norm();
        for value in iterate(hessenberg.clone())? {
            let size = value.norm();
            let halfway = value * (1.0 + size) / (2.0 * size);
            let is_outside = size > 1.0 + NEAREST && (size > 1.1 || distance(&hessenberg, halfway) > round_off);
            found.push(Eigenvalue { value, is_outside });
        }
    }
    Some(found)
}
