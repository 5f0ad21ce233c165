//! The command line, which any program built on this library gets whole.

mod analyze;
mod arguments;
mod calibrate;
mod check;
mod compare;
mod init;
mod partition;
mod progress;
mod rendezvous;
mod report;
mod run;
mod signals;
mod speedup;
mod stuck;
mod sweep;

use std::{
    collections::BTreeSet,
    env,
    ffi::OsString,
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
    sync::{Mutex, MutexGuard, PoisonError, atomic::AtomicBool},
};

use clap::{Args, Parser, Subcommand};

use crate::{
    Configure, Error,
    base::field::printable,
    check::Checker,
    guest::{self, StopHandle},
    net::{self, Job},
    run::Kind,
};

/// Runs a discrete-event simulation: on this machine's cores, or as one rank under mpirun or srun.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, arg_required_else_help = true)]
#[command(subcommand_negates_reqs = true, disable_help_subcommand = true)]
// A launcher gives a rank a terminal even when the job's output goes to a file.
#[command(color = clap::ColorChoice::Never)]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    /// The scenario file to run; the word `run` may come before it
    #[arg(required = true)]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Write a commented MODEL.toml to start from
    Init(init::Init),
    /// Validate a scenario, and test its model for rollback safety
    Check(check::Check),
    /// Continue a run from its newest checkpoint, on any number of ranks
    Resume(run::Resume),
    /// Write a run's report.html again
    Report(report::Report),
    /// Set two or more runs side by side
    Compare(compare::Compare),
    /// Find a balanced placement with few remote events, from a run's measurements
    Partition(partition::Partition),
    /// Run a grid of values, with replications and confidence intervals
    Sweep(sweep::Sweep),
    /// Find the value of one key at which a result meets a target
    Calibrate(calibrate::Calibrate),
    /// Measure or predict the speedup on several numbers of workers
    Speedup(speedup::Speedup),
    /// Predict a model's parallel speedup from a sequential run or a trace
    Analyze(analyze::Analyze),
}

/// The flags that mean the same on every command that runs a scenario.
#[derive(Args)]
struct Flags {
    /// Override a key, such as --set engine.cancellation=lazy
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The output folder [default: a new numbered folder under runs/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Overwrite the results in a folder that is not empty
    #[arg(long)]
    force: bool,
    /// Print JSON instead of the readable summary
    #[arg(long)]
    json: bool,
    /// Show no progress
    #[arg(long)]
    quiet: bool,
}

/// A program that runs models from the command line, with or without MPI.
///
/// ```no_run
/// # fn program<Airport: timewarp::Configure>() -> std::process::ExitCode {
/// timewarp::App::new().model::<Airport>().run()
/// # }
/// ```
#[derive(Default)]
pub struct App {
    kinds: Vec<Kind>,
    /// For each kind that is a model of events, by its name.
    checkers: Vec<(&'static str, Checker)>,
    stop: Option<StopHandle>,
}

/// What one command is carried out with.
struct Call<'a> {
    job: &'a dyn Job,
    kinds: &'a [Kind],
    stop: &'a AtomicBool,
    /// The command line as it was given, from the program's name on.
    words: &'a [String],
}

impl App {
    /// A program without any model yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Offers a model, which scenarios choose by its [`Configure::KIND`].
    #[must_use]
    pub fn model<M: Configure>(mut self) -> Self {
        self.kinds.push(Kind::of::<M>());
        self.checkers.push((M::KIND, crate::check::scenario::<M>));
        self
    }

    /// Lets `handle` stop a run or a study in order, as a signal does under [`App::run`]. A study
    /// that stops at its wall limit sets the handle too.
    #[must_use]
    pub fn stop_handle(mut self, handle: &StopHandle) -> Self {
        self.stop = Some(handle.clone());
        self
    }

    /// Does what the process's arguments say, and returns the status for `main` to return.
    ///
    /// It takes the process's signals for good, and shuts MPI down if it has started it.
    #[must_use]
    pub fn run(self) -> ExitCode {
        self.run_as_process(env::args_os()).into()
    }

    /// The same for other `arguments` than the process's, such as a script's. The first is the
    /// program's name. The process should then exit with the status.
    #[must_use]
    pub fn run_as_process(
        mut self,
        arguments: impl IntoIterator<Item = impl Into<OsString>>,
    ) -> u8 {
        signals::take_over(self.stop.get_or_insert_default().clone());
        let status = self.run_with(arguments);
        net::leave(status);
        status
    }

