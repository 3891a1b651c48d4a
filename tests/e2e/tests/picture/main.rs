//! The picture is whole, by the pixels on monitors with real swapchains, whatever the displays do.
//!
//! The tests run one at a time, at a rate at which a busy machine seldom makes a present late. Times
//! are given as they would be at 60 Hz, and scaled. `PICTURE_HZ=60` and `PICTURE_REFRESHES` are for
//! measuring.

mod catch_up;
mod delay;
mod desktop;
mod displays;
mod firewalls;
mod joining;
mod programs;
mod random;
mod verdicts;
mod waits;
mod wall;
mod wayland;
