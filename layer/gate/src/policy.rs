//! Every margin, limit and fraction of the pacing policy. A [`Share`] is of one refresh, unless it
//! says otherwise.

use crate::{Share, Span};

// The release

/// The least time from a release to a display's deadline: a thread must wake, and the driver run.
pub const MARGIN: Share = Share(1, 6);
/// Of the worst recent time from release to return, where that is more than [`MARGIN`].
pub const LATENESS_ALLOWANCE: Share = Share(5, 4);
/// Of the usual such time: what takes the place of that, for a round that is late.
pub const LAST_CALL: Share = Share(3, 1);
/// A present that took longer than this was stalled, and says nothing of the next.
pub const LONGEST_LATENESS: Share = Share(1, 2);
/// A release comes this long after a vblank, and the clock's error more, to be sure of missing it.
pub const GUARD: Share = Share(1, 16);
/// A clock's error must leave most of the refresh to release in.
pub const LONGEST_GUARD: Share = Share(1, 4);
/// Displays whose vblanks are this near count as one. Gaps between displays that differ by less
/// count as equal, or they would take turns and cost frames.
pub const SAME_PHASE: Share = Share(1, 64);
/// Two clocks' times for one vblank differ by less than this.
pub const SAME_VBLANK: Share = Share(1, 4);
/// A present that returns at its vblank has waited for it, if it was called this long before.
pub const BLOCKED_FOR: Share = Share(1, 8);
/// The deadline to assume under a compositor: Weston's by default, and at most half a refresh.
pub const COMPOSITOR_DEADLINE: (Span, Share) = (Span::millis(7), Share(1, 2));
/// A deadline longer than this leaves too little of the refresh to release in.
pub const LONG_DEADLINE: Share = Share(1, 2);
/// So a FIFO present for such a display is released this much sooner.
pub const EARLY_RELEASE: Share = Share(3, 4);

// Learning from feedback

/// After this many alike in a row, lateness is taken for the way the display or driver works.
pub const HABIT: u32 = 3;
/// A deadline is taken to be this much longer than a miss proves, since each try mixes a refresh.
pub const DEADLINE_STEP: Share = Share(1, 8);
/// The most whole refreshes from present to screen that are learnt.
pub const MAX_DEPTH: i64 = 6;
/// How long a deadline is kept before a later release is tried: if latency is to be low, and if it is
/// in doubt. A try that fails mixes a refresh, so the next comes [`DEADLINE_BACKOFF`] times later.
pub const DEADLINE_MEMORY: Span = Span::secs(10);
pub const DOUBT_MEMORY: Span = Span::secs(1);
/// A doubt is settled by this long with no miss. At 60 Hz, one in such a time mixes a refresh in 1,000.
pub const DOUBT_SETTLED: Span = Span::secs(30);
pub const DEADLINE_BACKOFF: i64 = 8;
/// By how much each present that makes its refresh then shortens the deadline.
pub const DEADLINE_AGEING: Share = Share(1, 256);
/// Only a present that was released this near to the margin has put the deadline to the test.
pub const DEADLINE_TEST: Share = Share(1, 2);
/// The soonest after a vblank that feedback is asked for.
pub const EARLIEST_POLL: Share = Share(1, 8);
/// Feedback is asked for this long after a vblank. Some sources say only that a present has been
/// shown, and midway between two vblanks it is clearest which one showed it.
pub const POLL_PHASE: Share = Share(1, 2);
/// While a thread waits for the flip, it is asked this soon after each vblank, and at least this often.
pub const AWAITED_POLL: (Share, Share) = (Share(1, 32), Share(1, 8));
/// How many presents a FIFO queue may fall behind by, where no one skips a refresh to empty it.
pub const BACKLOG: u64 = 4;
/// How long feedback that has worked is waited for. Until then its display counts as stalled.
pub const FEEDBACK_LIMIT: Span = Span::secs(1);
/// After the first number of presents with no feedback, a window stops asking for it. After the
/// second number, it tries again.
pub const FEEDBACK_TRIES: (u32, u32) = (3, 600);

