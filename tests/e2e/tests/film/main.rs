//! `swaplock play` and `swaplock cue`, by the pixels on monitors and the samples at a sound card.
//!
//! The tests run one at a time, at 30 Hz. `PICTURE_HZ=60` is for measuring.

mod beside_mpv;
mod card;
mod cues;
mod faults;
mod files;
mod films;
mod rates;
mod soak;
mod wall;
