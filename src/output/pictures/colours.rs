//! Scales of colour. A bare picture holds an index for each pixel: a shade, the same shade in the layer, or a mark.

use std::io::Cursor;

use base64::prelude::{BASE64_STANDARD, Engine};

/// Red, green and blue.
pub type Colour = [u8; 3];

/// Five colours, with shades between them.
#[derive(Clone, Copy)]
pub struct Scale([[f64; 3]; 5]);

/// Blue through white to red, for waves.
pub const SIGNED: Scale = Scale([
    [18.0, 48.0, 112.0],
    [84.0, 150.0, 208.0],
    [252.0, 252.0, 250.0],
    [232.0, 122.0, 86.0],
    [128.0, 14.0, 34.0],
]);
/// Light to dark, for materials.
pub const RISING: Scale = Scale([
    [252.0, 244.0, 206.0],
    [186.0, 218.0, 160.0],
    [96.0, 176.0, 166.0],
    [58.0, 116.0, 164.0],
    [48.0, 52.0, 112.0],
]);
/// White to black, for reflectors.
pub const GREY: Scale = Scale([[255.0; 3], [191.0; 3], [127.0; 3], [64.0; 3], [0.0; 3]]);

pub const SHADES: u8 = 121;
pub const BACKGROUND: u8 = 2 * SHADES;
pub const INK: u8 = BACKGROUND + 1;
pub const MARK: u8 = BACKGROUND + 2;
/// The colours of those three.
pub const PLAIN: [Colour; 3] = [[255; 3], [30; 3], [250, 190, 20]];
/// What the layer's shades are multiplied by.
const DIMMED: f64 = 0.87;
const INLINE: &str = "data:image/png;base64,";

/// The shade for a value from 0 to 1.
pub fn shade(share: f64) -> u8 {
    if share.is_nan() { INK } else { (share.clamp(0.0, 1.0) * f64::from(SHADES - 1)).round() as u8 }
}

pub fn darkened(colour: Colour, factor: f64) -> Colour {
    colour.map(|part| (factor * f64::from(part)) as u8)
}

impl Scale {
    /// The colour of a value from 0 to 1.
    pub fn at(self, share: f64) -> Colour {
        let at = 4.0 * share.clamp(0.0, 1.0);
        let stop = (at as usize).min(3);
        let [low, high] = [self.0[stop], self.0[stop + 1]];
        [0, 1, 2].map(|part| (low[part] + (at - stop as f64) * (high[part] - low[part])) as u8)
    }

    /// The colour of each index.
    pub fn palette(self) -> Vec<Colour> {
        let shades = (0..SHADES).map(|shade| self.at(f64::from(shade) / f64::from(SHADES - 1)));
        shades.clone().chain(shades.map(|colour| darkened(colour, DIMMED))).chain(PLAIN).collect()
    }
}

/// A picture without axes.
pub struct Bare {
    pub width: usize,
    pub indices: Vec<u8>,
}

/// A PNG of some rows: of indices if it has a palette, and otherwise of red, green and blue.
pub fn png(width: usize, height: usize, bytes: &[u8], palette: Option<Vec<Colour>>) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(if palette.is_some() { png::ColorType::Indexed } else { png::ColorType::Rgb });
    if let Some(palette) = palette {
        encoder.set_palette(palette.concat());
    }
    encoder.set_compression(png::Compression::Fast);
    // Nothing can fail in memory.
    let _ = encoder.write_header().and_then(|mut writer| writer.write_image_data(bytes));
    file
}

/// A PNG as the address of an image in a page.
pub fn inline(png: &[u8]) -> String {
    format!("{INLINE}{}", BASE64_STANDARD.encode(png))
}

impl Bare {
    pub fn height(&self) -> usize {
        self.indices.len() / self.width
    }

    /// As the address of an image in a page.
    pub fn inline(&self, scale: Scale) -> String {
        inline(&png(self.width, self.height(), &self.indices, Some(scale.palette())))
    }

    /// The inverse of [`Self::inline`].
    pub fn from_inline(address: &str) -> Option<Self> {
        let file = BASE64_STANDARD.decode(address.strip_prefix(INLINE)?).ok()?;
        let mut reader = png::Decoder::new(Cursor::new(file)).read_info().ok()?;
        let mut indices = vec![0; reader.output_buffer_size()?];
        let width = reader.next_frame(&mut indices).ok()?.width as usize;
        indices.iter().all(|&index| index <= MARK).then_some(Self { width, indices })
    }

    /// The same signed values, times a factor.
    pub fn times(mut self, factor: f64) -> Self {
        for index in self.indices.iter_mut().filter(|index| **index < BACKGROUND) {
            let signed = f64::from(*index % SHADES) / f64::from(SHADES - 1) - 0.5;
            *index = *index / SHADES * SHADES + shade(0.5 + factor * signed);
        }
        self
    }
}
