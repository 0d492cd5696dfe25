//! A picture as a paper would have it: with a title, axes and a colour bar.

use pml_runtime::internal::wording::digits;

use super::colours::{BACKGROUND, Bare, Scale, darkened};
use super::raster::{Raster, Text};

/// Sizes in pixels: of the letters, of a tick, and of the space between things.
const LETTERS: f32 = 17.0;
const TITLE: f32 = 20.0;
const TICK: usize = 5;
const SPACE: usize = 5;
/// The room around the picture, and that which an upright axis needs beside it.
const TOP: usize = 48;
const BOTTOM: usize = 60;
const RIGHT: usize = 140;
pub const BESIDE: usize = 100;
/// The width of the colour bar, its least height, and its distance from the picture.
const BAR: usize = 16;
const SHORTEST_BAR: usize = 140;
const BEFORE_BAR: usize = 28;
/// About the room for each tick along a level and an upright axis.
const PER_TICK: [f64; 2] = [110.0, 70.0];

#[derive(Clone)]
pub struct Axis {
    pub label: String,
    /// Its values on the left and the right, or at the top and the bottom.
    pub ends: [f64; 2],
}

/// A part of a bare picture that has axes of its own. All parts start at its top.
#[derive(Clone)]
pub struct Panel {
    pub left: usize,
    pub width: usize,
    pub height: usize,
    pub across: Axis,
    pub down: Axis,
}

pub struct Figure<'a> {
    pub title: String,
    pub picture: &'a Bare,
    /// What the colour of each pixel is multiplied by, for a model to show through. There may be none.
    pub backdrop: &'a [f64],
    pub panels: &'a [Panel],
    /// The pixels of the figure for each of the picture's.
    pub zoom: f64,
    pub scale: Scale,
    /// What the colours stand for, from the first to the last.
    pub bar: Option<Axis>,
}

/// A label, and its share of the way from the first end to the second.
struct Tick {
    label: String,
    share: f64,
}

/// About so many round values between two ends.
fn ticks([first, last]: [f64; 2], count: f64) -> Vec<Tick> {
    let [low, high] = [first.min(last), first.max(last)];
    let least = (high - low) / count.max(2.0);
    if !least.is_normal() {
        return vec![Tick { label: digits(first, 6), share: 0.5 }];
    }
    let decade = 10f64.powf(least.log10().floor());
    let step =
        [1.0, 2.0, 5.0].map(|factor| factor * decade).into_iter().find(|&step| step >= least).unwrap_or(10.0 * decade);
    let multiples = (low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64;
    let tick = |value: f64| Tick {
        label: digits(value, 10).replacen('-', "−", usize::from(value < 0.0)),
        share: (value - first) / (last - first),
    };
    multiples.take(100).map(|multiple| tick(multiple as f64 * step)).collect()
}

fn level(words: &str, anchor: f32) -> Text<'_> {
    Text { words, size: LETTERS, anchor, is_upright: false }
}

fn draw_level_axis(raster: &mut Raster, axis: &Axis, [left, row]: [usize; 2], width: usize) {
    let under = |lines: f32| row + TICK + SPACE + (lines * LETTERS) as usize;
    for Tick { label, share } in ticks(axis.ends, width as f64 / PER_TICK[0]) {
        let column = left + (share * (width - 1) as f64).round() as usize;
        raster.rule([column, row], [1, TICK + 1]);
        raster.write(level(&label, 0.5), [column, under(0.5)]);
    }
    raster.write(level(&axis.label, 0.5), [left + width / 2, under(1.9)]);
}

/// The ticks and the labels lie to the right of its column if `outwards` is 1, and to the left if it is −1.
fn draw_upright_axis(raster: &mut Raster, axis: &Axis, [column, top]: [usize; 2], height: usize, outwards: isize) {
    let beside = |distance: usize| column.saturating_add_signed(outwards * distance as isize);
    let mut widest = 0;
    for Tick { label, share } in ticks(axis.ends, height as f64 / PER_TICK[1]) {
        let row = top + (share * (height - 1) as f64).round() as usize;
        raster.rule([column.min(beside(TICK)), row], [TICK + 1, 1]);
        let text = level(&label, f32::from(outwards < 0));
        widest = widest.max(text.length() as usize);
        raster.write(text, [beside(TICK + SPACE), row]);
    }
    let place = [beside(TICK + 2 * SPACE + widest + LETTERS as usize / 2), top + height / 2];
    raster.write(Text { is_upright: true, ..level(&axis.label, 0.5) }, place);
}

