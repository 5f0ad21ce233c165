//! What a random model has seen of its samples and its commit hook's state.

use std::{io, mem, sync::Mutex};

use crate::{
    Output, Results, Time,
    base::{fingerprint, mix},
    model::Interval,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::engine) struct Seen {
    /// Each one's time, and a hash of its results and of those before.
    pub(in crate::engine) samples: Vec<(Time, u64)>,
    /// The commit hook's state after its last record.
    state: u64,
}

#[derive(Debug, Default)]
pub(in crate::engine) struct Witness(pub(in crate::engine) Mutex<Seen>);

impl Witness {
    pub(in crate::engine) fn commit(&self, record: u64, output: &mut Output) -> io::Result<()> {
        let state = output.commit_state::<u64>()?;
        *state = mix(*state ^ record);
        self.0.lock().unwrap().state = *state;
        Ok(())
    }

    pub(in crate::engine) fn sample(&self, interval: &Interval) -> Results {
        let names = ["real", "last", "waits_count", "waits_p90"];
        let figures = names.map(|name| (interval.before(name), interval.after(name)));
        let sample = (interval.end(), fingerprint(0, &(interval.start(), figures)));
        self.0.lock().unwrap().samples.push(sample);
        Results::default()
    }

    pub(in crate::engine) fn take(&self) -> Seen {
        mem::take(&mut self.0.lock().unwrap())
    }
}

/// What a checkpoint keeps besides its entries, and what had been seen by then.
#[derive(Clone, Debug, Default)]
pub(in crate::engine) struct Resumption {
    pub(in crate::engine) time: Time,
    pub(in crate::engine) last_event_time: Time,
    pub(in crate::engine) written: crate::model::Written,
    seen: Seen,
}

impl Resumption {
    pub(in crate::engine) fn new(time: Time, output: &mut Output, witness: &Witness) -> Self {
        let (written, seen) = (output.sync().unwrap().clone(), witness.0.lock().unwrap().clone());
        Self { time, last_event_time: 0.0, written, seen }
    }

    pub(in crate::engine) fn rewind(&self, witness: &Witness) {
        *witness.0.lock().unwrap() = self.seen.clone();
    }
}
