//! What a test host does to its datagrams: it loses, bars, translates or counts them.

use crate::Hosts;

/// Matches the datagrams that are not Zenoh's, where listeners and standbys have the usual port.
/// nftables 1.0.6 would merge two plain `!=` into one, of both ports together.
const DIRECT: &str = "udp sport != { 0, 7450 } udp dport != { 0, 7450 }";
const INPUT: &str = "type filter hook input priority 0";

#[derive(Clone, Copy, Debug)]
pub enum Firewall {
    Open,
    /// It lets in the links' port, and answers to what the host has sent.
    Stateful,
    /// It lets in only what is to or from the links' port.
    Stateless,
}

impl Hosts<'_> {
    /// Replaces the host's firewall, in one step.
    pub fn firewall(&self, host: usize, firewall: Firewall) {
        let rule = match firewall {
            Firewall::Open => "accept",
            Firewall::Stateful => "ct state != established udp dport != 7450 drop",
            Firewall::Stateless => &format!("{DIRECT} drop"),
        };
        self.set_rules(host, "firewall", INPUT, &[rule]);
    }

    /// Puts the host behind NAT: what it sends leaves from another port, and only answers come in.
    pub fn hide(&self, host: usize) {
        let hook = "type nat hook postrouting priority 100";
        self.set_rules(host, "nat", hook, &["meta l4proto udp masquerade random"]);
        self.firewall(host, Firewall::Stateful);
    }

    /// Each host loses this share of the datagrams that reach it.
    pub fn lose(&self, percent: f64) {
        let share = (percent * 100.0) as u32;
        let rule = format!("meta l4proto udp numgen random mod 10000 < {share} counter drop");
        for host in 0..self.count() {
            self.set_rules(host, "lossy", INPUT, &[&rule]);
        }
    }

    /// How many datagrams [`Self::lose`] has cost so far.
    pub fn lost(&self) -> u64 {
        (0..self.count())
            .flat_map(|host| self.counters(host, "lossy"))
            .sum()
    }

    /// Runs `work`, and counts the datagrams that the host takes in meanwhile: direct ones, and Zenoh's.
    pub fn count_datagrams<T>(&self, host: usize, work: impl FnOnce() -> T) -> (T, [u64; 2]) {
        let rules = [
            &format!("{DIRECT} counter accept"),
            "meta l4proto udp counter",
        ];
        self.set_rules(
            host,
            "counting",
            "type filter hook input priority 10",
            &rules,
        );
        (work(), self.counters(host, "counting").try_into().unwrap())
    }

    fn set_rules(&self, host: usize, table: &str, hook: &str, rules: &[&str]) {
        let (table, rules) = (format!("table inet {table}"), rules.join("; "));
        let chain = format!("chain rules {{ {hook}; {rules}; }}");
        self.run(
            host,
            &format!("nft 'add {table}; delete {table}; {table} {{ {chain}; }}'"),
        );
    }

    fn counters(&self, host: usize, table: &str) -> Vec<u64> {
        let rules = self.run(host, &format!("nft list table inet {table} || true"));
        let counts = rules.split("packets ").skip(1);
        counts
            .flat_map(|rest| rest.split(' ').next()?.parse().ok())
            .collect()
    }
}
