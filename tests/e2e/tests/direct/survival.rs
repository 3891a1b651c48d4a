//! A program that runs alone on a direct display runs as a member.

use swaplock_e2e::{Guest, parameter};

/// Mesa takes an acquire that times out for a lost surface, and then fails every wait for a present.
#[test]
fn members_live_through_any_images_work_and_time_outs() {
    let loads = [(0, 0), (0, 1000), (10, 0), (10, 100), (30, 0), (30, 1000)];
    let mut cases = Vec::new();
    // Each load runs with one count of images, or in the long run with all three.
    for turn in 0..parameter("SURVIVAL_TURNS", 1) {
        for (index, (load, timeout)) in (0..).zip(loads) {
            let images = 2 + (index + turn) % 3;
            cases.push(format!("images={images} load={load} timeout={timeout}"));
        }
    }
    cases.extend(
        [
            "images=2 wait=1",
            "images=3 wait=2 timeout=1",
            "images=4 wait=3",
        ]
        .map(Into::into),
    );
    // Three at a time are one wall, so each also waits for the others.
    let mut script = String::from("export SWAPLOCK_BARRIER=1 SWAPLOCK_MEMBERS=3\n");
    for (index, case) in cases.iter().enumerate() {
        let display = index % 3;
        script += &format!(
            "try '{case}' swaplock run --display {display} -- direct frames=40 {case} &\n"
        );
        script += if display == 2 { "wait\n" } else { "" };
    }
    script += "export SWAPLOCK_MEMBERS=1
        try sample swaplock run -- wall --display 0 --load 2..18 --frames 120
        try sole swaplock run -- direct images=2 load=10
        LVP_PRESENT_WAIT=0 try blind swaplock run -- direct images=2 load=10 timeout=1";
    let film = Guest::unfilmed(3, 60).run(&script);
    for name in cases
        .iter()
        .map(String::as_str)
        .chain(["sample", "sole", "blind"])
    {
        film.assert_said(name, &["exit 0"]);
    }
}

#[test]
fn a_lost_surface_and_a_display_with_no_swapchain_give_their_errors() {
    let film = Guest::unfilmed(1, 60).run(
        "printf '1 sync 0\\n2 wait 0 1 0\\n' >/run/orders
        swaplock run -- caller --display --windows 0 --bare 1 </run/orders >/run/answers &
        until [[ $(grep -c answer /run/answers) == 2 ]] || ! kill -0 $!; do sleep 0.2; done
        kill $!; wait; cat /run/answers
        mkfifo /run/revoke
        REVOKE=/run/revoke try revoked direct lease 1 swaplock run --barrier 1 --log info -- direct frames=9000 |
          while read -r line; do echo \"$line\"; [[ $line != *drawing ]] || echo >/run/revoke; done",
    );
    let refusal = format!(" code={} ", swaplock_abi::SWAPLOCK_ERROR_NO_DISPLAY);
    assert_eq!(film.said(&refusal).len(), 2);
    let clock = "drm clock (the program's DRM device";
    film.assert_said("revoked", &[clock, "gave -1000000000", "exit 1"]);
}
