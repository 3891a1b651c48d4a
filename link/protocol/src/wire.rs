//! The gate's types as they travel: field by field, and in cluster time.

use crate::clock::{ClusterTime, Offset};
use crate::summary::{Ready, Summary};
use serde::{Deserialize, Serialize};
use swaplock_gate::{
    BarrierState, Displays, Grid, Name, Round, Showing, Span, Tally, Timeline, Who,
};

/// A length of time, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Nanos(i64);

impl From<Span> for Nanos {
    fn from(span: Span) -> Self {
        Self(span.0)
    }
}

impl From<Nanos> for Span {
    fn from(nanos: Nanos) -> Self {
        Self(nanos.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct WireGrid(ClusterTime, Nanos);

impl WireGrid {
    fn of(grid: Grid, offset: &Offset) -> Option<Self> {
        let (vblank, period) = offset.grid_to_cluster(grid);
        grid.is_known().then_some(Self(vblank, period.into()))
    }

    fn to_local(grid: Option<Self>, offset: &Offset) -> Grid {
        let local = grid.map(|Self(vblank, period)| offset.grid_to_local(vblank, period.into()));
        local.filter(Grid::is_known).unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct WireWho([u8; 32], u32, u32);

impl From<Who> for WireWho {
    fn from(who: Who) -> Self {
        Self(who.host.0, who.pid, who.group)
    }
}

impl From<WireWho> for Who {
    fn from(WireWho(host, pid, group): WireWho) -> Self {
        Self {
            host: Name(host),
            pid,
            group,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WireState {
    serial: u64,
    cutoff: u64,
    round: u64,
    /// The release and the desired vblank; a barrier that has had no round has neither.
    times: Option<(ClusterTime, ClusterTime)>,
    depth: i64,
    margin: Nanos,
    /// How many refreshes were mixed, if any, and until when.
    mixed: Option<(u64, ClusterTime)>,
    measured_spread: Option<Nanos>,
    spread: Nanos,
    interval: u64,
    head_start: Nanos,
    lost: u64,
    timeline: [i64; size_of::<Timeline>() / 8],
    master: Option<WireGrid>,
    refreshes: i64,
    zero: i64,
    resets: u64,
    last: WireWho,
    delay: Nanos,
    trip: Nanos,
    groups: u64,
    partial: bool,
    timed_out: bool,
}

impl WireState {
    pub fn of(state: &BarrierState, offset: &Offset) -> Self {
        let times = (
            offset.to_cluster(state.release),
            offset.to_cluster(state.desired),
        );
        let tally = state.tally;
        Self {
            serial: state.serial,
            cutoff: state.cutoff,
            round: state.round.0,
            times: (state.round > Round(0)).then_some(times),
            depth: state.depth,
            margin: state.margin.into(),
            mixed: (tally.mixed > 0).then(|| (tally.mixed, offset.to_cluster(tally.mixed_until))),
            measured_spread: tally.spread().map(Into::into),
            interval: state.interval,
            head_start: state.head_start.into(),
            lost: state.lost,
            spread: state.spread.into(),
            timeline: bytemuck::cast(state.timeline),
            master: WireGrid::of(state.master, offset),
            refreshes: state.refreshes,
            zero: state.zero,
            resets: state.resets,
            last: state.last.into(),
            delay: state.delay.into(),
            trip: state.trip.into(),
            groups: state.groups,
            partial: state.partial.get(),
            timed_out: state.timed_out.get(),
        }
    }

    pub fn to_local(self, offset: &Offset) -> BarrierState {
        let times = self
            .times
            .map(|(release, desired)| (offset.to_local(release), offset.to_local(desired)));
        let (release, desired) = times.unwrap_or_default();
        let mixed = self
            .mixed
            .map(|(count, until)| (count, offset.to_local(until)));
        let (mixed, mixed_until) = mixed.unwrap_or_default();
        BarrierState {
            serial: self.serial,
            cutoff: self.cutoff,
            round: Round(self.round),
            release,
            depth: self.depth,
            margin: self.margin.into(),
            desired,
            tally: Tally::new(mixed, mixed_until, self.measured_spread.map(Into::into)),
            interval: self.interval,
            head_start: self.head_start.into(),
            lost: self.lost,
            spread: self.spread.into(),
            timeline: bytemuck::cast(self.timeline),
            master: WireGrid::to_local(self.master, offset),
            refreshes: self.refreshes,
            zero: self.zero,
            resets: self.resets,
            last: self.last.into(),
            delay: self.delay.into(),
            trip: self.trip.into(),
            groups: self.groups,
            partial: self.partial.into(),
            timed_out: self.timed_out.into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct WireShowing {
    round: u64,
    /// A showing of no round has no times.
    times: Option<[ClusterTime; 4]>,
    unconfirmed: u64,
}

impl WireShowing {
    fn of(it: Showing, offset: &Offset) -> Self {
        let times = [it.first, it.last, it.first_vblank, it.last_vblank];
        Self {
            round: it.round,
            times: (it.round > 0).then(|| times.map(|time| offset.to_cluster(time))),
            unconfirmed: it.unconfirmed,
        }
    }

    fn to_local(self, offset: &Offset) -> Showing {
        let times = self.times.map(|it| it.map(|time| offset.to_local(time)));
        let [first, last, first_vblank, last_vblank] = times.unwrap_or_default();
        Showing {
            round: self.round,
            first,
            last,
            first_vblank,
            last_vblank,
            unconfirmed: self.unconfirmed,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct WireReady {
    not_before: ClusterTime,
    clusters: [Option<(WireGrid, Nanos)>; 8],
    margin: Nanos,
    last_call: Nanos,
    guard: Nanos,
    depth: i64,
    interval: u64,
    head_start: Nanos,
    showing: WireShowing,
    last: WireWho,
    at: ClusterTime,
    delay: Option<Nanos>,
    gates: bool,
    timeout: Nanos,
}

impl WireReady {
    fn of(ready: Ready, offset: &Offset) -> Self {
        let Displays {
            clusters,
            margin,
            last_call,
            guard,
            depth,
            interval,
            head_start,
        } = ready.displays;
        Self {
            not_before: offset.to_cluster(ready.not_before),
            clusters: clusters
                .map(|each| Some((WireGrid::of(each.grid, offset)?, each.width.into()))),
            margin: margin.into(),
            last_call: last_call.into(),
            guard: guard.into(),
            depth,
            interval,
            head_start: head_start.into(),
            showing: WireShowing::of(ready.showing, offset),
            last: ready.last.into(),
            at: offset.to_cluster(ready.at),
            delay: ready.delay.map(Into::into),
            gates: ready.gates,
            timeout: ready.timeout.into(),
        }
    }

    fn to_local(self, offset: &Offset) -> Ready {
        let mut displays = Displays {
            margin: self.margin.into(),
            last_call: self.last_call.into(),
            guard: self.guard.into(),
            depth: self.depth,
            interval: self.interval,
            head_start: self.head_start.into(),
            ..Displays::default()
        };
        for (cluster, (grid, width)) in displays
            .clusters
            .iter_mut()
            .zip(self.clusters.into_iter().flatten())
        {
            (cluster.grid, cluster.width) = (WireGrid::to_local(Some(grid), offset), width.into());
        }
        Ready {
            showing: self.showing.to_local(offset),
            not_before: offset.to_local(self.not_before),
            displays,
            last: self.last.into(),
            at: offset.to_local(self.at),
            delay: self.delay.map(Into::into),
            gates: self.gates,
            timeout: self.timeout.into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WireSummary {
    seen: u64,
    bound: bool,
    groups: u32,
    ready: Option<WireReady>,
    missing: bool,
    settling: bool,
    held_for: Option<u64>,
    display: Option<WireGrid>,
}

impl WireSummary {
    pub fn of(summary: &Summary, offset: &Offset) -> Self {
        Self {
            seen: summary.seen,
            bound: summary.bound,
            groups: summary.groups,
            ready: summary.ready.map(|ready| WireReady::of(ready, offset)),
            missing: summary.missing,
            settling: summary.settling,
            held_for: summary.held_for,
            display: WireGrid::of(summary.display, offset),
        }
    }

    pub fn to_local(self, offset: &Offset) -> Summary {
        Summary {
            seen: self.seen,
            bound: self.bound,
            groups: self.groups,
            ready: self.ready.map(|ready| ready.to_local(offset)),
            missing: self.missing,
            settling: self.settling,
            held_for: self.held_for,
            display: WireGrid::to_local(self.display, offset),
        }
    }
}
