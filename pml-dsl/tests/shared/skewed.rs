//! A mesh in Gmsh's format whose cells are all different.

/// The unit square. The inner vertices are moved, and the cells are numbered from different corners.
pub fn square(columns: usize, rows: usize) -> String {
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n", (columns + 1) * (rows + 1));
    let vertex = |i: usize, j: usize| 1 + i + (columns + 1) * j;
    for j in 0..=rows {
        for i in 0..=columns {
            let moved = |index: usize, count: usize, phase: f64| {
                let shift = if index.is_multiple_of(count) { 0.0 } else { 0.2 * (phase * vertex(i, j) as f64).sin() };
                (index as f64 + shift) / count as f64
            };
            text += &format!("{} {} {} 0\n", vertex(i, j), moved(i, columns, 1.7), moved(j, rows, 2.9));
        }
    }
    text += &format!("$EndNodes\n$Elements\n{}\n", columns * rows);
    for cell in 0..columns * rows {
        let [i, j] = [cell % columns, cell / columns];
        let mut corners = [vertex(i, j), vertex(i + 1, j), vertex(i + 1, j + 1), vertex(i, j + 1)];
        corners.rotate_left(cell % 4);
        text += &format!("{} 3 2 1 1 {}\n", cell + 1, corners.map(|corner| corner.to_string()).join(" "));
    }
    text + "$EndElements\n"
}
