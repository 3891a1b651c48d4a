//! One pose and one timeline on every screen. `caster` shows a hash of both, so its pixels tell.

use std::collections::{BTreeMap, HashSet};
use std::net::UdpSocket;
use std::ops::Range;
use std::time::{Duration, SystemTime};
use swaplock_e2e::{
    Hosts, Launch, Line, Member, Monitor, Pictures, Rig, Screen, Signal, alone, artefact,
    installed, ms, now, parameter, sleep_until, wait_for,
};

fn hz() -> u32 {
    parameter("PICTURE_HZ", 30) as u32
}

fn refreshes(count: u64) -> Duration {
    Duration::from_secs(count) / hz()
}

fn frames(member: &Member) -> Vec<Line> {
    parse(&member.output())
}

fn parse(output: &str) -> Vec<Line> {
    let lines = output[..output.rfind('\n').unwrap_or(0)].lines();
    lines
        .map(Line::parse)
        .filter(|it| it.kind == "frame")
        .collect()
}

/// Waits for three frames in a row that the member draws in the wall's rounds, and gives the last.
fn in_step(member: &Member) -> Line {
    let before = frames(member).len();
    let is_level = |it: &Line| {
        it.fields["state"] == "Locked" && ["Sent", "Received"].contains(&&*it.fields["outcome"])
    };
    member.wait_for("frames in step", || {
        let mut new = frames(member).split_off(before);
        (new.len() >= 3 && new.iter().rev().take(3).all(is_level)).then(|| new.pop())?
    })
}

/// Three renderers, each with a screen: the first on host 0, and the others on host 1.
struct Wall<'a> {
    rig: &'a Rig,
    hosts: Hosts<'a>,
    screens: [Screen; 3],
}

impl<'a> Wall<'a> {
    const TIMEOUT: Duration = ms(500);

    fn new(rig: &'a Rig) -> Self {
        let screens = [(); 3].map(|()| Screen::with_monitor(Monitor::new(hz())));
        let hosts = Hosts::new(rig, 2);
        Self {
            rig,
            hosts,
            screens,
        }
    }

    fn renderer(&self, index: usize, members: usize, arguments: &str) -> Member {
        let caster = self
            .rig
            .program(artefact("caster"))
            .layers([])
            .args(arguments);
        let caster = caster.screen(&self.screens[index]).barrier_of(members);
        self.hosts.on(index.min(1), caster).start()
    }

    #[track_caller]
    fn during(&self, screens: Range<usize>, span: Range<Duration>) -> Pictures {
        let screens = Vec::from_iter(&self.screens[screens]);
        Pictures::of(&screens, screens.len(), span)
    }

    #[track_caller]
    fn watch(&self, case: &str, count: u64) -> Pictures {
        let start = now() + refreshes(3);
        let pictures = self.during(0..3, start..start + refreshes(count + 1));
        println!("{case}: {}", pictures.summary());
        // A late present shows the right picture a refresh late. No screen may ever have one of its own.
        let all = &pictures.refreshes;
        let series = |screen| HashSet::<u64>::from_iter(all.iter().map(|it: &Vec<u64>| it[screen]));
        let series = [0, 1, 2].map(series);
        let mut inner = all[2..all.len() - 2].iter().flatten();
        assert!(
            inner.all(|it| series.iter().all(|theirs| theirs.contains(it))),
            "{pictures}"
        );
        pictures
    }

    /// The survivors of the master must agree, and go on, within the time-out and five refreshes.
    #[track_caller]
    fn assert_survived(&self, case: &str, killed: Duration) {
        let limit = killed + Self::TIMEOUT + refreshes(5);
        let (whole, after) = (
            self.during(1..3, killed..limit + refreshes(12)),
            limit..now(),
        );
        let pause = whole
            .refreshes
            .chunk_by(|a, b| a == b)
            .map(<[_]>::len)
            .max();
        println!(
            "{case}: mixed at {:?}, still for {pause:?} refreshes",
            whole.mixed_at()
        );
        let pictures = self.during(1..3, after);
        assert!(
            pictures.assert_whole().fps() > f64::from(hz()) * 0.7,
            "{whole}"
        );
    }
}

/// Each member's timeline rises, and those that are locked are told the same of each round.
#[track_caller]
fn assert_one_timeline(members: &[Member]) -> usize {
    let mut rounds = BTreeMap::new();
    for member in members {
        let frames = frames(member);
        for pair in frames.windows(2) {
            let [before, after] = [0, 1].map(|it| pair[it].get::<u64>("timeline"));
            assert!(before < after, "the timeline did not rise: {pair:#?}");
        }
        for frame in frames.iter().filter(|it| it.fields["state"] == "Locked") {
            let times: [u64; 2] = [frame.get("timeline"), frame.get("unix")];
            let first = rounds.entry(frame.get::<u64>("round")).or_insert(times);
            assert_eq!(*first, times, "{frame:?}");
        }
    }
    rounds.len()
}

