//! Lays members out in columns that fit the terminal.

use super::summary::{Frames, Member, State};
use crate::text::plain;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Names are cut to this when the table is too wide, before any column goes.
const SHORT_NAME: usize = 16;
const GAP: &str = "  ";

struct Column {
    title: &'static str,
    is_number: bool,
    /// The highest goes first when the terminal is narrow; 0 stays.
    spare: u8,
    cell: fn(&Member) -> String,
}

const fn words(title: &'static str, spare: u8, cell: fn(&Member) -> String) -> Column {
    Column {
        title,
        is_number: false,
        spare,
        cell,
    }
}

const fn number(title: &'static str, spare: u8, cell: fn(&Member) -> String) -> Column {
    Column {
        title,
        is_number: true,
        spare,
        cell,
    }
}

const COLUMNS: [Column; 17] = [
    words("HOST", 0, |it| plain(&it.host)),
    number("PID", 0, |it| {
        format!("{}{}", if it.master { "*" } else { "" }, it.pid)
    }),
    words("PROGRAM", 0, |it| plain(&it.program)),
    number("GROUP", 10, |it| it.group.to_string()),
    number("WINDOWS", 9, |it| it.windows.to_string()),
    words("CLOCK", 6, |it| plain(&it.clock)),
    number("HZ", 5, |it| known(it.refresh_hz, |hz| format!("{hz:.2}"))),
    number("PHASE", 7, |it| {
        known(it.phase_ms, |ms| {
            format!("{:+.1} ms", (ms * 10.0).round() / 10.0 + 0.0)
        })
    }),
    words("STATE", 0, |it| state(it).into()),
    number("FPS", 1, |it| known(it.fps, |fps| format!("{fps:.1}"))),
    number("WAITS", 4, |it| known(it.waits, percent)),
    number("HOLDS", 2, |it| known(it.holds, percent)),
    words("FEEDBACK", 11, |it| {
        it.feedback.as_deref().map_or("none".into(), plain)
    }),
    words("CONTENT", 12, |it| {
        format!("{:?}", it.content).to_lowercase()
    }),
    number("OFFSET", 3, |it| it.offset.to_string()),
    number("MISSED", 3, |it| it.missed.to_string()),
    number("DROPS", 8, |it| it.drops.to_string()),
];

fn known(value: Option<f64>, show: fn(f64) -> String) -> String {
    value.map_or("-".into(), show)
}

fn percent(share: f64) -> String {
    format!("{:.0}%", share * 100.0)
}

fn state(member: &Member) -> &'static str {
    match member.state {
        _ if member.holding => "HOLDING",
        State::Locked if member.out_of_step => "OFFSET",
        State::Locked if member.missed_lately > Some(0) => "LATE",
        State::Locked if member.frames == Frames::Assumed => "assumed",
        State::Locked => "locked",
        State::CatchingUp => "catching up",
        State::Starting => "starting",
        State::Dropped => "DROPPED",
        State::Hidden => "hidden",
        State::Idle => "idle",
        State::Unreachable => "CUT OFF",
    }
}

/// The titles, then a line a member.
pub fn lines(members: &[&Member], room: usize) -> Vec<String> {
    let all_in_group_one = members.iter().all(|member| member.group == 1);
    let mut columns: Vec<(&Column, Vec<String>)> = (COLUMNS.iter())
        .filter(|column| !(column.title == "GROUP" && all_in_group_one))
        .filter(|column| !(column.title == "OFFSET" && members.iter().all(|it| it.offset == 0)))
        .map(|column| {
            let cells = members.iter().map(|member| (column.cell)(member));
            (
                column,
                [column.title.into()].into_iter().chain(cells).collect(),
            )
        })
        .collect();
    let width = |cells: &[String]| cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
    let too_wide = |columns: &[(_, Vec<_>)]| {
        columns
            .iter()
            .map(|(_, cells)| width(cells) + GAP.len())
            .sum::<usize>()
            - GAP.len()
            > room
    };
    if too_wide(&columns) {
        for cell in columns.iter_mut().flat_map(|(_, cells)| cells) {
            *cell = cut(cell, SHORT_NAME);
        }
    }
    for spare in (1..=12).rev() {
        if too_wide(&columns) {
            columns.retain(|(column, _)| column.spare != spare);
        }
    }
    let widths: Vec<_> = columns.iter().map(|(_, cells)| width(cells)).collect();
    let line = |row: usize| {
        let cells = columns.iter().zip(&widths).map(|((column, cells), width)| {
            let (cell, padding) = (&cells[row], " ".repeat(width - cells[row].width()));
            if column.is_number {
                padding + cell
            } else {
                format!("{cell}{padding}")
            }
        });
        cut(cells.collect::<Vec<_>>().join(GAP).trim_end(), room)
    };
    (0..=members.len()).map(line).collect()
}

/// At most `room` cells of the terminal.
pub fn cut(text: &str, room: usize) -> String {
    if text.width() <= room {
        return text.into();
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= room
    };
    text.chars().take_while(fits).chain(['…']).collect()
}
