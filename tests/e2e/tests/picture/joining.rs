//! Who takes part: windows that are seldom drawn, slow flips, helpers and splash screens.

use crate::catch_up::timed;
use crate::wall::{Wall, assert_holds, hz, refreshes, scaled};
use swaplock_e2e::{Pictures, now};

#[test]
fn a_window_that_is_seldom_drawn_stops_gating_and_comes_back_when_it_keeps_up() {
    let wall = Wall::new(2);
    let members = [(0, ""), (1, "--windows 2 --seldom 12")]
        .map(|(screen, it)| timed(wall.actor(screen, it)).start());
    members[0].wait_for_presents(20);
    let screens = [&wall.screens[0], &wall.screens[1]];
    let mut pictures = Pictures::of(&screens, 3, now()..now() + refreshes(120));
    pictures.refreshes.iter_mut().for_each(|it| it.truncate(2));
    println!(
        "beside a window that is seldom drawn: {}",
        pictures.summary()
    );
    assert_holds(&pictures, 55.0);
    assert_eq!(wall.listed(&members[1])["drops"], 1);

    members[1].order("seldom 1");
    let start = now() + refreshes(15);
    Pictures::of(&screens, 3, start..start + refreshes(15)).assert_whole();
    assert_eq!(wall.listed(&members[1])["state"], "locked");
}

#[test]
fn members_that_flip_slowly_lock_again_after_a_stall() {
    let wall = Wall::new(2);
    let members = [0, 1].map(|screen| wall.actor(screen, "--load 400").start());
    members[1].wait_for_presents(2);
    members[1].order("stall 900");
    members[1].wait_for_presents(members[1].record().presents.len() + 6);
    let pictures = wall.during(now()..now() + swaplock_e2e::ms(1700));
    let offsets = pictures.offsets();
    pictures.less(&offsets).assert_mixed_at_most(1);
    let listed = wall.listed(&members[1]);
    assert_eq!(
        (&listed["state"], &listed["drops"]),
        (&"locked".into(), &1.into())
    );
}

#[test]
fn a_helper_that_is_left_out_changes_neither_the_rate_nor_the_count() {
    let wall = Wall::new(2);
    let start = |screen, name: &str, arguments| {
        let actor = wall
            .actor(screen, arguments)
            .args("--application-name")
            .arg(name);
        actor
            .env("SWAPLOCK_PROGRAM", "mpv,Player")
            .env("SWAPLOCK_LOG", "info")
            .start()
    };
    let first = start(0, "player", "");
    let helper = start(1, "helper", "--load 200");
    helper.wait_for_presents(3);
    assert!(
        helper
            .wait_for_line("does not join")
            .contains("SWAPLOCK_PROGRAM")
    );
    assert_eq!(
        first.record().presents.len(),
        0,
        "the helper counted as a member"
    );
    let second = start(1, "Player", "");
    second.wait_for_presents(5);
    let screens = [&wall.screens[0], &wall.screens[1]];
    let mut pictures = Pictures::of(&screens, 3, now()..now() + refreshes(30));
    assert!(pictures.fps_of(1) < 6.0);
    pictures
        .refreshes
        .iter_mut()
        .for_each(|it| _ = it.remove(1));
    assert_holds(&pictures, 55.0);
    assert_eq!(wall.barrier()["members"].as_array().unwrap().len(), 2);
    let threads = std::fs::read_dir(format!("/proc/{}/task", helper.pid())).unwrap();
    let mut names =
        threads.map(|it| std::fs::read_to_string(it.unwrap().path().join("comm")).unwrap());
    assert!(!names.any(|it| it.starts_with("swaplock")));
}

#[test]
fn a_splash_screen_that_is_left_out_does_not_use_up_the_wait_for_members() {
    let wall = Wall::new(2);
    let start = |screen, arguments: &str| {
        let actor = wall
            .actor(screen, arguments)
            .env("SWAPLOCK_PROGRAM", "actor");
        actor
            .env("SWAPLOCK_MIN_SIZE", "32x32")
            .env("SWAPLOCK_LOG", "info")
            .start()
    };
    let first = start(0, "");
    let second = start(1, &format!("--splash 40x20:{}", hz() / 2));
    assert!(second.wait_for_line("does not join").contains("40x20"));
    first.wait_for_presents(5);
    let pictures = wall.during(now() + scaled(50)..now() + refreshes(30));
    assert_holds(&pictures, 55.0);
}
