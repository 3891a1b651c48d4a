//! `status --metrics`: the whole wall in Prometheus's text format. docs/monitoring.md lists the names.
//!
//! It needs one sample and keeps nothing between scrapes. The counters are the members' own, so
//! whatever happened between two scrapes is in their growth.

use super::summary::{Barrier, Frames, Host, Link, Member, State, Summary};
use crate::text::plain;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, prometheus_text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

type Labels = Vec<(&'static str, String)>;

/// A metric's type, name and help, and its value for one thing, if that is known. The library adds
/// `swaplock_` to the name, and `_total` to a counter's.
type Definition<T> = (
    MetricType,
    &'static str,
    &'static str,
    fn(&T) -> Option<f64>,
);

#[rustfmt::skip]
const OF_LINK: &[Definition<Link>] = &[
    (Gauge, "link_up", "Whether this host's link answers and is in its wall", |it| flag(!(it.error.is_some() && it.is_down()))),
    (Gauge, "standby_leads", "Whether another host has taken over from the master", |it| flag(it.standby_leads)),
];

#[rustfmt::skip]
const OF_HOST: &[Definition<Host>] = &[
    (Gauge, "host_reachable", "Whether the host is in the wall", |it| flag(it.reachable)),
    (Gauge, "host_master", "Whether the host decides the rounds", |it| flag(it.master && it.reachable)),
    (Gauge, "round_trip_seconds", "From the host to the master and back", |it| Some(it.round_trip_ms? / 1e3)),
];

#[rustfmt::skip]
const OF_BARRIER: &[Definition<Barrier>] = &[
    (Counter, "rounds", "Frames that the wall has shown", |it| Some(it.round as f64)),
    (Counter, "mixed_refreshes", "Refreshes in which members showed different rounds", |it| Some(it.mixed as f64)),
    (Gauge, "spread_seconds", "From the first display that showed the latest round to the last", |it| Some(it.spread_ms? / 1e3)),
    (Gauge, "full_rate_hertz", "The rounds a second that the displays and intervals allow", |it| it.full_fps),
];

#[rustfmt::skip]
const OF_MEMBER: &[Definition<Member>] = &[
    (Counter, "presents", "Presents of the member's windows", |it| Some(it.presents as f64)),
    (Counter, "missed_presents", "Presents that were not shown at their vblank", |it| Some(it.missed as f64)),
    (Counter, "drops", "Times that the member timed out and was dropped", |it| Some(it.drops as f64)),
    (Counter, "cost_refreshes", "Refreshes that the wall lost while the member was not ready", |it| Some(it.cost as f64)),
    (Counter, "waited_seconds", "Time that the member waited for the rest", |it| Some(it.waited_ms / 1e3)),
    (Counter, "held_seconds", "Time that the rest waited for the member alone", |it| Some(it.held_ms / 1e3)),
    (Gauge, "locked", "Whether the member is in every round", |it| flag(it.state == State::Locked)),
    (Gauge, "confirmed", "Whether feedback confirms what the member shows", |it| flag(it.frames == Frames::Confirmed && it.doubt.is_none())),
    (Gauge, "out_of_step", "Whether the member shows another frame than most", |it| flag(it.out_of_step)),
    (Gauge, "refresh_rate_hertz", "The rate of the member's display", |it| it.refresh_hz),
];

fn flag(is_so: bool) -> Option<f64> {
    Some(u8::from(is_so).into())
}

#[derive(Debug)]
struct Family {
    kind: MetricType,
    name: &'static str,
    help: &'static str,
    values: BTreeMap<Labels, f64>,
}

#[derive(Debug, Default)]
struct Families(Vec<Family>);

impl Families {
    /// Of things with equal labels, the last counts.
    fn add<T>(&mut self, definitions: &[Definition<T>], things: &[(Labels, &T)]) {
        for &(kind, name, help, value) in definitions {
            let values = things
                .iter()
                .filter_map(|(labels, it)| Some((labels.clone(), value(it)?)));
            let values = values.collect();
            self.0.push(Family {
                kind,
                name,
                help,
                values,
            });
        }
    }

    /// A metric that is always 1, and says something by the labels that `more` adds.
    fn add_info<T>(
        &mut self,
        name: &'static str,
        help: &'static str,
        things: &[(Labels, &T)],
        more: fn(&T) -> Labels,
    ) {
        let things = things
            .iter()
            .map(|(labels, it)| ([labels.clone(), more(it)].concat(), *it));
        self.add(
            &[(Gauge, name, help, |_| Some(1.0))],
            &Vec::from_iter(things),
        );
    }
}

impl Collector for Families {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        for family in self.0.iter().filter(|it| !it.values.is_empty()) {
            let mut encoder =
                encoder.encode_descriptor(family.name, family.help, None, family.kind)?;
            for (labels, &value) in &family.values {
                let encoder = encoder.encode_family(labels)?;
                match family.kind {
                    Counter => ConstCounter::new(value).encode(encoder)?,
                    _ => ConstGauge::new(value).encode(encoder)?,
                }
            }
        }
        Ok(())
    }
}

