//! `timewarp report`.

use crate::Error;

#[derive(clap::Args)]
pub(super) struct Report {}

impl Report {
    pub(super) fn run(&self) -> Result<(), Error> {
        Err(Error::Input("`report` is not implemented".to_owned()))
    }
}
