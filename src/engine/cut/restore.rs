//! Starting from a cut.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
};

use super::entries::{EVENT, STATE, entries, misfit};
use crate::{
    Error, Model, engine::runtime::Process, model::Envelope, net::codec, placement::Placement,
    profile::Recorder,
};

/// The entries of a cut that belong to this process's workers.
#[derive(Default)]
pub(crate) struct Inheritance(Mutex<BTreeMap<u32, Vec<Vec<u8>>>>);

impl Inheritance {
    /// Sorts a block's entries by worker.
    pub(crate) fn add(&mut self, block: &[u8], placement: &Placement) -> Result<(), Error> {
        let mut parts = BTreeMap::<u32, Vec<u8>>::new();
        for entry in entries(block, placement.homes().len()) {
            let entry = entry?;
            let worker = placement.homes()[entry.lp.index()].worker;
            parts.entry(worker).or_default().extend_from_slice(entry.bytes);
        }
        let shares = self.0.get_mut().unwrap_or_else(PoisonError::into_inner);
        parts.into_iter().for_each(|(worker, part)| shares.entry(worker).or_default().push(part));
        Ok(())
    }

    /// Decodes and frees a worker's share. Returns the recorder's LPs, and passes on their events.
    pub(in crate::engine) fn claim<M: Model>(
        &self,
        worker: u32,
        placement: &Placement,
        recorder: &mut Recorder,
        mut pending: impl FnMut(Envelope<M::Event>),
    ) -> Result<Vec<Process<M::State>>, Error> {
        let share = self.0.lock().unwrap_or_else(PoisonError::into_inner).remove(&worker);
        let mut processes: Vec<_> = recorder.lps().iter().map(|_| None).collect();
        for block in share.into_iter().flatten() {
            for entry in entries(&block, placement.homes().len()) {
                let entry = entry?;
                let (lp, slot) = (entry.lp, placement.homes()[entry.lp.index()].slot as usize);
                let bad = |what: &str| misfit(format!("{what} of LP {lp} cannot be decoded"));
                match entry.kind() {
                    STATE if processes[slot].is_none() => {
                        let (digest, committed, state) = codec::decode_exactly(entry.body())
                            .filter(|(_, committed, _)| *committed < 1u64 << 56)
                            .ok_or_else(|| bad("the state"))?;
                        recorder.counters(slot).inherited = committed;
                        processes[slot] = Some(Process { state, digest, processed: 0 });
                    }
                    EVENT => pending(
                        codec::decode_exactly::<Envelope<M::Event>>(entry.body())
                            .filter(|event| event.key.lp == lp && event.key.is_valid())
                            .ok_or_else(|| bad("an event"))?,
                    ),
                    _ => return Err(bad("an entry")),
                }
            }
        }
        let missing = |lp| misfit(format!("it has no state for LP {lp}"));
        processes
            .into_iter()
            .zip(recorder.lps())
            .map(|(p, lp)| p.ok_or_else(|| missing(lp)))
            .collect()
    }
}
