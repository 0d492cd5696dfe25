//! Snapshots as VTK's XML grids, and the collection that gives their times.

use std::io::{self, Write};
use std::ops::Range;

use crate::mesh::cells::Cells;
use crate::mesh::grid::Grid;
use crate::numerics::quadrature::Quadrature;
use crate::problem::domain::Domain;
use crate::wording::AXES;

/// About how many points are handled at a time.
pub const CHUNK: usize = 1 << 18;

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// Each element is cut into linear cells between its own points, so that discontinuous fields keep their jumps.
    Unstructured,
    /// A box as one list of coordinates for each axis. Each node has the mean of the elements around it.
    Rectilinear,
}

impl Format {
    /// Every kind.
    pub const ALL: [Self; 2] = [Self::Unstructured, Self::Rectilinear];

    /// The end of a file's name.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Unstructured => "vtu",
            Self::Rectilinear => "vtr",
        }
    }
}

/// Text that stays text in XML and HTML.
pub fn escape(text: &str) -> String {
    let text: String = text.chars().map(|c| if c.is_control() && c != '\n' { ' ' } else { c }).collect();
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

/// The runs of elements in which a snapshot is written.
pub fn chunks(domain: &Domain) -> impl Iterator<Item = Range<usize>> + use<> {
    let count = domain.cells.count();
    let length = CHUNK / domain.rule.points(domain.model.dimension);
    (0..count).step_by(length).map(move |first| first..(first + length).min(count))
}

/// The arrays that follow the XML, each behind its size.
#[derive(Default)]
struct Appendix {
    bytes: usize,
}

impl Appendix {
    /// The tag of the next array.
    fn tag(&mut self, kind: &str, name: &str, components: usize, bytes: usize) -> String {
        let offset = self.bytes;
        self.bytes += size_of::<u64>() + bytes;
        let name = escape(name);
        let shape = if components == 1 { String::new() } else { format!(" NumberOfComponents=\"{components}\"") };
        format!("<DataArray type=\"{kind}\" Name=\"{name}\"{shape} format=\"appended\" offset=\"{offset}\"/>\n")
    }

    fn point_data(&mut self, fields: &[String], points: usize) -> String {
        let tags: String = fields.iter().map(|name| self.tag("Float64", name, 1, 8 * points)).collect();
        format!("<PointData Scalars=\"{}\">\n{tags}</PointData>\n", escape(fields.first().map_or("", String::as_str)))
    }
}

fn write_head(writer: &mut dyn Write, kind: &str, attributes: &str, piece: &str) -> io::Result<()> {
    write!(
        writer,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <{kind}{attributes}>\n{piece}</{kind}>\n<AppendedData encoding=\"raw\">\n_"
    )
}

fn write_size(writer: &mut dyn Write, bytes: usize) -> io::Result<()> {
    writer.write_all(&(bytes as u64).to_le_bytes())
}

fn write_floats(writer: &mut dyn Write, values: impl IntoIterator<Item = f64>) -> io::Result<()> {
    let bytes: Vec<[u8; 8]> = values.into_iter().map(f64::to_le_bytes).collect();
    writer.write_all(bytes.as_flattened())
}

/// Gives the values of the next of the [`chunks`], field after field.
pub type Supply<'a> = &'a mut dyn FnMut() -> io::Result<Vec<f64>>;

/// Writes a snapshot.
pub fn write(
    writer: &mut dyn Write,
    format: Format,
    domain: &Domain,
    fields: &[String],
    supply: Supply<'_>,
) -> io::Result<()> {
    match (format, &domain.cells) {
        (Format::Unstructured, _) => write_unstructured(writer, domain, fields, supply)?,
        (Format::Rectilinear, Cells::Grid(grid)) if grid.relief.is_none() => {
            write_rectilinear(writer, domain, grid, fields, supply)?
        }
        (Format::Rectilinear, _) => return Err(io::Error::other("the mesh is not a plain box")),
    }
    writer.write_all(b"\n</AppendedData>\n</VTKFile>\n")
}

/// The points at the corners of the linear cells of one element, in the order in which VTK goes round their faces.
fn corners(rule: &Quadrature, dimension: usize) -> Vec<usize> {
    let side = rule.order() + 1;
    let face = [0, 1, side + 1, side];
    let around: Vec<usize> = (0..dimension - 1).flat_map(|level| face.map(|step| step + level * side * side)).collect();
    let is_first = |&point: &usize| (0..dimension).all(|axis| rule.index(point, axis) < rule.order());
    (0..rule.points(dimension)).filter(is_first).flat_map(|first| around.iter().map(move |step| first + step)).collect()
}

fn write_unstructured(
    writer: &mut dyn Write,
    domain: &Domain,
    fields: &[String],
    supply: Supply<'_>,
) -> io::Result<()> {
    let rule = &domain.rule;
    let dimension = domain.model.dimension;
    let points_each = rule.points(dimension);
    let cells_each = rule.order().pow(dimension as u32);
    let points = domain.cells.count() * points_each;
    let cells = domain.cells.count() * cells_each;
    let (index, width) = if (cells << dimension).max(points) < 1 << 31 { ("Int32", 4) } else { ("Int64", 8) };

    let mut appendix = Appendix::default();
    let piece = format!(
        "<Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">\n{}<Points>\n{}</Points>\n<Cells>\n{}{}{}</Cells>\n</Piece>\n",
        appendix.point_data(fields, points),
        appendix.tag("Float64", "Points", 3, 24 * points),
        appendix.tag(index, "connectivity", 1, width * (cells << dimension)),
        appendix.tag(index, "offsets", 1, width * cells),
        appendix.tag("UInt8", "types", 1, cells),
    );
    write_head(writer, "UnstructuredGrid", "", &piece)?;
    for _ in fields {
        write_size(writer, 8 * points)?;
        chunks(domain).try_for_each(|_| write_floats(writer, supply()?))?;
    }
    write_size(writer, 24 * points)?;
    for chunk in chunks(domain) {
        write_floats(writer, chunk.flat_map(|element| domain.cells.coordinates(element, rule)).flatten())?;
    }

    let mut write_indices = |count: usize, of_element: &dyn Fn(usize, usize) -> usize| {
        write_size(writer, width * count * domain.cells.count())?;
        chunks(domain).try_for_each(|chunk| {
            let mut bytes = Vec::with_capacity(width * count * chunk.len());
            for element in chunk {
                (0..count).for_each(|own| bytes.extend(&(of_element(element, own) as u64).to_le_bytes()[..width]));
            }
            writer.write_all(&bytes)
        })
    };
    let corners = corners(rule, dimension);
    write_indices(corners.len(), &|element, corner| element * points_each + corners[corner])?;
    write_indices(cells_each, &|element, cell| (element * cells_each + cell + 1) << dimension)?;

    // VTK's numbers for a quadrilateral and a hexahedron.
    let kind = if dimension == 2 { 9 } else { 12 };
    write_size(writer, cells)?;
    chunks(domain).try_for_each(|chunk| writer.write_all(&vec![kind; chunk.len() * cells_each]))
}

/// The nodes of one layer of a box's elements, across its last axis.
struct Slab<'a> {
    grid: &'a Grid,
    order: usize,
    /// The nodes along each axis of the box, and the distance between two of them in `sums`.
    counts: Vec<usize>,
    strides: Vec<usize>,
    sums: Vec<f64>,
}

