//! A run in progress, whose ranks a test can signal one by one.

use std::{
    fs,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use libc::{c_int, pid_t};

use super::{Launch, PROGRAM, Ran, Scratch, finish};

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(1));
    }
}

pub struct Job<'a> {
    scratch: &'a Scratch,
    launcher: Option<JoinHandle<Ran>>,
    ranks: usize,
}

impl<'a> Job<'a> {
    /// Starts the program in a folder that has had no other job.
    pub fn start(scratch: &'a Scratch, launch: Launch, args: &[&str]) -> Self {
        Self::start_after("", scratch, launch, args)
    }

    /// The same, with every rank's messages and debugging lines going to the file `log`.
    pub fn start_logging(scratch: &'a Scratch, launch: Launch, args: &[&str]) -> Self {
        Self::start_after("export RUST_LOG=debug; exec 2>>log; ", scratch, launch, args)
    }

    /// The same, after some commands of the shell.
    pub fn start_after(prelude: &str, scratch: &'a Scratch, launch: Launch, args: &[&str]) -> Self {
        let script = r#"echo $$ > "pid${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-0}}"; exec "$0" "$@""#;
        let mut command = scratch.command(launch, "sh");
        command.args(["-c", &[prelude, script].concat(), PROGRAM]).args(args);
        let ranks = if let Launch::Ranks(ranks) = launch { ranks } else { 1 };
        Self { scratch, launcher: Some(thread::spawn(move || finish(&mut command))), ranks }
    }

    /// Fails, with the job's messages, if the job ends first.
    #[track_caller]
    pub fn runs_until(&mut self, what: &str, mut holds: impl FnMut() -> bool) {
        wait_until(what, || self.has_ended() || holds());
        if let Some(launcher) = self.launcher.take_if(|launcher| launcher.is_finished()) {
            let Ran { status, stderr, .. } = launcher.join().unwrap();
            panic!("the job ended with status {status:?} before {what}: {stderr}");
        }
    }

    #[track_caller]
    pub fn rank(&self, rank: usize) -> Process {
        self.started(rank).expect("the rank has not started")
    }

    /// Waits for the launcher to end.
    pub fn finish(mut self) -> Ran {
        self.launcher.take().unwrap().join().unwrap()
    }

    fn started(&self, rank: usize) -> Option<Process> {
        let pid = fs::read_to_string(self.scratch.path(&format!("pid{rank}"))).ok()?;
        pid.strip_suffix('\n')?.parse().ok().map(Process)
    }

    fn has_ended(&self) -> bool {
        self.launcher.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

/// A test that fails leaves no endless run behind.
impl Drop for Job<'_> {
    fn drop(&mut self) {
        if !self.has_ended() {
            for process in (0..self.ranks).filter_map(|rank| self.started(rank)) {
                process.try_signal(libc::SIGKILL);
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Process(pid_t);

impl Process {
    #[track_caller]
    pub fn signal(self, signal: c_int) {
        assert!(self.try_signal(signal), "the process ended before signal {signal}");
    }

    /// Stops the process, and returns once none of its threads can do anything more.
    #[track_caller]
    pub fn freeze(self) {
        self.signal(libc::SIGSTOP);
        wait_until("the process stops", || self.states().all(|state| "TZ".contains(state)));
    }

    pub fn is_alive(self) -> bool {
        self.states().any(|state| state != 'Z')
    }

    fn try_signal(self, signal: c_int) -> bool {
        // SAFETY: the call takes no pointers.
        unsafe { libc::kill(self.0, signal) == 0 }
    }

    /// The letter that `ps` shows for each thread.
    fn states(self) -> impl Iterator<Item = char> {
        let threads = fs::read_dir(format!("/proc/{}/task", self.0)).into_iter().flatten();
        threads.flatten().filter_map(|thread| {
            let stat = fs::read_to_string(thread.path().join("stat")).ok()?;
            stat.rsplit_once(") ")?.1.chars().next()
        })
    }
}
