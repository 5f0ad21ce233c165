//! A run's named numbers, kept small: a sweep holds those of all its runs, which share their names.

use std::sync::{Arc, Mutex, PoisonError};

use indexmap::IndexSet;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value as Json};

use crate::model::Value;

type Names = Arc<IndexSet<String>>;

/// The latest lists of names. A run has one for its results and one for its engine.
static RECENT: Mutex<Vec<Names>> = Mutex::new(Vec::new());
const MOST_RECENT: usize = 8;

/// It is serialized as a map. What is no finite number is null there.
#[derive(Clone, Debug, Default)]
pub(in crate::study) struct Figures {
    names: Names,
    values: Box<[Value]>,
}

impl Figures {
    pub(in crate::study) fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    pub(in crate::study) fn get(&self, name: &str) -> Option<Json> {
        self.names.get_index_of(name).map(|at| serde_json::json!(self.values[at]))
    }
}

impl From<Map<String, Json>> for Figures {
    fn from(map: Map<String, Json>) -> Self {
        let real = |value: &Json| Value::Real(value.as_f64().unwrap_or(f64::NAN));
        let values = map.values().map(|it| it.as_u64().map_or_else(|| real(it), Value::Count));
        let mut recent = RECENT.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent.iter().find(|names| names.iter().eq(map.keys())).cloned();
        let names = known.unwrap_or_else(|| {
            recent.truncate(MOST_RECENT - 1);
            recent.insert(0, Arc::new(map.keys().cloned().collect()));
            recent[0].clone()
        });
        Self { names, values: values.collect() }
    }
}

impl Serialize for Figures {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.names.iter().zip(&self.values))
    }
}

impl<'de> Deserialize<'de> for Figures {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Map::deserialize(deserializer).map(Self::from)
    }
}
