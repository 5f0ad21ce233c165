//! A worker by itself, under a protocol whose votes follow a script.

use std::{cell::RefCell, sync::atomic::Ordering::Relaxed};

use proptest::prelude::*;

use super::{vote::Vote, *};
use crate::{
    LpId, Output, Time,
    base::{Envelope, codec},
    engine::{
        Memory, Task, cluster,
        options::Options,
        post::{Mail, Message},
        status::WorkerStatus,
        tests::tangle::{Tangle, Thread},
    },
    model::Rng,
    net::cluster::{Cluster, Conditions, Costs},
    placement::Placement,
};

/// For each round, the time of a worker's earliest event and whether that has failed.
type Script = &'static [(Time, bool)];
type Host<'a> = Worker<'a, Tangle, ()>;

thread_local! {
    /// Each worker's script, and the times of the failures that have been voted for.
    static SCRIPTS: RefCell<Vec<Script>> = RefCell::default();
    static VOTED: RefCell<Vec<Time>> = RefCell::default();
}

/// What is left of a script.
struct Scripted(Script);

impl Protocol<Tangle, ()> for Scripted {
    type Control = ();
    type Ballot = ();
    const IS_OPTIMISTIC: bool = true;

    fn new(worker: &mut Host) -> Self {
        Self(SCRIPTS.with_borrow(|scripts| scripts[worker.number()]))
    }
    fn begin_leg(&mut self, _: &mut Host) {}
    fn receive(&mut self, _: &mut Host, _: LpId, _: Envelope<Thread>) -> Result<(), Error> {
        Ok(())
    }
    fn receive_control(&mut self, _: &mut Host, (): ()) {}
    fn execute(&mut self, _: &mut Host) -> Result<bool, Error> {
        Ok(false)
    }
    fn wants_round(&mut self, _: &mut Host) -> bool {
        true
    }
    fn vote(&mut self, _: &mut Host) -> Standing<()> {
        let (time, has_failed) = self.0[0];
        VOTED.with_borrow_mut(|voted| voted.extend(has_failed.then_some(time)));
        let failure = has_failed.then(|| Error::Run(format!("failed at {time}")));
        let earliest = EventKey::new(time, 1, 0, 0, LpId(0));
        Standing { earliest, failure, frontier: earliest, ballot: () }
    }
    fn end_round(&mut self, _: &mut Host, (): ()) -> Result<(), Error> {
        self.0 = &self.0[usize::from(self.0.len() > 1)..];
        Ok(())
    }
    fn end_leg(&mut self, _: &mut Host, _: Cut) {}
    fn extras(&self, _: &Host) -> Extras {
        Extras::default()
    }
}

/// Runs a worker for each script, and asks for a stop in the scripts' last round. Returns each GVT,
/// the times of the failures that were voted for, and how the run has ended.
fn run(scripts: &[Script]) -> (Vec<Time>, Vec<Time>, Result<(), Error>) {
    SCRIPTS.set(scripts.to_vec());
    let (model, options) = (Tangle::new(&mut Rng::new(1)), Options::default());
    let placement = Placement::from_parts(vec![0; model.lps() as usize], scripts.len());
    let (stop, status) = (false.into(), WorkerStatus::default());
    let plan = Plan { stop: &stop, ..Plan::new(&options, &placement, Memory::new(&options, 1, 1)) };
    let runtime = Runtime::new(&model, &options, plan.memory, &status);
    let (network, mut gvts) = (Cluster::new(scripts.len(), &Conditions::erratic(1e-6, 1)), vec![]);
    let mut progress = |progress: Progress| {
        gvts.push(progress.gvt);
        stop.store(gvts.len() + 1 >= scripts[0].len(), Relaxed);
    };
    let mut output = Output::new(None);
    let mut sink = Some(Sink::new(&mut output, &mut progress));
    let mut links: Vec<_> = (0..scripts.len()).map(|worker| network.link(worker)).collect();
    let tasks = links.iter_mut().map(|link| {
        let worker = Host::new(runtime, &plan, &mut **link, sink.take());
        Task(Box::pin(worker.run::<Parallel<Scripted>>()))
    });
    let endings = cluster::take_turns(&network, tasks.collect(), &mut cluster::to_the_end).unwrap();
    let mut voted = VOTED.take();
    voted.dedup();
    (gvts, voted, Ending::collect(endings.into_iter(), model.lps()).map(drop))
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
        let (mut inbox, mut buffer) = (Inbox::default(), Vec::new());
        match inbox.receive(&mut *network.link(0), &mut buffer) {
            Ok(Mail::Batch) => {
                Outbox::new(&mut *network.link(0)).count_arrival(&mut buffer);
                let (mut batch, mut left) = (&buffer[..], buffer.len());
                while Message::<Tangle, EventKey>::decode(&mut batch).is_ok() {
                    prop_assert!(std::mem::replace(&mut left, batch.len()) > batch.len());
                }
            }
            other => prop_assert!(other != Ok(Mail::None)),
        }
        let mut letter = &packet[..];
        let vote = codec::decode_large::<Vote<()>>(&mut letter);
        prop_assert!(vote.is_err() || letter.len() < packet.len());
    }
}
