//! A window on the user's desktop. Each window system's library is loaded only when it is used.

mod wayland;
mod x11;

use raw_window_handle::{RawDisplayHandle, RawWindowHandle};
use std::ffi::CStr;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const TITLE: &str = "Swaplock pattern";

#[derive(Clone, Copy)]
pub struct Wish {
    pub size: (u16, u16),
    /// Its column and row, where programs may place their windows.
    pub cell: Option<(u32, u32)>,
    /// The screen to fill instead.
    pub screen: Option<usize>,
}

pub trait Window {
    /// The instance extension for its surface.
    fn extension(&self) -> &'static CStr;
    fn handles(&self) -> (RawDisplayHandle, RawWindowHandle);
    fn size(&self) -> (u32, u32);
    /// Handles the events that have come, without waiting. Says no once the user has closed it.
    fn stays_open(&mut self) -> Result<bool>;
    /// Names the window system, for a bug report.
    fn compositor(&self) -> String;
}

pub fn open(wish: Wish) -> Result<Box<dyn Window>> {
    let is_set = |name| std::env::var_os(name).is_some_and(|it| !it.is_empty());
    if is_set("WAYLAND_DISPLAY") {
        Ok(Box::new(wayland::Wayland::open(wish)?))
    } else if is_set("DISPLAY") {
        Ok(Box::new(x11::X11::open(wish)?))
    } else {
        Err(
            "there is no desktop; set DISPLAY or WAYLAND_DISPLAY, or take a display directly \
             with --display 0"
                .into(),
        )
    }
}

/// One of the screens, counted row by row from their top left corners.
fn choose<T>(mut screens: Vec<T>, index: usize, corner: fn(&T) -> (i32, i32)) -> Result<T> {
    screens.sort_by_key(|it| (corner(it).1, corner(it).0));
    let plural = if screens.len() == 1 { "" } else { "s" };
    let found = format!("{} screen{plural}", screens.len());
    let screen = screens.into_iter().nth(index);
    Ok(screen.ok_or(format!(
        "there is no screen {index}: this desktop has {found}, counted from 0"
    ))?)
}
