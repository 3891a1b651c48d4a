//! Tells the operator what is wrong. A wall's logs are read together, so each line names its host.

use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, Write};

/// Prints `text`, unless it has been printed before: a loop meets the same fault on every lap.
pub fn say(text: impl Display) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let text = text.to_string();
    if SAID.lock().insert(text.clone()) {
        let system = rustix::system::uname();
        let host = system.nodename().to_string_lossy();
        _ = writeln!(io::stderr(), "swaplock: on {host}: {text}");
    }
}
