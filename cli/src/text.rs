//! Text for people. Names come from other processes and hosts, and must stay mere text.

use std::io::{self, IsTerminal};
pub use swaplock_verdict::count;
use unicode_width::UnicodeWidthStr;

/// Whether a character would steer a terminal, or reorder or break the line.
fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells out the characters that steer.
pub fn plain(text: &str) -> String {
    let spell = |c: char| {
        if steers(c) {
            c.escape_default().to_string()
        } else {
            c.into()
        }
    };
    text.chars().map(spell).collect()
}

/// The same JSON, safe to print on a terminal or to put in a page. Outside its strings, JSON holds
/// none of the characters that are escaped here but the line break; inside them, no line break.
pub fn inert_json(json: &str) -> String {
    let escape = |c: char| match (steers(c) && c != '\n') || "<>&".contains(c) {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.into(),
    };
    json.chars().map(escape).collect()
}

/// How every view names a process.
pub fn process_name(program: &str, pid: u32, host: &str) -> String {
    format!("{} (pid {pid}) on {}", plain(program), plain(host))
}

/// Breaks at spaces only, so that a path can still be copied.
pub fn wrap(text: &str, room: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= room => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}

pub fn wants_colour() -> bool {
    let variable = crate::loader::variable;
    io::stdout().is_terminal()
        && variable("NO_COLOR").is_none()
        && variable("TERM").is_some_and(|it| it != "dumb")
}

/// Colour only stresses what the words already say.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Faint,
    Strong,
    Good,
    Warning,
    Bad,
}

impl Tone {
    pub fn paint(self, text: &str, colour: bool) -> String {
        let code = match self {
            _ if !colour => return text.into(),
            Self::Plain => return text.into(),
            Self::Faint => "2",
            Self::Strong => "1",
            Self::Good => "32",
            Self::Warning => "1;33",
            Self::Bad => "1;31",
        };
        format!("\x1b[{code}m{text}\x1b[0m")
    }
}
