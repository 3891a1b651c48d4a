//! A model check of the table's shared values: the real code, on loom's atomics, in every order.

use loom::sync::{Arc, atomic};
use loom::thread;

#[path = "../src/cell.rs"]
mod cell;
use atomic::AtomicU64;
use cell::{Cell, Register, Words};

type Pair = [u64; 2];

fn buffers() -> [Words<2>; 2] {
    [(); 2].map(|()| Words([AtomicU64::new(0), AtomicU64::new(0)]))
}

fn cell() -> Cell<2> {
    Cell {
        version: AtomicU64::new(0),
        buffers: buffers(),
    }
}

struct BarrierSlots {
    head: AtomicU64,
    entries: [[Words<2>; 2]; 2],
}

impl BarrierSlots {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            head: AtomicU64::new(0),
            entries: [buffers(), buffers()],
        })
    }

    fn register<'a>(&'a self) -> Register<'a, impl Fn(usize) -> Option<&'a [Words<2>; 2]>> {
        Register {
            head: &self.head,
            buffers: |index| self.entries.get(index),
        }
    }

    /// Adds one to both words. It fails the test if it finds them unequal.
    fn advance(&self, writer: usize) -> bool {
        let (head, [one, two]): (u64, Pair) = self.register().read();
        assert_eq!(one, two, "a torn state");
        self.register().commit(head, writer, &[one + 1, two + 1])
    }
}

fn check(model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(model);
}

#[test]
fn a_report_is_never_read_half_written() {
    check(|| {
        let shared = Arc::new(cell());
        let writer = shared.clone();
        let writing =
            thread::spawn(move || (1..=3).for_each(|count| writer.write::<Pair>(&[count; 2])));
        let [one, two]: Pair = shared.read();
        assert_eq!(one, two);
        writing.join().unwrap();
    });
}

#[test]
fn no_commit_is_lost_or_torn() {
    check(|| {
        let shared_slots = BarrierSlots::new();
        let other = shared_slots.clone();
        let thrice = thread::spawn(move || (0..3).filter(|_| other.advance(0)).count());
        let commits = usize::from(shared_slots.advance(1)) + thrice.join().unwrap();
        assert_eq!(
            shared_slots.register().read::<Pair>().1,
            [commits as u64; 2]
        );
        assert!(commits >= 3);
    });
}

#[test]
fn two_slots_that_become_ready_at_once_commit_exactly_one_round() {
    check(|| {
        let (shared_slots, slots) = (BarrierSlots::new(), Arc::new([cell(), cell()]));
        let arrive = |own: usize| {
            let (shared_slots, slots) = (shared_slots.clone(), slots.clone());
            thread::spawn(move || {
                slots[own].write::<Pair>(&[1; 2]);
                let (head, [serial, _]): (u64, Pair) = shared_slots.register().read();
                let all_ready = slots
                    .iter()
                    .all(|slot| slot.read::<Pair>()[0] == serial + 1);
                all_ready
                    && shared_slots
                        .register()
                        .commit::<Pair>(head, own, &[serial + 1; 2])
            })
        };
        let (first, second) = (arrive(0), arrive(1));
        assert_ne!(first.join().unwrap(), second.join().unwrap());
    });
}
