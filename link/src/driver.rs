//! Starts a link, and runs its main thread.

use crate::args::LinkArgs;
use crate::faults::Faults;
use crate::folder::{Change, Folders};
use crate::host::Host;
use crate::key::{Key, random};
use crate::net::{self, Configs, Dialler, Errand, Listener, Net, Topic, Wishes, configured};
use crate::seal::Seal;
use crate::status::{News, Reporter};
use crate::system::{self, now, spawn};
use crate::turn::Core;
use crate::{Address, Error};
use parking_lot::Mutex;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use swaplock_barrier::{Futex, Link};
use swaplock_gate::{Span, Time};
use swaplock_protocol::{Card, HostId, Node, Rank};

/// How long after its last turn the link looks for members that have left or died, since neither
/// wakes the futex. At the usual rates a round comes sooner.
const PROBE: Span = Span::millis(20);
/// How often, at most, the dialler is told what is wanted; and the reporter how things stand.
const CHORES: Span = Span::millis(50);
const VIEWS: Span = Span::millis(300);
/// Beyond this many waiting messages, more are dropped.
const QUEUE: usize = 8_192;
/// How long the farewell may take.
const FAREWELL: Duration = Duration::from_millis(300);

enum Input {
    Message(Vec<u8>, Time),
    StandingBy(Address),
    Folder(Change),
    Stop,
}

pub struct Driver {
    /// `None` before the start and after the end.
    core: Arc<Mutex<Option<Core>>>,
    futex: Futex,
    inputs: Receiver<Input>,
    errands: SyncSender<Errand>,
    wished: Wishes,
    view_at: Time,
    reporter: JoinHandle<()>,
}

impl Driver {
    pub fn start(args: &LinkArgs, key: &Key, folder: Option<&Path>) -> Result<Self, Error> {
        let configs =
            Arc::new(Configs::new(key).map_err(|error| Error::Start(net::plain(&error)))?);
        let own_config = args
            .zenoh_config
            .as_deref()
            .map(|path| configs.of_file(path))
            .transpose()?;
        let (folders, link) =
            Folders::open(folder).map_err(|error| Error::Table(error.to_string()))?;
        let predecessor = link.as_ref().and_then(Link::predecessor);
        let mut host = Host::new(link);
        let card = card(args);

        let (input, inputs) = mpsc::sync_channel(QUEUE);
        let (news, news_for_reporter) = mpsc::sync_channel(QUEUE);
        let futex = host.futex();
        let post = move |what: Input| {
            let _ = match what {
                Input::Message(..) => input.try_send(what).is_ok(),
                _ => input.send(what).is_ok(),
            };
            futex.wake();
        };
        system::on_termination({
            let post = post.clone();
            move || post(Input::Stop)
        })?;
        system::hurry();

        let faults = Arc::new(Faults::new(args, &key.fingerprint()));
        let (errands, errands_for_dialler) = mpsc::sync_channel(QUEUE);
        let core: Arc<Mutex<Option<Core>>> = Arc::default();
        let deliver = {
            let (post, news, errands) = (post.clone(), news.clone(), errands.clone());
            let (core, futex) = (core.clone(), host.futex());
            move |topic, message: Vec<u8>, arrived| match topic {
                Topic::Protocol => {
                    let idle = core.try_lock();
                    match idle.and_then(|mut it| Some(it.as_mut()?.hear(&message, arrived))) {
                        Some(true) => futex.wake(),
                        Some(false) => {}
                        None => post(Input::Message(message, arrived)),
                    }
                }
                Topic::Status => drop(news.try_send(News::Hosts(message))),
                Topic::Referral => drop(errands.try_send(Errand::Referral(message))),
            }
        };
        let net = Net::new(card.id, Seal::new(key), faults.clone(), Box::new(deliver));
        let for_standbys = Arc::new(configs.for_standbys());
        let own = if args.listen.is_some() {
            &configs
        } else {
            &for_standbys
        };
        let listener = || Listener::new(net.clone(), own.clone());
        if let Some(name) = args.listen.clone().or(args.standby.clone()) {
            let mut listener = listener();
            listener.open(&name).map_err(|error| Error::Listen {
                address: name.clone(),
                reason: cause(&error),
            })?;
            spawn("link-listen", move || listener.keep(&name))?;
        }
        if let Some((config, path)) = own_config.zip(args.zenoh_config.as_ref()) {
            configured::open(&net, &configs, config, path)?;
        }
        greet(args, key, &card, &folders.current());

        let dialler = Dialler::new(&net, &configs, args.connect.as_ref())?;
        if let Some((name, reached)) = args.connect.clone().zip(dialler.reached())
            && args.standby.is_none()
            && !args.no_standby
        {
            let (listener, post) = (listener(), post.clone());
            let announce = move |address| post(Input::StandingBy(address));
            spawn("link-listen", move || {
                listener.stand_by(&name, &reached, announce)
            })?;
        }
        spawn("link-dialler", move || dialler.run(&errands_for_dialler))?;
        let reporter = Reporter::new(args, key, folders, net.clone(), faults.clone());
        let changed = move |change| post(Input::Folder(change));
        let reporter = spawn("link-status", move || {
            reporter.run(&news_for_reporter, changed)
        })?;
        let futex = host.futex();
        let mut node = Node::new(card, now());
        if let Some(since) = predecessor {
            node.take_over(since, &mut host);
        }
        *core.lock() = Some(Core {
            node,
            host,
            net,
            faults,
            news,
            unsent: Vec::new(),
            has_changed: false,
            next_turn: now(),
        });
        Ok(Self {
            core,
            futex,
            inputs,
            errands,
            wished: Wishes::default(),
            view_at: now(),
            reporter,
        })
    }

