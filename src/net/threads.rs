//! The transport between threads of one process.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{self, Receiver, Sender},
    },
    time::{Duration, Instant},
};

use super::{MAX_IN_FLIGHT, Transport};
use crate::sys::cache;

const MAX_SPARE_BUFFERS: usize = 16;

/// A packet ends a sleep at once, so only a worker's timers wait this long.
const SHORTEST_SLEEP: Duration = Duration::from_micros(500);

struct Mailbox {
    sender: Sender<Vec<u8>>,
    unread_bytes: AtomicUsize,
}

pub(super) struct ThreadTransport {
    thread: usize,
    mailboxes: Arc<[Mailbox]>,
    inbox: Receiver<Vec<u8>>,
    /// The packet that has ended a sleep.
    woken_by: Option<Vec<u8>>,
    /// Buffers that came with packets, to leave with later ones.
    spare: Vec<Vec<u8>>,
    /// A thread that was over its limit of unread bytes when last sent to.
    crowded: Option<usize>,
    start: Instant,
}

/// A link for each thread.
pub(super) fn connect(threads: usize) -> Vec<ThreadTransport> {
    let (senders, inboxes): (Vec<_>, Vec<_>) = (0..threads).map(|_| mpsc::channel()).unzip();
    let mailbox = |sender| Mailbox { sender, unread_bytes: AtomicUsize::new(0) };
    let mailboxes: Arc<[Mailbox]> = senders.into_iter().map(mailbox).collect();
    let link = |(thread, inbox)| ThreadTransport {
        thread,
        mailboxes: mailboxes.clone(),
        inbox,
        woken_by: None,
        spare: Vec::new(),
        crowded: None,
        start: Instant::now(),
    };
    inboxes.into_iter().enumerate().map(link).collect()
}

impl Transport for ThreadTransport {
    fn worker(&self) -> usize {
        self.thread
    }

    fn workers(&self) -> usize {
        self.mailboxes.len()
    }

    fn send(&mut self, to: usize, packet: &[u8]) {
        let mut buffer = self.spare.pop().unwrap_or_default();
        buffer.clear();
        buffer.extend_from_slice(packet);
        let mailbox = &self.mailboxes[to];
        if mailbox.unread_bytes.fetch_add(packet.len(), Relaxed) > MAX_IN_FLIGHT {
            self.crowded = Some(to);
        }
        // A worker leaves only after the last round, when nothing more is sent to it.
        let _ = mailbox.sender.send(buffer);
    }

    fn receive(&mut self, packet: &mut Vec<u8>) -> bool {
        let Some(arrived) = self.woken_by.take().or_else(|| self.inbox.try_recv().ok()) else {
            return false;
        };
        // It is in another core's cache, from which one line at a time would come slowly.
        cache::prefetch_all(&arrived);
        self.mailboxes[self.thread].unread_bytes.fetch_sub(arrived.len(), Relaxed);
        let used = std::mem::replace(packet, arrived);
        if self.spare.len() < MAX_SPARE_BUFFERS {
            self.spare.push(used);
        }
        true
    }

    fn congested(&self) -> bool {
        self.crowded.is_some_and(|to| self.mailboxes[to].unread_bytes.load(Relaxed) > MAX_IN_FLIGHT)
    }

    fn sleep(&mut self, limit: Duration) {
        if self.woken_by.is_none() {
            self.woken_by = self.inbox.recv_timeout(limit.max(SHORTEST_SLEEP)).ok();
        }
    }

    fn clock(&self) -> u64 {
        self.start.elapsed().as_nanos() as u64
    }
}
