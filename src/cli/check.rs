//! `timewarp check`.

use crate::Error;

#[derive(clap::Args)]
pub(super) struct Check {}

impl Check {
    pub(super) fn run(&self, _kinds: &[crate::study::Kind]) -> Result<(), Error> {
        Err(Error::Input("`check` is not implemented".to_owned()))
    }
}
