//! One pose and one timeline on every screen. `caster` shows a hash of both, so its pixels tell.

use std::collections::BTreeMap;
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
    let output = member.output();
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

/// Of each round: from the sender's call until the last receiver has the bytes.
fn latencies(frames: Vec<Line>, members: usize) -> Vec<Duration> {
    let mut rounds = BTreeMap::<u64, Vec<u64>>::new();
    for frame in frames.iter().filter(|it| it.get::<u64>("step") > 60) {
        let asked = frame.get::<u64>("called").max(frame.get("sent"));
        let waits = rounds.entry(frame.get("step")).or_default();
        waits.push(frame.get::<u64>("returned").saturating_sub(asked));
    }
    let whole = rounds.into_values().filter(|it| it.len() == members);
    let mut all =
        Vec::from_iter(whole.filter_map(|it| it.into_iter().max().map(Duration::from_nanos)));
    all.sort();
    all
}

/// Both use loopback sockets between the hosts, and Swaplock pairs the presents of both.
#[test]
#[ignore = "a measurement"]
fn the_cost_of_a_broadcast_beside_mpi() {
    let (_turn, count) = (alone(), parameter("HOSTS", 8) as usize);
    let length = Duration::from_secs(parameter("SECONDS_EACH", 5));
    for (size, is_mpi) in [64, 1 << 10, 64 << 10]
        .into_iter()
        .flat_map(|it| [(it, false), (it, true)])
    {
        let rig = Rig::real(hz());
        let plain = |name: &str| rig.program(artefact(name)).layers([]);
        let on = |host: usize, launch: Launch| {
            launch.env("SWAPLOCK_RUNTIME_DIR", rig.path(&format!("host{host}")))
        };
        let caster = || {
            plain("caster")
                .args(&format!("--size {size}"))
                .barrier_of(count)
        };
        let mut links = Vec::new();
        let members = if is_mpi {
            let mpirun = installed("mpirun", "openmpi-bin").display().to_string();
            let words = format!(
                "{mpirun} --allow-run-as-root --oversubscribe --bind-to none -np {count} --mca mpi_yield_when_idle 1 \
                 --mca pml ob1 --mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo"
            );
            vec![
                caster()
                    .args("--mpi --think 1")
                    .through(words.split_whitespace())
                    .start(),
            ]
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
                links.push(on(host, link.arg(&key)).start());
                let table = rig.path(&format!("host{host}/table"));
                wait_for("a link's table", || table.exists().then_some(()));
            }
            let think = |host| if host == 0 { "--think 1" } else { "" };
            Vec::from_iter((0..count).map(|host| on(host, caster().args(think(host))).start()))
        };
        members[0].wait_for_line("step=60 ");
        std::thread::sleep(length);
        for member in &members {
            member.signal(Signal::TERM);
        }
        members.iter().for_each(|it| _ = it.wait());
        let all = latencies(members.iter().flat_map(frames).collect(), count);
        let [median, high] = [50, 99].map(|percent| all[all.len() * percent / 100]);
        let rate = all.len() as f64 / length.as_secs_f64();
        let name = if is_mpi {
            "MPI_Bcast"
        } else {
            "swaplock_broadcast"
        };
        println!(
            "{size} bytes, {name}: median {median:.2?}, 99% {high:.2?}, {rate:.1} rounds a second"
        );
    }
}
