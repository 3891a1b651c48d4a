//! `status --metrics --listen`: one page over HTTP.
//!
//! It runs beside a show and may face a network. So it has a fixed number of threads, and gives each
//! request a fixed size and time, which the small HTTP servers on offer do not.

use anyhow::{Context, Result};
use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

const THREADS: usize = 4;
const MAX_REQUEST: usize = 8192;
const PATIENCE: Duration = Duration::from_secs(2);

/// Returns only if it cannot listen.
pub fn serve(address: &str, page: impl Fn() -> Result<String> + Sync) -> Result<()> {
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot listen on {address}"))?;
    let _ = writeln!(
        io::stdout(),
        "Serving http://{}/metrics",
        listener.local_addr()?
    );
    let work = || {
        for stream in listener.incoming() {
            match stream {
                // A caller that hangs up or dawdles has only itself to blame.
                Ok(stream) => _ = answer(stream, &page),
                // Such as too many open files, which would otherwise make this spin.
                Err(_) => thread::sleep(PATIENCE),
            }
        }
    };
    thread::scope(|scope| (0..THREADS).for_each(|_| drop(scope.spawn(work))));
    Ok(())
}

fn answer(mut stream: TcpStream, page: &impl Fn() -> Result<String>) -> io::Result<()> {
    let (method, target) = request(&mut stream)?.unwrap_or_default();
    let (status, body) = match (&*method, target.split('?').next()) {
        ("GET" | "HEAD", Some("/metrics")) => match page() {
            Ok(text) => ("200 OK", text),
            Err(error) => ("503 Service Unavailable", format!("{error:#}\n")),
        },
        ("GET" | "HEAD", _) => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        _ => (
            "400 Bad Request",
            "Send GET /metrics, in at most 8 KiB.\n".into(),
        ),
    };
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {CONTENT_TYPE}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{}",
        body.len(),
        if method == "HEAD" { "" } else { &body }
    );
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.write_all(response.as_bytes())
}

/// Its method and target; `None` if it is not HTTP, or is too long.
fn request(stream: &mut TcpStream) -> io::Result<Option<(String, String)>> {
    let (mut bytes, mut length) = ([0; MAX_REQUEST], 0);
    let deadline = Instant::now() + PATIENCE;
    loop {
        // No time left is an error.
        stream.set_read_timeout(Some(deadline.saturating_duration_since(Instant::now())))?;
        let more = stream.read(&mut bytes[length..])?;
        length += more;
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&bytes[..length]) {
            Ok(httparse::Status::Complete(_)) => {
                return Ok(request
                    .method
                    .map(String::from)
                    .zip(request.path.map(String::from)));
            }
            Ok(httparse::Status::Partial) if more > 0 && length < MAX_REQUEST => {}
            _ => return Ok(None),
        }
    }
}
