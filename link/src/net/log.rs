//! Finds out why a connection failed. Zenoh retries by itself and tells only its log.

use std::fmt::{self, Write};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

/// A connection that did not come about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The TLS handshake with `address` failed.
    Refused {
        address: String,
    },
    Unreachable {
        address: String,
        reason: String,
    },
    /// The TLS handshake of a peer that connected to us failed.
    TurnedAway,
}

/// Hands each failure to `report`, and shows Zenoh's whole log if `verbose`.
pub fn watch(verbose: bool, report: impl Fn(Failure) + Send + Sync + 'static) {
    // A program that has a subscriber already keeps it, and gets less precise messages from us.
    let _ = tracing::subscriber::set_global_default(Watcher { verbose, report });
}

fn classify(line: &str) -> Option<Failure> {
    let is_tls = ["certificate", "cryptographic handshake"]
        .iter()
        .any(|sign| line.contains(sign));
    if line.starts_with("QUIC acceptor failed") {
        return is_tls.then_some(Failure::TurnedAway);
    }
    let (endpoint, reason) = line
        .strip_prefix("Unable to connect to configured peer ")?
        .split_once("! ")?;
    let address = endpoint
        .split(['?', '#'])
        .next()?
        .trim_start_matches("quic/")
        .to_owned();
    if is_tls {
        return Some(Failure::Refused { address });
    }
    let reason = match reason.split(". Retry in").next()? {
        reason if reason.contains("deadline has elapsed") => "no answer".to_owned(),
        reason => super::plain(&reason),
    };
    Some(Failure::Unreachable { address, reason })
}

struct Watcher<F> {
    verbose: bool,
    report: F,
}

impl<F: Fn(Failure) + Send + Sync + 'static> Subscriber for Watcher<F> {
    fn enabled(&self, about: &Metadata<'_>) -> bool {
        let is_watched = [
            "zenoh::net::runtime::orchestrator",
            "zenoh_link_commons::quic",
        ]
        .iter()
        .any(|module| about.target().starts_with(module));
        about.is_event() && *about.level() <= Level::DEBUG && (self.verbose || is_watched)
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(LevelFilter::DEBUG)
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" {
                let _ = write!(line, "{value:?}");
            }
        });
        // The configuration, and endpoints that have it merged in, hold the TLS secrets.
        if self.verbose && !line.contains("_base64") {
            say!("{}: {line}", event.metadata().target());
        }
        if let Some(fault) = classify(&line) {
            (self.report)(fault);
        }
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
