//! A run that is stopped, killed or extended continues to the unbroken run's results and output.
#![cfg(target_os = "linux")]

mod common;

use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use common::{Launch, PROGRAM, Ran, SMALL_PCS, Scratch, finish, job::Job};
use libc::{SIGCONT, SIGHUP, SIGINT, SIGKILL, SIGTERM, SIGUSR1, c_int};
use serde_json::Value;
use timewarp::Rng;

const QUIETLY: [&str; 2] = ["--json", "--quiet"];
const ENDLESS: &str = "run.end_time=1e12";
const FREQUENT: &str = "run.checkpoint_every=3 ms";

/// A run that writes output as it commits.
fn traced() -> Scratch {
    Scratch::with(&SMALL_PCS.replace("[run]", "[run]\ntrace = true"))
}

fn arguments<'a>(command: &[&'a str], overrides: &[&'a str]) -> Vec<&'a str> {
    let overrides = overrides.iter().flat_map(|set| ["--set", set]);
    command.iter().copied().chain(QUIETLY).chain(overrides).collect()
}

fn start(scratch: &Scratch, launch: Launch, overrides: &[&str]) -> Ran {
    scratch.run(launch, &arguments(&["s.toml", "--out", "run", "--force"], overrides))
}

fn resume(scratch: &Scratch, launch: Launch, overrides: &[&str]) -> Ran {
    scratch.run(launch, &arguments(&["resume", "run"], overrides))
}

/// Resumes even a finished run.
fn force_resume(scratch: &Scratch, launch: Launch, overrides: &[&str]) -> Ran {
    scratch.run(launch, &arguments(&["resume", "run", "--force"], overrides))
}

/// Compares a summary and the trace in `run` with those of an unbroken sequential run.
#[track_caller]
fn assert_unbroken(scratch: &Scratch, summary: &Value) {
    let end = format!("run.end_time={}", summary["scenario"]["run"]["end_time"]);
    let expected = scratch.summary(Launch::Alone, &[&end, "engine.kind=sequential"]);
    assert_eq!(summary["status"], "finished");
    assert_eq!(summary["digest"], expected["digest"]);
    assert_eq!(summary["results"], expected["results"]);
    assert_eq!(summary["engine"]["committed"], expected["engine"]["committed"]);
    assert!(scratch.read("run/trace.csv") == scratch.read("out/trace.csv"), "another trace");
}

fn checkpoints(scratch: &Scratch) -> Vec<PathBuf> {
    let entries = fs::read_dir(scratch.path("run/checkpoints")).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "ckpt"));
    paths.sort();
    paths
}

fn number(checkpoint: &Path) -> u64 {
    checkpoint.file_stem().unwrap().to_str().unwrap().parse().unwrap()
}

/// Sends `signal` to one rank, `delay` after the run has its first checkpoint.
fn signalled(
    scratch: &Scratch,
    launch: Launch,
    args: &[&str],
    (rank, signal, delay): (usize, c_int, Duration),
) -> Ran {
    let mut job = Job::start(scratch, launch, args);
    job.runs_until("the run has a checkpoint", || !checkpoints(scratch).is_empty());
    thread::sleep(delay);
    job.rank(rank).signal(signal);
    job.finish()
}

/// Resumes a killed run to a little past its trace, which ends at or past the newest checkpoint,
/// perhaps in mid-row.
#[track_caller]
fn finish_killed(scratch: &Scratch, killed: &Ran, launch: Launch) -> Ran {
    assert!(!matches!(killed.status, Some(0 | 124)), "{}", killed.stderr);
    let trace = fs::read_to_string(scratch.path("run/trace.csv")).unwrap_or_default();
    let time = |row: &str| row.split(',').nth(2)?.parse::<f64>().ok();
    let end = trace.lines().filter_map(time).fold(0.0, f64::max).ceil() + 300.0;
    resume(scratch, launch, &[&format!("run.end_time={end}")])
}

