//! The loader, the driver and the layer, judged by two probes: one without the layer, and one
//! through it. That tells whose fault a failure is.

use super::Finding;
use super::probe::{Device, Outcome};
use crate::loader::variable;
use anyhow::{Context, Result, bail};
use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, io, thread};

const PATIENCE: Duration = Duration::from_secs(30);
const GET_DRIVER: &str = "install your GPU's Vulkan driver (mesa-vulkan-drivers for AMD and Intel)";

/// The loader's finding, and the drivers'.
pub fn without_layer() -> (Finding, Vec<Finding>) {
    let (version, devices, complaint) = match probe(|it| it.env("SWAPLOCK_DISABLE", "1")) {
        Ok((Outcome::Loaded { version, devices }, complaint)) => (version, devices, complaint),
        Ok((Outcome::NoLoader(why), _)) => {
            let text = format!("there is no Vulkan loader: {why}");
            return (Finding::fault(text, "install it (libvulkan1)"), Vec::new());
        }
        Err(error) => {
            let text = format!("Vulkan fails even without the layer: {error:#}");
            let fault = Finding::fault(text, "see what `VK_LOADER_DEBUG=all vulkaninfo` says");
            return (Finding::skipped("its version is not known"), vec![fault]);
        }
    };
    let drivers = match devices {
        Ok(devices) if !devices.is_empty() => drivers(&devices),
        Ok(_) => vec![no_driver("no device was found", &complaint)],
        Err(error) => vec![no_driver(&error, &complaint)],
    };
    (Finding::fine(format!("Vulkan loader {version}")), drivers)
}

fn no_driver(error: &str, complaint: &str) -> Finding {
    let overrides = [
        "VK_DRIVER_FILES",
        "VK_ICD_FILENAMES",
        "VK_LOADER_DRIVERS_SELECT",
        "VK_LOADER_DRIVERS_DISABLE",
    ];
    let fix = match overrides
        .into_iter()
        .find_map(|name| Some((name, variable(name)?)))
    {
        Some((name, value)) => {
            format!("unset or correct {name}={value:?}, which limits the drivers")
        }
        None => GET_DRIVER.into(),
    };
    Finding::fault(format!("no Vulkan driver works: {error}{complaint}"), fix)
}

fn drivers(devices: &[Device]) -> Vec<Finding> {
    let usable = |device: &&Device| device.created.is_ok() && device.can_present;
    let has_gpu = devices.iter().filter(usable).any(|device| !device.software);
    let judge = |device: &Device| {
        let name = &device.name;
        let trouble = match &device.created {
            Err(error) => format!("{name} cannot be used: {error}"),
            Ok(()) if !device.can_present => format!("{name} cannot present"),
            Ok(()) if has_gpu => return Finding::fine(name),
            Ok(()) => format!("{name} renders on the CPU"),
        };
        match devices.iter().any(|it| usable(&it)) {
            true => Finding::advice(trouble, GET_DRIVER),
            false => Finding::fault(trouble, GET_DRIVER),
        }
    };
    devices.iter().map(judge).collect()
}

pub fn through_layer() -> Vec<Finding> {
    let fault = |why: String| {
        let fix =
            "run `swaplock install` again; `VK_LOADER_DEBUG=layer SWAPLOCK=1 vulkaninfo` says more";
        vec![Finding::fault(why, fix)]
    };
    let (devices, complaint) = match probe(|it| it.env("SWAPLOCK", "1")) {
        Ok((
            Outcome::Loaded {
                devices: Ok(devices),
                ..
            },
            complaint,
        )) => (devices, complaint),
        Ok((
            Outcome::Loaded {
                devices: Err(why), ..
            }
            | Outcome::NoLoader(why),
            complaint,
        )) => {
            return fault(format!(
                "no instance can be created through the layer: {why}{complaint}"
            ));
        }
        Err(error) => return fault(format!("Vulkan fails with the layer on: {error:#}")),
    };
    if !devices.iter().any(|device| device.has_layer) {
        return fault(format!("the loader did not load the layer{complaint}"));
    }
    let created: Vec<_> = (devices.iter().filter(|device| device.created.is_ok()))
        .map(|device| Finding::fine(format!("created a device through it, on {}", device.name)))
        .collect();
    match &devices[0].created {
        Err(why) if created.is_empty() => fault(format!(
            "no device can be created through the layer: {why}{complaint}"
        )),
        _ => created,
    }
}

/// With the loader's first error in brackets, or nothing.
fn probe(prepare: impl FnOnce(&mut Command) -> &mut Command) -> Result<(Outcome, String)> {
    let (mut reader, writer) = io::pipe()?;
    let mut command = Command::new(env::current_exe()?);
    command
        .args(["doctor", "--probe"])
        .envs([("VK_LOADER_DEBUG", "error"), ("SWAPLOCK_TRACE", "off")]);
    command
        .stdin(Stdio::null())
        .stdout(writer.try_clone()?)
        .stderr(writer);
    let mut child = prepare(&mut command)
        .spawn()
        .context("cannot start the probe")?;
    // It holds the pipe's other end open.
    drop(command);

    let (sender, output) = mpsc::channel();
    thread::spawn(move || {
        let mut bytes = Vec::new();
        let _ = reader.read_to_end(&mut bytes);
        sender.send(bytes)
    });
    let Ok(output) = output.recv_timeout(PATIENCE) else {
        child.kill()?;
        bail!("creating a device hung for {} s", PATIENCE.as_secs());
    };
    let (status, output) = (child.wait()?, String::from_utf8_lossy(&output));
    let complaint = output.lines().find_map(|line| line.split_once("ERROR"));
    let complaint = complaint.map_or(String::new(), |(_, rest)| {
        format!(
            " ({})",
            rest.split_once(':').map_or(rest, |(_, text)| text).trim()
        )
    });
    // Drivers and other layers may print there too.
    match output
        .lines()
        .find_map(|line| serde_json::from_str(line).ok())
    {
        Some(outcome) if status.success() => Ok((outcome, complaint)),
        _ => bail!("the probe ended with {status}{complaint}"),
    }
}
