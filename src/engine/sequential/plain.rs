//! A sequential run for its own results: it writes the model's output, and takes snapshots.

use std::ops::ControlFlow;

use super::Observer;
use crate::{
    Error, Model, Time,
    base::Envelope,
    engine::{
        Plan, Progress, Sink,
        host::{Host, Runtime},
        snapshot::{self, Cursor, Request, Saver},
    },
    model::Recorded,
    stats::WorkerResult,
};

pub(in crate::engine) fn simulate<M: Model>(
    runtime: Runtime<M>,
    plan: &Plan,
    sink: Sink,
) -> Result<WorkerResult, Error> {
    let (mut host, mut plain) = (Host::new(runtime, plan, 0), Plain { plan, sink });
    let reached = super::run(&mut host, plan, &mut plain)?;
    if reached == host.end_time {
        plain.save_if_due(&mut host, reached, true);
    }
    Ok(host.finish(reached))
}

struct Plain<'a, 's> {
    plan: &'a Plan<'a>,
    sink: Sink<'s>,
}

impl Plain<'_, '_> {
    fn save_if_due(&mut self, host: &mut Host<impl Model>, time: Time, finished: bool) -> Request {
        let request = snapshot::request(self.plan, Some(&mut self.sink));
        if let Some(request) = request.due(finished) {
            host.runtime.status.leave();
            let mut saver = Saver::default();
            saver.begin(Cursor::new(host, request), time, request, Some(&mut self.sink));
            while saver.step(None, Some(&mut self.sink), |at, block| Some(at.fill(block, host))) {}
        }
        request
    }
}

impl<M: Model> Observer<M> for Plain<'_, '_> {
    type Queued = Envelope<M::Event>;
    type Stop = Error;
    const ONE_BY_ONE: bool = false;

    fn pause(&mut self, host: &mut Host<M>, progress: Progress) -> ControlFlow<()> {
        if self.save_if_due(host, progress.gvt, false) == Request::Stop {
            return ControlFlow::Break(());
        }
        self.sink.report(progress);
        ControlFlow::Continue(())
    }

    fn sample(&mut self, host: &Host<M>) -> Result<(), Error> {
        host.runtime.status.leave();
        self.sink.output.sample(host.runtime.model, host.next_sample, &host.rows(host.next_sample))
    }

    #[inline]
    fn commit(
        &mut self,
        model: &M,
        records: impl Iterator<Item = Recorded<M::Record>>,
    ) -> Result<(), Error> {
        self.sink.output.commit(model, records)
    }
}
