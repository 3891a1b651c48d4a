//! OpenGL programs under `swaplock run --gl`, on Zink and real swapchains.

mod calls;
mod command;
mod costs;
mod habits;
mod programs;
mod stage;
mod time;
mod wall;
