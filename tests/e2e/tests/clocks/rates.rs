//! Members whose displays run at different rates.

use swaplock_e2e::{Rig, Screen};

/// Order alone is judged, so these run at their real rates.
#[test]
fn members_at_different_rates_never_get_more_than_one_round_apart() {
    for slow_hz in [30, 50] {
        let (rig, other) = (Rig::new(60), Screen::xvfb(slow_hz));
        let launches = [rig.actor(""), rig.actor("").env("DISPLAY", other.name())];
        // With no time-out, a stall of the machine cannot drop a member.
        let members = launches.map(|it| it.barrier_of(2).env("SWAPLOCK_TIMEOUT_MS", "0").start());
        members
            .iter()
            .for_each(|member| member.wait_for_presents(60));
        let [fast, slow] = members
            .each_ref()
            .map(|member| member.record().presents[..60].to_vec());
        for (ahead, behind) in [(&fast, &slow), (&slow, &fast)] {
            for (next, last) in ahead[1..].iter().zip(behind) {
                assert!(
                    next.called > last.called,
                    "60 and {slow_hz} Hz: {next:?} overtook {last:?}"
                );
            }
        }
        let grid = other.grid();
        let refreshes = grid.refresh(slow[59].called) - grid.refresh(slow[9].called);
        println!(
            "60 with {slow_hz} Hz: 50 frames took {refreshes} of the slower display's refreshes"
        );
        assert!(
            (49..100).contains(&refreshes),
            "{refreshes} refreshes at {slow_hz} Hz"
        );
    }
}
