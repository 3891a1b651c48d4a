//! `swaplock link` and `swaplock keygen`: the I/O around [`swaplock_protocol`].
//!
//! | Thread | Job |
//! | --- | --- |
//! | main (`driver`) | sleeps on the table's futex; steps the protocol for members and timers |
//! | Zenoh's own | QUIC; unseals what arrives, and steps the protocol for it |
//! | `link-dialler` | starts and ends the dials |
//! | `link-dial` | one for each name that is dialled; makes calls until one is connected |
//! | `link-call` | one for each call; opens and closes its session, which may block |
//! | `link-open`, `link-watch` | open the session of `--zenoh-config`, and say why it is not connected |
//! | `link-listen` | follows the host's own addresses |
//! | `link-status` | follows the runtime folder, shares the members' status, writes `cluster.json` |
//! | `link-relay` | one for each later table; passes its members' wakes on |
//! | `link-signal` | waits for SIGINT or SIGTERM |

/// Tells the operator. A closed standard error must not end the link.
macro_rules! say {
    ($($words:tt)*) => {{
        use std::io::Write as _;
        let line = format!("swaplock link: {}\n", format_args!($($words)*));
        let _ = std::io::stderr().write_all(line.as_bytes());
    }};
}

mod address;
mod args;
mod driver;
mod faults;
mod folder;
mod host;
mod key;
mod log;
mod net;
mod seal;
mod status;
mod system;
#[cfg(test)]
mod tests;
mod tls;
mod turn;

pub use address::Address;
pub use args::{KeygenArgs, LinkArgs};
pub use key::KeyError;

use key::Key;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("{0}")]
    Table(String),
    #[error(
        "cannot listen on {address}: {reason}; give an address of this host, and a free UDP port"
    )]
    Listen { address: Address, reason: String },
    #[error("cannot use the Zenoh configuration {}: {reason}", path.display())]
    ZenohConfig { path: PathBuf, reason: String },
    #[error("cannot start the link: {0}")]
    Start(String),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Start(error.to_string())
    }
}

/// Writes a new key file.
pub fn keygen(args: &KeygenArgs) -> Result<(), Error> {
    Key::create(&args.file)?;
    let (file, fingerprint) = (args.file.display(), Key::read(&args.file)?.fingerprint());
    let _ = writeln!(
        io::stdout(),
        "Wrote key {fingerprint} to {file}. Copy it to every host, and keep it private."
    );
    Ok(())
}

/// Checks a key file, and gives its fingerprint.
pub fn fingerprint(file: &Path) -> Result<String, Error> {
    Ok(Key::read(file)?.fingerprint())
}

/// A variable that the link's process should start with, and its value.
///
/// It has Zenoh send, receive and run QUIC on one thread. Zenoh's default passes each packet between
/// threads, and waking them costs more than the packet does. A link that may route needs that default:
/// on one thread, it would wait for room in a queue that only that thread can empty.
pub fn environment(args: &LinkArgs) -> Option<(&'static str, &'static str)> {
    const ONE_THREAD: &str =
        "(rx: (handover: app), tx: (handover: app), acc: (handover: app), net: (handover: app))";
    let only_calls = args.zenoh_config.as_deref().is_none_or(net::is_client);
    only_calls.then_some(("ZENOH_RUNTIME", ONE_THREAD))
}

/// Runs the link of the host whose members meet in `folder`, or in the default one, until SIGINT or SIGTERM.
///
/// Call it before starting any thread. `verbose` also shows Zenoh's own log.
pub fn link(args: &LinkArgs, folder: Option<&Path>, verbose: bool) -> Result<(), Error> {
    let key = args.key.as_deref().map_or(Ok(Key::PUBLIC), Key::read)?;
    if verbose {
        log::show_zenohs();
    }
    driver::Driver::start(args, &key, folder)?.run();
    Ok(())
}
