//! OpenGL programs under `swaplock run --gl`, on Zink and real swapchains.

mod calls;
mod command;
mod programs;
mod stage;
mod wall;
