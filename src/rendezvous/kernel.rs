//! The true state of a run, which both engines advance one event at a time, and the sequential one.

use std::time::{Duration, Instant};

use super::{
    Event, GateId, System,
    board::{Board, Meeting, Wiring},
    deadlock,
    transition::{self, Offer, Step, key},
};
use crate::{
    Error, LpId, Table, Time,
    engine::{Plan, Progress, Sink, watchdog::Pulse},
    model::{EventKey, mix},
    net::codec,
    profile::{Cause, Harvest, Recorder, Tick},
};

/// About how often the run looks up from its events, at progress and memory.
const TICK: Duration = Duration::from_millis(2);

/// A process's running totals.
#[derive(Clone, Copy, Default)]
struct History {
    /// A hash of its activations so far, in order.
    digest: u64,
    committed: u64,
    /// The time of its last activation, and how many it has had at that time.
    time: Time,
    repeats: u32,
}

pub(super) struct Kernel<'a, 's, S: System> {
    pub(super) system: &'a S,
    pub(super) wiring: &'a Wiring,
    pub(super) pulse: &'a Pulse,
    plan: &'a Plan<'a>,
    sink: Sink<'s>,
    states: Vec<S::State>,
    histories: Vec<History>,
    board: Board<'a, S::Attribute>,
    /// Where the next process writes its offers.
    spare: Vec<Offer<S::Attribute>>,
    recorder: Recorder,
    now: Time,
    events: u64,
    totals: Progress,
}

/// The seed of a process's random numbers after so many activations.
fn seed(plan: &Plan, process: LpId, draw: u64) -> u64 {
    mix(EventKey::origin(plan.settings.seed, process).id()).wrapping_add(draw)
}

impl<'a, 's, S: System> Kernel<'a, 's, S> {
    pub(super) fn start(
        system: &'a S,
        wiring: &'a Wiring,
        plan: &'a Plan<'a>,
        sink: Sink<'s>,
        pulse: &'a Pulse,
    ) -> Result<Self, Error> {
        let processes: Vec<LpId> = (0..system.processes()).map(LpId).collect();
        let (mut states, mut offers) = (Vec::new(), vec![Vec::new(); processes.len()]);
        for (&process, offers) in processes.iter().zip(&mut offers) {
            pulse.enter(&key(process, 0.0));
            wiring.clear(process, offers);
            states.push(transition::start(system, process, seed(plan, process, 0), offers)?);
        }
        Ok(Self {
            system,
            wiring,
            pulse,
            plan,
            sink,
            states,
            histories: vec![History::default(); processes.len()],
            board: Board::new(wiring, offers),
            spare: Vec::new(),
            recorder: Recorder::new(processes, plan.settings),
            now: 0.0,
            events: 0,
            totals: Progress { gvt: 0.0, processed: 0, rolled_back: 0 },
        })
    }

    pub(super) fn state(&self, process: LpId) -> &S::State {
        &self.states[process.index()]
    }

    /// The enabled gates before the end of the run. The first is the next event.
    pub(super) fn agenda(&self) -> impl Iterator<Item = &Meeting<S::Attribute>> {
        self.board.agenda().take_while(|meeting| meeting.time < self.plan.settings.end_time)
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
        let seed = seed(self.plan, process, self.histories[process.index()].committed + 1);
        let (gate, time, attribute) = (meeting.gate, meeting.time, meeting.attribute.clone());
        Step { process, gate, port, time, attribute, seed }
    }

    /// The sequential algorithm's loop body.
    pub(super) fn activate_next(&mut self) -> Result<(), Error> {
        let (system, pulse) = (self.system, self.pulse);
        self.commit_next(|step, state, offers| {
            transition::apply(system, step, state, offers, pulse)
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
        let hash = codec::fingerprint(0, &(time, gate.0, &meeting.attribute));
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
        let history = &mut self.histories[step.process.index()];
        history.repeats = if history.time == step.time { history.repeats + 1 } else { 1 };
        (history.time, history.digest) = (step.time, codec::fold(history.digest, hash));
        history.committed += 1;
        self.totals.processed += 1;
        // Each port may well be activated once in an instant.
        let limit = self.plan.settings.max_zero_delay_chain;
        if history.repeats as usize > limit as usize + self.wiring.ports(step.process).len() {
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
        self.recorder.rollback(process.index(), Cause::Cancelback, 1);
        self.totals.processed += 1;
        self.totals.rolled_back += 1;
    }

    /// Calls `advance`, which must commit at least one event, until none is left before the end.
    pub(super) fn run(
        &mut self,
        mut advance: impl FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut stride, began) = (1_u64, Instant::now());
        while let Some(gate) = self.next_gate() {
            let (start, next) = (Instant::now(), key(self.wiring.members(gate)[0].0, self.now));
            self.pulse.advance(&next);
            self.plan.memory.check(&next)?;
            let progress @ Progress { gvt, processed, rolled_back } =
                Progress { gvt: self.now, ..self.totals };
            (self.sink.progress)(progress);
            let executing_nanos = (start - began).as_nanos() as u64;
            let tick = Tick { gvt, processed, rolled_back, executing_nanos, ..Tick::default() };
            self.recorder.tick(&tick);
            for _ in 0..stride {
                if self.next_gate().is_none() {
                    break;
                }
                advance(self)?;
            }
            stride = if start.elapsed() < TICK { stride * 2 } else { stride.div_ceil(2) };
        }
        if self.board.agenda().next().is_some() {
            return Ok(());
        }
        let output = &mut *self.sink.output;
        deadlock::check(self.system, self.wiring, &self.board, &self.states, self.now, output)
    }

    pub(super) fn harvest(mut self) -> Harvest {
        let total = |(slot, (history, state)): (usize, (&History, &S::State))| {
            let processed = history.committed + self.recorder.counters(slot).rolled_back;
            (processed, codec::fingerprint(history.digest, state))
        };
        let totals: Vec<_> =
            self.histories.iter().zip(&self.states).enumerate().map(total).collect();
        let mut harvest = self.recorder.finish(totals.into_iter());
        harvest.table = Table::new(self.states.len());
        for (state, &process) in self.states.iter().zip(&harvest.lps) {
            let mut row = harvest.table.row(process.index(), process, self.plan.settings.end_time);
            self.system.report(state, &mut row);
        }
        harvest.extras.count("gate_activations", self.events);
        harvest
    }
}
