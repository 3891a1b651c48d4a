use log::LevelFilter;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use swaplock_gate::{BarrierId, GroupId, MAX_INTERVAL, Span};
use swaplock_settings::{Environment, Key, Rate, Settings};

fn environment(folder: &Path, variables: &[(&str, &str)]) -> Environment {
    Environment {
        variables: variables
            .iter()
            .map(|(name, text)| (name.into(), text.into()))
            .collect(),
        working_dir: folder.into(),
        privileged: false,
    }
}

fn load(variables: &[(&str, &str)]) -> (Settings, Vec<String>) {
    Settings::load_in(&environment("/nowhere".as_ref(), variables), &[])
}

fn load_file(bytes: &[u8]) -> (Settings, Vec<String>) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("vk_layer_settings.txt"), bytes).unwrap();
    Settings::load_in(&environment(folder.path(), &[]), &[])
}

#[track_caller]
fn quiet((settings, warnings): (Settings, Vec<String>)) -> Settings {
    assert_eq!(warnings, [""; 0]);
    settings
}

fn is_default(settings: &Settings) -> bool {
    let settings = Settings {
        file: None,
        ..settings.clone()
    };
    format!("{settings:?}") == format!("{:?}", Settings::default())
}

#[test]
fn every_variable_reaches_its_field() {
    let settings = quiet(load(&[
        ("HOME", "/home/a"),
        ("SWAPLOCK_GROUP", "3"),
        ("SWAPLOCK_BARRIER", "64"),
        ("SWAPLOCK_INTERVAL", "0"),
        ("SWAPLOCK_MEMBERS", "12"),
        ("SWAPLOCK_TIMEOUT_MS", "250 ms"),
        ("SWAPLOCK_CLOCK", " 'Timer:50' "),
        ("SWAPLOCK_RUNTIME_DIR", "\"~/My Wall\""),
        ("SWAPLOCK_LOG", "DEBUG"),
        ("SWAPLOCK_TRACE", "Out/t.json"),
        ("SWAPLOCK_LATENCY", "Low"),
        ("SWAPLOCK_REALIGN", "No"),
        ("SWAPLOCK_REALTIME", "0"),
        ("SWAPLOCK_PRESENT_BARRIER", "LAYER"),
        ("SWAPLOCK_DELAY", "2 frames"),
        ("SWAPLOCK_CATCH_UP", "On"),
        ("SWAPLOCK_LOOP", "1500"),
        ("SWAPLOCK_PROGRAM", "mpv, My Player"),
        ("SWAPLOCK_MIN_SIZE", "640 X 480"),
    ]));
    let expected = Settings {
        group: GroupId::new(3),
        barrier: BarrierId::new(64),
        interval: Some(0),
        members: 12,
        timeout: Some(Span::millis(250)),
        clock: "timer:50".parse().unwrap(),
        runtime_dir: Some("/home/a/My Wall".into()),
        log: LevelFilter::Debug,
        trace: Some("/nowhere/Out/t.json".into()),
        low_latency: true,
        realign: false,
        realtime: false,
        own_present_barrier: true,
        delay: 2,
        catch_up: true,
        loop_length: Some(1500),
        programs: vec!["mpv".into(), "My Player".into()],
        min_size: Some((640, 480)),
        ..Settings::default()
    };
    assert_eq!(format!("{settings:?}"), format!("{expected:?}"));
}

#[test]
fn spaces_and_quotes_are_dropped() {
    for text in [
        "2", " 2 ", "\"2\"", "' 2'", "“2”", "2\r", "\u{a0}2", "+2", "02", "2.0",
    ] {
        let settings = quiet(load(&[("SWAPLOCK_BARRIER", text)]));
        assert_eq!(settings.barrier, BarrierId::new(2), "{text:?}");
        assert_eq!(settings.group, Some(GroupId::FIRST));
    }
}

