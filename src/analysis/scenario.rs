//! A scenario as the subject of an analysis.

use std::path::Path;

use super::{
    Analyzers, Cost, Subject,
    rehearsal::{Rehearsal, Rehearsed},
};
use crate::{
    Error, LpId, Time,
    engine::{
        Progress, guard,
        sequential::observed::{Observable, Outline},
    },
    input::Source,
    net::Solo,
    placement::{Mapping, Placement},
    run::{Kind, Run},
};

pub(crate) struct Simulated {
    title: String,
    run: Run<'static>,
    kinds: Vec<Kind>,
    source: Source,
}

impl Simulated {
    pub(crate) fn read(kinds: &[Kind], path: &Path, overrides: &[String]) -> Result<Self, Error> {
        // Whatever the scenario's engine would refuse, such as a lack of lookahead, is analyzed.
        let overrides = [overrides, &["engine.kind=sequential".to_owned()]].concat();
        let source = Source::from_file(path, &overrides)?;
        let run = Run::prepare(&Solo, kinds, || Ok(source.clone()))?;
        Ok(Self { title: path.display().to_string(), run, kinds: kinds.to_vec(), source })
    }

    fn model(&self) -> Result<&dyn Observable, Error> {
        let model = self.run.scenario().model.events().ok_or_else(|| {
            Error::Input(format!(
                "{}: a rendezvous model has no events to analyze; run it with \
                 engine.kind=speculative, which reports its parallelism",
                self.title
            ))
        })?;
        Ok(model)
    }
}

impl Subject for Simulated {
    fn title(&self) -> String {
        self.title.clone()
    }

    fn name(&self, lp: u32) -> String {
        self.run.scenario().model.name(LpId(lp))
    }

    fn outline(&self) -> Result<Outline, Error> {
        self.model()?.outline(&self.run.plan())
    }

    fn mapping(&self) -> &Mapping {
        &self.run.scenario().settings.mapping
    }

    fn place(&self, mapping: &Mapping, processors: usize) -> Result<Placement, Error> {
        let model = &self.run.scenario().model;
        let links = || model.links();
        guard::shield(|| Placement::new(mapping, &model.layout(), &links, model.lps(), processors))
    }

    fn mean_delay(&self) -> Cost {
        0.0
    }

    fn end_time(&self) -> Time {
        self.run.end_time()
    }

    fn rehearse(&self, counts: &[usize]) -> Result<Vec<Rehearsed>, Error> {
        Rehearsal { kinds: &self.kinds, source: &self.source }.run(counts)
    }

    fn replay(
        &self,
        analyzers: &mut Analyzers,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(), Error> {
        let timed = analyzers.needs_timing();
        let observer = &mut |seen| analyzers.push(seen, 0.0, None);
        let observed = self.model()?.observe(&self.run.plan(), timed, observer, progress);
        observed.map_err(|error| error.named(|lp| self.name(lp.0)))
    }
}
