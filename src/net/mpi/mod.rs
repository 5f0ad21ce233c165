//! Real MPI, through rsmpi. A wait for another rank tests and backs off, because MPI's blocking
//! calls spin.

mod alarm;
mod heartbeat;
mod threading;
mod transport;

use std::{
    cell::Cell,
    env,
    ffi::{c_char, c_int, c_void},
    mem, ptr,
    sync::{
        Mutex, MutexGuard, PoisonError, TryLockError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
    time::Duration,
};

use mpi::{
    Tag,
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

static MPI: Mutex<()> = Mutex::new(());

/// Whether threads other than the first may call MPI.
static ALLOWS_THREADS: AtomicBool = AtomicBool::new(false);

/// The right to call MPI, which only one thread may do at a time.
fn exclusive() -> MutexGuard<'static, ()> {
    MPI.lock().unwrap_or_else(PoisonError::into_inner)
}

/// MPI, from its start until this is dropped.
pub(super) struct MpiJob {
    universe: Universe,
    /// Dropped after the universe, whose end it limits and keeps other calls away from.
    finalizing: Option<(Alarm, MutexGuard<'static, ()>)>,
    heartbeat: Option<Heartbeat>,
    rank: i32,
    ranks: i32,
    patience: Cell<Duration>,
    exit_status: Cell<u8>,
    on_fatal: FatalHook,
}

impl MpiJob {
    pub(super) fn start(on_fatal: FatalHook) -> Result<Self, Error> {
        let needed = threading::needed(&library(), env::var("OMPI_MCA_pml").ok().as_deref());
        let (universe, granted) =
            mpi::initialize_with_threading(threading::chosen()?.unwrap_or(needed))
                .ok_or_else(|| Error::Run("MPI was already started by other code".to_owned()))?;
        ALLOWS_THREADS.store(granted >= needed, Relaxed);
        let (rank, ranks) = (universe.world().rank(), universe.world().size());
        let (patience, exit_status) = (Cell::new(Duration::MAX), Cell::new(1));
        let (finalizing, heartbeat) = (None, None);
        Ok(Self { universe, finalizing, heartbeat, rank, ranks, patience, exit_status, on_fatal })
    }

    /// Every rank must call this, or none.
    pub(super) fn start_heartbeat(&mut self, stop: &'static AtomicBool) {
        if self.ranks > 1 && ALLOWS_THREADS.load(Relaxed) {
            self.heartbeat = Some(Heartbeat::start(self.rank, self.ranks, self.on_fatal, stop));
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
        let alarm = Alarm::set(limit, move || on_fatal(Fatal::Shutdown { limit, status }));
        self.finalizing = Some((alarm, exclusive()));
    }
}

/// The MPI library's name and version, which it tells even before it is started.
pub(super) fn library() -> String {
    let text = environment::library_version().unwrap_or_default();
    let first = text.split([',', '\n', '\0']).next().unwrap_or_default();
    first.split_whitespace().filter(|&word| word != "Version:").collect::<Vec<_>>().join(" ")
}

pub(super) fn host() -> String {
    let _mpi = exclusive();
    environment::processor_name().ok().filter(|name| !name.is_empty()).unwrap_or("?".to_owned())
}

/// Asks the launcher to end every rank. It is for the fatal-error hook alone, and returns if MPI
/// cannot be called: a thread may be stuck in it.
pub(crate) fn abort_if_running(status: u8) {
    if status == 0 {
        return end_job_as_a_success();
    }
    let mut backoff = Backoff::default();
    while ALLOWS_THREADS.load(Relaxed) && backoff.wait() < Duration::from_secs(1) {
        let _mpi = match MPI.try_lock() {
            Err(TryLockError::WouldBlock) => continue,
            taken => taken,
        };
        if environment::is_finalized() {
            return;
        }
        SimpleCommunicator::world().abort(status.into());
    }
}

/// For when MPI is stuck in its shutdown, and takes no more calls. Open MPI's launcher counts a rank
/// that then just leaves as a failure, but heeds PMIx, the layer below MPI.
fn end_job_as_a_success() {
    type Abort = unsafe extern "C" fn(c_int, *const c_char, *mut c_void, usize) -> c_int;
    // SAFETY: the PMIx standard fixes this signature, and lets any thread make the call. Without a
    // list of processes it means all of them.
    unsafe {
        let symbol = libc::dlsym(libc::RTLD_DEFAULT, c"PMIx_Abort".as_ptr());
        if let Some(abort) = mem::transmute::<*mut c_void, Option<Abort>>(symbol) {
            abort(0, c"".as_ptr(), ptr::null_mut(), 0);
        }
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
        if threads > 1 && !ALLOWS_THREADS.load(Relaxed) {
            let cause = "engine.threads: this MPI library does not allow threads within a rank";
            return Err(Error::Input(cause.to_owned()));
        }
        let links = transport::connect(self.rank(), ranks, threads);
        Ok(links.into_iter().map(|link| Box::new(link) as _).collect())
    }
}