impl Figure<'_> {
    fn zoomed(&self, pixels: usize) -> usize {
        (self.zoom * pixels as f64).round() as usize
    }

    /// The first pixel of the picture within the figure, and its size there.
    pub fn window(&self) -> [[usize; 2]; 2] {
        [[BESIDE, TOP], [self.picture.width, self.picture.height()].map(|pixels| self.zoomed(pixels))]
    }

    /// Its width and its height.
    pub fn size(&self) -> [usize; 2] {
        let [_, [width, height]] = self.window();
        let title = Text { size: TITLE, ..level(&self.title, 0.0) }.length() as usize;
        [BESIDE + (width + RIGHT).max(title + SPACE), TOP + height.max(SHORTEST_BAR) + BOTTOM]
    }

    fn draw_picture(&self, raster: &mut Raster) {
        let [[left, top], [width, height]] = self.window();
        let palette = self.scale.palette();
        let columns: Vec<usize> = (0..width).map(|column| column * self.picture.width / width).collect();
        for (row, pixels) in raster.pixels.chunks_mut(raster.width).skip(top).take(height).enumerate() {
            let first = row * self.picture.height() / height * self.picture.width;
            for (pixel, column) in pixels[left..].iter_mut().zip(&columns) {
                let index = self.picture.indices[first + column];
                let colour = palette[usize::from(index)];
                *pixel = match self.backdrop.get(first + column) {
                    Some(&factor) if index < BACKGROUND => darkened(colour, factor),
                    _ => colour,
                };
            }
        }
    }

    fn draw_bar(&self, raster: &mut Raster, bar: &Axis) {
        let [[left, top], [width, height]] = self.window();
        let [left, height] = [left + width + BEFORE_BAR, height.max(SHORTEST_BAR)];
        for row in 0..height {
            raster.fill([left, top + row], [BAR, 1], self.scale.at(1.0 - row as f64 / (height - 1) as f64));
        }
        raster.outline([left, top], [BAR, height]);
        let from_the_top = Axis { label: bar.label.clone(), ends: [bar.ends[1], bar.ends[0]] };
        draw_upright_axis(raster, &from_the_top, [left + BAR, top], height, 1);
    }

    pub(super) fn raster(&self) -> Raster {
        let [width, height] = self.size();
        let mut raster = Raster::white(width, height);
        self.draw_picture(&mut raster);
        raster.write(Text { size: TITLE, ..level(&self.title, 0.0) }, [BESIDE, TOP / 2]);
        for panel in self.panels {
            let [left, width, height] = [panel.left, panel.width, panel.height].map(|pixels| self.zoomed(pixels));
            raster.outline([BESIDE + left, TOP], [width, height]);
            draw_level_axis(&mut raster, &panel.across, [BESIDE + left, TOP + height], width);
            draw_upright_axis(&mut raster, &panel.down, [BESIDE + left - 1, TOP], height, -1);
        }
        if let Some(bar) = &self.bar {
            self.draw_bar(&mut raster, bar);
        }
        raster
    }

    pub fn png(&self) -> Vec<u8> {
        self.raster().png()
    }
}

/// The magnitude that a share of the finite values which are not zero stay under. It is never zero.
pub fn clip<'a>(values: impl IntoIterator<Item = &'a f64>, share: f64) -> f64 {
    let mut sizes: Vec<f64> = values.into_iter().map(|value| value.abs()).filter(|size| size.is_normal()).collect();
    let Some(last) = sizes.len().checked_sub(1) else { return 1.0 };
    *sizes.select_nth_unstable_by((share * last as f64).ceil() as usize, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_in_place_whichever_way_an_axis_runs() {
        let found =
            |ends, count| ticks(ends, count).into_iter().map(|tick| (tick.label, tick.share)).collect::<Vec<_>>();
        assert_eq!(
            found([0.0, 3000.0], 4.0),
            [("0".into(), 0.0), ("1000".into(), 1.0 / 3.0), ("2000".into(), 2.0 / 3.0), ("3000".into(), 1.0)]
        );
        assert_eq!(found([0.5, -0.5], 2.0), [("−0.5".into(), 1.0), ("0".into(), 0.5), ("0.5".into(), 0.0)]);
        assert_eq!(found([2.0, 2.0], 5.0), [("2".into(), 0.5)]);
    }
}
