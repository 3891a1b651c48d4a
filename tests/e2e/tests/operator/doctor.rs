//! `doctor` names each cause, and only that.

use crate::{outcome, output, swaplock};
use std::fs;
use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use swaplock_e2e::{Launch, Rig};

fn installed(rig: Rig) -> Rig {
    output(swaplock(&rig, "install"));
    rig
}

/// Asserts one fault, of this topic and with a fix, whose words hold all of `words`.
#[track_caller]
fn assert_fault(doctor: Launch, topic: &str, words: &[&str]) {
    let (code, said) = outcome(doctor);
    let from_fault: Vec<_> = said
        .lines()
        .skip_while(|line| !line.starts_with("FAULT"))
        .collect();
    assert!(code == 1 && said.matches("FAULT").count() == 1, "{said}");
    assert_eq!(
        from_fault[0].split_whitespace().nth(1),
        Some(topic),
        "{said}"
    );
    assert!(from_fault[1].contains("Fix: "), "{said}");
    assert!(
        words
            .iter()
            .all(|word| from_fault[..2].concat().contains(word)),
        "{said}"
    );
}

#[test]
fn a_sound_host_passes_and_advice_is_not_failure() {
    let rig = installed(Rig::new(20));
    let mistakes = [
        ("SWAPLOCK", "true"),
        ("SWAPLOCK_BARIER", "1"),
        ("SWAPLOCK_GROUP", "x"),
    ];
    let doctor = mistakes
        .iter()
        .fold(swaplock(&rig, "doctor"), |it, (name, value)| {
            it.env(name, value)
        });
    let said = output(doctor);
    for part in [
        "created a device through it",
        "x11, ",
        "exactly",
        "SWAPLOCK_BARIER",
        "1 to 64",
    ] {
        assert!(said.contains(part), "{part}: {said}");
    }
}

#[test]
fn not_installed() {
    let rig = Rig::on(None);
    // This machine may have an installation of its own, in /usr.
    let doctor = swaplock(&rig, "doctor").env("XDG_DATA_DIRS", rig.path("home"));
    let has_own = ["/usr", "/usr/local"]
        .iter()
        .any(|it| fs::exists(format!("{it}/lib/libVkLayer_swaplock.so")).unwrap());
    assert_fault(
        doctor,
        "manifests",
        &[if has_own {
            "XDG_DATA_DIRS"
        } else {
            "not installed"
        }],
    );
    output(
        swaplock(&rig, "run --")
            .arg(swaplock_e2e::artefact("swaplock"))
            .arg("doctor"),
    );
}

#[test]
fn a_missing_or_broken_library() {
    let rig = installed(Rig::on(None));
    let library = rig.path("home/.local/lib/libVkLayer_swaplock.so");
    fs::write(&library, "not a library").unwrap();
    assert_fault(
        swaplock(&rig, "doctor"),
        "layer",
        &["libVkLayer_swaplock.so"],
    );
    fs::remove_file(&library).unwrap();
    assert_fault(
        swaplock(&rig, "doctor"),
        "manifests",
        &["missing library", library.to_str().unwrap()],
    );
}

#[test]
fn disabled_by_variable() {
    let rig = installed(Rig::on(None));
    for (name, value) in [
        ("SWAPLOCK_DISABLE", "1"),
        ("SWAPLOCK_DISABLE", "0"),
        ("VK_LOADER_LAYERS_DISABLE", "*Swaplock*"),
    ] {
        assert_fault(
            swaplock(&rig, "doctor").env(name, value),
            "variables",
            &["disabled", name],
        );
    }
}

#[test]
fn no_driver() {
    let rig = installed(Rig::on(None));
    let doctor = swaplock(&rig, "doctor").env("VK_ICD_FILENAMES", rig.path("none.json"));
    assert_fault(doctor, "driver", &["no Vulkan driver", "VK_ICD_FILENAMES"]);
}

#[test]
fn runtime_folder_not_writable() {
    let rig = installed(Rig::on(None));
    fs::create_dir(rig.path("shut")).unwrap();
    fs::set_permissions(rig.path("shut"), fs::Permissions::from_mode(0o500)).unwrap();
    for folder in ["shut", "shut/new"] {
        // Root could write anyway.
        let doctor = swaplock(&rig, "doctor").through(["unshare", "--map-user=1000"]);
        let doctor = doctor.env("SWAPLOCK_RUNTIME_DIR", rig.path(folder));
        assert_fault(
            doctor,
            "runtime",
            &[folder, "ermission denied", "SWAPLOCK_RUNTIME_DIR"],
        );
    }
}

#[test]
fn link_unreachable() {
    let rig = installed(Rig::on(None));
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    output(swaplock(&rig, "keygen").arg(rig.path("key")));
    let link = swaplock(
        &rig,
        &format!("link --connect {address} --no-standby --key"),
    );
    let link = link.arg(rig.path("key")).start();
    link.wait_for("its report", || {
        rig.path("home/run/swaplock/cluster.json")
            .exists()
            .then_some(())
    });
    assert_fault(swaplock(&rig, "doctor"), "link", &["unreachable", &address]);
}