impl<'a> Slab<'a> {
    fn new(grid: &'a Grid, order: usize) -> Self {
        let counts: Vec<usize> = grid.axes.iter().map(|axis| axis.count() * order + 1).collect();
        let strides: Vec<usize> = (0..counts.len()).map(|axis| counts[..axis].iter().product()).collect();
        let sums = vec![0.0; strides[counts.len() - 1] * (order + 1)];
        Self { grid, order, counts, strides, sums }
    }

    /// Adds an element's share of each of its nodes.
    fn add(&mut self, element: usize, values: &[f64]) {
        let indices = self.grid.indices(element);
        let last = self.counts.len() - 1;
        let side = self.order + 1;
        // The place of a point along an axis, and its share: a half on a face that has an element behind it.
        let along = |axis: usize, point: usize| {
            let node = indices[axis] * self.order + point;
            let is_shared = point.is_multiple_of(self.order) && node > 0 && node + 1 < self.counts[axis];
            (self.strides[axis] * if axis == last { point } else { node }, if is_shared { 0.5 } else { 1.0 })
        };
        for (line, values) in values.chunks(side).enumerate() {
            let (y, share_y) = along(1, line % side);
            let (z, share_z) = if last == 2 { along(2, line / side) } else { (0, 1.0) };
            for (point, value) in values.iter().enumerate() {
                let (x, share_x) = along(0, point);
                self.sums[x + y + z] += share_x * share_y * share_z * value;
            }
        }
    }

    /// Writes the nodes that an element has completed, if it is the last of its layer. The high face goes on to the next.
    fn write_after(&mut self, element: usize, writer: &mut dyn Write) -> io::Result<()> {
        let last = self.counts.len() - 1;
        let in_a_layer = self.grid.count() / self.grid.axes[last].count();
        if !(element + 1).is_multiple_of(in_a_layer) {
            return Ok(());
        }
        let high_face = self.strides[last] * self.order;
        let complete = if element + 1 == self.grid.count() { self.sums.len() } else { high_face };
        write_floats(writer, self.sums[..complete].iter().copied())?;
        self.sums.copy_within(high_face.., 0);
        self.sums[self.strides[last]..].fill(0.0);
        Ok(())
    }
}

fn write_rectilinear(
    writer: &mut dyn Write,
    domain: &Domain,
    grid: &Grid,
    fields: &[String],
    supply: Supply<'_>,
) -> io::Result<()> {
    let rule = &domain.rule;
    let order = rule.order();
    let coordinates = [0, 1, 2].map(|axis| match grid.axes.get(axis) {
        Some(axis) => {
            let own = |index: usize| rule.nodes[..order].iter().map(move |&within| axis.coordinate(index, within));
            (0..axis.count()).flat_map(own).chain([axis.outer_extent()[1]]).collect()
        }
        None => vec![0.0],
    });
    let points: usize = coordinates.iter().map(Vec::len).product();
    let extent = coordinates.each_ref().map(|axis| format!("0 {}", axis.len() - 1)).join(" ");

    let mut appendix = Appendix::default();
    let data = appendix.point_data(fields, points);
    let axes: String =
        AXES.iter().zip(&coordinates).map(|(name, axis)| appendix.tag("Float64", name, 1, 8 * axis.len())).collect();
    let piece = format!("<Piece Extent=\"{extent}\">\n{data}<Coordinates>\n{axes}</Coordinates>\n</Piece>\n");
    write_head(writer, "RectilinearGrid", &format!(" WholeExtent=\"{extent}\""), &piece)?;
    for _ in fields {
        write_size(writer, 8 * points)?;
        let mut slab = Slab::new(grid, order);
        for chunk in chunks(domain) {
            for (element, values) in chunk.zip(supply()?.chunks(rule.points(grid.axes.len()))) {
                slab.add(element, values);
                slab.write_after(element, writer)?;
            }
        }
    }
    coordinates.into_iter().try_for_each(|axis| {
        write_size(writer, 8 * axis.len())?;
        write_floats(writer, axis)
    })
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
