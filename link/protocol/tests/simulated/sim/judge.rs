//! Judges a simulated wall by its presents, in true time.

use super::{PERIOD, Present, Sim};
use std::collections::BTreeMap;
use std::ops::Range;
use swaplock_gate::{Span, Time};
use swaplock_protocol::View;

/// What some hosts presented in some whole refreshes.
#[derive(Debug, Default)]
pub struct Verdict {
    pub refreshes: usize,
    /// Refreshes in which every member presented, and those in which only some did.
    pub full: usize,
    pub split: usize,
    /// Full refreshes in which counters differed, and those in which the programs' frames did.
    pub disagreements: usize,
    pub slips: usize,
    /// Presents of rounds that left without someone.
    pub partial: usize,
    /// The longest from the first present of a full refresh to the last.
    pub skew: Span,
}

impl Sim {
    pub fn view(&self, index: usize) -> View {
        let machine = &self.machines[index];
        machine
            .node
            .as_ref()
            .unwrap()
            .view(machine.host.clock.local(self.now))
    }

    pub fn presents(&self, host: usize) -> &[Present] {
        &self.machines[host].host.members[0].presents
    }

    pub fn round(&self, host: usize) -> u64 {
        self.machines[host].host.state.round.0
    }

    pub fn judge(&self, hosts: impl IntoIterator<Item = usize>, span: &Range<Time>) -> Verdict {
        let members: Vec<_> = hosts
            .into_iter()
            .flat_map(|index| &self.machines[index].host.members)
            .collect();
        let refreshes = span.start.0 / PERIOD.0 + 1..span.end.0 / PERIOD.0 - 1;
        let mut by_refresh: BTreeMap<i64, Vec<Present>> = BTreeMap::new();
        for present in members.iter().flat_map(|member| &member.presents) {
            by_refresh
                .entry(present.at.0 / PERIOD.0)
                .or_default()
                .push(*present);
        }
        let mut verdict = Verdict {
            refreshes: refreshes.clone().count(),
            ..Verdict::default()
        };
        for presents in by_refresh.range(refreshes).map(|(_, presents)| presents) {
            verdict.partial += presents.iter().filter(|each| each.partial).count();
            if presents.len() != members.len() {
                verdict.split += 1;
                continue;
            }
            let differ = |value: fn(&Present) -> (u64, u64)| {
                presents
                    .iter()
                    .any(|each| value(each) != value(&presents[0]))
            };
            let times = presents.iter().map(|each| each.at);
            verdict.full += 1;
            verdict.disagreements += usize::from(differ(|each| (each.round, each.frame_count)));
            verdict.slips += usize::from(differ(|each| (each.frame, 0)));
            verdict.skew = verdict
                .skew
                .max(times.clone().max().unwrap() - times.min().unwrap());
        }
        verdict
    }

    /// Runs for a second, in which `hosts` must present on every refresh, with equal counters.
    #[track_caller]
    pub fn assert_in_step(&mut self, hosts: impl IntoIterator<Item = usize>) -> Verdict {
        let span = self.run(Span::secs(1));
        let verdict = self.judge(hosts, &span);
        assert!(
            verdict.full == verdict.refreshes && verdict.disagreements == 0,
            "{verdict:?}"
        );
        verdict
    }

    /// The longest that any of `hosts` has gone without a present, since `start`.
    pub fn longest_stall(&self, hosts: impl IntoIterator<Item = usize>, start: Time) -> Span {
        let stall = |host| {
            let times = self
                .presents(host)
                .iter()
                .map(|present| present.at)
                .filter(|at| *at > start);
            let times: Vec<Time> = [start].into_iter().chain(times).chain([self.now]).collect();
            times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .max()
                .unwrap()
        };
        hosts.into_iter().map(stall).max().unwrap()
    }
}
