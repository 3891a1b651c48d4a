//! The harness's own log of an X server's vblanks, and the even grid that they lie on.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::present::{ConnectionExt, EventMask};

/// Evenly spaced vblanks. Refresh N runs from vblank N to vblank N + 1.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// The time of vblank 0, and the period, in seconds.
    origin: f64,
    period: f64,
}

impl Grid {
    /// Fits counts and times. A median keeps late timestamps from bending the line. On a busy
    /// machine most are late, and few are early, so the line is laid through the earlier ones.
    pub fn fit(vblanks: &[(u64, Duration)]) -> Self {
        assert!(vblanks.len() >= 2, "a grid needs two vblanks");
        let lowest = |part: usize, mut values: Vec<f64>| {
            let index = values.len() / part;
            *values.select_nth_unstable_by(index, f64::total_cmp).1
        };
        let pairs = vblanks.iter().zip(&vblanks[vblanks.len() / 2..]);
        let slopes = pairs.map(|(a, b)| (b.1 - a.1).as_secs_f64() / (b.0 - a.0) as f64);
        let period = lowest(2, slopes.collect());
        let origins = vblanks
            .iter()
            .map(|it| it.1.as_secs_f64() - it.0 as f64 * period);
        Self {
            origin: lowest(8, origins.collect()),
            period,
        }
    }

    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(self.period)
    }

    /// The refresh in which `time` falls.
    pub fn refresh(&self, time: Duration) -> i64 {
        ((time.as_secs_f64() - self.origin) / self.period).floor() as i64
    }

    /// When a refresh starts.
    pub fn vblank(&self, refresh: i64) -> Duration {
        Duration::from_secs_f64(self.origin + refresh as f64 * self.period)
    }
}

type Vblanks = Mutex<Vec<(u64, Duration)>>;

/// Logs on a thread and a connection of its own, until dropped.
pub(crate) struct VblankLog(Arc<Vblanks>);

impl VblankLog {
    pub fn start(display: &str) -> Self {
        let log = Arc::default();
        let (display, shared) = (display.to_owned(), Arc::downgrade(&log));
        // An error means that the server is gone; whoever still needs vblanks times out.
        std::thread::spawn(move || drop(follow(&display, &shared)));
        Self(log)
    }

    pub fn grid(&self) -> Grid {
        crate::wait_for("vblanks from the X server's Present extension", || {
            let vblanks = self.0.lock().unwrap();
            // With fewer, one very late answer, which looks early, would move the grid.
            (vblanks.len() >= 9).then(|| Grid::fit(&vblanks))
        })
    }
}

fn follow(display: &str, log: &Weak<Vblanks>) -> Result<(), Box<dyn std::error::Error>> {
    let (connection, screen) = x11rb::connect(Some(display))?;
    let root = connection.setup().roots[screen].root;
    connection.present_select_input(connection.generate_id()?, root, EventMask::COMPLETE_NOTIFY)?;
    // Other clients' notifications on the root window arrive here too.
    let serial = std::process::id();
    while let Some(log) = log.upgrade() {
        connection.present_notify_msc(root, serial, 0, 1, 0)?;
        connection.flush()?;
        let event = loop {
            match connection.wait_for_event()? {
                Event::PresentCompleteNotify(event) if event.serial == serial => break event,
                _ => {}
            }
        };
        let mut log = log.lock().unwrap();
        if log.last().is_none_or(|last| last.0 < event.msc) {
            log.push((event.msc, Duration::from_micros(event.ust)));
        }
    }
    Ok(())
}
