//! An unfinished study's folder. Each run is on disk as soon as it ends, and is never run again.
//!
//! The journal has a line that identifies the study, then a line of JSON for each finished run.

use std::{
    fs::{self, File},
    hash::Hash,
    io::{self, Write},
    path::{Path, PathBuf},
};

use hashbrown::HashMap;
use serde::{Serialize, de::DeserializeOwned};

use super::{
    Inputs, Order, Study, Trial,
    findings::{SWEEP_CSV, SWEEP_HTML, SWEEP_JSON},
    trial::RUNS_CSV,
};
use crate::{
    Error,
    base::fingerprint,
    input::spare,
    model::mark::Lock,
    store::{
        Folder,
        files::{JOURNAL, JOURNAL_TABLES, replace},
    },
    study::calibrate::CALIBRATE_JSON,
    sys::disk,
};

/// What a kind of study keeps of a finished run.
pub(in crate::study) trait Entry: Serialize + DeserializeOwned {
    /// Tells one of the study's runs from the others.
    type Key: Clone + Eq + Hash + Serialize;

    /// The files that the study writes.
    const FILES: &[&str];

    fn key(&self) -> &Self::Key;
}

impl Entry for Trial {
    type Key = Order;
    const FILES: &[&str] = &[RUNS_CSV, SWEEP_CSV, SWEEP_HTML, SWEEP_JSON, CALIBRATE_JSON];

    fn key(&self) -> &Order {
        &self.order
    }
}

pub(in crate::study) struct Journal<T: Entry = Trial> {
    folder: Folder,
    /// None once the disk has failed.
    file: Option<File>,
    trials: HashMap<T::Key, T>,
}

impl<T: Entry> Journal<T> {
    /// Continues the unfinished `study` of the same inputs in `--out`, or else starts one.
    pub(in crate::study) fn open(
        study: &Study,
        command: &str,
        inputs: &Inputs,
    ) -> Result<Self, Error> {
        let heading =
            format!(r#"{{"study":"{command}","inputs":"{:016x}"}}"#, inputs.fingerprint());
        let earlier = study.out.filter(|_| !study.force);
        let earlier = earlier.and_then(|out| fs::read(out.join(JOURNAL)).ok());
        let trials = match (&earlier, study.out) {
            (Some(bytes), Some(out)) => read(bytes, &heading).ok_or_else(|| {
                Error::Input(format!(
                    "{}: the folder holds an unfinished study of other inputs; choose another \
                     --out, or add --force to overwrite its results",
                    out.display()
                ))
            })?,
            _ => HashMap::new(),
        };
        let files = [T::FILES, &[JOURNAL]].concat();
        let folder = match study.out.filter(|_| earlier.is_some()) {
            Some(out) => {
                files.iter().try_for_each(|name| spare(&out.join(name)))?;
                Folder::reopen(out, Lock::Respect).and_then(|it| it.clear_results(&[]).map(|()| it))
            }
            None => Folder::create(study.out, study.force, &files),
        }?;
        let path = folder.path().join(JOURNAL);
        let file = match earlier {
            // The newline ends a line that a crash has cut short. The Slurm script counts the empty
            // lines that this leaves, to notice attempts that finish no run.
            Some(_) => File::options().append(true).open(&path).and_then(|file| append(file, "")),
            None => File::create(&path).and_then(|file| append(file, &heading)),
        };
        let file = Some(file.map_err(|cause| Error::writing(&path, cause))?);
        let shown = folder.path().display();
        (study.note)(&match trials.len() {
            0 => format!("each finished run is kept in {shown}"),
            count => format!("continuing from the {count} finished runs in {shown}"),
        });
        Ok(Self { folder, file, trials })
    }

    pub(in crate::study) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The same, unless it is no longer this study's to write to.
    pub(in crate::study) fn hold(&self) -> Result<&Path, Error> {
        self.folder.hold()
    }

    pub(in crate::study) fn get(&self, key: &T::Key) -> Option<&T> {
        self.trials.get(key)
    }

    pub(in crate::study) fn keys(&self) -> impl Iterator<Item = &T::Key> {
        self.trials.keys()
    }

    /// Where the figures of a run's LPs are kept.
    pub(in crate::study) fn table(&self, key: &T::Key) -> PathBuf {
        self.folder().join(JOURNAL_TABLES).join(format!("{:016x}", fingerprint(0, key)))
    }

    /// Keeps those figures, before their run is added. A file is whole or absent.
    pub(in crate::study) fn add_table(&self, key: &T::Key, bytes: &[u8]) -> Result<(), Error> {
        let tables = self.hold()?.join(JOURNAL_TABLES);
        fs::create_dir_all(&tables).map_err(|cause| Error::writing(&tables, cause))?;
        replace(&self.table(key), |mut file| file.write_all(bytes))
    }

    /// A full disk does not stop the study, whose results can still be printed.
    pub(in crate::study) fn add(&mut self, trial: T) {
        let line = serde_json::json!(trial).to_string();
        self.file =
            self.file.take().map(|file| append(file, &line)).transpose().unwrap_or_else(|cause| {
                let error = Error::writing(&self.path(), cause);
                log::warn!("{error}; from here on, an interruption loses finished runs");
                None
            });
        self.trials.insert(trial.key().clone(), trial);
    }

    /// How a study ends that a signal or the wall limit has stopped. Its folder loses the mark of a
    /// run in progress, which tells a batch script that it did not crash.
    pub(in crate::study) fn stopped(&self) -> Error {
        drop(self.folder.close());
        Error::Stopped(format!(
            "stopped with {} runs finished; to go on, repeat the command with --out {}, and \
             without --force",
            self.trials.len(),
            self.folder().display()
        ))
    }

    /// Marks the study as finished, once its files are written.
    pub(in crate::study) fn close(self) -> Result<(), Error> {
        disk::sync_folder(self.hold()?);
        // A folder that was removed and made again has none.
        let path = Some(self.path()).filter(|path| path.exists());
        path.iter().try_for_each(|it| fs::remove_file(it).map_err(|e| Error::writing(it, e)))?;
        let _ = fs::remove_dir_all(self.folder().join(JOURNAL_TABLES));
        self.folder.close()
    }

    fn path(&self) -> PathBuf {
        self.folder().join(JOURNAL)
    }
}

/// None if the journal is another study's. A damaged line costs only its own run.
fn read<T: Entry>(bytes: &[u8], heading: &str) -> Option<HashMap<T::Key, T>> {
    let lines = bytes.strip_prefix(heading.as_bytes())?.split(|&byte| byte == b'\n');
    let trials = lines.filter_map(|line| serde_json::from_slice::<T>(line).ok());
    Some(trials.map(|trial| (trial.key().clone(), trial)).collect())
}

fn append(mut file: File, line: &str) -> io::Result<File> {
    file.write_all(format!("{line}\n").as_bytes())?;
    disk::sync(&file).map(|()| file)
}
