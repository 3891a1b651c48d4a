//! Where the loader and the program call in.

mod api;
mod guard;
mod hooks;
mod links;
mod loader;
