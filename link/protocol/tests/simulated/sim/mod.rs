//! A cluster of real nodes, on a virtual clock and a network that misbehaves as it is told.

mod host;
mod judge;

pub use host::{Clock, GUARD, Host, PERIOD, Present, TIMEOUT};

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};
use swaplock_gate::{Span, Time};
use swaplock_protocol::{Card, Event, HostId, Node, Packet, Rank};

/// How long a connection takes, and how often nodes are asked whom to dial.
const DIALLING: Span = Span::millis(25);
/// How long a connection outlives the wish for it, as in the real link.
const LINGER: Span = Span::secs(3);

/// Says whether to lose a packet, given the hosts that it goes from and to.
pub type Filter = Box<dyn FnMut(usize, usize, &Packet) -> bool>;

/// Messages, each with the host that got it.
pub type Tape = Vec<(usize, Rc<[u8]>)>;

#[derive(Default)]
pub struct Network {
    /// One way, in microseconds. The spread reorders packets.
    pub delay: Range<i64>,
    pub loss: f64,
    pub duplication: f64,
    pub filter: Option<Filter>,
    /// Keeps a copy of all that is delivered.
    pub tape: Option<Tape>,
}

pub struct Machine {
    pub host: Host,
    pub node: Option<Node>,
    /// Only machines on the same side hear each other.
    pub side: usize,
    pub is_link_frozen: bool,
    /// When its link was killed. Its members wait one time-out from then.
    link_died_at: Option<Time>,
    pub events: Vec<Event>,
    /// The real time that its node has taken.
    pub busy: Duration,
    /// The machines that it dials, from when and until when.
    dials: BTreeMap<usize, Range<Time>>,
    wake: Time,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Happening {
    Wake(usize),
    Arrival(usize, Rc<[u8]>),
    Dial,
}

pub struct Sim {
    pub now: Time,
    pub machines: Vec<Machine>,
    pub network: Network,
    random: fastrand::Rng,
    agenda: BinaryHeap<Reverse<(Time, Happening)>>,
    ids: BTreeMap<HostId, usize>,
}

impl Sim {
    /// Hosts with links and no members. Host 0 listens. Clocks are up to a day and 100 ppm apart.
    pub fn new(hosts: usize, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut machine = |index: usize| {
            let clock = Clock {
                ahead: Span(random.i64(0..Span::secs(86_400).0)),
                drift: (random.f64() - 0.5) * 1e-4,
            };
            Machine {
                host: Host::new(&index.to_string(), clock),
                node: None,
                side: 0,
                is_link_frozen: false,
                link_died_at: None,
                events: Vec::new(),
                busy: Duration::ZERO,
                dials: BTreeMap::new(),
                wake: Time::NEVER,
            }
        };
        let mut sim = Self {
            now: Time(0),
            machines: (0..hosts).map(&mut machine).collect(),
            network: Network {
                delay: 100..300,
                ..Network::default()
            },
            random,
            agenda: [Reverse((Time(0), Happening::Dial))].into(),
            ids: BTreeMap::new(),
        };
        (0..hosts).for_each(|index| sim.start_link(index));
        sim
    }

    /// A wall that has run for a second or so.
    pub fn wall(hosts: usize, members: usize, seed: u64) -> Self {
        let mut sim = Self::new(hosts, seed);
        for machine in &mut sim.machines {
            (0..members).for_each(|_| machine.host.bind((hosts * members) as u64, Time(0)));
        }
        sim.run(Span::secs(2));
        sim
    }

    pub fn start_link(&mut self, index: usize) {
        let id = HostId(self.random.u64(..));
        let (rank, address) = match index {
            0 => (Rank::Listener, None),
            _ => (Rank::Standby, Some(index.to_string())),
        };
        let machine = &mut self.machines[index];
        let card = Card {
            id,
            rank,
            name: index.to_string(),
            address,
        };
        let clock = machine.host.clock;
        let node = machine.node.insert(Node::new(card, clock.local(self.now)));
        if let Some(since) = machine.link_died_at.take() {
            node.take_over(clock.local(since), &mut machine.host);
        }
        machine.dials.clear();
        self.ids.insert(id, index);
    }

    pub fn kill_link(&mut self, index: usize) {
        self.machines[index].node = None;
        self.machines[index].link_died_at = Some(self.now);
    }

    pub fn stop_link(&mut self, index: usize) {
        self.machines[index].node.as_mut().unwrap().leave();
        self.flush(index);
        self.machines[index].node = None;
    }

    pub fn kill_host(&mut self, index: usize) {
        self.machines[index].node = None;
        let host = &mut self.machines[index].host;
        host.unbind_all();
        host.state = Default::default();
    }

