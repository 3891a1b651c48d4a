//! `swaplock vblank`: the display's vblanks, as the layer's clock sees them.

use std::io::{self, Write};
use swaplock_settings::Settings;
use swaplock_vblank::{Choice, Monitor};

#[derive(clap::Args)]
pub struct Args {
    /// auto, drm[:DEVICE[:CRTC]], display, x11, wayland or timer[:HZ] [default: SWAPLOCK_CLOCK, or auto]
    #[arg(long, value_name = "C")]
    clock: Option<Choice>,
    /// Stop after this many vblanks
    #[arg(long, value_name = "N")]
    count: Option<usize>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let choice = args.clock.unwrap_or_else(configured);
    let mut out = io::stdout().lock();
    let mut source = "";
    for reading in Monitor::start(&choice).take(args.count.unwrap_or(usize::MAX)) {
        if std::mem::replace(&mut source, reading.source) != reading.source {
            let hz = 1e3 / reading.grid.period.as_millis_f64();
            eprintln!("swaplock: {source} clock, {hz:.3} Hz");
        }
        writeln!(out, "{} {}", reading.count, reading.grid.vblank.0)?;
    }
    Ok(())
}

fn configured() -> Choice {
    let (settings, warnings) = Settings::load(&[]);
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    settings.clock
}
