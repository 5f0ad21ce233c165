//! The file that marks an output folder as one run's, for as long as that goes on.
//!
//! The run locks it. Its first line names the process, and each other one a file that the run's model
//! has begun, so that those are known even if the run is killed. The lines are JSON.

use std::{
    fs::{self, File, TryLockError},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    process,
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::sys::{disk, host_name};

pub(crate) const FILE: &str = "running";

/// Whether to take a folder whose mark is locked, unless its process is seen to live.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lock {
    Respect,
    Break,
}

pub(crate) struct Mark {
    folder: PathBuf,
    file: Mutex<File>,
}

impl Mark {
    /// An error of the kind `ResourceBusy` says who has the folder.
    pub(crate) fn set(folder: &Path, lock: Lock) -> io::Result<Self> {
        Ok(Self { folder: folder.to_owned(), file: Mutex::new(take(folder, lock)?) })
    }

    /// Whether a living run holds the folder, as far as the file system can tell.
    pub(crate) fn is_held(folder: &Path) -> bool {
        let tried = File::open(folder.join(FILE)).map(|mark| mark.try_lock_shared());
        matches!(tried, Ok(Err(TryLockError::WouldBlock)))
    }

    /// The files of the model whose run has left its mark in a folder.
    pub(crate) fn files_in(folder: &Path) -> Vec<String> {
        let text = fs::read_to_string(folder.join(FILE)).unwrap_or_default();
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Fails unless the folder is still this run's. One that has been removed is made again.
    pub(crate) fn hold(&self) -> io::Result<()> {
        let mut file = self.file();
        if !disk::is_at(&file, &self.folder.join(FILE)) {
            let taken = "another run may have taken the folder, since this one's mark is gone";
            fs::create_dir(&self.folder).map_err(|_| io::Error::other(taken))?;
            *file = take(&self.folder, Lock::Respect)?;
        }
        Ok(())
    }

    /// The same, before the model begins the file of this `name`.
    pub(super) fn admit(&self, name: &str) -> io::Result<()> {
        self.hold().and_then(|()| note(&self.file(), &name.into()))
    }

    /// An earlier run's files have been removed.
    pub(crate) fn forget_files(&self) -> io::Result<()> {
        sign(&self.file())
    }

    pub(crate) fn remove(&self) -> io::Result<()> {
        self.hold().and_then(|()| fs::remove_file(self.folder.join(FILE)))
    }

    fn file(&self) -> MutexGuard<'_, File> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn take(folder: &Path, lock: Lock) -> io::Result<File> {
    let (path, earlier) = (folder.join(FILE), Mark::files_in(folder));
    let file = File::options().append(true).create(true).open(&path)?;
    // Some shared file systems have no locks, and fail otherwise.
    let file = match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            break_lock(&path, lock)?;
            take(folder, Lock::Respect)?
        }
        _ => file,
    };
    sign(&file)?;
    earlier.into_iter().try_for_each(|name| note(&file, &name.into())).map(|()| file)
}

/// A host that has crashed may keep its lock. If it does still run, it finds its mark gone.
fn break_lock(path: &Path, lock: Lock) -> io::Result<()> {
    let text = fs::read_to_string(path).unwrap_or_default();
    let holder = text.lines().next().and_then(|it| serde_json::from_str::<(String, i32)>(it).ok());
    let who =
        holder.as_ref().map_or(String::new(), |(host, id)| format!(" (process {id} on {host})"));
    // SAFETY: the call takes no pointers, and signal 0 is not sent.
    let lives =
        holder.is_some_and(|(host, id)| host == host_name() && unsafe { libc::kill(id, 0) } == 0);
    if lock == Lock::Break && !lives {
        log::warn!("{}: taking the folder from another run{who}", path.display());
        return fs::remove_file(path);
    }
    let advice = match lives {
        true => String::new(),
        false => {
            format!("; if that has crashed, use `resume --force`, or remove {}", path.display())
        }
    };
    let cause = format!("another run is using the folder{who}{advice}");
    Err(io::Error::new(ErrorKind::ResourceBusy, cause))
}

/// Leaves only the line that names this process.
fn sign(file: &File) -> io::Result<()> {
    file.set_len(0).and_then(|()| note(file, &serde_json::json!([host_name(), process::id()])))
}

fn note(mut file: &File, line: &serde_json::Value) -> io::Result<()> {
    file.write_all(format!("{line}\n").as_bytes())
}