/// `PICTURE_HZ`, `PICTURE_REFRESHES` and `POSE_BYTES` are for long runs.
#[test]
fn three_renderers_on_two_hosts_draw_one_pose_through_loss_and_the_masters_death() {
    let (_turn, rig) = (alone(), Rig::on(None));
    let wall = Wall::new(&rig);
    let links = wall.hosts.link_all();
    let arguments = format!("--size {}", parameter("POSE_BYTES", 64));
    // One receiver needs most of a refresh, so the master must begin sooner than it would for itself.
    let heavy = format!("{arguments} --load {}", 800 / hz());
    let start = |index| wall.renderer(index, 3, if index == 2 { &heavy } else { &arguments });
    // The master starts last, and its pose is still the first that anyone draws.
    let mut members = Vec::from([2, 1, 0].map(start));
    members.reverse();
    members.iter().for_each(|it| drop(in_step(it)));
    let first = Vec::from_iter(members.iter().map(|it| frames(it).remove(0)));
    let outcomes = first.iter().map(|it| &*it.fields["outcome"]);
    assert!(outcomes.eq(["Sent", "Received", "Received"]), "{first:#?}");

    for loss in [0.0, 5.0] {
        wall.hosts.lose(loss);
        let pictures = wall.watch(&format!("{loss}% loss"), parameter("PICTURE_REFRESHES", 30));
        assert!(
            pictures.assert_whole().fps() > f64::from(hz()) * 0.7,
            "{pictures}"
        );
    }
    assert!(wall.hosts.lost() > 0);
    let last = in_step(&members[1]);
    let unix = SystemTime::UNIX_EPOCH + Duration::from_nanos(last.get("unix"));
    let drawn = SystemTime::UNIX_EPOCH + Duration::from_nanos(last.get("returned"));
    assert!(drawn - ms(250) < unix && unix < drawn + ms(250), "{last:?}");

    let step = |member: &Member| in_step(member).get::<u64>("step");
    wall.assert_survived("the master is killed", members[0].signal(Signal::KILL));
    // The master is back, and goes on from the wall's pose.
    let before = step(&members[1]);
    members.push(wall.renderer(0, 1, &arguments));
    let last = in_step(&members[3]);
    assert!(
        last.fields["outcome"] == "Sent" && last.get::<u64>("step") > before,
        "{last:?}"
    );
    wall.watch("the master is back", 10).assert_whole();

    links[0].signal(Signal::KILL);
    wall.assert_survived("its host is killed", members[3].signal(Signal::KILL));
    for member in &members[1..3] {
        assert!(
            frames(member)
                .iter()
                .map(|it| it.get::<u64>("step"))
                .is_sorted()
        );
    }
    assert_one_timeline(&members);
}

/// `PICTURE_HZ`, `SOAK_SECONDS` and `SOAK_SEED` are for long runs.
#[test]
fn the_timeline_rises_and_is_one_through_stalls_freezes_and_restarts() {
    let (_turn, rig) = (alone(), Rig::on(None));
    let wall = Wall::new(&rig);
    let _links = wall.hosts.link_all();
    let mut random = fastrand::Rng::with_seed(parameter("SOAK_SEED", 1));
    let mut members = Vec::from([0, 1, 2].map(|index| wall.renderer(index, 3, "--load 0..2")));
    let (mut gone, mut faults) = (Vec::new(), 0);
    members.iter().for_each(|it| drop(in_step(it)));
    let end = now() + Duration::from_secs(parameter("SOAK_SECONDS", 0));
    let mut first = [("stall", 1, 200), ("freeze", 0, 1200), ("kill", 2, 200)].into_iter();
    while let Some((kind, victim, millis)) = first.next().or_else(|| {
        let kind = ["stall", "freeze", "kill"][random.usize(0..3)];
        (now() < end).then(|| (kind, random.usize(0..3), random.u64(50..2000)))
    }) {
        let member = &members[victim];
        match kind {
            "stall" => sleep_until(member.tell(&format!("stall {millis}")) + ms(millis)),
            "freeze" => {
                sleep_until(member.signal(Signal::STOP) + ms(millis));
                member.signal(Signal::CONT);
            }
            _ => {
                sleep_until(member.signal(Signal::KILL) + ms(millis / 4));
                let restarted = wall.renderer(victim, 1, "--load 0..2");
                gone.push(std::mem::replace(&mut members[victim], restarted));
            }
        }
        in_step(&members[victim]);
        faults += 1;
        wall.watch(&format!("{kind} of member {victim}, {millis} ms"), 12)
            .assert_whole();
    }
    members.extend(gone);
    println!("{} rounds, {faults} faults", assert_one_timeline(&members));
}

