fn main() {
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libGLX_swaplock.so.0");
    // Xlib calls us when a display closes, which may be after the program has unloaded OpenGL.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
