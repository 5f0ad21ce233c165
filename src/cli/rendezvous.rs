//! Offering rendezvous models on the command line.

use super::App;
use crate::run::rendezvous::{self, Configure};

impl App {
    /// Offers a rendezvous model, which scenarios choose by its [`Configure::KIND`].
    #[must_use]
    pub fn rendezvous<C: Configure>(mut self) -> Self {
        self.kinds.push(rendezvous::kind::<C>());
        self
    }
}
