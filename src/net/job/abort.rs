//! Ending every rank, even when the network no longer works.

use std::{
    fs,
    io::{self, Write},
    os::unix::process::{CommandExt, parent_id},
    process::{Command, Stdio},
    sync::{Mutex, Once},
    thread,
    time::Duration,
};

// Unlike the standard library's, this runs no exit handlers, in which MPI might wait for a peer.
use signal_hook::low_level::exit;

use crate::{
    Error,
    base::field::printable,
    net::{Fatal, launcher::launched_rank},
};

/// How long a launcher may take to end all ranks once one has asked it to.
const GRACE: Duration = Duration::from_secs(4);

/// The fatal-error hook of a job on MPI, whose ranks may be stuck in calls that never return.
pub(crate) fn abort(fatal: Fatal) -> ! {
    match fatal {
        Fatal::Failed(_) => {}
        // A worker knows only that it waits. The heartbeat may soon know for whom.
        Fatal::Silence(_) => await_turn(GRACE / 2),
        Fatal::LostRank { .. } => await_turn(Duration::ZERO),
        Fatal::Shutdown { status, .. } => {
            end(&format!("warning: {}; aborting it\n", Error::from(fatal)), status)
        }
    }
    let error = Error::from(fatal);
    end(&format!("error: {error}\n"), error.exit_status())
}

/// All ranks notice a silence together, and cannot confer. So each leaves the lower ones time to
/// end the job: first rank 0, then 1, then 2 and 3, in groups that double.
fn await_turn(delay: Duration) {
    static LAUNCHER: Once = Once::new();
    let turn = GRACE * (usize::BITS - launched_rank().leading_zeros());
    LAUNCHER.call_once(|| end_launcher_after(turn + 2 * GRACE));
    thread::sleep(turn + delay);
}

fn end(message: &str, status: u8) -> ! {
    // Never released: of several threads that fail together, one speaks.
    static FIRST: Mutex<()> = Mutex::new(());
    let _first = FIRST.lock();

    // On a dead link both the message and MPI_Abort may block.
    let backstop = thread::Builder::new().spawn(move || {
        thread::sleep(GRACE);
        exit(status.into())
    });
    // One write, so that the launcher cannot mix it with another rank's.
    let _ = io::stderr().write_all(printable(message).as_bytes());
    if backstop.is_ok() {
        #[cfg(feature = "mpi")]
        {
            // MPICH's launcher drops the output that it has not yet passed on when a rank aborts.
            thread::sleep(Duration::from_millis(500));
            crate::net::mpi::end_job(status);
        }
    }
    exit(status.into())
}

/// When a link is dead, Open MPI's launcher kills the ranks that it can reach, then waits for its
/// unreachable daemon until TCP gives up. Two signals at once make version 4 leave with status 1,
/// where one alone crashes it, and version 5 needs a third. This process is dead by then, so a shell sends them, unless the launcher
/// leaves in time.
fn end_launcher_after(delay: Duration) {
    const SCRIPT: &str = r#"
        left=$1
        while kill -0 "$0"; do
            [ "$left" -gt 0 ] || kill -s TERM "$0"
            [ "$left" -ne 0 ] || kill -s HUP "$0"
            [ "$left" -gt -3 ] || exit
            left=$((left - 1))
            sleep 1
        done"#;
    let parent = parent_id().to_string();
    let Ok(program) = fs::read_link(format!("/proc/{parent}/exe")) else { return };
    if ["orterun", "orted", "prte", "prted"].iter().any(|name| program.ends_with(name)) {
        let mut shell = Command::new("sh");
        shell.args(["-c", SCRIPT, &parent, &delay.as_secs().to_string()]).process_group(0);
        let _ = shell.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    }
}
