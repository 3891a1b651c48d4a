//! The C library's functions that read a clock or wait.

/// Exports each function. Its body has `$next`, the function that it hides, and `$from`, the address
/// that it was called from.
///
/// Rust cannot ask for a return address. So the exported symbol is two instructions, which pass it
/// on in the first floating-point register: that leaves every integer argument where it was.
macro_rules! hooks {
    ($next:ident, $from:ident; $(fn $name:ident($($parameter:ident: $kind:ty),*) -> $result:ty $body:block)*) => {$(
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C" fn $name() {
            // A thread that is cancelled in a wait unwinds through this.
            unsafe extern "C-unwind" fn hook($($parameter: $kind,)* from: f64) -> $result {
                type Function = unsafe extern "C-unwind" fn($($kind),*) -> $result;
                static NEXT: $crate::real::Next = $crate::real::Next::new(concat!(stringify!($name), "\0"));
                let $from = from.to_bits() as usize;
                // SAFETY: the C library has the function, or the program would not call it. It has
                // this type, and the body passes on the program's arguments.
                unsafe {
                    let $next = |$($parameter: $kind),*| {
                        std::mem::transmute::<*mut std::ffi::c_void, Function>(NEXT.get())($($parameter),*)
                    };
                    $body
                }
            }
            #[cfg(target_arch = "x86_64")]
            std::arch::naked_asm!("movq xmm0, [rsp]", "jmp {}", sym hook);
            #[cfg(target_arch = "aarch64")]
            std::arch::naked_asm!("fmov d0, x30", "b {}", sym hook);
        }
    )*};
}

mod reads;
mod waits;
