//! Many runs for one answer: sweeps, calibration and speedup curves.

pub(crate) mod calibrate;
pub(crate) mod speedup;
pub(crate) mod sweep;