/// Asserts an orderly stop, and resumes to a little past it.
#[track_caller]
fn finish_stopped(scratch: &Scratch, stopped: &Ran, launch: Launch) {
    assert_eq!(stopped.status, Some(75), "{}", stopped.stderr);
    assert!(stopped.stderr.contains("resume run\n") && !stopped.stderr.contains("error:"));
    let partial: Value = serde_json::from_str(&stopped.stdout).unwrap();
    assert_eq!(partial["status"], "interrupted");
    assert_eq!(partial["results"]["portables"], 1500);
    let end = format!("run.end_time={}", partial["stopped_at"].as_f64().unwrap().ceil() + 500.0);
    let summary = resume(scratch, launch, &[&end, "run.wall_limit=inf"]).json();
    assert_eq!(summary["engine"]["inherited"], partial["engine"]["committed"]);
    assert_unbroken(scratch, &summary);
}

#[test]
fn a_signal_to_any_rank_stops_the_run_with_a_checkpoint() {
    let launches = Launch::alone_and(&[2, 3]);
    for (case, signal) in [SIGINT, SIGTERM, SIGUSR1].into_iter().enumerate() {
        let (scratch, launch) = (traced(), launches[case % launches.len()]);
        let rank = case % launches.len();
        let args = arguments(&["s.toml", "--out", "run"], &[ENDLESS]);
        let stopped = signalled(&scratch, launch, &args, (rank, signal, Duration::from_millis(50)));
        finish_stopped(&scratch, &stopped, launches[(case + 1) % launches.len()]);
    }
}

#[test]
fn a_hangup_stops_the_run_with_a_checkpoint_but_not_under_nohup() {
    for is_ignored in [false, true] {
        let (scratch, trap) = (traced(), if is_ignored { "trap '' HUP; " } else { "" });
        // UCX would take the signal for itself.
        let prelude = format!("export UCX_DEBUG_SIGNO=0; {trap}");
        let args = arguments(&["s.toml", "--out", "run"], &[ENDLESS, FREQUENT]);
        let mut job = Job::start_after(&prelude, &scratch, Launch::Alone, &args);
        let newest = || checkpoints(&scratch).last().map_or(0, |it| number(it));
        job.runs_until("the run has a checkpoint", || newest() > 0);
        job.rank(0).signal(SIGHUP);
        if is_ignored {
            let enough = newest() + 5;
            job.runs_until("it has gone on", || newest() > enough);
            job.rank(0).signal(SIGTERM);
        }
        finish_stopped(&scratch, &job.finish(), Launch::Alone);
    }
}

#[test]
fn the_wall_limit_stops_the_run_with_a_checkpoint() {
    for engine in ["engine.threads=1", "engine.threads=3"] {
        let scratch = traced();
        let stopped = start(&scratch, Launch::Alone, &[ENDLESS, "run.wall_limit=100 ms", engine]);
        finish_stopped(&scratch, &stopped, Launch::Alone);
    }
}

/// `TIMEWARP_KILLS` sets the number of kills, each of a random rank at a random moment.
#[test]
fn killed_ranks_lose_nothing_and_double_nothing() {
    let kills = env::var("TIMEWARP_KILLS").map_or(4, |kills| kills.parse().unwrap());
    let launches = Launch::alone_and(&[2, 3, 4]);
    for seed in 0..kills {
        println!("seed {seed}");
        let (scratch, mut rng) = (traced(), Rng::new(seed));
        let choice = rng.below(launches.len() as u32);
        let gvt = ["engine.gvt=freeze", "engine.gvt=async"][rng.below(2) as usize];
        let args = arguments(&["s.toml", "--out", "run"], &[ENDLESS, gvt, FREQUENT]);
        let rank = rng.below(choice + 1) as usize;
        let kill = (rank, SIGKILL, Duration::from_micros(rng.below(200_000).into()));
        let killed = signalled(&scratch, launches[choice as usize], &args, kill);
        let other = launches[(choice + 1 + rng.below(3)) as usize % launches.len()];
        assert_unbroken(&scratch, &finish_killed(&scratch, &killed, other).json());
    }
}

/// Whether a checkpoint is begun, but lacks its last block: a length of zero, and a checksum.
fn is_half_written(scratch: &Scratch) -> bool {
    let bytes = fs::read(scratch.path("run/checkpoints/partial")).unwrap_or_default();
    bytes.last_chunk::<12>().is_some_and(|end| end[..8] != [0; 8])
}

