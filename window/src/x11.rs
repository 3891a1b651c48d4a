//! A window on X11.

use crate::screens::{Bounds, choose};
use crate::{Output, Readback, Result};
use raw_window_handle::{RawDisplayHandle, RawWindowHandle, XcbDisplayHandle, XcbWindowHandle};
use std::num::NonZeroU32;
use std::ptr::NonNull;
use x11rb::connection::{Connection, RequestConnection};
use x11rb::properties::{WmSizeHints, WmSizeHintsSpecification::UserSpecified};
use x11rb::protocol::Event;
use x11rb::protocol::randr::ConnectionExt as _;
use x11rb::protocol::xproto::{
    AtomEnum, ChangeWindowAttributesAux, ConfigureWindowAux, ConnectionExt, CreateWindowAux,
    EventMask, InputFocus, PropMode, WindowClass,
};
use x11rb::wrapper::ConnectionExt as _;
use x11rb::xcb_ffi::{XCBConnection, load_libxcb};

/// The keysym.
const ESCAPE: u32 = 0xff1b;

x11rb::atom_manager! {
    Atoms: AtomsCookie {
        WM_PROTOCOLS,
        WM_DELETE_WINDOW,
        _NET_SUPPORTING_WM_CHECK,
        _NET_WM_NAME,
        _NET_WM_STATE,
        _NET_WM_STATE_FULLSCREEN,
    }
}

/// The server destroys the window when the connection closes.
pub struct X11 {
    x: XCBConnection,
    screen: usize,
    atoms: Atoms,
    id: NonZeroU32,
    size: (u16, u16),
}

impl X11 {
    /// Connects. The window is yet to be created.
    fn connect() -> Result<Self> {
        load_libxcb().map_err(|error| format!("X11 needs libxcb (libxcb1): {error}"))?;
        let (x, screen) = XCBConnection::connect(None)
            .map_err(|error| format!("cannot reach the X server named by DISPLAY: {error}"))?;
        let atoms = Atoms::new(&x)?.reply()?;
        Ok(Self {
            atoms,
            id: x.generate_id()?.try_into()?,
            size: (0, 0),
            screen,
            x,
        })
    }

    fn root(&self) -> u32 {
        self.x.setup().roots[self.screen].root
    }

    fn create(
        &mut self,
        (left, top): (i16, i16),
        size: (u16, u16),
        values: CreateWindowAux,
    ) -> Result<()> {
        self.size = size;
        let (x, id, root, class) = (
            &self.x,
            self.id.get(),
            self.root(),
            WindowClass::INPUT_OUTPUT,
        );
        let made = x.create_window(0, id, root, left, top, size.0, size.1, 0, class, 0, &values)?;
        Ok(made.check()?)
    }

    /// An unmanaged window that takes no input.
    pub fn bare(corner: (i16, i16), size: (u16, u16)) -> Result<Self> {
        let mut window = Self::connect()?;
        window.create(corner, size, CreateWindowAux::new().override_redirect(1))?;
        window.show(true)?;
        Ok(window)
    }

    pub fn open(title: &str, output: Output) -> Result<Self> {
        let mut window = Self::connect()?;
        let x = &window.x;
        let (corner, size) = match output {
            Output::Screen(index) => {
                let monitors = x.randr_get_monitors(window.root(), true)?.reply()?.monitors;
                let it = choose(monitors, index, |it| Bounds {
                    left: it.x.into(),
                    top: it.y.into(),
                    height: it.height.into(),
                })?;
                (Some((it.x, it.y)), (it.width, it.height))
            }
            Output::Window { size, cell } => {
                let edge = |index: u32, side: u16| {
                    i16::try_from(index.saturating_mul(side.into())).unwrap_or(0)
                };
                let corner = |(column, row)| (edge(column, size.0), edge(row, size.1));
                (cell.map(corner), size)
            }
            Output::Display(_) => return Err("a direct display has no window".into()),
        };

        // xfwm4 composites every window that it manages, and Mutter one for its first 100 frames.
        // Both let go at once of a full screen that they do not manage.
        let is_full = matches!(output, Output::Screen(_));
        let is_xwayland = x.extension_information("XWAYLAND")?.is_some();
        let is_unmanaged = is_full && !is_xwayland && is_composited(x, window.screen)?;
        let events = EventMask::KEY_PRESS | EventMask::BUTTON_PRESS | EventMask::STRUCTURE_NOTIFY;
        let values = CreateWindowAux::new()
            .event_mask(events)
            .override_redirect(u32::from(is_unmanaged));
        window.create(corner.unwrap_or_default(), size, values)?;

        let (x, id, atoms) = (&window.x, window.id.get(), &window.atoms);
        let (replace, text, list) = (PropMode::REPLACE, AtomEnum::STRING, AtomEnum::ATOM);
        x.change_property8(replace, id, AtomEnum::WM_NAME, text, title.as_bytes())?;
        let (class, protocols) = (b"swaplock\0Swaplock\0", [atoms.WM_DELETE_WINDOW]);
        x.change_property8(replace, id, AtomEnum::WM_CLASS, text, class)?;
        x.change_property32(replace, id, atoms.WM_PROTOCOLS, list, &protocols)?;
        let mut hints = WmSizeHints::new();
        hints.position = corner.map(|(left, top)| (UserSpecified, left.into(), top.into()));
        hints.set_normal_hints(x, id)?;
        if is_full {
            let state = [atoms._NET_WM_STATE_FULLSCREEN];
            x.change_property32(replace, id, atoms._NET_WM_STATE, list, &state)?;
            hide_pointer(x, id)?;
        }
        window.show(true)?;
        if is_unmanaged {
            take_keyboard(x, id)?;
        }
        Ok(window)
    }

