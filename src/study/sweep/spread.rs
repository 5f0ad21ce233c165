//! Independent runs on every core or rank. Whoever is free takes the next, so uneven runs and
//! unlike hosts leave nobody idle.

use std::{
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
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
pub(super) type News = (usize, Result<Trial, Error>);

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
            // A line of JSON, and then the figures of the run's LPs.
            let news = attempt(self.work, index);
            let line = serde_json::json!((self.job.rank(), &news)).to_string() + "\n";
            let lps = news.1.as_ref().map_or(&[][..], |trial| &trial.lps);
            self.link.send(0, &[line.as_bytes(), lps].concat());
            // No message is expected, but polling frees the buffers of finished sends.
            self.link.receive(&mut Vec::new());
        }
        Ok(())
    }

    /// Rank 0's part: hands out each `next` run, `slots` at a time to its own threads.
    /// `hear` gets each run as it ends.
    pub(super) fn lead(
        mut self,
        next: &(dyn Fn() -> Option<usize> + Sync),
        slots: usize,
        stop: &AtomicBool,
        hear: &mut dyn FnMut(News),
    ) -> Result<(), Error> {
        let (job, work) = (self.job, self.work);
        let employ = |rank: usize| {
            let (index, mut bytes) = (next(), Vec::new());
            codec::encode(&index, &mut bytes);
            job.send(rank, &bytes);
            index.is_some()
        };
        let mut busy = (1..job.ranks()).filter(|&rank| employ(rank)).count();

        let (sender, local) = mpsc::sync_channel(0);
        thread::scope(|scope| {
            let mut started = Ok(());
            for sender in vec![sender; slots] {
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
                    let mut parts = packet.splitn(2, |&byte| byte == b'\n');
                    let (rank, mut news): (usize, News) =
                        serde_json::from_slice(parts.next().unwrap_or_default())
                            .expect("every rank runs this build");
                    if let Ok(trial) = &mut news.1 {
                        trial.lps = parts.next().unwrap_or_default().to_vec();
                    }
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
