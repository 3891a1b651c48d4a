fn main() {
    // The name lets libswaplock find the loaded layer, wherever it was loaded from.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libVkLayer_swaplock.so");
    // The loader unloads layers in vkDestroyInstance; our exit handler and threads must outlive that.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
}
