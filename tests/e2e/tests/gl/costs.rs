//! Benchmarks: a swap under `--gl` beside bare Zink, and a clock read under `--lock-time` beside a
//! bare one. The cases take turns, and each prints its median.

use crate::stage::Stage;
use swaplock_e2e::{Launch, Line, artefact};

const TURNS: usize = 7;

fn compare(what: &str, cases: &[(&str, &dyn Fn() -> Launch)]) {
    let mut costs = vec![Vec::new(); cases.len()];
    for _ in 0..TURNS {
        for ((_, launch), costs) in cases.iter().zip(&mut costs) {
            let program = launch().layers([]).start();
            program.succeed();
            costs.push(Line::parse(&program.wait_for_line("cost ")).get::<f64>("ns"));
        }
    }
    costs.iter_mut().for_each(|it| it.sort_by(f64::total_cmp));
    for ((name, _), own) in cases.iter().zip(&costs) {
        let (cost, bare) = (own[TURNS / 2], costs[0][TURNS / 2]);
        println!("{what}, {name}: {cost:.0} ns, {:.2} times", cost / bare);
    }
}

#[test]
#[ignore = "a benchmark"]
fn of_a_swap() {
    let stage = Stage::at(60);
    let program = stage.compile("habits.c", "habits", "-O2 -lGL -lX11");
    let habit = "frames=1500";
    let zink = || {
        let bare = stage.plain(&program).args(habit);
        bare.env("MESA_LOADER_DRIVER_OVERRIDE", "zink")
    };
    let run = |options| stage.run(options, &program).args(habit);
    compare(
        "a frame",
        &[
            ("bare Zink", &zink),
            ("without its threads", &|| {
                zink()
                    .env("GALLIUM_THREAD", "0")
                    .env("mesa_glthread", "false")
            }),
            ("--gl", &|| run("")),
            ("on a barrier", &|| run("--barrier 1")),
            ("with locked time", &|| run("--barrier 1 --lock-time")),
        ],
    );
}

#[test]
#[ignore = "a benchmark"]
fn of_a_clock_read() {
    let stage = Stage::new();
    let program = stage.compile("waits.c", "waits", "-O2");
    for reads in ["cost=20", "cost=1000"] {
        let locked = |program| {
            let run = stage.plain(artefact("swaplock")).args("run --lock-time --");
            run.args(program)
        };
        let script = || locked("sh -c").arg(r#""$0" "$1"; exit"#);
        compare(
            reads,
            &[
                ("bare", &|| stage.plain(&program).arg(reads)),
                ("locked", &|| locked("").arg(&program).arg(reads)),
                ("in a script's helper", &|| {
                    script().arg(&program).arg(reads)
                }),
            ],
        );
    }
}
