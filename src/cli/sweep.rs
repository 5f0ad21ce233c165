//! `timewarp sweep`.

use crate::Error;

#[derive(clap::Args)]
pub(super) struct Sweep {}

impl Sweep {
    pub(super) fn run(
        &self,
        _job: &dyn crate::net::Job,
        _kinds: &[crate::study::Kind],
    ) -> Result<(), Error> {
        Err(Error::Input("`sweep` is not implemented".to_owned()))
    }
}
