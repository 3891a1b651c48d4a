fn main() {
    // Without it, a program that is linked by the library's path would record that path.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libswaplock.so");
}
