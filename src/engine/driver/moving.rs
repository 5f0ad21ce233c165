//! The driver's part in a move: who takes part in which round. The protocol moves the LPs.

use std::sync::atomic::Ordering::Relaxed;

use super::{
    Activity, Phase, Protocol, Step, Worker,
    roster::{Call, Notice},
};
use crate::{
    Model,
    engine::{balance::Order, occurs},
};

impl<'a, M: Model + 'a, P: Protocol<'a, M>> Worker<'a, M, P> {
    /// Calls in the idle workers that `order` needs, and sends off this worker's LPs.
    pub(super) fn begin_move(&mut self, order: Order, all: Option<&P::Ballot>) {
        let (host, outbox) = self.protocol.parts();
        let (active, wave) = (host.directory.active(), self.rounds.wave());
        let taking_part = order.workers().unwrap_or(0).max(active);
        if host.worker == 0 && taking_part > active {
            let (gvt, colour) = (self.state.gvt, outbox.colour());
            let (exceptions, next_sample) = (host.directory.exceptions(), host.next_sample);
            let call = Call { order, gvt, next_sample, colour, wave, active, exceptions };
            let call = Notice::Call(Box::new(call));
            (active..taking_part).for_each(|worker| outbox.send_notice(worker, &call));
        }
        self.rounds.resize(taking_part, wave);
        self.attempt(|it| {
            it.protocol.send_off(order, all, &mut it.state);
            Ok(())
        });
    }

    /// Switches to the new placement, or back to the old one. A worker beyond it becomes idle.
    pub(super) fn end_move(&mut self, order: Order, all: &P::Ballot) {
        let (host, outbox) = self.protocol.parts();
        let active = order.workers().filter(|_| P::agrees_to_move(all));
        let active = active.unwrap_or(host.directory.active());
        host.directory.set_active(active);
        match host.worker as usize {
            0 => self.roster.expect(self.rounds.workers() - active),
            worker if worker >= active => {
                outbox.send_notice(0, &Notice::Left);
                self.state.phase = Phase::Idle;
            }
            _ => {}
        }
        self.rounds.resize(active, self.rounds.wave());
        self.attempt(|it| {
            it.protocol.rewire(all, &mut it.state);
            Ok(())
        });
    }

    /// The step of an idle worker.
    pub(super) fn stay_idle(&mut self) -> Step {
        let (host, outbox) = self.protocol.parts();
        self.state.stopwatch.switch(Activity::Waiting, &*outbox.link);
        match self.roster.summons.take() {
            Some(Notice::Call(call)) => {
                occurs("a worker that was called back", true);
                let Call { order, gvt, next_sample, colour, wave, active, exceptions } = *call;
                host.directory.catch_up(active, exceptions);
                host.next_sample = next_sample;
                outbox.adopt_colour(colour);
                self.rounds.resize(active, wave);
                (self.state.gvt, self.state.phase) = (gvt, Phase::Moving(order));
                self.begin_move(order, None);
            }
            Some(Notice::Dismiss { failed }) => {
                outbox.send_notice(0, &Notice::Left);
                self.state.phase = Phase::Closed { failed };
            }
            _ => {
                if self.plan.stop.load(Relaxed) && !std::mem::replace(&mut self.roster.stop, true) {
                    outbox.send_notice(0, &Notice::Stop);
                }
                return Step::Standby;
            }
        }
        self.state.stopwatch.restart(Activity::Waiting, &*self.protocol.parts().1.link);
        self.tick();
        Step::Worked
    }
}
