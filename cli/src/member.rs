//! For the commands that are themselves members of a wall: `pattern` and `play`.

use crate::run::{Options, turn_on};
use crate::unpacked;
use anyhow::{Result, ensure};
use std::env;
use std::process::Command;
use swaplock_settings::{Environment, Settings};

/// Gives this process the variables that `swaplock run` gives a program, with barrier 1 unless
/// another is named. Call it before any thread is started.
pub fn enable_layer(options: &Options) -> Result<Settings> {
    ensure!(
        !Environment::current().disables_layer(),
        "SWAPLOCK_DISABLE turns the layer off, and this command needs it; unset it"
    );
    let mut model = Command::new("swaplock");
    turn_on(&mut model, &unpacked::prefix()?);
    model.envs(options.0.iter().cloned());
    // SAFETY: no other thread has been started.
    unsafe {
        for (name, value) in model.get_envs() {
            match value {
                Some(value) => env::set_var(name, value),
                None => env::remove_var(name),
            }
        }
        // The loader takes even SWAPLOCK_DISABLE=0 for a yes.
        env::remove_var("SWAPLOCK_DISABLE");
        if Settings::load(&[]).0.barrier.is_none() && env::var_os("SWAPLOCK_BARRIER").is_none() {
            env::set_var("SWAPLOCK_BARRIER", "1");
        }
    }
    Ok(Settings::load(&[]).0)
}
