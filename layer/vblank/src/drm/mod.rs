//! Vblanks from the kernel's DRM.
//!
//! We only ever ask for the count and time of the last vblank. That returns at once, needs no master
//! status and queues no event, so it is safe on the program's own descriptor too.

mod card;
mod pipe;

pub(crate) use card::Cards;
pub(crate) use pipe::SwitchedOff;

use crate::DisplayTarget;
use crate::estimator::Tick;
use crate::source::{Failure, Source};
use crate::timer::namespace_offset;
use card::Card;
use drm::{Device, VblankWaitFlags, VblankWaitReply, VblankWaitTarget};
use pipe::{Pipe, Wanted};
use std::io;
use std::path::Path;
use std::rc::Rc;
use swaplock_gate::{Span, Time};

pub(crate) struct Drm {
    card: Rc<Card>,
    wanted: Wanted,
    pipe: Pipe,
}

impl Drm {
    pub fn open(
        cards: &mut Cards,
        device: Option<&Path>,
        crtc: Option<u32>,
        display: Option<&DisplayTarget>,
    ) -> Result<Self, Failure> {
        let mut wanted = Wanted::new(crtc, display);
        let mut failure: Option<Failure> = None;
        for card in cards.candidates(device, display)? {
            let why = match wanted.find(&card) {
                Ok(pipe) => match last_vblank(&card, &pipe) {
                    Ok(_) => {
                        wanted.settle_on(&pipe);
                        return Ok(Self { card, wanted, pipe });
                    }
                    Err(error) if is_off(&error) => SwitchedOff(card.name.clone()).into(),
                    Err(error) => format!("{} gives no vblanks: {error}", card.name).into(),
                },
                Err(why) => why,
            };
            failure = failure
                .filter(|first| first.is::<SwitchedOff>())
                .or(Some(why));
        }
        Err(failure.unwrap_or_else(|| "there is no card".into()))
    }
}

impl Source for Drm {
    fn describe(&self) -> String {
        format!("{}, CRTC {}", self.card.name, self.pipe.index)
    }

    fn sample(&mut self) -> Result<Option<Tick>, Failure> {
        // A new mode may come with another CRTC.
        if !self.pipe.is_current(&self.card) {
            match self.wanted.find(&self.card) {
                Ok(pipe) => self.pipe = pipe,
                Err(why) if why.is::<SwitchedOff>() => return Ok(None),
                Err(why) => return Err(why),
            }
        }
        let vblank = match last_vblank(&self.card, &self.pipe) {
            Ok(vblank) => vblank,
            Err(error) if is_off(&error) => return Ok(None),
            Err(error) => return Err(format!("{}: {error}", self.card.name).into()),
        };
        // Some drivers have no time until the first interrupt after we asked.
        Ok(vblank.time().map(|time| Tick {
            time: Time(time.as_nanos() as i64) + namespace_offset(),
            count: Some(vblank.frame().into()),
            period: self.pipe.period(),
        }))
    }

    fn lead(&self) -> Span {
        self.pipe.blanking()
    }
}

fn last_vblank(card: &Card, pipe: &Pipe) -> io::Result<VblankWaitReply> {
    card.wait_vblank(
        VblankWaitTarget::Relative(0),
        VblankWaitFlags::empty(),
        pipe.index,
        0,
    )
}

fn is_off(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EINVAL)
}
