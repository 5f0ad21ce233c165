//! Time Warp: execute optimistically, and roll back when a straggler proves it wrong.
//!
//! The [`protocol`] paces one [`kernel::Kernel`], which executes and undoes events. Each file
//! that gives the kernel a job holds that part of its `impl`.

mod budget;
mod cancellation;
mod forward;
mod fossils;
mod history;
mod jump;
mod kernel;
mod load;
mod presend;
mod protocol;
mod quota;
mod records;
mod ring;
mod rollback;
mod saving;
mod suspension;
#[cfg(test)]
mod tests;
mod throttle;
mod witness;

pub(super) use protocol::TimeWarp;
