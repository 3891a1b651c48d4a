//! `SWAPLOCK_LOCK_TIME`: moves the clocks of the preloaded library (`time/`) on at each present.
//!
//! Frame N has the time N steps after the first. A program that sleeps moves its clocks itself, and
//! each whole step of that counts as a present that it did not make. So a window's count always says
//! which instant it draws, and catching up, which levels the counts, levels the pictures.

use super::membership;
use super::state::ENGINE;
use crate::objects::surface::Surface;
use crate::present::held::Present;
use crate::support::logger::warn_once;
use parking_lot::Mutex;
use std::ffi::CStr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use swaplock_barrier::Slot;
use swaplock_gate::{Gate, Span, State as Member, Window, WindowId};
use swaplock_settings::Rate;
use swaplock_vblank::now;

/// For how many rounds the master's refresh rate may still be revised. A new clock knows it roughly.
const RATE_ROUNDS: u64 = 64;
/// How long the first present waits for its display's rate, and what it takes without one.
const FIRST_READING: Span = Span::secs(1);
const FALLBACK_PERIOD: Span = Span::micros(16_667);

static LIBRARY: LazyLock<Option<Library>> = LazyLock::new(Library::find);
static IS_ON: AtomicBool = AtomicBool::new(false);
/// Taken under the engine's lock.
static STEPS: Mutex<Steps> = Mutex::new(Steps {
    count: 0,
    periods: 0,
    period: FALLBACK_PERIOD,
    is_settled: false,
});

/// `time/src/layer.rs` says what each does. None of them waits.
struct Library {
    join: extern "C" fn() -> i64,
    step: extern "C" fn(i64, i64, i64),
    run: extern "C" fn(),
}

impl Library {
    fn find() -> Option<Self> {
        /// `T` must be the function's type.
        unsafe fn function<T>(name: &CStr) -> Option<T> {
            // SAFETY: as required. A preloaded library is never unloaded.
            unsafe {
                let found = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
                (!found.is_null()).then(|| std::mem::transmute_copy(&found))
            }
        }
        // SAFETY: the fields have the types of the library's functions.
        unsafe {
            Some(Self {
                join: function(c"swaplock_time_1_join")?,
                step: function(c"swaplock_time_1_step")?,
                run: function(c"swaplock_time_1_run")?,
            })
        }
    }
}

/// How far the clocks have come.
struct Steps {
    count: u64,
    /// Their length in all, in periods: a step at swap interval 2 has two.
    periods: i64,
    period: Span,
    is_settled: bool,
}

impl Steps {
    fn start(&self) -> i64 {
        self.period.0.saturating_mul(self.periods)
    }

    fn advance_to(&mut self, count: u64, periods_each: i64) {
        self.periods += count.saturating_sub(self.count).cast_signed() * periods_each;
        self.count = self.count.max(count);
    }
}

/// Members measure one display differently, so its rate is taken to the nearest hertz. The period
/// is rounded up, so that a frame limiter at that rate finds each frame long enough.
fn period_at(hertz: f64) -> Span {
    Span::micros((1e6 / hertz.round().max(1.0)).ceil() as i64)
}

/// Whether the program's clocks follow the rounds.
pub fn is_on() -> bool {
    IS_ON.load(Relaxed)
}

/// The lock on a member's clocks, while it presents.
pub struct Lock {
    library: &'static Library,
    rate: Rate,
    window: WindowId,
    /// The period of its own display.
    period: Option<Span>,
}

/// Locks the clocks, if `surface` is a member and the settings ask for that.
pub fn join(surface: &Surface) -> Option<Lock> {
    let rate = surface.instance.settings.lock_time?;
    membership::pacing_of(surface).is_member.then_some(())?;
    let Some(library) = &*LIBRARY else {
        warn_once!(
            "this program's clocks are not locked, since libswaplock_time.so is not preloaded: \
             start it by `swaplock run --lock-time`, and let its start script keep LD_PRELOAD"
        );
        return None;
    };
    (library.join)();
    IS_ON.store(true, Relaxed);
    Some(Lock {
        library,
        rate,
        window: surface.id,
        period: None,
    })
}

/// As [`join`], for a present. The first has to know the display's rate.
pub fn begin_present(surface: &Surface) -> Option<Lock> {
    let lock = join(surface)?;
    let is_first = surface.frames.load(Relaxed) == 0 && surface.has_display();
    let limit = now() + FIRST_READING;
    while is_first && lock.rate == Rate::Display && surface.reading().is_none() && now() < limit {
        std::thread::sleep(Span::millis(2).to_duration());
    }
    let period = surface.reading().map(|it| it.grid.period);
    Some(Lock { period, ..lock })
}

/// A present is in no round. With no member to move them, the clocks must run by themselves.
pub fn pass() {
    let is_member = |it: &Window<Present>| it.group().is_some() && it.is_live();
    if let Some(library) = &*LIBRARY
        && ENGINE.with(|state, _| state.gate.windows().iter().any(is_member)) != Some(true)
    {
        IS_ON.store(false, Relaxed);
        (library.run)();
    }
}

impl Lock {
    fn periods_each(&self, window: &Window<Present>) -> i64 {
        match self.rate {
            Rate::Display => window.pace().max(1).into(),
            Rate::Fixed(_) => 1,
        }
    }

    /// Before the gate has the present: counts the steps that the program has slept through.
    pub fn count_sleep(&self, gate: &mut Gate<Present, Slot>) -> Option<()> {
        let window = gate.window(self.window)?;
        let (mut steps, barrier) = (STEPS.lock(), gate.group(window.group()?)?.state());
        if !steps.is_settled {
            let master = Some(barrier.master).filter(|it| it.is_known());
            let period = master.map(|it| it.period).or(self.period);
            steps.period = match self.rate {
                Rate::Display => period_at(1e9 / period.unwrap_or(steps.period).0 as f64),
                Rate::Fixed(hertz) => period_at(hertz.into()),
            };
            steps.is_settled = barrier.round.0 >= RATE_ROUNDS && master.is_some();
        }
        let each = self.periods_each(window);
        // The clocks have gone on without a window that opened late, or that the loop passed over.
        gate.skip_frames(self.window, steps.count.saturating_sub(window.frames()));
        let slept = ((self.library.join)() - steps.start()) / (steps.period.0 * each);
        if let Ok(slept @ 1..) = u64::try_from(slept) {
            let count = steps.count + slept;
            steps.advance_to(count, each);
            for index in 0..gate.windows().len() {
                let window = &gate.windows()[index];
                if window.frames() > 0 || window.id() == self.window {
                    gate.skip_frames(window.id(), slept);
                }
            }
        }
        Some(())
    }

    /// After it: moves the clocks on, unless another window has yet to draw this instant.
    pub fn step(&self, gate: &Gate<Present, Slot>) -> Option<()> {
        let (mut steps, window) = (STEPS.lock(), gate.window(self.window)?);
        let is_due = |it: &Window<Present>| {
            let is_shown = !matches!(it.state(), Member::Free | Member::Idle | Member::Hidden);
            is_shown && it.frames() + 1 == window.frames()
        };
        let count = window.frames() - u64::from(gate.windows().iter().any(is_due));
        let each = self.periods_each(window);
        steps.advance_to(count, each);
        let (start, length) = (steps.start(), steps.period.0 * each);
        let behind = window.counts().offset.saturating_neg().max(0);
        let wall = start.saturating_add(length.saturating_mul(behind));
        (self.library.step)(start, start + length, wall);
        Some(())
    }
}
