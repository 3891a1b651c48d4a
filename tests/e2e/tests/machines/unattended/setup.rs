//! What `swaplock setup` changes and leaves alone, and what doctor says of an unattended host.

use super::container::Container;
use serde_json::json;
use std::fs;
use std::process::{Command, Stdio};
use swaplock_e2e::{Hosts, Process, Rig, installed, wait_for};

const FOLDER: &str = "it's 100% $HOME \"ok\"\\ ";
const WORDS: [&str; 12] = [
    "two  words",
    "",
    "\"double\"",
    "'single'",
    "%h 100%",
    "$HOME ${HOME} $$",
    ";",
    "back\\slash\\",
    "a\nline\tbreak\u{85}",
    "#no comment",
    "é🎬",
    "-",
];

/// Two tiles that write down their folder, a variable and their arguments, and then wait.
fn wall_file(second: &str) -> String {
    let script =
        r#"printf '%s\0' "${PWD##*/}" "$ODD" "$@" >~/new-$0; mv ~/new-$0 ~/$0; exec sleep 99"#;
    // JSON's strings and lists are TOML's too.
    let command = |name| json!([&["sh", "-c", script, name][..], &WORDS].concat());
    format!(
        "version = 1\nhosts = ['wall1']\nmetrics = 9745\nenvironment.ODD = {}\n[[tile]]\ncommand = {}\n[[tile]]\ncommand = {}\n",
        json!(WORDS.concat()),
        command("first"),
        command(second),
    )
}

#[track_caller]
fn assert_says((code, said): (i32, String), expected: i32, parts: &[&str]) {
    assert!(
        code == expected && parts.iter().all(|it| said.contains(it)),
        "{code}: {said}"
    );
}

fn with_swaplock<'a>(rig: &'a Rig, hosts: &'a Hosts<'a>) -> Container<'a> {
    let host = Container::new(rig, hosts, 0);
    host.as_root("ln -s /built/swaplock /usr/bin");
    host
}

#[test]
fn setup_keeps_text_as_text_and_changes_only_what_differs() {
    let rig = Rig::on(None);
    let hosts = Hosts::new(&rig, 1);
    let host = with_swaplock(&rig, &hosts);
    fs::create_dir(host.home().join(FOLDER)).unwrap();
    // As under sudo or Ansible, no variable says where the user's systemd is.
    let setup = |text: &str, options: &str| {
        fs::write(host.home().join(FOLDER).join("wall.toml"), text).unwrap();
        host.attempt(&format!(
            "env -u XDG_RUNTIME_DIR swaplock setup */wall.toml {options}"
        ))
    };
    let written = |name| {
        let text = wait_for(name, || fs::read_to_string(host.home().join(name)).ok());
        assert_eq!(
            Vec::from_iter(text.split_terminator('\0')),
            [&[FOLDER, &WORDS.concat()][..], &WORDS].concat()
        );
    };
    let processes = || ["tile-0", "tile-1"].map(|it| host.process_of(it));
    let file = wall_file("second");

    assert_says(
        setup(&file, "--dry-run"),
        0,
        &["tile-1.service: would be added", "ExecStart="],
    );
    assert_says(setup(&file, ""), 1, &["enable-linger"]);
    assert!(!host.home().join(".config").exists());
    host.run("sudo loginctl enable-linger wall");
    host.wait_for_variable("PATH=");
    assert_says(setup(&file, ""), 0, &["tile-0.service: added, and started"]);
    written("first");
    written("second");
    let first = processes();
    let scrape =
        r"exec 3<>/dev/tcp/127.0.0.1/9745; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3";
    assert_says(host.attempt(scrape), 0, &["200 OK", "swaplock_barriers 0"]);

    assert_says(
        setup(&file, ""),
        0,
        &["tile-0.service: unchanged\n", "tile-1.service: unchanged\n"],
    );
    let slip = format!("{}scren = 1\n", wall_file("third"));
    assert_says(
        setup(&slip, ""),
        1,
        &["wall.toml:9: ", "did you mean `screen`"],
    );
    assert_eq!(processes(), first);

    assert_says(
        setup(&wall_file("third"), ""),
        0,
        &["tile-1.service: changed, and started"],
    );
    written("third");
    assert_eq!(host.process_of("tile-0"), first[0]);

    let failing = "version = 1\nhosts = ['wall1']\n[[tile]]\ncommand = ['false']";
    assert_says(
        setup(failing, ""),
        1,
        &[
            "tile-1.service: removed",
            "journalctl --user -u swaplock-tile-0",
        ],
    );
    assert_eq!(host.process_of("tile-1"), 0);

    assert_says(
        setup("no longer a wall file", "--remove"),
        0,
        &["tile-0.service: removed"],
    );
    assert_eq!(
        host.run("find .config ! -type d; systemctl --user list-units --no-legend 'swaplock*'"),
        ""
    );

    host.run("echo '# Mine' >.config/systemd/user/swaplock-tile-1.service");
    assert_says(setup(&file, ""), 1, &["was not written by"]);
    assert_eq!(host.run("cat .config/systemd/user/*.service"), "# Mine\n");
}

