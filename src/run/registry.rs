//! A model with its type erased, so that everything above the engines is compiled once.

use std::ops::Deref;

use crate::{
    Configure, Error, Keys, Layout, LpId, Model, Results, Table,
    engine::{
        self, Ending, Memory, Plan, Sink, cluster::Step, conservative::Promises,
        sequential::observed::Observable,
    },
    model::Kinds,
    net::{Transport, cluster::Cluster},
    scenario::Settings,
};

/// What only a model that is built on events can do.
pub(crate) trait EventModel: Observable + Promises {
    /// Runs every worker of `plan` as a rank of the virtual cluster.
    fn run_on(
        &self,
        cluster: &Cluster,
        plan: &Plan,
        sink: Sink,
        drive: &mut dyn FnMut(Step),
    ) -> Vec<Ending>;
}

impl<M: Model> EventModel for M {
    fn run_on(
        &self,
        cluster: &Cluster,
        plan: &Plan,
        sink: Sink,
        drive: &mut dyn FnMut(Step),
    ) -> Vec<Ending> {
        engine::cluster::run(self, plan, cluster, sink, drive)
            .unwrap_or_else(|error| vec![Ending::Failed(error)])
    }
}

pub(crate) trait Runnable {
    /// None for a rendezvous model.
    fn events(&self) -> Option<&dyn EventModel>;
    fn lps(&self) -> u32;
    fn name(&self, lp: LpId) -> String;
    fn layout(&self) -> Layout;
    fn metres_per_unit(&self) -> Option<f64> {
        None
    }
    fn kinds(&self) -> Option<&Kinds> {
        None
    }
    fn may_stop(&self) -> bool {
        false
    }
    fn is_single_threaded(&self) -> bool {
        false
    }
    fn identity(&self) -> u64 {
        0
    }
    fn has_statistics(&self, _: &Settings, _: Memory) -> bool {
        false
    }
    fn links(&self) -> Vec<(LpId, LpId)>;
    fn results(&self, table: &Table) -> Results;
    fn ends_itself(&self) -> bool;
    /// Returns the part of the memory that the model takes, as far as that is known.
    fn admit(&self, memory: Memory, settings: &Settings, ranks: usize) -> Result<f64, String>;
    fn run(
        &self,
        plan: &Plan,
        links: Vec<Box<dyn Transport + Send + '_>>,
        sink: Option<Sink>,
    ) -> Vec<Ending>;
}

/// Makes a run's model from the `[model]` keys.
pub(crate) type Build<'a, 'm> = &'a dyn Fn(&mut Keys) -> Result<Box<dyn Runnable + 'm>, Error>;

/// A model that is owned or borrowed.
struct Erased<P> {
    model: P,
    ends_itself: bool,
}

/// A model that the program has built itself, and so takes no keys.
pub(crate) fn lend<'m, M: Model>(
    model: &'m M,
    keys: &mut Keys,
) -> Result<Box<dyn Runnable + 'm>, Error> {
    keys.accept(model)?;
    Ok(Box::new(Erased { model, ends_itself: false }))
}

impl<P: Deref<Target: Model>> Runnable for Erased<P> {
    fn events(&self) -> Option<&dyn EventModel> {
        Some(&*self.model)
    }

    fn lps(&self) -> u32 {
        self.model.lps()
    }

    fn name(&self, lp: LpId) -> String {
        self.model.name(lp)
    }

    fn layout(&self) -> Layout {
        self.model.layout()
    }

    fn metres_per_unit(&self) -> Option<f64> {
        self.model.metres_per_unit()
    }

    fn kinds(&self) -> Option<&Kinds> {
        self.model.lp_kinds()
    }

    fn may_stop(&self) -> bool {
        P::Target::MAY_STOP_RUN
    }

    fn is_single_threaded(&self) -> bool {
        P::Target::IS_SINGLE_THREADED
    }

    fn identity(&self) -> u64 {
        self.model.identity_hash()
    }

    fn has_statistics(&self, settings: &Settings, memory: Memory) -> bool {
        engine::host::has_statistics(&*self.model, &settings.options, memory)
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        self.model.links()
    }

    fn results(&self, table: &Table) -> Results {
        self.model.results(table)
    }

    fn ends_itself(&self) -> bool {
        self.ends_itself
    }

    fn admit(&self, memory: Memory, settings: &Settings, ranks: usize) -> Result<f64, String> {
        memory.admit(&*self.model, &settings.options, ranks)
    }

    fn run(
        &self,
        plan: &Plan,
        links: Vec<Box<dyn Transport + Send + '_>>,
        sink: Option<Sink>,
    ) -> Vec<Ending> {
        engine::run(&*self.model, plan, links, sink)
    }
}

/// A model that a program offers: a value of `[model] kind`.
#[derive(Clone, Copy)]
pub(crate) struct Kind {
    pub(crate) name: &'static str,
    pub(crate) template: &'static str,
    pub(crate) configure: fn(&mut Keys) -> Result<Accepted, Error>,
}

/// A model, unless it has declined its scenario.
type Accepted = Option<Box<dyn Runnable>>;

impl Kind {
    pub(crate) fn of<M: Configure>() -> Self {
        let configure = |keys: &mut Keys| {
            let model = Box::new(keys.build::<M>()?);
            let (accepts, ends_itself) = (!model.declines_scenario(), model.ends_itself());
            Ok(accepts.then(|| Box::new(Erased { ends_itself, model }) as _))
        };
        Self { name: M::KIND, template: M::TEMPLATE, configure }
    }

    /// The first of each name.
    pub(crate) fn distinct(kinds: &[Kind]) -> impl Iterator<Item = &Kind> {
        let is_first =
            |(at, kind): &(usize, &Kind)| kinds[..*at].iter().all(|it| it.name != kind.name);
        kinds.iter().enumerate().filter(is_first).map(|(_, kind)| kind)
    }

    /// Builds the model that the `[model]` keys describe. With one kind, `kind` may be left out.
    pub(crate) fn build(kinds: &[Kind], keys: &mut Keys) -> Result<Box<dyn Runnable>, Error> {
        let choices = Vec::from_iter(Self::distinct(kinds).map(|kind| (kind.name, kind.name)));
        if choices.len() != 1 {
            keys.require::<toml::Value>("kind")?;
        }
        let name = keys.choice("kind", &choices)?;
        let mut named = kinds.iter().filter(|kind| kind.name == name);
        let model = named.find_map(|kind| (kind.configure)(keys).transpose()).transpose()?;
        let model = model.ok_or_else(|| keys.error("kind", "the model declines these keys"))?;
        if model.lps() == 0 {
            return Err(keys.error("kind", "these keys give a model without any LP"));
        }
        Ok(model)
    }
}