/// The word that the JSON has for it.
fn word(value: impl Serialize) -> String {
    let value = serde_json::to_value(value).unwrap_or_default();
    value.as_str().unwrap_or_default().into()
}

/// Each barrier should have `wanted` members, if that is given.
pub fn text(summary: &Summary, wanted: Option<usize>) -> Result<String, fmt::Error> {
    let links = Vec::from_iter(summary.link.iter().map(|it| (Labels::new(), it)));
    let hosts = summary.link.iter().flat_map(|it| &it.hosts);
    let mut hosts = Vec::from_iter(hosts.map(|it| (vec![("host", plain(&it.name))], it)));
    let barriers = summary.barriers.iter();
    let barriers =
        Vec::from_iter(barriers.map(|it| (vec![("barrier", it.barrier.to_string())], it)));
    let mut members = Vec::new();
    for (labels, barrier) in &barriers {
        members.extend(barrier.members.iter().map(|it| {
            let own = [
                ("host", plain(&it.host)),
                ("program", plain(&it.program)),
                ("pid", it.pid.to_string()),
                ("group", it.group.to_string()),
            ];
            ([labels, &own[..]].concat(), it)
        }));
    }
    // A host that has come back can still be listed as lost too, and Prometheus takes no series twice.
    hosts.sort_by_key(|(_, it)| it.reachable);
    members.sort_by_key(|(_, it)| it.state != State::Unreachable);

    let mut families = Families::default();
    let count: Definition<Summary> = (Gauge, "barriers", "Barriers that have members", |it| {
        Some(it.barriers.len() as f64)
    });
    families.add(&[count], &[(Labels::new(), summary)]);
    families.add(OF_LINK, &links);
    families.add(OF_HOST, &hosts);
    families.add_info(
        "host_info",
        "The release of the host's link",
        &hosts,
        |it| vec![("release", plain(it.release.as_deref().unwrap_or_default()))],
    );
    families.add(OF_BARRIER, &barriers);
    let expected: Definition<Option<usize>> =
        (Gauge, "expected_members", "The value of --members", |it| {
            Some((*it)? as f64)
        });
    families.add(
        &[expected],
        &Vec::from_iter(barriers.iter().map(|(labels, _)| (labels.clone(), &wanted))),
    );
    families.add(OF_MEMBER, &members);
    families.add_info(
        "member_info",
        "The member's state, content, clock and feedback",
        &members,
        |it| {
            vec![
                ("state", word(it.state)),
                ("content", word(it.content)),
                ("clock", plain(&it.clock)),
                ("feedback", it.feedback.clone().unwrap_or_default()),
            ]
        },
    );

    let mut registry = Registry::with_prefix("swaplock");
    registry.register_collector(Box::new(families));
    let mut text = String::new();
    prometheus_text::encode(&mut text, &registry)?;
    Ok(text)
}