    pub fn show(&self, shown: bool) -> Result<()> {
        let request = match shown {
            true => self.x.map_window(self.id.get()),
            false => self.x.unmap_window(self.id.get()),
        };
        Ok(request?.check()?)
    }

    pub fn resize(&self, width: u32, height: u32) -> Result<()> {
        let size = ConfigureWindowAux::new().width(width).height(height);
        Ok(self.x.configure_window(self.id.get(), &size)?.check()?)
    }

    pub fn read_back(&self) -> Option<Readback> {
        let is_composited = is_composited(&self.x, self.screen).ok()?;
        is_composited.then(|| Readback::start(self.id.get()).ok())?
    }

    fn window_manager(&self) -> Option<String> {
        let get = |window, name| {
            let request = self
                .x
                .get_property(false, window, name, AtomEnum::ANY, 0, 64);
            request.ok()?.reply().ok()
        };
        let check = get(self.root(), self.atoms._NET_SUPPORTING_WM_CHECK)?;
        let name = get(check.value32()?.next()?, self.atoms._NET_WM_NAME)?;
        Some(String::from_utf8_lossy(&name.value).into())
    }

    pub fn handles(&self) -> (RawDisplayHandle, RawWindowHandle) {
        let connection = NonNull::new(self.x.get_raw_xcb_connection());
        let display = XcbDisplayHandle::new(connection, self.screen as i32);
        (display.into(), XcbWindowHandle::new(self.id).into())
    }

    pub fn size(&self) -> (u32, u32) {
        (self.size.0.into(), self.size.1.into())
    }

    pub fn stays_open(&mut self) -> Result<bool> {
        let lost = |error| format!("lost the X server: {error}");
        while let Some(event) = self.x.poll_for_event().map_err(lost)? {
            match event {
                Event::ConfigureNotify(it) => self.size = (it.width, it.height),
                Event::ClientMessage(it)
                    if it.data.as_data32()[0] == self.atoms.WM_DELETE_WINDOW =>
                {
                    return Ok(false);
                }
                Event::ButtonPress(_) => take_keyboard(&self.x, self.id.get())?,
                Event::KeyPress(it) => {
                    let symbols = self.x.get_keyboard_mapping(it.detail, 1)?.reply()?.keysyms;
                    if symbols.contains(&ESCAPE) {
                        return Ok(false);
                    }
                }
                _ => {}
            }
        }
        Ok(true)
    }

    pub fn compositor(&self) -> String {
        let (setup, xwayland) = (self.x.setup(), self.x.extension_information("XWAYLAND"));
        format!(
            "{} ({} {}), window manager {}, {}",
            if let Ok(Some(_)) = xwayland {
                "Xwayland"
            } else {
                "X11"
            },
            String::from_utf8_lossy(&setup.vendor),
            setup.release_number,
            self.window_manager().unwrap_or("none".into()),
            match is_composited(&self.x, self.screen) {
                Ok(true) => "composited",
                _ => "not composited",
            },
        )
    }
}

fn is_composited(x: &XCBConnection, screen: usize) -> Result<bool> {
    let name = format!("_NET_WM_CM_S{screen}");
    let selection = x.intern_atom(false, name.as_bytes())?.reply()?.atom;
    Ok(x.get_selection_owner(selection)?.reply()?.owner != x11rb::NONE)
}

/// No one gives the keyboard to an unmanaged window, and Escape must reach it.
fn take_keyboard(x: &XCBConnection, id: u32) -> Result<()> {
    x.set_input_focus(InputFocus::POINTER_ROOT, id, x11rb::CURRENT_TIME)?;
    Ok(x.flush()?)
}

/// The pointer starts in the middle of the desktop, and on a wall nobody moves it away.
fn hide_pointer(x: &XCBConnection, id: u32) -> Result<()> {
    let (font, cursor, blank) = (x.generate_id()?, x.generate_id()?, u16::from(b' '));
    // Every server has this font built in.
    x.open_font(font, b"fixed")?;
    x.create_glyph_cursor(cursor, font, font, blank, blank, 0, 0, 0, 0, 0, 0)?;
    x.change_window_attributes(id, &ChangeWindowAttributesAux::new().cursor(cursor))?;
    Ok(())
}
