//! An end of the last axis of a box: a number, an expression, a table of points or a grid.

use pml_runtime::internal::Horizon;
use pml_runtime::internal::formats::table::Form;
use pml_runtime::internal::wording::{AXES, number, point};
use spade::{DelaunayTriangulation, FloatTriangulation, HasPosition, Point2, Triangulation};

use super::document::Item;
use super::{arrays, medium, points, tables};
use crate::error::Result;
use crate::events::Event;

/// Points still cover a place that is this share of their extent beyond them.
const SLACK: f64 = 1e-6;

/// A point of a horizon in three dimensions.
struct Sounding {
    across: Point2<f64>,
    height: f64,
}

impl HasPosition for Sounding {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.across
    }
}

/// The points in the order of their level coordinates, each once.
fn sorted(mut points: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, String> {
    points.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    points.dedup();
    let last = points[0].len() - 1;
    match points.windows(2).find(|pair| pair[0][..last] == pair[1][..last]) {
        Some(pair) => Err(format!(
            "{} and {} lie one above the other; a horizon has one height at each place",
            point(&pair[0]),
            point(&pair[1])
        )),
        None => Ok(points),
    }
}

/// Straight lines between some sorted points.
fn along_a_line(points: Vec<Vec<f64>>) -> Result<Horizon, String> {
    if points.len() < 2 {
        return Err("a horizon needs at least two points".into());
    }
    let [first, last] = [points[0][0], points[points.len() - 1][0]];
    let slack = SLACK * (last - first);
    Ok(Horizon::pointwise(move |across| {
        let x = across[0];
        if !(first - slack..=last + slack).contains(&x) {
            return Err(format!(
                "is needed at x = {}, but its points reach only from {} to {}",
                number(x),
                number(first),
                number(last)
            ));
        }
        let after = points.partition_point(|own| own[0] <= x).clamp(1, points.len() - 1);
        let (low, high) = (&points[after - 1], &points[after]);
        Ok(low[1] + (x - low[0]) / (high[0] - low[0]) * (high[1] - low[1]))
    }))
}

/// Flat triangles between some points.
fn over_a_map(points: &[Vec<f64>]) -> Result<Horizon, String> {
    let sounding =
        |own: &Vec<f64>| Sounding { across: spade::mitigate_underflow(Point2::new(own[0], own[1])), height: own[2] };
    let triangles = DelaunayTriangulation::<Sounding>::bulk_load(points.iter().map(sounding).collect());
    let triangles = triangles.map_err(|_| "a coordinate is too large")?;
    if triangles.num_inner_faces() == 0 {
        return Err("a horizon needs at least three points that are not in line".into());
    }
    let centre = [0, 1].map(|axis| points.iter().map(|own| own[axis]).sum::<f64>() / points.len() as f64);
    Ok(Horizon::pointwise(move |across| {
        // Round-off may put a place on the outline just outside it.
        let inwards = |share: f64| {
            let [x, y] = [0, 1].map(|axis| across[axis] + share * (centre[axis] - across[axis]));
            let at = Some(Point2::new(x, y)).filter(|at| at.x.abs() < 1e30 && at.y.abs() < 1e30)?;
            triangles.barycentric().interpolate(|vertex| vertex.data().height, spade::mitigate_underflow(at))
        };
        let height = [0.0, 1e-12, SLACK].into_iter().find_map(inwards);
        height.ok_or_else(|| format!("is needed at {}, which its points do not surround", point(across)))
    }))
}

fn through_points(item: Item<'_>, dimension: usize, is_down: bool) -> Result<Horizon> {
    let section = item.section(&[&["file", "values"][..], &tables::KEYS].concat())?;
    section.exclude("file", &["values"])?;
    let place = section.get("values").map_or_else(|| section.require("file"), Ok)?;
    let points = match arrays::unless_text(place)? {
        Some(array) => {
            tables::refuse_keys(&section)?;
            points::in_an_array(place, array, dimension)?
        }
        None => points::in_a_table(&tables::read(
            &section,
            place,
            &place.file_text()?,
            &Form::Heights { dimension, is_down },
        )?),
    };
    let extent = points::extent(points.iter().map(Vec::as_slice));
    let text = format!("{} gives a horizon of {} points: {extent}", place.title(), points.len());
    place.document.remark(Event::Fact { topic: "table", text });
    let through = |points: Vec<Vec<f64>>| if dimension == 2 { along_a_line(points) } else { over_a_map(&points) };
    sorted(points).and_then(through).map_err(|cause| place.in_file(cause))
}

/// An end of the last axis of a box that has so many.
pub fn read(item: Item<'_>, dimension: usize, is_down: bool) -> Result<Horizon> {
    if !item.is_table() {
        return Ok(medium::expression(item, dimension - 1)?.into());
    }
    let entries = item.entries()?;
    if let Some(sampling) = entries.get("sampling") {
        return Err(sampling.key_error("`sampling` is for materials: a horizon is taken at the nodes"));
    }
    if let Some(own) = entries.get(AXES[dimension - 1]) {
        return Err(own.key_error(&format!("a horizon gives `{}`, so its grid has only the other axes", own.key)));
    }
    match ["axes", "x", "y"].iter().any(|key| entries.get(key).is_some()) {
        true => Ok(medium::gridded(item, dimension - 1)?.into()),
        false => through_points(item, dimension, is_down),
    }
}
