//! libglvnd's vendor interface: which calls are ours, and which extensions are on offer.

use crate::system::{Bool, Display, Pointer, SYSTEM, System, system};
use crate::x11::Connection;
use crate::{api, drawables, groups, intervals, video_sync};
use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::NonNull;
use std::sync::{Mutex, OnceLock, PoisonError};

const EXTENSIONS: [&str; 7] = [
    "GLX_EXT_swap_control",
    "GLX_MESA_swap_control",
    "GLX_NV_swap_group",
    "GLX_SGIX_swap_barrier",
    "GLX_SGIX_swap_group",
    "GLX_SGI_swap_control",
    "GLX_SGI_video_sync",
];
const GLX_EXTENSIONS: c_int = 3;

type Lookup = unsafe extern "C" fn(*const c_char) -> Pointer;
type Main = unsafe extern "C" fn(u32, Pointer, Pointer, *mut Imports) -> Bool;

/// The start of `__GLXapiImports`. The rest stays as Mesa fills it in.
#[repr(C)]
struct Imports {
    is_screen_supported: Pointer,
    get_proc_address: Option<Lookup>,
    get_dispatch_address: Option<Lookup>,
}

/// Mesa's `get_proc_address` and `get_dispatch_address`.
static MESA: OnceLock<(Lookup, Lookup)> = OnceLock::new();

#[unsafe(no_mangle)]
unsafe extern "C" fn __glx_Main(
    version: u32,
    exports: Pointer,
    vendor: Pointer,
    imports: *mut Imports,
) -> Bool {
    // SAFETY: libglvnd's arguments.
    let started = unsafe { start(version, exports, vendor, imports) };
    if started.is_none() {
        api::warn("OpenGL programs cannot be locked without Mesa's GLX; install libglx-mesa0");
    }
    started.is_some().into()
}

unsafe fn start(
    version: u32,
    exports: Pointer,
    vendor: Pointer,
    imports: *mut Imports,
) -> Option<()> {
    // Mesa starts only once, and keeps libglvnd's table, so neither may ever be unloaded.
    let open = |name: &CStr| {
        // SAFETY: these are the libraries that libglvnd would have used without us.
        Some(unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_LAZY) }).filter(|it| !it.is_null())
    };
    let (mesa, glvnd) = (open(c"libGLX_mesa.so.0")?, open(c"libGLX.so.0")?);
    // SAFETY: the symbols have the types that their headers give, and the arguments are libglvnd's.
    unsafe {
        let main = libc::dlsym(mesa, c"__glx_Main".as_ptr());
        let main = std::mem::transmute::<Pointer, Option<Main>>(main)?;
        (main(version, exports, vendor, imports) != 0).then_some(())?;
        let imports = imports.as_mut()?;
        let lookups = (imports.get_proc_address?, imports.get_dispatch_address?);
        let error_handler = libc::dlsym(mesa, c"_XErrorFunction".as_ptr());
        let system = System::load(
            NonNull::new(error_handler)?.as_ptr() as usize,
            |name| lookups.0(name.as_ptr()),
            |name| libc::dlsym(glvnd, name.as_ptr()),
            |name| libc::dlsym(mesa, name.as_ptr()),
        )?;
        SYSTEM.set(system).ok()?;
        MESA.set(lookups).ok()?;
        imports.get_proc_address = Some(get_proc_address);
        imports.get_dispatch_address = Some(get_dispatch_address);
    }
    Some(())
}

unsafe extern "C" fn get_proc_address(name: *const c_char) -> Pointer {
    // SAFETY: libglvnd's string.
    unsafe { ours(CStr::from_ptr(name)).unwrap_or_else(|| MESA.wait().0(name)) }
}

/// This is the vendor of every screen, so its calls need no dispatching.
unsafe extern "C" fn get_dispatch_address(name: *const c_char) -> Pointer {
    // SAFETY: libglvnd's string.
    unsafe { ours(CStr::from_ptr(name)).unwrap_or_else(|| MESA.wait().1(name)) }
}

