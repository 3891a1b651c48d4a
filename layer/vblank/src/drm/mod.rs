//! Vblanks from the kernel's DRM.
//!
//! We only ever ask for the count and time of the last vblank. That returns at once, needs no master
//! status and queues no event, so it is safe on the program's own descriptor too.

mod card;
mod identity;
mod pipe;

pub(crate) use card::Cards;
pub(crate) use identity::{EDID_BLOCK, Identity};
pub(crate) use pipe::Wanted;

use crate::estimator::Tick;
use crate::source::{Failure, Source, Unlit};
use crate::timer::namespace_offset;
use card::Card;
use drm::{Device, VblankWaitFlags, VblankWaitTarget};
use pipe::Pipe;
use std::rc::Rc;
use swaplock_gate::{Span, Time};

pub(crate) struct Drm {
    card: Rc<Card>,
    wanted: Wanted,
    pipe: Pipe,
}

impl Drm {
    /// On the first card that has the display lit.
    pub fn open(cards: Vec<Rc<Card>>, mut wanted: Wanted) -> Result<Self, Failure> {
        let mut failure: Option<Failure> = None;
        for card in cards {
            let pipe = card.check_clock().and_then(|()| wanted.find(&card));
            match pipe.and_then(|pipe| last_vblank(&card, &pipe).map(|_| pipe)) {
                Ok(pipe) => {
                    // From now on it is this connector, whatever its mode.
                    wanted.display.connector = Some(pipe.connector);
                    return Ok(Self { card, wanted, pipe });
                }
                Err(why) => failure = failure.filter(|first| first.is::<Unlit>()).or(Some(why)),
            }
        }
        Err(failure.unwrap_or_else(|| "there is no card".into()))
    }

    fn tick(&mut self) -> Result<Option<Tick>, Failure> {
        // A new mode may come with another CRTC.
        if !self.pipe.is_current(&self.card) {
            self.pipe = self.wanted.find(&self.card)?;
        }
        last_vblank(&self.card, &self.pipe)
    }
}

impl Source for Drm {
    fn describe(&self) -> String {
        format!("{}, CRTC {}", self.card.name, self.pipe.index)
    }

    fn sample(&mut self) -> Result<Option<Tick>, Failure> {
        match self.tick() {
            Err(why) if why.is::<Unlit>() => Ok(None),
            other => other,
        }
    }

    fn lead(&self) -> Span {
        self.pipe.blanking()
    }
}

fn last_vblank(card: &Card, pipe: &Pipe) -> Result<Option<Tick>, Failure> {
    let (target, flags) = (VblankWaitTarget::Relative(0), VblankWaitFlags::empty());
    match card.wait_vblank(target, flags, pipe.index, 0) {
        // Some drivers have no time until the first interrupt after we asked.
        Ok(vblank) => Ok(vblank.time().map(|time| Tick {
            time: Time(time.as_nanos() as i64) + namespace_offset(),
            count: Some(vblank.frame().into()),
            period: pipe.period(),
        })),
        Err(error) if error.raw_os_error() == Some(libc::EINVAL) => Err(card.switched_off()),
        Err(error) => Err(format!(
            "{} gives no vblanks: {error} (NVIDIA's driver needs the option nvidia_drm.vblank=1)",
            card.name
        )
        .into()),
    }
}
