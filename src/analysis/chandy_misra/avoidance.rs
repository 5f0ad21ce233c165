//! Deadlock avoidance: a null message on every output channel after every event.
//!
//! What an event waits for was promised by earlier events, so one pass in time order settles all.

use std::collections::VecDeque;

use super::{Prediction, Protocol, Setting, channels::Channels};
use crate::{
    Time,
    analysis::event::{BySlot, Cost, Event, with_upcoming},
};

pub(super) struct Avoidance<'a> {
    setting: Setting<'a>,
    clocks: Vec<Cost>,
    finishes: BySlot<Cost>,
    /// None once following each channel has become too slow.
    channels: Option<Channels>,
    all_to_all: AllToAll,
    /// Each LP's latest promise, and how many times it has sent null messages.
    rounds: Vec<(Time, f64)>,
    events: u64,
    now: Time,
}

impl<'a> Avoidance<'a> {
    pub(super) fn new(setting: Setting<'a>) -> Self {
        Self {
            clocks: vec![0.0; setting.machine.processors],
            finishes: BySlot::default(),
            channels: None,
            all_to_all: AllToAll::default(),
            rounds: Vec::new(),
            events: 0,
            now: 0.0,
            setting,
        }
    }

    /// Every LP starts by promising its lookahead.
    fn begin(&mut self, time: Time) {
        let topology = self.setting.topology;
        self.rounds = topology.lookahead.iter().map(|lookahead| (time + lookahead, 1.0)).collect();
        self.channels = topology.is_listed().then(|| Channels::new(topology, time));
        self.all_to_all = AllToAll::new(&self.setting, time, 0.0);
    }

    fn execute(&mut self, event: &Event) {
        let machine = &self.setting.machine;
        let born = event.awaited().map_or(0.0, |parent| self.finishes[parent.slot]);
        let travel = event.awaited().map_or(0.0, |parent| machine.travel(event, parent.lp));
        let mut ready = None;
        if let Some(channels) = &mut self.channels {
            ready = channels.ready(&self.setting, event, born, travel);
            if ready.is_none() {
                self.all_to_all = AllToAll::new(&self.setting, self.now, latest(&self.clocks));
                self.drop_channels();
            }
        }
        let ready = ready.unwrap_or_else(|| self.all_to_all.ready(event, born).max(born + travel));
        let clock = &mut self.clocks[self.setting.machine.host(event.lp)];
        let start = clock.max(ready);
        *clock = start + event.cost;
        self.finishes[event.slot] = *clock;
        match &mut self.channels {
            Some(channels) => channels.executed(event, start, *clock),
            None => self.all_to_all.executed(event, *clock),
        }
        (self.now, self.events) = (event.time, event.number + 1);
        self.idle_until_now(event.lp as usize);
        let (promise, rounds) = &mut self.rounds[event.lp as usize];
        (*promise, *rounds) = (promise.max(event.promise), *rounds + 1.0);
    }

    fn drop_channels(&mut self) {
        let forwarded = self.channels.take().into_iter().flat_map(Channels::forwarded);
        self.rounds.iter_mut().zip(forwarded).for_each(|(own, more)| own.1 += more as f64);
    }

    /// An idle LP renews its promise once in every stretch of its lookahead.
    fn idle_until_now(&mut self, lp: usize) {
        let (lookahead, (promise, rounds)) =
            (self.setting.topology.lookahead[lp], &mut self.rounds[lp]);
        if *promise < self.now && lookahead > 0.0 {
            let renewals = ((self.now - *promise) / lookahead).ceil();
            (*promise, *rounds) =
                (self.now.max(*promise + renewals * lookahead), *rounds + renewals);
        }
    }
}

impl Protocol for Avoidance<'_> {
    fn read(&mut self, events: &[Event]) {
        if let Some(first) = events.first().filter(|first| first.number == 0) {
            self.begin(first.time);
        }
        for (event, upcoming) in with_upcoming(events) {
            self.finishes.prefetch(upcoming);
            self.execute(event);
        }
    }

    fn finish(&mut self) -> Prediction {
        let all_to_all = self.channels.is_none();
        self.drop_channels();
        (0..self.rounds.len()).for_each(|lp| self.idle_until_now(lp));
        let rounds = || self.rounds.iter().map(|lp| lp.1);
        let outputs = self.setting.machine.remote_outputs(self.setting.topology);
        let messages = rounds().zip(outputs).map(|(rounds, outputs)| rounds * outputs as f64);
        Prediction {
            time: latest(&self.clocks),
            null_messages: messages.sum::<f64>() as u64,
            idle_rounds: rounds().sum::<f64>() - (self.events as f64 + self.rounds.len() as f64),
            deadlocks: 0,
            all_to_all,
        }
    }
}

fn latest(clocks: &[Cost]) -> Cost {
    clocks.iter().copied().fold(0.0, f64::max)
}

/// The waits of LPs that all listen to each other: an event follows every event that is more than
/// the least lookahead earlier, and the sending of every earlier message.
#[derive(Default)]
struct AllToAll {
    lookahead: Time,
    signal_delay: Cost,
    /// The finishes of recent events, in rising order. Each comes after the simulated time beyond
    /// which events must wait for it.
    recent: VecDeque<(Time, Cost)>,
    ready: Cost,
    /// The simulated time up to which `ready` includes the delay of rounds of null messages.
    round: Time,
}

impl AllToAll {
    fn new(setting: &Setting, round: Time, ready: Cost) -> Self {
        let positive = setting.topology.lookahead.iter().copied().filter(|&time| time > 0.0);
        let lookahead = positive.reduce(f64::min).unwrap_or(0.0);
        let signal_delay = if setting.machine.processors > 1 { setting.signal_delay } else { 0.0 };
        Self { lookahead, signal_delay, recent: VecDeque::new(), ready, round }
    }

    fn ready(&mut self, event: &Event, born: Cost) -> Cost {
        if self.signal_delay > 0.0
            && self.lookahead > 0.0
            && event.time - self.round >= self.lookahead
        {
            let rounds = ((event.time - self.round) / self.lookahead).floor();
            self.round = event.time.min(self.round + rounds * self.lookahead);
            self.ready += rounds * self.signal_delay;
        }
        while let Some(&(from, finish)) = self.recent.front()
            && from < event.time
        {
            self.ready = self.ready.max(finish + self.signal_delay);
            self.recent.pop_front();
        }
        if event.sender().is_some() {
            self.ready = self.ready.max(born + self.signal_delay);
        }
        self.ready
    }

    fn executed(&mut self, event: &Event, finish: Cost) {
        if self.lookahead.is_finite() && self.recent.back().is_none_or(|last| finish > last.1) {
            self.recent.push_back((event.time + self.lookahead, finish));
        }
    }
}
