//! Models whose processes meet at gates, instead of sending events.
//!
//! A process offers to meet at some of its gates, each from a time on, and may bind an offer to an
//! attribute. A gate is enabled when all of its processes offer it, at least one offer is bound,
//! and the bound ones agree. Its time is the latest offered. The earliest enabled gate, or the
//! lowest of several, is activated: its processes change state and make new offers.
//!
//! ```
//! use timewarp::rendezvous::{Activation, AnySystem, Configure, GateId, Offers, System, simulate};
//! use timewarp::{Error, Keys, LpId, Rng, Row};
//!
//! /// Process 0 announces 1, 2, 3 and so on, a second apart. The others add them up.
//! struct Broadcast(u32);
//!
//! impl System for Broadcast {
//!     type State = u64;
//!     type Attribute = u64;
//!
//!     fn processes(&self) -> u32 {
//!         1 + self.0
//!     }
//!
//!     fn gates(&self) -> u32 {
//!         1
//!     }
//!
//!     fn ports(&self, _: LpId) -> Vec<GateId> {
//!         vec![GateId(0)]
//!     }
//!
//!     fn init(&self, _: LpId, _: &mut Rng) -> u64 {
//!         0
//!     }
//!
//!     fn behave(&self, total: &mut u64, cx: &mut Activation<u64>) {
//!         *total += if cx.process() == LpId(0) { 1 } else { *cx.attribute() };
//!     }
//!
//!     fn offer(&self, total: &u64, offers: &mut Offers<u64>) {
//!         match offers.process() {
//!             LpId(0) => offers.bound(0, offers.now() + 1.0, total + 1),
//!             _ => offers.unbound(0, offers.now()),
//!         }
//!     }
//!
//!     fn report(&self, total: &u64, row: &mut Row) {
//!         row.count("heard", if row.lp() == LpId(0) { 0 } else { *total });
//!     }
//! }
//!
//! impl Configure for Broadcast {
//!     const KIND: &str = "broadcast";
//!     const TEMPLATE: &str = "[run]\nend_time = 5\n\n[model]\nkind = \"broadcast\"\n";
//!
//!     fn configure(keys: &mut Keys) -> Result<AnySystem, Error> {
//!         Ok(Broadcast(keys.number("listeners", 3, 1..=1000)?).into())
//!     }
//! }
//!
//! let outcome = simulate::<Broadcast>(Broadcast::TEMPLATE, &["engine.kind=speculative"])?;
//! assert_eq!(outcome.results().get("heard"), Some(3.0 * (1.0 + 2.0 + 3.0 + 4.0)));
//! # Ok::<(), Error>(())
//! ```

pub use crate::guest::simulate_rendezvous as simulate;
pub use crate::{
    model::rendezvous::{Activation, Event, GateId, Offers, System},
    run::rendezvous::{AnySystem, Configure},
};
