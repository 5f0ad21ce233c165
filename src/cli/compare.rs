//! `timewarp compare DIR DIR...`.

use std::path::PathBuf;

use super::print;
use crate::{
    Error,
    report::compare::{Comparison, FILES},
    store::{Folder, files::write_text},
};

#[derive(clap::Args)]
pub(super) struct Compare {
    /// The output folders of two or more runs; the others are set against the first
    #[arg(value_name = "DIR", num_args = 2.., required = true)]
    folders: Vec<PathBuf>,
    /// The folder for the page [default: a new numbered folder under runs/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Overwrite the results in a folder that is not empty
    #[arg(long)]
    force: bool,
    /// Print JSON instead of the readable comparison
    #[arg(long)]
    json: bool,
    /// Accepted as on other commands; there is no progress to hide
    #[arg(long, hide = true)]
    quiet: bool,
}

impl Compare {
    pub(super) fn run(&self) -> Result<(), Error> {
        let comparison = Comparison::new(&self.folders)?;
        let (maps, json) = (comparison.maps()?, comparison.to_json());
        let folder = Folder::create(self.out.as_deref(), self.force, &FILES)?;
        let page = comparison.page(maps.as_ref(), folder.path());
        let path = write_text(folder.path(), FILES[0], &page)?;
        write_text(folder.path(), FILES[1], &json)?;
        folder.close()?;
        match self.json {
            true => print(&json),
            false => print(&format!(
                "{}\nThe change in each LP's figures is in {}\n",
                comparison.readable(),
                path.display()
            )),
        }
    }
}
