//! Snapshots as VTK's XML unstructured grids, and the collection that gives their times.
//!
//! Each element is cut into linear cells between its own points, so that discontinuous fields keep their jumps.

use std::io::{self, Write};
use std::ops::Range;

use crate::problem::domain::Domain;

/// About how many points are handled at a time.
const CHUNK: usize = 1 << 18;

/// Text that stays text in XML and HTML.
pub fn escape(text: &str) -> String {
    let text: String = text.chars().map(|c| if c.is_control() && c != '\n' { ' ' } else { c }).collect();
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// The runs of elements in which a snapshot is written.
pub fn chunks(domain: &Domain) -> impl Iterator<Item = Range<usize>> + use<> {
    let (count, length) = (domain.cells.count(), CHUNK / domain.rule.points(domain.model.dimension));
    (0..count).step_by(length).map(move |first| first..(first + length).min(count))
}

/// Writes a `.vtu` file. `values` is called for each field and each of the [`chunks`] in turn, even after a failure.
pub fn write_grid(
    mut writer: impl Write,
    domain: &Domain,
    fields: &[String],
    mut values: impl FnMut(&str, Range<usize>) -> Vec<f64>,
) -> io::Result<()> {
    let (rule, dimension, elements) = (&domain.rule, domain.model.dimension, domain.cells.count());
    let (each, corners) = (rule.points(dimension), 1usize << dimension);
    let firsts: Vec<usize> =
        (0..each).filter(|&point| (0..dimension).all(|axis| rule.index(point, axis) < rule.order())).collect();
    let (points, cells) = (elements * each, elements * firsts.len());
    let (index, width) = if (corners * cells).max(points) < 1 << 31 { ("Int32", 4) } else { ("Int64", 8) };
    let sizes: Vec<usize> =
        fields.iter().map(|_| 8 * points).chain([24 * points, width * corners * cells, width * cells, cells]).collect();
    let array = |at: usize, kind: &str, attributes: &str| {
        format!(
            "<DataArray type=\"{kind}\" {attributes} format=\"appended\" offset=\"{}\"/>\n",
            sizes[..at].iter().sum::<usize>() + 8 * at
        )
    };
    let data: String = fields
        .iter()
        .enumerate()
        .map(|(at, name)| array(at, "Float64", &format!("Name=\"{}\"", escape(name))))
        .collect();
    let after = fields.len();
    let mut written = write!(
        writer,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <UnstructuredGrid>\n<Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n\
         <PointData Scalars=\"{}\">\n{data}</PointData>\n<Points>\n{}</Points>\n<Cells>\n{}{}{}</Cells>\n\
         </Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_",
        escape(fields.first().map_or("", String::as_str)),
        array(after, "Float64", "Name=\"Points\" NumberOfComponents=\"3\""),
        array(after + 1, index, "Name=\"connectivity\""),
        array(after + 2, index, "Name=\"offsets\""),
        array(after + 3, "UInt8", "Name=\"types\""),
    );
    // VTK goes round each face of a cell.
    let side = rule.order() + 1;
    let around = [0, 1, side + 1, side]
        .repeat(2)
        .into_iter()
        .enumerate()
        .map(|(corner, step)| step + corner / 4 * side * side)
        .take(corners)
        .collect::<Vec<_>>();
    let integer = |value: usize| (value as u64).to_le_bytes().into_iter().take(width);
    for (at, size) in sizes.iter().enumerate() {
        written = written.and_then(|()| writer.write_all(&(*size as u64).to_le_bytes()));
        for chunk in chunks(domain) {
            let own = chunk.start * firsts.len()..chunk.end * firsts.len();
            let bytes: Vec<u8> = match at.checked_sub(after) {
                None => values(&fields[at], chunk).into_iter().flat_map(f64::to_le_bytes).collect(),
                Some(0) => chunk
                    .flat_map(|element| domain.cells.coordinates(element, rule))
                    .flatten()
                    .flat_map(f64::to_le_bytes)
                    .collect(),
                Some(1) => own
                    .map(|cell| cell / firsts.len() * each + firsts[cell % firsts.len()])
                    .flat_map(|first| around.iter().map(move |step| first + step))
                    .flat_map(integer)
                    .collect(),
                Some(2) => own.flat_map(|cell| integer((cell + 1) * corners)).collect(),
                Some(_) => vec![if dimension == 2 { 9 } else { 12 }; own.len()],
            };
            written = written.and_then(|()| writer.write_all(&bytes));
        }
    }
    written.and_then(|()| writer.write_all(b"\n</AppendedData>\n</VTKFile>\n"))
}

/// The text of a `.pvd` file for some times and file names.
pub fn collection(snapshots: &[(f64, String)]) -> String {
    let sets: String = snapshots
        .iter()
        .map(|(time, file)| format!("<DataSet timestep=\"{time:?}\" part=\"0\" file=\"{}\"/>\n", escape(file)))
        .collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n{sets}</Collection>\n</VTKFile>\n"
    )
}
