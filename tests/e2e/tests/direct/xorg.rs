//! The X11 clock on a real CRTC: Xorg's modesetting driver on vkms. It runs in `drm::on_vkms`.

use crate::command::{assert_one_warning, printed, vblank};
use std::process::{Command, Stdio};
use swaplock_e2e::{Member, Process, Rig, installed, ms, wait_for};
use swaplock_vblank::{Choice, Clock, Target};
use x11rb::connection::Connection;
use x11rb::protocol::randr::ConnectionExt as _;
use x11rb::protocol::xproto::{AtomEnum, ConnectionExt as _, PropMode};
use x11rb::xcb_ffi::XCBConnection;

/// The guest sees the socket files of the other tests' servers, which have the lowest numbers.
const DISPLAY: &str = ":900";
const CONFIG: &str = r#"
Section "Device"
  Identifier "vkms"
  Driver "modesetting"
  Option "AccelMethod" "none"
EndSection
Section "Module"
  Disable "glx"
EndSection
"#;

fn xset(arguments: &str) -> bool {
    let mut command = Command::new(installed("xset", "x11-xserver-utils"));
    command
        .args(["-display", DISPLAY])
        .args(arguments.split(' '));
    command.stderr(Stdio::null()).status().unwrap().success()
}

/// Waits for five vblanks from now on that both clocks put within 0.1 ms.
fn agree(x11: &Member, drm: &Member) {
    let start = printed(x11).len();
    x11.wait_for("the kernel's vblanks", || {
        let kernel = printed(drm);
        let is_known = |line: &&(u64, u64)| kernel.iter().any(|it| it.1.abs_diff(line.1) < 100_000);
        (printed(x11)[start..].iter().filter(is_known).count() >= 5).then_some(())
    });
}

pub fn present_gives_the_kernels_vblanks_before_and_after_sleep(rig: &Rig) {
    std::fs::write(rig.path("xorg.conf"), CONFIG).unwrap();
    // The guest's files are read-only; clients reach the server by its abstract socket.
    let script = "mount -t tmpfs x /tmp && mount -t tmpfs x /var/lib/xkb && exec \"$0\" \"$2\" \
        -config \"$1/xorg.conf\" -logfile \"$1/xorg.log\" -noreset -nolisten tcp -sharevts -novtswitch";
    let mut command = Command::new("unshare");
    command.args(["--mount", "sh", "-c", script]);
    command
        .arg(installed("Xorg", "xserver-xorg-core"))
        .arg(rig.path(""))
        .arg(DISPLAY);
    let _server = Process::start(command.stderr(Stdio::null()));
    wait_for("Xorg", || xset("+dpms").then_some(()));

    let [x11, drm] = ["x11", "drm"].map(|clock| {
        let launch = vblank(rig, &format!("--clock {clock}")).env("DISPLAY", DISPLAY);
        launch.env("SWAPLOCK_LOG", "info").start()
    });
    let chosen = x11.wait_for_line("because");
    assert!(
        chosen.contains(&format!("x11 clock (Present on {DISPLAY}), ")),
        "{chosen}"
    );
    agree(&x11, &drm);
    assert!(xset("dpms force off"));
    std::thread::sleep(ms(600));
    assert!(xset("dpms force on"));
    std::thread::sleep(ms(300));
    agree(&x11, &drm);
    let lines = printed(&x11);
    assert!(
        lines.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1),
        "{lines:?}"
    );
}

/// Xvfb stands in for a server that drives a real monitor, and imitates its vblanks. `connector` is
/// the id of the card's only one, which `kernel` follows.
pub fn a_server_that_imitates_vblanks_gets_the_kernels_if_it_names_its_monitor(
    rig: &Rig,
    connector: u32,
    kernel: &Member,
) {
    let script = "mount -t tmpfs x /tmp && mount -t tmpfs x /var/lib/xkb && \
        exec Xvfb :901 -screen 0 64x64x24 -noreset -nolisten tcp -extension GLX";
    let mut command = Command::new("unshare");
    command.args(["--mount", "sh", "-c", script]);
    let _server = Process::start(command.stderr(Stdio::null()));
    let (x, _) = wait_for("Xvfb", || XCBConnection::connect(Some(c":901")).ok());
    let root = x.setup().roots[0].root;
    let output = x
        .randr_get_screen_resources(root)
        .unwrap()
        .reply()
        .unwrap()
        .outputs[0];
    let name = x
        .intern_atom(false, b"CONNECTOR_ID")
        .unwrap()
        .reply()
        .unwrap()
        .atom;

    let name_monitor = |id: u32| {
        let (kind, replace, id) = (
            AtomEnum::INTEGER.into(),
            PropMode::REPLACE,
            id.to_ne_bytes(),
        );
        let set = x.randr_change_output_property(output, name, kind, 32, replace, 1, &id);
        set.unwrap().check().unwrap();
    };

    name_monitor(connector + 1);
    let elsewhere = vblank(rig, "").env("DISPLAY", ":901").start();
    elsewhere.wait_for_line("clock instead");
    assert_one_warning(
        &elsewhere,
        "no DRM card drives the window's monitor",
        "timer",
    );

    name_monitor(connector);
    let connection = x.get_raw_xcb_connection() as usize;
    let target = Target::Xcb {
        connection,
        window: root,
    };
    // SAFETY: the connection outlives the clock.
    let clock = unsafe { Clock::start(&Choice::Auto, target, Box::new(|_| {})) };
    let reading = wait_for("the kernel's vblank", || {
        let reading = clock.reading().filter(|it| it.source == "drm")?;
        let is_ours = |line: &(u64, u64)| line.1.abs_diff(reading.grid.vblank.0 as u64) < 100_000;
        printed(kernel).iter().any(is_ours).then_some(reading)
    });
    // Its frames would still wait for the imitated vblanks.
    assert!(reading.doubt.is_some(), "{reading:?}");
}
