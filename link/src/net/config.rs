//! The Zenoh configuration of each kind of session.

use crate::address::Address;
use crate::{Error, text};
use serde::Deserialize;
use serde_json::{Value, json};
use std::net::SocketAddr;
use std::path::Path;
use zenoh::Config;

/// Makes configurations that carry the cluster's certificates.
pub struct Configs {
    tls: Value,
    /// How long a silent connection is kept, in milliseconds. It bounds how long a repair takes.
    lease: u32,
}

impl Configs {
    pub fn new(tls: Value) -> Self {
        Self { tls, lease: 1_000 }
    }

    /// For connections with standbys, which are many and idle, and need fewer keep-alives.
    pub fn for_standbys(&self) -> Self {
        Self {
            tls: self.tls.clone(),
            lease: 3_000,
        }
    }

    pub fn listening(&self, address: SocketAddr) -> zenoh::Result<Config> {
        self.build(json!({ "listen": { "endpoints": [endpoint(&address)] } }))
    }

    pub fn dialling(&self, address: &Address) -> zenoh::Result<Config> {
        self.build(json!({
            // Zenoh gives TLS the host as it is written, and an IPv6 address in brackets is no
            // server name.
            "connect": { "endpoints": [endpoint(address).replace(['[', ']'], "")] },
            // See `dial` for why an attempt is never given up early.
            "transport": { "unicast": { "open_timeout": 30_000 } },
        }))
    }

    /// The user's own configuration, in JSON5 or YAML. Ours fills in what it leaves out.
    pub fn of_file(&self, path: &Path) -> Result<Config, Error> {
        let fail = |reason: String| Error::ZenohConfig {
            path: path.to_owned(),
            reason,
        };
        let text = text::read(path).map_err(|error| fail(error.to_string()))?;
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let settings: Value = if text.trim().is_empty() {
            Err("it is empty".to_owned())
        } else if extension == "yaml" || extension == "yml" {
            serde_yaml::from_str(&text).map_err(|error| error.to_string())
        } else {
            json5::from_str(&text).map_err(|error| error.to_string())
        }
        .map_err(fail)?;
        let has = |pointer| {
            settings
                .pointer(pointer)
                .is_some_and(|value| *value != json!([]))
        };
        let scouts = settings.pointer("/scouting/multicast/enabled") == Some(&json!(true));
        let leads_somewhere = has("/connect/endpoints") || has("/listen/endpoints") || scouts;
        let config = self
            .build(settings)
            .map_err(|error| fail(super::plain(&error)))?;
        if !leads_somewhere {
            return Err(fail(
                "it has neither connect.endpoints nor listen.endpoints".to_owned(),
            ));
        }
        Ok(config)
    }

    fn build(&self, mut settings: Value) -> zenoh::Result<Config> {
        // Certificates of the user's own replace ours as a whole.
        if settings.pointer("/transport/link/tls").is_none() {
            fill(
                &mut settings,
                json!({ "transport": { "link": { "tls": self.tls } } }),
            );
        }
        fill(&mut settings, defaults(self.lease));
        // JSON5's reader does not say which value has the wrong type; this one does.
        Config::from_json5(&settings.to_string()).map_err(|error| {
            Config::deserialize(&settings)
                .err()
                .map_or(error, Into::into)
        })
    }
}

/// QUIC, with streams for Zenoh's own traffic and datagrams for ours.
fn endpoint(address: &impl std::fmt::Display) -> String {
    format!("quic/{address}?mixed_rel=1")
}

fn defaults(lease: u32) -> Value {
    json!({
        "mode": "peer",
        // Left alone, Zenoh listens on every interface and scouts by multicast.
        "listen": { "endpoints": [] },
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
        "open": { "return_conditions": { "connect_scouted": false, "declares": false } },
        "connect": {
            "timeout_ms": -1,
            "exit_on_failure": false,
            "retry": { "period_init_ms": 50, "period_max_ms": 200, "period_increase_factor": 2 },
        },
        "transport": {
            "unicast": { "open_timeout": 2_000 },
            "link": {
                "tx": {
                    "lease": lease,
                    // QUIC repeats a lost one. So few are due that the status stands in for them.
                    "keep_alive": 2,
                    // What Zenoh's own thread puts must wait here until it returns to Zenoh.
                    "queue": { "size": { "real_time": 16, "interactive_high": 16 } },
                },
                "rx": { "max_message_size": 2 * super::MAX_STATUS_BYTES },
            },
        },
    })
}

fn fill(settings: &mut Value, defaults: Value) {
    match (settings, defaults) {
        (Value::Object(settings), Value::Object(defaults)) => {
            for (name, default) in defaults {
                fill(settings.entry(name).or_insert(Value::Null), default);
            }
        }
        (setting @ Value::Null, default) => *setting = default,
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(name: &str, text: &str) -> Result<Config, Error> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        Configs::new(json!({ "enable_mtls": true })).of_file(&path)
    }

    #[test]
    fn a_file_neither_listens_nor_scouts_unless_it_says_so() {
        let json5 = "\u{feff}// Router\r\n{ connect: { endpoints: ['tcp/127.0.0.1:7447'], }, }\r\n";
        let yaml = "connect:\n  endpoints:\n    - tcp/127.0.0.1:7447\n";
        for config in [
            load("z.json5", json5).unwrap(),
            load("z.YML", yaml).unwrap(),
        ] {
            assert_eq!(
                config.get_json("connect/endpoints").unwrap(),
                r#"["tcp/127.0.0.1:7447"]"#
            );
            assert_eq!(config.get_json("listen/endpoints").unwrap(), "[]");
            assert_eq!(
                config.get_json("scouting/multicast/enabled").unwrap(),
                "false"
            );
            assert_eq!(
                config.get_json("transport/link/tls/enable_mtls").unwrap(),
                "true"
            );
        }
    }

    #[test]
    fn a_bad_file_is_named_with_its_fault() {
        for (text, fault) in [
            ("", "is empty"),
            ("{ conect: {} }", "conect"),
            ("{}", "neither"),
            ("{ scouting: { delay: 'soon' } }", "soon"),
            ("{ mode peer }", "expected"),
        ] {
            let message = load("z.json5", text).err().unwrap().to_string();
            assert!(
                message.contains("z.json5") && message.contains(fault),
                "{message}"
            );
        }
    }
}
