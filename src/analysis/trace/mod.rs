//! A trace file as the subject of an analysis.
//!
//! It is read twice. The survey checks every row and finds the LPs and channels, which the
//! analyzers need from the start.

mod ids;
mod rows;

use std::{
    cmp::Ordering,
    fs,
    path::{Path, PathBuf},
};

use hashbrown::{HashMap, HashSet};

use super::{Analyzers, Cost, Subject};
use crate::{
    Error, Layout, Time,
    engine::{
        Progress,
        sequential::observed::{Outline, Seen},
    },
    placement::{Mapping, Placement},
};
use ids::Ids;
use rows::{Row, RowReader};

/// With more channels than this, every LP is taken to have one to every other.
const MAX_CHANNELS: usize = 1 << 22;

const ROWS_PER_PROGRESS: u64 = 1 << 12;

pub(crate) struct Trace {
    path: PathBuf,
    mapping: Mapping,
    /// In natural order, which numbers them.
    lps: Vec<Lp>,
    channels: HashSet<(u32, u32)>,
    /// Each row's children, unless the file has the column `sends`.
    children: Vec<u32>,
    rows: u64,
    end_time: Time,
    mean_delay: Cost,
    counts_queued: bool,
}

#[derive(Default)]
struct Lp {
    name: String,
    /// Its place in the order of first appearance.
    found: u32,
    initial: u64,
    /// The least lookahead of the events that it scheduled itself, and of those from other LPs.
    lookahead: [Option<Time>; 2],
}

impl Trace {
    pub(crate) fn survey(path: &Path, mapping: Mapping) -> Result<Self, Error> {
        if fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir()) {
            let cause =
                "a trace is read twice, so it cannot be a pipe; save it, gzipped if you like";
            return Err(Error::Input(format!("{}: {cause}", path.display())));
        }
        let mut reader = RowReader::open(path)?;
        let mut trace = Self {
            path: path.to_owned(),
            mapping,
            lps: Vec::new(),
            channels: HashSet::new(),
            children: Vec::new(),
            rows: 0,
            end_time: 0.0,
            mean_delay: 0.0,
            counts_queued: false,
        };
        // The value kept for each id is its LP and its row.
        let (mut ids, mut numbers) = (Ids::<(u32, u32)>::checking(), HashMap::new());
        let mut messages = 0u64;
        while let Some(row) = reader.next()? {
            let parent = ids.parent(&row).map_err(|cause| reader.error(row.line, cause))?;
            let lp = *numbers.entry_ref(&row.lp).or_insert_with(|| {
                let found = trace.lps.len() as u32;
                trace.lps.push(Lp { name: row.lp.clone(), found, ..Lp::default() });
                found
            });
            ids.insert(&row, row.sends, (lp, trace.children.len() as u32));
            if row.sends.is_none() {
                trace.children.push(0);
                parent.iter().for_each(|&(_, row)| trace.children[row as usize] += 1);
            }
            let sender = parent.map(|(from, _)| from).filter(|&from| from != lp);
            if let Some(from) = sender {
                messages += 1;
                trace.mean_delay += (row.delay - trace.mean_delay) / messages as f64;
                trace.channels.extend((trace.channels.len() < MAX_CHANNELS).then_some((from, lp)));
            }
            let own = &mut trace.lps[lp as usize];
            own.initial += u64::from(parent.is_none());
            let least = &mut own.lookahead[usize::from(sender.is_some())];
            *least = Some(least.map_or(row.lookahead, |least| least.min(row.lookahead)));
            trace.counts_queued |= row.queued.is_some();
            (trace.rows, trace.end_time) = (trace.rows + 1, row.time);
        }
        trace.lps.sort_by(|a, b| natural(&a.name, &b.name));
        Ok(trace)
    }

    fn changed(&self) -> Error {
        Error::Input(format!("{}: it changed while it was being read", self.title()))
    }
}

impl Subject for Trace {
    fn title(&self) -> String {
        self.path.display().to_string()
    }

    fn name(&self, lp: u32) -> String {
        self.lps[lp as usize].name.clone()
    }

    fn outline(&self) -> Result<Outline, Error> {
        let mut numbers = vec![0; self.lps.len()];
        (0..).zip(&self.lps).for_each(|(number, lp)| numbers[lp.found as usize] = number);
        let mut channels = vec![Vec::new(); self.lps.len()];
        for &(from, to) in &self.channels {
            channels[numbers[from as usize] as usize].push(numbers[to as usize]);
        }
        let lookahead = |lp: &Lp| lp.lookahead[1].or(lp.lookahead[0]).unwrap_or(0.0);
        Ok(Outline {
            channels: (self.channels.len() < MAX_CHANNELS).then_some(channels),
            lookahead: self.lps.iter().map(lookahead).collect(),
            initial: self.lps.iter().map(|lp| lp.initial).collect(),
            queued: self.counts_queued.then(|| vec![0; self.lps.len()]),
        })
    }

    fn mapping(&self) -> &Mapping {
        &self.mapping
    }

    fn place(&self, mapping: &Mapping, processors: usize) -> Result<Placement, Error> {
        Placement::new(mapping, &Layout::Unknown, &Vec::new, self.lps.len() as u32, processors)
    }

    fn mean_delay(&self) -> Cost {
        self.mean_delay
    }

    fn end_time(&self) -> Time {
        self.end_time
    }

    fn replay(
        &self,
        analyzers: &mut Analyzers,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error> {
        let numbers: HashMap<&str, u32> = self.lps.iter().map(|lp| &*lp.name).zip(0..).collect();
        let (mut reader, mut ids) = (RowReader::open(&self.path)?, Ids::trusting());
        for processed in 0..self.rows {
            let row = reader.next()?.ok_or_else(|| self.changed())?;
            let Row { time, cost, delay, lookahead, queued, .. } = row;
            let counted = || self.children.get(processed as usize).copied();
            let (Some(&lp), Some(sends), Ok(parent)) =
                (numbers.get(&*row.lp), row.sends.or_else(counted), ids.parent(&row))
            else {
                return Err(self.changed());
            };
            let seen = Seen { lp, time, parent, sends, cost, queued, upcoming: None };
            ids.insert(&row, Some(sends), analyzers.push(seen, delay, Some(lookahead))?);
            if processed % ROWS_PER_PROGRESS == 0 {
                progress(Progress { gvt: time, processed, rolled_back: 0 });
            }
        }
        Ok(())
    }
}

/// Orders names as people do: `p2` before `p10`.
fn natural(a: &str, b: &str) -> Ordering {
    fn parts(name: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run))
    }
    parts(a).cmp(parts(b))
}
