//! Drives the program `caller`; see `caller --help`.

use std::cell::Cell;
use std::ops::Deref;
use swaplock_abi::{SWAPLOCK_SUCCESS, swaplock_result};
use swaplock_e2e::{Launch, Line, Member, Rig, artefact};

/// The arguments for each way in: the C API, and the Vulkan extension.
pub const WAYS: [&str; 2] = ["", "--extension"];
/// What an answer reads that the call did not write.
pub const UNWRITTEN: u32 = 7777;
pub const HZ: u32 = 20;

pub struct Caller {
    member: Member,
    sent: Cell<u32>,
}

impl Deref for Caller {
    type Target = Member;

    fn deref(&self) -> &Member {
        &self.member
    }
}

/// With the layer on, and nothing joined.
pub fn launch(rig: &Rig, arguments: &str) -> Launch {
    rig.program(artefact("caller")).args(arguments).on()
}

/// With its first window in group 1 on barrier 1, by the API.
pub fn bound(rig: &Rig, arguments: &str) -> Launch {
    launch(rig, arguments).arg("--first=join 0 1,bind 1 1")
}

impl Caller {
    #[track_caller]
    pub fn start(launch: Launch) -> Self {
        let member = launch.start();
        member.wait_for_line("commands found=");
        Self {
            member,
            sent: Cell::new(0),
        }
    }

    /// Starts it, and waits until it presents.
    #[track_caller]
    pub fn running(launch: Launch) -> Self {
        let caller = Self::start(launch);
        caller.wait_for_presents(3);
        caller
    }

    /// Gives an order, and returns what waits for its answer.
    pub fn begin(&self, order: &str) -> impl FnOnce() -> Line + use<'_> {
        let id = self.sent.replace(self.sent.get() + 1);
        self.tell(&format!("{id} {order}"));
        move || Line::parse(&self.wait_for_line(&format!("answer id={id} ")))
    }

    #[track_caller]
    pub fn expect(&self, order: &str, code: swaplock_result) -> Line {
        let answer = self.begin(order)();
        assert_eq!(answer.get::<i32>("code"), code, "`{order}`: {answer:?}");
        answer
    }

    #[track_caller]
    pub fn ok(&self, order: &str) -> Line {
        self.expect(order, SWAPLOCK_SUCCESS)
    }

    /// Expects an error, and that no answer was written.
    #[track_caller]
    pub fn refuses(&self, order: &str, code: swaplock_result) {
        let answer = self.expect(order, code);
        for (field, untouched) in [("value", UNWRITTEN), ("second", UNWRITTEN), ("round", 0)] {
            if answer.fields.contains_key(field) {
                assert_eq!(answer.get::<u32>(field), untouched, "`{order}` wrote");
            }
        }
    }

    #[track_caller]
    pub fn value(&self, order: &str) -> u64 {
        self.ok(order).get("value")
    }

    #[track_caller]
    pub fn pair(&self, order: &str) -> (u32, u32) {
        let answer = self.ok(order);
        (answer.get("value"), answer.get("second"))
    }

    /// Its `next` or `shown` lines so far.
    pub fn frames(&self, kind: &str) -> Vec<Line> {
        let output = self.output();
        let whole = &output[..output.rfind('\n').unwrap_or(0)];
        let lines = whole.lines().map(Line::parse);
        lines.filter(|line| line.kind == kind).collect()
    }

    /// Waits for this many more presents.
    #[track_caller]
    pub fn go_on(&self, presents: usize) {
        self.wait_for_presents(self.record().presents.len() + presents);
    }

    /// How many presents of each window reach the driver in 300 ms, once those under way have.
    pub fn progress(&self) -> Vec<usize> {
        let counts = |millis| {
            std::thread::sleep(swaplock_e2e::ms(millis));
            self.tracks().into_iter().map(|track| track.presents.len())
        };
        let before = counts(200);
        counts(300).zip(before).map(|(a, b)| a - b).collect()
    }

    #[track_caller]
    pub fn wait_for_state(&self, window: usize, state: swaplock_abi::swaplock_state) -> Line {
        self.wait_for(&format!("state {state}"), || {
            Some(self.ok(&format!("stats {window}"))).filter(|it| it.get::<u32>("state") == state)
        })
    }
}
