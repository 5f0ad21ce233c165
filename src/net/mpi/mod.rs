//! Real MPI, through rsmpi. A wait for another rank tests and backs off, because MPI's blocking
//! calls spin.

mod alarm;
mod channel;
mod ending;
mod greeting;
mod heartbeat;
mod membership;
mod threading;
mod transport;

use std::{
    cell::Cell,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::AtomicBool},
    thread,
    time::Duration,
};

use mpi::{
    environment,
    request::{Request, Scope},
    traits::{Communicator, Destination, Equivalence, Source},
};

use super::{Fatal, FatalHook, Job, Transport, abort};
use crate::{Error, sys::Backoff};
use alarm::Alarm;
use channel::{Channel, Topic};
pub(super) use ending::end_job;
use heartbeat::Heartbeat;
use membership::Membership;
pub(super) use membership::{begin_job, has_peers, leave};
use threading::allows_threads;

/// MPI counts in 32 bits, so long messages go in pieces. A shorter piece is the last.
const PIECE_BYTES: usize = 16 << 20;

static MPI: Mutex<()> = Mutex::new(());

/// The right to call MPI, which only one thread may do at a time.
fn exclusive() -> MutexGuard<'static, ()> {
    MPI.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tests a request until it has finished, and calls `wait` in between.
fn complete<'a, S: Scope<'a>>(
    mut request: Request<'a, [u8], S>,
    wait: &mut dyn FnMut(&mut Backoff),
) {
    let mut backoff = Backoff::default();
    let test = |request: Request<'a, [u8], S>| {
        let _mpi = exclusive();
        request.test()
    };
    while let Err(unfinished) = test(request) {
        request = unfinished;
        wait(&mut backoff);
    }
}

/// The messages in which some bytes travel.
fn pieces(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let starts = (0..=bytes.len()).step_by(PIECE_BYTES);
    starts.map(|start| &bytes[start..bytes.len().min(start + PIECE_BYTES)])
}

/// Receives such pieces, and joins them. A long one moves only while its sender has a core.
fn receive(
    channel: Channel,
    from: i32,
    topic: Topic,
    wait: &mut dyn FnMut(&mut Backoff),
) -> Vec<u8> {
    let mut bytes = Vec::new();
    while receive_piece(channel, from, topic, wait, &mut bytes) == PIECE_BYTES {}
    bytes
}

/// Adds one to `bytes`, and returns its length.
fn receive_piece(
    channel: Channel,
    from: i32,
    topic: Topic,
    wait: &mut dyn FnMut(&mut Backoff),
    bytes: &mut Vec<u8>,
) -> usize {
    let (ranks, mut backoff) = (channel.ranks(), Backoff::default());
    let (mpi, message, status) = loop {
        let (mpi, tag) = (exclusive(), channel.tag(topic));
        match ranks.process_at_rank(from).immediate_matched_probe_with_tag(tag) {
            Some((message, status)) => break (mpi, message, status),
            None => drop(mpi),
        }
        wait(&mut backoff);
    };
    let (start, length) = (bytes.len(), status.count(u8::equivalent_datatype()) as usize);
    bytes.resize(start + length, 0);
    mpi::request::scope(|scope| {
        let request = message.immediate_matched_receive_into(scope, &mut bytes[start..]);
        drop(mpi);
        complete(request, wait);
    });
    length
}

/// The ranks, for one command or one run.
pub(super) struct MpiJob {
    channel: Channel,
    heartbeat: Option<Heartbeat>,
    /// Keeps this process's other jobs away until the heartbeat has ended.
    _membership: Option<MutexGuard<'static, Membership>>,
    rank: i32,
    ranks: i32,
    patience: Cell<Duration>,
}

impl MpiJob {
    /// For a few messages between jobs.
    fn on(channel: Channel) -> Self {
        let _mpi = exclusive();
        let (rank, ranks) = (channel.ranks().rank(), channel.ranks().size());
        let patience = Cell::new(Duration::MAX);
        Self { channel, heartbeat: None, _membership: None, rank, ranks, patience }
    }

    /// A whole job, with heartbeats that pass on `stop`.
    fn holding(
        membership: MutexGuard<'static, Membership>,
        channel: Channel,
        stop: &Arc<AtomicBool>,
    ) -> Self {
        let mut job = Self::on(channel);
        job._membership = Some(membership);
        job.heartbeat = (job.ranks > 1 && allows_threads())
            .then(|| Heartbeat::start(channel, job.rank, job.ranks, stop.clone()));
        job
    }

    fn wait(&self, backoff: &mut Backoff) {
        if backoff.wait() > self.patience.get() {
            abort(Fatal::Silence(self.patience.get()));
        }
    }
}

impl Drop for MpiJob {
    fn drop(&mut self) {
        // The other ranks are waiting for this one's work.
        if thread::panicking() && self._membership.is_some() {
            abort(Fatal::Failed(Error::Run(format!("rank {} panicked", self.rank))));
        }
    }
}

/// The MPI library's name and version, which it tells even before it is started.
pub(super) fn library() -> String {
    let text = environment::library_version().unwrap_or_default();
    let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first.split_whitespace().filter(|&word| word != "Version:").collect::<Vec<_>>().join(" ")
}

fn host() -> String {
    let _mpi = exclusive();
    environment::processor_name().ok().filter(|name| !name.is_empty()).unwrap_or("?".to_owned())
}

impl Job for MpiJob {
    fn rank(&self) -> usize {
        self.rank as usize
    }

    fn ranks(&self) -> usize {
        self.ranks as usize
    }

    fn default_threads(&self) -> usize {
        1
    }

    fn fatal_hook(&self) -> Option<FatalHook> {
        Some(abort)
    }

    fn set_patience(&self, patience: Duration) {
        self.patience.set(patience);
    }

    fn set_network_timeout(&self, seconds: f64) {
        if let Some(heartbeat) = &self.heartbeat {
            heartbeat.set_limit(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        }
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        let (ranks, tag) = (self.channel.ranks(), self.channel.tag(Topic::Job));
        for piece in pieces(bytes) {
            mpi::request::scope(|scope| {
                let request = {
                    let _mpi = exclusive();
                    ranks.process_at_rank(to as i32).immediate_send_with_tag(scope, piece, tag)
                };
                complete(request, &mut |backoff| self.wait(backoff));
            });
        }
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        receive(self.channel, from as i32, Topic::Job, &mut |it| self.wait(it))
    }

    fn connect(
        &self,
        ranks: usize,
        threads: usize,
    ) -> Result<Vec<Box<dyn Transport + Send + '_>>, Error> {
        if threads > 1 && !allows_threads() {
            let cause = "engine.threads: this MPI library does not allow threads within a rank, or \
                         was started with too low a level of thread support";
            return Err(Error::Input(cause.to_owned()));
        }
        let links = transport::connect(self.channel, self.rank(), ranks, threads);
        Ok(links.into_iter().map(|link| Box::new(link) as _).collect())
    }
}
