//! The numbered checkpoints in a run's folder.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    continued::{self, Altered},
    format::{BlockReader, Header},
};
use crate::{
    Error, Output, Time,
    input::{Source, spare},
    model::Written,
    stats::Earlier,
    store::Attempt,
    sys::disk,
};

pub(crate) const FOLDER: &str = "checkpoints";
const EXTENSION: &str = "ckpt";

/// The name of a checkpoint while it is being written.
pub(super) const PARTIAL: &str = "partial";

/// A run's checkpoints, oldest first.
pub(super) fn list(run: &Path) -> Vec<(u64, PathBuf)> {
    let numbered = |path: PathBuf| {
        let number = path.file_stem()?.to_str()?.parse().ok()?;
        (path.extension()? == EXTENSION).then_some((number, path))
    };
    let entries = fs::read_dir(run.join(FOLDER)).into_iter().flatten().flatten();
    let mut found: Vec<_> = entries.filter_map(|entry| numbered(entry.path())).collect();
    found.sort();
    found
}

/// Gives a whole file its name, durably, and then removes all others but `previous`.
pub(super) fn install(run: &Path, file: File, previous: Option<&Path>) -> io::Result<PathBuf> {
    let (folder, older) = (run.join(FOLDER), list(run));
    let number = older.last().map_or(0, |(number, _)| number.saturating_add(1));
    let path = folder.join(format!("{number:06}.{EXTENSION}"));
    disk::close(file)?;
    fs::rename(folder.join(PARTIAL), &path)?;
    disk::sync_folder(&folder);
    for (_, old) in older.iter().filter(|(_, old)| *old != path && Some(&**old) != previous) {
        let _ = fs::remove_file(old);
    }
    Ok(path)
}

pub(super) fn create_partial(run: &Path) -> io::Result<File> {
    fs::create_dir_all(run.join(FOLDER))?;
    File::create(run.join(FOLDER).join(PARTIAL))
}

/// Removes an earlier run's checkpoints from a folder that is being overwritten.
pub(crate) fn clear(run: &Path) -> io::Result<()> {
    list(run).iter().try_for_each(|(_, path)| fs::remove_file(path))
}

/// A checkpoint that has been read through and found whole.
pub(crate) struct Checkpoint {
    run: PathBuf,
    pub(super) path: PathBuf,
    header: Header<'static>,
    /// The attempts up to it, and what they have counted.
    pub(crate) attempts: Vec<Attempt>,
    pub(crate) earlier: Arc<Earlier>,
    /// The files that it would continue, but which are not as it left them.
    altered: Vec<Altered>,
}

impl Checkpoint {
    /// The newest whole checkpoint in a run's folder from which its files can be continued. Each one
    /// that is passed over gets a warning. With `force`, a file that none can continue begins anew.
    pub(crate) fn newest(run: &Path, force: bool) -> Result<Self, Error> {
        fs::read_dir(run).map_err(|cause| Error::reading(run, &cause))?;
        let (mut damaged, mut newest) = (Vec::new(), None::<Self>);
        for (_, path) in list(run).into_iter().rev() {
            match (verify(run, &path), &newest) {
                (Ok(checkpoint), None) => newest = Some(checkpoint),
                (Ok(older), Some(newer)) if older.can_replace(newer) => {
                    damaged.push(format!(
                        "{} cannot be continued: {}",
                        newer.path.display(),
                        newer.flaws()
                    ));
                    newest = Some(older);
                }
                (Ok(_), _) => {}
                (Err(cause), _) if cause.kind() == ErrorKind::Unsupported => {
                    return Err(Error::reading(&path, &cause));
                }
                (Err(cause), _) => damaged.push(format!("{} is damaged: {cause}", path.display())),
            }
            if newest.as_ref().is_some_and(|it| it.altered.is_empty()) {
                break;
            }
        }
        if let Some(checkpoint) = newest {
            if !(checkpoint.altered.is_empty() || force) {
                return Err(Error::Input(format!(
                    "{}; put back what the run wrote, or add --force to keep any changed file aside, \
                     and go on from the checkpoint with a new one",
                    checkpoint.flaws()
                )));
            }
            for damage in damaged {
                log::warn!("{damage}; falling back to {}", checkpoint.path.display());
            }
            return Ok(checkpoint);
        }
        Err(Error::Input(match &damaged[..] {
            [] => format!(
                "{}: it holds no checkpoint; give the output folder of a run (a sweep or calibration goes on when its command is repeated with --out)",
                run.display()
            ),
            _ => format!("no checkpoint can be used: {}", damaged.join("; ")),
        }))
    }

