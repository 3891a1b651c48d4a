//! Whether datagrams get through to one host, and which of its own are new.
//!
//! Each datagram has a number, and names the highest that has come the other way. The protocol
//! answers within a round, so a path that is broken shows without any traffic of its own.

use swaplock_gate::{Span, Time};

/// A path works until a datagram has been unanswered for this long. It is a quarter of the least
/// patience between hosts, so that one that breaks loses no host.
const DOUBT: Span = Span::millis(50);
/// How often a path that does not work is tried.
const PROBE: Span = Span::millis(250);
/// So many are not all lost by chance.
const MANY_PROBES: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub number: u64,
    pub answers: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Newest,
    Overtaken,
    /// A copy, or too old to tell.
    Stale,
}

#[derive(Debug)]
pub struct Path {
    /// The number of the latest datagram, and when it left.
    sent: (u64, Time),
    /// The same, of the first that has had no answer.
    unanswered: Option<(u64, Time)>,
    /// How many have left since it was resumed, unless one of them has been answered.
    in_vain: Option<u64>,
    /// The highest number that has come, and when.
    latest: (u64, Time),
    /// Which of the numbers up to that one have come; the lowest bit is that one.
    seen: u64,
}

impl Path {
    pub fn new() -> Self {
        Self {
            sent: (0, Time::LONG_AGO),
            unanswered: Some((1, Time::LONG_AGO)),
            in_vain: Some(0),
            latest: (0, Time::LONG_AGO),
            seen: 1,
        }
    }

    pub fn works(&self, now: Time) -> bool {
        self.unanswered.is_none_or(|(_, at)| now < at + DOUBT)
    }

    /// Whether it has been tried often since it was resumed, and has never worked.
    pub fn is_barred(&self) -> bool {
        self.in_vain >= Some(MANY_PROBES)
    }

    pub fn latest(&self) -> u64 {
        self.latest.0
    }

    /// Whether a datagram has just come.
    pub fn is_heard(&self, now: Time) -> bool {
        now < self.latest.1 + DOUBT
    }

    /// It does not work until a later datagram is answered.
    pub fn doubt(&mut self) {
        let probe = self.unanswered.filter(|(_, at)| *at == Time::LONG_AGO);
        self.unanswered = probe.or(Some((self.sent.0.saturating_add(1), Time::LONG_AGO)));
    }

    /// The other end has had numbers up to `latest`, perhaps from an earlier path of ours.
    pub fn resume(&mut self, latest: u64) {
        (self.sent, self.unanswered) = ((self.sent.0.max(latest), Time::LONG_AGO), None);
        self.in_vain = Some(0);
        self.doubt();
    }

    /// The header of the next datagram, unless the path does not work and was just tried.
    pub fn send(&mut self, now: Time) -> Option<Header> {
        if !self.works(now) && now < self.sent.1 + PROBE {
            return None;
        }
        self.sent = (self.sent.0.saturating_add(1), now);
        self.unanswered.get_or_insert(self.sent);
        self.in_vain = self.in_vain.map(|count| count + 1);
        Some(Header {
            number: self.sent.0,
            answers: self.latest.0,
        })
    }

    pub fn receive(&mut self, header: Header, now: Time) -> Arrival {
        let shifted = |bits: u64, by: u64| bits.unbounded_shl(by.min(64) as u32);
        if header.number > self.latest.0 {
            self.seen = shifted(self.seen, header.number - self.latest.0) | 1;
            self.latest = (header.number, now);
            self.unanswered
                .take_if(|(first, _)| header.answers >= *first);
            self.in_vain.take_if(|_| self.unanswered.is_none());
            return Arrival::Newest;
        }
        let unseen = shifted(1, self.latest.0 - header.number) & !self.seen;
        self.seen |= unseen;
        match unseen {
            0 => Arrival::Stale,
            _ => Arrival::Overtaken,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two ends that each send every 10 ms, as links do for rounds.
    struct Pair {
        ends: [Path; 2],
        now: Time,
    }

    impl Pair {
        fn new() -> Self {
            Self {
                ends: [Path::new(), Path::new()],
                now: Time(0),
            }
        }

        /// `passes` says whether each end's datagrams arrive. Returns how many each sent.
        fn run(&mut self, millis: usize, passes: [bool; 2]) -> [usize; 2] {
            let mut sent = [0; 2];
            for _ in 0..millis / 10 {
                self.now = self.now + Span::millis(10);
                for from in 0..2 {
                    let header = self.ends[from].send(self.now);
                    sent[from] += usize::from(header.is_some());
                    if let Some(header) = header.filter(|_| passes[from]) {
                        let arrival = self.ends[1 - from].receive(header, self.now);
                        assert_eq!(arrival, Arrival::Newest);
                    }
                }
            }
            sent
        }

        fn works(&self) -> [bool; 2] {
            self.ends.each_ref().map(|end| end.works(self.now))
        }
    }

    #[test]
    fn a_path_works_only_while_both_directions_do() {
        for passes in [[false, false], [false, true], [true, false]] {
            let mut pair = Pair::new();
            assert_eq!(pair.run(1_000, passes), [4, 4]);
            assert_eq!(pair.works(), [false; 2]);
            assert!(!pair.ends.iter().any(Path::is_barred));
            pair.run(1_000, passes);
            assert!(pair.ends.iter().all(Path::is_barred));
            pair.run(520, [true; 2]);
            assert_eq!(pair.works(), [true; 2]);
            pair.run(30, passes);
            assert_eq!(pair.works(), [true; 2]);
            assert_eq!(pair.run(1_000, [true; 2]), [100, 100]);
            pair.run(70, passes);
            assert_eq!(pair.works(), [false; 2]);
            // The whole network may be down. Only a new offer shows that it is not.
            pair.run(5_000, passes);
            assert!(!pair.ends.iter().any(Path::is_barred));
        }
    }

    #[test]
    fn the_answer_to_a_probe_counts_however_often_the_path_is_doubted() {
        let mut pair = Pair::new();
        pair.run(100, [true; 2]);
        pair.ends[0].doubt();
        pair.now = pair.now + PROBE;
        let probe = pair.ends[0].send(pair.now).unwrap();
        pair.ends[0].doubt();
        pair.ends[1].receive(probe, pair.now);
        let answer = pair.ends[1].send(pair.now).unwrap();
        pair.ends[0].receive(answer, pair.now);
        assert!(pair.works()[0]);
    }

    #[test]
    fn an_end_that_starts_anew_goes_on_from_the_numbers_that_the_other_has_had() {
        let mut pair = Pair::new();
        pair.run(1_000, [true; 2]);
        pair.ends[0] = Path::new();
        pair.ends[0].resume(pair.ends[1].latest());
        pair.run(100, [false, true]);
        assert!(!pair.works()[0]);
        pair.run(520, [true; 2]);
        assert_eq!(pair.works(), [true; 2]);
    }

    #[test]
    fn each_datagram_is_taken_once_in_any_order() {
        use Arrival::*;
        let mut path = Path::new();
        for (number, expected) in [
            (0, Stale),
            (2, Newest),
            (1, Overtaken),
            (1, Stale),
            (2, Stale),
            (100, Newest),
            (37, Overtaken),
            (36, Stale),
            (37, Stale),
            (u64::MAX, Newest),
            (101, Stale),
        ] {
            let header = Header { number, answers: 0 };
            assert_eq!(path.receive(header, Time(0)), expected, "{number}");
        }
    }
}
