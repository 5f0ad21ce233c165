//! The driver by itself, under a protocol whose votes follow a script.

use proptest::prelude::*;

use super::*;
use crate::{
    LpId, Output,
    base::Envelope,
    engine::{Memory, options::Options, status::WorkerStatus, tests::tangle::Tangle},
    model::Rng,
    net::{
        Combine,
        cluster::{Cluster, Conditions, Costs},
    },
    placement::Placement,
    stats::WorkerResult,
};

impl Combine for () {
    fn combine(&mut self, (): &()) {}
}

/// For each round, the time of a worker's earliest event and whether that has failed.
type Script = &'static [(Time, bool)];

struct Scripted<'a> {
    host: Host<'a, Tangle>,
    outbox: Outbox<'a>,
    script: Script,
    rounds: usize,
}

impl<'a> Protocol<'a, Tangle> for Scripted<'a> {
    type Sync = ();
    type Control = ();
    type Ballot = ();

    fn new(host: Host<'a, Tangle>, outbox: Outbox<'a>, _: &Plan<'a>) -> Self {
        Self { host, outbox, script: &[], rounds: 0 }
    }
    fn parts(&mut self) -> (&mut Host<'a, Tangle>, &mut Outbox<'a>) {
        (&mut self.host, &mut self.outbox)
    }
    fn totals(&self) -> Totals {
        Totals::default()
    }
    fn wire(&mut self, _: &Plan) {}
    fn receive(&mut self, _: LpId, _: Envelope<<Tangle as Model>::Event>) -> Result<(), Error> {
        Ok(())
    }
    fn receive_control(&mut self, (): ()) {}
    fn execute(&mut self, _: &mut WorkerState<Tangle>) -> Result<bool, Error> {
        Ok(false)
    }
    fn wants_round(&mut self, _: &WorkerState<Tangle>) -> bool {
        true
    }
    fn vote(&mut self, _: &WorkerState<Tangle>) -> (EventKey, Option<Error>, ()) {
        let (time, failed) = self.script[self.rounds.min(self.script.len() - 1)];
        let error = failed.then(|| Error::Run(format!("failed at {time}")));
        (EventKey::new(time, 1, 0, 0, LpId(0)), error, ())
    }
    fn last_committed(&self, _: &EventKey) -> Time {
        0.0
    }
    fn quiesce(&mut self, _: Pause, _: &EventKey, (): &()) -> bool {
        true
    }
    fn end_round(&mut self, (): &(), _: &mut WorkerState<Tangle>) -> Result<(), Error> {
        self.rounds += 1;
        Ok(())
    }
    fn finish(self, reached: Time, _: &WorkerState<Tangle>) -> WorkerResult {
        self.host.finish(reached)
    }
}

/// Runs a worker for each script, and asks for a stop in the scripts' last round. Returns each GVT,
/// the times of the failures that were voted for, and how the run has ended.
fn run(scripts: &[Script]) -> (Vec<Time>, Vec<Time>, Result<(), Error>) {
    let (model, options) = (Tangle::new(&mut Rng::new(1)), Options::default());
    let placement = Placement::from_parts(vec![0; model.lps() as usize], scripts.len());
    let (stop, status) = (false.into(), WorkerStatus::default());
    let plan = Plan { stop: &stop, ..Plan::new(&options, &placement, Memory::new(&options, 1, 1)) };
    let runtime = Runtime::new(&model, &options, plan.memory, &status);
    let (network, mut gvts, mut voted) =
        (Cluster::new(scripts.len(), &Conditions::erratic(1e-6, 1)), vec![], vec![]);
    let mut progress = |progress: Progress| {
        gvts.push(progress.gvt);
        stop.store(gvts.len() + 1 >= scripts[0].len(), std::sync::atomic::Ordering::Relaxed);
    };
    let mut output = Output::new(None);
    let mut sink = Some(Sink::new(&mut output, &mut progress));
    let start = |(worker, script): (usize, &Script)| {
        let mut worker =
            Worker::<_, Scripted>::start(runtime, &plan, network.link(worker), sink.take());
        worker.protocol.script = script;
        worker
    };
    let mut workers: Vec<_> = scripts.iter().enumerate().map(start).collect();
    (0..workers.len()).for_each(|worker| _ = network.resume(worker, false));
    while let Some(turn) = network.next_turn() {
        let worker = &mut workers[turn];
        if worker.step().unwrap() != Step::Done {
            network.resume(turn, false);
        }
        voted.extend(worker.failure.as_ref().map(|(key, _)| key.time()));
    }
    let ending = Ending::collect(workers.into_iter().map(Stepped::finish), model.lps()).map(drop);
    voted.dedup();
    (gvts, voted, ending)
}

/// Lin and Fishwick's section V-B.
#[test]
fn local_minima_60_20_and_8_give_gvt_8() {
    let (gvts, ..) = run(&[&[(60.0, false)], &[(20.0, false)], &[(8.0, false)]]);
    assert!(!gvts.is_empty() && gvts.iter().all(|&gvt| gvt == 8.0), "{gvts:?}");
}

#[test]
fn a_stop_at_an_event_that_once_failed_speculatively_is_no_failure() {
    let other: Script = &[(1.0, false), (9.0, false)];
    assert_eq!(run(&[other, &[(2.0, true), (2.0, false)]]), (vec![1.0, 2.0], vec![2.0], Ok(())));
    let (.., ending) = run(&[other, &[(2.0, true), (2.0, true)]]);
    assert_eq!(ending, Err(Error::Run("failed at 2".to_owned())));
}

proptest! {
    /// Small numbers make lengths and variants that get past the first check.
    #[test]
    fn arbitrary_packets_are_refused_or_read(
        packet in prop::collection::vec(prop_oneof![4 => 0..5u8, 1 => any::<u8>()], 0..200),
    ) {
        let network = Cluster::new(2, &Conditions::new(0.0, 0.0, Costs::Fixed));
        network.link(0).send(0, &packet);
        let (mut outbox, mut buffer) = (Outbox::new(network.link(0)), Vec::new());
        match outbox.receive::<Vote<()>>(&mut buffer) {
            Ok(Some(Packet::Batch(mut batch))) => {
                let mut left = batch.len();
                while Message::<Tangle, EventKey>::decode(&mut batch).is_ok() {
                    prop_assert!(std::mem::replace(&mut left, batch.len()) > batch.len());
                }
            }
            other => prop_assert!(!matches!(other, Ok(None))),
        }
    }
}
