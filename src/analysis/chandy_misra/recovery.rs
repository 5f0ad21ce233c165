//! The protocol without null messages: the paper's Figures 4 and 5, with deadlock recovery.
//!
//! Only a later message on a channel shows that an event is safe, so events wait in a window until
//! the run has been read far enough. The paper declares a deadlock as soon as one has to wait, which
//! would find some in its own example. Here there is one only if nothing unread can end the wait.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::{Prediction, Promises, Protocol, Setting};
use crate::{
    Time,
    analysis::event::{BySlot, Cost, Event, Slot, with_upcoming},
};

/// An event that still waits after this many later ones counts as deadlocked, as it would under an
/// engine with finite buffers.
const MAX_WINDOW: usize = 1 << 20;

pub(super) struct Recovery<'a> {
    setting: Setting<'a>,
    processes: Vec<Process>,
    clocks: Vec<Cost>,
    /// The events from the oldest one not executed, whose number is `oldest`, to the last one read.
    window: VecDeque<Waiting>,
    oldest: u64,
    now: Time,
    /// The arrivals of the messages in each channel that has any.
    channels: HashMap<(u32, u32), VecDeque<Cost>>,
    /// The number and finish of the latest executed event in each slot.
    finishes: BySlot<(u64, Cost)>,
    /// LPs that may be able to go on.
    woken: Vec<u32>,
    /// The unfinished LPs without open inputs, and the highest promise so far. An unread event may
    /// still end a wait while there is such an LP, or until `now` has passed that promise.
    sources: usize,
    highest_promise: Time,
    /// The latest finish or arrival, and the end of the latest recovery.
    latest: Cost,
    recovered: Cost,
    deadlocks: u64,
}

struct Waiting {
    time: Time,
    promise: Time,
    cost: Cost,
    travel: Cost,
    /// When its parent finished: infinite until then, and 0 if that does not matter.
    born: Cost,
    /// Its parent's number plus one, or 0 if it has no parent.
    after: u64,
    /// A linked list of the children that were read before their parent ran: the first, and the
    /// next of the same parent. Each is a distance from the parent in the window; 0 ends the list.
    child: u32,
    sibling: u32,
    lp: u32,
    from: u32,
    slot: Slot,
    /// Whether its parent's own promise lets it leave.
    is_prompt: bool,
}

#[derive(Clone, Default)]
struct Process {
    queue: VecDeque<u64>,
    /// Its messages that have been read but have not left.
    outbox: VecDeque<u64>,
    /// Its promises, each with the start of the event that made it.
    promises: Promises<Cost>,
    /// Its last executed event's number plus one.
    executed: u64,
    /// Its input channels that are empty and open, and all that are open.
    silent: usize,
    open: usize,
    /// Its initial events and its sends that have not been read yet.
    unread: u64,
    /// The latest arrival at the head of an input channel, or finish of an event.
    ready: Cost,
    sent: Cost,
    /// Whether it has sent its end-of-simulation messages, at `sent`.
    has_ended: bool,
}

impl<'a> Recovery<'a> {
    pub(super) fn new(setting: Setting<'a>) -> Self {
        let topology = setting.topology;
        let process = |(lp, &unread)| {
            let open = topology.input_count(lp);
            Process { silent: open, open, unread, ..Process::default() }
        };
        let processes: Vec<Process> = (0..).zip(&topology.initial).map(process).collect();
        Self {
            sources: processes.iter().filter(|process| process.open == 0).count(),
            woken: (0..processes.len() as u32).collect(),
            processes,
            clocks: vec![0.0; setting.machine.processors],
            window: VecDeque::new(),
            oldest: 0,
            now: f64::NEG_INFINITY,
            channels: HashMap::new(),
            finishes: BySlot::default(),
            highest_promise: f64::NEG_INFINITY,
            latest: 0.0,
            recovered: 0.0,
            deadlocks: 0,
            setting,
        }
    }

    fn waiting(&mut self, number: u64) -> &mut Waiting {
        &mut self.window[(number - self.oldest) as usize]
    }

    fn admit(&mut self, event: &Event) {
        let Event { number, time, promise, cost, lp, slot, .. } = *event;
        let from = event.parent.map_or(lp, |parent| parent.lp);
        let (mut born, mut sibling) = (0.0, 0);
        if let Some(parent) = event.awaited() {
            if parent.number < self.processes[from as usize].executed {
                born = self.finishes[parent.slot].1;
            } else {
                let first = &mut self.waiting(parent.number).child;
                sibling = std::mem::replace(first, (number - parent.number) as u32);
                born = f64::INFINITY;
            }
        }
        self.window.push_back(Waiting {
            travel: event.awaited().map_or(0.0, |_| self.setting.machine.travel(event, from)),
            after: event.parent.map_or(0, |parent| parent.number + 1),
            is_prompt: event.parent.is_some_and(|parent| parent.promise >= time),
            child: 0,
            time,
            promise,
            cost,
            born,
            sibling,
            lp,
            from,
            slot,
        });
        self.now = time;
        self.processes[from as usize].unread -= 1;
        self.processes[lp as usize].unread += u64::from(event.sends);
        self.processes[lp as usize].queue.push_back(number);
        if from != lp {
            self.processes[from as usize].outbox.push_back(number);
            self.release(from);
            self.woken.push(from);
        }
        self.woken.push(lp);
    }

    /// Executes whatever the input waiting rule allows.
    fn advance(&mut self) {
        while let Some(lp) = self.woken.pop() {
            while let process = &self.processes[lp as usize]
                && process.silent == 0
                && !process.has_ended
            {
                match process.queue.front() {
                    Some(&number) => self.execute(number),
                    None if process.unread == 0 => self.end(lp),
                    None => break,
                }
            }
        }
        while self.window.front().is_some_and(|first| self.is_executed(self.oldest, first)) {
            self.window.pop_front();
            self.oldest += 1;
        }
    }

