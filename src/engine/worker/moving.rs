//! Moving LPs between legs, and the idle workers that a move leaves or calls back.

use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};

use super::{Activity, Cut, Then, Worker, letters::Step};
use crate::{
    LpId, Model, Time,
    base::EventKey,
    engine::{
        balance::{Order, Refusal, Round, Transfer},
        occurs,
        post::STOP,
        snapshot::{Arrival, Departure},
    },
    net::Fatal,
    placement::Directory,
    sys::Work,
};

/// What worker 0 tells an idle worker that a move needs.
#[derive(Serialize, Deserialize)]
struct Call {
    order: Order,
    gvt: EventKey,
    next_sample: Time,
    /// The workers that host LPs until the move ends, and the places of the LPs that have moved.
    active: usize,
    exceptions: Vec<(LpId, u32)>,
}

impl<M: Model, X: Default> Worker<'_, M, X> {
    /// Carries out an order, unless a worker refuses. A worker beyond the new number becomes idle.
    pub(super) async fn exchange_lps(&mut self, order: Order) -> Result<(), Fatal> {
        let (began, active) = (self.restart(Activity::Communicating), self.active());
        let parties = order.workers().unwrap_or(0).max(active);
        if self.number() == 0 && parties > active {
            let (next_sample, exceptions) =
                (self.host.next_sample, self.host.directory.exceptions());
            let call = Some(Call { order, gvt: self.gvt, next_sample, active, exceptions });
            (active..parties).for_each(|idle| self.outbox.write(idle, &call));
        }
        if self.number() == 0 {
            log::debug!("{order:?} is moving LPs");
        }
        self.outbox.reset_colour();
        let own =
            (self.number() < active).then(|| self.balancer.survey(order, &self.host, self.plan));
        let surveys = self.reduce(parties, Vec::from_iter(own), Self::wait).await?;

        let (hosts, own) = self.balancer.choose(order, surveys, &self.host, self.outbox.link);
        let mut all = self.reduce(parties, own, Self::wait).await?;
        if all.refusal.is_none() {
            all.refusal = self.transfer(order, parties, hosts, &all).await?;
        }
        occurs("a move", all.refusal.is_none() && !all.flows.is_empty());
        let (now, elapsed) = (self.restart(Activity::Communicating), self.stopwatch.elapsed());
        let times = (elapsed as f64, (now - began) as f64);
        let (outcome, place) =
            (all.refusal.map_or(Ok(all.flows), Err), (self.gvt.time(), self.active()));
        self.balancer.epoch.begin(&self.host);
        if let Some(pilot) = &mut self.balancer.pilot {
            pilot.conclude(outcome, times, place);
        }
        Ok(())
    }

    /// Sends each LP straight to its worker in `hosts`, in blocks that end with an empty one.
    async fn transfer(
        &mut self,
        order: Order,
        parties: usize,
        hosts: Vec<u32>,
        all: &Transfer,
    ) -> Result<Option<Refusal>, Fatal> {
        let (own, lps) = (self.host.worker, self.host.directory.start().lps());
        self.host.count_periods(|periods, totals| periods.flush(totals));
        let departure = self.guarded(|Self { host, outbox, .. }| {
            outbox.link.note(Work::Searching(host.pending.len() as u64));
            let it =
                Departure::new(host, hosts, |to, block| outbox.send_letter(to as usize, block));
            outbox.link.note(Work::Items((it.events() + host.lps.len()) as u64));
            it
        });
        let takers = all.flows.iter().filter(|flow| flow.from == own);
        takers.for_each(|flow| self.outbox.write(flow.to as usize, &()));

        let (mut arrival, mut refusals) = (Arrival::default(), Vec::new());
        for flow in all.flows.iter().filter(|flow| flow.to == own) {
            while let block = self.letter(flow.from as usize, Self::wait).await?
                && !block.is_empty()
            {
                self.switch(Activity::Communicating);
                if self.guarded(|_| arrival.add(&block, lps)) == Some(None) {
                    refusals = vec![Refusal::Encoding];
                }
            }
        }
        refusals.extend(self.error.as_ref().map(|_| Refusal::Failure));
        let refusal = self.reduce(parties, refusals, Self::wait).await?.into_iter().max();

        self.switch(Activity::Communicating);
        occurs("a move that was called off", refusal.is_some());
        let Self { host, outbox, gvt, .. } = self;
        match departure {
            Some(departure) if refusal.is_none() => {
                let before = (own == 0).then(|| hosts_of_movers(&host.directory, order, all));
                all.assigned.iter().for_each(|&(lp, to)| host.directory.assign(lp, to));
                order.workers().into_iter().for_each(|active| host.directory.set_active(active));
                let changes = before.into_iter().flatten();
                let changes = changes.map(|(lp, from)| (lp, from, host.directory.worker(lp)));
                host.recorder.placements.add(gvt.time(), changes.collect(), lps as usize);
                outbox.link.note(Work::Items((arrival.len() + host.lps.len()) as u64));
                departure.complete(host, arrival);
            }
            departure => departure.into_iter().for_each(|departure| departure.call_off(host)),
        }
        host.count_periods(|periods, totals| periods.restart(totals));
        Ok(refusal)
    }

    fn wait(&mut self) -> Result<Step, Fatal> {
        self.listen(Step::Waiting)
    }

    /// An idle worker's leg: it sleeps until worker 0 needs it for a move, or the run has ended.
    pub(super) async fn await_call(&mut self) -> Result<Cut, Fatal> {
        let mut has_told = false;
        let meanwhile = |worker: &mut Self| {
            if worker.plan.stop.load(Relaxed) && !std::mem::replace(&mut has_told, true) {
                occurs("a stop that an idle worker passed on", true);
                worker.outbox.link.send(0, &[STOP]);
            }
            worker.stand_by()
        };
        let call: Option<Call> = self.read(0, meanwhile).await?;
        self.restart(Activity::Waiting);
        self.advance(call.as_ref().map_or(self.gvt, |call| call.gvt));
        let Some(Call { order, next_sample, active, exceptions, .. }) = call else {
            self.outbox.write(0, &());
            return Ok(Then::End.into());
        };
        occurs("a worker that was called back", true);
        self.host.directory.catch_up(active, exceptions);
        self.host.next_sample = next_sample;
        Ok(Then::Move(order).into())
    }

    /// Worker 0 waits for their answers, so that it leaves none of their packets behind.
    pub(super) async fn dismiss_idle(&mut self) -> Result<(), Fatal> {
        let idle = self.active()..if self.number() == 0 { self.outbox.link.workers() } else { 0 };
        idle.clone().for_each(|worker| self.outbox.write(worker, &None::<Call>));
        for worker in idle {
            self.letter(worker, Self::wait).await?;
        }
        Ok(())
    }

    /// Tells worker 0's balancer of a round or a batch, adding what the worker itself knows.
    pub(in crate::engine) fn observe(&mut self, round: Round) {
        let (now, gvt, active) = (self.stopwatch.elapsed() as f64, self.gvt.time(), self.active());
        let Some(pilot) = &mut self.balancer.pilot else { return };
        let items = (self.host.lps.len() + self.host.pending.len()) as u64;
        let bytes = self.costs.of(Work::Packet(2 * self.host.bytes()));
        let (share_nanos, sequential_nanos) =
            (self.costs.of(Work::Items(items)) + bytes, self.costs.event);
        pilot.observe(&Round { now, gvt, active, share_nanos, sequential_nanos, ..round });
    }
}

/// The LPs that a move may take elsewhere, each with its present worker.
fn hosts_of_movers(directory: &Directory, order: Order, all: &Transfer) -> Vec<(LpId, u32)> {
    let with_host = |lp| (lp, directory.worker(lp));
    match order.workers() {
        Some(_) => (0..directory.start().lps()).map(LpId).map(with_host).collect(),
        None => all.assigned.iter().map(|&(lp, _)| with_host(lp)).collect(),
    }
}
