//! What tiles show on a display that keeps no log, by the events of X11's Present extension.

use std::time::Duration;
use swaplock_e2e::{Area, Member, Screen, now};
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::present::{CompleteKind, CompleteMode, ConnectionExt as _, EventMask};
use x11rb::protocol::xproto::ConnectionExt as _;

/// By refresh, then by tile: the present on screen. `None` if the driver does not use Present.
pub fn watch(
    screen: &Screen,
    members: &[&Member],
    tiles: &[Area],
    refreshes: u32,
) -> Option<Vec<Vec<u64>>> {
    let (x, number) = x11rb::connect(Some(screen.name())).ok()?;
    let (root, mut windows) = (x.setup().roots[number].root, Vec::new());
    for tile in tiles {
        let found = x.translate_coordinates(root, root, tile.x as i16, tile.y as i16);
        let (window, id) = (found.ok()?.reply().ok()?.child, x.generate_id().ok()?);
        let selected = x.present_select_input(id, window, EventMask::COMPLETE_NOTIFY);
        selected.ok()?.check().ok()?;
        windows.push(window);
    }
    let period = screen.grid().period();
    let end = now() + period * (refreshes + 4);
    let mut shown = vec![Vec::new(); tiles.len()];
    // Events are read as they come, since the socket cannot hold them all.
    while now() < end {
        let Some(event) = x.poll_for_event().ok()? else {
            std::thread::sleep(period);
            continue;
        };
        if let Event::PresentCompleteNotify(it) = event
            && it.kind == CompleteKind::PIXMAP
            && it.mode != CompleteMode::SKIP
        {
            let tile = windows.iter().position(|window| *window == it.window)?;
            shown[tile].push((Duration::from_micros(it.ust), u64::from(it.serial)));
        }
    }
    // A serial counts its swapchain's presents, so it names the frame only in a tile's first.
    for member in members {
        let presents = &member.record().presents;
        let is_first = presents
            .iter()
            .all(|it| it.swapchain == presents[0].swapchain);
        is_first.then_some(())?;
    }
    // The windows' own refresh counts may differ, so times are compared, in mid-refresh.
    let firsts: Option<Vec<_>> = shown.iter().map(|it| Some(it.first()?.0)).collect();
    let start = firsts?.into_iter().max()? + period / 2;
    let on_screen = |refresh| {
        let latest = |shown: &Vec<(Duration, u64)>| {
            shown[shown.partition_point(|it| it.0 <= start + period * refresh) - 1].1
        };
        shown.iter().map(latest).collect()
    };
    Some((0..refreshes).map(on_screen).collect())
}
