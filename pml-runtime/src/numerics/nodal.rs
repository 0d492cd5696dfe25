//! Continuous fields that are solved for together, node by node.

/// The inverse of a small matrix at each node.
pub struct NodalInverse {
    size: usize,
    /// `[row][column][node]`.
    entries: Vec<Vec<Vec<f64>>>,
}

/// By Gauss-Jordan elimination. Each row has a unit of its own, so a pivot is judged beside the rest of its row.
fn inverse(mut matrix: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let size = matrix.len();
    for (index, row) in matrix.iter_mut().enumerate() {
        row.extend((0..size).map(|column| f64::from(u8::from(column == index))));
    }
    for pivot in 0..size {
        let merit = |row: &[f64]| row[pivot].abs() / row[pivot..size].iter().map(|entry| entry.abs()).sum::<f64>();
        let best = (pivot..size).max_by(|&a, &b| merit(&matrix[a]).total_cmp(&merit(&matrix[b])));
        matrix.swap(pivot, best.unwrap_or(pivot));
        let scaled: Vec<f64> = matrix[pivot].iter().map(|entry| entry / matrix[pivot][pivot]).collect();
        for row in &mut matrix {
            let factor = row[pivot];
            row.iter_mut().zip(&scaled).for_each(|(entry, scaled)| *entry -= factor * scaled);
        }
        matrix[pivot] = scaled;
    }
    matrix.into_iter().map(|mut row| row.split_off(size)).collect()
}

/// The inverse of the rows and columns that are free, with zeros in the others.
pub fn inverse_of_free(matrix: Vec<Vec<f64>>, is_free: impl Fn(usize) -> bool) -> Vec<Vec<f64>> {
    let with_diagonal = |mut matrix: Vec<Vec<f64>>, diagonal: f64| {
        for held in (0..matrix.len()).filter(|&index| !is_free(index)) {
            matrix.iter_mut().for_each(|row| row[held] = 0.0);
            matrix[held].fill(0.0);
            matrix[held][held] = diagonal;
        }
        matrix
    };
    with_diagonal(inverse(with_diagonal(matrix, 1.0)), 0.0)
}

impl NodalInverse {
    /// From the lumped matrix, as `[row][column][node]`. Where `is_free(row, node)` fails, that field stays zero.
    pub fn new(mut entries: Vec<Vec<Vec<f64>>>, is_free: impl Fn(usize, usize) -> bool) -> Self {
        let size = entries.len();
        for node in 0..entries[0][0].len() {
            if size == 1 {
                entries[0][0][node] = if is_free(0, node) { entries[0][0][node].recip() } else { 0.0 };
                continue;
            }
            let matrix = entries.iter().map(|row| row.iter().map(|entry| entry[node]).collect()).collect();
            let inverse = inverse_of_free(matrix, |row| is_free(row, node)).into_iter().flatten();
            entries.iter_mut().flatten().zip(inverse).for_each(|(entry, value)| entry[node] = value);
        }
        Self { size, entries }
    }

    /// Turns the right side of each field's equation into that field.
    pub fn solve(&self, sides: &mut [Vec<f64>]) {
        if let [side] = sides {
            side.iter_mut().zip(&self.entries[0][0]).for_each(|(value, inverse)| *value *= inverse);
            return;
        }
        let mut known = vec![0.0; self.size];
        for node in 0..sides[0].len() {
            known.iter_mut().zip(&*sides).for_each(|(known, side)| *known = side[node]);
            for (side, row) in sides.iter_mut().zip(&self.entries) {
                side[node] = row.iter().zip(&known).map(|(entry, known)| entry[node] * known).sum();
            }
        }
    }
}