#[test]
fn a_kill_in_mid_checkpoint_resumes_from_the_one_before() {
    let launches = Launch::alone_and(&[2]);
    for (&launch, &other) in launches.iter().zip(launches.iter().rev()) {
        let scratch = traced();
        let args = arguments(&["s.toml", "--out", "run"], &[ENDLESS, "engine.threads=2", FREQUENT]);
        let mut job = Job::start(&scratch, launch, &args);
        // The first checkpoints may hold no events yet.
        let has_progress = || checkpoints(&scratch).iter().any(|path| number(path) >= 10);
        job.runs_until("the run has ten checkpoints", has_progress);

        // Rank 0 writes the file, so what is seen while it is frozen is what the kill leaves.
        let writer = job.rank(0);
        job.runs_until("a checkpoint is caught half written", || {
            writer.freeze();
            let caught = is_half_written(&scratch);
            if !caught {
                writer.signal(SIGCONT);
            }
            caught
        });
        writer.signal(SIGKILL);
        let killed = job.finish();
        assert!(is_half_written(&scratch), "{launch:?}: the kill missed the checkpoint");
        assert_eq!(checkpoints(&scratch).len(), 2, "{launch:?}: a whole checkpoint is gone");

        let resumed = finish_killed(&scratch, &killed, other);
        assert!(!resumed.stderr.contains("damaged"), "{launch:?}: {}", resumed.stderr);
        let summary = resumed.json();
        assert!(summary["engine"]["inherited"].as_u64() > Some(0), "{launch:?}: it began again");
        assert_unbroken(&scratch, &summary);
    }
}

#[test]
fn a_finished_run_is_extended_without_its_input_files_in_place_or_in_another_folder() {
    let scratch = traced();
    scratch.write("two.part", "0\n1\n".repeat(15));
    let keys = [
        "run.end_time=2000",
        "run.checkpoint_every=1 us",
        "engine.threads=2",
        "engine.mapping=two.part",
    ];
    let first = start(&scratch, Launch::Alone, &keys).json();
    assert_eq!(checkpoints(&scratch).len(), 2);
    fs::remove_file(scratch.path("two.part")).unwrap();
    fs::rename(scratch.path("run"), scratch.path("first")).unwrap();

    let keys = ["run.end_time=3000", "run.checkpoint_every=1 h"];
    let longer =
        scratch.run(Launch::Alone, &arguments(&["resume", "first", "--out", "run"], &keys)).json();
    assert_eq!(longer["engine"]["inherited"], first["engine"]["committed"]);
    assert_unbroken(&scratch, &longer);
    assert_eq!(serde_json::from_str::<Value>(&scratch.read("first/summary.json")).unwrap(), first);

    let again = force_resume(&scratch, Launch::Alone, &[]).json();
    assert_eq!(again["digest"], longer["digest"], "the new end time is kept");

    let alone = force_resume(&scratch, Launch::Alone, &["run.end_time=2500", "engine.threads=1"]);
    assert_unbroken(&scratch, &alone.json());
}

