//! Members whose displays run at different rates.

use swaplock_e2e::{Rig, Screen};

/// They run at their real rates, and so at the slower display's.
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
        let refreshes: Vec<_> = slow[9..].iter().map(|it| grid.refresh(it.called)).collect();
        let steps: Vec<_> = refreshes.windows(2).map(|it| it[1] - it[0]).collect();
        let late = steps.iter().filter(|step| **step > 1).count();
        println!("60 with {slow_hz} Hz: {late} of 50 frames skipped a refresh of the slower");
        // A stall of the machine costs one late frame, however long it is.
        assert!(
            steps.iter().sum::<i64>() >= 49 && late <= 8,
            "refreshes a frame at {slow_hz} Hz: {steps:?}"
        );
    }
}
