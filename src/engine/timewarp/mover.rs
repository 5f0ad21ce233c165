//! One worker's part in a move.
//!
//! The workers run up to a common time, undo what is beyond it, and drain the network, since an
//! antimessage must follow its event. That round gathers their surveys. Each then sends its LPs
//! straight to their new workers, and one more round tells everyone where they have gone.

use std::collections::BTreeMap;

use super::{
    ballot::{Ballot, News, Survey},
    epoch::Epoch,
    kernel::{Kernel, Lp},
};
use crate::{
    LpId, Model,
    base::Envelope,
    engine::{
        Memory,
        balance::{Order, Refusal},
        occurs,
        snapshot::{Arrival, Departure},
    },
    stats::{Counters, moves::Flow},
    sys::Work,
};

/// During a move, an LP may be held as bytes, decoded and in its new place at once.
const COPIES_IN_TRANSIT: f64 = 3.0;

/// About the time to move an LP or an event, and each of their bytes.
const ITEM_NANOS: f64 = 60.0;
const BYTE_NANOS: f64 = 1.0;

pub(super) struct Mover<M: Model> {
    memory: Memory,
    pub(super) epoch: Epoch,
    /// What this worker adds to its votes in the present round of a move.
    pub(super) news: Option<Box<News>>,
    departure: Option<Departure<M::Event>>,
    arrival: Arrival<M>,
    is_undecodable: bool,
    /// The LPs that the last move has brought here, each with the worker that it came from.
    newcomers: Vec<(LpId, u32)>,
}

impl<M: Model> Mover<M> {
    pub(super) fn new(memory: Memory) -> Self {
        Self {
            memory,
            epoch: Epoch::default(),
            news: None,
            departure: None,
            arrival: Arrival::default(),
            is_undecodable: false,
            newcomers: Vec::new(),
        }
    }

    /// Prepares for the round before the LPs leave.
    pub(super) fn survey(&mut self, order: Order, kernel: &Kernel<M>) {
        let survey = Survey {
            worker: kernel.host.worker,
            useful: self.epoch.useful(),
            neighbours: if order == Order::Balance {
                Epoch::neighbours(kernel)
            } else {
                Vec::new()
            },
            bytes: kernel.model_bytes(),
            room: (self.memory.headroom() - kernel.bytes_to_rearrange()) / COPIES_IN_TRANSIT,
        };
        self.news = Some(Box::new(News { surveys: vec![survey], ..News::default() }));
    }

    /// Sends off the LPs that `order` takes from this worker. One that was idle has no ballot.
    pub(super) fn send_off(&mut self, order: Order, all: Option<&Ballot>, kernel: &mut Kernel<M>) {
        let news = all.and_then(|all| all.news.as_deref());
        let mut surveys: Vec<&Survey> = news.iter().flat_map(|news| &news.surveys).collect();
        surveys.sort_by_key(|survey| survey.worker);
        let (worker, lps) = (kernel.host.worker, kernel.host.recorder.lps());
        let (mut news, mut hosts) = (News::default(), vec![worker; lps.len()]);
        let directory = &kernel.host.directory;
        match order {
            Order::Balance | Order::Undo if surveys.iter().any(|survey| survey.room < 0.0) => {
                news.refusal = Some(Refusal::Memory)
            }
            Order::Balance => hosts = self.epoch.even_out(kernel, &surveys),
            Order::Undo => {
                self.newcomers.iter().for_each(|&(lp, from)| hosts[directory.slot(lp)] = from);
            }
            Order::Resize(active) if !fits(&surveys, active) => {
                news.refusal = Some(Refusal::Memory)
            }
            Order::Resize(active) => {
                hosts = lps.iter().map(|&lp| directory.worker_among(active, lp)).collect();
            }
            #[cfg(test)]
            Order::Scatter(seed) => {
                let mut rng = crate::Rng::new(seed ^ u64::from(worker));
                for host in &mut hosts {
                    *host = [*host, rng.below(directory.active() as u32)][rng.below(2) as usize];
                }
            }
        }

        let leaving = || lps.iter().copied().zip(hosts.iter().copied()).filter(|it| it.1 != worker);
        let mut counts = BTreeMap::<u32, u64>::new();
        leaving().for_each(|(_, to)| *counts.entry(to).or_default() += 1);
        news.flows = counts.into_iter().map(|(to, lps)| Flow { from: worker, to, lps }).collect();
        if order.workers().is_none() {
            news.assigned = leaving().collect();
        }
        self.news = Some(Box::new(news));

        // Events from a worker that has finished the move must not look for an LP that is not here yet.
        kernel.high_water = f64::NEG_INFINITY;
        kernel.outbox.link.note(Work::Searching(kernel.host.pending.len() as u64));
        let send = |to, block: &[u8]| kernel.outbox.send_parcel(to, block);
        let departure = self.departure.insert(Departure::new(&mut kernel.host, hosts, send));
        kernel.outbox.link.note(Work::Items((departure.events() + kernel.host.lps.len()) as u64));
    }

