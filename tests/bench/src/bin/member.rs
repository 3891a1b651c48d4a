//! The benchmark's one program. Under Swaplock it only draws and presents; as a baseline it also
//! runs an MPI barrier before each present.
//!
//! Usage: `bench-member FOLDER LOAD IMAGES BARRIER PACE [RANK]`, where BARRIER is `none`, `plain` or
//! `guarded`, and PACE is `blocking` or `queued`. For each frame it appends a line to
//! `FOLDER/times.RANK`: when its work started.

use ash::khr;
use raw::Mpi;
use raw_window_handle::{RawDisplayHandle, RawWindowHandle};
use std::io::Write;
use std::sync::OnceLock;
use swaplock_gate::{Grid, Span, Time};
use swaplock_vblank::{Choice, Clock, Target, now};
use swaplock_wall::picture::{Patch, Place};
use swaplock_wall::{Gpu, Load, Result, Surface, SwapchainWishes, Tile, Vulkan, Window};

const SIZE: u16 = 32;

mod raw {
    use std::ffi::c_void;
    use std::ptr::null_mut;
    use swaplock_wall::Result;

    type Barrier = unsafe extern "C" fn(*mut c_void) -> i32;

    /// Open MPI, loaded at run time so that the workspace builds without it.
    pub struct Mpi(Barrier, *mut c_void);

    impl Mpi {
        pub fn start() -> Result<Self> {
            use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};
            type Init = unsafe extern "C" fn(*mut c_void, *mut c_void) -> i32;
            // SAFETY: these are the types of Open MPI's symbols, and the library stays loaded.
            unsafe {
                let library = Library::open(Some("libmpi.so.40"), RTLD_NOW | RTLD_GLOBAL)?;
                let library = Box::leak(Box::new(library));
                library.get::<Init>(b"MPI_Init")?(null_mut(), null_mut());
                let world = library.get::<*mut c_void>(b"ompi_mpi_comm_world")?;
                Ok(Self(*library.get::<Barrier>(b"MPI_Barrier")?, *world))
            }
        }

        pub fn barrier(&self) {
            // SAFETY: MPI is initialised, and that is its communicator. An error ends the job.
            unsafe { self.0(self.1) };
        }
    }
}

fn sleep_until(time: Time) {
    std::thread::sleep((time - now()).to_duration());
}

/// The baselines get the same knowledge of the vblank that the layer has.
fn clock(window: &Window) -> Clock {
    let (RawDisplayHandle::Xcb(display), RawWindowHandle::Xcb(window)) = window.raw_handles()
    else {
        unreachable!("the window is an XCB one");
    };
    let target = Target::Xcb {
        connection: display.connection.map_or(0, |it| it.as_ptr() as usize),
        window: window.window.get(),
    };
    // SAFETY: the window lasts until the process ends.
    unsafe { Clock::start(&Choice::X11, target, Box::new(|_| {})) }
}

fn grid(clock: &Clock) -> Grid {
    loop {
        match clock.reading() {
            Some(reading) => return reading.grid,
            None => sleep_until(now() + Span::millis(5)),
        }
    }
}

static RANK: OnceLock<u8> = OnceLock::new();

/// One colour a frame: the rank, and the frame's number. On lavapipe the wall's picture would cost
/// more than any barrier.
fn plain(frame: u64, _: Place, (width, height): (u32, u32)) -> Vec<Patch> {
    let [.., high, low] = frame.to_be_bytes();
    vec![Patch {
        x: 0,
        y: 0,
        width,
        height,
        colour: [RANK.get().copied().unwrap_or(0), high, low],
    }]
}

fn main() -> Result<()> {
    let mut words = std::env::args()
        .skip(1)
        .chain(std::env::var("OMPI_COMM_WORLD_RANK"));
    let mut word = || {
        words
            .next()
            .ok_or("usage: bench-member FOLDER LOAD IMAGES BARRIER PACE [RANK]")
    };
    let (folder, load, images) = (word()?, word()?, word()?.parse()?);
    let (barrier, pace) = (word()?, word()?);
    let rank: u16 = word()?.parse()?;
    RANK.get_or_init(|| rank as u8);
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    let mut times = std::fs::File::create(format!("{folder}/times.{rank}"))?;
    std::fs::write(
        format!("{folder}/pid.{rank}"),
        std::process::id().to_string(),
    )?;

    let mpi = (barrier != "none").then(Mpi::start).transpose()?;
    let mut load = Load::parse(&load, rank.into())?;
    let vulkan = Vulkan::new(&[khr::xcb_surface::NAME])?;
    let corner = ((rank % 16 * SIZE) as i16, (rank / 16 * SIZE) as i16);
    let window = Window::open(corner, (SIZE, SIZE))?;
    let clock = (barrier != "none").then(|| clock(&window));
    let surface = Surface::on_window(&vulkan, window)?;
    let gpu = Gpu::new(&vulkan, Some(&surface), Default::default())?;
    let place = Place {
        column: (rank % 16).into(),
        columns: 16,
    };
    let wishes = SwapchainWishes {
        images,
        ..Default::default()
    };
    let mut tile = Tile::new(&gpu, surface, place, wishes)?;
    tile.painter = plain;

    for number in 0.. {
        let frame = tile.draw(number)?;
        times.write_all(format!("{}\n", now().0).as_bytes())?;
        load.work();
        gpu.submit(&frame)?;
        if mpi.is_some() {
            // SAFETY: the fence belongs to the submit above.
            unsafe {
                gpu.device
                    .wait_for_fences(&[frame.finished], true, u64::MAX)
            }?;
        }
        if let Some((mpi, clock)) = mpi.as_ref().zip(clock.as_ref()) {
            mpi.barrier();
            if barrier == "guarded" {
                let from_vblank = now() - grid(clock).nearest(now());
                if (Span::millis(-3)..Span::millis(2)).contains(&from_vblank) {
                    sleep_until(now() + Span::micros(4500));
                }
                mpi.barrier();
            }
        }
        gpu.present(&frame)?;
        if let Some(clock) = clock.as_ref().filter(|_| pace == "blocking") {
            sleep_until(grid(clock).next(now()));
        }
    }
    Ok(())
}