#[test]
fn resuming_a_finished_run_changes_nothing_and_a_shorter_one_needs_leave() {
    let scratch = traced();
    let first = start(&scratch, Launch::Alone, &["engine.threads=2"]).json();
    let contents = || {
        let files = fs::read_dir(scratch.path("run")).unwrap().flatten().map(|file| file.path());
        let files = files.chain(checkpoints(&scratch));
        BTreeMap::from_iter(files.map(|path| (path.clone(), fs::read(path).ok())))
    };
    let before = contents();
    for launch in Launch::alone_and(&[2]) {
        let said = scratch.run(launch, &["resume", "run"]).succeeded().stdout;
        assert_eq!(said.matches("the run is finished").count(), 1, "{said}");
        assert_eq!(resume(&scratch, launch, &["engine.threads=1"]).json(), first);
        resume(&scratch, launch, &["run.end_time=10"]).failed(2, &["6000", "--out", "--force"]);
    }
    let elsewhere = arguments(&["resume", "run", "--out", "short"], &["run.end_time=10"]);
    let short = scratch.run(Launch::Alone, &elsewhere).json();
    assert!(before == contents());
    let forced = force_resume(&scratch, Launch::Alone, &["run.end_time=10"]).json();
    assert_eq!(forced["digest"], short["digest"]);
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_one_before() {
    let damages: [fn(&mut Vec<u8>); 2] = [|bytes| bytes.truncate(5000), |bytes| bytes[5000] ^= 4];
    for (damage, launch) in damages.into_iter().zip(Launch::alone_and(&[2]).into_iter().cycle()) {
        let scratch = traced();
        let damage = |path: &Path| {
            let mut bytes = fs::read(path).unwrap();
            damage(&mut bytes);
            fs::write(path, bytes).unwrap();
        };
        start(&scratch, Launch::Alone, &["run.end_time=1000", "run.checkpoint_every=1 us"])
            .succeeded();
        let both = checkpoints(&scratch);
        damage(&both[1]);
        let ran = force_resume(&scratch, launch, &["run.checkpoint_every=inf"]);
        assert_eq!(ran.stderr.matches("is damaged").count(), 1, "{}", ran.stderr);
        assert_unbroken(&scratch, &ran.json());

        damage(&both[0]);
        force_resume(&scratch, launch, &[]).failed(2, &["no checkpoint can be used", "is damaged"]);
    }
}

#[test]
fn a_refused_resume_leaves_the_folder_as_it_was() {
    let scratch = traced();
    start(&scratch, Launch::Alone, &["run.end_time=500", "run.checkpoint_every=1 us"]).succeeded();
    let before = (scratch.read("run/summary.json"), scratch.read("run/trace.csv"));
    for (set, cause) in [
        ("run.end_time=100", "later than the checkpoint, at 500 s"),
        ("model.channels=3", "keeps its model"),
        ("run.seed=2", "keeps its model"),
        ("engine.gvt=frieze", "did you mean `freeze`"),
    ] {
        force_resume(&scratch, Launch::Alone, &[set]).failed(2, &[cause]);
    }
    let holder = fs::File::create(scratch.path("run/running")).unwrap();
    holder.lock().unwrap();
    resume(&scratch, Launch::Alone, &[]).failed(2, &["another run is using"]);
    start(&scratch, Launch::Alone, &[]).failed(2, &["another run is using"]);
    assert!(before == (scratch.read("run/summary.json"), scratch.read("run/trace.csv")));
    scratch.run(Launch::Alone, &["resume", "."]).failed(2, &["holds no checkpoint"]);
    scratch.run(Launch::Alone, &["resume", "absent"]).failed(2, &["absent: cannot read it"]);
}

/// A limit on the size of files stands in for the disk.
#[test]
fn a_full_disk_keeps_the_last_checkpoint_and_prints_the_results() {
    // 20 kB is too little for any cut, and 200 kB is enough for cuts but not for the trace.
    for (blocks, lost) in [("40", "cannot write a checkpoint"), ("400", "trace.csv: cannot write")]
    {
        let scratch = traced();
        let mut command = scratch.command(Launch::Alone, "sh");
        command.args(["-c", r#"ulimit -f "$0"; exec "$@""#, blocks, PROGRAM]);
        let keys = ["run.end_time=3000", "run.checkpoint_every=1 us"];
        // Only a run's last checkpoint is sure to hold events, however slow the disk is.
        let words: &[&str] = if blocks == "40" {
            &["s.toml", "--out", "run"]
        } else {
            start(&scratch, Launch::Alone, &["run.end_time=100", keys[1]]).succeeded();
            &["resume", "run"]
        };
        let full = finish(command.args(arguments(words, &keys)));
        let full = full.failed(1, &["trace.csv", "File too large"]);
        assert!(full.stderr.lines().any(|line| line.starts_with("warning") && line.contains(lost)));
        let resumed = resume(&scratch, Launch::Alone, &["run.checkpoint_every=inf"]).json();
        assert_eq!(
            serde_json::from_str::<Value>(&full.stdout).unwrap()["results"],
            resumed["results"]
        );
        assert_eq!(resumed["engine"]["inherited"] == 0, blocks == "40");
        assert_unbroken(&scratch, &resumed);
    }
}
