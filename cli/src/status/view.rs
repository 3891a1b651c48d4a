//! The status for people. For each barrier, who holds the rest comes first, then the table.

use super::summary::{Barrier, Displays, Frames, Link, Member, State, Summary};
use super::table;
use crate::text::{Tone, count, plain, process_name, wants_colour, wrap};
use std::collections::BTreeMap;
use std::io;
use swaplock_protocol::cluster::Role;

#[derive(Clone, Copy)]
pub struct Terminal {
    pub columns: usize,
    pub rows: usize,
    pub colour: bool,
}

impl Terminal {
    /// Anything but a terminal has no limits. The last row and column stay free, as writing there
    /// scrolls or wraps.
    pub fn of_stdout() -> Self {
        let size = rustix::termios::tcgetwinsize(io::stdout()).ok();
        let limit = |cells: Option<u16>| {
            cells
                .filter(|&it| it > 2)
                .map_or(usize::MAX, |it| usize::from(it) - 1)
        };
        Self {
            columns: limit(size.map(|it| it.ws_col)),
            rows: limit(size.map(|it| it.ws_row)),
            colour: wants_colour(),
        }
    }
}

/// The table marks the rest.
const MOST_HOLDERS: usize = 3;

type Line = (Tone, String);

pub fn lines(summary: &Summary, terminal: Terminal) -> Vec<String> {
    let members = summary
        .barriers
        .iter()
        .map(|it| it.members.len())
        .max()
        .unwrap_or(0);
    let mut lines = compose(summary, terminal.columns, members);
    if lines.len() > terminal.rows {
        // Shorter tables, by a search for the longest that fit.
        let lengths: Vec<_> = (1..members).collect();
        let fitting = lengths
            .partition_point(|&it| compose(summary, terminal.columns, it).len() <= terminal.rows);
        lines = compose(summary, terminal.columns, fitting.max(1));
        lines.truncate(terminal.rows);
    }
    lines
        .iter()
        .map(|(tone, text)| tone.paint(text, terminal.colour))
        .collect()
}

/// With at most `most` members a barrier.
fn compose(summary: &Summary, room: usize, most: usize) -> Vec<Line> {
    let wrapped = |lines: Vec<Line>| {
        (lines.into_iter())
            .flat_map(|(tone, text)| wrap(&text, room).into_iter().map(move |it| (tone, it)))
    };
    let mut blocks: Vec<Vec<Line>> = Vec::new();
    blocks.extend(summary.link.as_ref().map(|it| wrapped(link(it)).collect()));
    for barrier in &summary.barriers {
        let mut block: Vec<_> = wrapped(headline(barrier)).collect();
        block.extend(members(barrier, room, most));
        blocks.push(block);
    }
    let last = match summary.barriers.is_empty() {
        true => (
            Tone::Plain,
            format!(
                "No program is bound to a barrier in {}.",
                plain(&summary.runtime_dir)
            ),
        ),
        false => (
            Tone::Faint,
            "* master. WAITS: time kept waiting. HOLDS: time the rest waited for it alone.".into(),
        ),
    };
    blocks.push(wrapped(vec![last]).collect());
    blocks.join(&(Tone::Plain, String::new()))
}

fn link(link: &Link) -> Vec<Line> {
    let reachable = link.hosts.iter().filter(|host| host.reachable).count();
    let master = link.hosts.iter().find(|host| host.master && host.reachable);
    let mut state = match (link.role, master) {
        (None, _) => "not answering".into(),
        (Some(Role::Alone), _) => "no other host is connected".into(),
        (_, Some(master)) => format!(
            "{}, master {}",
            count(reachable, "host"),
            plain(&master.name)
        ),
        (_, None) => count(reachable, "host"),
    };
    let trips = link
        .hosts
        .iter()
        .filter_map(|host| Some((host.round_trip_ms?, host)));
    if let Some((millis, host)) = trips.max_by(|a, b| a.0.total_cmp(&b.0)) {
        state += &format!(
            ", longest round trip {millis:.2} ms ({})",
            plain(&host.name)
        );
    }
    let mut lines = vec![(Tone::Strong, format!("Link: {state}"))];
    lines.extend(releases(link));
    let lost: Vec<_> = link
        .hosts
        .iter()
        .filter(|it| !it.reachable)
        .map(|it| plain(&it.name))
        .collect();
    lines.extend((!lost.is_empty()).then(|| (Tone::Bad, format!("Cut off: {}", lost.join(", ")))));
    lines.extend(link.error.as_ref().map(|error| (Tone::Bad, plain(error))));
    lines
}

/// Names the hosts only where they differ, as in the middle of an upgrade.
fn releases(link: &Link) -> Option<Line> {
    let mut hosts = BTreeMap::<_, Vec<_>>::new();
    for host in link.hosts.iter().filter(|it| it.reachable) {
        let release = plain(host.release.as_deref().unwrap_or("unknown"));
        hosts.entry(release).or_default().push(plain(&host.name));
    }
    link.role?;
    if hosts.len() == 1 {
        let release = hosts.keys().next()?;
        return Some((Tone::Plain, format!("Release: {release} on every host")));
    }
    let each = hosts
        .iter()
        .map(|(release, names)| format!("{release} on {}", names.join(", ")));
    Some((
        Tone::Warning,
        format!("Releases differ: {}", each.collect::<Vec<_>>().join("; ")),
    ))
}

