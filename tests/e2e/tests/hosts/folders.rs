//! Runtime folders that go, come and move under a running link.

use crate::{HZ, assert_in_step, assert_unbroken, wall};
use std::fs;
use swaplock_e2e::{Hosts, Launch, Rig, Tile, alone, ms, now};

/// Waits until the tile has the counters of `peer`, which it can only have from the link.
#[track_caller]
fn wait_until_joined(tile: &Tile, peer: &Tile) {
    tile.wait_for_presents(5);
    let start = now();
    tile.wait_for("the cluster's counters", || {
        let (_, round, frames) = *tile.counters().last()?;
        let counters = peer.counters();
        let mut recent = counters.iter().rev().take(5);
        recent
            .any(|it| (it.1, it.2) == (round, frames))
            .then_some(())
    });
    assert!((now() - start).as_secs() < 3);
}

/// An empty folder of the machine's, if the test had to make it.
struct MountPoint(Option<&'static str>);

impl Drop for MountPoint {
    fn drop(&mut self) {
        let _ = self.0.map(fs::remove_dir);
    }
}

#[test]
fn members_from_before_and_after_a_folder_is_deleted_are_all_locked() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 2);
    let _links = hosts.link_all();
    let mut tiles = wall(&rig, &hosts, &[0, 1]);
    tiles[0].wait_for_presents(12);
    // On the master the whole folder goes, and on the follower only the file.
    fs::rename(hosts.runtime_dir(0), rig.path("deleted")).unwrap();
    fs::remove_dir_all(rig.path("deleted")).unwrap();
    fs::remove_file(hosts.runtime_dir(1).join("table")).unwrap();
    for host in 0..2 {
        tiles.push(hosts.start(host, rig.actor("").unvalidated().barrier()));
    }
    for tile in &tiles[2..] {
        wait_until_joined(tile, &tiles[0]);
    }
    assert_in_step(&hosts, &tiles, now());
    tiles[..2].iter().for_each(assert_unbroken);
    let cluster = hosts.cluster(0).unwrap();
    let members = cluster.hosts.iter().flat_map(|it| &it.barriers[0].members);
    assert!(members.map(|it| it.master).eq([true, false, false, false]));

    // The counters outlive the old tables.
    let round = tiles[0].counters().len() as u64;
    tiles.drain(..2);
    assert_in_step(&hosts, &tiles, now() + ms(200));
    assert!(tiles[0].counters().last().unwrap().1 > round + 15);
}

#[test]
fn a_link_waits_for_its_folder_and_follows_the_default_one() {
    let (_turn, rig) = (alone(), Rig::new(HZ));
    let hosts = Hosts::new(&rig, 2);
    // The master's folder cannot be made until a session's folder is there.
    let session = rig.path("session");
    std::os::unix::fs::symlink(&session, hosts.runtime_dir(0)).unwrap();
    let folder = hosts.runtime_dir(0).join("swaplock");
    let late = |launch: Launch| launch.env("SWAPLOCK_RUNTIME_DIR", &folder);
    // The follower's is the default: under a session's folder while there is one, or else in /tmp.
    // Whoever runs the tests is root there.
    let (user, own) = ("/run/user/0", "/tmp/swaplock-0");
    let _mount_point = MountPoint(fs::create_dir(own).is_ok().then_some(own));
    hosts.run(
        1,
        &format!("mount -t tmpfs run /run; mount -t tmpfs -o mode=700 own {own}"),
    );
    let default = |launch: Launch| {
        launch
            .unset("SWAPLOCK_RUNTIME_DIR")
            .unset("XDG_RUNTIME_DIR")
    };
    let link = |host| hosts.bare_link(host).arg("--key").arg(rig.path("key"));
    let actor = |host| hosts.on(host, rig.actor("").unvalidated().barrier());
    let links = [late(link(0)).start(), default(link(1)).start()];
    links[0].wait_for_line("waiting for");
    links[0].wait_for_line("has joined");
    let mut tiles = vec![hosts.start_there(1, default(actor(1)))];
    tiles[0].wait_for_presents(12);

    fs::create_dir(&session).unwrap();
    hosts.run(
        1,
        &format!("mkdir -p {user}; mount -t tmpfs -o mode=700 user {user}"),
    );
    tiles.push(hosts.start_there(0, late(actor(0))));
    tiles.push(hosts.start_there(1, default(actor(1))));
    links[1].wait_for_line("members in /run/user/");
    for tile in &tiles[1..] {
        wait_until_joined(tile, &tiles[0]);
    }
    hosts.run(1, &format!("umount --lazy {user}; rmdir {user}"));
    tiles.push(hosts.start_there(1, default(actor(1))));
    wait_until_joined(&tiles[3], &tiles[0]);
    assert_in_step(&hosts, &tiles, now());
    assert_unbroken(&tiles[0]);
}
