//! Launchers and Slurm. A launch that cannot give one connected job is refused, and runs nothing.

mod common;

use std::process::Command;

use common::{Launch, PROGRAM, Ran, SMALL_PCS, Scratch, finish, tools::skip_without};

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
    let own = launchers.iter().find(|(name, _)| *name == common::launcher());
    let &(_, built_with_mpich) = own.expect("the launcher of this build's MPI is not installed");
    let Some((other, _)) = launchers.iter().find(|(_, mpich)| *mpich != built_with_mpich) else {
        return skip_without(if built_with_mpich { "mpirun.openmpi" } else { "mpirun.mpich" });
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
        skip_without("mpirun");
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

/// One attempt of the shipped script. Its `srun` starts two real ranks, and reports `killed` in
/// place of their status if that is given. Returns the script's status and any call of `scontrol`.
#[cfg(feature = "mpi")]
fn attempt(scratch: &Scratch, restarts: u32, killed: &str, set: &[&str]) -> (Option<i32>, String) {
    const STAND_INS: &str = r#"
        srun() { [[ $(printenv SRUN_CPUS_PER_TASK) == 3 ]] && "$MPIRUN" -n 2 "${@:3}" >/dev/null || return "${KILLED:-$?}"; }
        scontrol() { echo "$*"; }
        source "$0""#;
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/hostfiles/slurm.sbatch");
    let mpi = scratch.command(Launch::Ranks(2), PROGRAM);
    let mut command = scratch.command(Launch::Alone, "bash");
    command.envs(mpi.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command.envs([("MPIRUN", &*common::launcher()), ("TIMEWARP", PROGRAM), ("KILLED", killed)]);
    // Exported, the id would make a real launcher look for the allocation's hosts.
    let shell =
        format!("SLURM_JOB_ID=7 SLURM_CPUS_PER_TASK=3 SLURM_RESTART_COUNT={restarts}{STAND_INS}");
    command.env_remove("OUT").args(["-c", &shell, script, "s.toml"]);
    let ran = finish(command.args(set.iter().flat_map(|set| ["--set", set])));
    (ran.status, ran.stdout)
}

#[test]
#[cfg(feature = "mpi")]
fn the_slurm_script_requeues_a_stopped_run_and_resumes_it() {
    let scratch = Scratch::with(SMALL_PCS);
    let count = |name: &str| {
        let summary = scratch.read("runs/slurm-7/summary.json");
        serde_json::from_str::<serde_json::Value>(&summary).unwrap()["engine"][name].clone()
    };
    let (keys, requeued) = (["run.end_time=1e12", "run.wall_limit=0.2"], "requeue 7\n".to_owned());
    assert_eq!(attempt(&scratch, 0, "", &keys), (Some(0), requeued.clone()));
    let first = count("committed");
    assert_eq!(attempt(&scratch, 1, "137", &keys), (Some(0), requeued));
    assert_eq!(count("inherited"), first);
    // The folder is taken, so this attempt fails, and the last one's summary must not requeue it.
    assert_eq!(attempt(&scratch, 0, "137", &keys), (Some(137), String::new()));
}

#[test]
#[cfg(feature = "mpi")]
fn the_slurm_script_starts_again_without_a_checkpoint_and_ends_with_the_run() {
    let scratch = Scratch::with(SMALL_PCS);
    assert_eq!(attempt(&scratch, 0, "", &["run.end_time=-1"]), (Some(2), String::new()));
    scratch.write("runs/slurm-7/running", "");
    scratch.write("runs/slurm-7/checkpoints/partial", "");
    assert_eq!(attempt(&scratch, 1, "", &[]), (Some(0), String::new()));
    assert!(scratch.read("runs/slurm-7/summary.json").contains(r#""status": "finished""#));
}

/// `benches/latency.c` holds each message back until its sender next tests a request.
#[test]
#[cfg(all(feature = "mpi", target_os = "linux"))]
fn ranks_never_block_in_mpi_while_their_messages_are_held_back() {
    let scratch = Scratch::with(SMALL_PCS);
    let compiler = std::env::var("MPICC").unwrap_or("mpicc".to_owned());
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/latency.c");
    let flags = ["-shared", "-fPIC", "-o", "latency.so", source];
    finish(scratch.command(Launch::Alone, compiler).args(flags)).succeeded();
    let delayed = ["LD_PRELOAD=./latency.so", "LATENCY_US=300", PROGRAM];
    let summary = finish(scratch.command(Launch::Ranks(2), "env").args(delayed).args(RUN)).json();
    assert_eq!(summary["digest"], scratch.summary(Launch::Alone, &[])["digest"]);
}

#[test]
#[cfg(feature = "mpi")]
fn open_mpi_does_not_yield_in_its_polls_unless_the_user_says_so() {
    let scratch = Scratch::with(SMALL_PCS);
    let settings = |own: &[(&str, &str)]| {
        let mut command = scratch.command(Launch::Ranks(3), PROGRAM);
        command.env("OMPI_MCA_mpi_show_mca_params", "all").env("HOME", scratch.path(""));
        let ran = finish(command.envs(own.iter().copied()).args(RUN).arg("--force")).succeeded();
        let line = ran.stderr.lines().find_map(|line| line.split_once("mpi_yield_when_idle="));
        line.map(|(_, value)| value.starts_with("true"))
    };
    // Other libraries show nothing.
    if let Some(yields) = settings(&[]) {
        assert!(!yields);
        assert_eq!(settings(&[("OMPI_MCA_mpi_yield_when_idle", "1")]), Some(true));
        std::fs::create_dir(scratch.path(".openmpi")).unwrap();
        scratch.write(".openmpi/mca-params.conf", "mpi_yield_when_idle = 1\n");
        assert_eq!(settings(&[]), Some(true));
    }
}

/// As when ssh does not pass the variables on to other hosts.
#[test]
#[cfg(feature = "mpi")]
fn rank_0s_environment_holds_for_all_ranks() {
    const ONLY_FIRST: &str = r#"
        [ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" != 0 ] || export TIMEWARP_MPI_THREADS=funneled RUST_LOG=trace
        exec "$0" "$@""#;
    let scratch = Scratch::with(SMALL_PCS);
    let mut command = scratch.command(Launch::Ranks(2), "sh");
    command.args(["-c", ONLY_FIRST, PROGRAM, "--set=engine.network_timeout=5"]);
    let ran = finish(command.args(RUN));
    assert!(ran.stderr.contains("trace: rank 1: "), "{}", ran.stderr);
    assert_eq!(ran.json()["digest"], scratch.summary(Launch::Alone, &[])["digest"]);
}

/// Each state is longer than the pieces in which a packet travels.
#[test]
#[cfg(feature = "mpi")]
fn a_long_packet_arrives_whole() {
    let scratch = Scratch::with("[model]\nkind = 'phold'\nlps = 2\nstate_bytes = '16 MiB'\n");
    scratch.summary(Launch::Ranks(2), &["run.end_time=2", "run.checkpoint_every=1 us"]);
    let resumed = scratch.run_line(Launch::Alone, "resume out --json --set run.end_time=3").json();
    assert!(resumed["engine"]["inherited"].as_u64() > Some(0));
    assert_eq!(resumed["digest"], scratch.summary(Launch::Alone, &["run.end_time=3"])["digest"]);
}
