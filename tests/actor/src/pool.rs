//! Threads that take jobs in rotation, one job at a time, as an engine's task system may.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::Scope;

const THREADS: usize = 3;

pub struct Pool<Job, Outcome> {
    /// The one whose turn it is comes first.
    threads: [(Sender<Job>, Receiver<Outcome>); THREADS],
}

impl<Job: Send, Outcome: Send> Pool<Job, Outcome> {
    pub fn new<'scope>(
        scope: &'scope Scope<'scope, '_>,
        work: impl Fn(Job) -> Outcome + Copy + Send + 'scope,
    ) -> Self
    where
        Job: 'scope,
        Outcome: 'scope,
    {
        let threads = std::array::from_fn(|_| {
            let ((give, jobs), (done, outcomes)) = (channel(), channel());
            scope.spawn(move || jobs.iter().try_for_each(|job| done.send(work(job))).is_ok());
            (give, outcomes)
        });
        Self { threads }
    }

    /// Returns when the job is done.
    pub fn run(&mut self, job: Job) -> Outcome {
        self.threads.rotate_left(1);
        let (give, outcomes) = &self.threads[THREADS - 1];
        give.send(job).expect("a thread panicked");
        outcomes.recv().expect("a thread panicked")
    }
}
