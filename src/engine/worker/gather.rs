//! Bringing a sample, the profile or a snapshot to worker 0, which asks for one part at a time and
//! so never holds more.

use serde::{Serialize, de::DeserializeOwned};

use super::{Worker, letters::Step};
use crate::{
    LpId, Model, Results, Table,
    engine::{
        Sink,
        host::Host,
        occurs,
        snapshot::{Cursor, Request, SnapshotStore},
    },
    net::Fatal,
    stats::{Extras, Merger, WorkerResult},
    sys::Work,
};

impl<'a, M: Model, X: Default> Worker<'a, M, X> {
    /// Takes the sample that is due.
    pub(super) async fn gather_rows(&mut self) -> Result<(), Fatal> {
        occurs("a sample", self.active() > 1);
        let (time, model) = (self.host.next_sample, self.host.runtime.model);
        self.host.next_sample = self.plan.options.sample_after(time);
        let mut table = Table::new(if self.sink.is_some() { model.lps() as usize } else { 0 });
        let own = |host: &mut Host<M, X>| (host.rows(time), host.recorder.lps().to_vec());
        if self.gather(own, |(rows, lps): (_, Vec<LpId>)| table.merge(rows, &lps)).await? {
            let until = Some(self.gvt.time().min(self.host.end_time)).filter(|it| it.is_finite());
            let times = (time, until.unwrap_or(time));
            let sample = |sink: &mut Sink| sink.output.sample(model, times, &table);
            self.attempt(|worker| worker.sink.iter_mut().try_for_each(sample));
        }
        self.await_all().await
    }

    /// Shows the store the profile so far, if it asks. That needs no cut, since it reads no state.
    pub(super) async fn refresh(&mut self, request: Request) -> Result<(), Fatal> {
        if matches!(request, Request::Profile { .. }) && self.reached() < self.host.end_time {
            self.gather_counts(Extras::default()).await?;
            self.await_all().await?;
        }
        Ok(())
    }

    /// Takes a snapshot. Each worker's blocks end with an empty one.
    pub(super) async fn stream_entries(
        &mut self,
        is_stopping: bool,
        extras: Extras,
    ) -> Result<(), Fatal> {
        let (time, mut cursor) = (self.reached(), Cursor::default());
        self.guarded(|Self { host, .. }| host.tombstones.purge(&mut host.pending));
        if let Some(Sink { store: Some(store), output, .. }) = &mut self.sink {
            store.begin(time, is_stopping, output);
        }
        let mut next = |it: &mut Self| it.guarded(|it| cursor.next_block(&it.host));
        let sources = if self.number() == 0 { 0..self.active() } else { 0..1 };
        for source in sources {
            loop {
                let block = if self.number() > 0 {
                    self.letter(0, Self::stand_by).await?;
                    let block = next(self).unwrap_or_default();
                    self.outbox.send_letter(0, &block);
                    block
                } else if source > 0 {
                    self.outbox.write(source, &());
                    self.letter(source, Self::stand_by).await?
                } else {
                    next(self).unwrap_or_default()
                };
                if block.is_empty() {
                    break;
                }
                self.store().into_iter().for_each(|store| store.block(&block));
            }
        }
        let is_whole = self.gather_counts(extras).await?;
        self.store().into_iter().for_each(|store| store.end(is_whole));
        self.await_all().await
    }

    /// As [`Worker::gather`].
    async fn gather_counts(&mut self, extras: Extras) -> Result<bool, Fatal> {
        self.balancer.pilot.iter_mut().for_each(|pilot| pilot.overlook());
        let (time, lps) = (self.reached(), self.host.runtime.model.lps());
        let mut counts = Merger::new(if self.sink.is_some() { lps } else { 0 });
        let moves = self.balancer.pilot.as_ref().map(|it| it.moves.clone()).unwrap_or_default();
        let sequential_seconds = self.stopwatch.sequential_seconds(&self.totals);
        let own = |host: &mut Host<M, X>| WorkerResult {
            extras,
            moves,
            sequential_seconds,
            ..host.counts_so_far()
        };
        let is_whole = self.gather(own, |result| counts.add(result)).await?;
        if let Some(store) = self.store().filter(|_| is_whole) {
            store.profile(time, counts.finish(|_| Results::default()));
        }
        Ok(is_whole)
    }

    /// Gives `take` each worker's part in turn. Returns whether this is worker 0, and none has failed.
    async fn gather<T: Serialize + DeserializeOwned>(
        &mut self,
        make: impl FnOnce(&mut Host<'a, M, X>) -> T,
        mut take: impl FnMut(T),
    ) -> Result<bool, Fatal> {
        self.outbox.link.note(Work::Items(self.host.lps.len() as u64));
        let own = self.guarded(|worker| make(&mut worker.host));
        if self.number() > 0 {
            self.letter(0, Self::stand_by).await?;
            self.outbox.write(0, &own);
            return Ok(false);
        }
        let mut is_whole = own.map(&mut take).is_some();
        for other in 1..self.active() {
            self.outbox.write(other, &());
            let part: Option<T> = self.read(other, Self::stand_by).await?;
            is_whole = part.filter(|_| is_whole).map(&mut take).is_some();
        }
        Ok(is_whole)
    }

    /// No worker goes on before worker 0 has done, since it would take that one's silence for a fault.
    async fn await_all(&mut self) -> Result<(), Fatal> {
        self.reduce(self.active(), (), Self::stand_by).await
    }

    pub(super) fn stand_by(&mut self) -> Result<Step, Fatal> {
        self.listen(if self.number() == 0 { Step::Waiting } else { Step::Standby })
    }

    fn store(&mut self) -> Option<&mut (dyn SnapshotStore + 'a)> {
        self.sink.as_mut()?.store.as_deref_mut()
    }
}
