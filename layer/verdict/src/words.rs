//! Numbers in sentences.

use std::fmt::Display;

/// "1 refresh", "2 refreshes".
pub fn count<N: Display>(number: N, noun: &str) -> String {
    let number = number.to_string();
    let ending = match (&*number, noun.ends_with("sh")) {
        ("1", _) => "",
        (_, true) => "es",
        (_, false) => "s",
    };
    format!("{number} {noun}{ending}")
}
