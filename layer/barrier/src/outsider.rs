//! What a process that is no member, such as `swaplock cue`, can do at a barrier.

use crate::clocks::now;
use crate::view::OUTSIDE;
use crate::wake::wake_all;
use crate::{Error, MAX_CUE_BYTES, Table};
use rustix::rand::{GetRandomFlags, getrandom};
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use swaplock_gate::{BarrierId, Round, Span};

/// How often a process looks whether its cue has been taken.
const POLL: Duration = Duration::from_millis(1);

/// The table in `folder`, if the barrier has a member on this host or on one that it is linked to.
fn inhabited(folder: &Path, barrier: BarrierId) -> Result<Table, Error> {
    let has_members = |table: &Table| {
        let view = table.view(barrier, OUTSIDE);
        view.elsewhere(view.link_is_alive()) > 0 || view.taken().any(|(at, ..)| view.is_alive(at))
    };
    let table = Table::existing(folder)?.filter(has_members);
    table.ok_or(Error::NoMembers(barrier))
}

/// Gives `bytes` to the member that sends the broadcasts of `barrier`, on whichever host it is, and
/// waits until it has taken them. `folder` is this host's runtime folder.
pub fn send_cue(
    folder: &Path,
    barrier: BarrierId,
    bytes: &[u8],
    timeout: Duration,
) -> Result<(), Error> {
    if bytes.len() > MAX_CUE_BYTES {
        return Err(Error::CueTooLong(bytes.len()));
    }
    let table = inhabited(folder, barrier)?;
    let mut random = [0; 8];
    getrandom(&mut random, GetRandomFlags::INSECURE).map_err(|it| Error::Memory(it.into()))?;
    let id = u64::from_ne_bytes(random).max(1);
    let until = now() + Span(timeout.as_nanos().try_into().unwrap_or(i64::MAX));
    let cues = &table.view(barrier, OUTSIDE).exchange().cues;
    // The link only looks at barriers that are in use, and this host may have no member.
    table.shared.used.fetch_or(1 << barrier.index(), SeqCst);
    let mut is_posted = false;
    while now() < until {
        if !is_posted && cues.post(id, bytes, until, now()) {
            is_posted = true;
            wake_all(&table.shared.link_futex);
        }
        std::thread::sleep(POLL);
        if cues.is_taken(id) {
            return Ok(());
        }
    }
    Err(Error::CueNotTaken(barrier))
}

/// The latest bytes that were broadcast at `barrier`, as far as this host has them.
pub fn latest_broadcast(folder: &Path, barrier: BarrierId) -> Result<Option<Vec<u8>>, Error> {
    let table = inhabited(folder, barrier)?;
    let latest = table
        .view(barrier, OUTSIDE)
        .exchange()
        .block(Round(u64::MAX));
    Ok(latest.map(|block| block.bytes))
}