    /// Does what `arguments` say, and returns the exit status. As in [`env::args`], the first is the
    /// program's name. It can be called any number of times, and leaves signals alone.
    ///
    /// Under a launcher every rank must make the call. Rank 0's arguments count, and all ranks
    /// get its status.
    ///
    /// ```no_run
    /// # fn program<Airport: timewarp::Configure>() {
    /// let app = timewarp::App::new().model::<Airport>();
    /// assert_eq!(app.run_with(["airport", "check", "airport.toml"]), 0);
    /// assert_eq!(app.run_with(["airport", "airport.toml", "--out", "first"]), 0);
    /// # }
    /// ```
    #[must_use]
    pub fn run_with(&self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
        let stop = self.stop.clone().unwrap_or_default();
        let job = match net::join(stop.flag()) {
            Ok(job) => job,
            Err((0, error)) => return fail(&error),
            Err((_, error)) => {
                // A launcher kills every rank when one fails, so rank 0 gets time to say why.
                std::thread::sleep(std::time::Duration::from_secs(1));
                return error.exit_status();
            }
        };
        // A launcher need not pass the environment on to other hosts.
        let filter = job.broadcast(|| Ok(env::var("RUST_LOG").ok())).unwrap_or_default();
        start_logging(job.rank(), filter.as_deref().unwrap_or("warn"));
        let arguments: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
        let words = &Vec::from_iter(arguments.iter().map(|it| it.to_string_lossy().into_owned()));
        let call = Call { job: &*job, kinds: &self.kinds, stop: stop.flag(), words };
        let status = guest::within(&*job, || Ok(self.status(&call, arguments)));
        // No rank may leave before rank 0 has said everything, and all leave with its status.
        job.broadcast(|| status).unwrap_or_else(|error| fail(&error))
    }

    fn status(&self, call: &Call, arguments: Vec<OsString>) -> u8 {
        let job = call.job;
        // Only rank 0 can tell a scenario's name from a command.
        let done = job.broadcast(|| arguments::in_order(arguments)).and_then(|words| {
            match CommandLine::try_parse_from(&words) {
                Ok(line) => self.dispatch(call, line).map(|()| 0),
                Err(usage) => {
                    arguments::advice(&usage, &words).map_or(Ok(()), Err)?;
                    if job.rank() == 0 {
                        let _ = usage.print();
                    }
                    Ok(usage.exit_code() as u8)
                }
            }
        });
        done.unwrap_or_else(|error| if job.rank() == 0 { fail(&error) } else { 0 })
    }

    fn dispatch(&self, call: &Call, line: CommandLine) -> Result<(), Error> {
        use Command::{Calibrate, Resume, Speedup, Sweep};
        if !matches!(line.command, None | Some(Resume(_) | Sweep(_) | Calibrate(_) | Speedup(_))) {
            signals::let_them_end();
        }
        match line.command {
            None => run::run(call, &line.scenario.unwrap_or_default(), &line.flags),
            Some(Resume(resume)) => resume.run(call),
            Some(Sweep(sweep)) => sweep.run(call),
            Some(Calibrate(calibrate)) => calibrate.run(call),
            Some(Speedup(speedup)) => speedup.run(call),
            Some(_) if call.job.rank() > 0 => Ok(()),
            Some(Command::Analyze(analyze)) => analyze.run(&self.kinds),
            Some(Command::Check(check)) => check.run(&self.kinds, &self.checkers),
            Some(Command::Report(report)) => report.run(),
            Some(Command::Compare(compare)) => compare.run(),
            Some(Command::Partition(partition)) => partition.run(),
            Some(Command::Init(init)) => {
                init.run(&Vec::from_iter(Kind::distinct(&self.kinds).copied()))
            }
        }
    }
}

fn fail(error: &Error) -> u8 {
    let label = if matches!(error, Error::Stopped(_)) { "" } else { "error: " };
    let _ = writeln!(io::stderr(), "{label}{}", printable(&error.to_string()));
    error.exit_status()
}

/// Prints to standard output. A reader that has left, as `head` does, is no error.
fn print(text: &str) -> Result<(), Error> {
    let mut stdout = io::stdout();
    match stdout.write_all(printable(text).as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::writing("standard output".as_ref(), cause))
        }
        _ => Ok(()),
    }
}

/// Every rank builds the model and would repeat its messages, so the others log only the engine's.
fn start_logging(rank: usize, filter: &str) {
    static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    // The logger outlives a command, and the next one has its own warnings.
    WARNED.lock().unwrap_or_else(PoisonError::into_inner).clear();
    let mut logger =
        env_logger::Builder::from_env(env_logger::Env::new().default_filter_or(filter));
    logger.format(move |line, record| {
        // A study builds the model for every run.
        let is_new = |mut said: MutexGuard<BTreeSet<_>>| said.insert(record.args().to_string());
        if record.level() == log::Level::Warn && !WARNED.lock().map_or(true, is_new) {
            return Ok(());
        }
        let level = match record.level() {
            log::Level::Warn => "warning".to_owned(),
            level => level.as_str().to_lowercase(),
        };
        let text = printable(&record.args().to_string());
        match rank {
            0 => writeln!(line, "{level}: {text}"),
            _ if record.target().starts_with("timewarp::engine") => {
                writeln!(line, "{level}: rank {rank}: {text}")
            }
            _ => Ok(()),
        }
    });
    // A program that has set up its own logger keeps it.
    let _ = logger.try_init();
}
