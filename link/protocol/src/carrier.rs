//! What travels beside the rounds: [blocks](crate::blocks), and cues.
//!
//! A cue is bytes from any host for the member that sends a barrier's blocks. It goes to the master,
//! and from there to that member's host. It is repeated until word comes back that it was taken, so
//! it outlasts loss and a change of sender. The tables remember cues by their ids, and give each once.

use crate::blocks::Blocks;
use crate::contact::Contact;
use crate::master::Master;
use crate::message::{Barrier, Body};
use crate::outbox::Outbox;
use crate::roster::HostId;
use crate::table::Table;
use std::collections::BTreeMap;
use swaplock_barrier::Block;
use swaplock_gate::{BarrierId, Round, Span, Time};

const CUE_REPEAT: Span = Span::millis(10);

/// Where a host stands in the cluster.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Master(&'a Master),
    Follower(&'a Contact),
}

#[derive(Debug, Default)]
pub struct Carrier {
    blocks: BTreeMap<BarrierId, Blocks>,
    /// When this host last sent its cues.
    cued_at: Option<Time>,
}

impl Carrier {
    fn blocks(&mut self, barrier: BarrierId) -> &mut Blocks {
        let entry = self.blocks.entry(barrier);
        entry.or_insert_with(|| Blocks::new(barrier))
    }

    /// Takes a message about a block or a cue one step further. It may be `from` this host.
    pub fn carry(
        &mut self,
        (from, body): (HostId, Body),
        place: Place,
        table: &impl Table,
        now: Time,
        out: &mut Outbox,
    ) {
        match (body, place) {
            (
                Body::Offer {
                    barrier,
                    round,
                    bytes,
                },
                Place::Master(_),
            ) => {
                self.blocks(barrier.0)
                    .spread(from, (Round(round), bytes), table, now, out);
            }
            (
                Body::WantBlock {
                    barrier,
                    round,
                    newest,
                },
                Place::Master(_),
            ) => {
                let question = (Round(round), newest.map(Round));
                self.blocks(barrier.0)
                    .answer(from, question, table, now, out);
            }
            (
                Body::Block {
                    barrier,
                    first,
                    last,
                    bytes,
                },
                Place::Follower(_),
            ) => {
                let (first, last) = (Round(first), Round(last));
                self.blocks(barrier.0)
                    .hold(&Block { first, last, bytes }, table);
            }
            (
                Body::Cue {
                    barrier,
                    origin,
                    id,
                    bytes,
                },
                _,
            ) => {
                let next = match place {
                    Place::Master(master) => master.sender_host(barrier.0),
                    Place::Follower(contact) if from == out.id => Some(contact.master.id),
                    Place::Follower(_) => Some(out.id),
                };
                let exchanges = || table.exchanges(barrier.0);
                if exchanges().any(|it| it.cues.is_taken(id)) {
                    let taken = Body::Taken {
                        barrier,
                        origin,
                        id,
                    };
                    self.carry((out.id, taken), place, table, now, out);
                } else if next.is_some_and(|next| next != out.id) {
                    out.send(
                        next,
                        Body::Cue {
                            barrier,
                            origin,
                            id,
                            bytes,
                        },
                    );
                } else if let Some(exchange) =
                    next.and(exchanges().find(|it| !it.is_sender_elsewhere()))
                {
                    exchange.cues.relay(id, &bytes, now);
                }
            }
            (
                Body::Taken {
                    barrier,
                    origin,
                    id,
                },
                _,
            ) if origin == out.id => {
                table
                    .exchanges(barrier.0)
                    .for_each(|it| it.cues.confirm(id, now));
            }
            (taken @ Body::Taken { origin, .. }, Place::Master(_)) => {
                out.send(Some(origin), taken);
            }
            (taken @ Body::Taken { .. }, Place::Follower(contact)) if from == out.id => {
                out.send(Some(contact.master.id), taken);
            }
            _ => {}
        }
    }

    /// Sends what the members have left in the table. Returns when to call again.
    pub fn step(
        &mut self,
        place: Place,
        table: &mut impl Table,
        now: Time,
        out: &mut Outbox,
    ) -> Time {
        let master = match place {
            Place::Master(_) => None,
            Place::Follower(contact) => Some(contact),
        };
        let (in_use, mut wake) = (table.in_use(), Time::NEVER);
        for barrier in in_use.iter() {
            self.blocks(barrier);
        }
        for blocks in self.blocks.values_mut() {
            wake = wake.min(blocks.step(master, table, now, out));
        }
        if self.cued_at.is_none_or(|at| now >= at + CUE_REPEAT) {
            self.cued_at = None;
            for barrier in in_use.iter().map(Barrier) {
                let exchanges = table
                    .exchanges(barrier.0)
                    .filter(|it| it.is_sender_elsewhere());
                for (id, bytes) in exchanges.filter_map(|it| it.cues.outgoing(now)) {
                    let origin = out.id;
                    self.carry(
                        (
                            origin,
                            Body::Cue {
                                barrier,
                                origin,
                                id,
                                bytes,
                            },
                        ),
                        place,
                        table,
                        now,
                        out,
                    );
                    self.cued_at = Some(now);
                }
            }
        }
        self.cued_at.map_or(wake, |at| wake.min(at + CUE_REPEAT))
    }
}
