//! Draws one screen's part of a decoded frame.

mod colour;
mod objects;
mod painter;
mod planes;

pub use colour::caps;

use crate::media::Frame;
use crate::say::say;
use anyhow::{Context, Result};
use ash::vk;
use gst_video::VideoInfo;
use painter::Painter;
use planes::Planes;
use std::sync::Arc;
use swaplock_transport::Part;
use swaplock_window::{Drawing, Gpu};

pub struct Screen {
    part: Part,
    /// Made for the swapchain that was last drawn to.
    painter: Option<(vk::SwapchainKHR, Painter)>,
    /// The format of the last frame, and the planes for it. There are none if this screen shows
    /// no part of such frames.
    format: Option<(gst::Caps, VideoInfo)>,
    planes: Option<Planes>,
    /// What the painter's picture holds, once it has one: a frame, or black.
    painted: Option<Option<Frame>>,
    /// The swapchain's images that hold that picture already.
    current: Vec<vk::Image>,
    gpu: Arc<Gpu>,
}

impl Screen {
    pub fn new(gpu: &Arc<Gpu>, part: Part) -> Self {
        let (painter, format, planes, painted, current) = Default::default();
        Self {
            part,
            painter,
            format,
            planes,
            painted,
            current,
            gpu: gpu.clone(),
        }
    }

    /// Records `frame`, or black, into the drawing, which is for `swapchain`.
    pub fn draw(
        &mut self,
        drawing: &Drawing,
        swapchain: vk::SwapchainKHR,
        frame: Option<&Frame>,
    ) -> Result<()> {
        if let Some(planes) = &mut self.planes
            && frame.is_some()
        {
            planes.reclaim(drawing);
        }
        self.paint(drawing, swapchain, frame)?;
        if let Some((_, painter)) = &self.painter
            && !self.current.contains(&drawing.image)
        {
            painter.copy(drawing);
            self.current.push(drawing.image);
        }
        Ok(())
    }

    /// The first half of [`Self::draw`], which leaves the drawing's image as it is.
    pub fn paint(
        &mut self,
        drawing: &Drawing,
        swapchain: vk::SwapchainKHR,
        frame: Option<&Frame>,
    ) -> Result<()> {
        let suits = |(made_for, it): &(_, Painter)| {
            *made_for == swapchain && it.picture.extent == drawing.extent
        };
        if !self.painter.as_ref().is_some_and(suits) {
            self.gpu.wait_idle()?;
            (self.format, self.planes, self.painted) = (None, None, None);
            self.painter = Some((
                swapchain,
                Painter::new(&self.gpu, drawing.format, drawing.extent)?,
            ));
        }
        match (&self.painted, frame) {
            (Some(Some(painted)), Some(frame)) if painted.is(frame) => return Ok(()),
            (Some(None), None) => return Ok(()),
            _ => {}
        }
        let uploaded = frame.map(|frame| self.upload(drawing, frame));
        if let Some(Err(error)) = &uploaded {
            say(format_args!("cannot show the film: {error:#}"));
        }
        let planes = (self.planes.as_ref()).filter(|_| matches!(uploaded, Some(Ok(()))));
        let (_, painter) = self.painter.as_ref().context("no painter")?;
        painter.paint(drawing, planes);
        self.painted = Some(frame.cloned());
        self.current.clear();
        Ok(())
    }

    fn upload(&mut self, drawing: &Drawing, frame: &Frame) -> Result<()> {
        let caps = frame.sample.caps_owned().context("a frame has no format")?;
        if self.format.as_ref().is_none_or(|(known, _)| *known != caps) {
            self.gpu.wait_idle()?;
            self.planes = None;
            let (_, info) = self
                .format
                .insert((caps.clone(), VideoInfo::from_caps(&caps)?));
            let (film, screen) = ((info.width(), info.height()), drawing.extent);
            let pixel_aspect = f64::from(info.par().numer()) / f64::from(info.par().denom());
            match self
                .part
                .place(film, pixel_aspect, (screen.width, screen.height))
            {
                Some(placement) => {
                    self.planes = Some(Planes::new(&self.gpu, info, placement, screen)?)
                }
                None => say(format_args!(
                    "this tile lies outside a film of {}x{}, and is black",
                    film.0, film.1
                )),
            }
            if let Some(((_, painter), planes)) = self.painter.as_ref().zip(self.planes.as_ref()) {
                // SAFETY: the device is idle.
                unsafe { painter.bind(planes) };
            }
        }
        let (Some((_, info)), Some(planes)) = (&self.format, &mut self.planes) else {
            return Ok(());
        };
        let buffer = frame.sample.buffer_owned().context("a frame is empty")?;
        planes.upload(drawing, buffer, info)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A lost device fails to wait, and its objects may be destroyed all the same.
        _ = self.gpu.wait_idle();
    }
}
