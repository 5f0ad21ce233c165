//! Conservative synchronization: execute an event only when nothing earlier can still arrive.

use super::{Ending, Plan, Sink, runtime::Runtime};
use crate::{Error, Model, net::Transport, placement::Placement, scenario::Settings};

/// What a model promises about its sends, with its type erased.
pub(crate) trait Promises {
    /// The `auto` mapping, or None to leave it to the model's layout and links.
    fn place(&self, _settings: &Settings, _workers: usize) -> Option<Placement> {
        None
    }

    /// Refuses a placement that cannot run, with the cause and the remedy.
    fn admit(&self, _settings: &Settings, _placement: &Placement) -> Result<(), String> {
        Ok(())
    }
}

impl<M: Model> Promises for M {}

/// Runs one worker to its end on this thread.
pub(super) fn run<'a, M: Model>(
    _runtime: Runtime<'a, M>,
    _plan: &'a Plan<'a>,
    _link: Box<dyn Transport + 'a>,
    _sink: Option<Sink>,
) -> Ending {
    Ending::Failed(Error::Input("the conservative engine is not implemented".to_owned()))
}
