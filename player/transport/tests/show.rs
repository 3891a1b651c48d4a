//! The show in virtual time, on a 60 Hz wall.

use swaplock_transport::{Cue, MILLISECOND, Nanos, Place, SECOND, Show};

const EPOCH: Nanos = 1_800_000_000 * SECOND;

struct Wall {
    show: Show,
    round: i64,
}

impl Wall {
    /// It has just begun to play.
    fn playing(lengths: &[Nanos], repeat: bool) -> Self {
        let show = Show::new(lengths, repeat, false);
        let mut wall = Self { show, round: 0 };
        wall.until_it_moves();
        wall
    }

    fn now(&self) -> Nanos {
        self.round * SECOND / 60
    }

    fn run(&mut self, rounds: i64) -> Place {
        for _ in 0..rounds {
            self.round += 1;
            self.show.advance(self.now(), EPOCH + self.now());
            self.show = Show::decode(&self.show.encode()).unwrap();
        }
        self.show.at(self.now()).place
    }

    fn until_it_moves(&mut self) {
        let limit = self.round + 1000;
        while !self.show.at(self.now()).moves {
            self.run(1);
            assert!(self.round < limit, "it stands still");
        }
    }

    fn cue(&mut self, cue: Cue) -> Place {
        self.show
            .obey(&Cue::decode(&cue.encode()).unwrap(), self.now());
        self.run(0)
    }
}

fn place(clip: usize, millis: i64) -> Place {
    Place {
        clip,
        time: millis * MILLISECOND,
    }
}

#[test]
fn each_rate_has_its_cadence_though_the_timeline_jitters_and_timestamps_are_rounded() {
    for (fps, cadence) in [
        (24, &[3, 2][..]),
        (25, &[3, 2, 2, 3, 2]),
        (30, &[2]),
        (50, &[1, 2, 1, 1, 1]),
        (60, &[1]),
    ] {
        let mut wall = Wall::playing(&[SECOND], true);
        let starts: Vec<_> = (0..fps)
            .map(|it| (it * 1000 + fps / 2) / fps * MILLISECOND)
            .collect();
        let frame = |round: i64| {
            let jitter = round * 7919 % 5 * 100_000;
            let time = wall.show.picture(wall.now() + jitter).place.time;
            wall.run(1);
            starts.partition_point(|it| *it <= time)
        };
        let frames: Vec<_> = (0..600).map(frame).collect();
        let held = frames.chunk_by(|a, b| a == b).map(<[_]>::len);
        let expected = cadence.iter().copied().cycle().take(10 * fps as usize);
        assert_eq!(Vec::from_iter(held), Vec::from_iter(expected), "{fps} fps");
    }
}

#[test]
fn a_playlist_passes_over_unreadable_clips_and_holds_its_last_frame() {
    let mut wall = Wall::playing(&[SECOND, 0, 2 * SECOND], false);
    assert_eq!(wall.show.coming(wall.show.at(wall.now()), SECOND), Some(2));
    assert_eq!(wall.run(90), place(2, 500));
    assert_eq!(wall.show.coming(wall.show.at(wall.now()), 9 * SECOND), None);
    assert_eq!(wall.run(600).time, 2 * SECOND - 1);
    assert_eq!(wall.cue(Cue::Play), place(0, 0));
    assert_eq!(wall.cue(Cue::Next), place(2, 0));
    assert_eq!(wall.cue(Cue::Next), place(0, 0));
    assert_eq!(wall.cue(Cue::Previous), place(2, 0));
    assert_eq!(wall.cue(Cue::Seek(99 * SECOND)).time, 2 * SECOND - 1);
}

#[test]
fn a_seek_plays_on_from_its_target_however_long_the_wall_waited_for_it() {
    let mut wall = Wall::playing(&[10 * SECOND], false);
    wall.cue(Cue::Seek(4 * SECOND));
    wall.run(3);
    wall.round += 30;
    wall.until_it_moves();
    assert_eq!(wall.run(60), place(0, 5000));
    assert_eq!(wall.cue(Cue::Pause), place(0, 5000));
    wall.cue(Cue::Seek(SECOND));
    assert_eq!(wall.run(600), place(0, 1000));
}

#[test]
fn with_notice_no_cue_changes_the_sound_that_is_queued() {
    let mut wall = Wall::playing(&[SECOND, 3 * SECOND], true);
    wall.cue(Cue::Notice(100 * MILLISECOND));
    let cues = [
        Cue::Pause,
        Cue::Next,
        Cue::Play,
        Cue::Seek(SECOND),
        Cue::Previous,
    ];
    for (step, cue) in (0..200).zip(cues.iter().cycle()) {
        let (now, before) = (wall.now(), wall.show.clone());
        wall.cue(cue.clone());
        for instant in (0..100).map(|it| now + it * MILLISECOND) {
            assert_eq!(wall.show.at(instant).place, before.at(instant).place);
        }
        wall.run(step % 17);
    }
}

#[test]
fn a_start_at_a_time_of_day_is_exact() {
    let mut wall = Wall::playing(&[100 * SECOND], false);
    wall.run(60);
    wall.cue(Cue::PlayAt(EPOCH + wall.now() + 5010 * MILLISECOND));
    assert_eq!(wall.run(300), place(0, 1000));
    assert_eq!(wall.run(60), place(0, 1990));
}

#[test]
fn a_longer_file_elsewhere_lengthens_the_clip_without_a_jump() {
    let mut wall = Wall::playing(&[SECOND], true);
    assert_eq!(wall.run(630), place(0, 500));
    let longer = Cue::Length {
        clip: 0,
        length: 4 * SECOND,
    };
    assert_eq!(wall.cue(longer.clone()), place(0, 500));
    assert!(wall.show.knows(&longer));
    wall.cue(Cue::Length {
        clip: 0,
        length: SECOND,
    });
    assert_eq!(wall.run(60), place(0, 1500));
}

#[test]
fn the_position_outlives_a_timeline_that_starts_again() {
    let mut wall = Wall::playing(&[100 * SECOND], false);
    wall.run(600);
    wall.round = 14;
    assert_eq!(wall.run(61), place(0, 11_000));
}

#[test]
fn bytes_that_are_not_a_show_are_refused_or_harmless() {
    let bytes = Wall::playing(&[SECOND, SECOND], true).show.encode();
    assert_eq!(Show::decode(&bytes[1..]), None);
    for (at, value) in (0..bytes.len()).flat_map(|at| [0, 1, 9, 127, 255].map(|it| (at, it))) {
        let mut bytes = bytes.clone();
        bytes[at] = value;
        if let Some(mut show) = Show::decode(&bytes) {
            show.obey(&Cue::Previous, SECOND);
            show.advance(SECOND, EPOCH);
            assert!(show.picture(Nanos::MAX).place.clip < show.lengths().len());
        }
    }
}
