//! Rounds between hosts go directly where they can, and the picture holds where they cannot.

use crate::wall::{Wall, assert_holds, load, refreshes};
use swaplock_e2e::{Firewall, Hosts, Member, ms, now, sleep_until};

const BARRED: &str = "no datagram gets through";

fn start(wall: &Wall, hosts: &Hosts) -> Vec<Member> {
    // The least that links wait for one another.
    let on = |host, actor| hosts.on(host, actor).env("SWAPLOCK_TIMEOUT_MS", "200");
    wall.start(&load(2, 6), on)
}

/// Asserts a whole picture at the full rate, whose decisions reach `host` directly, or else not.
#[track_caller]
fn assert_way(wall: &Wall, hosts: &Hosts, host: usize, is_direct: bool) {
    // A path is tried four times a second from each end.
    sleep_until(now() + ms(600));
    let watch = || wall.measure(&format!("host {host}, direct: {is_direct}"), ms(0), 40);
    let (pictures, [direct, zenoh]) = hosts.count_datagrams(host, watch);
    assert_holds(&pictures, 50.0);
    let rounds = pictures.steps(0).len() as u64;
    let is_so = match is_direct {
        true => direct >= rounds / 2,
        false => direct <= rounds / 4 && zenoh >= rounds,
    };
    assert!(
        is_so,
        "{rounds} rounds, {direct} direct datagrams, {zenoh} of Zenoh's"
    );
}

#[test]
fn rounds_go_directly_through_stateful_firewalls_and_from_behind_nat() {
    for is_nat in [false, true] {
        let wall = Wall::new(2);
        let hosts = Hosts::new(&wall.rig, 2);
        match is_nat {
            true => hosts.hide(1),
            false => (0..2).for_each(|host| hosts.firewall(host, Firewall::Stateful)),
        }
        let _links = hosts.link_all();
        let _members = start(&wall, &hosts);
        assert_way(&wall, &hosts, 1, true);
    }
}

#[test]
fn rounds_go_directly_in_both_families_to_a_master_that_listens_on_every_address() {
    let wall = Wall::new(3);
    let hosts = Hosts::new(&wall.rig, 3);
    let ways = [
        "listen [::]:7450",
        "connect 10.77.0.1:7450",
        "connect [fd77::1]:7450",
    ];
    let _links = [0, 1, 2].map(|host| {
        let address = format!("ip address add fd77::{}/64 dev eth0 nodad", host + 1);
        hosts.run(host, &address);
        let link = format!("link --{} --no-key", ways[host]);
        hosts.swaplock(host, &link).start()
    });
    let _members = start(&wall, &hosts);
    assert_way(&wall, &hosts, 1, true);
    assert_way(&wall, &hosts, 2, true);
}

#[test]
fn a_host_that_bars_direct_datagrams_keeps_step_through_zenoh_and_says_so_once() {
    let wall = Wall::new(3);
    let hosts = Hosts::new(&wall.rig, 3);
    hosts.firewall(2, Firewall::Stateless);
    let links = hosts.link_all();
    let _members = start(&wall, &hosts);
    assert_way(&wall, &hosts, 1, true);
    assert_way(&wall, &hosts, 2, false);
    assert!(links[2].wait_for_line(BARRED).contains("10.77.0.1:"));
    assert!(links[0].wait_for_line(BARRED).contains("10.77.0.3:"));
    assert_eq!(
        links
            .iter()
            .map(|it| it.said(BARRED).len())
            .collect::<Vec<_>>(),
        [1, 0, 1]
    );
}

#[test]
fn a_path_that_breaks_in_either_direction_loses_no_host_and_is_taken_again() {
    let wall = Wall::new(2);
    let hosts = Hosts::new(&wall.rig, 2);
    let links = hosts.link_all();
    let _members = start(&wall, &hosts);
    for barred in [0, 1] {
        assert_way(&wall, &hosts, 1, true);
        let before = now();
        hosts.firewall(barred, Firewall::Stateless);
        // A lost decision leaves its host behind until it comes through Zenoh.
        let pictures = wall.during(before..now() + ms(300) + refreshes(6));
        let pause = pictures.steps(0).into_iter().max().unwrap() as u32;
        assert!(refreshes(pause) <= ms(200), "{pictures}");
        assert_way(&wall, &hosts, 1, false);
        hosts.firewall(barred, Firewall::Open);
    }
    assert_eq!(links[0].said("is silent"), [""; 0]);
    assert_eq!(links[1].said("lost the master"), [""; 0]);
}
