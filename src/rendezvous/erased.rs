//! A system as the command line and the studies run it.

use std::thread;

use super::{Configure, System, board::Wiring, kernel::Kernel, speculative};
use crate::{
    Error, Keys, Layout, LpId, Results, Table,
    engine::{
        Ending, Memory, Plan, Sink, guard,
        watchdog::{self, Pulse},
    },
    net::Transport,
    profile::Harvest,
    scenario::{EngineKind, Settings},
    study::{EventModel, Kind, Simulation},
};

/// A [`System`] of any type. Make one with `into`.
pub struct AnySystem(Box<dyn Simulation>);

impl<S: System> From<S> for AnySystem {
    fn from(system: S) -> Self {
        Self(Box::new(Wired { wiring: Wiring::of(&system), system }))
    }
}

pub(crate) fn kind<C: Configure>() -> Kind {
    let configure = |keys: &mut Keys| C::configure(keys).map(|system| system.0);
    Kind { name: C::KIND, template: C::TEMPLATE, configure }
}

struct Wired<S> {
    system: S,
    wiring: Result<Wiring, String>,
}

impl<S: System> Wired<S> {
    fn simulate(&self, plan: &Plan, sink: Sink, pulses: &[Pulse]) -> Result<Harvest, Error> {
        let wiring = self.wiring.as_ref().map_err(|cause| Error::Input(cause.clone()))?;
        let mut kernel = Kernel::start(&self.system, wiring, plan, sink, &pulses[0])?;
        if plan.settings.kind == EngineKind::Speculative {
            return speculative::run(kernel, &pulses[1..], plan.settings.max_gates);
        }
        kernel.run(Kernel::activate_next)?;
        Ok(kernel.harvest())
    }
}

impl<S: System> Simulation for Wired<S> {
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

    fn admit(&self, _: Memory, settings: &Settings, _: usize) -> Result<(), String> {
        match &self.wiring {
            Err(cause) => Err(cause.clone()),
            _ if settings.wall_limit.is_finite() => {
                Err("a rendezvous run has no checkpoint to stop with; remove run.wall_limit".into())
            }
            _ if settings.trace => {
                Err("a rendezvous has no parent event to put in a trace; remove run.trace".into())
            }
            _ => Ok(()),
        }
    }

    fn run(
        &self,
        plan: &Plan,
        _: Vec<Box<dyn Transport + Send + '_>>,
        sink: Option<Sink>,
    ) -> Vec<Ending> {
        let Some(sink) = sink else { return Vec::new() };
        let pulses: Vec<Pulse> = (0..plan.placement.workers()).map(|_| Pulse::default()).collect();
        let harvest = thread::scope(|scope| {
            let _watchdog = watchdog::start(scope, &pulses, plan.settings.watchdog, true);
            guard::shield(|| self.simulate(plan, sink, &pulses))
        });
        vec![harvest.map_or_else(Ending::Failed, |harvest| Ending::Finished(Box::new(harvest)))]
    }
}
