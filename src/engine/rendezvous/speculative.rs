//! The two-phase algorithm. Phase 1 computes the transitions of the earliest gates that share no
//! process, in parallel and on copies. Phase 2 commits them for as long as the next event is one.
//!
//! A draft that phase 2 does not reach is kept, and serves a later cycle that asks the same of the
//! same state. About half of a cycle's drafts are left over, so two threads that computed them
//! again would gain nothing.

use super::{kernel::Kernel, pool::Pool, transition};
use crate::{
    Error, LpId,
    engine::status::WorkerStatus,
    model::rendezvous::{GateId, Offer, Step, System},
    stats::WorkerResult,
};

/// A process's transition, on a copy of its state.
struct Draft<S: System> {
    step: Step<S::Attribute>,
    state: S::State,
    offers: Vec<Offer<S::Attribute>>,
    outcome: Result<(), Error>,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    gates: u64,
    processes: u64,
}

impl Tally {
    fn add(&mut self, members: usize) {
        self.gates += 1;
        self.processes += members as u64;
    }
}

struct Speculation<S: System> {
    max_gates: usize,
    /// By process, each from that process's present state.
    drafts: Vec<Option<Draft<S>>>,
    /// By process: the gate that has it in this cycle, until that commits.
    claims: Vec<Option<GateId>>,
    claimed: Vec<LpId>,
    jobs: Vec<Draft<S>>,
    /// Used lists of offers, so that a cycle allocates none.
    spares: Vec<Vec<Offer<S::Attribute>>>,
    cycles: u64,
    optimistic: Tally,
    committed: Tally,
}

pub(super) fn run<S: System>(
    mut kernel: Kernel<S>,
    helpers: &[WorkerStatus],
    max_gates: usize,
) -> Result<WorkerResult, Error> {
    let (system, processes) = (kernel.system, (0..kernel.system.processes()).map(LpId));
    let mut speculation = Speculation {
        max_gates,
        drafts: processes.clone().map(|_| None).collect(),
        claims: vec![None; system.processes() as usize],
        claimed: Vec::new(),
        jobs: Vec::new(),
        spares: Vec::new(),
        cycles: 0,
        optimistic: Tally::default(),
        committed: Tally::default(),
    };
    let work = |draft: &mut Draft<S>, status: &WorkerStatus| {
        let Draft { step, state, offers, outcome } = draft;
        *outcome = transition::apply(system, step, state, offers, status);
    };
    Pool::with(helpers, &work, |pool| kernel.run(|kernel| speculation.cycle(kernel, pool)))?;

    let Speculation { drafts, cycles, optimistic, committed, .. } = speculation;
    drafts.iter().flatten().for_each(|draft| kernel.discard(draft.step.process));
    let mut result = kernel.finish();
    let extras = &mut result.extras;
    extras.count("cycles", cycles);
    extras.ratio("mean_optimistic_gates", optimistic.gates, cycles);
    extras.ratio("mean_committed_gates", committed.gates, cycles);
    extras.ratio("mean_optimistic_processes", optimistic.processes, cycles);
    extras.ratio("mean_committed_processes", committed.processes, cycles);
    extras.ratio("parallelism_efficiency", committed.processes, optimistic.processes);
    Ok(result)
}

impl<S: System> Speculation<S> {
    fn cycle(&mut self, kernel: &mut Kernel<S>, pool: &Pool<Draft<S>>) -> Result<(), Error> {
        self.cycles += 1;
        self.schedule(kernel);
        pool.run(&mut self.jobs, kernel.status);
        for draft in self.jobs.drain(..) {
            let process = draft.step.process;
            if let Some(outdated) = self.drafts[process.index()].replace(draft) {
                self.spares.push(outdated.offers);
                kernel.discard(process);
            }
        }
        self.commit(kernel)
    }

    /// The scheduling heuristic: takes gates in order of time, but none that shares a process with
    /// one already taken. The first is the next event, so every cycle commits something.
    fn schedule(&mut self, kernel: &Kernel<S>) {
        self.claimed.drain(..).for_each(|process| self.claims[process.index()] = None);
        let mut room = self.max_gates;
        for meeting in kernel.agenda() {
            let members = kernel.wiring.members(meeting.gate);
            if members.iter().any(|(process, _)| self.claims[process.index()].is_some()) {
                continue;
            }
            self.optimistic.add(members.len());
            for &member @ (process, _) in members {
                self.claims[process.index()] = Some(meeting.gate);
                self.claimed.push(process);
                let step = kernel.step(meeting, member);
                if self.drafts[process.index()].as_ref().is_none_or(|draft| draft.step != step) {
                    let (state, mut offers) =
                        (kernel.state(process).clone(), self.spares.pop().unwrap_or_default());
                    kernel.wiring.clear(process, &mut offers);
                    self.jobs.push(Draft { step, state, offers, outcome: Ok(()) });
                }
            }
            room -= 1;
            if room == 0 {
                break;
            }
        }
    }

    /// Only this cycle's gates commit, each once, and they share no process. So when one of them
    /// comes next, its processes, time and attribute are still those of its drafts.
    fn commit(&mut self, kernel: &mut Kernel<S>) -> Result<(), Error> {
        while let Some(gate) = kernel.next_gate()
            && let members = kernel.wiring.members(gate)
            && self.claims[members[0].0.index()] == Some(gate)
        {
            self.committed.add(members.len());
            kernel.commit_next(|step, state, offers| {
                self.claims[step.process.index()] = None;
                let draft = self.drafts[step.process.index()].take();
                let draft = draft.expect("phase 1 drafts every process that it claims");
                *state = draft.state;
                self.spares.push(std::mem::replace(offers, draft.offers));
                draft.outcome
            })?;
        }
        Ok(())
    }
}
