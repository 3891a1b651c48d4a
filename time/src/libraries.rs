//! The libraries that the process has loaded.

use libc::{c_int, dl_phdr_info};
use std::ffi::{CStr, c_void};

pub struct Library<'a>(&'a dl_phdr_info);

impl Library<'_> {
    pub fn name(&self) -> &[u8] {
        // SAFETY: the dynamic linker's string, which is empty for the program itself.
        file_name(unsafe { CStr::from_ptr(self.0.dlpi_name) }.to_bytes())
    }

    /// How many libraries the process has loaded so far.
    pub fn loads(&self) -> u64 {
        self.0.dlpi_adds
    }

    pub fn is_among(&self, starts: &[&str]) -> bool {
        let name = self.name();
        starts.iter().any(|it| name.starts_with(it.as_bytes()))
    }

    pub fn holds(&self, address: usize) -> bool {
        // SAFETY: the dynamic linker's array.
        let parts =
            unsafe { std::slice::from_raw_parts(self.0.dlpi_phdr, self.0.dlpi_phnum.into()) };
        let offset = (address as u64).wrapping_sub(self.0.dlpi_addr);
        let mut loaded = parts.iter().filter(|it| it.p_type == libc::PT_LOAD);
        loaded.any(|it| offset.wrapping_sub(it.p_vaddr) < it.p_memsz)
    }
}

pub fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|it| *it == b'/').next().unwrap_or(path)
}

pub fn any_library<F: FnMut(Library<'_>) -> bool>(mut wanted: F) -> bool {
    unsafe extern "C" fn each<F: FnMut(Library<'_>) -> bool>(
        info: *mut dl_phdr_info,
        _: usize,
        wanted: *mut c_void,
    ) -> c_int {
        // SAFETY: the dynamic linker's structure, and the closure that was passed below.
        unsafe { (*wanted.cast::<F>())(Library(&*info)).into() }
    }
    // SAFETY: the closure outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(each::<F>), (&raw mut wanted).cast()) != 0 }
}
