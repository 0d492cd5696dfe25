//! Figures of a wave as a GIF, which browsers and slides play alike. All frames share one palette.

use std::borrow::Cow;
use std::io::{self, Write};

use super::colours::{Colour, PLAIN, SIGNED, darkened};
use super::raster::Raster;

/// The hundredths of a second for which a frame is shown.
const DELAY: u16 = 7;
/// The palette has so many shades of the wave, over each of these shadows of the model, and so many plain greys.
const WAVE_SHADES: u8 = 41;
const SHADOWS: [f64; 5] = [1.0, 0.92, 0.84, 0.76, 0.66];
const GREYS: u8 = 46;
/// Colours that agree in so many bits of each part take one entry.
const BITS: u8 = 6;

fn palette() -> Vec<Colour> {
    let wave = (0..WAVE_SHADES).map(|shade| SIGNED.at(f64::from(shade) / f64::from(WAVE_SHADES - 1)));
    let over_model = wave.flat_map(|colour| SHADOWS.map(|factor| darkened(colour, factor)));
    // Most of them are for the model, which is light.
    let greys = (0..GREYS).map(|grey| darkened([255; 3], (f64::from(grey) / f64::from(GREYS)).sqrt()));
    PLAIN.into_iter().chain(over_model).chain(greys).collect()
}

/// Finds the nearest entry of a palette, once for each colour.
struct Matcher {
    palette: Vec<Colour>,
    known: Vec<Option<u8>>,
}

impl Matcher {
    fn index(&mut self, colour: Colour) -> u8 {
        let key = colour.iter().fold(0, |key, part| key << BITS | usize::from(part >> (8 - BITS)));
        let distance =
            |entry: &Colour| -> u32 { entry.iter().zip(colour).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum() };
        let nearest =
            || (0..=u8::MAX).zip(&self.palette).min_by_key(|(_, entry)| distance(entry)).map_or(0, |(index, _)| index);
        *self.known[key].get_or_insert_with(nearest)
    }
}

/// Writes nothing if there are no frames. Each is cut or padded to the size of the first.
pub fn write(frames: impl Iterator<Item = Raster>, file: &mut dyn Write) -> io::Result<()> {
    let mut frames = frames.peekable();
    let Some(&Raster { width, height, .. }) = frames.peek() else { return Ok(()) };
    let mut matcher = Matcher { palette: palette(), known: vec![None; 1 << (3 * BITS)] };
    let mut encoder = gif::Encoder::new(file, width as u16, height as u16, matcher.palette.as_flattened())
        .map_err(io::Error::other)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(io::Error::other)?;
    for raster in frames {
        let mut indices = vec![0; width * height];
        for (indices, row) in indices.chunks_mut(width).zip(raster.pixels.chunks(raster.width)) {
            indices.iter_mut().zip(row).for_each(|(index, &colour)| *index = matcher.index(colour));
        }
        let frame = gif::Frame {
            width: width as u16,
            height: height as u16,
            delay: DELAY,
            buffer: Cow::Owned(indices),
            ..Default::default()
        };
        encoder.write_frame(&frame).map_err(io::Error::other)?;
    }
    encoder.into_inner().map(drop).map_err(io::Error::other)
}
