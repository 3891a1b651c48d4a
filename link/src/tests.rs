//! Links in this process, on the loopback, beside peers that the `swaplock` command cannot play.

use crate::LinkArgs;
use crate::driver::Driver;
use crate::faults::Faults;
use crate::host::Host;
use crate::key::Key;
use crate::net::{Configs, Dialler, Net, Topic};
use crate::seal::Seal;
use crate::system::now;
use clap::Parser;
use std::net::{TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs, process, thread};
use swaplock_barrier::{Attempt, MAX_BLOCK_BYTES, MAX_CUE_BYTES, Outcome, Table, send_cue};
use swaplock_gate::{Barrier, BarrierId, Report, Round, Span};
use swaplock_protocol::cluster::{Cluster, FILE_NAME, FaultKind, Role};
use swaplock_protocol::{HostId, Lane, MAX_MESSAGE_BYTES, SMALL_BLOCK_BYTES, Table as _, VERSION};
use zenoh::Wait;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    args: LinkArgs,
}

fn parse(words: &str) -> Result<LinkArgs, clap::Error> {
    Line::try_parse_from(["link"].into_iter().chain(words.split_whitespace())).map(|line| line.args)
}

struct Site {
    folder: tempfile::TempDir,
}

impl Site {
    fn new() -> Self {
        let site = Self {
            folder: tempfile::tempdir().unwrap(),
        };
        Key::create(&site.path("key")).unwrap();
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The link runs until the tests end.
    fn link(&self, name: &str, words: &str, key: &Key) {
        let args = parse(&format!("{words} --name {name} --key given")).unwrap();
        let driver = Driver::start(&args, key, Some(&self.path(name))).unwrap();
        thread::spawn(|| driver.run());
    }

    #[track_caller]
    fn wait_for(&self, name: &str, mut is_so: impl FnMut(&Cluster) -> bool) -> Cluster {
        let deadline = Instant::now() + Duration::from_secs(20);
        loop {
            let bytes = fs::read(self.path(name).join(FILE_NAME)).ok();
            match bytes.map(|bytes| serde_json::from_slice(&bytes).unwrap()) {
                Some(cluster) if is_so(&cluster) => return cluster,
                last => assert!(Instant::now() < deadline, "{name}: {last:?}"),
            }
            thread::sleep(Duration::from_millis(20));
        }
    }
}

fn has_fault(cluster: &Cluster, kind: FaultKind) -> bool {
    cluster
        .error
        .as_ref()
        .is_some_and(|fault| fault.kind == kind)
}

#[test]
fn a_link_needs_a_way_to_the_others_and_a_decision_about_the_key() {
    for words in [
        "--key k",
        "--listen a:1",
        "--listen a:1 --key k --no-key",
        "--listen a:1 --connect b:1 --key k",
        "--listen a:1 --master --key k",
    ] {
        assert!(parse(words).is_err(), "{words}");
    }
    for words in [
        "--listen a:1 --no-key",
        "--connect a:1 --no-standby --key k",
        "--zenoh-config z --master --key k",
    ] {
        assert!(parse(words).is_ok(), "{words}");
    }
}

#[test]
fn a_dead_member_that_the_round_waits_for_is_gone_in_the_turn_that_finds_it() {
    let member = |folder: &Path, is_ready: bool| {
        let mut slot = Table::open(folder).unwrap().slot(BarrierId::FIRST).unwrap();
        slot.publish(&Report {
            gates: true.into(),
            ready: is_ready.into(),
            groups: 1,
            ..Report::default()
        });
        slot
    };
    // This test runs again in a process of its own, as the member that dies in its slot.
    if let Some(folder) = env::var_os("DIE_IN") {
        let _slot = member(folder.as_ref(), false);
        process::exit(0);
    }
    let folder = tempfile::tempdir().unwrap();
    let mut host = Host::new(Some(Table::open(folder.path()).unwrap().link().unwrap()));
    let _waiting = member(folder.path(), true);
    process::Command::new(env::current_exe().unwrap())
        .arg("a_dead_member_that_the_round_waits_for")
        .env("DIE_IN", folder.path())
        .output()
        .unwrap();
    assert_eq!(host.slots(BarrierId::FIRST).len(), 2);
    host.probe();
    assert_eq!(host.slots(BarrierId::FIRST).len(), 1);
}

#[test]
fn a_peer_of_another_version_is_named_and_never_joins() {
    let site = Site::new();
    let key = Key::read(&site.path("key")).unwrap();
    let address = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    site.link("a", &format!("--listen {address}"), &key);
    site.link("b", &format!("--connect {address}"), &key);
    site.wait_for("b", |cluster| cluster.role == Role::Follower);

    let faults = Arc::new(Faults::new(&parse("--listen a:1 --no-key").unwrap(), ""));
    let peer = Net::new(HostId(1), Seal::new(&key), faults, Box::new(|_, _, _| {}));
    let configs = Arc::new(Configs::new(&key).unwrap());
    let _dial = Dialler::new(&peer, &configs, Some(&address.into())).unwrap();
    let cluster = site.wait_for("a", |cluster| {
        for topic in [Topic::Protocol, Topic::Status, Topic::Referral] {
            for junk in [
                &[][..],
                &[VERSION as u8, 0, 0xff],
                &vec![1; MAX_MESSAGE_BYTES + 1],
            ] {
                peer.send(topic, None, Lane::Bulk, junk);
            }
        }
        peer.send(
            Topic::Protocol,
            None,
            Lane::Clock,
            &(VERSION + 1).to_le_bytes(),
        );
        has_fault(cluster, FaultKind::Version) && cluster.hosts.len() > 1
    });
    assert!(
        cluster
            .error
            .unwrap()
            .message
            .contains(&format!("protocol version {}, not {VERSION}", VERSION + 1))
    );
    assert!(
        cluster
            .hosts
            .iter()
            .map(|host| (&*host.name, host.reachable))
            .eq([("a", true), ("b", true)])
    );
}

#[test]
fn links_meet_through_a_router_that_can_read_nothing() {
    let site = Site::new();
    let key = Key::read(&site.path("key")).unwrap();
    let address = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let file = site.path("zenoh.json5");
    fs::write(
        &file,
        format!("{{ mode: 'client', connect: {{ endpoints: ['tcp/{address}'] }} }}"),
    )
    .unwrap();
    let words = format!("--zenoh-config {}", file.display());
    // One link starts before its router.
    site.link("follower", &words, &key);
    let config = format!(
        "{{ mode: 'router', listen: {{ endpoints: ['tcp/{address}'] }}, scouting: {{ multicast: {{ enabled: false }} }} }}"
    );
    let router = zenoh::open(zenoh::Config::from_json5(&config).unwrap())
        .wait()
        .unwrap();
    let (sender, seen) = std::sync::mpsc::channel();
    let tap = router
        .declare_subscriber("swaplock/**")
        .callback(move |sample| drop(sender.send(sample)));
    let _tap = tap.wait().unwrap();
    site.link("master", &format!("{words} --master"), &key);
    site.link("stranger", &words, &Key::PUBLIC);

    let cluster = site.wait_for("follower", |cluster| {
        cluster.hosts.len() > 1 && has_fault(cluster, FaultKind::TurnedAway)
    });
    assert!(
        cluster
            .hosts
            .iter()
            .map(|host| (&*host.name, host.master))
            .eq([("follower", false), ("master", true)])
    );
    assert_eq!(
        site.wait_for("stranger", |cluster| has_fault(
            cluster,
            FaultKind::TurnedAway
        ))
        .role,
        Role::Alone
    );
    let payloads: Vec<Vec<u8>> = seen
        .try_iter()
        .map(|sample| sample.payload().to_bytes().into())
        .collect();
    assert!(
        payloads.len() > 10
            && !payloads
                .iter()
                .any(|bytes| bytes.windows(8).any(|part| part == b"follower"))
    );
}

#[test]
fn links_meet_over_ipv6_and_one_may_decline_to_stand_by() {
    let site = Site::new();
    let socket = UdpSocket::bind("[::1]:0").expect("IPv6 on the loopback");
    let address = socket.local_addr().unwrap();
    drop(socket);
    site.link("a", &format!("--listen {address}"), &Key::PUBLIC);
    site.link("b", &format!("--connect {address}"), &Key::PUBLIC);
    site.link(
        "c",
        &format!("--connect {address} --no-standby"),
        &Key::PUBLIC,
    );
    let has_address = |cluster: &Cluster| {
        cluster
            .hosts
            .iter()
            .map(|host| host.address.is_some())
            .eq([true, true, false])
    };
    site.wait_for("a", has_address);
}

#[test]
fn blocks_of_each_size_and_cues_cross_real_links() {
    const BARRIER: BarrierId = BarrierId::FIRST;
    let site = Site::new();
    let address = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    for (name, way) in [
        ("a", "listen"),
        ("b", "connect"),
        ("c", "connect"),
        ("d", "connect"),
    ] {
        site.link(name, &format!("--{way} {address}"), &Key::PUBLIC);
    }
    // The sender is on a follower, so everything takes two hops.
    let [sender, receiver] = [("b", true), ("c", false)].map(|(name, gates)| {
        let mut slot = Table::open(&site.path(name))
            .unwrap()
            .slot(BARRIER)
            .unwrap();
        slot.publish(&Report {
            groups: 1,
            gates: gates.into(),
            quorum: 2,
            ..Report::default()
        });
        slot
    });
    let broadcast = |channel: swaplock_barrier::Channel, round, bytes: &[u8]| {
        let (mut attempt, futex) = (
            Attempt::new(bytes, Some(Span::secs(20)), now()),
            channel.futex(),
        );
        loop {
            let listening = futex.listen();
            match channel.poll(round, &mut attempt, now()) {
                Ok(outcome) => return outcome,
                Err(until) => futex.wait(listening, until),
            }
        }
    };
    let lengths = [0, SMALL_BLOCK_BYTES, SMALL_BLOCK_BYTES + 1, MAX_BLOCK_BYTES];
    for (round, length) in (1..).map(Round).zip(lengths) {
        let bytes: Vec<u8> = (0..length).map(|index| (index % 251) as u8).collect();
        assert!(broadcast(sender.channel(), round, &bytes) == Outcome::Sent);
        assert!(broadcast(receiver.channel(), round, b"mine") == Outcome::Received(bytes));
    }

    // From a host with no member.
    site.wait_for("d", |cluster| {
        cluster.hosts.iter().flat_map(|it| &it.barriers).count() == 2
    });
    let (given, folder) = (
        [b"pause".to_vec(), vec![7; MAX_CUE_BYTES], b"play".to_vec()],
        site.path("d"),
    );
    let mut taken = Vec::new();
    thread::scope(|scope| {
        let send =
            |cue: &Vec<u8>| send_cue(&folder, BARRIER, cue, Duration::from_secs(20)).unwrap();
        let given = &given;
        let cueing = scope.spawn(move || given.iter().for_each(send));
        site.wait_for("b", |_| {
            assert_eq!(receiver.channel().take_cue(now()), None);
            taken.extend(sender.channel().take_cue(now()));
            cueing.is_finished()
        });
    });
    assert!(taken == given);
}
