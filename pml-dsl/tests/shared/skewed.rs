//! Meshes in Gmsh's format whose cells are all different.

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

/// The same in triangles.
pub fn triangles(columns: usize, rows: usize) -> String {
    let whole = square(columns, rows);
    let (nodes, elements) = whole.split_once("$Elements\n").unwrap();
    let mut text = format!("{nodes}$Elements\n{}\n", 2 * columns * rows);
    for (cell, line) in elements.lines().skip(1).take(columns * rows).enumerate() {
        let [a, b, c, d] = line.split(' ').skip(5).collect::<Vec<_>>()[..] else { panic!("{line}") };
        text += &format!("{} 2 2 1 1 {a} {b} {c}\n{} 2 2 1 1 {a} {d} {c}\n", 2 * cell + 1, 2 * cell + 2);
    }
    text + "$EndElements\n"
}

/// The unit cube, whose inner vertices are moved by up to `shake` of a cell. Each cell is turned in another way, or is
/// cut into six tetrahedra.
pub fn cube(counts: [usize; 3], shake: f64, is_cut: bool) -> String {
    let sides = counts.map(|count| count + 1);
    let indices = |flat: usize, [x, y, _]: [usize; 3]| [flat % x, flat / x % y, flat / (x * y)];
    let vertices: usize = sides.iter().product();
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{vertices}\n");
    for vertex in 0..vertices {
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let index = indices(vertex, sides)[axis];
            let shift =
                if index.is_multiple_of(counts[axis]) { 0.0 } else { (1.7 * (vertex * (axis + 2)) as f64).sin() };
            (index as f64 + shake * shift) / counts[axis] as f64
        });
        text += &format!("{} {x} {y} {z}\n", vertex + 1);
    }
    let orders = [[0, 1, 2], [1, 2, 0], [2, 0, 1], [1, 0, 2], [0, 2, 1], [2, 1, 0]];
    let mut elements = Vec::new();
    for cell in 0..counts.iter().product() {
        let vertex = |order: [usize; 3], corner: usize| {
            let mut at = indices(cell, counts);
            (0..3).for_each(|axis| at[order[axis]] += corner >> axis & 1);
            (1 + at[0] + sides[0] * (at[1] + sides[1] * at[2])).to_string()
        };
        if is_cut {
            elements.extend(
                orders.map(|order| format!("4 2 1 1 {}", [0, 1, 3, 7].map(|corner| vertex(order, corner)).join(" "))),
            );
        } else {
            let corners = [0, 1, 3, 2, 4, 5, 7, 6].map(|corner| vertex(orders[cell % 6], corner ^ (cell * 3 % 8)));
            elements.push(format!("5 2 1 1 {}", corners.join(" ")));
        }
    }
    text += &format!("$EndNodes\n$Elements\n{}\n", elements.len());
    (1..).zip(elements).for_each(|(tag, element)| text += &format!("{tag} {element}\n"));
    text + "$EndElements\n"
}