#[test]
fn locked_time_has_a_rate_and_implies_catching_up() {
    for (text, rate) in [
        ("On", Some(Rate::Display)),
        ("1", Some(Rate::Display)),
        ("30", Some(Rate::Fixed(30))),
        ("50 Hz", Some(Rate::Fixed(50))),
        ("24fps", Some(Rate::Fixed(24))),
        ("off", None),
    ] {
        let settings = quiet(load(&[("SWAPLOCK_LOCK_TIME", text)]));
        assert_eq!(settings.lock_time, rate, "{text:?}");
        assert_eq!(settings.catch_up, rate.is_some());
    }
}

#[test]
fn displays_are_listed_in_the_order_given() {
    for text in ["2,0", " 2 , 0", "2;0", "2 0", "\"2,0\"", "2,0,"] {
        let settings = quiet(load(&[("SWAPLOCK_DISPLAY", text)]));
        assert_eq!(settings.displays, [2, 0], "{text:?}");
    }
}

#[test]
fn an_empty_value_is_absent() {
    for (key, text) in Key::ALL
        .iter()
        .flat_map(|key| ["", " ", "\"\""].map(|text| (key, text)))
    {
        assert!(
            is_default(&quiet(load(&[(&key.variable(), text)]))),
            "{key:?}"
        );
    }
}

#[test]
fn a_wrong_value_is_named_with_what_is_allowed_and_changes_nothing() {
    for (name, text, allowed) in [
        ("SWAPLOCK_GROUP", "65", "1 to 64"),
        ("SWAPLOCK_BARRIER", "one", "1 to 64"),
        ("SWAPLOCK_BARRIER", "\x1b[2J", "1 to 64"),
        ("SWAPLOCK_INTERVAL", "-1", "0 to 255"),
        ("SWAPLOCK_DISPLAY", ":0", "display numbers"),
        ("SWAPLOCK_DISPLAY", "1,1", "different"),
        ("SWAPLOCK_MEMBERS", "2,5", "1 to 65535"),
        ("SWAPLOCK_TIMEOUT_MS", "1.000", "milliseconds"),
        ("SWAPLOCK_TIMEOUT_MS", "1,500 s", "milliseconds"),
        ("SWAPLOCK_TIMEOUT_MS", "s", "milliseconds"),
        ("SWAPLOCK_TIMEOUT_MS", "500us", "milliseconds"),
        ("SWAPLOCK_CLOCK", "sundial", "timer[:HZ]"),
        ("SWAPLOCK_LOG", "loud", "debug"),
        ("SWAPLOCK_LATENCY", "high", "normal or low"),
        ("SWAPLOCK_REALIGN", "maybe", "on or off"),
        ("SWAPLOCK_DELAY", "4", "0 to 3"),
        ("SWAPLOCK_DELAY", "16ms", "0 to 3"),
        ("SWAPLOCK_CATCH_UP", "fast", "on or off"),
        ("SWAPLOCK_LOCK_TIME", "59.94", "a whole number"),
        ("SWAPLOCK_LOOP", "10s", "number of frames"),
        ("SWAPLOCK_LOOP", "-5", "number of frames"),
        ("SWAPLOCK_PROGRAM", ",", "file name"),
        ("SWAPLOCK_MIN_SIZE", "640", "640x480"),
        ("SWAPLOCK_MIN_SIZE", "640x", "640x480"),
    ] {
        let (settings, warnings) = load(&[(name, text)]);
        assert!(is_default(&settings), "{name}");
        let [warning] = &warnings[..] else {
            panic!("{name}: {warnings:?}")
        };
        for part in [name, &format!("{text:?}"), allowed] {
            assert!(warning.contains(part), "{warning}");
        }
    }
}

#[test]
fn values_may_be_written_as_people_write_them() {
    for (name, usual, others) in [
        (
            "SWAPLOCK_TIMEOUT_MS",
            "1500",
            "1500 msec|1.5s|1,5 Sec|1.50 seconds",
        ),
        ("SWAPLOCK_TIMEOUT_MS", "250", "0.250s|.25 s"),
        ("SWAPLOCK_TIMEOUT_MS", "0", "never|none|Infinite|0s"),
        ("SWAPLOCK_INTERVAL", "2", "2 refreshes"),
        ("SWAPLOCK_DELAY", "0", "none"),
        ("SWAPLOCK_PROGRAM", "My Player", "My\u{a0}Player"),
        ("SWAPLOCK_CATCH_UP", "on", "Enabled|y"),
        ("SWAPLOCK_REALIGN", "off", "disabled|N"),
        ("SWAPLOCK_MIN_SIZE", "64x48", "64px x 48px|64 × 48 pixels"),
    ] {
        let read = |text| format!("{:?}", quiet(load(&[(name, text)])));
        others
            .split('|')
            .for_each(|it| assert_eq!(read(it), read(usual), "{it}"));
    }
}