    /// Takes a block of another worker's LPs, which may come before this one has sent its own.
    pub(super) fn receive(&mut self, block: &[u8], lps: u32) {
        self.is_undecodable |= self.arrival.add(block, lps).is_none();
    }

    pub(super) fn vote(&self) -> Option<Box<News>> {
        let mut news = self.news.clone()?;
        news.refusal = news.refusal.max(self.is_undecodable.then_some(Refusal::Encoding));
        Some(news)
    }

    /// Completes the move, or calls it off if any worker has refused.
    pub(super) fn rewire(&mut self, all: &News, kernel: &mut Kernel<M>) {
        let (arrival, host) = (std::mem::take(&mut self.arrival), &mut kernel.host);
        (self.news, self.is_undecodable) = (None, false);
        let Some(departure) = self.departure.take() else { return };
        if all.refusal.is_some() {
            occurs("a move that was called off", true);
            return departure.call_off(host);
        }
        occurs("a move", !all.flows.is_empty());
        self.newcomers.clear();
        for &(lp, to) in &all.assigned {
            self.newcomers.extend((to == host.worker).then(|| (lp, host.directory.worker(lp))));
            host.directory.assign(lp, to);
        }
        kernel.outbox.link.note(Work::Items((arrival.len() + host.lps.len()) as u64));
        departure.complete(host, arrival);
        kernel.forget_history();
    }
}

/// Whether the first `active` workers have room for the LPs that would come to them. Each takes over
/// a stretch of the present workers, as [`Directory`](crate::placement::Directory) folds them.
fn fits(surveys: &[&Survey], active: usize) -> bool {
    let stretch = surveys.len() as f64 / active as f64;
    let has_room = |taker: usize| {
        let (from, to) = (taker as f64 * stretch, (taker + 1) as f64 * stretch);
        let givers =
            (from as usize..(to.ceil() as usize).min(surveys.len())).filter(|&it| it != taker);
        let part = |giver: f64| to.min(giver + 1.0) - from.max(giver);
        givers.map(|it| surveys[it].bytes * part(it as f64)).sum::<f64>() <= surveys[taker].room
    };
    active >= surveys.len() || (0..active).all(has_room)
}

impl<M: Model> Kernel<'_, M> {
    /// An estimate of what this worker's LPs and pending events take.
    fn model_bytes(&self) -> f64 {
        let lp = size_of::<Lp<M::State>>() + size_of::<Counters>() + self.prices.state_heap;
        let event = size_of::<Envelope<M::Event>>() + self.prices.event_heap;
        (self.host.lps.len() * lp + self.host.pending.len() * event) as f64
    }

    /// A move copies its list of LPs, though not what their states own.
    fn bytes_to_rearrange(&self) -> f64 {
        (self.host.lps.len() * (size_of::<Lp<M::State>>() + 2 * size_of::<Counters>())) as f64
    }

    /// An estimate of the time to move them all.
    pub(super) fn nanos_to_move(&self) -> f64 {
        let items = self.host.lps.len() + self.host.pending.len();
        ITEM_NANOS * items as f64 + BYTE_NANOS * self.model_bytes()
    }

    /// Starts afresh with LPs that have nothing to undo, and may be in other slots.
    fn forget_history(&mut self) {
        self.history.clear(&mut self.host.lps);
        if self.prices.renumber(self.host.lps.len()) {
            self.history.keep_bases(&mut self.host.lps);
        }
        if self.host.lps.is_empty() || self.is_alone() {
            self.history.shrink(&mut self.host.lps);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fewer_workers_must_have_room_for_the_rest() {
        let survey =
            |room| Survey { worker: 0, useful: 0.0, neighbours: Vec::new(), bytes: 10.0, room };
        let (roomy, full) = (survey(22.0), survey(7.0));
        let fitting = [1, 2, 3, 4].map(|active| fits(&[&roomy, &roomy, &full, &full], active));
        assert_eq!(fitting, [false, true, false, true]);
        assert!(!fits(&[&roomy, &roomy, &full, &Survey { bytes: 30.0, ..survey(0.0) }], 2));
    }
}
