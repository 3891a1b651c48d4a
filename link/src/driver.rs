//! Starts a link, and turns its protocol: messages and members' reports in, packets out.

use crate::args::LinkArgs;
use crate::faults::Faults;
use crate::host::Host;
use crate::key::{Key, random};
use crate::net::{self, Configs, Dial, Dialler, Net, Topic};
use crate::seal::Seal;
use crate::status::{News, Reporter};
use crate::system::{self, now};
use crate::{Address, Error, tls};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use swaplock_barrier::{Link, Table};
use swaplock_gate::{Span, Time};
use swaplock_protocol::{Card, Event, HostId, Node, Rank};

/// How often to look for members that have left or died, since neither wakes the futex.
const PROBE: Span = Span::millis(12);
/// How often the other threads are told how things stand.
const CHORES: Span = Span::millis(50);
/// Beyond this many waiting messages, more are dropped.
const QUEUE: usize = 8_192;
/// How long a session of the user's configuration is given to fail at the start.
const OPENING: Duration = Duration::from_millis(500);
/// How long the farewell may take.
const FAREWELL: Duration = Duration::from_millis(300);

enum Input {
    Message(Vec<u8>, Time),
    StandingBy(Address),
    Stop,
}

pub struct Driver {
    node: Node,
    host: Host,
    net: Arc<Net>,
    faults: Arc<Faults>,
    _listener: Option<Dial>,
    inputs: Receiver<Input>,
    wishes: Sender<Vec<String>>,
    wished: Vec<String>,
    news: SyncSender<News>,
    reporter: JoinHandle<()>,
}

impl Driver {
    pub fn start(args: &LinkArgs, key: &Key, folder: &Path, verbose: bool) -> Result<Self, Error> {
        let configs =
            Configs::new(tls::section(key).map_err(|error| Error::Start(error.to_string()))?);
        let own_config = args
            .zenoh_config
            .as_deref()
            .map(|path| configs.of_file(path))
            .transpose()?;
        let open = || Table::open(folder).map_err(|error| Error::Table(error.to_string()));
        let link = open()?
            .link()
            .map_err(|error| Error::Table(error.to_string()))?;
        let card = card(args);

        let (input, inputs) = mpsc::sync_channel(QUEUE);
        let (news, news_for_reporter) = mpsc::sync_channel(QUEUE);
        let futex = link.futex();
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
        net::watch(verbose, {
            let faults = faults.clone();
            move |failure| faults.connection_failed(failure)
        });
        let deliver = {
            let (post, news) = (post.clone(), news.clone());
            move |topic, message, arrived| match topic {
                Topic::Protocol => post(Input::Message(message, arrived)),
                Topic::Status => drop(news.try_send(News::Hosts(message))),
            }
        };
        let net = Net::new(card.id, Seal::new(key), faults.clone(), Box::new(deliver));
        if let Some(address) = args.listen.as_ref().or(args.standby.as_ref()) {
            let session = configs
                .listening(address)
                .and_then(|config| net.open(config));
            session.map_err(|error| Error::Listen {
                address: address.clone(),
                reason: cause(&error),
            })?;
        }
        if let Some((config, path)) = own_config.zip(args.zenoh_config.clone()) {
            open_patiently(&net, config, path)?;
        }
        greet(args, key, &card, folder);

        let configs = Arc::new(configs);
        let dial = |address| Dial::start(address, net.clone(), configs.clone());
        let _listener = args.connect.clone().map(dial).transpose()?;
        let (wishes, wishes_for_dialler) = mpsc::channel();
        let dialler = Dialler {
            net: net.clone(),
            configs,
            seeking: args
                .connect
                .clone()
                .filter(|_| args.standby.is_none() && !args.no_standby),
            standing_by: Box::new(move |address| post(Input::StandingBy(address))),
        };
        spawn("link-dialler", move || dialler.run(&wishes_for_dialler))?;
        let reporter = Reporter::new(args, key, folder, open()?, net.clone(), faults.clone());
        Ok(Self {
            node: Node::new(card, now()),
            host: Host::new(link),
            reporter: spawn("link-status", move || reporter.run(&news_for_reporter))?,
            net,
            faults,
            _listener,
            inputs,
            wishes,
            wished: Vec::new(),
            news,
        })
    }

