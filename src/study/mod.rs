//! Many runs for one answer: sweeps, calibration and speedup curves.

pub(crate) mod calibrate;
mod per_lp;
pub(crate) mod speedup;
pub(crate) mod sweep;
