//! The options of `swaplock play` that say what is shown. The command checks them, and the player
//! reads them.

use crate::{MOST_CLIPS, Part, Rect};
use clap::{ValueHint, value_parser};
use std::path::PathBuf;

#[derive(clap::Args, Clone, Debug)]
pub struct FilmArgs {
    /// Show this rectangle of the film's pixels; repeat it for several screens
    #[arg(long, value_name = "WxH+X+Y", value_parser = crop)]
    #[arg(conflicts_with_all = ["tile", "columns", "rows", "bezel"])]
    crop: Vec<Rect>,
    /// The first screen's place in the wall, counted from 0, row by row
    #[arg(long, value_name = "N", requires = "columns")]
    tile: Option<u16>,
    /// The tiles in a row of the wall [default: this player's screens are the wall]
    #[arg(long, value_name = "C", value_parser = value_parser!(u16).range(1..=256))]
    columns: Option<u16>,
    /// The rows of the wall [default: 1]
    #[arg(long, value_name = "R", value_parser = value_parser!(u16).range(1..=256))]
    rows: Option<u16>,
    /// The gap between two neighbours' pictures, in a screen's pixels [default: 0]
    #[arg(long, value_name = "PIXELS")]
    bezel: Option<u16>,
    /// Play the sound too, in step with the wall
    #[arg(long)]
    pub audio: bool,
    /// Start again after the last file
    #[arg(long)]
    pub repeat: bool,
    /// Show the first frame, and wait for `swaplock cue play`
    #[arg(long)]
    pub paused: bool,
    /// The film; several are a playlist
    #[arg(required = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
}

impl FilmArgs {
    /// The part for each of a player's `screens`, or what is wrong with the options.
    pub fn parts(&self, screens: usize) -> Result<Vec<Part>, String> {
        if self.files.len() > MOST_CLIPS {
            return Err(format!("a playlist takes at most {MOST_CLIPS} files"));
        }
        match self.crop.len() {
            0 => {}
            crops if crops == screens => {
                return Ok(self.crop.iter().copied().map(Part::Crop).collect());
            }
            crops => {
                return Err(format!(
                    "give one --crop for each screen: there are {crops} for {screens}"
                ));
            }
        }
        let (screens, first) = (screens as u32, self.tile.map_or(0, u32::from));
        let rows = self.rows.map_or(1, u32::from);
        let columns = self.columns.map_or(screens.div_ceil(rows), u32::from);
        if first + screens > columns * rows {
            return Err(format!(
                "a wall of {columns} by {rows} has no tile {}: tiles count from 0, and --rows adds rows",
                first + screens - 1
            ));
        }
        let bezel = self.bezel.map_or(0, u32::from);
        let tile = |it| Part::Tile {
            column: it % columns,
            row: it / columns,
            columns,
            rows,
            bezel,
        };
        Ok((first..first + screens).map(tile).collect())
    }
}

fn crop(text: &str) -> Result<Rect, &'static str> {
    let read = || {
        let (width, rest) = text.split_once(['x', 'X', '×'])?;
        let numbers = [width].into_iter().chain(rest.split('+'));
        let numbers = numbers.map(|it| it.trim().parse::<u16>().ok().map(f64::from));
        let [width, height, x, y] = numbers.collect::<Option<Vec<_>>>()?.try_into().ok()?;
        (width > 0.0 && height > 0.0).then_some(Rect {
            x,
            y,
            width,
            height,
        })
    };
    read().ok_or("use a size and a corner in the film's pixels, such as 1920x1080+1920+0")
}
