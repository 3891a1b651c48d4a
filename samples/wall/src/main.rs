//! One tile of a video wall. Start one process a tile, with and without Swaplock.

use ash::khr;
use lexopt::prelude::*;
use std::process::ExitCode;
use swaplock_wall::picture::Place;
use swaplock_wall::{Gpu, Load, Result, Surface, SwapchainWishes, Tile, Vulkan, Window};

const USAGE: &str = "\
Draws one tile of a wall: a bar that sweeps across the wall, and the frame number.

Usage: wall [OPTIONS]

  --tile N        which tile this is, from 0, row by row [0]
  --columns N     tiles in a row [2]
  --size WxH      pixels of a tile [480x270]
  --load MS       work a frame: 25, or 2..18 for random [0]
  --load-first    work before acquiring the image, not after
  --seed N        of the random work [the tile's number]
  --mode MODE     fifo, relaxed, mailbox or immediate [fifo]
  --frames N      stop after N frames [never]
  --display N     fill display N directly (VK_KHR_display), with no window system";

struct Options {
    tile: u16,
    columns: u16,
    size: (u16, u16),
    load: String,
    load_first: bool,
    seed: Option<u64>,
    wishes: SwapchainWishes,
    frames: u64,
    display: Option<usize>,
}

fn options() -> Result<Options> {
    let mut options = Options {
        tile: 0,
        columns: 2,
        size: (480, 270),
        load: "0".into(),
        load_first: false,
        seed: None,
        wishes: SwapchainWishes::default(),
        frames: u64::MAX,
        display: None,
    };
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("tile") => options.tile = parser.value()?.parse()?,
            Long("columns") => {
                options.columns = parser.value()?.parse::<std::num::NonZeroU16>()?.get();
            }
            Long("size") => {
                let text = parser.value()?.string()?;
                let (width, height) = text.split_once('x').ok_or("--size is like 480x270")?;
                options.size = (width.parse()?, height.parse()?);
            }
            Long("load") => options.load = parser.value()?.string()?,
            Long("load-first") => options.load_first = true,
            Long("seed") => options.seed = Some(parser.value()?.parse()?),
            Long("mode") => {
                options.wishes.mode = swaplock_wall::present_mode(&parser.value()?.string()?)?;
            }
            Long("frames") => options.frames = parser.value()?.parse()?,
            Long("display") => options.display = Some(parser.value()?.parse()?),
            Short('h') | Long("help") => {
                println!("{USAGE}");
                std::process::exit(0);
            }
            _ => return Err(format!("{}; see --help", argument.unexpected()).into()),
        }
    }
    Ok(options)
}

fn run(options: Options) -> Result<()> {
    let mut load = Load::parse(&options.load, options.seed.unwrap_or(options.tile.into()))?;
    let (column, row) = (
        options.tile % options.columns,
        options.tile / options.columns,
    );

    let kind = options
        .display
        .map_or(khr::xcb_surface::NAME, |_| khr::display::NAME);
    let vulkan = Vulkan::new(&[kind])?;
    let surface = match options.display {
        Some(index) => Surface::on_display(&vulkan, index)?,
        None => {
            let edge = |index: u16, size| i16::try_from(index.saturating_mul(size));
            let corner = (edge(column, options.size.0)?, edge(row, options.size.1)?);
            Surface::on_window(&vulkan, Window::open(corner, options.size)?)?
        }
    };
    let gpu = Gpu::new(&vulkan, Some(&surface), Default::default())?;
    let place = Place {
        column: column.into(),
        columns: options.columns.into(),
    };
    let mut tile = Tile::new(&gpu, surface, place, options.wishes)?;

    for number in 0..options.frames {
        if options.load_first {
            load.work();
        }
        let frame = tile.draw(number);
        if !options.load_first {
            load.work();
        }
        tile.finish(frame)?;
    }
    Ok(())
}

fn main() -> ExitCode {
    let Err(error) = options().and_then(run) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("wall: {error}");
    ExitCode::FAILURE
}