    /// Whether this one can write again what a `newer` one finds altered, and overwrites no changed file.
    fn can_replace(&self, newer: &Self) -> bool {
        let is_covered = |it: &Altered| it.is_gone || self.written().files.contains_key(&it.name);
        self.altered.is_empty() && newer.altered.iter().all(is_covered)
    }

    fn flaws(&self) -> String {
        Vec::from_iter(self.altered.iter().map(|it| it.describe(&self.run))).join("; ")
    }

    /// Lets each altered file begin anew. If the run goes on `in_place`, a changed one is renamed.
    pub(crate) fn give_up_altered(&mut self, in_place: bool) -> Result<(), Error> {
        for altered in std::mem::take(&mut self.altered) {
            let kept = if in_place { altered.set_aside(&self.run)? } else { String::new() };
            log::warn!(
                "{}{kept}; the new one begins at the checkpoint",
                altered.describe(&self.run)
            );
            self.header.output.to_mut().files.insert(altered.name, 0);
        }
        Ok(())
    }

    /// Names the newest checkpoint in a run's folder, as far as this host can see it.
    pub(crate) fn describe_last(run: &Path) -> String {
        let last = list(run).pop().and_then(|(_, path)| Some((open(&path).ok()?.1.time, path)));
        last.map_or(format!("in {}", run.join(FOLDER).display()), |(time, path)| {
            format!("{}, at time {}", path.display(), time.map_or(0.0, |time| time.0))
        })
    }

    pub(crate) fn source(&self) -> &Source {
        &self.header.source
    }

    pub(crate) fn written(&self) -> &Written {
        &self.header.output
    }

    /// The time of the snapshot; None if the run had only begun.
    pub(crate) fn time(&self) -> Option<Time> {
        self.header.time.map(|time| time.0)
    }

    /// Whether no event at `end_time` or later has run.
    pub(crate) fn can_end_at(&self, end_time: Time) -> bool {
        self.time().is_none_or(|time| end_time > time || end_time == self.end_time())
    }

    /// The `end_time` of the run that wrote it.
    pub(super) fn end_time(&self) -> Time {
        self.header.end_time.0
    }

    /// Reads the snapshot, a block at a time.
    pub(crate) fn read(
        &self,
        mut take: impl FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let unreadable = |cause| Error::reading(&self.path, &cause);
        let (mut reader, _) = open(&self.path).map_err(unreadable)?;
        while let Some(block) = reader.block().map_err(unreadable)? {
            take(&block)?;
        }
        Ok(())
    }

    /// Copies the checkpoint, and the model's output up to it, to another run's folder.
    pub(crate) fn copy_to(mut self, run: &Path) -> Result<Self, Error> {
        self.give_up_altered(false)?;
        self.written().files.keys().try_for_each(|name| spare(&run.join(name)))?;
        let copy = || {
            for (name, &length) in self.written().files.iter().filter(|(_, length)| **length > 0) {
                let mut from = File::open(self.run.join(name))?.take(length);
                let mut to = File::create(run.join(name))?;
                io::copy(&mut from, &mut to).and_then(|_| disk::close(to))?;
            }
            let mut file = create_partial(run)?;
            io::copy(&mut File::open(&self.path)?, &mut file)?;
            install(run, file, None)
        };
        let path = copy().map_err(|cause| Error::writing(run, cause))?;
        Ok(Self { run: run.to_owned(), path, ..self })
    }
}

fn open(path: &Path) -> io::Result<(BlockReader<File>, Header<'static>)> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    BlockReader::open(file, length)
}

fn verify(run: &Path, path: &Path) -> io::Result<Checkpoint> {
    let (mut reader, header) = open(path)?;
    while reader.block()?.is_some() {}
    let (mut attempts, mut earlier) = Default::default();
    if header.has_profile {
        attempts = serde_json::from_slice(&reader.block()?.unwrap_or_default())?;
        let (first, second) = (reader.block()?.unwrap_or_default(), reader.block()?);
        earlier = Earlier::decode(&first, second.as_deref())
            .map(Arc::new)
            .ok_or_else(|| io::Error::other("its counters cannot be decoded"))?;
        while second.is_some() && reader.block()?.is_some() {}
    }
    if let Some(name) = header.output.files.keys().find(|name| !Output::is_plain(name)) {
        return Err(io::Error::other(format!("it continues {name}, which is not in its folder")));
    }
    let (altered, run, path) = (continued::altered(run, &header.output), run.into(), path.into());
    Ok(Checkpoint { run, path, header, attempts, earlier, altered })
}
