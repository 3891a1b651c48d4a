//! Network addresses as people write them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// A host name or an IP address, in the form that goes before `:PORT`.
pub fn host_part(text: &str) -> Option<String> {
    if let Ok(address) = text.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        return Some(format!("[{address}]"));
    }
    let is_label = |label: &str| {
        let is_allowed = |it: char| it.is_ascii_alphanumeric() || "-_".contains(it);
        !label.is_empty() && !label.starts_with('-') && label.chars().all(is_allowed)
    };
    // 10.0.0.300 is a slip, not a name.
    let is_numeric = text.chars().all(|it| it.is_ascii_digit() || it == '.');
    let is_valid = match is_numeric {
        true => text.parse::<Ipv4Addr>().is_ok(),
        false => text.split('.').all(is_label),
    };
    is_valid.then(|| text.to_owned())
}

/// `HOST:PORT` for a server. A bare port means the loopback, so that nothing is exposed unasked.
pub fn listen_address(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    if let Ok(port) = text.parse() {
        return Ok(SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), port).to_string());
    }
    let parts = text.rsplit_once(':').and_then(|(host, port)| {
        let is_clear = !host.contains(':') || host.starts_with('[');
        host_part(host).filter(|_| is_clear).zip(port.parse().ok())
    });
    let (host, port): (String, u16) = parts
        .ok_or("give a port, such as 9745, for this host alone, or 0.0.0.0:9745 for the network")?;
    Ok(format!("{host}:{port}"))
}
