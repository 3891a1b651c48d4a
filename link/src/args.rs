//! The command lines.

use crate::Address;
use clap::{ArgGroup, Args, ValueHint};
use std::path::PathBuf;
use swaplock_protocol::Card;

#[derive(Clone, Debug, Args)]
pub struct KeygenArgs {
    /// Where to write the key; an existing file is never replaced
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
}

#[derive(Clone, Debug, Args)]
#[command(
    group(ArgGroup::new("way").required(true).multiple(true)),
    group(ArgGroup::new("secret").required(true))
)]
pub struct LinkArgs {
    /// Be the master host, and accept the others on this address and UDP port
    #[arg(
        long,
        value_name = "HOST:PORT",
        group = "way",
        conflicts_with = "connect"
    )]
    pub listen: Option<Address>,

    /// Join the host that listens there, now or whenever it comes up
    #[arg(long, value_name = "HOST:PORT", group = "way")]
    pub connect: Option<Address>,

    /// The cluster's key, from `swaplock keygen`
    #[arg(long, value_name = "FILE", group = "secret", value_hint = ValueHint::FilePath)]
    pub key: Option<PathBuf>,

    /// Run without a key: anyone who can reach the link can read, stall and steer the barriers
    #[arg(long, group = "secret")]
    pub no_key: bool,

    /// Where the other hosts reach this one if the master dies [default: the address that leads
    /// to the master, and the master's port]
    #[arg(
        long,
        value_name = "HOST:PORT",
        requires = "connect",
        conflicts_with = "listen"
    )]
    pub standby: Option<Address>,

    /// Accept no connections, and so never be the master of other hosts
    #[arg(long, requires = "connect", conflicts_with_all = ["standby", "listen", "master"])]
    pub no_standby: bool,

    /// Reach the other hosts as this Zenoh configuration says (JSON5 or YAML)
    #[arg(long, value_name = "FILE", group = "way", value_hint = ValueHint::FilePath)]
    pub zenoh_config: Option<PathBuf>,

    /// Be the master host, in a cluster that meets through --zenoh-config
    #[arg(long, requires = "zenoh_config", conflicts_with = "connect")]
    pub master: bool,

    /// What to call this host in messages and in `swaplock status` [default: its host name]
    #[arg(long, value_parser = name)]
    pub name: Option<String>,
}

fn name(text: &str) -> Result<String, String> {
    match text.trim() {
        name if (1..=Card::MAX_NAME).contains(&name.len()) => Ok(name.to_owned()),
        _ => Err(format!("a name has 1 to {} bytes", Card::MAX_NAME)),
    }
}
