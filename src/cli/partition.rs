//! `timewarp partition`.

use crate::Error;

#[derive(clap::Args)]
pub(super) struct Partition {}

impl Partition {
    pub(super) fn run(&self) -> Result<(), Error> {
        Err(Error::Input("`partition` is not implemented".to_owned()))
    }
}
