//! Threads that share a batch of small jobs with the thread that hands it out.
//!
//! A batch can take a few microseconds, far less than waking a thread, so the helpers poll.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{
            AtomicBool, AtomicUsize,
            Ordering::{Acquire, Relaxed, Release},
        },
    },
    thread,
};

use crate::{
    Error,
    engine::status::WorkerStatus,
    sys::{self, Backoff},
};

pub(super) struct Pool<'a, J> {
    work: &'a (dyn Fn(&mut J, &WorkerStatus) + Sync),
    waiting: Mutex<Vec<J>>,
    done: Mutex<Vec<J>>,
    /// The length of `waiting`, to poll without the lock.
    untaken: AtomicUsize,
    unfinished: AtomicUsize,
    closed: AtomicBool,
}

/// Ends the helpers however their owner leaves.
struct Closer<'a>(&'a AtomicBool);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn lock<J>(jobs: &Mutex<Vec<J>>) -> MutexGuard<'_, Vec<J>> {
    jobs.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a, J: Send> Pool<'a, J> {
    /// Runs `owner` beside one thread for each of `helpers`. `work` must not panic.
    pub(super) fn with<T>(
        helpers: &[WorkerStatus],
        work: &'a (dyn Fn(&mut J, &WorkerStatus) + Sync),
        owner: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let pool = &Self {
            work,
            waiting: Mutex::default(),
            done: Mutex::default(),
            untaken: AtomicUsize::new(0),
            unfinished: AtomicUsize::new(0),
            closed: AtomicBool::new(false),
        };
        thread::scope(|scope| {
            let _closer = Closer(&pool.closed);
            for status in helpers {
                let help = move || pool.work_until(status, || pool.closed.load(Relaxed));
                let helper = sys::model_thread().spawn_scoped(scope, help);
                helper.map_err(|e| Error::Run(format!("cannot start a worker thread: {e}")))?;
            }
            owner(pool)
        })
    }

    /// Does all of `jobs`, and leaves them there in any order.
    pub(super) fn run(&self, jobs: &mut Vec<J>, status: &WorkerStatus) {
        self.unfinished.store(jobs.len(), Relaxed);
        let mut waiting = lock(&self.waiting);
        std::mem::swap(&mut *waiting, jobs);
        self.untaken.store(waiting.len(), Relaxed);
        drop(waiting);
        self.work_until(status, || self.unfinished.load(Acquire) == 0);
        std::mem::swap(&mut *lock(&self.done), jobs);
    }

    fn work_until(&self, status: &WorkerStatus, is_over: impl Fn() -> bool) {
        let mut backoff = Backoff::default();
        while !is_over() {
            if let Some(mut job) = self.take() {
                (self.work)(&mut job, status);
                lock(&self.done).push(job);
                self.unfinished.fetch_sub(1, Release);
                backoff.reset();
            } else {
                backoff.wait();
            }
        }
    }

    fn take(&self) -> Option<J> {
        let mut waiting = (self.untaken.load(Relaxed) > 0).then(|| lock(&self.waiting))?;
        let job = waiting.pop();
        self.untaken.store(waiting.len(), Relaxed);
        job
    }
}
