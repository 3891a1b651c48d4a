//! A simulator for the end-to-end tests, on the Rust API. `caster --help` says what it shows.

use ash::{khr, vk};
use clap::Parser;
use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};
use std::ffi::c_void;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, SystemTime};
use swaplock::Broadcast;
use swaplock_wall::picture::{Patch, Place};
use swaplock_wall::{Gpu, Load, Result, Surface, Tile, Vulkan, Window};

/// Broadcasts a pose that no two processes would make alike, and shows a hash of the pose and of the
/// round's times as its colour. It prints a line a frame. The pose counts its steps.
/// A line `stall MS` on standard input delays the next frame.
#[derive(Parser)]
struct Options {
    /// The pose's length in bytes, at least 16
    #[arg(long, default_value_t = 64)]
    size: usize,
    /// Milliseconds of work before the broadcast, as N or N..M
    #[arg(long, default_value = "0")]
    think: String,
    /// And after it
    #[arg(long, default_value = "0")]
    load: String,
    /// Broadcast before the acquire, not after it
    #[arg(long)]
    early: bool,
    /// Broadcast by Open MPI from rank 0, which alone thinks
    #[arg(long)]
    mpi: bool,
}

static COLOUR: AtomicU64 = AtomicU64::new(0);

fn paint(_: u64, _: Place, (width, height): (u32, u32)) -> Vec<Patch> {
    let [red, green, blue, ..] = COLOUR.load(Relaxed).to_le_bytes();
    let (x, y, colour) = (0, 0, [red, green, blue]);
    vec![Patch {
        x,
        y,
        width,
        height,
        colour,
    }]
}

/// The hosts of a test share the wall clock, and no other.
fn since_1970(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH)
        .unwrap()
        .as_nanos() as u64
}

/// `MPI_Bcast`, loaded at run time so that the workspace builds without it.
fn start_mpi() -> Result<impl Fn(&mut [u8])> {
    type Init = unsafe extern "C" fn(*mut c_void, *mut c_void) -> i32;
    type Bcast = unsafe extern "C" fn(*mut u8, i32, *mut c_void, i32, *mut c_void) -> i32;
    // SAFETY: these are the types of Open MPI's symbols, and the library stays loaded. An error ends the job.
    unsafe {
        let library = Library::open(Some("libmpi.so.40"), RTLD_NOW | RTLD_GLOBAL)?;
        let library = Box::leak(Box::new(library));
        library.get::<Init>(b"MPI_Init")?(null_mut(), null_mut());
        let world = *library.get::<*mut c_void>(b"ompi_mpi_comm_world")?;
        let byte = *library.get::<*mut c_void>(b"ompi_mpi_byte")?;
        let bcast = *library.get::<Bcast>(b"MPI_Bcast")?;
        Ok(move |data: &mut [u8]| _ = bcast(data.as_mut_ptr(), data.len() as i32, byte, 0, world))
    }
}

fn main() -> Result<()> {
    let options = Options::parse();
    let mpi = options.mpi.then(start_mpi).transpose()?;
    let is_root = std::env::var("OMPI_COMM_WORLD_RANK")
        .ok()
        .map(|it| it == "0");
    let think = if is_root == Some(false) {
        "0"
    } else {
        &options.think
    };
    let seed = std::process::id().into();
    let (mut think, mut load) = (Load::parse(think, seed)?, Load::parse(&options.load, seed)?);
    let (order, orders) = mpsc::channel();
    std::thread::spawn(move || {
        std::io::stdin()
            .lines()
            .try_for_each(|it| order.send(it.ok()?).ok())
    });

    let vulkan = Vulkan::new(&[khr::xcb_surface::NAME])?;
    let surface = Surface::on_window(&vulkan, Window::open((0, 0), (32, 32))?)?;
    let member = swaplock::Window::of_surface(vk::Handle::as_raw(surface.handle))?;
    let gpu = Gpu::new(&vulkan, Some(&surface), Default::default())?;
    let place = Place {
        column: 0,
        columns: 1,
    };
    let mut tile = Tile::new(&gpu, surface, place, Default::default())?;
    tile.painter = paint;

    let mut pose = vec![0; options.size];
    let word = |pose: &[u8], index: usize| u64::from_le_bytes(pose.as_chunks().0[index]);
    let mut simulate = || -> Result<()> {
        think.work();
        let (step, called) = (word(&pose, 0) + 1, since_1970(SystemTime::now()));
        pose.fill(called as u8);
        pose[..16].copy_from_slice([step, called].map(u64::to_le_bytes).as_flattened());
        let outcome = match &mpi {
            Some(bcast) => {
                bcast(&mut pose);
                Ok(if is_root == Some(true) {
                    Broadcast::Sent
                } else {
                    Broadcast::Received
                })
            }
            None => member.broadcast(&mut pose, None),
        };
        let (returned, next) = (since_1970(SystemTime::now()), member.next_present()?);
        let (timeline, unix) = (next.timeline.as_nanos(), since_1970(next.unix_time));
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        COLOUR.store(hasher.hash_one((&pose, timeline, unix)), Relaxed);
        let outcome = outcome.map_or_else(|error| error.code().to_string(), |it| format!("{it:?}"));
        let (round, state, step, sent) =
            (next.swap_count, next.state, word(&pose, 0), word(&pose, 1));
        println!(
            "frame round={round} state={state:?} timeline={timeline} unix={unix} outcome={outcome} \
             step={step} sent={sent} called={called} returned={returned}"
        );
        load.work();
        Ok(())
    };
    loop {
        for order in orders.try_iter() {
            let millis = order
                .strip_prefix("stall ")
                .ok_or("the order is `stall MS`")?;
            std::thread::sleep(Duration::from_millis(millis.parse()?));
        }
        let mut simulated = if options.early { simulate() } else { Ok(()) };
        let frame = tile.draw_with(0, |gpu, swapchain, acquired| {
            let (swapchains, no_fence) = (&gpu.swapchains, vk::Fence::null());
            // SAFETY: `draw_with` gives a live swapchain and an unused semaphore.
            let image =
                unsafe { swapchains.acquire_next_image(swapchain, u64::MAX, acquired, no_fence) };
            if !options.early {
                simulated = simulate();
            }
            image
        })?;
        simulated?;
        gpu.submit(&frame)?;
        gpu.present(&frame)?;
    }
}
