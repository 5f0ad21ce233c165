//! The shell of every page: one file that works offline, in light and dark.
//!
//! A page is [`scripted`] with its data and a script such as
//!
//! ```js
//! main.append(el("h1", {}, data.title), tiles([["runs", number(data.runs)]]));
//! section("Blocking", grid(lineChart({ title: "By load", series: [{ name: "mean", points }] })));
//! ```
//!
//! `common.js`, `save.js` and `charts.js` describe what such a script can call.

use std::path::Path;

use serde::{Serialize, Serializer};

use crate::store::files::REPORT;

const STYLE: &str = include_str!("style.css");

/// Elements, number formats, the tooltip, saving and charts, for every page's scripts.
const LIBRARY: [&str; 3] =
    [include_str!("common.js"), include_str!("save.js"), include_str!("charts.js")];

/// Nothing is loaded from anywhere, whatever the page holds.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// A figure with no more digits than a page needs.
#[derive(Clone, Copy)]
pub(crate) struct Brief(pub(crate) f64);

impl Serialize for Brief {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 as i64 {
            whole if whole as f64 == self.0 => serializer.serialize_i64(whole),
            _ if (self.0 as f32).is_normal() => serializer.serialize_f32(self.0 as f32),
            _ => serializer.serialize_f64(self.0),
        }
    }
}

/// Named columns, in order.
pub(crate) type Columns = Vec<(String, Vec<Brief>)>;

/// The way from a page to a run's report, and back. Both paths are relative.
#[derive(Serialize)]
pub(crate) struct Link {
    to: String,
    back: String,
}

impl Link {
    /// From the `page` in a `folder` to the report in the folder `run`.
    pub(crate) fn to_report(folder: &Path, page: &str, run: &Path) -> Self {
        let [folder, run] = [folder, run].map(|it| it.canonicalize().unwrap_or(it.to_owned()));
        let way = |from: &Path, to: &Path, file: &str| {
            let path = pathdiff::diff_paths(to, from).unwrap_or_default().join(file);
            path.to_string_lossy().into_owned()
        };
        Self { to: way(&folder, &run, REPORT), back: way(&run, &folder, page) }
    }
}

/// `title` is text, and `body` is HTML.
fn page(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <title>{}</title>\n<style>\n{STYLE}</style>\n<body>\n<main>\n{body}</main>\n</body>\n</html>\n",
        escape(title)
    )
}

/// A page that `scripts` build in its `main` from the constant `data`. They set it only as text.
pub(crate) fn scripted(title: &str, data: &impl Serialize, scripts: &[&str]) -> String {
    // Without a `<`, no text can end the script element.
    let json = serde_json::to_string(data).expect("a page's keys are all strings");
    let body = format!(
        "<noscript>This page needs JavaScript. Its figures are in the files beside it.</noscript>\n\
         <script type=\"application/json\" id=\"data\">{}</script>\n<script>\n{}</script>\n",
        json.replace('<', "\\u003c"),
        [&LIBRARY, scripts].concat().join("\n")
    );
    page(title, &body)
}

/// Text as HTML, for an element or a quoted attribute.
fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(text.to_owned(), |text, (sign, entity)| text.replace(*sign, entity))
}
