//! Time Warp: execute optimistically, and roll back when a straggler proves it wrong.
//!
//! A [`worker::Worker`] paces one [`kernel::Kernel`], which hosts the LPs. The kernel's `impl` is
//! spread over `kernel`, `forward`, `saving`, `rollback`, `cancellation`, `jump`, `suspension`
//! and `checkpoint`.

mod budget;
mod cancellation;
mod checkpoint;
mod forward;
mod gvt;
mod history;
mod input;
mod jump;
mod kernel;
mod message;
mod phase;
mod rollback;
mod saving;
mod stopwatch;
mod suspension;
#[cfg(test)]
mod tests;
mod throttle;
mod worker;

pub(super) use worker::Worker;
