//! Signs of life between rank 0 and each other rank, whatever the ranks are doing.
//!
//! They tell a silent host from a busy one, and name it. They also carry a request to stop to a rank
//! whose worker is stuck. One thread exchanges them. A second counts
//! the silence and stays out of MPI, since a receive that a cut link leaves half done never returns.

use std::{
    sync::{
        Arc, LazyLock, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, Receiver, RecvTimeoutError, Sender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use mpi::{
    point_to_point::MatchedReceiveVec,
    request::{Request, StaticScope},
    traits::{Communicator, Destination, Source},
};

use super::{Channel, Topic, exclusive};
use crate::{
    Error,
    net::{Fatal, abort},
    sys::Backoff,
};

const TICK: Duration = Duration::from_millis(250);

/// Beats within one limit, so that a few late ones do no harm.
const BEATS: u32 = 20;

/// The limit until the scenario has been read.
const FIRST_LIMIT: Duration = Duration::from_secs(600);

/// A beat can take a few ticks to be seen.
const SHORTEST_LIMIT: Duration = Duration::from_secs(2);

/// A beat holds its host's name, so these two are unmistakable.
const FAREWELL: &[u8] = &[];
const STOP: &[u8] = &[0];

struct Peer {
    rank: i32,
    host: String,
    /// Counted in ticks, so that a job that was suspended as a whole does not find itself silent.
    silence: Duration,
    has_left: bool,
}

struct State {
    /// In rank order, without gaps.
    peers: Vec<Peer>,
    limit: Duration,
    /// It never grows, because the ranks do not all change their limit at the same moment.
    period: Duration,
    channel: Channel,
    stop: Arc<AtomicBool>,
}

#[derive(Clone)]
struct Shared(Arc<Mutex<State>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Ends the job if a peer falls silent before this is dropped.
pub(super) struct Heartbeat {
    shared: Shared,
    beating: Option<(Sender<()>, JoinHandle<()>)>,
    _watching: Sender<()>,
}

impl Heartbeat {
    pub(super) fn start(channel: Channel, rank: i32, ranks: i32, stop: Arc<AtomicBool>) -> Self {
        let peer = |rank| Peer { rank, host: "?".into(), silence: Duration::ZERO, has_left: false };
        let peers = if rank == 0 { 1..ranks } else { 0..1 }.map(peer).collect();
        let state = State { peers, limit: FIRST_LIMIT, period: FIRST_LIMIT / BEATS, channel, stop };
        let shared = Shared(Arc::new(Mutex::new(state)));
        let spawn = |work: fn(&Shared, &Receiver<()>)| {
            let ((handle, stop), shared) = (mpsc::channel(), shared.clone());
            match thread::Builder::new().spawn(move || work(&shared, &stop)) {
                Ok(thread) => (handle, thread),
                Err(cause) => {
                    abort(Fatal::Failed(Error::Run(format!("cannot start a thread: {cause}"))))
                }
            }
        };
        Self { beating: Some(spawn(beat)), _watching: spawn(watch).0, shared }
    }

    pub(super) fn set_limit(&self, limit: Duration) {
        let (mut state, limit) = (self.shared.lock(), limit.max(SHORTEST_LIMIT));
        if limit < state.limit {
            state.peers.iter_mut().for_each(|peer| peer.silence = Duration::ZERO);
        }
        state.limit = limit;
        state.period = state.period.min(limit / BEATS);
    }
}

impl Drop for Heartbeat {
    /// Exchanges the last beats, so that none is left for MPI's end.
    fn drop(&mut self) {
        if let Some((handle, thread)) = self.beating.take() {
            drop(handle);
            let _ = thread.join();
        }
    }
}

fn tick(stop: &Receiver<()>) -> bool {
    stop.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout)
}

fn watch(shared: &Shared, stop: &Receiver<()>) {
    while tick(stop) {
        let mut state = shared.lock();
        state.peers.iter_mut().for_each(|peer| peer.silence += TICK);
        let limit = state.limit;
        if let Some(Peer { rank, host, .. }) = state.peers.iter().find(|p| p.silence > limit) {
            let lost = Fatal::LostRank { rank: *rank, host: host.clone(), limit };
            drop(state);
            abort(lost);
        }
    }
}

fn beat(shared: &Shared, stop: &Receiver<()>) {
    static HOST: LazyLock<String> = LazyLock::new(super::host);
    let (host, channel) = (HOST.as_bytes(), shared.lock().channel);
    let mut exchange = Exchange { shared, channel, sending: Vec::new() };
    exchange.send(host);
    let (mut sent, mut has_told) = (Instant::now(), false);
    while tick(stop) {
        if shared.lock().stop.load(Relaxed) && !std::mem::replace(&mut has_told, true) {
            exchange.send(STOP);
        }
        if sent.elapsed() >= shared.lock().period {
            exchange.send(host);
            sent = Instant::now();
        }
        exchange.listen();
    }
    exchange.send(FAREWELL);
    let mut backoff = Backoff::default();
    while !exchange.sending.is_empty() || shared.lock().peers.iter().any(|peer| !peer.has_left) {
        exchange.listen();
        backoff.wait();
    }
}

/// The beating thread's MPI calls. The state is never locked during one, or the watch could block.
struct Exchange<'a> {
    shared: &'a Shared,
    channel: Channel,
    sending: Vec<Request<'static, [u8]>>,
}

impl Exchange<'_> {
    fn send(&mut self, beat: &'static [u8]) {
        let ranks: Vec<_> = self.shared.lock().peers.iter().map(|peer| peer.rank).collect();
        let (_mpi, all, tag) =
            (exclusive(), self.channel.ranks(), self.channel.tag(Topic::Heartbeat));
        self.sending.extend(
            ranks.into_iter().map(|rank| {
                all.process_at_rank(rank).immediate_send_with_tag(StaticScope, beat, tag)
            }),
        );
    }

    fn listen(&mut self) {
        let (_mpi, all, tag) =
            (exclusive(), self.channel.ranks(), self.channel.tag(Topic::Heartbeat));
        self.sending = self.sending.drain(..).filter_map(|request| request.test().err()).collect();
        // A probe that finds nothing may yet bring in a message for the next one.
        for _ in 0..4 {
            let probe = || all.any_process().immediate_matched_probe_with_tag(tag);
            while let Some(message) = probe() {
                let (beat, status) = message.matched_receive_vec::<u8>();
                let State { peers, stop, .. } = &mut *self.shared.lock();
                let index = (status.source_rank() - peers[0].rank) as usize;
                peers[index].silence = Duration::ZERO;
                match &beat[..] {
                    FAREWELL => peers[index].has_left = true,
                    STOP => stop.store(true, Relaxed),
                    host => peers[index].host = String::from_utf8_lossy(host).into_owned(),
                }
            }
        }
    }
}
