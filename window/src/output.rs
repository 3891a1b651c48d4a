//! Where a picture is shown, and the command-line options that choose it.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output {
    /// An ordinary window on the desktop.
    Window {
        size: (u16, u16),
        /// Its column and row in a grid of such windows. Wayland does not let a program choose.
        cell: Option<(u32, u32)>,
    },
    /// One whole screen of the desktop, counted from 0 in reading order.
    Screen(usize),
    /// A direct display (`VK_KHR_display`), by the user's number for it.
    Display(usize),
}

impl Output {
    /// Places an ordinary window in a grid. Screens and displays already have their places.
    pub fn in_cell(self, column: u32, row: u32) -> Self {
        let cell = Some((column, row));
        match self {
            Self::Window { size, .. } => Self::Window { size, cell },
            other => other,
        }
    }
}

// `--display` is not here: it is one of the layer's settings, since the layer leases the display.
#[derive(clap::Args, Clone, Debug)]
pub struct OutputArgs {
    /// Fill this screen of the desktop, counted from 0 in reading order; repeat it for several
    #[arg(long, value_name = "N", value_delimiter = ',')]
    pub screen: Vec<usize>,
    /// The window's size
    #[arg(long, value_name = "WxH", default_value = "640x360", value_parser = size)]
    #[arg(conflicts_with = "screen")]
    pub size: (u16, u16),
}

impl OutputArgs {
    /// The screens that were named; or else `displays`, the layer's setting; or else one window.
    pub fn outputs(&self, displays: &[usize]) -> Vec<Output> {
        let (size, cell) = (self.size, None);
        match (&self.screen[..], displays) {
            ([], []) => vec![Output::Window { size, cell }],
            ([], displays) => displays.iter().copied().map(Output::Display).collect(),
            (screens, _) => screens.iter().copied().map(Output::Screen).collect(),
        }
    }

    /// For a command that also takes the settings: makes its `--display` refuse these options.
    pub fn exclude(display: clap::Arg) -> clap::Arg {
        display.conflicts_with_all(["screen", "size"])
    }
}

fn size(text: &str) -> Result<(u16, u16), &'static str> {
    let side = |it: &str| (it.trim().parse().ok()).filter(|it| (32..=16384).contains(it));
    let sides = text.split_once(['x', 'X', '×']);
    let sides = sides.and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or("use a width and a height from 32 to 16384 pixels, such as 640x360")
}
