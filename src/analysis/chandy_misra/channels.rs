//! When each null message arrives, channel by channel.

use std::{
    cmp::{Ordering, Reverse},
    collections::BinaryHeap,
};

use super::{Promises, Setting};
use crate::{
    Time,
    analysis::{
        event::{Cost, Event},
        topology::Topology,
    },
};

/// A budget of visits to channels: the first allowance, and what each event adds. Without it, a
/// tiny lookahead would make the analysis as slow as the run that it predicts.
const FIRST_EFFORT: i64 = 1 << 22;
const EFFORT_PER_EVENT: i64 = 256;

/// What renewing one promise counts for, besides its channels.
const EFFORT_PER_RENEWAL: i64 = 8;

pub(super) struct Channels {
    processes: Vec<Process>,
    /// For each LP with lookahead, a time up to which its promise holds.
    expiries: BinaryHeap<Reverse<Expiry>>,
    /// The LPs whose promises are needed, the most urgent last.
    asked: Vec<u32>,
    effort_left: i64,
}

#[derive(Clone, Default)]
struct Process {
    /// Its promises, each with the start and finish of the event that made it.
    promises: Promises<[Cost; 2]>,
    finish: Cost,
    /// When its latest real message left. No null message can overtake that.
    sent: Cost,
    /// How often it has passed a promise on without adding lookahead.
    forwarded: u64,
}

impl Channels {
    pub(super) fn new(topology: &Topology, start: Time) -> Self {
        let mut processes = vec![Process::default(); topology.lps()];
        let mut expiries = BinaryHeap::new();
        for (lp, &lookahead) in (0..).zip(&topology.lookahead) {
            processes[lp as usize].promises.make(start + lookahead, [0.0; 2]);
            if lookahead > 0.0 && !topology.outputs(lp).is_empty() {
                expiries.push(Reverse(Expiry(start + lookahead, lp)));
            }
        }
        Self { processes, expiries, asked: Vec::new(), effort_left: FIRST_EFFORT }
    }

    /// When both waiting rules let `event` start, if its parent finished at `born`. None means that
    /// the effort is used up.
    pub(super) fn ready(
        &mut self,
        setting: &Setting,
        event: &Event,
        born: Cost,
        travel: Cost,
    ) -> Option<Cost> {
        self.effort_left += EFFORT_PER_EVENT;
        self.renew_before(setting, event.time)?;
        let (mut sent, sender) = (born, event.sender());
        if let Some(sender) = sender {
            if sender.promise < event.time {
                sent = sent.max(self.promised(setting, sender.lp, event.time)[0]);
            }
            let process = &mut self.processes[sender.lp as usize];
            sent = sent.max(process.sent);
            process.sent = sent;
        }
        let heard = self.heard(setting, event.lp, event.time, sender.map(|sender| sender.lp));
        (self.effort_left > 0).then_some(heard.max(sent + travel))
    }

    pub(super) fn executed(&mut self, event: &Event, start: Cost, finish: Cost) {
        let process = &mut self.processes[event.lp as usize];
        process.finish = finish;
        process.promises.make(event.promise, [start, finish]);
        process.promises.reaching(event.time);
    }

    pub(super) fn forwarded(self) -> impl Iterator<Item = u64> {
        self.processes.into_iter().map(|process| process.forwarded)
    }

    /// Renews promises in the order in which they run out, so that each finds those it needs.
    fn renew_before(&mut self, setting: &Setting, time: Time) -> Option<()> {
        while let Some(&Reverse(Expiry(expiry, lp))) = self.expiries.peek()
            && expiry < time
        {
            if self.processes[lp as usize].promises.latest() <= expiry {
                self.renew(setting, lp, expiry);
            }
            let latest = self.processes[lp as usize].promises.latest();
            *self.expiries.peek_mut()? = Reverse(Expiry(latest, lp));
            if self.effort_left <= 0 {
                return None;
            }
        }
        Some(())
    }

    /// An LP that has executed everything up to `time` waits until its inputs have promised `time`.
    fn renew(&mut self, setting: &Setting, lp: u32, time: Time) {
        self.effort_left -= EFFORT_PER_RENEWAL;
        let heard = self.heard(setting, lp, time, None);
        let process = &mut self.processes[lp as usize];
        process.finish = process.finish.max(heard);
        process.promises.make(time + setting.topology.lookahead[lp as usize], [process.finish; 2]);
        process.promises.reaching(time);
    }

    /// When every input channel of `lp`, but for that from `except`, has promised `time`.
    fn heard(&mut self, setting: &Setting, lp: u32, time: Time, except: Option<u32>) -> Cost {
        let inputs = setting.topology.inputs(lp);
        self.effort_left -= inputs.len() as i64;
        let arrivals = inputs.iter().filter(|&&from| Some(from) != except).map(|&from| {
            let [_, made] = self.promised(setting, from, time);
            made.max(self.processes[from as usize].sent) + setting.signal(from, lp)
        });
        arrivals.fold(0.0, f64::max)
    }

    #[inline]
    fn promised(&mut self, setting: &Setting, lp: u32, time: Time) -> [Cost; 2] {
        let made = self.processes[lp as usize].promises.reaching(time);
        made.unwrap_or_else(|| self.forward(setting, lp, time))
    }

    /// LPs without lookahead pass on their inputs' promises. They form no cycle, but may form a
    /// chain too long for recursion.
    fn forward(&mut self, setting: &Setting, lp: u32, time: Time) -> [Cost; 2] {
        self.asked.push(lp);
        while let Some(&next) = self.asked.last() {
            let lags = |lp: &u32| self.processes[*lp as usize].promises.latest() < time;
            self.asked.extend(setting.topology.inputs(next).iter().copied().filter(lags));
            if self.asked.last() == Some(&next) {
                self.asked.pop();
                if lags(&next) {
                    self.renew(setting, next, time);
                    self.processes[next as usize].forwarded += 1;
                }
            }
        }
        [self.processes[lp as usize].finish; 2]
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Expiry(Time, u32);

impl Eq for Expiry {}

impl Ord for Expiry {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0).then(self.1.cmp(&other.1))
    }
}

impl PartialOrd for Expiry {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
