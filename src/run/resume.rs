//! Continuing a run from its checkpoint, on any number of ranks.

use std::path::Path;

use super::{Build, Kind, Machine, Run};
use crate::{
    Error,
    engine::snapshot::{self, Snapshot},
    model::mark::Lock,
    net::Job,
    store::{Folder, checkpoint::Checkpoint},
};

/// The `[run]` keys that change nothing that has already happened. No `[engine]` key does.
const FREE_KEYS: [&str; 5] =
    ["end_time", "checkpoint_every", "report_every", "wall_limit", "max_zero_delay_chain"];

/// What a resumed run starts from.
pub(crate) struct Resumed {
    /// Only rank 0 has it.
    pub(crate) checkpoint: Option<Checkpoint>,
    /// None if the run had only begun.
    pub(super) snapshot: Option<Snapshot>,
}

impl<'m> Run<'m> {
    /// Prepares the rest of the run in `folder`, and changes nothing there.
    pub(crate) fn resume(
        job: &dyn Job,
        kinds: &[Kind],
        folder: &Path,
        overrides: &[String],
        force: bool,
    ) -> Result<Self, Error> {
        overrides.iter().try_for_each(|set| check_override(set))?;
        let checkpoint =
            job.agree((job.rank() == 0).then(|| Checkpoint::newest(folder, force)).transpose())?;
        Self::resume_from(job, &|keys| Kind::build(kinds, keys), checkpoint, folder, overrides)
    }

    /// The same for a program that repeats what it has said at the run's start: the scenario's
    /// `text`, if any, and the `overrides`. Only rank 0's count.
    pub(crate) fn resume_as_begun(
        job: &dyn Job,
        model: Build<'_, 'm>,
        folder: &Path,
        text: &str,
        overrides: &[String],
        force: bool,
    ) -> Result<Self, Error> {
        let mut checkpoint = None;
        let changes: Vec<String> = job.broadcast(|| {
            let stored = checkpoint.insert(Checkpoint::newest(folder, force)?).source();
            if !text.is_empty() && text != stored.text {
                let cause = "its run began with another scenario, which a resumed run keeps";
                return Err(Error::Input(format!("{}: {cause}", folder.display())));
            }
            let is_change = |set: &&String| {
                let key = set.split('=').next();
                let in_force = stored.overrides.iter().rfind(|it| it.split('=').next() == key);
                let last = overrides.iter().rfind(|it| it.split('=').next() == key);
                last != in_force
            };
            let changes = overrides.iter().filter(is_change);
            changes.map(|set| check_override(set).map(|()| set.clone())).collect()
        })?;
        Self::resume_from(job, model, checkpoint, folder, &changes)
    }

    /// On rank 0, takes the folder that the run goes on in. `force` takes it from a crashed run too.
    pub(crate) fn reopen(&mut self, path: &Path, force: bool) -> Result<Folder, Error> {
        let folder = Folder::reopen(path, if force { Lock::Break } else { Lock::Respect })?;
        let checkpoint = self.resumed.as_mut().and_then(|resumed| resumed.checkpoint.as_mut());
        checkpoint.map_or(Ok(()), |it| it.give_up_altered(true)).map(|()| folder)
    }

    /// Only rank 0 has the checkpoint.
    fn resume_from(
        job: &dyn Job,
        model: Build<'_, 'm>,
        checkpoint: Option<Checkpoint>,
        folder: &Path,
        overrides: &[String],
    ) -> Result<Self, Error> {
        let prepare = |overrides: &[String]| {
            Run::prepare_with(job, &Machine::Job, model, || {
                let mut source = checkpoint.as_ref().expect("only rank 0 reads").source().clone();
                source.amend(overrides);
                Ok(source)
            })
        };
        let mut run = prepare(overrides).or_else(|error| {
            // A stored mapping file suits only the number of workers that it was made for.
            let run = prepare(&[&["engine.mapping=auto".to_owned()], overrides].concat());
            run.map_err(|_| error.clone())
                .inspect(|_| log::warn!("{error}; using the auto mapping"))
        })?;
        let times = job.broadcast(|| match &checkpoint {
            Some(checkpoint) if !checkpoint.can_end_at(run.end_time()) => {
                Err(Error::Input(format!(
                    "{}: run.end_time: must be later than the checkpoint, at {} s",
                    folder.display(),
                    run.seconds(checkpoint.time().unwrap_or(0.0))
                )))
            }
            _ => Ok(checkpoint
                .as_ref()
                .and_then(|it| Some((it.time()?, it.earlier.last_event_time)))),
        })?;
        let snapshot = times.map(|times| -> Result<_, Error> {
            let mut snapshot = job.agree(run.distribute(job, checkpoint.as_ref()))?;
            (snapshot.time, snapshot.last_event_time) = times;
            Ok(snapshot)
        });
        run.resumed = Some(Resumed { snapshot: snapshot.transpose()?, checkpoint });
        Ok(run)
    }

    /// Rank 0 streams each rank its entries. An empty message ends them, after an error too.
    fn distribute(
        &self,
        job: &dyn Job,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<Snapshot, Error> {
        let (mut snapshot, placement) = (Snapshot::default(), &self.placement);
        let Some(checkpoint) = checkpoint else {
            let blocks =
                std::iter::repeat_with(|| job.receive(0)).take_while(|block| !block.is_empty());
            let added: Vec<_> = blocks.map(|block| snapshot.add(&block, placement)).collect();
            return added.into_iter().collect::<Result<(), Error>>().map(|()| snapshot);
        };
        let mut parts = vec![Vec::new(); job.ranks()];
        let read = checkpoint.read(|block| {
            parts.iter_mut().for_each(Vec::clear);
            for entry in snapshot::entries(block, placement.lps() as usize) {
                let entry = entry?;
                let rank = placement.worker(entry.lp) as usize / self.threads;
                parts[rank].extend_from_slice(entry.bytes);
            }
            let others = parts.iter().enumerate().skip(1).filter(|(_, part)| !part.is_empty());
            others.for_each(|(rank, part)| job.send(rank, part));
            snapshot.add(&parts[0], placement)
        });
        (1..job.ranks()).for_each(|rank| job.send(rank, &[]));
        read.map(|()| snapshot)
    }
}

fn check_override(set: &str) -> Result<(), Error> {
    // The scenario's reader explains what is malformed.
    let Some((section, key)) = set.split_once('=').and_then(|(path, _)| path.split_once('.'))
    else {
        return Ok(());
    };
    match section.trim() {
        "engine" => Ok(()),
        "run" if FREE_KEYS.contains(&key.trim()) => Ok(()),
        _ => Err(Error::Input(format!(
            "--set {set}: a resumed run keeps its model; it can change the [engine] keys and run.{}",
            FREE_KEYS.join(", run.")
        ))),
    }
}
