//! The actor's command line.

use ash::vk;
use clap::{Parser, ValueEnum};
use std::path::PathBuf;

const ORDERS: &str = "\
Orders, one a line on standard input, are carried out before the next frame:
  stall MS                 sleep once
  load MS                  change --load
  unmap W | map W          hide or show window W
  resize W SIZE old|fresh  resize it, and make a swapchain with or without oldSwapchain
  resize W SIZE kept       as `old`, and the retired swapchain is not destroyed
  barrier W on|off|unsaid  make a swapchain that asks this of VK_NV_present_barrier
  guest FRAMES             on another thread, make a second instance and device, present this
                           many frames (0: make no window), and destroy them
  exit clean|abrupt        destroy everything first, or call exit() with live objects

Standard output has a line for each order done (`done ORDER`), each error from Vulkan
(`error CALL RESULT`), and each reading of resources (`usage rss_kb=N threads=N files=N`).";

/// A Vulkan program that behaves, and misbehaves, as a test tells it to.
#[derive(Parser, Clone)]
#[command(after_help = ORDERS)]
pub struct Options {
    #[arg(long, default_value_t = 1)]
    pub windows: usize,
    /// The first window's cell in a grid of 64-pixel cells, 16 to a row; the others follow it
    #[arg(long, default_value_t = 0)]
    pub cell: usize,
    #[arg(long, default_value_t = 32)]
    pub size: u16,
    /// Use displays (VK_KHR_display), not X11 windows
    #[arg(long)]
    pub display: bool,
    #[arg(long, value_enum, default_value_t = Pattern::Turns)]
    pub pattern: Pattern,
    /// fifo, relaxed, mailbox or immediate
    #[arg(long, default_value = "fifo", value_parser = swaplock_wall::present_mode)]
    pub mode: vk::PresentModeKHR,
    /// Frames before a clean exit
    #[arg(long, default_value_t = u64::MAX)]
    pub frames: u64,
    /// Times to create everything, present --frames and destroy everything
    #[arg(long, default_value_t = 1)]
    pub cycles: u64,
    /// Milliseconds of sleep a frame: 25, or 2..18 for random
    #[arg(long, default_value = "0")]
    pub load: String,
    /// About this many milliseconds of GPU work a frame
    #[arg(long)]
    pub gpu_load: Option<f64>,
    /// Do --load and --gpu-load before the acquire, not after
    #[arg(long)]
    pub load_first: bool,
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// Wait until idle after each frame
    #[arg(long, value_enum)]
    pub wait_idle: Option<Idle>,
    /// Resize each window once in this many frames, with and without oldSwapchain in turn
    #[arg(long)]
    pub resize_every: Option<u64>,
    /// Print resource use once in this many frames, as well as after each cycle
    #[arg(long)]
    pub usage_every: Option<u64>,
    /// Acquire with this time-out in milliseconds, again and again
    #[arg(long)]
    pub acquire_timeout: Option<u64>,
    /// Each frame, wait for the other actor that names this socket
    #[arg(long)]
    pub meet: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t = Moment::BeforePresent)]
    pub meet_at: Moment,
    /// Ask Swaplock for this interval, through VK_EXT_layer_settings
    #[arg(long)]
    pub layer_interval: Option<u32>,
    /// Further parts of Vulkan to use
    #[arg(long = "use", value_enum, value_delimiter = ',')]
    pub extras: Vec<Extra>,
}

#[derive(ValueEnum, Clone, Copy, PartialEq)]
pub enum Pattern {
    /// A, B, A, B
    Turns,
    /// A, A, B, B
    Pairs,
    /// All windows in one vkQueuePresentKHR
    Together,
    /// A thread a window, on one device
    Threads,
}

#[derive(ValueEnum, Clone, Copy)]
pub enum Idle {
    Queue,
    Device,
}

#[derive(ValueEnum, Clone, Copy, PartialEq)]
pub enum Moment {
    BeforePresent,
    AfterPresent,
}

#[derive(ValueEnum, Clone, Copy, PartialEq)]
pub enum Extra {
    /// Present on a second queue
    TwoQueues,
    /// Wait for each frame's rendering before presenting it, as Swaplock does
    Finish,
    /// vkAcquireNextImage2KHR
    Acquire2,
    /// vkQueueSubmit2KHR
    Submit2,
    /// Queue debug labels around each present
    Labels,
    /// An empty vkQueueBindSparse each frame
    Sparse,
    /// vkCreateSharedSwapchainsKHR
    Shared,
    /// Each frame, first acquire an image and give it back with vkReleaseSwapchainImagesEXT
    Release,
    /// VkPresentRegionsKHR, with a last rectangle 1 + frame % 16 wide
    Regions,
    /// VkDeviceGroupPresentInfoKHR
    DeviceGroup,
    /// VkPresentIdKHR, with frame + 1
    Id,
    /// vkWaitForPresentKHR after each present; needs `id`
    Wait,
    /// VkPresentTimesInfoGOOGLE, with the id frame + 1
    Times,
    /// Print `timing ID NANOSECONDS` for each record of vkGetPastPresentationTimingGOOGLE
    PastTimes,
    /// VkSwapchainPresentFenceInfoEXT; the fence is awaited after each present
    Fence,
    /// VkSwapchainPresentModeInfoEXT
    Mode,
    /// VK_NV_present_barrier; its queries' answers are printed (`barrier offered=N ...`)
    Barrier,
    /// A structure of a type that does not exist
    Unknown,
}

impl Options {
    pub fn uses(&self, extra: Extra) -> bool {
        self.extras.contains(&extra)
    }
}
