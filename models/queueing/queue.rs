//! One node's customers, and its statistics.

use serde::{Deserialize, Serialize};
use timewarp::{Results, Row, Table, Time};

const FIGURES: [&str; 4] = ["utilization", "mean_in_node", "mean_sojourn", "throughput"];

pub const MAX_SERVERS: u32 = 1_000_000;
const CUSTOMER_BITS: u32 = 44;

/// Customers are alike and served in order, so a count stands for the queue.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Queue {
    /// The customers who wait or are in service, and above them the servers beyond the first. Digests
    /// and checkpoints fix the stored form of a node with one.
    crowd: u64,
    visits: u64,
    /// The time up to which the two integrals are complete. It starts at the end of the warm-up.
    clock: Time,
    busy_time: Time,
    customer_time: Time,
}

impl Queue {
    pub fn new(customers: u32, servers: u32, warmup: Time) -> Self {
        let crowd = u64::from(servers - 1) << CUSTOMER_BITS | u64::from(customers);
        Self { crowd, visits: 0, clock: warmup, busy_time: 0.0, customer_time: 0.0 }
    }

    #[inline]
    fn present(&self) -> u64 {
        self.crowd & ((1 << CUSTOMER_BITS) - 1)
    }

    #[inline]
    fn servers(&self) -> u64 {
        (self.crowd >> CUSTOMER_BITS) + 1
    }

    /// The customers who are not in service.
    pub fn waiting(&self) -> u64 {
        self.present().saturating_sub(self.servers())
    }

    /// Returns whether the customer finds a server free.
    #[inline]
    pub fn arrive(&mut self, now: Time) -> bool {
        self.advance(now);
        self.crowd += 1;
        self.present() <= self.servers()
    }

    /// Returns whether another customer is waiting.
    #[inline]
    pub fn depart(&mut self, now: Time) -> bool {
        assert!(self.present() > 0, "a customer has left an empty node");
        self.visits += u64::from(now >= self.clock);
        self.advance(now);
        self.crowd -= 1;
        self.present() >= self.servers()
    }

    #[inline]
    fn advance(&mut self, now: Time) {
        let elapsed = (now - self.clock).max(0.0);
        self.clock = self.clock.max(now);
        self.busy_time += elapsed * self.present().min(self.servers()) as f64;
        self.customer_time += elapsed * self.present() as f64;
    }

    pub fn report(mut self, warmup: Time, row: &mut Row) {
        if row.end_time().is_finite() {
            self.advance(row.end_time());
        }
        let (span, visits) = (self.clock - warmup, self.visits as f64);
        let figures = [
            ratio(self.busy_time, span * self.servers() as f64),
            ratio(self.customer_time, span),
            if visits > 0.0 { self.customer_time / visits } else { f64::NAN },
            ratio(visits, span),
        ];
        FIGURES.into_iter().zip(figures).for_each(|(name, value)| row.real(name, value));
        row.count("visits", self.visits);
        row.count("customers", self.present());
    }
}

fn ratio(amount: f64, per: f64) -> f64 {
    if per > 0.0 { amount / per } else { 0.0 }
}

pub fn results(table: &Table) -> Results {
    let mut results = table.sums();
    for name in FIGURES {
        // A node that nobody has left has no sojourn time to average.
        let known = || table.column(name).filter(|figure| !figure.is_nan());
        results.real(name, known().sum::<f64>() / known().count() as f64);
    }
    results
}
