//! Sets the screenshots side by side, with bezels between the tiles and captions around them.

use crate::Run;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster};
use std::path::Path;
use swaplock_e2e::Area;
use swaplock_wall::Result;
use swaplock_wall::picture::Colour;

const PAPER: Colour = [246, 247, 249];
const BEZEL: Colour = [96, 104, 120];
const INK: Colour = [20, 26, 40];
const MARGIN: u32 = 28;
const GAP: u32 = 4;

pub struct Poster {
    width: u32,
    pixels: Vec<Colour>,
}

/// `None` if a run has no screenshot. `tiles` make a square of two by two.
pub fn compose(runs: &[Run; 2], tiles: &[Area; 4]) -> Option<Poster> {
    let (wide, high) = (2 * tiles[0].width + 3 * GAP, 2 * tiles[0].height + 3 * GAP);
    let (width, top) = (2 * wide + 3 * MARGIN, MARGIN + 36);
    let mut poster = Poster {
        width,
        pixels: vec![PAPER; (width * (top + high + 88)) as usize],
    };
    for (left, run) in [MARGIN, 2 * MARGIN + wide].into_iter().zip(runs) {
        let shot = run.shot.as_ref()?;
        poster.write(
            left,
            top - 44,
            run.title,
            FontWeight::Bold,
            RasterHeight::Size32,
        );
        poster.paint(
            Area {
                x: left,
                y: top,
                width: wide,
                height: high,
            },
            |_, _, _| BEZEL,
        );
        for tile in tiles {
            let x = left + tile.x + GAP * (1 + tile.x / tile.width);
            let y = top + tile.y + GAP * (1 + tile.y / tile.height);
            poster.paint(Area { x, y, ..*tile }, |x, y, _| {
                shot.pixel(tile.x + x, tile.y + y)
            });
        }
        for (y, text) in [12, 40].into_iter().zip(&run.figures) {
            poster.write(
                left,
                top + high + y,
                text,
                FontWeight::Regular,
                RasterHeight::Size24,
            );
        }
    }
    Some(poster)
}

impl Poster {
    /// `colour` is given a position in the area, and the colour that is there.
    fn paint(&mut self, area: Area, colour: impl Fn(u32, u32, Colour) -> Colour) {
        for (x, y) in (0..area.height).flat_map(|y| (0..area.width).map(move |x| (x, y))) {
            let pixel = &mut self.pixels[((area.y + y) * self.width + area.x + x) as usize];
            *pixel = colour(x, y, *pixel);
        }
    }

    fn write(&mut self, mut x: u32, y: u32, text: &str, weight: FontWeight, size: RasterHeight) {
        for glyph in text
            .chars()
            .filter_map(|letter| get_raster(letter, weight, size))
        {
            let (width, height) = (glyph.width() as u32, glyph.height() as u32);
            self.paint(
                Area {
                    x,
                    y,
                    width,
                    height,
                },
                |x, y, under| {
                    let cover = u32::from(glyph.pixels()[(y * width + x) as usize]);
                    let mix =
                        |ink, under| u32::from(ink) * cover + u32::from(under) * (255 - cover);
                    [0, 1, 2].map(|channel| (mix(INK[channel], under[channel]) / 255) as u8)
                },
            );
            x += width;
        }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let height = self.pixels.len() as u32 / self.width;
        let mut encoder = png::Encoder::new(std::fs::File::create(path)?, self.width, height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        Ok(writer.finish()?)
    }
}
