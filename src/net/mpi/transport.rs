//! The workers' packets over MPI. A rank's threads take turns at one port.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use mpi::{
    datatype::Equivalence,
    request::{Request, StaticScope},
    topology::SimpleCommunicator,
    traits::{Communicator, Destination, Source},
};

use super::{WORKER_TAG, exclusive};
use crate::{
    net::{
        MAX_IN_FLIGHT, Transport,
        threads::{self, ThreadTransport},
    },
    sys::Backoff,
};

/// A rank's access to MPI. On the wire, a packet ends with the thread that it is for.
#[derive(Default)]
struct Port {
    /// Unfinished sends, oldest first, each with the buffer that it reads.
    sending: VecDeque<(Request<'static, [u8]>, Vec<u8>)>,
    bytes_in_flight: usize,
    spare: Vec<Vec<u8>>,
}

// SAFETY: a request is a handle that any thread may use under MPI_THREAD_SERIALIZED, which
// `MpiJob::connect` requires for threads, and `exclusive` serializes the calls.
unsafe impl Send for Port {}

impl Port {
    fn send(&mut self, rank: usize, thread: usize, packet: &[u8]) {
        let mut buffer = self.spare.pop().unwrap_or_default();
        buffer.clear();
        buffer.extend_from_slice(packet);
        buffer.extend_from_slice(&(thread as u16).to_le_bytes());
        // SAFETY: the buffer's heap block stays in `sending`, untouched, until the request has
        // finished; dropping the port waits for that.
        let bytes = unsafe { std::slice::from_raw_parts(buffer.as_ptr(), buffer.len()) };
        let _mpi = exclusive();
        let request = SimpleCommunicator::world()
            .process_at_rank(rank as i32)
            .immediate_send_with_tag(StaticScope, bytes, WORKER_TAG);
        self.bytes_in_flight += buffer.len();
        self.sending.push_back((request, buffer));
    }

    fn reap(&mut self) {
        while let Some((request, buffer)) = self.sending.pop_front() {
            let _mpi = exclusive();
            if let Err(unfinished) = request.test() {
                return self.sending.push_front((unfinished, buffer));
            }
            self.bytes_in_flight -= buffer.len();
            self.spare.push(buffer);
        }
    }

    /// Receives a packet, and returns the thread that it is for.
    fn receive(&mut self, packet: &mut Vec<u8>) -> Option<usize> {
        let (_mpi, world) = (exclusive(), SimpleCommunicator::world());
        let (message, status) = world.any_process().immediate_matched_probe_with_tag(WORKER_TAG)?;
        packet.resize(status.count(u8::equivalent_datatype()) as usize, 0);
        message.matched_receive_into(&mut packet[..]);
        let (high, low) = (packet.pop()?, packet.pop()?);
        Some(u16::from_le_bytes([low, high]).into())
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let mut backoff = Backoff::default();
        // A worker that gives up on a silent host aborts the job before it gets here.
        while !self.sending.is_empty() {
            self.reap();
            backoff.wait();
        }
    }
}

pub(super) struct MpiTransport {
    rank: usize,
    ranks: usize,
    port: Arc<Mutex<Port>>,
    /// The link to this rank's other threads.
    local: ThreadTransport,
    congested: bool,
}

/// A link for each of this rank's threads. Worker `rank * threads + thread` is the thread's number.
pub(super) fn connect(rank: usize, ranks: usize, threads: usize) -> Vec<MpiTransport> {
    let port = Arc::new(Mutex::new(Port::default()));
    let link = |local| MpiTransport { rank, ranks, port: port.clone(), local, congested: false };
    threads::connect(threads).into_iter().map(link).collect()
}

fn lock(port: &Mutex<Port>) -> MutexGuard<'_, Port> {
    port.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Transport for MpiTransport {
    fn worker(&self) -> usize {
        self.rank * self.local.workers() + self.local.worker()
    }

    fn workers(&self) -> usize {
        self.ranks * self.local.workers()
    }

    fn send(&mut self, to: usize, packet: &[u8]) {
        let (rank, thread) = (to / self.local.workers(), to % self.local.workers());
        if rank == self.rank {
            self.local.send(thread, packet);
        } else {
            lock(&self.port).send(rank, thread, packet);
        }
    }

    fn receive(&mut self, packet: &mut Vec<u8>) -> bool {
        // Whoever holds the port sorts every thread's packets, so nobody need wait for it.
        if let Ok(mut port) = self.port.try_lock() {
            port.reap();
            self.congested = port.bytes_in_flight > MAX_IN_FLIGHT;
            while let Some(thread) = port.receive(packet) {
                if self.local.workers() == 1 {
                    return true;
                }
                // Even this thread's own, which must stay behind those that others have sorted.
                self.local.send(thread, packet);
            }
        }
        self.local.receive(packet)
    }

    fn congested(&self) -> bool {
        self.congested || self.local.congested()
    }

    fn clock(&self) -> u64 {
        self.local.clock()
    }
}
