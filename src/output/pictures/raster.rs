//! Pixels in full colour, and the drawing of boxes and text on them.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, ScaleFont, point};

use super::colours::{self, Colour};

static FONT: LazyLock<FontRef<'static>> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).expect("the font that is built in is sound"));
const INK: Colour = colours::PLAIN[1];

#[derive(Clone)]
pub struct Raster {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<Colour>,
}

/// A line of text, and how it is placed.
pub struct Text<'a> {
    pub words: &'a str,
    /// Its height in pixels.
    pub size: f32,
    /// The share of its length that lies before its place.
    pub anchor: f32,
    /// Whether it runs up the picture.
    pub is_upright: bool,
}

impl Text<'_> {
    /// In pixels.
    pub fn length(&self) -> f32 {
        let font = FONT.as_scaled(self.size);
        self.words.chars().map(|letter| font.h_advance(font.glyph_id(letter))).sum()
    }
}

impl Raster {
    pub fn white(width: usize, height: usize) -> Self {
        Self { width, height, pixels: vec![[255; 3]; width * height] }
    }

    /// What lies outside is passed over.
    fn blend(&mut self, x: i64, y: i64, colour: Colour, cover: f32) {
        if (0..self.width as i64).contains(&x) && (0..self.height as i64).contains(&y) {
            let pixel = &mut self.pixels[y as usize * self.width + x as usize];
            *pixel =
                [0, 1, 2].map(|part| (cover * f32::from(colour[part]) + (1.0 - cover) * f32::from(pixel[part])) as u8);
        }
    }

    /// Fills a box, from its first pixel on.
    pub fn fill(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2], colour: Colour) {
        for row in self.pixels.chunks_mut(self.width).skip(top).take(height) {
            row.iter_mut().skip(left).take(width).for_each(|pixel| *pixel = colour);
        }
    }

    /// A line of ink that is one pixel thick, as a box.
    pub fn rule(&mut self, corner: [usize; 2], size: [usize; 2]) {
        self.fill(corner, size, INK);
    }

    /// A line just outside a box.
    pub fn outline(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2]) {
        for row in [top - 1, top + height] {
            self.rule([left - 1, row], [width + 2, 1]);
        }
        for column in [left - 1, left + width] {
            self.rule([column, top], [1, height]);
        }
    }

    /// Writes a text with the middle of its height on a place.
    pub fn write(&mut self, text: Text<'_>, [x, y]: [usize; 2]) {
        /// The baseline lies this share of the height under the middle of a capital.
        const BASELINE: f32 = 0.31;
        let font = FONT.as_scaled(text.size);
        let mut along = -text.anchor * text.length();
        for letter in text.words.chars() {
            let glyph =
                font.glyph_id(letter).with_scale_and_position(text.size, point(along, (BASELINE * text.size).round()));
            along += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|right, down, cover| {
                let [right, down] = [corner.x as i64 + i64::from(right), corner.y as i64 + i64::from(down)];
                let [right, down] = if text.is_upright { [down, -right] } else { [right, down] };
                self.blend(x as i64 + right, y as i64 + down, INK, cover.min(1.0));
            });
        }
    }

    pub fn png(&self) -> Vec<u8> {
        colours::png(self.width, self.height, self.pixels.as_flattened(), None)
    }
}
