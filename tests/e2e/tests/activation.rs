//! The ways to turn the layer on and off, and its place among other layers.

use swaplock_e2e::{LAYER_NAME, Launch, Layer, Member, Rig};

fn has_loaded(member: &Member, library: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{}/maps", member.pid()))
        .unwrap()
        .contains(library)
}

/// The layers of the program's device, from the program down, as the loader reports them.
fn stack(member: &Member) -> Vec<String> {
    let output = member.output();
    let (_, report) = output.split_once("vkCreateDevice layer callstack").unwrap();
    let (report, _) = report.split_once("<Device>").unwrap();
    let names = report
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("VK_LAYER_"));
    names.map(String::from).collect()
}

fn locked_pair(rig: &Rig, how: impl Fn(Launch) -> Launch) -> [Member; 2] {
    let members = ["", "--load 5..30"].map(|arguments| {
        let launch = rig.actor(arguments).barrier_of(2).unset("SWAPLOCK");
        how(launch.env("VK_LOADER_DEBUG", "layer")).start()
    });
    rig.observe(&members.each_ref(), 10)
        .assert_locked()
        .assert_same_frame()
        .assert_every(1);
    members
}

fn named(launch: Launch) -> Launch {
    launch.layers([Layer::swaplock(), Layer::recorder(), Layer::validation()])
}

fn works_and_loads_once(how: fn(Launch) -> Launch) {
    let rig = Rig::new(20);
    let members = locked_pair(&rig, how);
    let expected = [
        "SWAPLOCK_swap_group",
        "SWAPLOCK_recorder",
        "KHRONOS_validation",
    ];
    assert_eq!(stack(&members[0]), expected);
    assert!(has_loaded(&members[0], "libVkLayer_swaplock.so"));
}

#[test]
fn by_its_own_variable() {
    works_and_loads_once(Launch::on);
}

#[test]
fn by_the_loaders_list_alone() {
    works_and_loads_once(named);
}

#[test]
fn by_both_at_once() {
    works_and_loads_once(|launch| named(launch).on());
}

#[test]
fn with_neither_or_when_disabled_the_library_is_not_loaded() {
    let rig = Rig::new(20);
    for launch in [
        rig.actor("--load 5").barrier().unset("SWAPLOCK"),
        rig.actor("--load 5").barrier().env("SWAPLOCK_DISABLE", "1"),
    ] {
        let member = launch.start();
        member.wait_for_presents(3);
        assert!(
            !has_loaded(&member, "libVkLayer_swaplock.so"),
            "{LAYER_NAME} is loaded"
        );
    }
}

/// MangoHud draws into each image as it is presented, with submits and semaphores of its own.
fn stacks_with_mangohud(position: usize) {
    let rig = Rig::new(10);
    let members = locked_pair(&rig, |launch| {
        let mut layers = vec![Layer::swaplock(), Layer::recorder()];
        layers.insert(
            position,
            Layer::system("implicit_layer.d/MangoHud", "mangohud"),
        );
        launch
            .layers(layers)
            .args("--size 60")
            .env("MANGOHUD_CONFIG", "background_alpha=1")
    });
    assert_eq!(
        stack(&members[0])
            .iter()
            .position(|it| it.starts_with("MANGOHUD")),
        Some(position)
    );
    let (plain, shot) = ([16, 22, 38], rig.screen().shoot(60, 60).unwrap());
    assert!(
        (30..55).all(|x| shot.pixel(x, 40) != plain),
        "MangoHud drew nothing"
    );
}

#[test]
fn beneath_mangohud() {
    stacks_with_mangohud(0);
}

#[test]
fn above_mangohud() {
    stacks_with_mangohud(1);
}

#[test]
fn beneath_validation() {
    locked_pair(&Rig::new(20), |launch| {
        launch.layers([Layer::validation(), Layer::swaplock(), Layer::recorder()])
    });
}
