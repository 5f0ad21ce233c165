//! Independent runs on every core or rank. Whoever is free takes the next, so uneven runs and
//! unlike hosts leave nobody idle.

use std::{
    sync::{
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

use super::Trial;
use crate::{
    Error,
    base::codec,
    engine::guard,
    net::{Job, Transport},
    sys,
};

/// How long rank 0 sleeps between looks at the other ranks.
const POLL: Duration = Duration::from_millis(2);

/// A run's number, and how it ended.
type News = (usize, Result<Trial, Error>);

type Work<'a> = dyn Fn(usize) -> Result<Trial, Error> + Sync + 'a;

/// Rank 0 sends each rank a run's number, or none to dismiss it. A rank answers over the workers'
/// link, on which rank 0 can listen to all at once.
pub(super) struct Dispatcher<'a> {
    job: &'a dyn Job,
    link: Box<dyn Transport + Send + 'a>,
    work: &'a Work<'a>,
}

impl<'a> Dispatcher<'a> {
    pub(super) fn new(job: &'a dyn Job, work: &'a Work<'a>) -> Result<Self, Error> {
        Ok(Self { job, link: job.agree(job.connect(job.ranks(), 1))?.remove(0), work })
    }

    /// The part of every rank but 0.
    pub(super) fn serve(mut self) -> Result<(), Error> {
        while let Some(index) = codec::decode_bulk(&self.job.receive(0))? {
            let answer = serde_json::json!((self.job.rank(), attempt(self.work, index)));
            self.link.send(0, answer.to_string().as_bytes());
            // No message is expected, but polling frees the buffers of finished sends.
            self.link.receive(&mut Vec::new());
        }
        Ok(())
    }

    /// Rank 0's part: hands out `todo` until a stop is asked for, `slots` at a time to its own
    /// threads. `hear` gets each run as it ends.
    pub(super) fn lead(
        mut self,
        todo: &[usize],
        slots: usize,
        stop: &AtomicBool,
        hear: &mut dyn FnMut(News),
    ) -> Result<(), Error> {
        let (job, work, taken) = (self.job, self.work, AtomicUsize::new(0));
        let next =
            || todo.get(taken.fetch_add(1, Relaxed)).copied().filter(|_| !stop.load(Relaxed));
        let employ = |rank: usize| {
            let (index, mut bytes) = (next(), Vec::new());
            codec::encode(&index, &mut bytes);
            job.send(rank, &bytes);
            index.is_some()
        };
        let mut busy = (1..job.ranks()).filter(|&rank| employ(rank)).count();

        let (sender, local) = mpsc::channel();
        thread::scope(|scope| {
            let mut started = Ok(());
            for sender in vec![sender; slots.min(todo.len())] {
                let slot = move || {
                    while let Some(index) = next() {
                        let _ = sender.send(attempt(work, index));
                    }
                };
                if let Err(cause) = sys::model_thread().spawn_scoped(scope, slot) {
                    stop.store(true, Relaxed);
                    started = Err(Error::Run(format!("cannot start a thread for runs: {cause}")));
                }
            }
            let mut packet = Vec::new();
            loop {
                match local.recv_timeout(POLL) {
                    Err(RecvTimeoutError::Disconnected) if busy == 0 => break started,
                    Err(RecvTimeoutError::Disconnected) => thread::sleep(POLL),
                    Err(RecvTimeoutError::Timeout) => {}
                    Ok(news) => hear(news),
                }
                while self.link.receive(&mut packet) {
                    let (rank, news) =
                        serde_json::from_slice(&packet).expect("every rank runs this build");
                    // The result is handled first, since it may be the news of a stop.
                    hear(news);
                    busy -= usize::from(!employ(rank));
                }
            }
        })
    }
}

fn attempt(work: &Work, index: usize) -> News {
    (index, guard::shield(|| work(index)))
}