fn ours(name: &CStr) -> Option<Pointer> {
    if name == c"glFinish" {
        return Some(drawables::finish as Pointer);
    }
    Some(match name.to_bytes().strip_prefix(b"glX")? {
        b"BindSwapBarrierNV" => groups::bind_nv as Pointer,
        b"BindSwapBarrierSGIX" => groups::bind_sgix as Pointer,
        b"CreateWindow" => drawables::create_window as Pointer,
        b"DestroyGLXPixmap" => drawables::destroy_glx_pixmap as Pointer,
        b"DestroyPbuffer" => drawables::destroy_pbuffer as Pointer,
        b"DestroyPixmap" => drawables::destroy_pixmap as Pointer,
        b"DestroyWindow" => drawables::destroy_window as Pointer,
        b"GetClientString" => client_string as Pointer,
        b"GetSwapIntervalMESA" => intervals::get_mesa as Pointer,
        b"GetVideoSyncSGI" => video_sync::get as Pointer,
        b"JoinSwapGroupNV" => groups::join_nv as Pointer,
        b"JoinSwapGroupSGIX" => groups::join_sgix as Pointer,
        b"MakeContextCurrent" => drawables::make_context_current as Pointer,
        b"MakeCurrent" => drawables::make_current as Pointer,
        b"QueryDrawable" => intervals::query_drawable as Pointer,
        b"QueryExtensionsString" => extensions_string as Pointer,
        b"QueryFrameCountNV" => groups::query_frame_count as Pointer,
        b"QueryMaxSwapBarriersSGIX" => groups::query_max_sgix as Pointer,
        b"QueryMaxSwapGroupsNV" => groups::query_max_nv as Pointer,
        b"QuerySwapGroupNV" => groups::query_nv as Pointer,
        b"ResetFrameCountNV" => groups::reset_frame_count as Pointer,
        b"SwapBuffers" => drawables::swap_buffers as Pointer,
        b"SwapIntervalEXT" => intervals::set_ext as Pointer,
        b"SwapIntervalMESA" => intervals::set_mesa as Pointer,
        b"SwapIntervalSGI" => intervals::set_sgi as Pointer,
        b"WaitVideoSyncSGI" => video_sync::wait as Pointer,
        _ => return None,
    })
}

unsafe extern "C" fn extensions_string(display: Display, screen: c_int) -> *const c_char {
    // SAFETY: the program's arguments, and Mesa's string.
    unsafe { extended((system().glXQueryExtensionsString)(display, screen)) }
}

unsafe extern "C" fn client_string(display: Display, name: c_int) -> *const c_char {
    // SAFETY: the program's arguments, and Mesa's string.
    unsafe {
        let text = (system().glXGetClientString)(display, name);
        if name != GLX_EXTENSIONS {
            return text;
        }
        Connection::new(display).start_driver();
        extended(text)
    }
}

/// Mesa's list of extensions, or null, with ours added if the layer is there.
unsafe fn extended(list: *const c_char) -> *const c_char {
    /// Programs keep the pointers.
    static LISTS: Mutex<BTreeSet<CString>> = Mutex::new(BTreeSet::new());
    if list.is_null() || api::maxima().0 == 0 {
        return list;
    }
    // SAFETY: Mesa's string.
    let text = unsafe { CStr::from_ptr(list) }.to_string_lossy();
    let names: BTreeSet<_> = text.split_whitespace().chain(EXTENSIONS).collect();
    // Some programs look for a name with the space after it.
    let Ok(all) = CString::new(
        names
            .into_iter()
            .flat_map(|it| [it, " "])
            .collect::<String>(),
    ) else {
        return list;
    };
    let mut lists = LISTS.lock().unwrap_or_else(PoisonError::into_inner);
    lists.insert(all.clone());
    lists.get(&all).map_or(list, |it| it.as_ptr())
}
