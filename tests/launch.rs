//! A launch that cannot give one connected job gets one refusal, and runs nothing.

mod common;

use std::process::Command;

use common::{Launch, PROGRAM, Ran, SMALL_PCS, Scratch, finish};

const RUN: [&str; 4] = ["s.toml", "--json", "--out", "out"];

#[track_caller]
fn assert_refused(scratch: &Scratch, command: &mut Command, parts: &[&str]) {
    finish(command.args(RUN)).failed(2, parts);
    assert!(!scratch.path("out").exists());
}

/// What Slurm sets for the first of eight tasks, both in a batch script and under `srun`.
const ALLOCATION: [(&str, &str); 5] = [
    ("SLURM_JOB_ID", "7"),
    ("SLURM_NTASKS", "8"),
    ("SLURM_PROCID", "0"),
    ("SLURM_NODEID", "0"),
    ("SLURM_TASKS_PER_NODE", "4(x2)"),
];

fn srun_task(scratch: &Scratch, rank: &str, tasks: &str) -> Command {
    let mut command = scratch.command(Launch::Alone, PROGRAM);
    command.envs(ALLOCATION).env("SLURM_STEP_ID", "0");
    command.env("SLURM_PROCID", rank).env("SLURM_STEP_NUM_TASKS", tasks);
    command
}

#[track_caller]
fn assert_ran_alone(ran: Ran) {
    assert_eq!(ran.json()["engine"]["ranks"], 1);
}

#[test]
fn a_command_in_a_batch_script_runs_alone() {
    let scratch = Scratch::with(SMALL_PCS);
    assert_ran_alone(finish(scratch.command(Launch::Alone, PROGRAM).envs(ALLOCATION).args(RUN)));
}

#[test]
fn a_step_of_one_task_needs_no_pmi() {
    let scratch = Scratch::with(SMALL_PCS);
    assert_ran_alone(finish(srun_task(&scratch, "0", "1").args(RUN)));
}

#[test]
fn srun_without_pmi_is_refused_by_every_task_and_explained_by_the_first() {
    let scratch = Scratch::with(SMALL_PCS);
    let other = finish(srun_task(&scratch, "5", "8").args(RUN));
    assert_eq!((other.status, other.stderr.as_str()), (Some(2), ""));
    let remedy = if cfg!(feature = "mpi") { "--mpi=pmix" } else { "`mpi` feature" };
    assert_refused(&scratch, &mut srun_task(&scratch, "0", "8"), &["8 ranks", remedy]);
}

/// The launchers on this machine, each with whether it is MPICH's.
fn installed_launchers() -> Vec<(String, bool)> {
    let identify = |name: String| {
        let version = Command::new(&name).arg("--version").output().ok()?;
        Some((name, String::from_utf8_lossy(&version.stdout).contains("HYDRA")))
    };
    let names = [common::launcher(), "mpirun.openmpi".to_owned(), "mpirun.mpich".to_owned()];
    names.into_iter().filter_map(identify).collect()
}

#[test]
#[cfg(feature = "mpi")]
fn the_other_vendors_launcher_is_refused() {
    let launchers = installed_launchers();
    let built_with_mpich = launchers[0].1;
    let Some((other, _)) = launchers.iter().find(|(_, mpich)| *mpich != built_with_mpich) else {
        return eprintln!("skipped: this needs both mpirun.openmpi and mpirun.mpich");
    };
    let scratch = Scratch::with(SMALL_PCS);
    let library = if built_with_mpich { "suit MPICH" } else { "suit Open MPI" };
    let mut command = scratch.command_under(other, Launch::Ranks(3), PROGRAM.as_ref());
    assert_refused(&scratch, &mut command, &["3 ranks that cannot connect", library]);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_is_refused_under_any_launcher() {
    let launchers = installed_launchers();
    if launchers.is_empty() {
        eprintln!("skipped: this needs mpirun");
    }
    for (launcher, _) in launchers {
        let scratch = Scratch::with(SMALL_PCS);
        let mut command = scratch.command_under(&launcher, Launch::Ranks(3), PROGRAM.as_ref());
        assert_refused(&scratch, &mut command, &["3 ranks", "without the `mpi` feature"]);
    }
}

#[test]
#[cfg(feature = "mpi")]
fn ranks_must_run_the_same_build_under_whatever_name() {
    let scratch = Scratch::with(SMALL_PCS);
    // A child makes the files: one that this process had open for writing might still be open in
    // another test's fork, and could not be executed.
    let script = r#"cp "$0" same && cp "$0" changed && echo >> changed"#;
    finish(scratch.command(Launch::Alone, "sh").args(["-c", script, PROGRAM])).succeeded();
    let with_third_rank = |program| {
        let mut command = scratch.command(Launch::Ranks(2), PROGRAM);
        command.args(RUN).args([":", "-n", "1", program]);
        command
    };
    assert_refused(&scratch, &mut with_third_rank("./changed"), &["different builds", "rank 2"]);
    assert_eq!(finish(with_third_rank("./same").args(RUN)).json()["engine"]["ranks"], 3);
}
