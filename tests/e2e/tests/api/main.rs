//! The API, through the real loader: each rule of the four GLX specifications, by both ways in.

mod broadcast;
mod caller;
mod counters;
mod groups;
mod handles;
mod intervals;
mod present_barrier;
mod samples;
mod video_sync;
