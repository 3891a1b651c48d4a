fn main() {
    // Display events are signalled by threads that may outlive the instance.
    println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
}
