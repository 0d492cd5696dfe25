//! The stability charts: the step limit against the size of the elements.

use plotters::prelude::*;
use pml_dsl::Conditions;
use pml_runtime::Damping;
use pml_runtime::internal::{Domain, measured_limit};

use crate::{Result, problem, scheme};

const DAMPINGS: [(f64, RGBColor); 3] =
    [(1.0, RGBColor(28, 79, 156)), (10.0, RGBColor(222, 138, 20)), (25.0, RGBColor(163, 20, 30))];

/// Lines are the theory for constant damping, circles are measured, and crosses are predicted for the real profile.
pub fn chart(name: &str, order: usize, profile: Damping) -> Result<String> {
    let ((scheme, kernels), mut figure) = (scheme(name, order)?, String::new());
    let theory = |h: f64, sigma: f64| -> Result<f64> {
        Ok(scheme.stability(&Conditions::new(order).set("h", h).set("sigma", sigma))?.dt_limit.unwrap_or(0.0))
    };
    let area = SVGBackend::with_string(&mut figure, (460, 360)).into_drawing_area();
    area.fill(&WHITE)?;
    let (title, slope) =
        (format!("Scheme {name}, Q{order}, {} damping", format!("{profile:?}").to_lowercase()), theory(1.0, 0.0)?);
    let mut builder = ChartBuilder::on(&area);
    builder.caption(title, ("sans-serif", 19)).margin(10).x_label_area_size(36).y_label_area_size(52);
    let mut chart = builder.build_cartesian_2d(0.0..2.1, 0.0..2.2 * slope)?;
    chart
        .configure_mesh()
        .x_desc("h")
        .y_desc("Δt")
        .x_labels(5)
        .y_labels(8)
        .max_light_lines(0)
        .label_style(("sans-serif", 15))
        .draw()?;
    for (rank, (sigma, colour)) in (0..).zip(DAMPINGS) {
        // 1 / Δt² is the sum of a part from the mesh and one from the damping, so one analysis gives the whole curve.
        let damped = (theory(1.0, sigma)?.powi(-2) - slope.powi(-2)).max(0.0);
        let curve =
            (1..=105).map(|step| 0.02 * f64::from(step)).map(|h| (h, ((slope * h).powi(-2) + damped).powf(-0.5)));
        let key = move |(x, y): (i32, i32)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));
        chart
            .draw_series(LineSeries::new(curve, colour.stroke_width(2)))?
            .label(format!("theory for constant σ = {sigma}"))
            .legend(key);
        for h in [0.25, 0.5, 2.0 / 3.0, 1.0, 2.0].into_iter().skip(usize::from(order > 1)) {
            let problem = problem(h, profile, sigma);
            let predicted = scheme.step_limit(&problem, order)?.dt;
            let measured =
                measured_limit(&Domain::new(&problem, kernels.model(), order)?, &kernels, predicted, 0.0, 1)?;
            chart.draw_series([Circle::new((h, measured), 9 - 2 * rank, colour)])?;
            chart.draw_series([Cross::new((h, predicted), 3, colour)])?;
        }
    }
    chart
        .draw_series(None::<Circle<(f64, f64), i32>>)?
        .label("measured by stepping")
        .legend(|(x, y)| Circle::new((x + 9, y), 6, BLACK));
    chart
        .draw_series(None::<Circle<(f64, f64), i32>>)?
        .label("predicted for the profile")
        .legend(|(x, y)| Cross::new((x + 9, y), 3, BLACK));
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE)
        .label_font(("sans-serif", 15))
        .draw()?;
    drop(chart);
    drop(area);
    Ok(figure)
}
