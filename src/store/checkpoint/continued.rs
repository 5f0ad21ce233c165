//! Whether the files that a checkpoint continues are still as it left them.

use std::{
    fs::{self, File},
    io::{self, Read},
    os::unix::fs::FileExt,
    path::Path,
};

use crate::{
    Error,
    base::checksum_of,
    model::{TRACE, Written, series},
};

/// A file that does not begin with what had been written to it.
pub(super) struct Altered {
    pub(super) name: String,
    pub(super) is_gone: bool,
}

pub(super) fn altered(run: &Path, written: &Written) -> Vec<Altered> {
    let is_whole = |name: &str, length: u64| -> io::Result<bool> {
        let file = File::open(run.join(name))?;
        Ok(file.metadata()?.len() >= length
            && match written.checksums.get(name) {
                Some(&checksum) => checksum_of(file.take(length))? == checksum,
                None => ![series::FILE, TRACE].contains(&name) || ends_a_row(&file, length)?,
            })
    };
    let files = written.files.iter().filter(|(_, length)| **length > 0);
    let files = files.filter(|(name, length)| !is_whole(name, **length).unwrap_or(false));
    files
        .map(|(name, _)| Altered { name: name.clone(), is_gone: !run.join(name).exists() })
        .collect()
}

/// Without a checksum, this is all that tells a table which another program has saved again.
fn ends_a_row(file: &File, length: u64) -> io::Result<bool> {
    let mut last = [0; 2];
    file.read_exact_at(&mut last, length.saturating_sub(2))?;
    Ok(last[0] != b'\r' && last[1] == b'\n')
}

impl Altered {
    pub(super) fn describe(&self, run: &Path) -> String {
        let fate = if self.is_gone { "is gone" } else { "has been changed since the run wrote it" };
        format!("{} {fate}", run.join(&self.name).display())
    }

    /// Gives a changed file a name that is free, and returns the words that tell it.
    pub(super) fn set_aside(&self, run: &Path) -> Result<String, Error> {
        if self.is_gone {
            return Ok(String::new());
        }
        let mut kept = format!("changed-{}", self.name);
        while run.join(&kept).symlink_metadata().is_ok() {
            kept.insert_str(0, "changed-");
        }
        let renamed = fs::rename(run.join(&self.name), run.join(&kept));
        renamed.map_err(|cause| Error::writing(&run.join(&kept), cause))?;
        Ok(format!(", and is kept as {kept}"))
    }
}
