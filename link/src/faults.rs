//! Puts what goes wrong into words, once, and remembers it for `cluster.json`.

use crate::Address;
use crate::args::LinkArgs;
use crate::net::Failure;
use crate::system::now;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use swaplock_gate::{Span, Time};
use swaplock_protocol::VERSION;
use swaplock_protocol::cluster::{Fault, FaultKind};

/// A fault that has not come again for this long is over. Zenoh retries several times within it.
const OVER: Span = Span::secs(3);
/// Strangers can cause faults at will, so each kind is printed at most this often.
const REMINDER: Span = Span::secs(60);

struct Seen {
    message: String,
    at: Time,
    said_at: Time,
}

pub struct Faults {
    /// The address of `--connect`.
    target: Option<String>,
    /// Which of its addresses is being tried, as Zenoh's log names it.
    alias: Mutex<Option<String>>,
    has_config: bool,
    own_key: String,
    seen: Mutex<BTreeMap<FaultKind, Seen>>,
}

impl Faults {
    pub fn new(args: &LinkArgs, fingerprint: &str) -> Self {
        Self {
            target: args.connect.as_ref().map(ToString::to_string),
            alias: Mutex::default(),
            has_config: args.zenoh_config.is_some(),
            own_key: match args.no_key {
                true => "this link runs with --no-key".to_owned(),
                false => format!("this link has key {fingerprint}"),
            },
            seen: Mutex::default(),
        }
    }

    /// `name` is being dialled at `address`.
    pub fn alias(&self, name: &Address, address: &Address) {
        if self.target == Some(name.to_string()) {
            *self.alias.lock().unwrap_or_else(PoisonError::into_inner) = Some(address.to_string());
        }
    }

    pub fn connection_failed(&self, mut failure: Failure) {
        let own_key = &self.own_key;
        if let Failure::Unreachable { address, .. } | Failure::Refused { address } = &mut failure
            && let Some(target) = self.target.as_ref().filter(|_| self.is_target(address))
        {
            address.clone_from(target);
        }
        match failure {
            // The master says when it loses a host; calling a lost standby is no news.
            Failure::Unreachable { address, .. } | Failure::Refused { address }
                if !self.is_target(&address) && !self.has_config => {}
            Failure::Unreachable { address, reason } => self.note(
                FaultKind::Unreachable,
                format!("cannot reach {address} ({reason}), and keeps trying; check that a link listens there, and that no firewall blocks the port"),
            ),
            Failure::Refused { address } => self.note(
                FaultKind::Refused,
                format!("refused by {address}: the keys differ ({own_key}); copy the same key file to every host"),
            ),
            Failure::TurnedAway => self.wrong_key(),
        }
    }

    /// A peer failed the handshake, or sent a message that will not unseal.
    pub fn wrong_key(&self) {
        let own_key = &self.own_key;
        let message = format!(
            "refused a peer that has another key, or none ({own_key}); copy the same key file to every host"
        );
        self.note(FaultKind::TurnedAway, message);
    }

    pub fn other_version(&self, version: u16) {
        let message = format!(
            "refused a peer that speaks protocol version {version}, not {VERSION}; run the same release of Swaplock on every host"
        );
        self.note(FaultKind::Version, message);
    }

    /// The master has been reached.
    pub fn resolve(&self) {
        self.lock()
            .retain(|kind, _| !matches!(kind, FaultKind::Unreachable | FaultKind::Refused));
    }

    /// The gravest fault that is not over.
    pub fn current(&self) -> Option<Fault> {
        let seen = self.lock();
        let (kind, seen) = seen.iter().rfind(|(_, seen)| now() - seen.at < OVER)?;
        Some(Fault {
            kind: *kind,
            message: seen.message.clone(),
        })
    }

    /// Zenoh is given IPv6 addresses without their brackets, and names them so.
    fn is_target(&self, address: &str) -> bool {
        let bare = |address: &str| address.replace(['[', ']'], "");
        let alias = self.alias.lock().unwrap_or_else(PoisonError::into_inner);
        let mut names = self.target.iter().chain(alias.as_ref());
        names.any(|name| bare(name) == bare(address))
    }

    fn note(&self, kind: FaultKind, message: String) {
        let at = now();
        let mut seen = self.lock();
        let said_at = seen
            .get(&kind)
            .map(|seen| seen.said_at)
            .filter(|said| at - *said < REMINDER);
        seen.insert(
            kind,
            Seen {
                message: message.clone(),
                at,
                said_at: said_at.unwrap_or(at),
            },
        );
        drop(seen);
        if said_at.is_none() {
            say!("{message}");
        }
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<FaultKind, Seen>> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
