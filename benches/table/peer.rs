//! Another simulator, given on the command line.

use std::str::FromStr;

use clap::ValueEnum;

use crate::workloads::Workload;

/// A command that simulates a workload. It is only timed: its output is not read.
#[derive(Clone)]
pub struct Peer {
    pub name: String,
    pub workload: Workload,
    pub command: String,
}

impl FromStr for Peer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "expected NAME:WORKLOAD=COMMAND";
        let (head, command) = text.split_once('=').ok_or(FORM)?;
        let (name, workload) = head.rsplit_once(':').ok_or(FORM)?;
        if name.is_empty() || command.trim().is_empty() {
            return Err(FORM.into());
        }
        Ok(Self {
            name: name.into(),
            workload: Workload::from_str(workload, false)
                .map_err(|_| format!("there is no workload `{workload}`"))?,
            command: command.into(),
        })
    }
}