fn headline(barrier: &Barrier) -> Vec<Line> {
    let mut title = format!(
        "Barrier {}: {}",
        barrier.barrier,
        count(barrier.members.len(), "member")
    );
    match (barrier.fps, barrier.full_fps) {
        (Some(fps), Some(full)) if barrier.slow => title += &format!(", {fps:.1} of {full:.1} fps"),
        (Some(fps), _) => title += &format!(", {fps:.1} fps"),
        _ => {}
    }
    title += &format!(", round {}", barrier.round);
    title.extend(barrier.spread_ms.map(|it| format!(", spread {it:.1} ms")));
    title += &format!(", {} mixed", barrier.mixed);

    let name = |it: &Member| process_name(&it.program, it.pid, &it.host);
    let in_state = |state| barrier.members.iter().filter(move |it| it.state == state);
    let mut lines = vec![(Tone::Strong, title)];
    let stretch = &barrier.stretch;
    let holders = stretch.holders().into_iter().map(|(_, holder)| {
        let how = match holder.silent() {
            Some(silence) => format!("no frame for {:.1} s", silence.as_secs_f64()),
            None => {
                let lost = stretch.lost().max(holder.gained.cost);
                format!("{} of {}", holder.gained.cost, count(lost, "lost refresh"))
            }
        };
        format!("{}, {how}", holder.now.name)
    });
    let mut holders: Vec<_> = holders.collect();
    if let Some(more @ 1..) = holders.len().checked_sub(MOST_HOLDERS) {
        holders.splice(MOST_HOLDERS.., [format!("and {more} more")]);
    }
    if !holders.is_empty() {
        let line = format!("Holding the rest: {}", holders.join("; "));
        lines.push((Tone::Warning, line));
    } else if barrier.slow && in_state(State::Dropped).next().is_none() {
        lines.push((
            Tone::Warning,
            "Below the full rate, and no one member is the cause".into(),
        ));
    }
    if let Some(dropped) = in_state(State::Dropped).next() {
        let more = match in_state(State::Dropped).count() - 1 {
            0 => String::new(),
            more => format!(", and {more} more"),
        };
        lines.push((
            Tone::Bad,
            format!("Dropped after a time-out: {}{more}", name(dropped)),
        ));
    }
    if in_state(State::Starting).next().is_some() {
        lines.push((
            Tone::Warning,
            "The first swap is held until SWAPLOCK_MEMBERS groups are bound".into(),
        ));
    }
    if lines.len() == 1 && barrier.fps.is_some() {
        lines.push((Tone::Good, "No one is holding the rest".into()));
    }
    if let Some(mixed @ 1..) = barrier.mixed_lately {
        let culprit = stretch
            .culprit()
            .map(|it| format!("; to blame: {}", it.now.name));
        let cause = culprit.unwrap_or_default();
        let refreshes = count(mixed, "refresh");
        lines.push((Tone::Bad, format!("Mixed just now: {refreshes}{cause}")));
    }
    let is_apart = |it: &&Member| it.out_of_step || it.state == State::CatchingUp;
    if let Some(apart) = barrier.members.iter().find(is_apart) {
        let side = if apart.offset < 0 {
            "behind"
        } else {
            "ahead of"
        };
        let frames = count(apart.offset.unsigned_abs(), "frame");
        let how = match apart.windows_apart {
            0 => format!("{frames} {side} the barrier's count"),
            own => format!("whose windows are {} apart", count(own, "frame")),
        };
        let line = format!("On another frame: {}, {how}", name(apart));
        lines.push((Tone::Bad, line));
    }
    let by_count = stretch
        .members
        .values()
        .filter_map(|it| it.doubt_of_content());
    lines.extend(by_count.take(1).map(|it| (Tone::Warning, it)));
    let stance = barrier.displays.map(|it| match (it, barrier.wrap_s) {
        (_, Some(wrap)) => format!("drifting, by a whole refresh every {wrap:.1} s"),
        (Displays::Locked, _) => "locked to each other".into(),
        _ => "at a fixed offset".into(),
    });
    lines.extend(stance.map(|it| (Tone::Plain, format!("Displays: {it}"))));
    let mut assumed = in_state(State::Locked).filter(|it| it.frames == Frames::Assumed);
    if let Some(first) = assumed.next() {
        let mut line = format!("{} {}", name(first), first.unconfirmed());
        if let more @ 1.. = assumed.count() {
            line += &format!(" ({} unconfirmed too)", count(more, "other member"));
        }
        lines.push((Tone::Warning, line));
    }
    lines
}

fn members(barrier: &Barrier, room: usize, most: usize) -> Vec<Line> {
    let tone = |member: &Member| match member.state {
        _ if member.holding => Tone::Warning,
        _ if member.out_of_step || member.missed_lately > Some(0) => Tone::Bad,
        State::Dropped | State::Unreachable | State::CatchingUp => Tone::Bad,
        State::Hidden | State::Idle => Tone::Faint,
        State::Locked | State::Starting => Tone::Plain,
    };
    let mut shown: Vec<_> = barrier.members.iter().collect();
    let hidden = shown.len().saturating_sub(most);
    if hidden > 0 {
        shown.sort_by_key(|member| (!member.holding, tone(member) != Tone::Bad));
        shown.truncate(most);
    }
    let tones = [Tone::Faint]
        .into_iter()
        .chain(shown.iter().map(|member| tone(member)));
    let mut lines = vec![(Tone::Plain, String::new())];
    lines.extend(tones.zip(table::lines(&shown, room)));
    lines.extend((hidden > 0).then(|| (Tone::Faint, format!("and {hidden} more"))));
    lines
}
