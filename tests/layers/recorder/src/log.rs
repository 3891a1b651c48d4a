//! The log file. A line is one unbuffered write, so SIGKILL loses nothing.

use rustix::time::{ClockId, clock_gettime};
use std::fmt::{Arguments, Display};
use std::fs::File;
use std::io::Write;
use std::sync::LazyLock;

static FILE: LazyLock<Option<File>> = LazyLock::new(|| {
    let path = std::env::var_os("RECORDER_FILE")?;
    let file = File::options().create(true).append(true).open(path);
    let file = file.expect("cannot open RECORDER_FILE");
    append(
        &file,
        format_args!("recorder version=1 pid={}", std::process::id()),
    );
    Some(file)
});

fn append(mut file: &File, text: Arguments) {
    file.write_all(format!("{text}\n").as_bytes())
        .expect("cannot write RECORDER_FILE");
}

pub fn line(text: Arguments) {
    if let Some(file) = &*FILE {
        append(file, text);
    }
}

pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(",")
}

pub fn now() -> i64 {
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec * 1_000_000_000 + time.tv_nsec
}
