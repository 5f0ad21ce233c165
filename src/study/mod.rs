//! Many runs for one answer: sweeps and calibration.

pub(crate) mod calibrate;
pub(crate) mod sweep;