#[test]
fn doctor_finds_what_would_stop_an_unattended_wall() {
    let rig = Rig::on(None);
    let hosts = Hosts::new(&rig, 1);
    let host = with_swaplock(&rig, &hosts);
    installed("xset", "x11-xserver-utils");
    // An entry for any host and display, with a cookie of 16 bytes.
    let cookie = host.home().join("cookie file");
    fs::write(
        &cookie,
        b"\xff\xff\0\0\0\0\0\x12MIT-MAGIC-COOKIE-1\0\x10sixteen letters.",
    )
    .unwrap();
    let mut server = Command::new(installed("Xvfb", "xvfb"));
    server.args("-displayfd 1 -nolisten tcp -noreset -extension GLX -s 5 -auth".split(' '));
    let number = rig.path("display");
    server
        .arg(&cookie)
        .stdout(fs::File::create(&number).unwrap())
        .stderr(Stdio::null());
    let mut server = Process::start(&mut server);
    let number = wait_for("Xvfb", || {
        fs::read_to_string(&number)
            .ok()
            .filter(|it| it.ends_with('\n'))
    });
    let display = format!("DISPLAY=:{}", number.trim());

    // Its own variables would do, but the tiles do not have them.
    let desktop = format!("{display} XAUTHORITY='/home/wall/cookie file'");
    let doctor = |before: &str| {
        let said = host.run(&format!(
            "{before}; {desktop} swaplock doctor | grep -A1 '^...... *wall ' || true"
        ));
        (0, said)
    };
    // The user's systemd runs, as it does during a login.
    host.as_root("systemctl start user@$(id -u wall)");
    fs::write(
        host.home().join("wall.toml"),
        "version = 1\nhosts = ['wall1']\n[[tile]]\ncommand = ['sleep', 99]",
    )
    .unwrap();
    assert_says(
        host.attempt("swaplock setup wall.toml"),
        0,
        &["does not linger", "have no desktop"],
    );

    let import = "systemctl --user set-environment";
    let said = doctor(&format!(
        "sudo loginctl enable-linger wall; {import} {display}"
    ));
    assert_says(said, 0, &["lingers", "FAULT", "refuses their XAUTHORITY"]);
    assert_says(
        doctor(&format!("{import} {desktop}")),
        0,
        &["can open the display", "blank after 300 s"],
    );
    let (_, said) = doctor(&format!("{desktop} xset s off"));
    assert!(
        said.contains("does not blank") && !said.contains("Fix"),
        "{said}"
    );
    // If the server ended, another could take its number.
    host.as_root("umount /tmp/.X11-unix");
    let said = doctor("systemctl --user stop swaplock-tile-0");
    assert_says(
        said,
        0,
        &["no X server answers", "tile-0.service is stopped"],
    );
    // Asked politely, the server removes its socket.
    server.signal(swaplock_e2e::Signal::TERM);
    server.child.wait().unwrap();
}
