//! Which part of the picture a screen shows, and where on the screen that goes.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    /// A rectangle of the film's pixels, as large as the screen allows.
    Crop(Rect),
    /// The whole film is as large as a wall of equal screens allows, and this is one of them.
    Tile {
        column: u32,
        row: u32,
        columns: u32,
        rows: u32,
        /// The screen's pixels that would fit between the pictures of two neighbours.
        bezel: u32,
    },
}

/// `film`, in the film's pixels, is stretched over `screen`, in the screen's. The rest is black.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub film: Rect,
    pub screen: Rect,
}

impl Rect {
    pub fn of_size((width, height): (u32, u32)) -> Self {
        Self {
            x: 0.0,
            y: 0.0,
            width: width.into(),
            height: height.into(),
        }
    }

    /// What it has in common with `other`.
    pub fn within(self, other: Self) -> Option<Self> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = (self.x + self.width).min(other.x + other.width) - x;
        let height = (self.y + self.height).min(other.y + other.height) - y;
        (width > 0.0 && height > 0.0).then_some(Self {
            x,
            y,
            width,
            height,
        })
    }

    /// The largest rectangle in its middle that is `aspect` times as wide as it is high.
    fn fit(self, aspect: f64) -> Self {
        let width = self.width.min(self.height * aspect);
        let height = width / aspect;
        let (x, y) = (
            self.x + (self.width - width) / 2.0,
            self.y + (self.height - height) / 2.0,
        );
        Self {
            x,
            y,
            width,
            height,
        }
    }

    /// Where this rectangle goes when `from` is stretched over `to`.
    pub fn carried(self, from: Self, to: Self) -> Self {
        let (across, down) = (to.width / from.width, to.height / from.height);
        Self {
            x: to.x + (self.x - from.x) * across,
            y: to.y + (self.y - from.y) * down,
            width: self.width * across,
            height: self.height * down,
        }
    }
}

impl Part {
    /// For a film whose pixels are `pixel_aspect` times as wide as they are high. `None` if this
    /// screen shows nothing of it.
    pub fn place(
        self,
        film: (u32, u32),
        pixel_aspect: f64,
        screen: (u32, u32),
    ) -> Option<Placement> {
        let (film, screen) = (Rect::of_size(film), Rect::of_size(screen));
        let (source, room) = match self {
            Self::Crop(crop) => (crop, screen),
            Self::Tile {
                column,
                row,
                columns,
                rows,
                bezel,
            } => {
                let bezel = f64::from(bezel);
                let (across, down) = (screen.width + bezel, screen.height + bezel);
                let wall = Rect {
                    x: -across * f64::from(column),
                    y: -down * f64::from(row),
                    width: across * f64::from(columns) - bezel,
                    height: down * f64::from(rows) - bezel,
                };
                (film, wall)
            }
        };
        let target = room.fit(source.width * pixel_aspect / source.height);
        let screen = source
            .within(film)?
            .carried(source, target)
            .within(screen)?;
        let film = screen.carried(target, source);
        Some(Placement { film, screen })
    }
}
