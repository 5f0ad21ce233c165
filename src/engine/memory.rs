//! The memory limit of a process.

use serde::Serialize;

use super::{guard, host::Runtime, options::Options, status::WorkerStatus};
use crate::{
    Error, LpId, Model, Size, Table,
    base::{Envelope, EventKey, codec},
    model::Effects,
    net,
    stats::Merger,
    sys::memory::{address_space_left, available_bytes, release_freed, resident_bytes},
};

/// The part of the host's or cgroup's memory that its ranks share by default.
const DEFAULT_SHARE: f64 = 0.8;

/// Under `ulimit -v`: what a thread's stack and its allocator's arena reserve, and the part of the
/// rest that may be used. A list that grows reserves up to twice what it holds, and may do so at once.
const ADDRESSES_PER_THREAD: usize = 72 << 20;
const ADDRESS_SHARE: f64 = 0.35;

/// What an engine keeps for each LP that it hosts, besides the state.
const BYTES_PER_HOSTED_LP: f64 = 184.0;

/// What a virtual rank needs for itself, and for its way to each other one.
const BYTES_PER_RANK: usize = 80 << 10;
const BYTES_PER_CHANNEL: usize = 32;

/// A process with less than this part of its limit free needs the help of any idle ranks.
const CRAMPED: f64 = 0.25;

/// The log numbers its copies with 30 bits, and no copy counts for less than 16 bytes.
const HISTORY_CAP: usize = (u32::MAX as usize).saturating_mul(4);

/// One process's memory limit, and the number of workers that share it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    limit: usize,
    /// Whether it comes from `ulimit`.
    is_imposed: bool,
    threads: usize,
    /// The most history that a worker keeps, however much memory is free.
    pub(super) history_cap: usize,
}

impl Memory {
    /// No more than `ranks` of this host's ranks are at work.
    pub(crate) fn new(options: &Options, ranks: usize, threads: usize) -> Self {
        let neighbours = net::ranks_on_this_host().min(ranks);
        let share = || available_bytes() as f64 * DEFAULT_SHARE / neighbours as f64;
        let limit = options.memory_limit.map_or_else(|| share() as usize, |size| size.0 as usize);
        let imposed = address_space_left().map(|left| {
            let usable = left.saturating_sub(threads * ADDRESSES_PER_THREAD).max(left / 2);
            resident_bytes() + (usable as f64 * ADDRESS_SHARE) as usize
        });
        let imposed = imposed.filter(|&imposed| imposed < limit);
        let (limit, is_imposed) = (imposed.unwrap_or(limit), imposed.is_some());
        Self { limit, is_imposed, threads, history_cap: HISTORY_CAP }
    }

    /// The end of a message that says what is needed.
    fn but(&self) -> String {
        let name = if self.is_imposed {
            "the room that ulimit -v or -d leaves"
        } else {
            "engine.memory_limit"
        };
        format!("but {name} is {}; raise it", Size(self.limit as u64))
    }

    /// Refuses to build something of so many `bytes`, which every rank would hold.
    pub(crate) fn afford(&self, bytes: u64) -> Result<(), String> {
        match Size(bytes.saturating_add(resident_bytes() as u64)) {
            needed if needed.0 <= self.limit as u64 => Ok(()),
            needed => Err(format!(
                "building it needs about {needed} of memory in each process, {}",
                self.but()
            )),
        }
    }

    /// Refuses a virtual cluster of so many `ranks` that cannot fit, for a model of so many `lps`.
    pub(crate) fn admit_cluster(&self, ranks: usize, lps: u32) -> Result<(), String> {
        // A large directory takes addresses, but next to no memory.
        let directory =
            (4 * lps as usize).min(if self.is_imposed { usize::MAX } else { 128 << 10 });
        let each = BYTES_PER_RANK + BYTES_PER_CHANNEL * ranks + directory;
        match Size((ranks * each + resident_bytes()) as u64) {
            needed if needed.0 <= self.limit as u64 => Ok(()),
            needed => Err(format!(
                "{ranks} virtual ranks need about {needed} of memory in this process, {}, or \
                 predict for fewer",
                self.but()
            )),
        }
    }

    pub(super) fn limit(&self) -> usize {
        self.limit
    }

