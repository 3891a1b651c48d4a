//! From a wall file to each host's command lines, and from each kind of slip to its message.

use swaplock_setup::{Machine, Mistake, Unit, Wall, listen_address};

const WALL: &str = r#"version = 1
hosts = ["wall1", "wall2"]
film = ["a.mp4", "b.mp4"]
columns = 2
bezel = 20

[settings]
timeout_ms = 250

[host.wall1]
address = "10.0.0.1"

[[tile]]
host = "wall1"
screen = 0
audio = true

[[tile]]
host = "wall2"
display = 1

[[tile]]
host = "wall1"
screen = 1
film = "own.mp4"
repeat = false

[[tile]]
host = "wall2"
command = ["vkcube", "--c", 100]
lock_time = true
settings.delay = 1
"#;

/// Has every file but those called `missing`.
struct Anywhere;

fn found(folder: &str, name: &str) -> Result<String, String> {
    match name {
        "missing" => Err("it is not there; copy it".into()),
        _ => Ok(format!("{folder}/{name}")),
    }
}

impl Machine for Anywhere {
    fn command(&self) -> &str {
        "/bin/swaplock"
    }

    fn release(&self) -> &str {
        "a test"
    }

    fn folder(&self) -> &str {
        "/show"
    }

    fn film(&self, name: &str) -> Result<String, String> {
        found("/show", name)
    }

    fn program(&self, name: &str) -> Result<String, String> {
        found("/bin", name)
    }

    fn key(&self, name: &str) -> Result<(String, String), String> {
        Ok((found("/show", name)?, "0123abcd".into()))
    }
}

fn units(text: &str, host: &str) -> Result<Vec<Unit>, Mistake> {
    Wall::parse(text)?.units(host, &Anywhere)
}

fn values<'a>(unit: &'a Unit, key: &str) -> Vec<&'a str> {
    unit.text
        .lines()
        .filter_map(|it| it.strip_prefix(key))
        .collect()
}

fn commands(text: &str, host: &str) -> Vec<String> {
    let line = |unit: &Unit| {
        format!(
            "{}: {}",
            unit.name,
            values(unit, "ExecStart=:/bin/swaplock ")[0]
        )
    };
    units(text, host).unwrap().iter().map(line).collect()
}

#[test]
fn each_host_gets_its_own_part() {
    assert_eq!(
        commands(WALL, "wall1"),
        [
            "swaplock-link.service: link --listen 0.0.0.0:7450 --name wall1 --key /show/wall.key",
            "swaplock-tile-0.service: play --screen 0 --tile 0 --columns 2 --rows 2 --bezel 20 --audio --repeat /show/a.mp4 /show/b.mp4",
            "swaplock-tile-2.service: play --screen 1 /show/own.mp4",
        ]
    );
    assert_eq!(
        commands(WALL, "WALL2.example.org"),
        [
            "swaplock-link.service: link --connect 10.0.0.1:7450 --name wall2 --key /show/wall.key",
            "swaplock-tile-1.service: play --display 1 --tile 1 --columns 2 --rows 2 --bezel 20 --repeat /show/a.mp4 /show/b.mp4",
            "swaplock-tile-3.service: run --lock-time -- /bin/vkcube --c 100",
        ]
    );
    let cube = &units(WALL, "wall2").unwrap()[2];
    assert_eq!(
        values(cube, "Environment=SWAPLOCK_"),
        [
            "BARRIER=1",
            "CATCH_UP=on",
            "DELAY=1",
            "MEMBERS=4",
            "TIMEOUT_MS=250"
        ]
    );
}

#[test]
fn one_host_needs_no_link_and_a_bare_tile_shows_the_pattern() {
    let text = "version = 1\nhosts = ['solo']\nkey = 'missing'\nmetrics = 9745\n[[tile]]\n[[tile]]\nsize = '64 × 64'";
    assert_eq!(
        commands(text, "solo"),
        [
            "swaplock-tile-0.service: pattern --tile 0 --columns 2",
            "swaplock-tile-1.service: pattern --size 64x64 --tile 1 --columns 2",
            "swaplock-metrics.service: status --metrics --listen 127.0.0.1:9745 --members 2",
        ]
    );
}

#[test]
fn members_are_counted_by_barrier_unless_the_file_says() {
    let text = "version = 1\nhosts = ['a']\ntile = [{}, {settings.barrier = 2}, {}, {settings.barrier = '2'}, {}, {settings.members = 9}]";
    let units = units(text, "a").unwrap();
    let members = units
        .iter()
        .map(|it| values(it, "Environment=SWAPLOCK_MEMBERS=")[0]);
    assert_eq!(Vec::from_iter(members), ["4", "2", "4", "2", "4", "9"]);
}

#[test]
fn a_change_to_the_tiles_leaves_the_link_as_it_is() {
    let changed = WALL.replace("250", "300");
    let [before, after] = [WALL, &changed].map(|it| units(it, "wall1").unwrap());
    assert!(before[0] == after[0] && before[1] != after[1]);
}

