//! `timewarp report DIR`.

use std::path::PathBuf;

use crate::{Error, report};

#[derive(clap::Args)]
pub(super) struct Report {
    /// The output folder of a run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print nothing
    #[arg(long)]
    quiet: bool,
}

impl Report {
    pub(super) fn run(&self) -> Result<(), Error> {
        let path = report::rewrite(&self.folder)?;
        if self.quiet { Ok(()) } else { super::print(&format!("Wrote {}\n", path.display())) }
    }
}
