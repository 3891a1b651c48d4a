//! `swaplock link`, in the runtime folder that the layer's settings name.

use swaplock_link::{Error, LinkArgs};
use swaplock_settings::Settings;

pub fn run(args: &LinkArgs) -> Result<(), Error> {
    let (settings, warnings) = Settings::load(&[]);
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    swaplock_link::link(
        args,
        settings.runtime_dir.as_deref(),
        settings.log >= log::Level::Debug,
    )
}
