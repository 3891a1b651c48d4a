//! Settings and names, as they come in real life.

use crate::listed;
use std::fs;
use swaplock_e2e::{Launch, Rig};
use swaplock_trace::Trace;

#[test]
fn a_settings_file_hides_another_only_if_it_has_a_line_for_us_and_never_in_silence() {
    let rig = Rig::new(20);
    fs::write(rig.path("named.txt"), "swaplock_swap_group.interval = 2").unwrap();
    let lines = [
        "khronos_validation.report_flags = error",
        "swaplock_swap_group.interval = 3",
    ];
    let members = [0, 1].map(|index| {
        let data = rig.path(&format!("data{index}"));
        fs::create_dir_all(data.join("vulkan/settings.d")).unwrap();
        fs::write(
            data.join("vulkan/settings.d/vk_layer_settings.txt"),
            lines[index],
        )
        .unwrap();
        let actor = rig.actor("").on().unvalidated().env("XDG_DATA_HOME", data);
        actor
            .env("VK_LAYER_SETTINGS_PATH", rig.path("named.txt"))
            .start()
    });
    for (member, hidden) in members.iter().zip(0..) {
        rig.observe(&[member], 12).assert_every(2 + hidden);
        assert_eq!(member.said("named.txt").len(), hidden);
    }
}

#[test]
fn a_timer_runs_at_a_rate_as_people_write_it() {
    let rig = Rig::new(20);
    let rates = [
        ("50Hz", 50.0),
        ("50 hz", 50.0),
        ("59,94", 59.94),
        ("24000/1001", 23.976),
    ];
    let members = rates.map(|(rate, _)| {
        let actor = rig.actor("").unvalidated().barrier();
        actor.env("SWAPLOCK_CLOCK", format!("timer:{rate}")).start()
    });
    members.iter().for_each(|it| it.wait_for_presents(3));
    let rows = listed(&rig);
    for (member, (rate, hz)) in members.iter().zip(rates) {
        let row = rows.iter().find(|it| it["pid"] == member.pid()).unwrap();
        assert_eq!(
            (&row["clock"], &row["refresh_hz"]),
            (&"timer".into(), &hz.into()),
            "{rate}"
        );
    }
}

#[test]
fn a_program_that_rewrites_its_title_keeps_its_name() {
    let rig = Rig::new(20);
    let titles = [
        (
            "/usr/lib/chromium/chromium --type=gpu-process --user-data-dir=/home/a/b",
            "actor",
        ),
        ("/proc/self/exe", "actor"),
        ("player:/media/film.mkv", "actor"),
        ("", "actor"),
        ("./tile-3", "tile-3"),
        (r"C:\Program Files\Show\Show.exe", "Show.exe"),
    ];
    let start = |(title, _)| {
        let actor = rig.actor("").unvalidated().barrier();
        let actor = actor.env("SWAPLOCK_TRACE", rig.path("traces/"));
        actor.through(["bash", "-c", r#"exec -a "$0" "$@""#, title])
    };
    let members = titles.map(start).map(Launch::start);
    members.iter().for_each(|it| it.wait_for_presents(3));
    let rows = listed(&rig);
    for (member, (title, name)) in members.iter().zip(titles) {
        let row = rows.iter().find(|it| it["pid"] == member.pid()).unwrap();
        assert_eq!(row["program"], name, "{title}");
        member.tell("exit clean");
        member.succeed();
        let mut files = fs::read_dir(rig.path("traces"))
            .unwrap()
            .map(|it| it.unwrap().path());
        let ending = format!(".{}.json", member.pid());
        let file = files
            .find(|it| it.to_string_lossy().ends_with(&ending))
            .unwrap();
        assert_eq!(
            Trace::parse(&fs::read(file).unwrap())
                .unwrap()
                .process
                .program,
            name,
            "{title}"
        );
    }
}
