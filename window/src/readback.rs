//! Measures by how many refreshes an X11 compositor delays a window, by reading the screen back.
//!
//! Just before each vblank, one pixel is read from the window's own buffer and from the same place
//! on the screen. The window must give that pixel a new colour in each frame, as the test picture
//! does. The delay is the shift at which the two series of colours agree.
//!
//! What is read as "the screen" is the server's frame buffer. When that reaches the monitor depends
//! on how the compositor fills it:
//!
//! - A copy by Present is made at a vblank. So what is read has been on screen since the last vblank.
//! - A flip becomes the frame buffer as soon as it is queued, and plain drawing lands there at once.
//!   So what is read will be on screen from the next vblank.
//!
//! Present tells every listener which of these the compositor does.

use crate::Result;
use rustix::time::{ClockId, clock_gettime};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread::{self, sleep};
use std::time::Duration;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::composite::ConnectionExt as _;
use x11rb::protocol::present::{CompleteKind, CompleteMode, ConnectionExt as _, EventMask};
use x11rb::protocol::xproto::{ConnectionExt as _, ImageFormat, Window};
use x11rb::rust_connection::RustConnection;

/// The longest delay that is looked for, in refreshes.
const LONGEST: usize = 6;
/// A compositor may fade a new window in, so its first frames are not read.
const FADE_IN: Duration = Duration::from_secs(1);
/// Fewer readings than this say nothing.
const ENOUGH: u64 = 10;
/// The pixels are read this part of a refresh before its end.
const LAST_PART: u32 = 12;
/// With no frame for this long, the time of the next vblank is no longer known well.
const STALE: Duration = Duration::from_secs(1);
const IDLE: Duration = Duration::from_millis(50);

/// The delay that explains most of what was read.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delay {
    pub refreshes: u32,
    /// Of the refreshes that were `read`, those that showed the window with just this delay.
    pub agreed: u64,
    pub read: u64,
}

/// The measurement runs until this is dropped, or the window is gone.
pub struct Readback(Arc<Mutex<Series>>);

impl Readback {
    pub(crate) fn start(window: Window) -> Result<Self> {
        let series = Arc::default();
        let shared = Arc::downgrade(&series);
        // The thread keeps time by the vblanks, which the one that draws cannot. It ends with an error
        // where the screen cannot be read, as on Xwayland, and there is then no result.
        let measure = move || Reader::open(window)?.run(&shared);
        thread::Builder::new()
            .name("readback".into())
            .spawn(measure)?;
        Ok(Self(series))
    }

    /// `None` if the window was not composited, or could not be found on the screen.
    pub fn delay(&self) -> Option<Delay> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).best()
    }
}

#[derive(Default)]
struct Series {
    /// The window's latest colours, by the count of the vblank.
    window: BTreeMap<u64, u32>,
    /// For each delay, how often it explained the screen, and how often it could be tried.
    votes: [(u64, u64); LONGEST + 1],
}

impl Series {
    /// Each is the count of a vblank, and the colour from that vblank on.
    fn add(&mut self, window: (u64, u32), screen: (u64, u32)) {
        self.window.insert(window.0, window.1);
        (self.window).retain(|count, _| count.abs_diff(window.0) <= LONGEST as u64);
        for (delay, (agreed, read)) in (0..).zip(&mut self.votes) {
            if let Some(colour) = self.window.get(&screen.0.wrapping_sub(delay)) {
                *agreed += u64::from(*colour == screen.1);
                *read += 1;
            }
        }
    }

    fn best(&self) -> Option<Delay> {
        let all = (0..)
            .zip(self.votes)
            .map(|(refreshes, (agreed, read))| Delay {
                refreshes,
                agreed,
                read,
            });
        let found = all.filter(|it| it.read >= ENOUGH && it.agreed > 0);
        found.max_by(|one, other| (one.agreed * other.read).cmp(&(other.agreed * one.read)))
    }
}

struct Reader {
    x: RustConnection,
    root: Window,
    window: Window,
    /// For the pixmap that only a composited window has.
    pixmap: u32,
    /// The count and time of the vblank that took the window's latest frame.
    latest: Option<(u64, Duration)>,
    period: Option<Duration>,
    /// Whether the compositor's latest frame was a copy by Present.
    is_copied: bool,
}

impl Reader {
    fn open(window: Window) -> Result<Self> {
        let (x, screen) = x11rb::connect(None)?;
        let this = Self {
            root: x.setup().roots[screen].root,
            pixmap: x.generate_id()?,
            window,
            latest: None,
            period: None,
            is_copied: false,
            x,
        };
        let (x, root) = (&this.x, this.root);
        x.get_image(ImageFormat::Z_PIXMAP, root, 0, 0, 1, 1, !0)?
            .reply()?;
        x.composite_query_version(0, 3)?.reply()?;
        x.present_query_version(1, 0)?.reply()?;
        // A compositor draws on the overlay window, or on a child of it.
        let overlay = x.composite_get_overlay_window(root)?.reply()?.overlay_win;
        let children = x.query_tree(overlay)?.reply()?.children;
        for heard in children.into_iter().chain([overlay, window]) {
            x.present_select_input(x.generate_id()?, heard, EventMask::COMPLETE_NOTIFY)?;
        }
        x.composite_release_overlay_window(root)?.check()?;
        Ok(this)
    }

