//! A second name for an X server, under which its vblanks can stop and their count can restart.

use crate::Screen;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::sync::{Arc, Mutex};

const REPLY: u8 = 1;
const GENERIC_EVENT: u8 = 35;

#[derive(Default)]
struct Display {
    asleep: bool,
    /// The latest count that the server gave, and what is taken off each.
    count: u64,
    zero: u64,
}

/// It passes no descriptors, so its clients cannot have swapchains.
pub struct Relay {
    name: String,
    display: Arc<Mutex<Display>>,
}

impl Relay {
    pub fn to(screen: &Screen) -> Self {
        let path = |name: &str| format!("/tmp/.X11-unix/X{}", &name[1..]);
        let listen = |name: String| {
            let address = SocketAddr::from_abstract_name(path(&name)).ok()?;
            Some((UnixListener::bind_addr(&address).ok()?, name))
        };
        let mut names = (5000..5100).map(|number| format!(":{number}"));
        let (listener, name) = names.find_map(listen).expect("a free display number");
        let (server, display) = (path(screen.name()), Arc::<Mutex<Display>>::default());
        let shared = display.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = UnixStream::connect(&server).unwrap();
                let [mut from, mut to] = [&client, &server].map(|it| it.try_clone().unwrap());
                std::thread::spawn(move || {
                    drop(io::copy(&mut from, &mut to));
                    to.shutdown(Shutdown::Both)
                });
                let display = shared.clone();
                std::thread::spawn(move || pass_on(server, client, &display));
            }
        });
        Self { name, display }
    }

    /// The value for `DISPLAY`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Questions about vblanks get no answer from now on.
    pub fn sleep(&self) {
        self.display.lock().unwrap().asleep = true;
    }

    /// The answers come again, and count from near zero.
    pub fn wake_with_a_new_counter(&self) {
        let mut display = self.display.lock().unwrap();
        (display.asleep, display.zero) = (false, display.count);
    }
}

fn pass_on(
    mut server: UnixStream,
    mut client: UnixStream,
    display: &Mutex<Display>,
) -> io::Result<()> {
    let mut read = |length: usize| {
        let mut bytes = vec![0; length];
        server.read_exact(&mut bytes).map(|()| bytes)
    };
    let head = read(8)?;
    let setup = read(usize::from(u16::from_ne_bytes([head[6], head[7]])) * 4)?;
    client.write_all(&[head, setup].concat())?;
    loop {
        let mut message = read(32)?;
        if [REPLY, GENERIC_EVENT].contains(&message[0]) {
            let words = u32::from_ne_bytes(message[4..8].try_into().unwrap());
            message.extend(read(words as usize * 4)?);
        }
        // Present's CompleteNotify, which ends with the count.
        if message[0] == GENERIC_EVENT
            && message.len() == 40
            && message[8..10] == 1_u16.to_ne_bytes()
        {
            let mut display = display.lock().unwrap();
            display.count = u64::from_ne_bytes(message[32..].try_into().unwrap());
            message[32..]
                .copy_from_slice(&display.count.saturating_sub(display.zero).to_ne_bytes());
            if display.asleep {
                continue;
            }
        }
        client.write_all(&message)?;
    }
}
