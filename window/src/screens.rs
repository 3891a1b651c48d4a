//! Numbers a desktop's screens in reading order: left to right, and then row by row.

use crate::Result;

/// A screen's place on the desktop.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub left: i32,
    pub top: i32,
    pub height: i32,
}

impl Bounds {
    /// Top edges do not tell rows apart: an upright monitor stands higher than its neighbours, and
    /// blended projectors overlap the row above. So two screens are in one row if they share more
    /// than half the height of the shorter.
    fn is_level_with(self, other: Self) -> bool {
        let bottom = (self.top + self.height).min(other.top + other.height);
        2 * (bottom - self.top.max(other.top)) > self.height.min(other.height)
    }
}

fn in_reading_order<T>(mut screens: Vec<T>, bounds: impl Fn(&T) -> Bounds) -> Vec<T> {
    screens.sort_by_key(|it| (bounds(it).top, bounds(it).height));
    let mut ordered = Vec::new();
    while !screens.is_empty() {
        let mut row = vec![screens.remove(0)];
        let highest = bounds(&row[0]);
        row.extend(screens.extract_if(.., |it| bounds(it).is_level_with(highest)));
        row.sort_by_key(|it| bounds(it).left);
        ordered.append(&mut row);
    }
    ordered
}

pub fn choose<T>(screens: Vec<T>, index: usize, bounds: impl Fn(&T) -> Bounds) -> Result<T> {
    let plural = if screens.len() == 1 { "" } else { "s" };
    let found = format!("{} screen{plural}", screens.len());
    let screen = in_reading_order(screens, bounds).into_iter().nth(index);
    Ok(screen.ok_or(format!(
        "there is no screen {index}: this desktop has {found}, counted from 0"
    ))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn screens_count_as_one_reads() {
        // Left, top and height, in the order expected.
        let desktops: [&[(i32, i32, i32)]; 7] = [
            // An upright monitor in a row: centred, level at the bottom, and level at the top.
            &[(0, 420, 1080), (1920, 0, 1920), (3000, 420, 1080)],
            &[(0, 840, 1080), (1920, 0, 1920), (3000, 840, 1080)],
            &[(0, 0, 3840), (2160, 0, 1080), (4080, 0, 3840)],
            // A grid that is a few pixels out, and one of blended projectors.
            &[
                (0, 3, 1080),
                (1920, 0, 1080),
                (0, 1083, 1080),
                (1920, 1080, 1080),
            ],
            &[
                (0, 0, 1080),
                (1700, 0, 1080),
                (0, 800, 1080),
                (1700, 800, 1080),
            ],
            // A tall screen beside a grid.
            &[
                (0, 0, 2160),
                (1200, 0, 1080),
                (3120, 0, 1080),
                (1200, 1080, 1080),
            ],
            // One above two, with a negative origin.
            &[(0, -1080, 1080), (-960, 0, 1080), (960, 0, 1080)],
        ];
        for expected in desktops {
            for turn in 0..expected.len() {
                let mut listed = expected.to_vec();
                listed.reverse();
                listed.rotate_left(turn);
                let bounds = |&(left, top, height): &_| Bounds { left, top, height };
                assert_eq!(in_reading_order(listed, bounds), expected);
            }
        }
    }
}
