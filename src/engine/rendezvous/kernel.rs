//! The true state of a run, which both engines advance one event at a time, and the sequential one.

use super::{
    board::{Board, Meeting, Wiring},
    deadlock,
    transition::{self, key},
};
use crate::{
    Error, LpId, Results, Table, Time,
    base::{Digest, EventKey, fingerprint, mix},
    engine::{Plan, Progress, Sink, sequential::Checkup, status::WorkerStatus},
    model::rendezvous::{Event, GateId, Offer, Step, System},
    stats::{Cause, Recorder, WorkerResult},
};

/// A process's running totals.
#[derive(Clone, Copy, Default)]
struct Totals {
    digest: Digest,
    committed: u64,
    /// The time of its last activation, and how many it has had at that time.
    time: Time,
    repeats: u32,
}

pub(super) struct Kernel<'a, 's, S: System> {
    pub(super) system: &'a S,
    pub(super) wiring: &'a Wiring,
    pub(super) status: &'a WorkerStatus,
    plan: &'a Plan<'a>,
    sink: Sink<'s>,
    states: Vec<S::State>,
    by_process: Vec<Totals>,
    board: Board<'a, S::Attribute>,
    /// Where the next process writes its offers.
    spare: Vec<Offer<S::Attribute>>,
    recorder: Recorder,
    now: Time,
    next_sample: Time,
    events: u64,
    totals: Progress,
}

/// The seed of a process's random numbers after so many activations.
fn seed(plan: &Plan, process: LpId, draw: u64) -> u64 {
    mix(EventKey::origin(plan.options.seed, process).id()).wrapping_add(draw)
}

impl<'a, 's, S: System> Kernel<'a, 's, S> {
    pub(super) fn start(
        system: &'a S,
        wiring: &'a Wiring,
        plan: &'a Plan<'a>,
        sink: Sink<'s>,
        status: &'a WorkerStatus,
    ) -> Result<Self, Error> {
        let processes: Vec<LpId> = (0..system.processes()).map(LpId).collect();
        let (mut states, mut offers) = (Vec::new(), vec![Vec::new(); processes.len()]);
        for (&process, offers) in processes.iter().zip(&mut offers) {
            status.enter(&key(process, 0.0));
            wiring.clear(process, offers);
            states.push(transition::start(system, process, seed(plan, process, 0), offers)?);
        }
        Ok(Self {
            system,
            wiring,
            status,
            plan,
            sink,
            states,
            by_process: vec![Totals::default(); processes.len()],
            board: Board::new(wiring, offers),
            spare: Vec::new(),
            recorder: Recorder::new(processes, 1, plan.options.profile, plan.options.end_time),
            now: 0.0,
            next_sample: plan.options.sample_after(0.0),
            events: 0,
            totals: Progress::default(),
        })
    }

    pub(super) fn state(&self, process: LpId) -> &S::State {
        &self.states[process.index()]
    }

    /// The enabled gates before the end of the run and the next sample. The first is the next event.
    pub(super) fn agenda(&self) -> impl Iterator<Item = &Meeting<S::Attribute>> {
        let horizon = self.plan.options.end_time.min(self.next_sample);
        self.board.agenda().take_while(move |meeting| meeting.time < horizon)
    }

    pub(super) fn next_gate(&self) -> Option<GateId> {
        self.agenda().next().map(|meeting| meeting.gate)
    }

    /// What a member of a gate would do if that gate came next.
    pub(super) fn step(
        &self,
        meeting: &Meeting<S::Attribute>,
        (process, port): (LpId, usize),
    ) -> Step<S::Attribute> {
        let seed = seed(self.plan, process, self.by_process[process.index()].committed + 1);
        let (gate, time, attribute) = (meeting.gate, meeting.time, meeting.attribute.clone());
        Step { process, gate, port, time, attribute, seed }
    }

    /// The sequential algorithm's loop body.
    pub(super) fn activate_next(&mut self) -> Result<(), Error> {
        let (system, status) = (self.system, self.status);
        self.commit_next(|step, state, offers| {
            transition::apply(system, step, state, offers, status)
        })
    }

