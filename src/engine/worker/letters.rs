//! Waiting for other workers: for a letter, or for a value that all have a part in.

use std::{future::poll_fn, mem, task::Poll, time::Duration};

use serde::{Serialize, de::DeserializeOwned};

use super::{Activity, Worker};
use crate::{
    Model,
    base::codec,
    engine::post::Mail,
    net::{self, Combine, Exchange, Fatal},
};

/// What a worker has done since it last rested.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Worked,
    Waiting,
    /// Waiting for worker 0, whose disk may take any time. That worker watches for silence itself.
    Standby,
}

impl<M: Model, X: Default> Worker<'_, M, X> {
    /// Lets others run, for longer if this worker has nothing to do. A long silence is fatal.
    pub(super) async fn rest(&mut self, step: Step) -> Result<(), Fatal> {
        let link = &mut *self.outbox.link;
        let waited = match link.end_turn(step != Step::Worked) {
            Some(waited) => waited,
            None if step == Step::Worked => {
                self.backoff.reset();
                // A rank that kept a shared core would run far ahead of those that wait for it.
                if self.plan.ranks_per_core > 1 {
                    let activity = self.stopwatch.activity;
                    self.restart(Activity::Waiting);
                    self.backoff.give_way();
                    self.restart(activity);
                }
                return Ok(());
            }
            None => self.backoff.wait_with(|limit: Duration| link.sleep(limit)),
        };
        if step == Step::Waiting && waited > self.plan.patience {
            return Err(Fatal::Silence(self.plan.patience));
        }
        let mut has_yielded = false;
        poll_fn(|_| match mem::replace(&mut has_yielded, true) {
            true => Poll::Ready(Ok(())),
            false => Poll::Pending,
        })
        .await
    }

    /// Takes a packet while no event may run. Without one, the step is as given.
    pub(super) fn listen(&mut self, otherwise: Step) -> Result<Step, Fatal> {
        let mut packet = Vec::new();
        match self.inbox.receive(self.outbox.link, &mut packet).map_err(Fatal::Failed)? {
            Mail::Batch => self.inbox.early.push_back(packet),
            Mail::Letter => {}
            Mail::None if otherwise == Step::Worked => {}
            Mail::None => {
                self.switch(Activity::Waiting);
                return Ok(otherwise);
            }
        }
        Ok(Step::Worked)
    }

    /// A worker's next letter. Until that has come, this one does the steps of `meanwhile`.
    pub(super) async fn letter(
        &mut self,
        from: usize,
        mut meanwhile: impl FnMut(&mut Self) -> Result<Step, Fatal>,
    ) -> Result<Vec<u8>, Fatal> {
        loop {
            if let Some(letter) = self.inbox.take_letter(from) {
                return Ok(letter);
            }
            let step = meanwhile(self)?;
            self.rest(step).await?;
        }
    }

    /// The same, decoded.
    pub(super) async fn read<T: DeserializeOwned>(
        &mut self,
        from: usize,
        meanwhile: impl FnMut(&mut Self) -> Result<Step, Fatal>,
    ) -> Result<T, Fatal> {
        codec::decode_large(&mut &self.letter(from, meanwhile).await?[..]).map_err(Fatal::Failed)
    }

    /// Combines a value from each of the first `workers`, and gives all of them the result.
    pub(super) async fn reduce<T: Combine + Serialize + DeserializeOwned>(
        &mut self,
        workers: usize,
        mut value: T,
        mut meanwhile: impl FnMut(&mut Self) -> Result<Step, Fatal>,
    ) -> Result<T, Fatal> {
        for Exchange { to, from } in net::exchanges(self.number(), workers) {
            to.into_iter().for_each(|to| self.outbox.write(to, &value));
            let (mut own, mut sum) = (Some(value), None::<T>);
            for from in from {
                let part = match own.take_if(|_| from == self.number()) {
                    Some(own) => own,
                    None => self.read(from, &mut meanwhile).await?,
                };
                match &mut sum {
                    Some(sum) => sum.combine(part),
                    first => *first = Some(part),
                }
            }
            value = sum.expect("every step has a part");
        }
        Ok(value)
    }
}
