//! Keeps a session for each address that the protocol wants.

use super::{Configs, Dial, Net};
use crate::address::Address;
use crate::system::now;
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;
use swaplock_gate::{Span, Time};

/// A session outlives the wish for it, because the other end may need a moment to dial us instead.
const LINGER: Span = Span::secs(3);
const RETRY: Duration = Duration::from_millis(500);

pub struct Dialler {
    pub net: Arc<Net>,
    pub configs: Arc<Configs>,
}

impl Dialler {
    /// Runs until `wishes` has no sender.
    pub fn run(self, wishes: &Receiver<Vec<String>>) {
        let mut dials: BTreeMap<Address, (Dial, Time)> = BTreeMap::new();
        let mut wanted: Vec<Address> = Vec::new();
        loop {
            match wishes.recv_timeout(RETRY) {
                Ok(addresses) => {
                    wanted = addresses
                        .iter()
                        .filter_map(|text| text.parse().ok())
                        .collect()
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(_) => return,
            }
            for address in &wanted {
                if let Some((_, wanted_at)) = dials.get_mut(address) {
                    *wanted_at = now();
                } else if let Ok(dial) = self.dial(address) {
                    dials.insert(address.clone(), (dial, now()));
                }
            }
            dials.retain(|_, (_, wanted_at)| now() - *wanted_at < LINGER);
        }
    }

    fn dial(&self, address: &Address) -> io::Result<Dial> {
        Dial::start(address.clone(), self.net.clone(), self.configs.clone())
    }
}
