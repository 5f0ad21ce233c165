//! `trace.csv`: the committed events in order, each with the event that sent it.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use serde::{Deserialize, Serialize};

use crate::{Time, base::EventKey};

pub(crate) const FILE: &str = "trace.csv";
pub(super) const HEADER: &str = "id,lp,time,parent,lookahead,sends";

/// A written event, some of whose children are still to come.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct WrittenParent {
    row: u64,
    sends: u32,
    waiting: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tracer {
    rows: u64,
    /// By the id of the first child, from which its siblings' ids count on.
    parents: BTreeMap<u64, WrittenParent>,
}

impl Tracer {
    pub(super) fn write(
        &mut self,
        file: &mut dyn Write,
        key: &EventKey,
        sends: u32,
        lookahead: Time,
    ) -> io::Result<()> {
        self.rows += 1;
        write!(file, "{},{},{},", self.rows, key.lp, ryu::Buffer::new().format(key.time()))?;
        if let Some(parent) = self.parent_of(key.id()) {
            write!(file, "{parent}")?;
        }
        if sends > 0 {
            self.parents
                .insert(key.hash(), WrittenParent { row: self.rows, sends, waiting: sends });
        }
        writeln!(file, ",{},{sends}", ryu::Buffer::new().format(lookahead))
    }

    /// None for an event that `init` has sent.
    fn parent_of(&mut self, id: u64) -> Option<u64> {
        // Ids wrap round, so a child below every parent belongs to the last.
        let nearest = self.parents.range(..=id).next_back().or(self.parents.last_key_value());
        let first = *nearest?.0;
        let parent = self.parents.get_mut(&first)?;
        if id.wrapping_sub(first) >= u64::from(parent.sends) {
            return None;
        }
        let row = parent.row;
        parent.waiting = parent.waiting.saturating_sub(1);
        if parent.waiting == 0 {
            self.parents.remove(&first);
        }
        Some(row)
    }
}
