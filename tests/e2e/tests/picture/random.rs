//! Walls with random desktops, clocks, phases and faults: no verdict may contradict the camera.

use crate::desktop::{MUTTER, PICOM, XFWM, composite, patterns};
use crate::wall::{Wall, hz, refreshes};
use swaplock_e2e::{Monitor, Signal, artefact, ms, now, parameter, sleep_until};

/// The pattern's own allowance, and a refresh at each end of its time, which is not known exactly.
const ALLOWED: usize = 2 + 2;

/// Says what the case was and how it ended.
fn case(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let phase = refreshes(random.u32(0..5)) / 10;
    let wall = Wall::of([phase, ms(0)].map(|it| Monitor::new(hz()).phase(it).filmed()));
    // Most walls should have a chance to pass, or a false pass could never show.
    let desktops = [(); 2].map(|()| [XFWM, MUTTER, PICOM].get(random.usize(..6)).copied());
    let compositors = [0, 1].map(|it| Some(composite(&wall, it, desktops[it]?.0)));
    let size = random
        .choice(["--screen 0", "--screen 0", "--size 128x72"])
        .unwrap();
    let timer = format!("timer:{}", hz());
    let clock = if random.u32(..8) == 0 { &timer } else { "auto" };
    let (members, span) = patterns(&wall, 3, |it| it.args(size).args("--clock").arg(clock));

    sleep_until(span.start + ms(random.u64(200..600)));
    let faults = [
        "nothing",
        "nothing",
        "member",
        "server",
        "compositor",
        "kill",
    ];
    let (fault, length) = (random.choice(faults).unwrap(), 10 << random.u32(..6));
    let signal = |signal| match (fault, &compositors[1]) {
        ("member" | "kill", _) => _ = members[1].signal(signal),
        ("server", _) => wall.screens[1].signal(signal),
        ("compositor", Some(compositor)) => _ = compositor[0].signal(signal),
        _ => {}
    };
    if fault == "kill" {
        signal(Signal::KILL);
    } else {
        signal(Signal::STOP);
        std::thread::sleep(ms(length));
        signal(Signal::CONT);
    }
    // Counts trail the screen, so let those of the fault arrive.
    let start = now() + refreshes(8);
    sleep_until(start);
    let check = wall.rig.program(artefact("swaplock"));
    let check = check.args("status --check --members 2").start();
    let (is_ok, checked) = (check.wait().success(), start..now());

    let (code, pictures) = (members[0].wait().code(), wall.during(span));
    members[1].wait();
    let names = desktops.map(|it| it.map_or("none", |it| it.1));
    let story = format!(
        "seed {seed}: {names:?}, {size}, {clock}, phase {phase:?}, {fault} for {length} ms: {}; \
         pattern {code:?}, status OK {is_ok}",
        pictures.summary()
    );
    let evidence = format!("{story}\n{}{}", members[0].output(), check.output());
    let is_smooth = pictures.steps(0).iter().all(|it| *it == 1);
    match code {
        Some(0) => assert!(pictures.mixed() <= ALLOWED, "{evidence}"),
        Some(1) => assert!(pictures.mixed() > 0 || !is_smooth, "{evidence}"),
        _ => assert_eq!(code, Some(3), "{evidence}"),
    }
    assert!(!is_ok || wall.during(checked).mixed() <= 2, "{evidence}");
    story
}

/// `VERDICT_CASES=200` is the long run.
#[test]
fn no_verdict_contradicts_the_camera() {
    let first = parameter("VERDICT_SEED", 1);
    for seed in first..first + parameter("VERDICT_CASES", 2) {
        println!("{}", case(seed));
    }
}
