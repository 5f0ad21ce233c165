//! A parallel discrete-event simulator: Time Warp on MPI and threads, exact to the bit.
//!
//! Write one forward handler ([`Model`]), say how a scenario file sets it up ([`Configure`]), and
//! hand it to [`App`] for the whole command line, or to [`simulate`] for its results. A program that
//! builds its model itself runs it with [`modelling::Simulation`]. Every engine, rank count and
//! setting gives the sequential run's results.
//!
//! ```
//! use timewarp::{Configure, Context, Error, Keys, LpId, Model, Row};
//!
//! /// A token that goes round a ring, one hop a second.
//! struct Ring(u32);
//!
//! impl Model for Ring {
//!     type State = u64;
//!     type Event = ();
//!     type Record = ();
//!
//!     fn lps(&self) -> u32 {
//!         self.0
//!     }
//!
//!     fn init(&self, cx: &mut Context<Self>) -> u64 {
//!         if cx.lp() == LpId(0) {
//!             cx.schedule(0.0, ());
//!         }
//!         0
//!     }
//!
//!     fn handle(&self, visits: &mut u64, _: &(), cx: &mut Context<Self>) {
//!         *visits += 1;
//!         cx.send(LpId((cx.lp().0 + 1) % self.0), 1.0, ());
//!     }
//!
//!     fn report(&self, visits: &u64, row: &mut Row) {
//!         row.count("visits", *visits);
//!     }
//! }
//!
//! impl Configure for Ring {
//!     const KIND: &str = "ring";
//!     const TEMPLATE: &str = "[run]\nend_time = 100\n\n[model]\nkind = \"ring\"\nstations = 8\n";
//!
//!     fn configure(keys: &mut Keys) -> Result<Self, Error> {
//!         Ok(Ring(keys.number("stations", 8, 1..=1000)?))
//!     }
//! }
//!
//! let outcome = timewarp::simulate::<Ring>(Ring::TEMPLATE, &["engine.threads=2"])?;
//! assert_eq!(outcome.results().get("visits"), Some(100.0));
//! # Ok::<(), Error>(())
//! ```

#![warn(missing_docs, unreachable_pub, clippy::undocumented_unsafe_blocks)]

mod analysis;
mod base;
mod check;
mod cli;
mod engine;
mod guest;
mod input;
mod model;
pub mod modelling;
mod net;
mod placement;
mod queue;
pub mod rendezvous;
mod report;
mod run;
mod scenario;
mod stats;
mod store;
mod study;
mod sys;

pub use base::{Error, LpId, Seconds, Size, Time};
pub use cli::App;
pub use guest::simulate;
pub use input::{InputFile, decimal};
pub use model::{
    Cancelled, Context, Distribution, Layout, Model, Output, Remaining, Results, Rng, Row, Table,
    Ticket,
};
pub use scenario::{Configure, Keys};
pub use stats::Outcome;

/// The manual's Rust is compiled with the documentation's tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../docs/models.md")]
    struct Models;

    #[doc = include_str!("../docs/parts.md")]
    struct Parts;

    #[doc = include_str!("../docs/embedding.md")]
    struct Embedding;
}
