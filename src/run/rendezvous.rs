//! A system as the command line and the studies run it.

use super::{EventModel, Kind, Runnable};
use crate::{
    Error, Keys, Layout, LpId, Results, Table,
    engine::{
        Ending, Memory, Plan, Sink,
        rendezvous::{self, Wiring},
    },
    model::rendezvous::System,
    net::Transport,
    scenario::Settings,
};

/// A rendezvous model that a scenario file can set up. [`App::rendezvous`](crate::App::rendezvous)
/// offers it on the command line.
pub trait Configure {
    /// The model's name: the value of `[model] kind`.
    const KIND: &str;

    /// A commented scenario to start from, which the `init` command writes. In a program of
    /// several models, it must name its own with `[model] kind`.
    const TEMPLATE: &str;

    /// Builds a [`System`] from the `[model]` keys, which may choose among several types of it.
    fn configure(keys: &mut Keys) -> Result<AnySystem, Error>;
}

/// A [`System`] of any type. Make one with `into`.
pub struct AnySystem(Box<dyn Runnable>);

impl<S: System> From<S> for AnySystem {
    fn from(system: S) -> Self {
        Self(Box::new(Wired { wiring: Wiring::of(&system), system }))
    }
}

pub(crate) fn kind<C: Configure>() -> Kind {
    let configure = |keys: &mut Keys| C::configure(keys).map(|system| Some(system.0));
    Kind { name: C::KIND, template: C::TEMPLATE, configure }
}

struct Wired<S> {
    system: S,
    wiring: Result<Wiring, String>,
}

impl<S: System> Runnable for Wired<S> {
    fn events(&self) -> Option<&dyn EventModel> {
        None
    }

    fn lps(&self) -> u32 {
        self.system.processes()
    }

    fn name(&self, lp: LpId) -> String {
        self.system.name(lp)
    }

    fn layout(&self) -> Layout {
        self.system.layout()
    }

    /// Any thread takes any process, so there is nothing to place.
    fn links(&self) -> Vec<(LpId, LpId)> {
        Vec::new()
    }

    fn results(&self, table: &Table) -> Results {
        self.system.results(table)
    }

    fn ends_itself(&self) -> bool {
        self.system.ends_itself()
    }

    fn admit(&self, _: Memory, settings: &Settings, _: usize) -> Result<f64, String> {
        match &self.wiring {
            Err(cause) => Err(cause.clone()),
            _ if settings.wall_limit.is_finite() => {
                Err("a rendezvous run has no checkpoint to stop with; remove run.wall_limit".into())
            }
            _ if settings.options.trace => {
                Err("a rendezvous has no parent event to put in a trace; remove run.trace".into())
            }
            _ => Ok(0.0),
        }
    }

    fn run(
        &self,
        plan: &Plan,
        _: Vec<Box<dyn Transport + Send + '_>>,
        sink: Option<Sink>,
    ) -> Vec<Ending> {
        let run = |sink| match &self.wiring {
            Ok(wiring) => rendezvous::run(&self.system, wiring, plan, sink).into(),
            Err(cause) => Ending::Failed(Error::Input(cause.clone())),
        };
        sink.map(run).into_iter().collect()
    }
}
