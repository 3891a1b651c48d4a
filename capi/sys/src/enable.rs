//! Turns the layer on. The loader only takes that from the environment, unless the program names
//! the layer itself, which one that uses wgpu cannot.

use std::ffi::{CStr, CString, OsStr, OsString, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Mutex, PoisonError};
use std::{env, ptr};
use swaplock_abi::{SWAPLOCK_ERROR_DISABLED, SWAPLOCK_SUCCESS, swaplock_result};

const MANIFEST: &str = "vulkan/implicit_layer.d/VkLayer_swaplock.json";

pub fn enable() -> swaplock_result {
    static ALONE: Mutex<()> = Mutex::new(());
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    // The loader heeds any value.
    if env::var_os("SWAPLOCK_DISABLE").is_some() {
        return SWAPLOCK_ERROR_DISABLED;
    }
    if let Some(folders) = own_data_folder().and_then(|own| data_folders_with(&own)) {
        set("XDG_DATA_DIRS", &folders);
    }
    set("SWAPLOCK", "1".as_ref());
    SWAPLOCK_SUCCESS
}

/// `P/share`, if this code is in `P/lib` and the layer is installed there too.
fn own_data_folder() -> Option<PathBuf> {
    // SAFETY: all zeros is a valid `Dl_info`, and its name lives as long as this library.
    let file = unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        libc::dladdr(enable as *const _, &mut info);
        CStr::from_ptr(info.dli_fname.as_ref()?)
    };
    let file = Path::new(OsStr::from_bytes(file.to_bytes()));
    let folder = file.canonicalize().ok()?.parent()?.parent()?.join("share");
    folder.join(MANIFEST).is_file().then_some(folder)
}

/// The loader's data folders and then `own`; `None` if it finds a manifest of ours already.
fn data_folders_with(own: &Path) -> Option<OsString> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
    let home = variable("XDG_DATA_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(Path::new(&variable("HOME")?).join(".local/share")));
    let list = variable("XDG_DATA_DIRS").unwrap_or("/usr/local/share:/usr/share".into());
    let mut searched = env::split_paths(&list).chain(home);
    if searched.any(|folder| folder.join(MANIFEST).is_file()) {
        return None;
    }
    env::join_paths(env::split_paths(&list).chain([own.into()])).ok()
}

/// `setenv` may free the array that another thread's `getenv` is reading. This publishes a new
/// array in one store, and frees nothing, so a reader sees either the old or the new.
fn set(name: &str, value: &OsStr) {
    unsafe extern "C" {
        static mut environ: *mut *const c_char;
    }
    if env::var_os(name).is_some_and(|old| old == value) {
        return;
    }
    let prefix = [name.as_bytes(), b"="].concat();
    let Ok(entry) = CString::new([&prefix, value.as_bytes()].concat()) else {
        return;
    };
    let mut entries = vec![entry.into_raw().cast_const()];
    // SAFETY: `environ` is null, or an array of strings that a null ends. POSIX lets a program
    // replace it. Whoever changes the environment otherwise must already exclude all its readers.
    unsafe {
        let current = AtomicPtr::from_ptr(&raw mut environ);
        let mut at = current.load(Ordering::Acquire);
        while !at.is_null() && !(*at).is_null() {
            if !CStr::from_ptr(*at).to_bytes().starts_with(&prefix) {
                entries.push(*at);
            }
            at = at.add(1);
        }
        entries.push(ptr::null());
        current.store(entries.leak().as_mut_ptr(), Ordering::Release);
    }
}
