//! Time Warp: execute optimistically, and roll back when a straggler proves it wrong.
//!
//! The [`protocol`] paces one [`kernel::Kernel`], which executes and undoes events. Each file
//! that gives the kernel a job holds that part of its `impl`.

mod alone;
mod ballot;
mod budget;
mod cancellation;
mod epoch;
mod forward;
mod fossils;
mod history;
mod jump;
mod kernel;
mod load;
mod mover;
mod prices;
mod protocol;
mod quota;
mod records;
mod ring;
mod rollback;
mod suspension;
#[cfg(test)]
mod tests;
mod throttle;

pub(super) use protocol::TimeWarp;
