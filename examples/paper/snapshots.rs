//! The pressure at some steps, with Q1, h = 0.5, Δt = 0.2 and σ = 25.

use base64::prelude::{BASE64_STANDARD, Engine};
use pml_runtime::{Damping, Profile, Simulation, Subject};

use crate::{Result, problem, scheme};

/// The pixels across a panel: 12 for each unit of length.
const PIXELS: usize = 264;

fn panel(name: &str, steps: usize, left: usize) -> Result<String> {
    let ricker = |a: f64| (1.0 - a) * (-a).exp();
    let pulse = Profile::function(move |[x, y, _]| ricker(2.0 * ((x - 17.0).powi(2) + (y - 17.0).powi(2))));
    let mut simulation =
        Simulation::new(&problem(0.5, Damping::Constant, 25.0).initial("P", pulse), &scheme(name, 1)?.1, 0.2)?;
    // The figure shows the blow-up, so the run goes on past it.
    while simulation.steps() < steps {
        match simulation.step() {
            Err(error) if *error.subject() == Subject::BlowUp => simulation.go_on(),
            other => other?,
        }
    }
    let place = |pixel: usize| (pixel as f64 + 0.5) / 12.0 - 2.0;
    let value = |at: usize| simulation.value_at("P", &[place(at % PIXELS), place(PIXELS - 1 - at / PIXELS)]);
    let values = (0..PIXELS * PIXELS).map(value).collect::<pml_runtime::Result<Vec<f64>>>()?;
    let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
    let colour = |value: &f64| {
        if *value > 0.0 { [163.0, 20.0, 30.0] } else { [28.0, 79.0, 156.0] }
            .map(|end: f64| (255.0 + (end - 255.0) * (value.abs() / peak).powf(0.7)) as u8)
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, PIXELS as u32, PIXELS as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&values.iter().flat_map(colour).collect::<Vec<u8>>())?;
    Ok(format!(
        "<g transform=\"translate({left} 28)\"><text x=\"132\" y=\"-9\">Scheme {name}, step {steps}: |P| ≤ {peak:.1e}</text>\
         <image width=\"{PIXELS}\" height=\"{PIXELS}\" href=\"data:image/png;base64,{}\"/>\
         <path d=\"M0 0H264V264H0ZM24 24H240V240H24Z\" fill-opacity=\"0.08\" fill-rule=\"evenodd\" stroke=\"#444\"/></g>\n",
        BASE64_STANDARD.encode(bytes)
    ))
}

/// A panel for each scheme and step.
pub fn row(panels: &[(&str, usize)]) -> Result<String> {
    let drawn = panels
        .iter()
        .enumerate()
        .map(|(index, &(name, steps))| panel(name, steps, 10 + 284 * index))
        .collect::<Result<String>>()?;
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"302\" font-family=\"sans-serif\" font-size=\"14\" text-anchor=\"middle\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{drawn}</svg>\n",
        284 * panels.len()
    ))
}