    /// Whether this process is near its limit, while some of the run's `workers` are in others.
    pub(super) fn is_cramped(&self, workers: usize) -> bool {
        self.threads < workers && self.headroom() < CRAMPED * self.share()
    }

    /// Neither history nor a move goes nearer the limit than this. It is for what grows between two
    /// surveys, and for the results at the end.
    pub(super) fn reserve(&self) -> f64 {
        0.1 * self.share()
    }

    /// One worker's part of the limit.
    fn share(&self) -> f64 {
        self.limit as f64 / self.threads as f64
    }

    /// One worker's part of what is left below the limit, which is negative above it.
    pub(super) fn headroom(&self) -> f64 {
        (self.limit as f64 - resident_bytes() as f64) / self.threads as f64
    }

    /// Fails if the process is over its limit. Call it only when no speculation is left to undo.
    pub(crate) fn check(&self, next: &EventKey) -> Result<(), Error> {
        if resident_bytes() <= self.limit {
            return Ok(());
        }
        release_freed();
        let used = resident_bytes();
        if used <= self.limit {
            return Ok(());
        }
        let (used, but) = (Size(used as u64), self.but());
        let (time, lp) = (next.time(), next.lp);
        let chain = match next.depth() {
            0..8 => String::new(),
            depth => format!(", {depth} events deep in a zero-delay chain that may never end"),
        };
        Err(Error::Run(format!(
            "out of memory at LP {lp}, time {time}{chain}: the program, its profile, the model's \
             states and its pending events need at least {used} in one process, {but}, or use more ranks on more hosts"
        )))
    }

    /// Refuses a model whose initial states and events cannot fit on `ranks` ranks, or whose rows
    /// cannot fit on rank 0 at the end. It judges from a sample of the LPs, before any of that is
    /// allocated. Returns the part of the limit that the model takes as it starts.
    pub(crate) fn admit<M: Model>(
        &self,
        model: &M,
        options: &Options,
        ranks: usize,
    ) -> Result<f64, String> {
        let (status, lps) = (WorkerStatus::default(), model.lps());
        let runtime = Runtime::new(model, options, *self, &status);
        let sample = (0..lps).step_by((lps as usize).div_ceil(64).max(1));
        let (mut sizes, mut rows) = (Vec::new(), Table::new(1));
        for lp in sample {
            let mut effects = Effects::default();
            // The run itself reports a failure, at the first LP that has one.
            let Ok(state) = runtime.init(LpId(lp), &mut effects) else { return Ok(0.0) };
            let event = |send: &Envelope<M::Event>| size_of_val(send) + heap_bytes(&send.event);
            let events: usize = effects.sends.iter().map(event).sum();
            sizes.push(size_of::<M::State>() + heap_bytes(&state) + events);
            // A report need not make sense before the run, so its failure means nothing.
            let _ = guard::catch(|| runtime.report(&state, &mut rows.row(0, LpId(lp), [0.0; 2])));
            if sizes.iter().sum::<usize>() > self.limit {
                break;
            }
        }
        // The median, so that one giant among small LPs is not multiplied by their number.
        sizes.sort_unstable();
        let typical = sizes.get(sizes.len().saturating_sub(1) / 2).map_or(0.0, |&size| size as f64);
        let needed = |per_lp: f64| Size((per_lp * f64::from(lps)) as u64 + resident_bytes() as u64);
        let running = needed((typical + BYTES_PER_HOSTED_LP) / ranks as f64);
        let ending = needed((rows.least_row_bytes() + Merger::BYTES_PER_LP) as f64);
        let (limit, but) = (self.limit as u64, self.but());
        if running.0 > limit {
            Err(format!(
                "{lps} LPs and their first events need about {running} of memory in each process, \
                 {but}, or use more ranks on more hosts"
            ))
        } else if ending.0 > limit {
            Err(format!(
                "the results of {lps} LPs need about {ending} of memory on rank 0 when the run \
                 ends, {but}, or report fewer figures"
            ))
        } else {
            Ok(running.0 as f64 / limit as f64)
        }
    }
}

/// An estimate of what a value owns on the heap: its serialized size, if it owns anything.
pub(super) fn heap_bytes<T: Serialize>(value: &T) -> usize {
    if std::mem::needs_drop::<T>() { codec::encoded_len(value) } else { 0 }
}
