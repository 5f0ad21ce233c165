//! How workers and ranks reach each other. Only `mpi` knows MPI.

pub(crate) mod cluster;
mod fatal;
mod job;
mod launcher;
#[cfg(feature = "mpi")]
mod mpi;
mod reduce;
mod threads;

use std::{thread, time::Duration};

use crate::sys::Work;
pub(crate) use fatal::{Fatal, FatalHook};
pub(crate) use job::{Job, Solo, abort, join, leave, ranks_on_this_host};
pub(crate) use reduce::{Combine, Exchange, exchanges, hops};

/// One worker's link to all the others. Only `sleep` waits for a packet that has not been sent.
/// Packets from one worker to another arrive whole and in order.
pub(crate) trait Transport {
    /// This worker's number among all workers of all ranks.
    fn worker(&self) -> usize;

    fn workers(&self) -> usize;

    fn send(&mut self, to: usize, packet: &[u8]);

    /// Replaces `packet` with the next one that has arrived, if any.
    fn receive(&mut self, packet: &mut Vec<u8>) -> bool;

    /// Whether so much is still on its way that the worker should only receive for now.
    fn congested(&self) -> bool;

    /// Nanoseconds since some fixed moment. The virtual cluster keeps its own time.
    fn clock(&self) -> u64;

    /// Gives up the core for about `limit`, or until a packet arrives if that can be told.
    fn sleep(&mut self, limit: Duration) {
        thread::sleep(limit);
    }

    /// If workers take turns on one thread, this one's is over, and it `waits` for a packet or not.
    /// Returns how long it has been waiting, or None if it has a thread of its own.
    fn end_turn(&mut self, _waits: bool) -> Option<Duration> {
        None
    }

    /// Hears what the worker has just done, for a clock that does not run by itself.
    fn note(&self, _: Work) {}

    /// What a copy of a state takes, if it has been `timed` so by the clock.
    fn copy_nanos(&self, timed: f64) -> f64 {
        timed
    }
}

/// The bytes that a sender may have on their way before it counts as congested.
const MAX_IN_FLIGHT: usize = 4 << 20;