    pub fn run(mut self) {
        system::be_punctual();
        let shared = self.core.clone();
        let mut chores_at = now();
        loop {
            let listening = self.futex.listen();
            let mut guard = shared.lock();
            let Some(core) = guard.as_mut() else { return };
            core.host.refresh(now());
            core.host.probe();
            if !self.take_inputs(core) {
                break;
            }
            let wake = core.step();
            core.flush();
            if now() >= chores_at {
                self.chores(core);
                chores_at = now() + CHORES;
            }
            let patience = if core.host.has_members() {
                PROBE
            } else {
                Link::BEAT
            };
            let next_turn = wake.min(now() + patience);
            core.next_turn = next_turn;
            drop(guard);
            self.futex.wait(listening, next_turn);
        }
        let core = shared.lock().take();
        if let Some(core) = core {
            self.stop(core);
        }
    }

    /// Returns whether to go on. What is left over has woken the futex, and is taken next time.
    fn take_inputs(&self, core: &mut Core) -> bool {
        let Core { node, host, .. } = core;
        for input in self.inputs.try_iter().take(QUEUE) {
            match input {
                Input::Message(bytes, arrived) => node.receive(&bytes, arrived, host, now()),
                Input::StandingBy(address) => node.stand_by(address.to_string()),
                Input::Folder(Change::Serve(link)) => host.serve(link, now()),
                Input::Folder(Change::Retire(table)) => host.retire(table, now()),
                Input::Stop => return false,
            }
        }
        true
    }

    fn chores(&mut self, core: &mut Core) {
        core.host.sweep();
        let wishes = Wishes {
            addresses: core.node.addresses(now()),
            master: core.node.master_address().map(str::to_owned),
        };
        if wishes != self.wished
            && self
                .errands
                .try_send(Errand::Wishes(wishes.clone()))
                .is_ok()
        {
            self.wished = wishes;
        }
        if std::mem::take(&mut core.has_changed) || now() >= self.view_at {
            self.view_at = now() + VIEWS;
            let view = Box::new(core.node.view(now()));
            let _ = core.news.try_send(News::View(view));
        }
    }

    fn stop(self, mut core: Core) {
        // More than once, since no one will be here to repeat it.
        for _ in 0..3 {
            core.node.leave();
            core.flush();
            thread::sleep(Duration::from_millis(2));
        }
        drop(core.host);
        // Closing tells the others to dial again at once, but may wait long for one that is gone.
        let (done, closed) = mpsc::channel();
        let _ = spawn("link-close", move || {
            let _ = core.news.send(News::Stop);
            let _ = self.reporter.join();
            core.net.close_all();
            let _ = done.send(());
        });
        let _ = closed.recv_timeout(FAREWELL);
    }
}

fn card(args: &LinkArgs) -> Card {
    let rank = if args.listen.is_some() || args.master {
        Rank::Listener
    } else if args.standby.is_some() || args.connect.is_none() {
        Rank::Standby
    } else {
        Rank::Last
    };
    let mut name = args.name.clone().unwrap_or_else(swaplock_trace::host_name);
    name.truncate(name.floor_char_boundary(Card::MAX_NAME));
    Card {
        // JSON readers that use doubles keep 53 bits.
        id: HostId(u64::from_le_bytes(random()) >> 11),
        rank,
        name,
        address: args.standby.as_ref().map(ToString::to_string),
    }
}

fn greet(args: &LinkArgs, key: &Key, card: &Card, folder: &Path) {
    let way = match (&args.listen, &args.connect) {
        (Some(address), _) => format!("listens on {address}"),
        (_, Some(address)) => format!("connects to {address}"),
        _ => "uses its Zenoh configuration".to_owned(),
    };
    say!(
        "{:?} {way} with key {}, for the members in {}",
        card.name,
        key.fingerprint(),
        folder.display()
    );
    if args.no_key {
        say!("with no key, anyone who can reach this link can read, stall and steer its barriers");
    }
}

/// The last part of a chain of errors, which is the system's own.
fn cause(error: &zenoh::Error) -> String {
    net::plain(error)
        .rsplit(": ")
        .next()
        .unwrap_or_default()
        .to_owned()
}
