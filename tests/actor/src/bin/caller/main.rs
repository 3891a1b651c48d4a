//! A program for the end-to-end tests that calls Swaplock's API. `caller --help` lists its orders.

mod calls;
#[path = "../../meeting.rs"]
mod meeting;
mod stage;

use clap::Parser;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use swaplock_wall::Result;

const ORDERS: &str = "\
Each line of standard input is `ID ORDER`, and is answered by `answer id=ID code=RESULT ...`.
Calls are made on a thread of their own. W is a window's index, `null` or `wild`. A last word
`nowhere` passes null for the answer. An answer that was not written reads 7777.
  version | max | join W GROUP | bind GROUP BARRIER | query W | join-window W W | bind-window W BARRIER
  frame-count W | reset W | swap-count W | next W [SIZE] | stats W [SIZE] | message CODE
  interval W | set-interval W N | sync W | wait W DIVISOR REMAINDER [MS] | names W
  broadcast W BYTE SIZE CAPACITY MS | cue W CAPACITY | time COUNT CALL
The render loop carries out these, between two frames:
  loop CALL | stall MS | pause W | resume W | map W | unmap W | recreate W | close W
  destroy-device | destroy-instance

Each frame of a window in a group shows the number of its round, and is printed twice: `next ...`
before it is drawn, and `shown ...` after it has left.";

/// A Vulkan program that makes the calls of Swaplock's API that a test tells it to.
#[derive(Parser)]
#[command(after_help = ORDERS)]
pub struct Options {
    #[arg(long, default_value_t = 1)]
    windows: usize,
    /// Further windows, which have a surface and never a swapchain
    #[arg(long, default_value_t = 0)]
    bare: usize,
    /// The first window's cell, as for the actor
    #[arg(long, default_value_t = 0)]
    cell: usize,
    /// Use the display (VK_KHR_display), not X11 windows
    #[arg(long)]
    display: bool,
    /// Make one more surface for the first window, through the second window's connection
    #[arg(long)]
    twin: bool,
    /// Use VK_SWAPLOCK_swap_group, not the C API
    #[arg(long)]
    extension: bool,
    /// Call swaplock_enable first
    #[arg(long)]
    enable: bool,
    #[arg(long, default_value = "fifo", value_parser = swaplock_wall::present_mode)]
    mode: ash::vk::PresentModeKHR,
    /// Calls to make before the swapchains exist, with commas between
    #[arg(long, value_delimiter = ',')]
    first: Vec<String>,
    /// Before each present, wait for the other program that names this socket
    #[arg(long)]
    meet: Option<PathBuf>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if options.enable {
        println!("enable code={}", swaplock_sys::swaplock_enable());
    }
    let (stage, api) = stage::Stage::open(&options)?;
    let (for_loop, orders) = mpsc::channel();
    let shared = Arc::clone(&api);
    std::thread::spawn(move || {
        for line in std::io::stdin().lines().map_while(std::io::Result::ok) {
            let (api, for_loop) = (shared.clone(), for_loop.clone());
            std::thread::spawn(move || {
                let (id, order) = line.split_once(' ').expect("a line is `ID ORDER`");
                match api.call(order) {
                    Some(answer) => println!("answer id={id} {answer}"),
                    None => drop(for_loop.send((id.to_owned(), order.to_owned()))),
                }
            });
        }
    });
    stage.run(&api, &orders)
}
