use serde_json::Value;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fs;
use std::time::{Duration, Instant};
use swaplock_gate::{Span, Time};
use swaplock_trace::{Frame, ReadError, Trace, Tracer, is_trace_of};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes to the system's allocator, unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Every field differs, and each frame's drawing overlaps the next one's.
fn frame(round: u64) -> Frame {
    let at = |millis| Time(0) + Span::millis(10 * round as i64 + millis);
    Frame {
        window: u64::MAX - round % 2,
        group: 3,
        barrier: 4,
        round,
        frame_count: round + 100,
        interval: 5,
        started: at(0),
        presented: at(25),
        ready: at(26),
        release: at(27),
        called: at(28),
        returned: at(29),
        target: at(30),
        shown: at(31),
        period: Span::millis(10),
        to_timeline: Span(-1 << 55),
        timed_out: round == 2,
        realigned: round == 3,
        feedback: swaplock_gate::Name::new("x11"),
        never_shown: true,
        lag: Span(9),
        offset: -3,
    }
}

fn written(frames: &[Frame]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let tracer = Tracer::start(folder.path()).unwrap();
    frames.iter().for_each(|&frame| tracer.record(frame));
    let path = tracer.path().to_owned();
    drop(tracer);
    fs::read(path).unwrap()
}

#[test]
fn frames_come_back_as_they_went_in() {
    let frames: Vec<_> = (1..=50).map(frame).chain([Frame::default()]).collect();
    let trace = Trace::parse(&written(&frames)).unwrap();
    assert_eq!(trace.frames, frames);
    assert_eq!(
        (trace.process.pid, trace.lost, trace.incomplete),
        (std::process::id(), 0, false)
    );
}

#[test]
fn slices_never_overlap_on_a_track() {
    let events: Vec<Value> = serde_json::from_slice(&written(&[1, 3, 5].map(frame))).unwrap();
    let draws: Vec<_> = (events.iter().filter(|event| event["name"] == "draw"))
        .map(|event| ["ts", "dur"].map(|field| event[field].as_f64().unwrap() / 1e3))
        .collect();
    assert_eq!(draws, [[10., 25.], [35., 20.], [55., 20.]]);
}

#[test]
fn the_file_is_whole_json_without_a_flush_or_an_end() {
    let folder = tempfile::tempdir().unwrap();
    let tracer = Tracer::start(&folder.path().join("new/wall.json")).unwrap();
    let read = || fs::read(tracer.path()).unwrap();
    let deadline = Instant::now() + Duration::from_secs(20);
    for round in 1..=2 {
        tracer.record(frame(round));
        while serde_json::from_slice::<Value>(&read()).is_err()
            || Trace::parse(&read()).unwrap().frames.len() < round as usize
        {
            assert!(
                Instant::now() < deadline,
                "round {round} never reached the file"
            );
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

#[test]
fn a_file_cut_anywhere_gives_the_frames_before_the_cut() {
    let frames = [1, 2, 3].map(frame);
    let bytes = written(&frames);
    for length in 0..bytes.len() - 1 {
        let cut = &bytes[..length];
        let whole = String::from_utf8_lossy(cut).matches("e}}").count();
        match Trace::parse(cut) {
            Ok(trace) => assert!(
                trace.incomplete && trace.frames == frames[..whole],
                "{length}"
            ),
            Err(_) => assert_eq!(whole, 0),
        }
    }
}

#[test]
fn other_files_and_versions_are_refused() {
    let newer = String::from_utf8(written(&[]))
        .unwrap()
        .replace("\"version\":1", "\"version\":2");
    assert!(matches!(
        Trace::parse(newer.as_bytes()),
        Err(ReadError::Version(2))
    ));
    assert!(matches!(
        Trace::parse(br#"[{"name":"x"}]"#),
        Err(ReadError::NotATrace)
    ));
    assert!(matches!(Trace::parse(b"\n"), Err(ReadError::Empty)));
}

#[test]
fn recording_never_allocates_and_counts_what_it_loses() {
    const FRAMES: u64 = 20_000;
    let folder = tempfile::tempdir().unwrap();
    let tracer = Tracer::start(folder.path()).unwrap();
    let before = ALLOCATIONS.get();
    (1..=FRAMES).for_each(|round| tracer.record(frame(round)));
    assert_eq!(ALLOCATIONS.get(), before);
    tracer.flush();
    let trace = Trace::parse(&fs::read(tracer.path()).unwrap()).unwrap();
    assert!(trace.lost > 0);
    assert_eq!(trace.frames.len() as u64 + trace.lost, FRAMES);
}

#[test]
fn no_trace_overwrites_another() {
    let folder = tempfile::tempdir().unwrap();
    let setting = folder.path().join("wall.json");
    let [first, second] = [(); 2].map(|()| Tracer::start(&setting).unwrap());
    assert_ne!(first.path(), second.path());
    assert!(is_trace_of(&setting, first.path()) && is_trace_of(&setting, second.path()));
    assert!(!is_trace_of(&setting, "wall.old.host.1.json".as_ref()));
}
