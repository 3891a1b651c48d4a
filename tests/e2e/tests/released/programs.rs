//! Programs that were written for the released APIs. They make their own assertions.

use crate::released;
use std::path::Path;
use std::process::Command;
use swaplock_e2e::{Launch, Rig, artefact, installed};

fn runs_beside_a_slow_peer(rig: &Rig, program: Launch) {
    // With no time-out, a stall of the machine cannot drop a member.
    let patient = |it: Launch| it.unvalidated().env("SWAPLOCK_TIMEOUT_MS", "0");
    let program = patient(program).env("SWAPLOCK_MEMBERS", "2").start();
    program.wait_for_line("bound");
    let peer = patient(rig.actor("--load 120")).barrier_of(2).start();
    program.succeed();
    let stallers = program.said(&format!("staller {}", peer.pid()));
    assert_eq!(stallers.len(), 1, "{}", program.output());
}

#[track_caller]
fn compile(way: &str, headers: &Path, program: &Path) {
    let mut cc = Command::new(installed("cc", "build-essential"));
    cc.args(["-Wall", "-Werror", "-D", way, "-I"]).arg(headers);
    cc.arg(released("program.c"))
        .arg(artefact("libswaplock.so"));
    cc.args(["-lvulkan", "-lxcb", "-ldl", "-o"]).arg(program);
    let built = cc.status().unwrap().success();
    assert!(
        built,
        "{cc:?} failed; it needs libvulkan-dev and libxcb1-dev"
    );
}

fn the_c_program_works(way: &str) {
    let rig = Rig::new(20);
    compile(way, &released("../../capi/include"), &rig.path("rebuilt"));
    compile(way, &released("include"), &rig.path("program"));
    let library = artefact("libswaplock.so");
    let program = rig.program(rig.path("program"));
    runs_beside_a_slow_peer(
        &rig,
        program.env("LD_LIBRARY_PATH", library.parent().unwrap()),
    );
}

#[test]
fn the_c_program_works_through_the_library() {
    the_c_program_works("BY_LIBRARY");
}

#[test]
fn the_c_program_works_through_the_extension() {
    the_c_program_works("BY_EXTENSION");
}

#[test]
fn the_c_program_works_through_the_table_that_older_libraries_use() {
    the_c_program_works("BY_TABLE");
}

#[test]
fn the_rust_program_works() {
    let rig = Rig::new(20);
    runs_beside_a_slow_peer(&rig, rig.program(artefact("released-program")));
}

#[test]
fn each_constant_of_the_headers_keeps_its_value() {
    for header in ["swaplock.h", "swaplock_vulkan.h"] {
        let [then, now] = ["include", "../../capi/include"]
            .map(|folder| std::fs::read_to_string(released(folder).join(header)).unwrap());
        let grows = |line: &&str| line.contains("VERSION_MINOR ") || line.contains("SPEC_VERSION");
        let constants = then.lines().filter(|line| line.starts_with("#define"));
        for constant in constants.filter(|line| !grows(line)) {
            assert!(now.lines().any(|line| line == constant), "{constant}");
        }
    }
}
