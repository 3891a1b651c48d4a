use super::identify::{Before, Candidate};
use crate::source::Stage::{self, *};

/// A card's connectors are numbered from 0. Each shows this framebuffer, or is dark at 0.
fn look(before: &mut Before, stage: Stage, showing: &[u32]) -> Vec<u32> {
    let candidate = |(connector, &it)| Candidate {
        connector,
        showing: (it > 0).then_some(it),
    };
    before.narrow(
        &(0..).zip(showing).map(candidate).collect::<Vec<_>>(),
        stage,
    )
}

#[test]
fn identical_monitors_are_told_apart_by_what_our_first_present_changed() {
    let cases: [(_, _, &[u32]); 5] = [
        ([0, 0, 0], [0, 9, 0], &[1]),
        // Another tile is running.
        ([5, 0, 0], [6, 0, 9], &[2]),
        // The console is on all.
        ([5, 5, 5], [5, 9, 5], &[1]),
        ([5, 0, 0], [5, 8, 9], &[1, 2]),
        ([0, 0, 0], [0, 0, 0], &[]),
    ];
    for (first, then, ours) in cases {
        let before = &mut Before::default();
        assert_eq!(look(before, BeforeFirstPresent, &first), []);
        assert_eq!(look(before, FirstPresent, &then), []);
        assert_eq!(look(before, Presenting, &then), ours, "{first:?} {then:?}");
    }
}

#[test]
fn the_only_one_that_can_be_meant_is_taken() {
    assert_eq!(look(&mut Before::default(), BeforeFirstPresent, &[5]), [0]);
    assert_eq!(look(&mut Before::default(), FoundPresenting, &[0, 5]), [1]);
}

#[test]
fn a_change_that_was_not_at_our_first_present_tells_nothing() {
    let before = &mut Before::default();
    look(before, BeforeFirstPresent, &[5, 6, 0]);
    assert_eq!(look(before, FoundPresenting, &[5, 7, 0]), [0, 1]);

    look(before, BeforeFirstPresent, &[0, 0, 0]);
    assert_eq!(look(before, Presenting, &[8, 9, 0]), [0, 1]);
    assert_eq!(look(before, Presenting, &[8, 9, 7]), [0, 1, 2]);
}