#[test]
fn a_misspelt_variable_is_named() {
    let (settings, warnings) = load(&[
        ("SWAPLOCK_BARIER", "1"),
        ("VK_SWAP_GROUP_TIMEOUT", "1"),
        ("swaplock_members", "2"),
        ("SWAPLOCK_LINK", "--connect wall1:7450"),
    ]);
    assert_eq!((settings.members, warnings.len()), (2, 2), "{warnings:?}");
    assert!(warnings[0].contains("SWAPLOCK_BARIER") && warnings[1].contains("timeout_ms"));
}

#[test]
fn a_named_file_is_read_once_and_a_folder_without_one_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let environment = environment(folder.path(), &[("VK_LAYER_SETTINGS_PATH", ".")]);
    assert_eq!(Settings::load_in(&environment, &[]).1.len(), 1);
    fs::write(
        folder.path().join("vk_layer_settings.txt"),
        "swaplock.members = 2",
    )
    .unwrap();
    assert_eq!(quiet(Settings::load_in(&environment, &[])).members, 2);
}

#[test]
fn limits() {
    let long = quiet(load(&[("SWAPLOCK_INTERVAL", "99999999999999999999")]));
    assert_eq!(long.interval, Some(MAX_INTERVAL));
    assert_eq!(quiet(load(&[("SWAPLOCK_TIMEOUT_MS", "0")])).timeout, None);
    for name in [
        "SWAPLOCK_GROUP",
        "SWAPLOCK_BARRIER",
        "SWAPLOCK_MEMBERS",
        "SWAPLOCK_TRACE",
    ] {
        assert!(is_default(&quiet(load(&[(name, "0")]))), "{name}");
    }
}

#[test]
fn disabling_beats_everything() {
    let with = |text| {
        quiet(load(&[
            ("SWAPLOCK_DISABLE", text),
            ("SWAPLOCK_BARRIER", "1"),
        ]))
    };
    assert!(is_default(&with("1")));
    assert!(with("0").barrier.is_some());
}

#[test]
fn variables_beat_the_file_which_beats_the_program() {
    let folder = tempfile::tempdir().unwrap();
    let lines = [
        "group = 9",
        "barrier = 9",
        "interval = 9",
        "interval = 2",
        "log = info",
    ];
    let text = lines
        .map(|line| format!("swaplock_swap_group.{line}\n"))
        .concat();
    fs::write(folder.path().join("vk_layer_settings.txt"), text).unwrap();
    let variables = [
        ("SWAPLOCK_GROUP", "1"),
        ("VK_SWAPLOCK_SWAP_GROUP_GROUP", "8"),
        ("VK_SWAP_GROUP_BARRIER", "5"),
        ("SWAPLOCK_INTERVAL", ""),
        ("SWAPLOCK_LOG", "wrong"),
    ];
    let program = ["group", "interval", "members"].map(|name| (name.into(), "3".into()));
    let (settings, warnings) = Settings::load_in(&environment(folder.path(), &variables), &program);
    assert_eq!(
        (settings.group, settings.barrier),
        (GroupId::new(1), BarrierId::new(5))
    );
    assert_eq!((settings.interval, settings.members), (Some(2), 3));
    assert_eq!((settings.log, warnings.len()), (LevelFilter::Info, 1));
    // Three of the group, one of the barrier and two of the interval.
    assert_eq!(settings.overridden.len(), 6, "{:?}", settings.overridden);
}

