//! The ranks' first messages, which show that they can reach rank 0 and are the same program.
//!
//! They are plain text, so that builds whose other formats differ still understand each other.

use std::{
    env,
    fs::{self, File},
    io,
    path::PathBuf,
    time::Duration,
};

use super::Alarm;
use crate::{
    Error,
    base::checksum_of,
    net::{Fatal, Job, abort},
};

/// All ranks have just left a call to MPI together, so only a broken network takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Ends the job unless it is dropped in time.
pub(super) fn time_limit(job: &dyn Job) -> Option<Alarm> {
    (job.rank() == 0).then(|| {
        let error = Error::Run(format!(
            "the ranks started, but not all have reached rank 0 after {PATIENCE:?}: look for a \
             firewall between the hosts, or tell MPI which network interface to use"
        ));
        Alarm::set(PATIENCE, move || abort(Fatal::Failed(error)))
    })
}

/// Fails on every rank unless all run the same executable.
pub(super) fn exchange(job: &dyn Job) -> Result<(), Error> {
    let own = build();
    let hear = |rank| String::from_utf8_lossy(&job.receive(rank)).into_owned();
    let objection = if job.rank() == 0 {
        let builds: Vec<_> = (1..job.ranks()).map(|rank| (rank, hear(rank))).collect();
        let odd = builds.iter().find(|(_, build)| *build != own);
        let objection = odd.map_or(String::new(), |(rank, other)| {
            format!(
                "the ranks run different builds: rank 0 has {own}, but rank {rank} has {other}; \
                 copy one executable to every host"
            )
        });
        (1..job.ranks()).for_each(|rank| job.send(rank, objection.as_bytes()));
        objection
    } else {
        job.send(0, own.as_bytes());
        hear(0)
    };
    if objection.is_empty() { Ok(()) } else { Err(Error::Input(objection)) }
}

/// The version alone would miss a changed model, so this covers the whole executable.
fn build() -> String {
    let checksum = checksum().map_or("unknown".to_owned(), |sum| format!("{sum:08x}"));
    format!("version {} with checksum {checksum}", env!("CARGO_PKG_VERSION"))
}

/// That of the file with this code in it, which is a library if an interpreter has loaded it.
fn checksum() -> io::Result<u32> {
    let (here, program) = (checksum as fn() -> _ as usize, env::current_exe()?);
    let holds_this = |line: &str| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        let [start, end] = [start, end].map(|address| usize::from_str_radix(address, 16).ok());
        (start?..end?).contains(&here).then_some(PathBuf::from(&line[line.find('/')?..]))
    };
    let maps = fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let library =
        maps.lines().find_map(holds_this).filter(|file| *file != program && file.exists());
    // Linux's link leads to the running file even if a new build has since taken its name.
    let file = File::open(library.unwrap_or_else(|| "/proc/self/exe".into()));
    checksum_of(file.or_else(|_| File::open(program))?)
}
