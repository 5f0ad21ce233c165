//! The workers' packets over MPI. A rank's threads take turns at one port.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use mpi::{
    datatype::Equivalence,
    point_to_point::Status,
    request::{Request, StaticScope},
    traits::{Communicator, Destination, Source},
};

use super::{Channel, PIECE_BYTES, Topic, exclusive, library, pieces, receive};
use crate::{
    net::{
        MAX_IN_FLIGHT, Transport,
        threads::{self, ThreadTransport},
    },
    sys::Backoff,
};

/// Under Open MPI, receives are posted in advance, since its probe finds a packet only at the second
/// look. A packet that is larger than those has a tag of its own, and an empty message in its place.
const POSTED: usize = 8;
const POSTED_BYTES: usize = 4096;

/// So many buffers of ordinary size are kept for later sends.
const MOST_SPARE: usize = 256;

type Transfer = (Request<'static, [u8]>, Vec<u8>);

/// A rank's access to MPI. On the wire, a packet ends with the thread that it is for.
struct Port {
    channel: Channel,
    /// Unfinished sends, oldest first, each with the buffer that it reads.
    sending: VecDeque<Transfer>,
    /// Posted receives, likewise. MPI fills them in this order.
    receiving: VecDeque<Transfer>,
    /// Other libraries are probed. Under MPICH 4.3 and 5.0 with UCX, a receive from any source that is
    /// posted after its message has come never finishes.
    posts: bool,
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
        if buffer.len() > POSTED_BYTES {
            self.start_send(rank, Vec::new(), Topic::Worker);
            if buffer.len() < PIECE_BYTES {
                return self.start_send(rank, buffer, Topic::LargePacket);
            }
            pieces(&buffer).for_each(|it| self.start_send(rank, it.to_vec(), Topic::LargePacket));
        } else {
            self.start_send(rank, buffer, Topic::Worker);
        }
    }

    fn start_send(&mut self, rank: usize, buffer: Vec<u8>, topic: Topic) {
        // SAFETY: the buffer's heap block stays in `sending`, untouched, until the request has
        // finished; dropping the port waits for that.
        let bytes = unsafe { std::slice::from_raw_parts(buffer.as_ptr(), buffer.len()) };
        let _mpi = exclusive();
        let request = self.channel.ranks().process_at_rank(rank as i32).immediate_send_with_tag(
            StaticScope,
            bytes,
            self.channel.tag(topic),
        );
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
            if (1..=2 * POSTED_BYTES).contains(&buffer.capacity()) && self.spare.len() < MOST_SPARE
            {
                self.spare.push(buffer);
            }
        }
    }

    /// Receives a packet, and returns the thread that it is for.
    fn receive(&mut self, packet: &mut Vec<u8>) -> Option<usize> {
        let status = if self.posts { self.take_posted(packet) } else { self.probe(packet) }?;
        if packet.is_empty() {
            let (from, wait) = (status.source_rank(), &mut |it: &mut Backoff| _ = it.wait());
            *packet = receive(self.channel, from, Topic::LargePacket, wait);
        }
        let (high, low) = (packet.pop()?, packet.pop()?);
        Some(u16::from_le_bytes([low, high]).into())
    }

    /// Its message is too small to need its sender's help, so the receive does not wait.
    fn probe(&self, packet: &mut Vec<u8>) -> Option<Status> {
        let (_mpi, any) = (exclusive(), self.channel.ranks().any_process());
        let (message, status) =
            any.immediate_matched_probe_with_tag(self.channel.tag(Topic::Worker))?;
        packet.resize(status.count(u8::equivalent_datatype()) as usize, 0);
        message.matched_receive_into(&mut packet[..]);
        Some(status)
    }

    fn take_posted(&mut self, packet: &mut Vec<u8>) -> Option<Status> {
        let (_mpi, ranks, tag) =
            (exclusive(), self.channel.ranks(), self.channel.tag(Topic::Worker));
        let post = |mut buffer: Vec<u8>| {
            // SAFETY: the buffer's heap block stays in `receiving`, untouched, until the request
            // has finished; dropping the port cancels it and waits for that.
            let room = unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr(), buffer.len()) };
            (ranks.any_process().immediate_receive_into_with_tag(StaticScope, room, tag), buffer)
        };
        self.receiving.resize_with(POSTED, || post(vec![0; POSTED_BYTES]));
        let (request, buffer) = self.receiving.pop_front()?;
        let status = match request.test() {
            Ok(status) => status,
            Err(unfinished) => {
                self.receiving.push_front((unfinished, buffer));
                return None;
            }
        };
        packet.clear();
        packet.extend_from_slice(&buffer[..status.count(u8::equivalent_datatype()) as usize]);
        self.receiving.push_back(post(buffer));
        Some(status)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        for (request, _buffer) in self.receiving.drain(..) {
            let _mpi = exclusive();
            request.cancel();
            request.wait();
        }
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
pub(super) fn connect(
    channel: Channel,
    rank: usize,
    ranks: usize,
    threads: usize,
) -> Vec<MpiTransport> {
    let (sending, receiving, spare) = Default::default();
    let posts = library().starts_with("Open MPI");
    let port = Port { channel, sending, receiving, posts, bytes_in_flight: 0, spare };
    let port = Arc::new(Mutex::new(port));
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
