//! `timewarp calibrate`.

use crate::Error;

#[derive(clap::Args)]
pub(super) struct Calibrate {}

impl Calibrate {
    pub(super) fn run(
        &self,
        _job: &dyn crate::net::Job,
        _kinds: &[crate::study::Kind],
    ) -> Result<(), Error> {
        Err(Error::Input("`calibrate` is not implemented".to_owned()))
    }
}
