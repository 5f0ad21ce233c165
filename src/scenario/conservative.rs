//! The `[engine]` keys of the conservative engine.

use super::Keys;
use crate::Error;

#[derive(Clone, Debug, Default)]
pub(crate) struct Conservative {}

impl Conservative {
    pub(super) fn read(_keys: &mut Keys) -> Result<Self, Error> {
        Ok(Self {})
    }
}