    fn is_executed(&self, number: u64, event: &Waiting) -> bool {
        number < self.processes[event.lp as usize].executed
    }

    fn execute(&mut self, number: u64) {
        let Waiting { promise, cost, travel, born, mut child, lp, from, slot, .. } =
            *self.waiting(number);
        let (process, clock) =
            (&mut self.processes[lp as usize], &mut self.clocks[self.setting.machine.host(lp)]);
        let start = clock.max(process.ready).max(born + travel).max(self.recovered);
        let finish = start + cost;
        (*clock, process.ready, process.executed) = (finish, finish, number + 1);
        process.queue.pop_front();
        // Messages that are still unread have times from now on.
        let may_release = promise >= self.now || !process.outbox.is_empty();
        if may_release {
            process.promises.make(promise, start);
        }
        self.highest_promise = self.highest_promise.max(promise);
        self.latest = self.latest.max(finish);
        let latest_in_slot = &mut self.finishes[slot];
        if latest_in_slot.0 <= number {
            *latest_in_slot = (number, finish);
        }
        while child > 0 {
            let waiting = self.waiting(number + u64::from(child));
            (waiting.born, child) = (finish, waiting.sibling);
        }
        if from != lp {
            self.consume(from, lp);
        }
        if may_release {
            self.release(lp);
        }
    }

    /// Takes the first message from a channel.
    fn consume(&mut self, from: u32, to: u32) {
        let next = self.channels.get_mut(&(from, to)).and_then(|channel| {
            channel.pop_front();
            channel.front().copied()
        });
        if next.is_none() {
            self.channels.remove(&(from, to));
        }
        let sender = &self.processes[from as usize];
        let end = sender.has_ended.then(|| sender.sent + self.setting.signal(from, to));
        let process = &mut self.processes[to as usize];
        match next.or(end) {
            Some(arrival) => process.ready = process.ready.max(arrival),
            None => process.silent += 1,
        }
    }

    /// Sends whatever the output waiting rule allows.
    fn release(&mut self, lp: u32) {
        while let Some(&number) = self.processes[lp as usize].outbox.front() {
            let Waiting { time, born, is_prompt, .. } = *self.waiting(number);
            let promised = self.processes[lp as usize].promises.reaching(time);
            match if is_prompt { Some(born) } else { promised } {
                Some(allowed) if born < f64::INFINITY => self.send_next(lp, allowed.max(born)),
                _ => return,
            }
        }
        self.processes[lp as usize].promises.reaching(self.now);
    }

    fn send_next(&mut self, from: u32, at: Cost) {
        let sender = &mut self.processes[from as usize];
        let Some(number) = sender.outbox.pop_front() else { return };
        sender.sent = sender.sent.max(at);
        let sent = sender.sent;
        let Waiting { travel, lp: to, .. } = *self.waiting(number);
        self.latest = self.latest.max(sent + travel);
        let channel = self.channels.entry((from, to)).or_default();
        channel.push_back(sent + travel);
        if channel.len() == 1 {
            self.break_silence(to, sent + travel);
        }
    }

    fn break_silence(&mut self, lp: u32, arrival: Cost) {
        let process = &mut self.processes[lp as usize];
        (process.silent, process.ready) = (process.silent - 1, process.ready.max(arrival));
        self.woken.push(lp);
    }

    /// An LP that will never run again sends what it holds, and then closes its channels.
    fn end(&mut self, lp: u32) {
        let process = &mut self.processes[lp as usize];
        process.sent = process.sent.max(process.ready);
        process.has_ended = true;
        let (at, held) = (process.sent, process.outbox.len());
        (0..held).for_each(|_| self.send_next(lp, at));
        self.sources -= 1;
        for &to in self.setting.topology.outputs(lp) {
            self.processes[to as usize].open -= 1;
            self.sources += usize::from(self.processes[to as usize].open == 0);
            if !self.channels.contains_key(&(lp, to)) {
                self.break_silence(to, at + self.setting.signal(lp, to));
            }
        }
    }

    /// All processors stop, and then execute the existing events that have the least time.
    fn recover(&mut self) {
        self.deadlocks += 1;
        self.recovered = self.latest + self.setting.deadlock_cost;
        let (least, mut number) = (self.window[0].time, self.oldest);
        while let Some(event) = self.window.get((number - self.oldest) as usize)
            && event.time == least
            && event.after <= self.oldest
        {
            if !self.is_executed(number, event) {
                let Waiting { from, lp, .. } = *event;
                if self.processes[from as usize].outbox.front() == Some(&number) {
                    self.send_next(from, self.recovered);
                }
                self.woken.push(lp);
                self.execute(number);
            }
            number += 1;
        }
        self.advance();
    }

    fn is_deadlocked(&self) -> bool {
        let is_hopeless = self.sources == 0 && self.highest_promise < self.now;
        self.window.len() > MAX_WINDOW
            || is_hopeless && self.window.front().is_some_and(|first| first.time < self.now)
    }
}

impl Protocol for Recovery<'_> {
    fn read(&mut self, events: &[Event]) {
        for (event, upcoming) in with_upcoming(events) {
            self.finishes.prefetch(upcoming);
            self.admit(event);
            self.advance();
            while self.is_deadlocked() {
                self.recover();
            }
        }
    }

    fn finish(&mut self) -> Prediction {
        self.processes.iter_mut().for_each(|process| process.unread = 0);
        self.woken.extend(0..self.processes.len() as u32);
        self.advance();
        while !self.window.is_empty() {
            self.recover();
        }
        Prediction { time: self.latest, deadlocks: self.deadlocks, ..Prediction::default() }
    }
}
