//! A leg with one worker, which is the sequential engine: nothing can be undone, and every event
//! commits as it runs.

use std::sync::atomic::Ordering::Relaxed;

use super::{Activity, Cut, Engine, Then, Worker, letters::Step};
use crate::{
    Error, Model, Output,
    base::{Envelope, EventKey},
    engine::{
        balance::Round,
        occurs,
        pacer::{CHECKUP_NANOS, Pacer},
        sequential::{self, Observer},
    },
    model::Recorded,
    net::Fatal,
    stats::Extras,
    sys::Work,
};

pub(in crate::engine) struct Sequential(Pacer);

impl<M: Model, X: Default> Engine<M, X> for Sequential {
    fn new(_: &mut Worker<M, X>) -> Self {
        Self(Pacer::new(CHECKUP_NANOS))
    }

    async fn run_to_cut(&mut self, worker: &mut Worker<'_, M, X>) -> Result<Cut, Fatal> {
        worker.commit(&EventKey::LAST);
        loop {
            if worker.attempt(|worker| self.execute(worker)).is_none() {
                return Ok(Then::Fail.into());
            }
            worker.listen(Step::Worked)?;
            worker.rest(Step::Worked).await?;
            let (request, stop) = (worker.request(), worker.host.stop());
            worker.refresh(request).await?;
            if let Some(cut) = worker.cut_for(request, worker.balancer.order(), stop) {
                return Ok(cut);
            }
        }
    }

    fn extras(&self, _: &Worker<M, X>) -> Extras {
        Extras::default()
    }
}

impl Sequential {
    /// Executes a batch, and sees to what a round would.
    fn execute<M: Model, X: Default>(&mut self, worker: &mut Worker<M, X>) -> Result<(), Error> {
        worker.restart(Activity::Executing);
        let most = if worker.plan.stop.load(Relaxed) { 0 } else { u64::MAX };
        let (executed, _) = self.0.batch(worker.stopwatch.now(), most, |most| {
            let Some(sink) = &mut worker.sink else { unreachable!("worker 0 has the sink") };
            let mut committer = Committer { output: sink.output, records: 0 };
            let executed = sequential::execute(&mut worker.host, &mut committer, most)?;
            worker.outbox.link.note(Work::Sequential(executed));
            worker.outbox.link.note(Work::Commits(committer.records));
            Ok::<_, Error>((executed, worker.restart(Activity::Executing)))
        })?;
        worker.totals.executed += executed;
        worker.progress.processed += executed;
        let next = worker.host.stop().unwrap_or_else(|| worker.host.next_key());
        worker.advance(next);

        let (memory, workers) = (worker.plan.memory, worker.outbox.link.workers());
        occurs("events on the sequential loop", executed > 0 && workers > 1);
        let surveys =
            next.time() < worker.host.end_time && self.0.take_survey(worker.stopwatch.now());
        let is_cramped = surveys && memory.is_cramped(workers);
        worker.observe(Round { executed: executed as f64, is_cramped, ..Round::default() });
        // A move may yet bring the idle ranks' memory.
        if surveys && worker.balancer.order().is_none() { memory.check(&next) } else { Ok(()) }
    }
}

struct Committer<'a> {
    output: &'a mut Output,
    records: u64,
}

impl<M: Model, X> Observer<M, X> for Committer<'_> {
    type Queued = Envelope<M::Event>;
    type Stop = Error;
    const ONE_BY_ONE: bool = false;

    #[inline]
    fn commit(
        &mut self,
        model: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), Error> {
        self.output.commit(model, records.inspect(|_| self.records += 1))
    }
}