    /// Commits the next event. `transit` gives each of its processes a new state and new offers.
    pub(super) fn commit_next(
        &mut self,
        mut transit: impl FnMut(
            &Step<S::Attribute>,
            &mut S::State,
            &mut Vec<Offer<S::Attribute>>,
        ) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(next) = self.agenda().next() else { return Ok(()) };
        let meeting = Meeting { attribute: next.attribute.clone(), ..*next };
        let (gate, time, members) = (meeting.gate, meeting.time, self.wiring.members(meeting.gate));
        let hash = fingerprint(0, &(time, gate.0, &meeting.attribute));
        for &member @ (process, _) in members {
            let step = self.step(&meeting, member);
            self.note(&step, hash)?;
            self.wiring.clear(process, &mut self.spare);
            transit(&step, &mut self.states[process.index()], &mut self.spare)?;
            self.board.replace(process, time, &mut self.spare);
        }
        self.board.settle();
        let event = Event { number: self.events, time, gate, attribute: meeting.attribute };
        (self.now, self.events) = (time, self.events + 1);
        self.sink.output.write_for(key(members[0].0, time), |output| {
            self.system.commit(&event, &self.states, output)
        })
    }

    fn note(&mut self, step: &Step<S::Attribute>, hash: u64) -> Result<(), Error> {
        let own = &mut self.by_process[step.process.index()];
        own.repeats = if own.time == step.time { own.repeats + 1 } else { 1 };
        own.time = step.time;
        own.digest.add(hash);
        own.committed += 1;
        self.totals.processed += 1;
        // Each port may well be activated once in an instant.
        let limit = self.plan.options.max_zero_delay_chain;
        if own.repeats as usize > limit as usize + self.wiring.ports(step.process).len() {
            let cause = format!(
                "an endless zero-delay loop: over {limit} activations of process {} have not \
                 advanced the time (if the chain does end, raise run.max_zero_delay_chain)",
                self.system.name(step.process)
            );
            return Err(step.failure(self.system, &cause));
        }
        Ok(())
    }

    /// Counts a transition that was computed in vain.
    pub(super) fn discard(&mut self, process: LpId) {
        self.recorder.rollback(process.index(), Cause::Discard, 1);
        self.totals.processed += 1;
        self.totals.rolled_back += 1;
    }

    /// Calls `advance`, which must commit at least one event, until none is left before the end.
    pub(super) fn run(
        &mut self,
        mut advance: impl FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut checkup = Checkup::new();
        while let Some(gate) = self.next_gate_after_samples()? {
            let next = key(self.wiring.members(gate)[0].0, self.now);
            let progress = Progress { gvt: self.now, ..self.totals };
            checkup.make(&next, progress, self.plan, self.status, &mut self.recorder)?;
            (self.sink.progress)(progress);
            checkup.batch(|most| {
                let mut done = 0;
                while done < most && self.next_gate_after_samples()?.is_some() {
                    advance(self)?;
                    done += 1;
                }
                Ok::<_, Error>(done)
            })?;
        }
        if self.board.agenda().next().is_some() {
            return Ok(());
        }
        let output = &mut *self.sink.output;
        deadlock::check(self.system, self.wiring, &self.board, &self.states, self.now, output)
    }

    fn next_gate_after_samples(&mut self) -> Result<Option<GateId>, Error> {
        loop {
            let (gate, time) = (self.next_gate(), self.next_sample);
            let is_over =
                || self.plan.options.end_time.is_infinite() && self.board.agenda().next().is_none();
            if gate.is_some() || time.is_infinite() || is_over() {
                return Ok(gate);
            }
            let results = self.system.results(&self.rows(time));
            let next = self.board.agenda().next().map_or(time, |meeting| meeting.time);
            let until = next.min(self.plan.options.end_time);
            self.sink.output.add_sample((time, time), until, &results, |_| Results::default())?;
            self.next_sample = self.plan.options.sample_after(time);
        }
    }

    /// Each process's row, as if the run had ended at `time`.
    fn rows(&self, time: Time) -> Table {
        let mut table = Table::new(self.states.len());
        for (process, state) in (0..).map(LpId).zip(&self.states) {
            self.system.report(state, &mut table.row(process.index(), process, [time, self.now]));
        }
        table
    }

    pub(super) fn finish(mut self) -> WorkerResult {
        let total = |(slot, (own, state)): (usize, (&Totals, &S::State))| {
            let processed = own.committed + self.recorder.counters(slot).rolled_back;
            (processed, own.digest.sealed(state))
        };
        let totals: Vec<_> =
            self.by_process.iter().zip(&self.states).enumerate().map(total).collect();
        let table = self.rows(self.plan.options.end_time);
        let mut result = WorkerResult { table, ..self.recorder.finish(totals.into_iter(), |_| 0) };
        result.extras.count("gate_activations", self.events);
        result
    }
}