#[test]
fn the_file_is_found_where_other_layers_look() {
    let root = tempfile::tempdir().unwrap();
    let home = root.path().to_str().unwrap();
    let variables = [("HOME", home), ("VK_LAYER_SETTINGS_PATH", "named")];
    for (members, folder) in (2..).zip(["", "named", ".local/share/vulkan/settings.d"]) {
        let folder = root.path().join(folder);
        fs::create_dir_all(&folder).unwrap();
        let text = format!("swaplock_swap_group.members = {members}");
        fs::write(folder.join("vk_layer_settings.txt"), text).unwrap();
        let (settings, warnings) = Settings::load_in(&environment(root.path(), &variables), &[]);
        assert_eq!(settings.members, members);
        // The missing file, and then each hidden one.
        assert_eq!(warnings.len() as u32, members.max(3) - 2, "{warnings:?}");
    }
}

#[test]
fn the_file_may_come_from_any_editor() {
    let text = "swaplock_swap_group.barrier = 2 # wall\nkhronos_validation.x = y\n\n\
                \tSWAPLOCK_swap_group.Trace=\"/tmp/Zoë=1.json\"  \n# swaplock_swap_group.barrier = 3";
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.into(),
        marked.clone().into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        [b"# caf\xe9\n", text.as_bytes()].concat(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        let settings = quiet(load_file(&bytes));
        assert_eq!(settings.barrier, BarrierId::new(2));
        assert_eq!(settings.trace, Some("/tmp/Zoë=1.json".into()));
    }
}

#[test]
fn a_file_that_does_not_name_its_encoding_is_not_guessed_at() {
    let units = "swaplock_swap_group.barrier = 2".encode_utf16();
    let (settings, warnings) = load_file(&units.flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert!(is_default(&settings));
    assert!(warnings[0].contains("save it as UTF-8"), "{warnings:?}");
}

#[test]
fn mistakes_in_the_file_are_named_by_line() {
    let (settings, warnings) = load_file(
        b"swaplock_swap_group.barier = 1\r\nswaplock_swap_group.group: 1\r\n\
          SWAPLOCK_BARRIER=1\r\nswaplock.trace = caf\xe9\r\nswaplock_swap_group.group = x\n\
          swap_group.barrier = 1\nbarrier = 1",
    );
    assert!(is_default(&settings));
    assert_eq!(warnings.len(), 7, "{warnings:?}");
    for line in (1..=7).map(|it| format!("line {it} ")) {
        assert!(warnings.iter().any(|it| it.contains(&line)), "{line}");
    }
}

#[test]
fn a_path_need_not_be_utf8_and_a_privileged_program_takes_none() {
    let path = OsStr::from_bytes(b"/tmp/caf\xe9");
    let mut environment = environment("/nowhere".as_ref(), &[]);
    environment
        .variables
        .insert("SWAPLOCK_TRACE".into(), path.into());
    assert_eq!(
        quiet(Settings::load_in(&environment, &[])).trace,
        Some(path.into())
    );
    environment.privileged = true;
    let (settings, warnings) = Settings::load_in(&environment, &[]);
    assert_eq!((settings.trace, warnings.len()), (None, 1));
}

/// Vulkan Configurator writes every declared default into the settings file.
#[test]
fn the_manifest_declares_every_setting_with_its_real_default() {
    let manifest: serde_json::Value =
        serde_json::from_str(include_str!("../../../manifest/VkLayer_swaplock.json")).unwrap();
    let declared = manifest["layer"]["features"]["settings"]
        .as_array()
        .unwrap();
    assert_eq!(declared.len(), Key::ALL.len());
    let mut text = String::new();
    for (setting, key) in declared.iter().zip(Key::ALL) {
        assert_eq!(setting["key"], key.name);
        assert_eq!(setting["env"], key.variable());
        text += &format!(
            "swaplock_swap_group.{} = {}\n",
            key.name, setting["default"]
        );
        for choice in setting["flags"].as_array().into_iter().flatten() {
            key.check(choice["key"].as_str().unwrap().as_ref()).unwrap();
        }
    }
    assert!(is_default(&quiet(load_file(text.as_bytes()))));
}