// The start of a frame

/// How long the worst lateness, GPU time and, in low latency, work are remembered.
pub const SHORT_MEMORY: Span = Span::secs(4);
/// How long a long frame is remembered otherwise, so that rare ones make their refresh.
pub const LONG_MEMORY: Span = Span::secs(16);
/// The weight of a new sample in a usual value.
pub const USUAL_WEIGHT: Share = Share(1, 16);
/// Of the longest recent frame: what is allowed for the next.
pub const WORK_ALLOWANCE: Share = Share(9, 8);
/// Of the backlog before a frame. Runs of long frames are rare, so the worst one that was seen
/// lately is well short of the worst to come.
pub const BACKLOG_ALLOWANCE: Share = Share(2, 1);
/// The most frames that a window may have begun and not yet had a round for.
pub const MOST_AHEAD: usize = 4;
/// For the program's thread to wake, which its measured work does not include.
pub const WAKE_ALLOWANCE: Share = Share(1, 8);
/// Of its interval: frames that usually take longer are not held in the present call.
pub const FULL_FRAME: Share = Share(15, 16);
/// GPU work that took longer was stalled, and says nothing of the next.
pub const LONGEST_GPU: Span = Span::millis(100);
/// Of the longest recent GPU work: a submit waits for a present that is due within this.
pub const SUBMIT_REACH: Share = Share(2, 1);
/// The same limit, for a window that has a present due in every refresh and must draw in between.
pub const LAGGING_REACH: Share = Share(3, 4);
/// A submit whose work is done within this time may get ahead of a held present.
pub const LIGHT_SUBMIT: Span = Span::millis(1);
/// After this many frames, such a submit is timed again.
pub const LIGHT_SUBMIT_MEMORY: u32 = 600;

// Waiting for others

/// The longest that a call with no time-out waits for the GPU, or for the driver.
pub const HOLD_LIMIT: Span = Span::secs(1);
/// A wait that is clearly longer than usual: this many rounds, within these bounds.
pub const PATIENCE: (i64, Span, Span) = (3, Span::millis(100), Span::secs(1));
/// Of that patience: how long a call with no time-out waits for a peer. The round after a join must
/// give way first, or a program with a barrier of its own could complete it a frame apart.
pub const HOLD_PATIENCE: Share = Share(3, 2);
/// The longest that a first swap is held for missing groups, and when the user is told why.
pub const QUORUM_LIMIT: Span = Span::secs(60);
pub const QUORUM_NOTICE: Span = Span::secs(2);
/// How long a first swap is held for a window that is not mapped, once its siblings are ready.
pub const MAPPING_LIMIT: Span = Span::secs(1);
/// Of the time-out: a dropped window that presents more often than this is one to wait for.
pub const PROMPT: Share = Share(1, 2);
/// How many prompt presents in a row bring a dropped window back, at first and at most.
pub const PROBATION: (u32, u32) = (4, 256);
/// One that is dropped again within this many rounds needs [`PROBATION_BACKOFF`] times as many.
pub const RELAPSE: u64 = 8;
pub const PROBATION_BACKOFF: u32 = 4;
/// A window that has gained nothing in this many presents cannot catch up.
pub const CATCH_UP_TRIAL: u32 = 32;
/// How many iterations of a render loop are levelled after a disturbance.
pub const LEVELLED_ITERATIONS: u32 = 3;

// The counters

/// The weight of the latest round in the usual time between rounds.
pub const SPACING_WEIGHT: Share = Share(1, 8);
/// Rounds that come sooner than this outrun the display, and do not fall on its refreshes.
pub const UNPACED: Share = Share(3, 4);
/// A window's mean frame time is over about this many presents.
pub const FRAME_TIME_MEMORY: u64 = 32;
