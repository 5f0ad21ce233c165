//! The reference engine: one pending set, and every event commits as it runs.
//!
//! This one loop serves a worker that is alone, the analyzers and the checker, each as its [`Observer`].

mod checkup;
pub(crate) mod observed;

pub(super) use checkup::Checkup;

use super::{
    Plan, Progress,
    host::{BURST, Host, PREFETCH_DISTANCE, Queued},
};
use crate::{
    Error, LpId, Model, Time,
    base::Envelope,
    model::{Effects, Recorded},
    sys::cache,
};

/// What watches a sequential run, and takes its records. Any hook can end the run with a `Stop`.
///
/// `X` is what the host keeps beside each LP.
pub(crate) trait Observer<M: Model, X = ()> {
    type Queued: Queued<M::Event>;
    type Stop: From<Error>;

    /// Whether [`Observer::after`] is called. Without it, events run in bursts, which is faster.
    const ONE_BY_ONE: bool = true;

    /// Sees what each LP's `init` has come to.
    fn started(
        &mut self,
        _: LpId,
        _: Result<&M::State, &Error>,
        _: &Effects<M>,
    ) -> Result<(), Self::Stop> {
        Ok(())
    }

    /// Is called between batches of events.
    fn pause(&mut self, _: Progress) {}

    /// Sees the event that is about to run, and its LP's state.
    #[inline(always)]
    fn before(&mut self, _: &Self::Queued, _: &M::State) -> Result<(), Self::Stop> {
        Ok(())
    }

    /// Takes the event that has just run. The host's effects are that event's alone.
    #[inline(always)]
    fn after(&mut self, _: Self::Queued, _: &Host<M, X, Self::Queued>) -> Result<(), Self::Stop> {
        Ok(())
    }

    /// Takes the event that has failed instead.
    fn failed(&mut self, _: Self::Queued, error: Error) -> Self::Stop {
        error.into()
    }

    /// Prepares a send of the last event for the pending set.
    #[inline(always)]
    fn queue(&self, send: Envelope<M::Event>) -> Self::Queued {
        send.into()
    }

    /// Takes the records, in order.
    fn commit(
        &mut self,
        model: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), Self::Stop>;
}

/// Starts the host of a one-worker plan, and runs it to its end without samples or checkpoints.
pub(crate) fn run<M: Model, O: Observer<M>>(
    host: &mut Host<M, (), O::Queued>,
    plan: &Plan,
    observer: &mut O,
) -> Result<(), O::Stop> {
    let remote = |_, _, _| unreachable!("there is one worker");
    host.start(plan, |lp, state, effects| observer.started(lp, state, effects), remote)?;
    observer.commit(host.runtime.model, host.effects.records.drain(..))?;
    let (mut checkup, mut processed) = (Checkup::new(), 0);
    host.next_sample = Time::INFINITY;
    while let next = host.next_key()
        && next.time() < host.end_time
        && host.stop().is_none()
    {
        let progress = Progress { gvt: next.time(), processed, rolled_back: 0 };
        checkup.make(&next, progress, plan, host.runtime.status, &mut host.recorder)?;
        observer.pause(progress);
        processed += checkup.batch(|most| execute(host, observer, most))?;
    }
    Ok(())
}

#[inline(always)]
fn envelope<E>(queued: &impl Queued<E>) -> &Envelope<E> {
    queued.borrow()
}

/// Executes up to `most` events, and returns how many. The host has every LP, and no tombstone.
pub(super) fn execute<M: Model, X: Default, O: Observer<M, X>>(
    host: &mut Host<M, X, O::Queued>,
    observer: &mut O,
    most: u64,
) -> Result<u64, O::Stop> {
    let (limit, mut executed) = (host.horizon().next_down(), 0);
    while executed < most && host.effects.stop().is_none() {
        let size = if O::ONE_BY_ONE { 1 } else { BURST.min(most - executed) };
        let burst = execute_burst(host, observer, limit, size)?;
        if burst == 0 {
            break;
        }
        (executed, host.last_event_time) = (executed + burst, host.runtime.status.last_time());
        let Host { pending, effects, .. } = host;
        if pending.overflows_cache() {
            effects.sends.iter().for_each(|send| pending.prefetch_push(send.key.time()));
        }
        effects.sends.drain(..).for_each(|send| pending.push(observer.queue(send)));
        observer.commit(host.runtime.model, effects.records.drain(..))?;
    }
    Ok(executed)
}

/// Leaves the sends in the host's effects, and so stops short of the earliest of them.
#[inline(never)]
fn execute_burst<M: Model, X, O: Observer<M, X>>(
    host: &mut Host<M, X, O::Queued>,
    observer: &mut O,
    mut limit: Time,
    most: u64,
) -> Result<u64, O::Stop> {
    let far = cache::overflows(&host.lps);
    for executed in 0..most {
        if far && let Some(soon) = host.pending.upcoming(PREFETCH_DISTANCE) {
            cache::prefetch_item(&host.lps, envelope(soon).key.lp.index());
        }
        let Some(place) = host.pending.claim_until(limit) else { return Ok(executed) };
        let Some(queued) = place else { return Ok(executed) };
        let (event, sent) = (envelope(queued), host.effects.sends.len());
        let (from, now) = (event.key.lp, event.key.time());
        let lp = &mut host.lps[from.index()];
        observer.before(queued, &lp.state)?;
        if let Err(error) = host.runtime.execute::<(O, X)>(lp, event, &mut host.effects) {
            let earlier = host.effects.records.drain(..).filter(|made| made.key != event.key);
            observer.commit(host.runtime.model, earlier)?;
            return Err(observer.failed(place.take().expect("it is still in its place"), *error));
        }
        if O::ONE_BY_ONE
            && let Some(queued) = place.take()
        {
            observer.after(queued, host)?;
        } else {
            *place = None;
        }
        for index in (sent..host.effects.sends.len()).rev() {
            let key = &host.effects.sends[index].key;
            host.recorder.traffic(from, key, 1);
            if key.time() == now {
                host.pending.push(observer.queue(host.effects.sends.swap_remove(index)));
            } else {
                limit = key.limit_before(limit);
            }
        }
        if host.effects.stop().is_some() {
            return Ok(executed + 1);
        }
    }
    Ok(most)
}
