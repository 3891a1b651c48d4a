fn main() {
    // The loader unloads layers with each instance; the log and the counts must outlive that.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
}
