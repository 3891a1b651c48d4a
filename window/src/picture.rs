//! What a tile shows, as coloured rectangles: a bar that sweeps the wall, and the frame number,
//! in digits for people, in a strip of bits for [`read_frame`], and as the colour of the top left corner.

pub type Colour = [u8; 3];

const BACKGROUND: Colour = [16, 22, 38];
const BAR: Colour = [255, 150, 40];
pub const INK: Colour = [255, 255, 255];
const ONE: Colour = [90, 170, 255];
const ZERO: Colour = [34, 48, 80];

const BITS: u32 = 20;
/// The bar crosses the wall in this many frames.
pub const SWEEP: u64 = 48;

/// The digits, three cells wide and five high; an octal digit is a row.
const DIGITS: [u16; 10] = [
    0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717,
];

const LETTERS: [u16; 26] = [
    0o25755, 0o65656, 0o34443, 0o65556, 0o74647, 0o74644, 0o34553, 0o55755, 0o72227, 0o11152,
    0o55655, 0o44447, 0o57755, 0o65555, 0o25552, 0o65644, 0o25573, 0o65655, 0o34216, 0o72222,
    0o55557, 0o55552, 0o55775, 0o55255, 0o55222, 0o71247,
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

    let cell = cell((width, height));
    patches.extend(write(&frame.to_string(), (2 * cell, 2 * cell), cell, INK));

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

    clipped(patches, (width, height))
}

/// The size of one dot of the frame number, which ends seven dots below the top.
pub fn cell((width, height): (u32, u32)) -> u32 {
    (width / 48).min(height / 16).max(1)
}

/// A line of capitals and digits, each four cells wide with its gap.
pub fn write(text: &str, (x, y): (u32, u32), cell: u32, colour: Colour) -> Vec<Patch> {
    let mut patches = Vec::new();
    for (position, letter) in (0..).zip(text.chars()) {
        let glyph = match letter.to_ascii_uppercase() {
            digit @ '0'..='9' => DIGITS[digit as usize - '0' as usize],
            capital @ 'A'..='Z' => LETTERS[capital as usize - 'A' as usize],
            ' ' => 0,
            '.' => 0o00002,
            _ => 0o00700,
        };
        let dots = (0..15).filter(|dot| glyph >> (14 - dot) & 1 == 1);
        patches.extend(dots.map(|dot| Patch {
            x: x + (position * 4 + dot % 3) * cell,
            y: y + dot / 3 * cell,
            width: cell,
            height: cell,
            colour,
        }));
    }
    patches
}

/// The parts that are inside a tile of this size.
pub(crate) fn clipped(mut patches: Vec<Patch>, (width, height): (u32, u32)) -> Vec<Patch> {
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
