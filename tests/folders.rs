//! An output folder on a shared disk, which other programs, other runs and crashed hosts may touch.
#![cfg(target_os = "linux")]

mod common;

use std::fs::{self, File};

use common::{Launch::Alone, PROGRAM, Ran, SMALL_PCS, Scratch, finish, job::Job};
use libc::{SIGCONT, SIGKILL, SIGUSR1};

const ENDLESS: [&str; 3] = ["s.toml", "--out=run", "--set=run.end_time=1e8"];

fn sampled() -> Scratch {
    let keys = "[run]\ntrace = true\nsample_every = 100\ncheckpoint_every = '1 ms'";
    Scratch::with(&SMALL_PCS.replace("[run]", keys))
}

fn names(scratch: &Scratch, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(scratch.path(folder)).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

fn extend(scratch: &Scratch, flags: &str) -> Ran {
    scratch.run_line(Alone, &format!("resume run --json --set run.end_time=7000 {flags}"))
}

/// As on NFS over quota, one call fails for each file that has been written.
const OVER_QUOTA: &str = r#"
    #include <errno.h>
    #include <fcntl.h>
    #include <sys/syscall.h>
    long syscall(long, ...);
    int CALL(int file) {
        int flags = fcntl(file, F_GETFL), is_written = (flags & O_ACCMODE) && !(flags & O_APPEND);
        if (syscall(NUMBER, file) < 0) return -1;
        if (is_written) errno = EDQUOT;
        return is_written ? -1 : 0;
    }"#;

#[test]
fn an_error_that_shows_only_at_a_sync_or_at_closing_is_not_a_success() {
    for call in ["close", "fdatasync"] {
        let scratch = Scratch::with(SMALL_PCS);
        scratch.summary(Alone, &[]);
        let source = OVER_QUOTA.replace("CALL", call).replace("NUMBER", &format!("SYS_{call}"));
        let preload = scratch.preload(&source);
        for (line, status) in [
            ("s.toml --out a", 1),
            ("sweep s.toml --replications 1 --out b", 1),
            ("analyze s.toml --out c", 1),
            ("report out", 1),
            ("partition out --parts 2 -o parts", 2),
            ("init phold", 1),
        ] {
            let mut command = scratch.command(Alone, "env");
            finish(command.args([preload, PROGRAM]).args(line.split(' ')))
                .failed(status, &["quota"]);
        }
        assert!(!scratch.path("a/summary.json").exists() && scratch.path("a/running").exists());
    }
}

#[test]
fn a_crashed_hosts_lock_gives_way_to_force_and_a_living_runs_does_not() {
    let scratch = sampled();
    scratch.run_line(Alone, "s.toml --out run").succeeded();
    scratch.write("run/running", "[\"crashed\", 7]\n");
    let lock = File::open(scratch.path("run/running")).unwrap();
    lock.lock().unwrap();
    extend(&scratch, "").failed(2, &["process 7 on crashed", "resume --force"]);
    scratch.run_line(Alone, "s.toml --out run --force").failed(2, &["process 7 on crashed"]);
    extend(&scratch, "--force").succeeded();

    let scratch = sampled();
    let mut job = Job::start(&scratch, Alone, &ENDLESS);
    job.runs_until("it has a checkpoint", || scratch.path("run/checkpoints/000000.ckpt").exists());
    job.rank(0).freeze();
    let again = scratch.run_line(Alone, "resume run --force");
    again.failed(2, &["another run is using the folder (process"]);
}

#[test]
fn a_changed_or_deleted_file_is_named_and_force_goes_on_with_a_new_one() {
    let resave = |text: &str| text.replace(".0,", ",").replace('\n', ".000000000000000000\r\n");
    for is_deleted in [false, true] {
        let scratch = sampled();
        scratch.run_line(Alone, "s.toml --out run").succeeded();
        // Now both checkpoints continue the series, however slow the disk is.
        scratch.run_line(Alone, "resume run --set run.end_time=6001").succeeded();
        let digest = scratch.summary(Alone, &["run.end_time=7000"])["digest"].clone();
        let saved = resave(&scratch.read("run/series.csv"));
        match is_deleted {
            true => fs::remove_file(scratch.path("run/series.csv")).unwrap(),
            false => scratch.write("run/series.csv", &saved),
        }
        let fate = if is_deleted { "series.csv is gone" } else { "series.csv has been changed" };
        extend(&scratch, "").failed(2, &[fate, "--force"]);
        for (flags, folder) in [("--force --out other", "other"), ("--force", "run")] {
            assert_eq!(extend(&scratch, flags).json()["digest"], digest);
            let (new, whole) =
                (scratch.csv(&format!("{folder}/series.csv")), scratch.csv("out/series.csv"));
            assert!(new.len() >= 9 && new.len() < whole.len() && whole.ends_with(&new));
            assert!(scratch.read(&format!("{folder}/trace.csv")) == scratch.read("out/trace.csv"));
        }
        let kept = fs::read_to_string(scratch.path("run/changed-series.csv")).ok();
        assert_eq!(kept, (!is_deleted).then_some(saved));
    }
}

#[test]
fn a_file_that_has_lost_only_its_end_is_continued_from_the_checkpoint_before() {
    let scratch = sampled();
    scratch.run_line(Alone, "s.toml --out run --set run.checkpoint_every=1us").succeeded();
    scratch.run_line(Alone, "resume run --set run.end_time=6001").succeeded();
    let trace = scratch.read("run/trace.csv");
    scratch.write("run/trace.csv", &trace[..trace.len() - 1]);
    assert!(extend(&scratch, "").succeeded().stderr.contains("falling back"));
    scratch.summary(Alone, &["run.end_time=7000"]);
    assert!(scratch.read("run/trace.csv") == scratch.read("out/trace.csv"));
}

#[test]
fn a_run_leaves_alone_a_folder_that_has_become_anothers() {
    let scratch = sampled();
    let mut job = Job::start(&scratch, Alone, &ENDLESS);
    job.runs_until("it has samples", || scratch.path("run/series.csv").exists());
    job.rank(0).freeze();
    fs::remove_dir_all(scratch.path("run")).unwrap();
    scratch.run_line(Alone, "s.toml --out run").succeeded();
    let content = || {
        (
            names(&scratch, "run"),
            names(&scratch, "run/checkpoints"),
            scratch.read("run/summary.json"),
        )
    };
    let before = content();
    [SIGUSR1, SIGCONT].into_iter().for_each(|signal| job.rank(0).signal(signal));
    let ran = job.finish().failed(1, &[]);
    assert!(ran.stdout.contains("call_attempts"), "{}", ran.stdout);
    assert_eq!(content(), before);
}

#[test]
fn force_leaves_nothing_of_a_killed_run_or_of_a_study() {
    let scratch = sampled();
    let mut job = Job::start(&scratch, Alone, &ENDLESS);
    job.runs_until("it has samples", || scratch.path("run/series.csv").exists());
    job.rank(0).signal(SIGKILL);
    job.finish();
    scratch.write("s.toml", SMALL_PCS);
    let run =
        |line: &str| scratch.run_line(Alone, &format!("{line} --out run --force")).succeeded();
    run("speedup s.toml --workers 2,3");
    scratch.write("run/workers-3/notes.txt", "mine");
    run("speedup s.toml --workers 4");
    let curve =
        ["sequential", "speedup.csv", "speedup.html", "speedup.json", "workers-3", "workers-4"];
    assert_eq!(
        Vec::from_iter(names(&scratch, "run").into_iter().filter(|it| it != "checkpoints")),
        curve
    );
    assert_eq!(names(&scratch, "run/workers-3"), ["notes.txt"]);
    run("sweep s.toml --replications 1");
    run("s.toml");
    let is_left = |name: &String| ["s", "runs", "workers-4"].iter().any(|it| name.starts_with(it));
    assert_eq!(
        Vec::from_iter(names(&scratch, "run").into_iter().filter(is_left)),
        ["summary.json"]
    );
}

#[test]
fn a_stopped_calibration_writes_its_runs_before_it_gives_up_its_folder() {
    let scratch = Scratch::with(SMALL_PCS);
    let line = "calibrate s.toml --vary model.channels=1..20 --target blocking_probability=0.01 \
                --out run --set run.end_time=1e9 --set run.wall_limit=0.1";
    let ran = scratch.run_line(Alone, line);
    assert!(ran.status == Some(75) && ran.stderr.contains("to go on"), "{}", ran.stderr);
    assert_eq!(names(&scratch, "run"), ["runs.csv", "unfinished.jsonl"]);
}
