//! Finds the loaded layer.

use std::sync::OnceLock;
use swaplock_abi::*;

/// Runs `call` on the layer's table, or says why there is none.
pub fn with(call: impl FnOnce(&Table) -> swaplock_result) -> swaplock_result {
    // Only success is kept: the loader may bring the layer in at any time, and it never goes.
    static FOUND: OnceLock<&Table> = OnceLock::new();
    let found = FOUND.get().copied().map_or_else(find, Ok);
    found.map_or_else(|error| error, |table| call(FOUND.get_or_init(|| table)))
}

fn find() -> Result<&'static Table, swaplock_result> {
    let flags = libc::RTLD_LAZY | libc::RTLD_NOLOAD;
    // SAFETY: this loads nothing, and so runs no code. The layer is never unloaded. The symbol is a
    // table that begins with its version, and a later minor version only makes it longer.
    unsafe {
        let library = libc::dlopen(c"libVkLayer_swaplock.so".as_ptr(), flags);
        if library.is_null() {
            return Err(SWAPLOCK_ERROR_NOT_LOADED);
        }
        let table = libc::dlsym(library, TABLE_SYMBOL.as_ptr());
        libc::dlclose(library);
        match table.cast::<u32>().as_ref() {
            Some(&version) if is_compatible(version) => Ok(&*table.cast()),
            _ => Err(SWAPLOCK_ERROR_INCOMPATIBLE),
        }
    }
}

fn is_compatible(layer: u32) -> bool {
    layer >> 16 == SWAPLOCK_VERSION_MAJOR && layer >= SWAPLOCK_VERSION
}
