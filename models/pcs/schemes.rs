//! Guard channels, queued handoffs, sub-rating and redialling, alone or together.
//!
//! A waiting call travels in its portable's next event, as any other does. The cell keeps only its
//! number, so the call has got a channel if that number has gone.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use timewarp::{Context, Distribution, Model, Results, Row, Table, Time};

use super::{
    cell::{Cell, ratio},
    hours::Moment,
    policy::Policy,
    rules::Rulebook,
};

pub struct Schemes(Rulebook);

/// Each sum of seconds is of ends less starts, as the cell's own is.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ledger {
    /// The channels that carry two calls.
    halved: u32,
    halved_seconds: Time,
    /// The numbers of the waiting calls, the oldest first, and the number of the next.
    waiting: VecDeque<u32>,
    next_number: u32,
    waiting_seconds: Time,
    queued_handoffs: u64,
    first_attempts: u64,
    blocked_first_attempts: u64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub enum Note {
    #[default]
    None,
    /// Its next attempt repeats a blocked one.
    Redials,
    /// Its call has had to wait in this cell. If that fails, it counts if the handoff did.
    Waits { number: u32, until: Time, is_counted: bool },
}

impl Ledger {
    /// Takes a call out of the queue, and returns whether it was still there.
    fn withdraw(&mut self, note: Note, at: Moment) -> bool {
        let Note::Waits { number, .. } = note else { return false };
        // The numbers may wrap round, but their distances from the oldest rise.
        let oldest = self.waiting.front().copied().unwrap_or(0);
        let age = |number: &u32| number.wrapping_sub(oldest);
        self.waiting.binary_search_by_key(&age(&number), age).is_ok_and(|it| self.end_wait(it, at))
    }

    fn end_wait(&mut self, place: usize, at: Moment) -> bool {
        self.waiting.remove(place).inspect(|_| self.waiting_seconds += at.clock).is_some()
    }

    /// The seconds of halved channels and of waiting calls, up to `clock`.
    fn seconds(&self, clock: Time) -> [Time; 2] {
        [
            self.halved_seconds + f64::from(self.halved) * clock,
            self.waiting_seconds + self.waiting.len() as f64 * clock,
        ]
    }
}

impl Policy for Schemes {
    type Ledger = Ledger;
    type Note = Note;

    fn new(rules: Rulebook) -> (Self, bool) {
        (Self(rules), true)
    }

    #[inline]
    fn connect(
        &self,
        cell: &mut Cell<Self>,
        note: &mut Note,
        at: Moment,
        cx: &mut Context<impl Model>,
    ) -> bool {
        let rules = self.0.of(cx.lp());
        let connects = cell.idle_channels() > rules.guard_channels && cell.acquire(at.clock);
        if !matches!(note, Note::Redials) {
            cell.ledger.first_attempts += at.counted;
            cell.ledger.blocked_first_attempts += at.counted * u64::from(!connects);
        }
        let may_redial = !connects && rules.redial_probability > 0.0;
        let redials = may_redial && cx.rng().chance(rules.redial_probability);
        *note = if redials { Note::Redials } else { Note::None };
        connects
    }

    #[inline]
    fn redial_gap(&self, note: Note) -> Option<&Distribution> {
        matches!(note, Note::Redials).then_some(&self.0.redial_gap)
    }

    fn hand_in(
        &self,
        cell: &mut Cell<Self>,
        note: &mut Note,
        at: Moment,
        cx: &mut Context<impl Model>,
    ) -> bool {
        if cell.acquire(at.clock) {
            return true;
        }
        let (channels, ledger) = (cell.channels(), &mut cell.ledger);
        if self.0.of(cx.lp()).sub_rating && ledger.halved < channels {
            ledger.halved += 1;
            ledger.halved_seconds -= at.clock;
            return true;
        }
        let Some(patience) = self.0.patience(cx.lp(), cx.rng()) else { return false };
        let (number, until) = (ledger.next_number, cx.now() + patience);
        *note = Note::Waits { number, until, is_counted: at.counted > 0 };
        ledger.waiting.push_back(number);
        ledger.next_number = number.wrapping_add(1);
        ledger.waiting_seconds -= at.clock;
        ledger.queued_handoffs += at.counted;
        true
    }

    #[inline]
    fn deadline(note: Note) -> Option<Time> {
        if let Note::Waits { until, .. } = note { Some(until) } else { None }
    }

    fn expire(cell: &mut Cell<Self>, note: &mut Note, at: Moment) -> bool {
        let note = std::mem::take(note);
        let ends = cell.ledger.withdraw(note, at);
        let counts = ends && matches!(note, Note::Waits { is_counted: true, .. });
        cell.forced_terminations += u64::from(counts);
        ends
    }

    #[inline]
    fn release(cell: &mut Cell<Self>, note: &mut Note, at: Moment) {
        let ledger = &mut cell.ledger;
        // A call that still waits has nothing to free. Any other's place goes to the oldest that does.
        if ledger.withdraw(std::mem::take(note), at) || ledger.end_wait(0, at) {
            return;
        }
        if ledger.halved == 0 {
            return cell.release(at.clock);
        }
        ledger.halved -= 1;
        ledger.halved_seconds += at.clock;
    }

    fn extra_seconds(ledger: &Ledger, clock: Time) -> Time {
        ledger.seconds(clock).iter().sum()
    }

    fn report(cell: &Cell<Self>, clock: Time, row: &mut Row) {
        let Ledger { queued_handoffs, first_attempts, blocked_first_attempts, .. } = cell.ledger;
        let [halved, waiting] = cell.ledger.seconds(clock);
        let talking = cell.used_seconds(clock) + halved;
        row.count("queued_handoffs", queued_handoffs);
        row.real("waiting_seconds", waiting);
        row.real("mean_handoff_wait", ratio(waiting, cell.handoffs as f64));
        row.real("call_seconds", talking);
        row.real("half_rate_seconds", 2.0 * halved);
        row.real("half_rate_share", ratio(2.0 * halved, talking));
        row.count("first_attempts", first_attempts);
        row.count("blocked_first_attempts", blocked_first_attempts);
        row.probability_of(FIRST_BLOCKING, blocked_first_attempts, first_attempts);
    }

    fn results(table: &Table, results: &mut Results) {
        let sum = |column: &str| table.column(column).sum::<f64>();
        let [first, blocked] =
            ["first_attempts", "blocked_first_attempts"].map(|it| sum(it) as u64);
        results.count("queued_handoffs", sum("queued_handoffs") as u64);
        results.real("mean_handoff_wait", ratio(sum("waiting_seconds"), sum("handoffs")));
        results.real("half_rate_share", ratio(sum("half_rate_seconds"), sum("call_seconds")));
        results.count("first_attempts", first);
        results.probability_of(FIRST_BLOCKING, blocked, first);
    }
}

const FIRST_BLOCKING: &str = "first_attempt_blocking_probability";
