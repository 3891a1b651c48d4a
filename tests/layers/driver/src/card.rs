//! Page flips on a real DRM card. The two framebuffers are blank: the log says which frame is shown.

use crate::config::CONFIG;
use crate::display::SIZE;
use drm::buffer::DrmFourcc;
use drm::control::{Device, Event, Mode, PageFlipFlags, connector, crtc, framebuffer};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

struct Node(File);

impl AsFd for Node {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Node {}
impl Device for Node {}

pub struct Card {
    node: Node,
    crtc: crtc::Handle,
    connector: connector::Handle,
    framebuffers: [framebuffer::Handle; 2],
}

impl Card {
    /// Fails if another process keeps DRM master.
    pub fn open(path: &str) -> io::Result<Self> {
        let node = Node(File::options().read(true).write(true).open(path)?);
        drm::Device::acquire_master_lock(&node)?;
        let resources = node.resource_handles()?;
        let blank = || {
            let buffer =
                node.create_dumb_buffer((SIZE.width, SIZE.height), DrmFourcc::Xrgb8888, 32)?;
            node.add_framebuffer(&buffer, 24, 32)
        };
        let card = Self {
            crtc: resources.crtcs()[0],
            connector: resources.connectors()[0],
            framebuffers: [blank()?, blank()?],
            node,
        };
        card.set_mode(CONFIG.hz)?;
        Ok(card)
    }

    fn set_mode(&self, hz: u32) -> io::Result<()> {
        // 7,000 pixels a refresh, with the clock in kilohertz.
        let mode = Mode::from(drm_ffi::drm_mode_modeinfo {
            clock: 7 * hz,
            hdisplay: SIZE.width as u16,
            hsync_start: 80,
            hsync_end: 90,
            htotal: 100,
            vdisplay: SIZE.height as u16,
            vsync_start: 66,
            vsync_end: 68,
            vtotal: 70,
            ..Default::default()
        });
        let shown = Some(self.framebuffers[0]);
        self.node
            .set_crtc(self.crtc, shown, (0, 0), &[self.connector], Some(mode))
    }

    /// Waits for the flip, and gives the kernel's count and time. It hangs if someone took the event.
    pub fn flip(&mut self, ordinal: u64) -> io::Result<(u64, Duration)> {
        if let Some([_, millis, hz]) = CONFIG.sleep.filter(|sleep| sleep[0] as u64 == ordinal) {
            self.node.set_crtc(self.crtc, None, (0, 0), &[], None)?;
            std::thread::sleep(Duration::from_millis(millis as u64));
            self.set_mode(hz as u32)?;
        }
        self.framebuffers.swap(0, 1);
        self.node
            .page_flip(self.crtc, self.framebuffers[0], PageFlipFlags::EVENT, None)?;
        match self.node.receive_events()?.next() {
            Some(Event::PageFlip(flip)) => Ok((flip.frame.into(), flip.duration)),
            _ => Err(io::Error::other("an event that the driver did not ask for")),
        }
    }
}
