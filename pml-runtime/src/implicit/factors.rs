//! A sparse matrix and its LU factors.

use rsparse::data::{Nmrc, Sprs, Symb};

use super::assembly::Entry;
use crate::memory;
use crate::numerics::lanczos::noise;

/// A value and its row.
pub const ENTRY_BYTES: f64 = 16.0;
/// The share of the largest entry of its column that a diagonal one needs to be the pivot. Any other pivot adds entries.
const LEAST_PIVOT: f64 = 1e-4;
/// The error in a known solution from which on the factors are of no use.
const WORST_ERROR: f64 = 1e-4;

/// A square matrix, with an order of its columns that keeps the factors sparse.
pub struct Matrix {
    columns: Sprs<f64>,
    order: Vec<isize>,
    /// The entries of each factor, if all pivots are diagonal.
    fill: usize,
}

pub struct Factors {
    triangles: Nmrc<f64>,
    order: Vec<isize>,
}

impl Matrix {
    pub fn new(size: usize, mut entries: Vec<Entry>) -> Self {
        // The sort is stable, so each sum has its terms in one order on any machine.
        entries.sort_by_key(|entry| (entry.column, entry.row));
        let mut columns = Sprs::zeros(size, size, 0);
        for alike in entries.chunk_by(|a, b| (a.column, a.row) == (b.column, b.row)) {
            columns.i.push(alike[0].row);
            columns.x.push(alike.iter().map(|entry| entry.value).sum());
            columns.p[alike[0].column + 1] = columns.i.len() as isize;
        }
        columns.nzmax = columns.i.len();
        drop(entries);

        // The least degree in the symmetric pattern. It needs three unknowns to start from.
        let symbolic = rsparse::schol(&columns, if size < 3 { -1 } else { 0 });
        let mut order: Vec<isize> = (0..size as isize).collect();
        for (column, &place) in symbolic.pinv.iter().flatten().enumerate() {
            order[place as usize] = column as isize;
        }
        Self { columns, order, fill: symbolic.cp[size] as usize }
    }

    pub fn entries_of_factors(&self) -> usize {
        2 * self.fill
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let Sprs { p: starts, i: rows, x: values, .. } = &self.columns;
        let mut product = vec![0.0; vector.len()];
        for (ends, factor) in starts.windows(2).zip(vector) {
            (ends[0] as usize..ends[1] as usize).for_each(|entry| product[rows[entry]] += values[entry] * factor);
        }
        product
    }
}

impl Factors {
    /// The error says why there are none.
    pub fn new(matrix: Matrix) -> Result<Self, String> {
        const SINGULAR: &str =
            "their matrix is singular, or nearly so. Try another step, and check the signs of the terms";
        if !matrix.columns.x.iter().all(|value| value.is_finite()) {
            return Err("a coefficient is not finite. Check the materials and the parameters".into());
        }
        memory::reserve(ENTRY_BYTES * matrix.entries_of_factors() as f64).map_err(|error| error.to_string())?;
        let room = matrix.fill + matrix.order.len();
        let mut symbolic = Symb { q: Some(matrix.order.clone()), lnz: room, unz: room, ..Symb::new() };
        let triangles = rsparse::lu(&matrix.columns, &mut symbolic, LEAST_PIVOT).map_err(|_| SINGULAR)?;
        let factors = Self { triangles, order: matrix.order.clone() };

        // Round-off hides a zero pivot, so the factors must find a known solution again.
        let known: Vec<f64> = (0..matrix.order.len() as u64).map(noise).collect();
        let mut found = matrix.times(&known);
        factors.solve(&mut found);
        let is_found = found.iter().zip(&known).all(|(found, known)| (found - known).abs() < WORST_ERROR);
        if is_found { Ok(factors) } else { Err(SINGULAR.into()) }
    }

    /// Turns a right side into the solution.
    pub fn solve(&self, values: &mut [f64]) {
        let mut permuted = vec![0.0; values.len()];
        for (&row, &value) in self.triangles.pinv.iter().flatten().zip(&*values) {
            permuted[row as usize] = value;
        }
        rsparse::lsolve(&self.triangles.l, &mut permuted);
        rsparse::usolve(&self.triangles.u, &mut permuted);
        self.order.iter().zip(permuted).for_each(|(&column, value)| values[column as usize] = value);
    }
}