#[test]
fn an_ipv6_master_and_a_link_of_ones_own() {
    let text = WALL.replace("10.0.0.1", "fd00::1");
    assert!(commands(&text, "wall1")[0].contains(r#"--listen "[::]:7450""#));
    assert!(commands(&text, "wall2")[0].contains(r#"--connect "[fd00::1]:7450""#));
    let text = format!("{WALL}[host.wall2]\nlink = ['--zenoh-config', 'client.json5']");
    assert!(commands(&text, "wall2")[0].contains("link --zenoh-config client.json5 --name"));
}

#[test]
fn a_slip_gets_its_line_and_a_fix() {
    // What is replaced, by what, the line, and words of the message.
    #[rustfmt::skip]
    let slips = [
        ("version = 1", "", 1, "version = 1"),
        ("version = 1", "version = 2\nnovelty = 1", 1, "upgrade Swaplock"),
        ("columns", "colums", 4, "did you mean `columns`"),
        ("columns = 2", "columns = 3", 4, "4 tiles"),
        ("columns = 2", "columns = '2'", 4, "columns = 2"),
        ("bezel = 20", "interval = 2", 5, "under [settings]"),
        ("bezel = 20", "bezel = -1", 5, "from 0"),
        ("bezel = 20", "key = 'missing'", 5, "copy it"),
        ("bezel = 20", "metrics = 'all'", 5, "give a port"),
        ("bezel = 20", "command = ['x']", 5, "keep one"),
        ("\"wall1\", \"wall2\"", "\"wall1, wall2\"", 2, "quotes of its own"),
        ("\"wall1\", \"wall2\"", "\"wall1\", \"Wall1\"", 2, "twice"),
        ("\"b.mp4\"", "\n\"missing\"", 4, "copy it"),
        ("\"a.mp4\"", "“a.mp4”", 3, "curly"),
        ("\"a.mp4\"", "\"C:\\Films\"", 3, "single quotes"),
        ("\"a.mp4\"", "\"caf\u{fffd}.mp4\"", 3, "UTF-8"),
        ("\"a.mp4\"", "\"a\\u0000\"", 3, "NUL"),
        ("timeout_ms = 250", "timeout = 250", 8, "`timeout_ms`"),
        ("timeout_ms = 250", "timeout_ms = 'soon'", 8, "milliseconds"),
        ("timeout_ms = 250", "film = 'x'", 8, "top of the file"),
        ("timeout_ms = 250", "display = ':0'", 8, "[environment]"),
        ("timeout_ms = 250", "timeout_ms\u{a0}= 250", 8, "no-break"),
        ("[settings]\ntimeout_ms", "[environment]\nSWAPLOCK_LOOP", 8, "`loop`"),
        ("[host.wall1]", "[host.wal1]", 10, "did you mean `wall1`"),
        ("10.0.0.1", "10.0.0.1:7450", 11, "`port`"),
        ("10.0.0.1", "10.0.0.256", 11, "not an address"),
        ("host = \"wall1\"", "host = wall1", 14, "quotes"),
        ("host = \"wall1\"", "host = \"wall3\"", 14, "not in `hosts`"),
        ("host = \"wall1\"", "", 13, "no host"),
        ("audio = true", "audio = 'yes'", 16, "audio = true"),
        ("audio = true", "crop = '10x10'", 16, "1920x1080+0+0"),
        ("audio = true", "gl = true", 16, "with a command"),
        ("audio = true", "display = 0", 16, "beside `screen`"),
        ("audio = true", "screen = 1", 16, "its own [[tile]]"),
        ("screen = 1", "screen = 0", 22, "tiles 0 and 2"),
        ("[\"vkcube\", \"--c\", 100]", "\"vkcube --c 100\"", 30, r#"["vkcube", "--c", "100"]"#),
        ("[\"vkcube\", \"--c\", 100]", "[]", 30, "empty"),
        ("lock_time = true", "screen = 2", 31, "own options"),
    ];
    for (from, to, line, words) in slips {
        let text = WALL.replacen(from, to, 1);
        let mistake = units(&text, "wall1").expect_err(to);
        assert_eq!(mistake.line(&text).0, line, "{to}: {mistake}");
        assert!(mistake.to_string().contains(words), "{to}: {mistake}");
    }
    assert!(units(WALL, "wall3").unwrap_err().fix.contains("--host"));
}

#[test]
fn no_cut_of_a_file_panics() {
    let text = WALL.replace("own", "ôwn");
    for (end, _) in text.char_indices() {
        if let Err(mistake) = units(&text[..end], "wall1") {
            assert!(mistake.line(&text[..end]).0 <= text[..end].lines().count().max(1));
        }
    }
}

#[test]
fn a_bare_port_is_the_loopback() {
    assert_eq!(listen_address("9745").unwrap(), "127.0.0.1:9745");
    for address in ["0.0.0.0:9745", "[::]:9745", "wall1:80"] {
        assert_eq!(listen_address(address).unwrap(), address);
    }
    for wrong in ["", ":9745", "65536", "wall1", "::1", "http://wall1:80"] {
        assert!(listen_address(wrong).is_err(), "{wrong}");
    }
}
