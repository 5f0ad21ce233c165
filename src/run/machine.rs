//! What a run's workers are: how many ranks and threads, real or virtual.

use super::Runnable;
use crate::{
    engine::options::EngineKind,
    net::{Job, cluster::Conditions},
    placement::Mapping,
    scenario::Settings,
};

#[derive(Clone)]
pub(crate) enum Machine {
    /// All of the job's ranks, with the scenario's threads.
    Job,
    /// This process, while each other rank on its host has a run of its own.
    OneOfMany,
    /// So many workers of the job: on its first ranks, or else threads of its one process.
    Part(usize),
    /// So many ranks of a virtual cluster, all in rank 0.
    Virtual(usize, Conditions),
}

impl Machine {
    /// Whether `engine.workers` is `best`. By default it is, unless the user has set the number of
    /// workers or placed the LPs on them.
    pub(super) fn seeks_best(&self, job: &dyn Job, settings: &Settings) -> bool {
        let is_free = matches!(self, Self::Job) && !job.is_launched() && settings.threads.is_none();
        settings.best_workers.unwrap_or(is_free && settings.mapping == Mapping::Auto)
    }

    /// The ranks that work under the scenario's engine and the threads of each, or else the key at
    /// fault and the cause.
    pub(super) fn workers(
        &self,
        job: &dyn Job,
        settings: &Settings,
        model: &dyn Runnable,
    ) -> Result<(usize, usize), (&'static str, String)> {
        use EngineKind::{Conservative, Sequential, Speculative, TimeWarp};
        let refuse = |cause: &str| Err(("engine.kind", cause.to_owned()));
        let (ranks, threads) = match *self {
            Self::Job | Self::OneOfMany => {
                let most = if model.is_single_threaded() { 1 } else { model.lps() as usize };
                let default_threads = job.default_threads().min(most);
                (job.ranks(), settings.threads.unwrap_or(default_threads))
            }
            Self::Part(workers) if job.ranks() == 1 || workers == 1 || model.events().is_none() => {
                (1, workers)
            }
            Self::Part(workers) => match (job.ranks(), settings.threads.unwrap_or(1)) {
                (ranks, each) if workers % each == 0 && workers / each <= ranks => {
                    (workers / each, each)
                }
                (ranks, each) => {
                    let cause = format!(
                        "{workers} is not a whole number of this job's {ranks} ranks, at \
                         engine.threads={each}; launch more ranks, or predict with --virtual"
                    );
                    return Err(("--workers", cause));
                }
            },
            Self::Virtual(workers, _) => (workers, 1),
        };
        if threads > 1 && model.is_single_threaded() && settings.options.kind != Sequential {
            let key = if let Self::Part(_) = self { "--workers" } else { "engine.threads" };
            let cause = "this model runs on one thread in each process; for more workers, start \
                         ranks with mpirun";
            return Err((key, cause.to_owned()));
        }
        match (settings.options.kind, model.events().is_some(), self) {
            (_, false, Self::Virtual(..)) => {
                refuse("a rendezvous model cannot run on virtual ranks")
            }
            (Sequential, _, Self::Job | Self::OneOfMany)
            | (TimeWarp, false, Self::Job | Self::OneOfMany) => Ok((1, 1)),
            (Sequential, ..) | (TimeWarp, false, _) if ranks * threads == 1 => Ok((1, 1)),
            (Sequential, true, _) => refuse("several workers need `timewarp` or `conservative`"),
            (Sequential | TimeWarp, false, _) => refuse("several workers need `speculative`"),
            (Conservative, true, _) if model.may_stop() => refuse(
                "the model may stop the run, and conservative workers could not undo what they \
                 had executed after that; use `timewarp` or `sequential`",
            ),
            (TimeWarp | Conservative, true, _) => Ok((ranks, threads)),
            (Speculative, false, _) => Ok((1, threads)),
            (Speculative, true, _) => {
                refuse("`speculative` is for rendezvous models; use `timewarp`")
            }
            (Conservative, false, _) => {
                refuse("a rendezvous model runs `sequential` or `speculative`")
            }
        }
    }
}
