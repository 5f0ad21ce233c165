//! Finding a row's parent, while remembering as few rows as the trace allows.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    mem,
};

use hashbrown::{HashMap, HashSet};

use super::rows::Row;
use crate::input::quoted;

/// At least this many ids are remembered after their last child, to catch repeats.
const RECENT: usize = 1 << 16;

/// How programs write that there is no parent.
const NO_PARENT: [&str; 8] = ["-", "-1", "n/a", "na", "nan", "nil", "none", "null"];

/// A short id itself, or else a hash of it.
type Key = [u8; 16];

pub(super) struct Ids<T> {
    /// The ids whose children are still to come, each with its value and the number of those.
    live: HashMap<Key, (T, u32)>,
    /// Ids that are no longer live, in a newer and an older set. They serve only to catch repeats.
    recent: Option<[HashSet<Key>; 2]>,
}

impl<T: Copy> Ids<T> {
    pub(super) fn checking() -> Self {
        Self { live: HashMap::new(), recent: Some(Default::default()) }
    }

    /// For a trace that has been checked.
    pub(super) fn trusting() -> Self {
        Self { live: HashMap::new(), recent: None }
    }

    /// Checks the row's id, and returns what was inserted with its parent.
    pub(super) fn parent(&mut self, row: &Row) -> Result<Option<T>, String> {
        let id = key(&row.id);
        if self.live.contains_key(&id) || self.is_recent(&id) {
            return Err(format!(
                "the id {} is repeated; each event needs its own",
                quoted(&row.id)
            ));
        }
        if row.parent.is_empty() {
            return Ok(None);
        }
        let parent = key(&row.parent);
        let Some((value, children)) = self.live.get_mut(&parent) else {
            let name = quoted(&row.parent);
            return match self.is_recent(&parent) {
                true => Err(format!("the parent {name} has more children than its `sends` says")),
                false if NO_PARENT.contains(&plain(&row.parent).to_lowercase().as_str()) => {
                    Ok(None)
                }
                false => Err(format!(
                    "the parent {name} is not the id of an earlier row{}; leave it empty for an \
                     initial event",
                    if row.sends.is_some() { " with sends left" } else { "" }
                )),
            };
        };
        let value = *value;
        *children -= 1;
        if *children == 0 {
            self.live.remove(&parent);
            self.retire(parent);
        }
        Ok(Some(value))
    }

    /// Keeps `value` until `sends` children have asked for it, or for good.
    pub(super) fn insert(&mut self, row: &Row, sends: Option<u32>, value: T) {
        match sends.unwrap_or(u32::MAX) {
            0 => self.retire(key(&row.id)),
            children => _ = self.live.insert(key(&row.id), (value, children)),
        }
    }

    fn is_recent(&self, id: &Key) -> bool {
        self.recent.iter().flatten().any(|ids| ids.contains(id))
    }

    fn retire(&mut self, id: Key) {
        let Some([newer, older]) = &mut self.recent else { return };
        if newer.len() == RECENT {
            mem::swap(newer, older);
            newer.clear();
        }
        newer.insert(id);
    }
}

/// Data frames write the whole numbers of a column with gaps as `7.0`.
fn plain(id: &str) -> &str {
    let is_whole = |text: &&str| text.parse::<i64>().is_ok();
    id.strip_suffix(".0").or(id.strip_suffix(",0")).filter(is_whole).unwrap_or(id)
}

fn key(id: &str) -> Key {
    let (id, mut key) = (plain(id).as_bytes(), Key::default());
    if let Some(start) = key.get_mut(..id.len()) {
        start.copy_from_slice(id);
        return key;
    }
    for (salt, half) in key.chunks_mut(8).enumerate() {
        let mut hasher = DefaultHasher::new();
        (salt, id).hash(&mut hasher);
        half.copy_from_slice(&hasher.finish().to_le_bytes());
    }
    key
}
