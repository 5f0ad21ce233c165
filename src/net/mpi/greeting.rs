//! The ranks' first messages, which show that they can reach rank 0 and are the same program.
//!
//! They are plain text, so that builds whose other formats differ still understand each other.

use std::{env, fs::File, io, time::Duration};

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

fn checksum() -> io::Result<u32> {
    // Linux's link leads to the running file even if a new build has since taken its name.
    let file = File::open("/proc/self/exe").or_else(|_| File::open(env::current_exe()?))?;
    checksum_of(file)
}
