//! The text of a systemd service, in which the user's words stay as they were written.

use crate::tile::Variables;

/// The first line of every unit. Setup changes and removes only files that start with it.
pub const HEADER: &str =
    "# Written by `swaplock setup`, which will undo any edit. Change the wall file instead.";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    /// Such as `swaplock-link.service`.
    pub name: String,
    pub text: String,
}

pub struct Service<'a> {
    pub name: String,
    pub description: String,
    /// What else the service depends on. When that changes so does the text, and setup restarts it.
    pub stamp: String,
    pub folder: &'a str,
    pub variables: Variables,
    pub words: Vec<String>,
    /// More lines for `[Service]`.
    pub extra: &'static str,
}

impl Service<'_> {
    pub fn unit(self) -> Unit {
        let Self {
            description,
            stamp,
            extra,
            ..
        } = self;
        // This setting takes no quotes. The slash keeps a last space or backslash off the line's end.
        let folder = format!("{}/", self.folder.trim_end_matches('/')).replace('%', "%%");
        let variables = self.variables.iter();
        let variables = variables
            .map(|(name, value)| format!("Environment={}\n", quote(&format!("{name}={value}"))));
        let variables = String::from_iter(variables);
        // One word a line keeps a long playlist readable.
        let separator = if self.words.len() > 24 {
            " \\\n  "
        } else {
            " "
        };
        let command = Vec::from_iter(self.words.iter().map(|it| quote(it))).join(separator);
        // The colon before the command turns off the expansion of $VARIABLE. There is no limit on
        // restarts, as a service also fails for as long as the desktop or the network is not up.
        let text = format!(
            "{HEADER}
# For {stamp}.

[Unit]
Description={description}
StartLimitIntervalSec=0

[Service]
Type=exec
WorkingDirectory={folder}
{variables}ExecStart=:{command}
Restart=always
TimeoutStopSec=5s
{extra}
[Install]
WantedBy=default.target
"
        );
        Unit {
            name: format!("swaplock-{}.service", self.name),
            text,
        }
    }
}

/// One word, by the rules of systemd.syntax(7), with the `%` of specifiers doubled.
fn quote(word: &str) -> String {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "-_./:=,+".contains(it);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.into();
    }
    let mut quoted = String::from('"');
    for letter in word.chars() {
        match letter {
            '"' | '\\' => quoted.extend(['\\', letter]),
            '%' => quoted.push_str("%%"),
            _ if letter.is_control() => quoted += &format!("\\u{:04x}", u32::from(letter)),
            _ => quoted.push(letter),
        }
    }
    quoted + "\""
}
