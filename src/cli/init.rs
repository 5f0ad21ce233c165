//! `timewarp init MODEL`.

use std::{
    fs::File,
    io::{ErrorKind, Write},
    path::PathBuf,
};

use clap::Args;

use crate::{Error, input::suggest, run::Kind, sys::disk};

#[derive(Args)]
pub(super) struct Init {
    /// The model's kind, such as pcs
    model: String,
    /// Overwrite the file if it exists
    #[arg(long)]
    force: bool,
}

impl Init {
    pub(super) fn run(&self, kinds: &[Kind]) -> Result<(), Error> {
        let found = kinds.iter().find(|kind| kind.name.eq_ignore_ascii_case(&self.model));
        let kind = found.ok_or_else(|| {
            let advice = suggest(&self.model, kinds.iter().map(|kind| kind.name));
            Error::Input(format!("unknown model `{}`; {advice}", self.model))
        })?;
        let path = PathBuf::from(format!("{}.toml", kind.name));
        let file = if self.force { File::create(&path) } else { File::create_new(&path) };
        let fill = |mut file: File| file.write_all(kind.template.as_bytes()).map(|()| file);
        match file.and_then(fill).and_then(disk::close) {
            Ok(()) => super::print(&format!("Wrote {}\n", path.display())),
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Err(Error::Input(format!(
                "{}: the file exists; add --force to overwrite it",
                path.display()
            ))),
            Err(cause) => Err(Error::writing(&path, cause)),
        }
    }
}
