//! Deciding when a run takes a checkpoint, and writing it.

use std::{
    borrow::Cow,
    fs::{self, File},
    io,
    ops::Range,
    path::{Path, PathBuf},
    time::Instant,
};

use super::{
    Checkpoint, files,
    format::{BlockWriter, FORMAT, Header},
};
use crate::{
    Error, Outcome, Output, Seconds, Time,
    engine::snapshot::{Request, SnapshotStore},
    input::Source,
    model::Written,
    store::{Attempt, Folder, totals},
};

/// A finished run takes a last checkpoint only if this share of `checkpoint_every` has passed since
/// the one before. A short run thus pays nothing, and extending a run repeats at most that much
/// work.
const WORTH_SAVING: f64 = 0.1;

/// When a run saves itself. The periods are in wall seconds.
pub(crate) struct Schedule {
    pub(crate) end_time: Time,
    pub(crate) every: f64,
    pub(crate) wall_limit: f64,
    /// The wall limit counts from here.
    pub(crate) began: Instant,
}

pub(crate) struct Checkpointer<'a> {
    folder: &'a Folder,
    source: &'a Source,
    schedule: Schedule,
    /// When the last checkpoint began, and when it ended.
    last: Range<Instant>,
    /// The newest whole checkpoint.
    newest: Option<PathBuf>,
    /// Whether `newest` has another `end_time` than this run. A plain `resume` would go back to it.
    outdated: bool,
    /// The checkpoint in progress.
    writer: Option<Result<BlockWriter<File>, Error>>,
    /// Where the run stopped early, and why its checkpoint is missing if it is.
    pub(crate) stopped_at: Option<Time>,
    pub(crate) failure: Option<Error>,
}

impl<'a> Checkpointer<'a> {
    /// A new run stores its inputs at once, so that it can be resumed however early it dies.
    pub(crate) fn new(
        folder: &'a Folder,
        source: &'a Source,
        schedule: Schedule,
        resumed: Option<&Checkpoint>,
    ) -> Self {
        let (last, newest) =
            (Instant::now()..Instant::now(), resumed.map(|checkpoint| checkpoint.path.clone()));
        let outdated = resumed.is_some_and(|checkpoint| checkpoint.end_time() != schedule.end_time);
        let (writer, stopped_at, failure) = (None, None, None);
        let mut checkpointer =
            Self { folder, source, schedule, last, newest, outdated, writer, stopped_at, failure };
        if resumed.is_none() {
            checkpointer.writer = Some(checkpointer.open(None, &Written::default()));
            checkpointer.end(true);
            // It holds no state, so a slow write must not delay the first one that does.
            checkpointer.last.start = checkpointer.last.end;
        }
        checkpointer
    }

    fn open(&self, time: Option<Time>, output: &Written) -> Result<BlockWriter<File>, Error> {
        let header = Header {
            time: time.map(Seconds),
            end_time: Seconds(self.schedule.end_time),
            source: Cow::Borrowed(self.source),
            output: Cow::Borrowed(output),
            has_profile: time.is_some(),
        };
        let run = self.folder.hold()?;
        let writer =
            files::create_partial(run).and_then(|file| BlockWriter::new(file, FORMAT, &header));
        writer.map_err(|cause| unwritable(run, &cause))
    }

    /// Follows the entries of the checkpoint in progress, if there is one, with the profile so far.
    pub(crate) fn add_profile(&mut self, attempts: &[Attempt], outcome: &Outcome) {
        self.write(|writer| {
            let threads = attempts.last().map_or(1, |attempt| attempt.threads);
            writer.end_series()?;
            writer.block(&serde_json::to_vec(attempts)?)?;
            totals::carried(outcome, threads).encode().iter().try_for_each(|it| writer.block(it))
        });
    }

    fn write(&mut self, work: impl FnOnce(&mut BlockWriter<File>) -> io::Result<()>) {
        if let Some(Ok(writer)) = &mut self.writer
            && let Err(cause) = work(writer)
        {
            self.writer = Some(Err(unwritable(self.folder.path(), &cause)));
        }
    }
}

fn unwritable(run: &Path, cause: &io::Error) -> Error {
    Error::Run(format!("{}: cannot write a checkpoint: {cause}", run.join(files::FOLDER).display()))
}

impl SnapshotStore for Checkpointer<'_> {
    fn request(&mut self) -> Request {
        let now = Instant::now();
        let due = (now - self.last.end).as_secs_f64() / self.schedule.every;
        match due {
            _ if (now - self.schedule.began).as_secs_f64() >= self.schedule.wall_limit => {
                Request::Stop
            }
            _ if self.outdated => Request::Now,
            // However short the period, the run gets half of the time.
            1.0.. if now - self.last.end >= self.last.end - self.last.start => Request::Now,
            WORTH_SAVING.. => Request::AtEnd,
            _ => Request::None,
        }
    }

    fn begin(&mut self, time: Time, stopping: bool, output: &mut Output) {
        self.last.start = Instant::now();
        self.stopped_at = (stopping && time < self.schedule.end_time).then_some(time);
        self.writer = Some(output.sync().and_then(|written| self.open(Some(time), written)));
    }

    fn block(&mut self, entries: &[u8]) {
        self.write(|writer| writer.block(entries));
    }

    fn end(&mut self, whole: bool) {
        let install = |writer: BlockWriter<File>| {
            let (file, run) = (writer.finish(), self.folder.hold()?);
            file.and_then(|file| files::install(run, file, self.newest.as_deref()))
                .map_err(|cause| unwritable(run, &cause))
        };
        match self.writer.take().filter(|_| whole).map(|writer| writer.and_then(install)) {
            Some(Ok(path)) => {
                log::info!("wrote {}", path.display());
                (self.newest, self.failure) = (Some(path), None);
            }
            Some(Err(error)) => {
                // Said once for a series of failures. A stop reports its own as the run's error.
                if self.failure.is_none() && self.stopped_at.is_none() {
                    log::warn!("{error}; the run goes on, and earlier checkpoints stay");
                }
                self.failure = Some(error);
            }
            None => {}
        }
        if let Ok(run) = self.folder.hold() {
            let _ = fs::remove_file(run.join(files::FOLDER).join(files::PARTIAL));
        }
        (self.last.end, self.outdated) = (Instant::now(), false);
    }
}
