//! The figures of a run, and its movie.

use std::fs::File;
use std::io::BufReader;

use crate::workspace::{CASE, Workspace, edited};

/// The width of a PNG, and its pixels.
pub fn pixels(here: &Workspace, name: &str) -> (usize, Vec<[u8; 3]>) {
    let mut reader = png::Decoder::new(BufReader::new(File::open(here.path(name)).unwrap())).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    (width, bytes.as_chunks().0.into())
}

#[test]
fn the_model_lies_under_the_field_and_a_movie_keeps_one_scale() {
    let here = Workspace::new();
    let edits = [
        ("c = 1", "c = 'if(y < 1, 1.3, 1)'"),
        ("at = [2.5, 2]", "from = [0.5, 2]\nto = [3.5, 2]\ncount = 13"),
        ("= 200", "= 400"),
    ];
    here.run(&(edited(CASE, &edits) + "[output]\nmovie = 8\nlength_unit = 'km'"), "").ok();
    assert!(pixels(&here, "out/gather.png").1.iter().any(|[red, _, blue]| red.saturating_sub(*blue) > 80));

    let mut decoder = gif::DecodeOptions::new().read_info(File::open(here.path("out/movie.gif")).unwrap()).unwrap();
    let palette: Vec<[u8; 3]> = decoder.global_palette().unwrap().as_chunks().0.into();
    let width = usize::from(decoder.width());
    let mut frames: Vec<Vec<[u8; 3]>> = Vec::new();
    while let Some(frame) = decoder.read_next_frame().unwrap() {
        frames.push(frame.buffer.iter().map(|&index| palette[usize::from(index)]).collect());
    }
    assert_eq!((frames.len(), width), (9, pixels(&here, "out/field.png").0));
    // Nothing moves at first, so the faster bed alone is dark. The colour bar is the same throughout.
    let in_the_middle = |share: f64| frames[0][(share * (frames[0].len() / width) as f64) as usize * width + width / 2];
    assert!(in_the_middle(0.4)[1] > 240 && in_the_middle(0.65)[1] < 200);
    let bar = |frame: &Vec<[u8; 3]>| {
        frame.chunks(width).skip(40).flat_map(|row| row[width - 120..].to_vec()).collect::<Vec<_>>()
    };
    assert!(frames.iter().all(|frame| bar(frame) == bar(&frames[0])) && frames[3] != frames[4]);
}
