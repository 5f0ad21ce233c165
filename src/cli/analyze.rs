//! `timewarp analyze`.

use crate::{Error, study::Kind};

#[derive(clap::Args)]
pub(super) struct Analyze {}

impl Analyze {
    pub(super) fn run(&self, _kinds: &[Kind]) -> Result<(), Error> {
        Err(Error::Input("`analyze` is not implemented".to_owned()))
    }
}
