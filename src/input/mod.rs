//! Files as people save them: encodings, archives, CSV, numbers and units. There is one reader of each.

mod archive;
pub(crate) mod code_page;
pub mod decimal;
mod protected;
mod source;
pub(crate) mod stream;
mod table;
pub(crate) mod text;
pub(crate) mod units;
mod words;

pub(crate) use protected::{Reading, spare};
pub use source::InputFile;
pub(crate) use source::{Source, error_at};
pub(crate) use words::{nearest, quoted, suggest};
