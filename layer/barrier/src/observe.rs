//! Looking at the table. It writes nothing, so it cannot delay a frame.

use crate::view::{OUTSIDE, View};
use crate::{Status, Table};
use swaplock_gate::{BarrierId, BarrierState, Readiness, Report, Standing};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Its first swap is held for missing groups.
    Starting,
    /// It waits for the others.
    Ready,
    /// The others wait for it, or will.
    Drawing,
    /// It timed out, and runs free.
    Dropped,
    /// It is behind, and runs free until it is level.
    CatchingUp,
    /// All its windows are unmapped.
    Hidden,
    /// It has no window on a display.
    Idle,
}

#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub state: State,
    pub master: bool,
    /// Has its identity, its display, and when it became ready.
    pub report: Report,
    pub status: Status,
}

/// A barrier with at least one live member on this host.
#[derive(Clone, Debug)]
pub struct Observed {
    pub barrier: BarrierId,
    pub state: BarrierState,
    /// Longest bound first.
    pub members: Vec<Member>,
}

impl Table {
    pub fn observe(&self) -> Vec<Observed> {
        let all = self.barriers().map(|id| observe(&self.view(id, OUTSIDE)));
        all.filter(|barrier| !barrier.members.is_empty()).collect()
    }

    /// Whether a link runs here.
    pub fn has_link(&self) -> bool {
        self.view(BarrierId::FIRST, OUTSIDE).link_is_alive()
    }
}

fn observe(view: &View<'_>) -> Observed {
    let (state, linked) = (view.state().1, view.link_is_alive());
    let master = view.master(linked, |index| view.is_alive(index));
    let alive = view.taken().filter(|(index, ..)| view.is_alive(*index));
    let mut members: Vec<Member> = alive
        .map(|(index, ticket, entry)| Member {
            state: State::Idle,
            master: master == Some(index),
            report: entry.report(ticket),
            status: entry.status.read(),
        })
        .collect();
    let reports: Vec<Report> = members.iter().map(|member| member.report).collect();
    let groups = Readiness::of(&state, &reports, view.elsewhere(linked)).groups;
    for member in &mut members {
        let Member { report, status, .. } = member;
        member.state = match report.standing(&state, groups) {
            _ if report.quorum > groups => State::Starting,
            _ if status.windows > 0 && status.hidden_windows == status.windows => State::Hidden,
            _ if status.catching_up.get() => State::CatchingUp,
            Standing::Ready => State::Ready,
            Standing::Missing => State::Drawing,
            Standing::Absent if report.gates.get() || status.dropped_windows > 0 => State::Dropped,
            Standing::Absent => State::Idle,
        };
    }
    members.sort_by_key(|member| member.report.ticket);
    Observed {
        barrier: view.id,
        state,
        members,
    }
}
