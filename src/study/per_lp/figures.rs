//! One run's figures for each LP, as a study keeps them on disk.

use std::{
    fs,
    io::{Read, Write},
    path::Path,
};

use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Outcome,
    base::{Cells, codec},
    model::Value,
    run::Run,
    store::{Geography, Summary, tables},
};

/// Unfinished studies store it in this form.
#[derive(Serialize, Deserialize)]
pub(in crate::study) struct LpFigures {
    /// The [`Geography`], as JSON.
    geography: String,
    pub(in crate::study) names: Vec<String>,
    pub(in crate::study) columns: Vec<Column>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::study) struct Column {
    pub(in crate::study) name: String,
    pub(in crate::study) is_count: bool,
    pub(in crate::study) values: Vec<f64>,
    /// Only for a probability.
    pub(in crate::study) trials: Option<Cells>,
}

impl LpFigures {
    pub(in crate::study) fn of(run: &Run, summary: &Summary, outcome: &Outcome) -> Self {
        run.describe(|model| {
            let lps = tables::lps(outcome, summary.engine.threads, model);
            let (lps, first_of_model) = tables::view(&lps, true);
            let processed = Cells::of((0..lps.rows).map(|lp| outcome.counters(lp, true).processed));
            let mut of_model = outcome.table().column_names();
            let column = |(place, name): (usize, &String)| Column {
                name: name.clone(),
                is_count: matches!((lps.cell)(0, place), Value::Count(_)),
                values: lps.column(name).collect(),
                trials: match place < first_of_model {
                    true => name.ends_with("_rate").then(|| processed.clone()),
                    false => of_model.next().and_then(|it| outcome.table().trials.get(it)).cloned(),
                },
            };
            Self {
                geography: serde_json::json!(Geography::new(model, lps.rows)).to_string(),
                names: (0..lps.rows).map(|lp| lps.name(lp)).collect(),
                columns: lps.columns.iter().enumerate().skip(1).map(column).collect(),
            }
        })
    }

    pub(in crate::study) fn encode(&self) -> Vec<u8> {
        let (mut bytes, mut packed) = (Vec::new(), GzEncoder::new(Vec::new(), Compression::fast()));
        codec::encode(self, &mut bytes);
        packed.write_all(&bytes).and_then(|()| packed.finish()).expect("memory takes every write")
    }

    pub(in crate::study) fn read(path: &Path) -> Result<(Self, Geography), Error> {
        let packed = fs::read(path).map_err(|cause| Error::reading(path, &cause))?;
        let decode = || {
            let mut bytes = Vec::new();
            GzDecoder::new(&packed[..]).read_to_end(&mut bytes).ok()?;
            let figures: Self = codec::decode_exactly(&bytes)?;
            serde_json::from_str(&figures.geography).ok().map(|geography| (figures, geography))
        };
        decode().ok_or_else(|| {
            let advice = "remove it, and repeat the command with this --out";
            Error::Run(format!("{}: the file is damaged; {advice}", path.display()))
        })
    }
}
