//! Parts of a state that most models need: statistics, timers and queues. All are plain data, so
//! rollbacks and checkpoints cover them, and no engine knows of them.

mod finder;
mod resource;
mod statistics;
mod timer;

pub use resource::{Notice, Request, Resource};
pub use statistics::{Counter, Level, Tally};
pub(super) use statistics::{Pooling, figures};
pub use timer::Timer;