    fn run(mut self, series: &Weak<Mutex<Series>>) -> Result<()> {
        let mut first_frame = None;
        while let Some(series) = series.upgrade() {
            self.listen()?;
            first_frame = first_frame.or(self.latest.map(|it| it.1));
            let has_faded_in = first_frame.is_some_and(|it| now() > it + FADE_IN);
            let refresh = self.refresh().filter(|_| has_faded_in);
            let Some((count, end, period)) = refresh.filter(|_| self.is_composited()) else {
                sleep(IDLE);
                continue;
            };
            let place = self
                .x
                .translate_coordinates(self.window, self.root, 1, 1)?
                .reply()?;
            sleep((end - period / LAST_PART).saturating_sub(now()));
            let colours = self.read((place.dst_x, place.dst_y))?;
            if let Some((window, screen)) = colours.filter(|_| now() < end) {
                self.listen()?;
                let shown = count + u64::from(!self.is_copied);
                let mut series = series.lock().unwrap_or_else(PoisonError::into_inner);
                series.add((count, window), (shown, screen));
            }
            sleep((end + period / 2).saturating_sub(now()));
        }
        Ok(())
    }

    fn listen(&mut self) -> Result<()> {
        while let Some(event) = self.x.poll_for_event()? {
            let Event::PresentCompleteNotify(done) = event else {
                continue;
            };
            if done.kind != CompleteKind::PIXMAP || done.mode == CompleteMode::SKIP {
                continue;
            }
            if done.window != self.window {
                self.is_copied = done.mode != CompleteMode::FLIP;
                continue;
            }
            let time = Duration::from_micros(done.ust);
            if let Some((count, before)) = self.latest.replace((done.msc, time)) {
                let refreshes = u32::try_from(done.msc.wrapping_sub(count)).unwrap_or(0);
                let period = time.saturating_sub(before).checked_div(refreshes);
                self.period = period.filter(|it| !it.is_zero() && *it < STALE);
            }
        }
        Ok(())
    }

    /// The refresh that is under way: the count of its vblank, its end and its length.
    fn refresh(&self) -> Option<(u64, Duration, Duration)> {
        let ((count, time), period) = self.latest.zip(self.period)?;
        let since = now().checked_sub(time).filter(|it| *it < STALE)?;
        let passed = since.div_duration_f64(period) as u32;
        Some((
            count + u64::from(passed),
            time + period * (passed + 1),
            period,
        ))
    }

    /// Only a window that is redirected, or whose frame is, has a pixmap to name.
    fn is_composited(&self) -> bool {
        let has_pixmap = || {
            let mut top = self.window;
            while let parent = self.x.query_tree(top)?.reply()?.parent
                && parent != self.root
            {
                top = parent;
            }
            self.x
                .composite_name_window_pixmap(top, self.pixmap)?
                .check()?;
            self.x.free_pixmap(self.pixmap)?;
            Result::Ok(())
        };
        has_pixmap().is_ok()
    }

    /// The window's pixel and the screen's. `None` if the window's corner is off the screen.
    fn read(&self, (left, top): (i16, i16)) -> Result<Option<(u32, u32)>> {
        let ask =
            |from, x, y| (self.x).get_image(ImageFormat::Z_PIXMAP, from, x, y, 1, 1, 0xff_ffff);
        let asked = [ask(self.window, 1, 1)?, ask(self.root, left, top)?];
        let [window, screen] =
            asked.map(|it| Some(u32::from_ne_bytes(*it.reply().ok()?.data.first_chunk()?)));
        Ok(window.zip(screen))
    }
}

/// On the clock that dates the server's vblanks.
fn now() -> Duration {
    clock_gettime(ClockId::Monotonic)
        .try_into()
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A frame lasts `interval` refreshes, and every seventh refresh is not read.
    fn measure(interval: u64, screen: impl Fn(u64) -> u64) -> Option<Delay> {
        let (mut series, colour) = (Series::default(), |count| (count / interval) as u32);
        for count in (100..200).filter(|it| it % 7 != 0) {
            series.add((count, colour(count)), (count, colour(screen(count))));
        }
        series.best()
    }

    #[test]
    fn a_steady_delay_is_found_at_any_frame_rate() {
        for (interval, delay) in [(1, 0), (1, 1), (1, 6), (2, 1), (3, 2), (4, 5)] {
            let found = measure(interval, |count| count - delay).unwrap();
            assert_eq!(
                (u64::from(found.refreshes), found.agreed),
                (delay, found.read)
            );
        }
    }

    #[test]
    fn a_compositor_that_drops_frames_agrees_only_in_part_and_a_covered_window_never() {
        let found = measure(1, |count| count / 2 * 2 - 1).unwrap();
        assert!(found.agreed * 10 < found.read * 6, "{found:?}");
        assert_eq!(measure(1, |_| 0), None);
    }
}
