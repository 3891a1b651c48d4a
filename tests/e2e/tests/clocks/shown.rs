//! What the driver model put on screen.

use swaplock_e2e::Member;

#[derive(Clone, Copy, Debug)]
pub struct Latch {
    pub ordinal: u64,
    pub vblank: u64,
    pub time: u64,
}

pub fn latches(member: &Member) -> Vec<Latch> {
    let record = member.record();
    let lines = record.lines("shown").into_iter();
    lines
        .map(|it| Latch {
            ordinal: it.get("ordinal"),
            vblank: it.get("vblank"),
            time: it.get("time"),
        })
        .collect()
}

/// Waits until `count` frames have been on screen, and gives them all.
#[track_caller]
pub fn first(member: &Member, count: usize) -> Vec<Latch> {
    member.wait_for("frames on screen", || {
        Some(latches(member)).filter(|all| all.len() >= count)
    })
}

/// The vblanks from each frame to the next.
pub fn steps(latches: &[Latch]) -> Vec<u64> {
    latches
        .windows(2)
        .map(|pair| pair[1].vblank - pair[0].vblank)
        .collect()
}

/// Never sooner, and later for a fifth of the frames at most.
#[track_caller]
pub fn assert_every(latches: &[Latch], vblanks: u64) {
    let steps = steps(latches);
    let late = steps.iter().filter(|step| **step > vblanks).count();
    assert!(
        steps.len() >= 5 && steps.iter().all(|step| *step >= vblanks) && late <= steps.len() / 5,
        "{steps:?}"
    );
}

/// The first vblank at which any member shows `frame`, or has passed it.
pub fn reaching(members: &[Member], frame: u64) -> u64 {
    let reaching = |member: &Member| {
        member.wait_for("a frame on screen", || {
            latches(member).into_iter().find(|it| it.ordinal >= frame)
        })
    };
    members.iter().map(|it| reaching(it).vblank).min().unwrap()
}

/// The frame on each member's screen at each vblank, from the one at which any shows `frame`, for
/// `vblanks` of them.
pub fn screens(members: &[Member], frame: u64, vblanks: u64) -> Vec<Vec<u64>> {
    screens_from(members, reaching(members, frame), vblanks)
}

/// As [`screens`], from the vblank `start`.
pub fn screens_from(members: &[Member], start: u64, vblanks: u64) -> Vec<Vec<u64>> {
    let through = |member: &Member| {
        let passed = |all: &Vec<Latch>| all.last().is_some_and(|it| it.vblank >= start + vblanks);
        member.wait_for("more frames on screen", || {
            Some(latches(member)).filter(passed)
        })
    };
    let all: Vec<_> = members.iter().map(through).collect();
    let at = |vblank| {
        let on_screen = |latches: &Vec<Latch>| {
            latches
                .iter()
                .rfind(|it| it.vblank <= vblank)
                .unwrap()
                .ordinal
        };
        all.iter().map(on_screen).collect()
    };
    (start..start + vblanks).map(at).collect()
}

pub fn differ(screens: &[u64]) -> bool {
    screens.iter().any(|frame| *frame != screens[0])
}
