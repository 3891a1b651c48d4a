//! A flight simulator with a process for each window. The arrow keys steer in the master's window,
//! and the air is rough, so no process could work out the aircraft's pose by itself.
//!
//! Every process moves the aircraft on, and `broadcast` replaces its result with the master's. So all
//! draw one pose, and any of them can carry on if the master dies.
#![forbid(unsafe_code)]

use std::f32::consts::{FRAC_PI_4, TAU};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;
use swaplock_wgpu_wall::{Canvas, Gpu, Result};
use winit::application::ApplicationHandler;
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, ControlFlow, EventLoop};
use winit::keyboard::{Key, NamedKey};
use winit::window::{Window, WindowId};

const USAGE: &str = "usage: wgpu-simulator COLUMN [SIDE], as in `wgpu-simulator 0 300`";
/// In squares of the ground a second. The landscape repeats after `REPEAT` squares.
const SPEED: f32 = 3.0;
const REPEAT: f32 = 4.0;

/// All that a frame depends on.
#[derive(Clone, Copy, Default)]
struct Pose {
    x: f32,
    y: f32,
    heading: f32,
}

impl Pose {
    fn moved(self, seconds: f32, rudder: f32) -> Self {
        let gust = f32::from(RandomState::new().hash_one(()) as i8) / 400.0;
        Self {
            x: (self.x + self.heading.sin() * SPEED * seconds).rem_euclid(REPEAT),
            y: (self.y + self.heading.cos() * SPEED * seconds).rem_euclid(REPEAT),
            heading: (self.heading + (rudder + gust) * seconds).rem_euclid(TAU),
        }
    }

    /// The hosts may differ in their byte order.
    fn to_bytes(self) -> Vec<u8> {
        [self.x, self.y, self.heading]
            .map(f32::to_le_bytes)
            .concat()
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (&[x, y, heading], []) = bytes.as_chunks() else {
            return Err("the master is another program".into());
        };
        let [x, y, heading] = [x, y, heading].map(f32::from_le_bytes);
        Ok(Self { x, y, heading })
    }
}

struct Simulator {
    column: u32,
    side: u32,
    view: Option<(Canvas, swaplock::Window)>,
    pose: Pose,
    /// The last frame's time on the wall's timeline.
    time: Option<Duration>,
    rudder: f32,
    outcome: Result<()>,
}

impl Simulator {
    fn draw(&mut self) -> Result<()> {
        let Some((canvas, member)) = &mut self.view else {
            return Ok(());
        };
        // First, because the layer holds this until the frame should begin. The input is then fresh.
        let Some(frame) = canvas.acquire(false)? else {
            return Ok(());
        };
        let time = member.next_present()?.timeline;
        let step = time.saturating_sub(self.time.replace(time).unwrap_or(time));
        let mut bytes = self.pose.moved(step.as_secs_f32(), self.rudder).to_bytes();
        match member.broadcast(&mut bytes, None) {
            // If the master is silent, the best pose that there is will do.
            Ok(_) | Err(swaplock::Error::TIMEOUT) => self.pose = Pose::from_bytes(&bytes)?,
            Err(error) => return Err(error.into()),
        }
        let Pose { x, y, heading } = self.pose;
        let direction = heading + (self.column as f32 - 1.5) * FRAC_PI_4;
        let scene = [x, y, direction, canvas.config.width as f32];
        canvas.show(frame, scene.map(f32::to_ne_bytes));
        Ok(())
    }

    fn open(&mut self, events: &ActiveEventLoop) -> Result<()> {
        let attributes = Window::default_attributes()
            .with_title(format!("wgpu-simulator {}", self.column))
            .with_position(PhysicalPosition::new(self.column * self.side, 0))
            .with_inner_size(PhysicalSize::new(self.side, self.side));
        let window = Arc::new(events.create_window(attributes)?);
        let instance = Gpu::instance();
        let surface = instance.create_surface(window.clone())?;
        let gpu = Gpu::new(&instance, &surface, include_str!("simulator.wgsl"))?;

        let member = swaplock::Window::of(&window)?;
        member.bind(swaplock::Barrier(1))?;
        let mut canvas = Canvas::new(&gpu, window, surface)?;
        canvas.configure();
        self.view = Some((canvas, member));
        Ok(())
    }
}

impl ApplicationHandler for Simulator {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        if self.view.is_none() {
            self.outcome = self.open(events);
        }
    }

    fn window_event(&mut self, _: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        match (event, &mut self.view) {
            (WindowEvent::CloseRequested, view) => *view = None,
            (WindowEvent::Resized(_), Some((canvas, _))) => canvas.configure(),
            (WindowEvent::KeyboardInput { event, .. }, _) => {
                self.rudder = match (event.logical_key, event.state.is_pressed()) {
                    (Key::Named(NamedKey::ArrowLeft), true) => -1.0,
                    (Key::Named(NamedKey::ArrowRight), true) => 1.0,
                    _ => 0.0,
                }
            }
            _ => {}
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        if self.outcome.is_ok() {
            self.outcome = self.draw();
        }
        if self.outcome.is_err() || self.view.is_none() {
            self.view = None;
            events.exit();
        }
    }
}

fn main() -> Result<()> {
    let numbers: Vec<_> = std::env::args()
        .skip(1)
        .map(|it| it.parse::<u16>().ok())
        .collect();
    let (column, side) = match numbers[..] {
        [Some(column)] => (column, 300),
        [Some(column), Some(side @ 1..)] => (column, side),
        _ => return Err(USAGE.into()),
    };
    swaplock::enable()?;
    let events = EventLoop::new()?;
    events.set_control_flow(ControlFlow::Poll);
    let mut simulator = Simulator {
        column: column.into(),
        side: side.into(),
        view: None,
        pose: Pose::default(),
        time: None,
        rudder: 0.0,
        outcome: Ok(()),
    };
    events.run_app(&mut simulator)?;
    simulator.outcome
}
