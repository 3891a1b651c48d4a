//! One run: a method, on a number of members and hosts, under a load.

use crate::figures::{Figures, Usage};
use std::net::UdpSocket;
use std::path::Path;
use std::time::Duration;
use swaplock_e2e::{
    Launch, Layer, Member, Rig, Signal, artefact, installed, ms, now, sleep_until, wait_for,
};

/// Every member has had a rare long frame by then.
const WARM_UP: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    /// Each member on its own, with plain FIFO: what the program costs without any barrier.
    Alone,
    Mpi {
        guarded: bool,
        queued: bool,
    },
    Swaplock {
        low_latency: bool,
        realtime: bool,
    },
    /// The defaults, with the layer that `OTHER_LAYER` names, such as an earlier release.
    OtherLayer,
}

impl Method {
    pub const ALL: [(&str, Self); 9] = [
        ("alone", Self::Alone),
        (
            "barrier-blocking",
            Self::Mpi {
                guarded: false,
                queued: false,
            },
        ),
        (
            "barrier-queued",
            Self::Mpi {
                guarded: false,
                queued: true,
            },
        ),
        (
            "guard-blocking",
            Self::Mpi {
                guarded: true,
                queued: false,
            },
        ),
        (
            "guard-queued",
            Self::Mpi {
                guarded: true,
                queued: true,
            },
        ),
        (
            "swaplock",
            Self::Swaplock {
                low_latency: false,
                realtime: true,
            },
        ),
        (
            "swaplock-no-realtime",
            Self::Swaplock {
                low_latency: false,
                realtime: false,
            },
        ),
        (
            "swaplock-low-latency",
            Self::Swaplock {
                low_latency: true,
                realtime: true,
            },
        ),
        ("other-layer", Self::OtherLayer),
    ];
}

#[derive(Clone)]
pub struct Case {
    pub members: usize,
    pub hosts: usize,
    pub load: String,
    pub hz: u32,
    pub images: u32,
}

impl Case {
    pub fn title(&self) -> String {
        let Self {
            members,
            hosts,
            load,
            hz,
            images,
        } = self;
        let hosts = if *hosts > 1 {
            format!(" on {hosts} hosts")
        } else {
            String::new()
        };
        format!(
            "{members} members{hosts}, {} ms, {hz} Hz, {images} images",
            load.replace("..", " to ")
        )
    }

    pub fn run(&self, method: Method, length: Duration) -> Figures {
        let rig = Rig::real(self.hz);
        let folder = rig.path("members");
        std::fs::create_dir(&folder).unwrap();
        let program = |words: &str| {
            member(
                &rig,
                &folder,
                &self.load,
                &format!("{} {words}", self.images),
            )
        };
        let ranks = 0..self.members;
        let mut links = Vec::new();
        let processes: Vec<Member> = match method {
            Method::Alone => ranks
                .map(|rank| program(&format!("none queued {rank}")).start())
                .collect(),
            Method::OtherLayer => {
                let layer = std::env::var_os("OTHER_LAYER").expect("set OTHER_LAYER to a library");
                let start = |rank| {
                    program(&format!("none queued {rank}"))
                        .swaplock(Some(Layer::swaplock_at(layer.as_ref())))
                        .barrier_of(self.members)
                        .start()
                };
                ranks.map(start).collect()
            }
            Method::Mpi { guarded, queued } => {
                let barrier = if guarded { "guarded" } else { "plain" };
                let pace = if queued { "queued" } else { "blocking" };
                vec![
                    program(&format!("{barrier} {pace}"))
                        .through(self.mpirun())
                        .start(),
                ]
            }
            Method::Swaplock {
                low_latency,
                realtime,
            } => {
                links = self.links(&rig);
                let start = |rank| {
                    program(&format!("none queued {rank}"))
                        .barrier_of(self.members)
                        .env(
                            "SWAPLOCK_RUNTIME_DIR",
                            rig.path(&format!("host{}", rank % self.hosts)),
                        )
                        .env(
                            "SWAPLOCK_LATENCY",
                            if low_latency { "low" } else { "normal" },
                        )
                        .env("SWAPLOCK_REALTIME", realtime.to_string())
                        .start()
                };
                ranks.map(start).collect()
            }
        };
        let read =
            |name: &str, rank| std::fs::read_to_string(folder.join(format!("{name}.{rank}"))).ok();
        for rank in 0..self.members {
            let drawing = || read("times", rank).filter(|text| text.lines().count() > 30);
            processes[rank % processes.len()].wait_for("frames", drawing);
        }
        let members = (0..self.members).map(|rank| read("pid", rank).unwrap().parse().unwrap());
        let pids: Vec<u32> = members.chain(links.iter().map(Member::pid)).collect();
        sleep_until(now() + WARM_UP);

        let (start, before) = (now(), Usage::of(&pids));
        sleep_until(start + length);
        let (span, after) = (start..now(), Usage::of(&pids));
        sleep_until(now() + ms(100));
        // Only then does mpirun clear away its shared memory.
        for process in &processes {
            process.signal(Signal::TERM);
            process.wait();
        }
        Figures::read(&folder, self.members, rig.screen(), span, [before, after])
    }

    /// Between hosts both contenders use loopback sockets; within one, shared memory.
    fn mpirun(&self) -> Vec<String> {
        let transport = if self.hosts > 1 { "tcp" } else { "vader" };
        let options = format!(
            "--allow-run-as-root --oversubscribe --bind-to none -np {} --mca mpi_yield_when_idle 1 \
             --mca pml ob1 --mca btl self,{transport} --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo",
            self.members
        );
        let mpirun = installed("mpirun", "openmpi-bin").display().to_string();
        [mpirun]
            .into_iter()
            .chain(options.split_whitespace().map(String::from))
            .collect()
    }

    fn links(&self, rig: &Rig) -> Vec<Member> {
        if self.hosts == 1 {
            return Vec::new();
        }
        let (command, key) = (
            || rig.program(artefact("swaplock")).layers([]).swaplock(None),
            rig.path("key"),
        );
        command().arg("keygen").arg(&key).start().succeed();
        let address = UdpSocket::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap();
        let link = |host| {
            let role = if host == 0 { "--listen" } else { "--connect" };
            let folder = rig.path(&format!("host{host}"));
            let link = command()
                .args(&format!("link {role} {address} --key"))
                .arg(&key);
            let link = link.env("SWAPLOCK_RUNTIME_DIR", &folder).start();
            wait_for("a link's table", || {
                folder.join("table").exists().then_some(())
            });
            link
        };
        (0..self.hosts).map(link).collect()
    }
}

/// The benchmark's program.
pub fn member(rig: &Rig, folder: &Path, load: &str, words: &str) -> Launch {
    let launch = rig.program(artefact("bench-member")).layers([]);
    with_installed_layer(launch)
        .arg(folder)
        .arg(load)
        .args(words)
}

pub fn with_installed_layer(launch: Launch) -> Launch {
    let carried = artefact("../carried/release/libVkLayer_swaplock.so");
    let layer = std::env::var_os("TESTED_LAYER").map_or(carried, Into::into);
    launch.swaplock(Some(Layer::swaplock_at(&layer)))
}
