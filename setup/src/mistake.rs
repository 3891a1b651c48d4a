//! What is wrong with a wall file, where, and what would probably mend it.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// The byte of the file that it is at.
    at: usize,
    pub fault: String,
    pub fix: String,
}

impl Mistake {
    pub(crate) fn new(at: usize, fault: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            at,
            fault: fault.into(),
            fix: fix.into(),
        }
    }

    /// From one of Swaplock's messages, which say "what happened; what to do".
    pub(crate) fn from_message(at: usize, message: &str) -> Self {
        let (fault, fix) = message
            .rsplit_once("; ")
            .unwrap_or((message, "check that file"));
        Self::new(at, fault, fix)
    }

    /// The parser's words are exact but terse, so the line is searched for the usual slips.
    pub(crate) fn of_syntax(error: &toml::de::Error, text: &str) -> Self {
        let at = error.span().map_or(0, |it| it.start);
        let mut mistake = Self::new(at, format!("this is not TOML: {}", error.message()), "");
        let (_, line) = mistake.line(text);
        let is_odd_space = |it: char| {
            !it.is_ascii() && it.is_whitespace() || matches!(it, '\u{feff}' | '\u{200b}')
        };
        mistake.fix = match line.trim_start() {
            _ if line.contains(['“', '”', '‘', '’', '„']) => {
                "replace the curly quotes with straight ones"
            }
            _ if line.contains(is_odd_space) => {
                "type the line again: it holds an invisible character or a no-break space"
            }
            line if error.message().contains("duplicate") => match line.starts_with('[') {
                true => {
                    "give each table once, and write [[tile]], with two brackets, for each tile"
                }
                false => "give each key once in a table; each tile starts with its own [[tile]]",
            },
            _ if line.contains('\\') => "put text that holds a backslash in 'single quotes'",
            line if line.starts_with([';', '/']) => "start a comment with #",
            _ => {
                "write KEY = VALUE, with text in \"quotes\" and a list in [brackets, with, commas]"
            }
        }
        .into();
        mistake
    }

    /// The number and the text of its line in the file's `text`.
    pub fn line<'a>(&self, text: &'a str) -> (usize, &'a str) {
        // A mistake at the very end belongs to the last line that has something on it.
        let before = &text.as_bytes()[..self.at.min(text.trim_end().len())];
        let index = before.iter().filter(|it| **it == b'\n').count();
        (index + 1, text.lines().nth(index).unwrap_or_default())
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}; {}", self.fault, self.fix)
    }
}

impl std::error::Error for Mistake {}

/// The fix for a `word` that is none of `known`: the one that it resembles, or else the list.
pub fn suggest<'a>(word: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    const MOST_LISTED: usize = 24;
    let word = word.to_lowercase().replace('-', "_");
    let likeness = |it: &str| strsim::normalized_damerau_levenshtein(&word, &it.to_lowercase());
    let nearest = known
        .clone()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest.filter(|it| likeness(it) >= 0.6) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!(
            "use one of {}",
            Vec::from_iter(known.take(MOST_LISTED)).join(", ")
        ),
    }
}
