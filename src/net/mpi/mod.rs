//! Real MPI, through rsmpi. A wait for another rank tests and backs off, because MPI's blocking
//! calls spin.

mod alarm;
mod heartbeat;
mod transport;

use std::{
    cell::Cell,
    sync::{Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

use mpi::{
    Tag, Threading,
    environment::{self, Universe},
    point_to_point::MatchedReceiveVec,
    topology::SimpleCommunicator,
    traits::{Communicator, Destination, Source},
};

use super::{Fatal, FatalHook, Job, Transport, ranks_on_this_host};
use crate::{Error, sys::Backoff};
pub(super) use alarm::Alarm;
use heartbeat::Heartbeat;

const JOB_TAG: Tag = 0;
const WORKER_TAG: Tag = 1;
const HEARTBEAT_TAG: Tag = 2;
const LARGE_PACKET_TAG: Tag = 3;

/// MPI counts in 32 bits, so long messages go in pieces. A shorter piece is the last.
const PIECE_BYTES: usize = 16 << 20;

/// How long MPI may take to shut down.
const FINALIZE_LIMIT: Duration = Duration::from_secs(10);

/// The right to call MPI, which only one thread may do at a time.
fn exclusive() -> MutexGuard<'static, ()> {
    static MPI: Mutex<()> = Mutex::new(());
    MPI.lock().unwrap_or_else(PoisonError::into_inner)
}

/// MPI, from its start until this is dropped.
pub(super) struct MpiJob {
    universe: Universe,
    /// Dropped after the universe, whose end it limits.
    finalizing: Option<Alarm>,
    heartbeat: Option<Heartbeat>,
    rank: i32,
    ranks: i32,
    threading: Threading,
    patience: Cell<Duration>,
    exit_status: Cell<u8>,
    on_fatal: FatalHook,
}

impl MpiJob {
    pub(super) fn start(on_fatal: FatalHook) -> Result<Self, Error> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error::Run("MPI was already started by other code".to_owned()))?;
        let (rank, ranks) = (universe.world().rank(), universe.world().size());
        let (patience, exit_status) = (Cell::new(Duration::MAX), Cell::new(1));
        let (finalizing, heartbeat) = (None, None);
        Ok(Self {
            universe,
            finalizing,
            heartbeat,
            rank,
            ranks,
            threading,
            patience,
            exit_status,
            on_fatal,
        })
    }

    /// Every rank must call this, or none.
    pub(super) fn start_heartbeat(&mut self) {
        if self.ranks > 1 && self.threading >= Threading::Serialized {
            self.heartbeat = Some(Heartbeat::start(self.rank, self.ranks, self.on_fatal));
        }
    }

    fn wait(&self, backoff: &mut Backoff) {
        if backoff.wait() > self.patience.get() {
            (self.on_fatal)(Fatal::Silence(self.patience.get()));
        }
    }
}

impl Drop for MpiJob {
    fn drop(&mut self) {
        // Finalizing waits for the other ranks, which are waiting for this one's work.
        if thread::panicking() {
            (self.on_fatal)(Fatal::Failed(Error::Run(format!("rank {} panicked", self.rank))));
        }
        self.heartbeat = None;
        // Over TCP, MPICH 4.0 deadlocks if one rank finalizes while another still polls: the first
        // has its connections closed, and then no longer answers the second's request to close.
        if ranks_on_this_host() < self.ranks() && library().starts_with("MPICH") {
            thread::sleep(Duration::from_millis(250));
        }
        let (status, on_fatal) = (self.exit_status.get(), self.on_fatal);
        let limit = if self.rank == 0 { FINALIZE_LIMIT } else { 2 * FINALIZE_LIMIT };
        self.finalizing = Some(Alarm::set(limit, move || {
            on_fatal(Fatal::Shutdown { limit, status });
        }));
    }
}

/// The MPI library's name and version, which it tells even before it is started.
pub(super) fn library() -> String {
    let text = environment::library_version().unwrap_or_default();
    let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first.split_whitespace().filter(|&word| word != "Version:").collect::<Vec<_>>().join(" ")
}

/// Asks the launcher to end every rank. It is for the fatal-error hook alone.
pub(crate) fn abort_if_running(status: u8) {
    if environment::is_initialized() && !environment::is_finalized() {
        SimpleCommunicator::world().abort(status.into());
    }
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
        Some(self.on_fatal)
    }

    fn set_patience(&self, patience: Duration) {
        self.patience.set(patience);
    }

    fn set_network_timeout(&self, seconds: f64) {
        if let Some(heartbeat) = &self.heartbeat {
            heartbeat.set_limit(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        }
    }

    fn set_exit_status(&self, status: u8) {
        self.exit_status.set(status);
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        let world = self.universe.world();
        for start in (0..=bytes.len()).step_by(PIECE_BYTES) {
            let piece = &bytes[start..bytes.len().min(start + PIECE_BYTES)];
            mpi::request::scope(|scope| {
                let mut mpi = exclusive();
                let process = world.process_at_rank(to as i32);
                let mut request = process.immediate_send_with_tag(scope, piece, JOB_TAG);
                let mut backoff = Backoff::default();
                while let Err(unfinished) = request.test() {
                    request = unfinished;
                    drop(mpi);
                    self.wait(&mut backoff);
                    mpi = exclusive();
                }
            });
        }
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let world = self.universe.world();
        let poll = || {
            let _mpi = exclusive();
            let process = world.process_at_rank(from as i32);
            Some(process.immediate_matched_probe_with_tag(JOB_TAG)?.matched_receive_vec::<u8>().0)
        };
        let (mut bytes, mut backoff) = (Vec::new(), Backoff::default());
        loop {
            let Some(piece) = poll() else {
                self.wait(&mut backoff);
                continue;
            };
            bytes.extend_from_slice(&piece);
            if piece.len() < PIECE_BYTES {
                return bytes;
            }
        }
    }

    fn connect(
        &self,
        ranks: usize,
        threads: usize,
    ) -> Result<Vec<Box<dyn Transport + Send + '_>>, Error> {
        if threads > 1 && self.threading < Threading::Serialized {
            let cause = "engine.threads: this MPI library does not allow threads within a rank";
            return Err(Error::Input(cause.to_owned()));
        }
        let links = transport::connect(self.rank(), ranks, threads);
        Ok(links.into_iter().map(|link| Box::new(link) as _).collect())
    }
}
