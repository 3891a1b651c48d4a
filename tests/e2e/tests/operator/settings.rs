//! Settings, through the real loader. The interval shows which value won.

use std::fs;
use swaplock_e2e::{Launch, Rig};

#[test]
fn variables_beat_the_file_which_beats_the_program_and_a_wrong_value_stops_nothing() {
    let rig = Rig::new(20);
    let file = rig.path("vk_layer_settings.txt");
    fs::write(
        &file,
        "\u{feff}# wall\r\nswaplock_swap_group.interval = 2\r\n",
    )
    .unwrap();
    // The validation layer is older than VK_EXT_layer_settings.
    let asking = || rig.actor("--layer-interval 3").on().unvalidated();
    let with_file = || asking().env("VK_LAYER_SETTINGS_PATH", &file);
    let members = [
        with_file().env("SWAPLOCK_INTERVAL", " \"1\" "),
        with_file()
            .env("SWAPLOCK_INTERVAL", "fast")
            .env("SWAPLOCK_BARRIER", ""),
        asking(),
        asking().args("--layer-interval 2"),
    ]
    .map(Launch::start);
    for (member, interval) in members.iter().zip([1, 2, 3, 3]) {
        rig.observe(&[member], 14).assert_every(interval);
    }
    let warnings = members.each_ref().map(|member| member.said("ignoring"));
    assert_eq!(
        warnings.each_ref().map(Vec::len),
        [0, 1, 0, 1],
        "{warnings:?}"
    );
    assert!(warnings[3][0].contains("\"3,2\""), "{warnings:?}");
    for part in ["SWAPLOCK_INTERVAL", "\"fast\"", "0 to 255"] {
        assert!(warnings[1][0].contains(part), "{warnings:?}");
    }
}

#[test]
fn a_trace_that_cannot_be_written_is_named_and_the_program_runs_on() {
    let rig = Rig::new(20);
    fs::write(rig.path("file"), "").unwrap();
    let member = rig
        .actor("--frames 3")
        .barrier()
        .env("SWAPLOCK_TRACE", rig.path("file/wall.json"))
        .start();
    member.succeed();
    assert_eq!(
        member.said("file/wall.json").len(),
        1,
        "{}",
        member.output()
    );
}
