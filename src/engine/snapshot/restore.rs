//! Starting from a snapshot.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
};

use super::entries::{EVENT, STATE, entries, misfit};
use crate::{
    Error, Model, Time,
    base::{Envelope, codec},
    engine::host::{Host, Lp, Queued},
    placement::Placement,
};

/// The entries of a snapshot that belong to this process's workers.
#[derive(Default)]
pub(crate) struct Snapshot {
    shares: Mutex<BTreeMap<u32, Vec<Vec<u8>>>>,
    /// The time that it was taken at, and that of the last event before it.
    pub(crate) time: Time,
    pub(crate) last_event_time: Time,
}

impl Snapshot {
    /// Sorts a block's entries by worker.
    pub(crate) fn add(&mut self, block: &[u8], placement: &Placement) -> Result<(), Error> {
        let mut parts = BTreeMap::<u32, Vec<u8>>::new();
        for entry in entries(block, placement.lps() as usize) {
            let entry = entry?;
            let worker = placement.worker(entry.lp);
            parts.entry(worker).or_default().extend_from_slice(entry.bytes);
        }
        let shares = self.shares.get_mut().unwrap_or_else(PoisonError::into_inner);
        parts.into_iter().for_each(|(worker, part)| shares.entry(worker).or_default().push(part));
        Ok(())
    }

    /// Gives an empty host its LPs and their events, and frees its share of the entries.
    pub(in crate::engine) fn restore<M: Model, X: Default>(
        &self,
        host: &mut Host<M, X, impl Queued<M::Event>>,
    ) -> Result<(), Error> {
        let share = self.shares.lock().unwrap_or_else(PoisonError::into_inner).remove(&host.worker);
        let mut lps: Vec<_> = host.recorder.lps().iter().map(|_| None).collect();
        for block in share.into_iter().flatten() {
            for entry in entries(&block, host.directory.start().lps() as usize) {
                let entry = entry?;
                let (lp, slot) = (entry.lp, host.slot(entry.lp));
                let bad = |what: &str| misfit(format!("{what} of LP {lp} cannot be decoded"));
                match entry.kind() {
                    STATE if lps[slot].is_none() => {
                        let (digest, committed, state) = codec::decode_exactly(entry.body())
                            .filter(|(_, committed, _)| *committed < 1u64 << 56)
                            .ok_or_else(|| bad("the state"))?;
                        host.recorder.counters(slot).inherited = committed;
                        lps[slot] = Some(Lp::new(state, digest));
                    }
                    EVENT => host.pending.push(
                        codec::decode_exactly::<Envelope<M::Event>>(entry.body())
                            .filter(|event| event.key.lp == lp && event.key.is_valid())
                            .ok_or_else(|| bad("an event"))?
                            .into(),
                    ),
                    _ => return Err(bad("an entry")),
                }
            }
        }
        for (lp, id) in lps.into_iter().zip(host.recorder.lps()) {
            host.lps.push(lp.ok_or_else(|| misfit(format!("it has no state for LP {id}")))?);
        }
        Ok(())
    }
}
