//! The injected error. It is given once, so a program sees it only if it was passed up.

use ash::vk;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

struct Fault {
    call: String,
    nth: u64,
    error: vk::Result,
    seen: AtomicU64,
}

static FAULT: LazyLock<Option<Fault>> = LazyLock::new(|| {
    let text = std::env::var("RECORDER_FAIL").ok()?;
    Some(parse(&text).expect("RECORDER_FAIL must be like present:20:out-of-date"))
});

fn parse(text: &str) -> Option<Fault> {
    let [call @ ("acquire" | "present"), nth, error] = text.split(':').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let error = match error {
        "out-of-date" => vk::Result::ERROR_OUT_OF_DATE_KHR,
        "surface-lost" => vk::Result::ERROR_SURFACE_LOST_KHR,
        "device-lost" => vk::Result::ERROR_DEVICE_LOST,
        _ => return None,
    };
    Some(Fault {
        call: call.into(),
        nth: nth.parse().ok()?,
        error,
        seen: AtomicU64::new(0),
    })
}

/// Counts one `call`, and gives the error that it must answer, if any.
pub fn due(call: &str) -> Option<vk::Result> {
    let fault = FAULT.as_ref().filter(|fault| fault.call == call)?;
    (fault.seen.fetch_add(1, Ordering::Relaxed) + 1 == fault.nth).then_some(fault.error)
}
