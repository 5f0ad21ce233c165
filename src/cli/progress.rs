//! Progress on standard error: a bar on a terminal, and occasional lines elsewhere.

use std::{
    io::{self, IsTerminal, Write},
    ops::Range,
    time::{Duration, Instant},
};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::{Time, engine::Progress, report::text::grouped};

const BAR_STEPS: u64 = 1000;
const BAR_PERIOD: Duration = Duration::from_millis(100);

/// Lines come often at first and then ever more rarely, so that a long run's log stays short.
const FIRST_LINE: Duration = Duration::from_millis(500);
const LONGEST_GAP: Duration = Duration::from_secs(60);

pub(super) struct Meter {
    /// The simulated time that this process has to cover.
    span: Range<Time>,
    bar: Option<ProgressBar>,
    start: Instant,
    due: Duration,
}

impl Meter {
    pub(super) fn new(span: Range<Time>) -> Self {
        let bar = io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{bar:20} {wide_msg}");
            ProgressBar::new(BAR_STEPS).with_style(style.unwrap_or(ProgressStyle::default_bar()))
        });
        let due = if bar.is_some() { BAR_PERIOD } else { FIRST_LINE };
        Self { span, bar, start: Instant::now(), due }
    }

    pub(super) fn show(&mut self, progress: Progress) {
        let elapsed = self.start.elapsed();
        if elapsed < self.due {
            return;
        }
        let done = progress.gvt / self.span.end;
        let pace = (self.span.end - progress.gvt) / (progress.gvt - self.span.start);
        let line = describe(progress, done, elapsed, elapsed.as_secs_f64() * pace);
        if let Some(bar) = &self.bar {
            bar.set_position((done * BAR_STEPS as f64) as u64);
            bar.set_message(line);
            self.due = elapsed + BAR_PERIOD;
        } else {
            let _ = writeln!(io::stderr(), "{line}");
            self.due = elapsed + elapsed.min(LONGEST_GAP);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn describe(progress: Progress, done: f64, elapsed: Duration, seconds_left: f64) -> String {
    let kept = progress.processed.saturating_sub(progress.rolled_back);
    let rate = grouped((kept as f64 / elapsed.as_secs_f64()) as u64);
    let gvt = format!("{:.5e}", progress.gvt).parse().unwrap_or(progress.gvt);
    let undone = match 100.0 * progress.rolled_back as f64 / progress.processed as f64 {
        _ if progress.rolled_back == 0 => String::new(),
        share => format!(", {share:.*}% undone", if share < 1.0 { 2 } else { 1 }),
    };
    // A model that ends itself has no known end.
    match Duration::try_from_secs_f64(seconds_left) {
        Ok(left) => {
            format!(
                "GVT {gvt:?} ({:.0}%), {rate} events/s{undone}, {:#} left",
                100.0 * done,
                HumanDuration(left)
            )
        }
        Err(_) => format!("GVT {gvt:?}, {rate} events/s{undone}"),
    }
}
