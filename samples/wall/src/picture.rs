//! What a tile shows, as coloured rectangles: a bar that sweeps the wall, and the frame number,
//! in digits for people, in a strip of bits for [`read_frame`], and as the colour of the top left corner.

pub type Colour = [u8; 3];

const BACKGROUND: Colour = [16, 22, 38];
const BAR: Colour = [255, 150, 40];
const INK: Colour = [255, 255, 255];
const ONE: Colour = [90, 170, 255];
const ZERO: Colour = [34, 48, 80];

const BITS: u32 = 20;
/// The bar crosses the wall in this many frames.
pub const SWEEP: u64 = 48;

/// The digits, three cells wide and five high; an octal digit is a row.
const FONT: [u16; 10] = [
    0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717,
];

/// A tile's position in the wall.
#[derive(Clone, Copy)]
pub struct Place {
    pub column: u32,
    pub columns: u32,
}

#[derive(Clone, Copy)]
pub struct Patch {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
    pub colour: Colour,
}

/// Gives the rectangles of one frame of a tile of some size, back to front. None is empty or outside
/// the tile.
pub type Painter = fn(u64, Place, (u32, u32)) -> Vec<Patch>;

/// The [`Painter`] of the wall.
pub fn paint(frame: u64, place: Place, (width, height): (u32, u32)) -> Vec<Patch> {
    let mut patches = vec![Patch {
        x: 0,
        y: 0,
        width,
        height,
        colour: BACKGROUND,
    }];

    let wall = width * place.columns;
    let left = (frame % SWEEP) as u32 * wall / SWEEP as u32;
    let [x, right] = [left, left + wall / 16].map(|x| x.saturating_sub(place.column * width));
    patches.push(Patch {
        x,
        y: 0,
        width: right - x,
        height,
        colour: BAR,
    });

    let cell = (width / 48).min(height / 16).max(1);
    for (position, digit) in (0..).zip(frame.to_string().bytes()) {
        let glyph = FONT[usize::from(digit - b'0')];
        patches.extend(
            (0..15)
                .filter(|dot| glyph >> (14 - dot) & 1 == 1)
                .map(|dot| Patch {
                    x: (2 + position * 4 + dot % 3) * cell,
                    y: (2 + dot / 3) * cell,
                    width: cell,
                    height: cell,
                    colour: INK,
                }),
        );
    }

    let strip = (height / 48).max(2).min(height);
    patches.extend((0..BITS).map(|bit| Patch {
        x: bit_edge(bit, width),
        y: height - strip,
        width: bit_edge(bit + 1, width) - bit_edge(bit, width),
        height: strip,
        colour: if frame >> (BITS - 1 - bit) & 1 == 1 {
            ONE
        } else {
            ZERO
        },
    }));

    let [.., red, green, blue] = frame.to_be_bytes();
    patches.push(Patch {
        x: 0,
        y: 0,
        width: 2,
        height: 2,
        colour: [red, green, blue],
    });

    patches.retain_mut(|patch| {
        patch.width = patch.width.min(width.saturating_sub(patch.x));
        patch.height = patch.height.min(height.saturating_sub(patch.y));
        patch.width > 0 && patch.height > 0
    });
    patches
}

fn bit_edge(bit: u32, width: u32) -> u32 {
    bit * width / BITS
}

/// The frame number, modulo 2²⁰, in a picture of a tile at least 20 pixels wide.
/// `None` if the picture is of something else.
pub fn read_frame((width, height): (u32, u32), pixel: impl Fn(u32, u32) -> Colour) -> Option<u64> {
    (0..BITS).try_fold(0, |frame, bit| {
        match pixel(bit_edge(bit, width), height - 1) {
            ONE => Some(frame << 1 | 1),
            ZERO => Some(frame << 1),
            _ => None,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_painted_frame_number_reads_back() {
        for size in [(20, 4), (32, 32), (47, 61), (640, 360)] {
            for frame in [0, 1, 47, 0xA_5A5A, (1 << BITS) - 1] {
                let patches = paint(
                    frame,
                    Place {
                        column: 1,
                        columns: 3,
                    },
                    size,
                );
                let pixel = |x, y| {
                    let covers = |patch: &&Patch| {
                        (patch.x..patch.x + patch.width).contains(&x)
                            && (patch.y..patch.y + patch.height).contains(&y)
                    };
                    patches.iter().rfind(covers).unwrap().colour
                };
                assert_eq!(read_frame(size, pixel), Some(frame), "{size:?}");
            }
        }
        assert_eq!(read_frame((32, 32), |_, _| [0, 0, 0]), None);
    }
}
