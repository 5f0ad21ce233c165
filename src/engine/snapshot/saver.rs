//! Streaming a snapshot, the counts so far or a sample to worker 0, which asks for one block at a time and so never holds more.

use super::{Cursor, Request};
use crate::{
    Error, LpId, Results, Table, Time, base::codec, engine::Sink, net::Transport, stats::Merger,
};

/// The first byte of the packets for [`Saver::accept`].
pub(in crate::engine) const TAG: u8 = 0xc0;

/// A packet's second byte. More is a block of entries, and the last is the worker's counts or rows.
const ASK: u8 = 0;
const MORE: u8 = 1;
const LAST: u8 = 2;
const FAILED: u8 = 3;

/// One worker's part in saving snapshots. It outlives them, since worker 0 may ask before this worker
/// has begun.
#[derive(Default)]
pub(in crate::engine) struct Saver {
    /// There is one while this worker has more to do.
    cursor: Option<Cursor>,
    /// What has come from the other end.
    inbox: Option<Vec<u8>>,
    /// Worker 0 only: whose turn it is, and what has come from those before, unless one has failed.
    turn: usize,
    gathered: Option<Gathered>,
    time: Time,
    is_snapshot: bool,
}

enum Gathered {
    Counts(Box<Merger>),
    Rows(Table),
}

impl Gathered {
    fn add(&mut self, block: &[u8]) -> Result<(), Error> {
        match self {
            Self::Counts(counts) => codec::decode_bulk(block).map(|result| counts.add(result)),
            Self::Rows(table) => {
                codec::decode_bulk(block).map(|(rows, lps): (_, Vec<LpId>)| table.merge(rows, &lps))
            }
        }
    }
}

impl Saver {
    /// `time` is that of the snapshot, or `end_time` if that is earlier.
    pub(in crate::engine) fn begin(
        &mut self,
        cursor: Cursor,
        time: Time,
        request: Request,
        sink: Option<&mut Sink>,
    ) {
        (self.turn, self.time, self.is_snapshot) = (0, time, request.is_for_snapshot());
        if request == Request::Sample {
            self.gathered = sink.map(|_| Gathered::Rows(Table::new(cursor.lps as usize)));
        } else if let Some(Sink { store: Some(store), output, .. }) = sink {
            self.gathered = Some(Gathered::Counts(Box::new(Merger::new(cursor.lps))));
            if self.is_snapshot {
                store.begin(time, request == Request::Stop, output);
            }
        }
        self.cursor = Some(cursor);
    }

    pub(in crate::engine) fn is_busy(&self) -> bool {
        self.cursor.is_some()
    }

    /// On worker 0, the time and every LP's row, once a sample is complete.
    pub(in crate::engine) fn take_sample(&mut self) -> Option<(Time, Table)> {
        match self.gathered.take_if(|_| self.cursor.is_none())? {
            Gathered::Rows(table) => Some((self.time, table)),
            Gathered::Counts(_) => None,
        }
    }

    /// Takes a whole packet that starts with [`TAG`].
    pub(in crate::engine) fn accept(&mut self, packet: &[u8]) {
        self.inbox = Some(packet.to_vec());
    }

    /// Returns the packet to send, if any, after its destination.
    fn advance(
        &mut self,
        workers: usize,
        sink: Option<&mut Sink>,
        fill: impl FnOnce(&mut Cursor, &mut Vec<u8>) -> Option<bool>,
    ) -> Option<(usize, Vec<u8>)> {
        let cursor = self.cursor.as_mut()?;
        let own = || {
            let mut packet = vec![TAG, FAILED];
            match fill(cursor, &mut packet) {
                Some(last) => packet[1] = if last { LAST } else { MORE },
                None => packet.truncate(2),
            }
            packet
        };
        let Some(sink) = sink else {
            let packet = self.inbox.take().map(|_| own())?;
            self.cursor.take_if(|_| packet[1] != MORE);
            return Some((0, packet));
        };
        let packet = if self.turn == 0 { own() } else { self.inbox.take()? };
        let (status, block) =
            packet.split_at_checked(2).map_or((FAILED, &[][..]), |(head, block)| (head[1], block));
        self.turn += usize::from(status != MORE);
        if status != MORE {
            self.gathered.take_if(|gathered| status != LAST || gathered.add(block).is_err());
        }
        match &mut sink.store {
            Some(store) if status == MORE => store.block(block),
            Some(store) if self.turn == workers => {
                let counts = self.gathered.take_if(|it| matches!(it, Gathered::Counts(_)));
                let whole = counts.is_some();
                if let Some(Gathered::Counts(counts)) = counts {
                    store.profile(self.time, counts.finish(|_| Results::default()));
                }
                if self.is_snapshot {
                    store.end(whole);
                }
            }
            _ => {}
        }
        self.cursor.take_if(|_| self.turn == workers);
        (1..workers).contains(&self.turn).then(|| (self.turn, vec![TAG, ASK]))
    }

    /// Moves one block, and returns whether it could. `fill` calls [`Cursor::fill`], or returns
    /// None if this worker has failed. A lone worker has no link; otherwise it comes with the
    /// number of active workers.
    pub(in crate::engine) fn step(
        &mut self,
        link: Option<(&mut (dyn Transport + '_), usize)>,
        sink: Option<&mut Sink>,
        fill: impl FnOnce(&mut Cursor, &mut Vec<u8>) -> Option<bool>,
    ) -> bool {
        let ready = self.is_busy() && (self.inbox.is_some() || sink.is_some() && self.turn == 0);
        let workers = link.as_ref().map_or(1, |(_, workers)| *workers);
        if let (Some((to, packet)), Some((link, _))) = (self.advance(workers, sink, fill), link) {
            link.send(to, &packet);
        }
        ready
    }
}