    pub fn bind(&mut self, index: usize, quorum: u64) {
        self.machines[index].host.bind(quorum, self.now);
    }

    /// Gives `act` the host's node, and the time on its clock.
    pub fn inject(&mut self, index: usize, bytes: Rc<[u8]>, after: Span) {
        self.agenda.push(Reverse((
            self.now + after,
            Happening::Arrival(index, bytes),
        )));
    }

    /// Returns the stretch of time that passed.
    pub fn run(&mut self, span: Span) -> Range<Time> {
        let (start, end) = (self.now, self.now + span);
        (0..self.machines.len()).for_each(|index| self.step(index, None));
        while self.agenda.peek().is_some_and(|Reverse((at, _))| *at < end) {
            let Reverse((at, happening)) = self.agenda.pop().unwrap();
            self.now = at;
            match happening {
                Happening::Wake(index) if self.machines[index].wake == at => self.step(index, None),
                Happening::Wake(_) => {}
                Happening::Arrival(index, bytes) => self.step(index, Some(&bytes)),
                Happening::Dial => self.dial(),
            }
        }
        self.now = end;
        start..end
    }

    fn step(&mut self, index: usize, mut message: Option<&[u8]>) {
        let Machine {
            host,
            node,
            is_link_frozen,
            link_died_at,
            busy,
            ..
        } = &mut self.machines[index];
        let local = host.clock.local(self.now);
        let mut wake = self.now;
        for turn in 0.. {
            assert!(turn < 20, "host {index} spins");
            let members_wake = host.step(&mut self.random, self.now);
            let before = host.state;
            let decider_wake = match node.as_mut().filter(|_| !*is_link_frozen) {
                Some(node) => {
                    let start = Instant::now();
                    if let Some(bytes) = message.take() {
                        node.receive(bytes, local, host, local);
                    }
                    let wake = node.step(host, local);
                    *busy += start.elapsed();
                    if wake <= local {
                        self.now
                    } else {
                        host.clock.truly(wake)
                    }
                }
                None => match link_died_at.map(|at| at + TIMEOUT) {
                    Some(until) if self.now < until => until,
                    _ => host.decide(self.now),
                },
            };
            wake = members_wake.min(decider_wake);
            if host.state == before && wake > self.now {
                break;
            }
        }
        if std::mem::replace(&mut self.machines[index].wake, wake) != wake {
            self.agenda.push(Reverse((wake, Happening::Wake(index))));
        }
        self.flush(index);
    }

    fn flush(&mut self, from: usize) {
        let Machine {
            node: Some(node),
            events,
            ..
        } = &mut self.machines[from]
        else {
            return;
        };
        events.extend(node.events());
        for packet in node.packets().collect::<Vec<_>>() {
            let bytes: Rc<[u8]> = packet.bytes.as_slice().into();
            let receivers = match packet.to {
                Some(id) => self.ids.get(&id).map_or(0..0, |index| *index..index + 1),
                None => 0..self.machines.len(),
            };
            for to in receivers {
                if self.are_connected(from, to) {
                    self.carry(from, to, &packet, &bytes);
                }
            }
        }
    }

    fn carry(&mut self, from: usize, to: usize, packet: &Packet, bytes: &Rc<[u8]>) {
        let is_filtered = self
            .network
            .filter
            .as_mut()
            .is_some_and(|lose| lose(from, to, packet));
        if is_filtered || self.random.f64() < self.network.loss {
            return;
        }
        if let Some(tape) = &mut self.network.tape {
            tape.push((to, bytes.clone()));
        }
        for _ in 0..=usize::from(self.random.f64() < self.network.duplication) {
            let delay = Span::micros(self.random.i64(self.network.delay.clone()));
            self.inject(to, bytes.clone(), delay);
        }
    }

    fn are_connected(&self, one: usize, other: usize) -> bool {
        let dials = |from: usize, to| {
            self.machines[from]
                .dials
                .get(&to)
                .is_some_and(|span| span.start < self.now)
        };
        one != other
            && self.machines[one].side == self.machines[other].side
            && (dials(one, other) || dials(other, one))
    }

    fn dial(&mut self) {
        for machine in &mut self.machines {
            let local = machine.host.clock.local(self.now);
            let addresses = machine.node.iter().flat_map(|node| node.addresses(local));
            let wanted = addresses.map(|address| address.parse().unwrap()).chain([0]);
            for index in wanted {
                let span = machine.dials.entry(index);
                let span = span.or_insert(self.now + DIALLING..self.now);
                span.end = span.end.max(self.now + LINGER);
            }
            machine.dials.retain(|_, span| self.now < span.end);
        }
        self.agenda
            .push(Reverse((self.now + DIALLING, Happening::Dial)));
    }
}