    pub fn run(mut self) {
        let futex = self.host.link.futex();
        let mut chores_at = now();
        loop {
            let listening = futex.listen();
            self.host.link.beat(now());
            self.host.forget();
            if !self.take_inputs() {
                return self.stop();
            }
            let wake = self.node.step(&mut self.host, now());
            self.flush();
            if now() >= chores_at {
                self.chores();
                chores_at = now() + CHORES;
            }
            let patience = if self.host.has_members() {
                PROBE
            } else {
                Link::BEAT
            };
            futex.wait(listening, wake.min(chores_at).min(now() + patience));
        }
    }

    /// Returns whether to go on. What is left over has woken the futex, and is taken next time.
    fn take_inputs(&mut self) -> bool {
        for input in self.inputs.try_iter().take(QUEUE) {
            match input {
                Input::Message(bytes, arrived) => {
                    self.node.receive(&bytes, arrived, &mut self.host, now())
                }
                Input::StandingBy(address) => {
                    self.node.stand_by(address.to_string());
                }
                Input::Stop => return false,
            }
        }
        true
    }

    fn flush(&mut self) {
        for packet in self.node.packets() {
            self.net
                .send(Topic::Protocol, packet.to, packet.lane, &packet.bytes);
        }
        // A terminal or a pipe that is slow to take a line must not hold a round.
        for event in self.node.events() {
            if matches!(event, Event::Following(_)) {
                self.faults.resolve();
            }
            let _ = self.news.try_send(News::Event(event));
        }
    }

    fn chores(&mut self) {
        self.host.sweep();
        let addresses = self.node.addresses(now());
        if addresses != self.wished {
            self.wished.clone_from(&addresses);
            let _ = self.wishes.send(addresses);
        }
        let _ = self
            .news
            .try_send(News::View(Box::new(self.node.view(now()))));
    }

    fn stop(mut self) {
        // More than once, since no one will be here to repeat it.
        for _ in 0..3 {
            self.node.leave();
            self.flush();
            thread::sleep(Duration::from_millis(2));
        }
        drop(self.host);
        // Closing tells the others to dial again at once, but may wait long for one that is gone.
        let (done, closed) = mpsc::channel();
        let _ = spawn("link-close", move || {
            let _ = self.news.send(News::Stop);
            let _ = self.reporter.join();
            self.net.close_all();
            let _ = done.send(());
        });
        let _ = closed.recv_timeout(FAREWELL);
    }
}

/// In client mode a session does not open until its router answers, and the link cannot wait.
fn open_patiently(net: &Arc<Net>, config: zenoh::Config, path: PathBuf) -> Result<(), Error> {
    let (net, (outcome, opened)) = (net.clone(), mpsc::sync_channel(0));
    spawn("link-open", move || {
        let session = net.open(config).map_err(|error| Error::ZenohConfig {
            path,
            reason: net::plain(&error),
        });
        if let Err(mpsc::SendError(Err(error))) = outcome.send(session.map(drop)) {
            say!("{error}");
        }
    })?;
    opened.recv_timeout(OPENING).unwrap_or(Ok(()))
}

fn card(args: &LinkArgs) -> Card {
    let rank = if args.listen.is_some() || args.master {
        Rank::Listener
    } else if args.standby.is_some() || args.connect.is_none() {
        Rank::Standby
    } else {
        Rank::Last
    };
    Card {
        // JSON readers that use doubles keep 53 bits.
        id: HostId(u64::from_le_bytes(random()) >> 11),
        rank,
        name: args.name.clone().unwrap_or_else(system::host_name),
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

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> std::io::Result<JoinHandle<()>> {
    thread::Builder::new().name(name.to_owned()).spawn(work)
}
