//! Finds out which driver GLX and EGL give. It runs in a child process, since a broken driver may
//! crash or hang.

use crate::loader::variable;
use anyhow::Result;
use libloading::Library;
use std::ffi::{CStr, OsString, c_char, c_int, c_void};
use std::process::{Child, Command, Stdio};
use std::ptr::{null, null_mut};

const PATIENCE_SECONDS: u64 = 30;
const PREFIX: &str = "swaplock-gl ";
const NO_DISPLAY: &str = "no display";

type Pointer = *mut c_void;

/// For each way in that has a display here: its name, and its driver's if there is one.
pub struct Drivers(Vec<(&'static str, Option<String>)>);

fn is_zink(driver: &Option<String>) -> bool {
    driver.as_ref().is_some_and(|it| it.starts_with("zink"))
}

impl Drivers {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_zink(&self) -> bool {
        self.0.iter().any(|(_, driver)| is_zink(driver))
    }

    /// What is not on Zink, in words.
    pub fn failures(&self) -> String {
        let failed = self.0.iter().filter(|(_, driver)| !is_zink(driver));
        let texts = failed.map(|(way, driver)| match driver {
            Some(driver) if driver == NO_DISPLAY => format!("{way} cannot open DISPLAY"),
            Some(driver) => format!("{way} gives {driver}, not Zink"),
            None => format!("{way} does not start on Zink"),
        });
        texts.collect::<Vec<_>>().join(", and ")
    }
}

type Probe = unsafe fn() -> Option<String>;

fn ways() -> impl Iterator<Item = (&'static str, Probe)> {
    let [x11, wayland] = ["DISPLAY", "WAYLAND_DISPLAY"].map(|it| variable(it).is_some());
    let all = [(x11, ("GLX", glx as Probe)), (x11 || wayland, ("EGL", egl))];
    all.into_iter()
        .filter_map(|(has_display, way)| has_display.then_some(way))
}

/// What a program would get with these variables. The ways are tried side by side.
pub fn drivers(variables: &[(&str, OsString)]) -> Drivers {
    let start = |way| {
        let mut child = Command::new(std::env::current_exe().ok()?);
        child
            .args(["gl-probe", way])
            .envs(variables.iter().cloned());
        child
            .env("__GLX_VENDOR_LIBRARY_NAME", "mesa")
            .env("SWAPLOCK_DISABLE", "1");
        child
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        child.spawn().ok()
    };
    let driver = |child: Child| {
        let text = String::from_utf8(child.wait_with_output().ok()?.stdout).ok()?;
        text.lines()
            .find_map(|it| it.strip_prefix(PREFIX).map(String::from))
    };
    let children: Vec<_> = ways().map(|(way, _)| (way, start(way))).collect();
    Drivers(
        (children
            .into_iter()
            .map(|(way, child)| (way, child.and_then(driver))))
        .collect(),
    )
}

/// The child. It prints the driver's name, if there is one.
pub fn run(way: &str) -> Result<()> {
    std::thread::Builder::new().spawn(|| {
        std::thread::sleep(std::time::Duration::from_secs(PATIENCE_SECONDS));
        std::process::abort();
    })?;
    let probe = ways().find(|it| it.0 == way).map(|it| it.1);
    if let Some(driver) = probe
        .filter(|_| has_vulkan())
        // SAFETY: no other thread uses these libraries.
        .and_then(|probe| unsafe { probe() })
    {
        println!("{PREFIX}{driver}");
    }
    Ok(())
}

/// Without a Vulkan driver, Mesa 25.0's EGL hangs instead of failing.
fn has_vulkan() -> bool {
    // SAFETY: this loads the system's loader, and destroys an instance that has no objects.
    unsafe {
        let Ok(entry) = ash::Entry::load() else {
            return false;
        };
        let instance = entry.create_instance(&Default::default(), None);
        instance.map(|it| it.destroy_instance(None)).is_ok()
    }
}

/// The library stays loaded. `T` must be the type of the function.
unsafe fn function<T: Copy>(library: &str, name: &str) -> Option<T> {
    // SAFETY: as required; these are system libraries, whose initialisers ask nothing of us.
    unsafe {
        Some(
            *Box::leak(Box::new(Library::new(library).ok()?))
                .get(name.as_bytes())
                .ok()?,
        )
    }
}

/// `text` must be null or a C string.
unsafe fn owned(text: *const c_char) -> Option<String> {
    // SAFETY: as required.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into())
}

unsafe fn glx() -> Option<String> {
    const GLX_RENDERER_DEVICE_ID_MESA: c_int = 0x8184;
    type Open = unsafe extern "C" fn(*const c_char) -> Pointer;
    type Query = unsafe extern "C" fn(Pointer, c_int, c_int, c_int) -> *const c_char;
    type Lookup = unsafe extern "C" fn(*const c_char) -> Option<Query>;
    // SAFETY: the types are those of the headers, and the display is open.
    unsafe {
        let display = function::<Open>("libX11.so.6", "XOpenDisplay")?(null());
        if display.is_null() {
            return Some(NO_DISPLAY.into());
        }
        let lookup = function::<Lookup>("libGLX.so.0", "glXGetProcAddress")?;
        let query = lookup(c"glXQueryRendererStringMESA".as_ptr())?;
        owned(query(display, 0, 0, GLX_RENDERER_DEVICE_ID_MESA))
    }
}

unsafe fn egl() -> Option<String> {
    const EGL_PLATFORM_X11: u32 = 0x31d5;
    const EGL_PLATFORM_WAYLAND: u32 = 0x31d8;
    type Open = unsafe extern "C" fn(u32, Pointer, Pointer) -> Pointer;
    type Start = unsafe extern "C" fn(Pointer, Pointer, Pointer) -> u32;
    type Query = unsafe extern "C" fn(Pointer) -> *const c_char;
    type Lookup = unsafe extern "C" fn(*const c_char) -> Option<Query>;
    let platform = variable("WAYLAND_DISPLAY").map_or(EGL_PLATFORM_X11, |_| EGL_PLATFORM_WAYLAND);
    // SAFETY: the types are those of the headers, and EGL checks its handles.
    unsafe {
        let display = function::<Open>("libEGL.so.1", "eglGetPlatformDisplay")?(
            platform,
            null_mut(),
            null_mut(),
        );
        (function::<Start>("libEGL.so.1", "eglInitialize")?(display, null_mut(), null_mut()) != 0)
            .then_some(())?;
        let lookup = function::<Lookup>("libEGL.so.1", "eglGetProcAddress")?;
        owned(lookup(c"eglGetDisplayDriverName".as_ptr())?(display))
    }
}
