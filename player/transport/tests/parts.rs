//! From the options to the pixels of each screen.

use clap::Parser;
use swaplock_transport::{FilmArgs, Part, Rect};

#[derive(Parser)]
struct Play {
    #[command(flatten)]
    film: FilmArgs,
}

fn parts(options: &str, screens: usize) -> Result<Vec<Part>, String> {
    let words = ["play", "film"]
        .into_iter()
        .chain(options.split_whitespace());
    let play = Play::try_parse_from(words).map_err(|it| it.to_string())?;
    play.film.parts(screens)
}

/// The film's rectangle and the screen's, on a screen of 100 by 50.
fn placed(part: Part, film: (u32, u32), pixel_aspect: f64) -> Option<[[i32; 4]; 2]> {
    let whole = |it: Rect| [it.x, it.y, it.width, it.height].map(|it| it.round() as i32);
    let placement = part.place(film, pixel_aspect, (100, 50))?;
    Some([whole(placement.film), whole(placement.screen)])
}

#[test]
fn a_bezel_hides_the_film_behind_it() {
    let tile = parts("--tile 3 --columns 2 --rows 2 --bezel 10", 1).unwrap()[0];
    assert_eq!(
        placed(tile, (420, 220), 1.0),
        Some([[220, 120, 200, 100], [0, 0, 100, 50]])
    );
}

#[test]
fn the_film_keeps_its_shape_in_the_middle_of_the_wall() {
    let row = parts("", 3).unwrap();
    assert_eq!(placed(row[0], (100, 50), 1.0), None);
    assert_eq!(
        placed(row[0], (100, 50), 2.0),
        Some([[0, 0, 25, 50], [50, 0, 50, 50]])
    );
}

#[test]
fn a_crop_past_the_edge_is_black_there() {
    let crop = parts("--crop 200X100+100+0", 1).unwrap()[0];
    assert_eq!(
        placed(crop, (200, 100), 1.0),
        Some([[100, 0, 100, 100], [0, 0, 50, 50]])
    );
}

#[test]
fn options_that_describe_no_tile_are_refused_with_the_cause() {
    for (options, screens, cause) in [
        ("--tile 2 --columns 2", 1, "has no tile 2"),
        ("--tile 1 --columns 2", 2, "has no tile 2"),
        ("--tile 1", 1, "--columns"),
        ("--crop 0x5+0+0", 1, "such as"),
        ("--crop 5x5", 1, "such as"),
        ("--crop 5x5+0+0", 2, "one --crop for each"),
        ("--crop 5x5+0+0 --bezel 2", 1, "cannot be used with"),
    ] {
        let refusal = parts(options, screens).unwrap_err();
        assert!(refusal.contains(cause), "{options}: {refusal}");
    }
}