/// Of each round after the first second: when it was sent, and the longest that any member waited
/// for it after that.
fn waits(frames: &[Line], members: usize) -> Vec<(u64, Duration)> {
    let mut rounds = BTreeMap::<u64, Vec<u64>>::new();
    for frame in frames.iter().filter(|it| it.get::<u64>("step") > 60) {
        let asked = frame.get::<u64>("called").max(frame.get("sent"));
        let waits = rounds.entry(frame.get("sent")).or_default();
        waits.push(frame.get::<u64>("returned").saturating_sub(asked));
    }
    let whole = rounds
        .into_iter()
        .filter(|(_, waits)| waits.len() == members);
    let longest = whole.filter_map(|(sent, waits)| Some((sent, waits.into_iter().max()?)));
    longest
        .map(|(sent, wait)| (sent, Duration::from_nanos(wait)))
        .collect()
}

/// The processor time that all its threads have had.
fn processor_time(process: &Member) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.pid())).unwrap();
    let of_thread = |thread: std::io::Result<std::fs::DirEntry>| {
        let text = std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok()?;
        text.split(' ').next()?.parse::<u64>().ok()
    };
    Duration::from_nanos(threads.filter_map(of_thread).sum())
}

/// Both use loopback sockets between the hosts, and Swaplock pairs the presents of both. With
/// `--early` the receivers are waiting when the sender calls, so their wait is the bytes' journey.
#[test]
#[ignore = "a measurement"]
fn the_cost_of_a_broadcast_beside_mpi() {
    let (_turn, count) = (alone(), parameter("HOSTS", 8) as usize);
    let length = Duration::from_secs(parameter("SECONDS_EACH", 5));
    let ways = |size| ["", "--early", "--early --mpi"].map(|way| (size, way));
    for (size, way) in [64, 1 << 10, 64 << 10].into_iter().flat_map(ways) {
        let rig = Rig::real(hz());
        let plain = |name: &str| rig.program(artefact(name)).layers([]);
        let folder = |host: usize| rig.path(&format!("host{host}"));
        let on = |host, launch: Launch| launch.env("SWAPLOCK_RUNTIME_DIR", folder(host)).start();
        // Open MPI would mix the ranks' lines.
        let log = rig.path("frames");
        let append = format!("exec \"$0\" \"$@\" >>{}", log.display());
        let logged = || parse(&std::fs::read_to_string(&log).unwrap_or_default());
        let caster = |is_sender: bool| {
            let think = if is_sender { 2 } else { 0 };
            let caster = plain("caster").args(&format!("--size {size} --think {think} {way}"));
            caster.barrier_of(count).through(["sh", "-c", &append])
        };
        let mut links = Vec::new();
        let members = if way.ends_with("--mpi") {
            let mpirun = installed("mpirun", "openmpi-bin").display().to_string();
            let words = format!(
                "{mpirun} --allow-run-as-root --oversubscribe --bind-to none -np {count} --mca mpi_yield_when_idle 1 \
                 --mca pml ob1 --mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo"
            );
            vec![caster(true).through(words.split_whitespace()).start()]
        } else {
            let key = rig.path("key");
            plain("swaplock").arg("keygen").arg(&key).start().succeed();
            let address = UdpSocket::bind("127.0.0.1:0")
                .unwrap()
                .local_addr()
                .unwrap();
            for host in 0..count {
                let way = if host == 0 { "listen" } else { "connect" };
                let link = plain("swaplock").args(&format!("link --{way} {address} --key"));
                links.push(on(host, link.arg(&key)));
                let table = folder(host).join("table");
                wait_for("a link's table", || table.exists().then_some(()));
            }
            Vec::from_iter((0..count).map(|host| on(host, caster(host == 0))))
        };
        members[0].wait_for("frames", || {
            logged().pop().filter(|it| it.get::<u64>("step") > 60)
        });
        let before = Vec::from_iter(links.iter().take(2).map(processor_time));
        std::thread::sleep(length);
        let share =
            |(link, before)| (processor_time(link) - before).div_duration_f64(length) * 100.0;
        let shares = Vec::from_iter(links.iter().zip(before).map(share));
        let mut all = waits(&logged(), count);
        // Only then does mpirun clear away its shared memory.
        members.iter().for_each(|it| _ = it.signal(Signal::TERM));
        members.iter().for_each(|it| _ = it.wait());
        let rate = (all.len() - 1) as f64 * 1e9 / (all[all.len() - 1].0 - all[0].0) as f64;
        all.sort_by_key(|(_, wait)| *wait);
        let [median, high] = [50, 99].map(|percent| all[all.len() * percent / 100].1);
        println!(
            "{size} bytes {way}: waits {median:.2?}, 99% {high:.2?}; {rate:.1} rounds a second; \
             the master's link and a follower's take {shares:.1?}% of a core"
        );
    }
}
