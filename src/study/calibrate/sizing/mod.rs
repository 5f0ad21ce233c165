//! `calibrate --per-lp`: for each LP, the least value of a key that meets every target there.

mod ladder;
mod plan;
mod stages;

use std::{cmp::Ordering, sync::atomic::Ordering::Relaxed};

pub(crate) use plan::Plan;

use super::{CALIBRATE_JSON, Range, Target, blame};
use crate::{
    Error,
    base::fingerprint,
    input::{Source, spare, suggest},
    net::Job,
    run::Machine,
    scenario::{Settings, impose},
    store::{Geography, files::write_text},
    study::{
        per_lp::LpFigures,
        sweep::{Conclusion, Inputs, Journal, Order, Study, Trial, to_json, write_runs},
    },
};
use stages::{Stage, Stages};

/// Every rank takes part in each run. Rank 0 leads, and gets the conclusion.
pub(crate) fn run(
    job: &dyn Job,
    study: &Study,
    range: &Range,
    targets: &[Target],
    replications: usize,
) -> Result<Option<Conclusion<Plan>>, Error> {
    let mut lead = None;
    let inputs = job.broadcast(|| {
        let mut inputs = Inputs::new(Source::from_file(study.scenario, study.overrides)?);
        lead = Some(Lead::new(study, &mut inputs, range, targets, replications)?);
        Ok(inputs)
    })?;
    let mut search = || {
        while let Some(order) = job.broadcast(|| lead.as_mut().map_or(Ok(None), Lead::next))? {
            // Only rank 0's source is read.
            let mut source = inputs.source_with(&vec![("run.seed".into(), order.seed.to_string())]);
            lead.iter().for_each(|lead| impose(&mut source, lead.key, &lead.stages.values()));
            let run = inputs.prepare(job, &Machine::Job, study.kinds, source);
            let ran = run.and_then(|run| inputs.execute(job, &run, &order, study.stop));
            let ran = ran.map_err(|error| blame(&order, error));
            job.broadcast(|| lead.as_mut().zip(ran?).map_or(Ok(()), |(it, trial)| it.keep(trial)))?;
        }
        Ok(())
    };
    let searched = search();
    match lead {
        Some(lead) => lead.conclude(&range.key, searched).map(Some),
        None => searched.map(|()| None),
    }
}

/// Rank 0's part.
struct Lead<'a> {
    study: &'a Study<'a>,
    /// Without its section.
    key: &'a str,
    settings: Settings,
    journal: Journal,
    stages: Stages<'a>,
    /// The runs that it has learnt from, and what the first said of the LPs.
    orders: Vec<Order>,
    first: Option<(Vec<String>, Geography)>,
}

impl<'a> Lead<'a> {
    fn new(
        study: &'a Study,
        inputs: &mut Inputs,
        range: &'a Range,
        targets: &'a [Target],
        replications: usize,
    ) -> Result<Self, Error> {
        let ends = [range.low, range.high];
        if ends.iter().any(|&end| f64::from(end as i32) != end) {
            let cause = "with --per-lp, both ends must be whole numbers below 2 billion";
            return Err(Error::Input(format!("--vary {}: {cause}", range.key)));
        }
        if let Some(Target { result, .. }) = targets.iter().find(|it| it.side == Ordering::Equal) {
            return Err(Error::Input(format!("--target {result}: with --per-lp, write <= or >=")));
        }
        let scenario = inputs.read(study.kinds, &Vec::new())?;
        let known = &scenario.per_lp;
        let key = range.key.strip_prefix("model.").filter(|key| known.iter().any(|it| it == key));
        let key = key.ok_or_else(|| {
            let others = match known.join(" and model.") {
                none if none.is_empty() => "no key so, which Keys::per_lp would do".to_owned(),
                keys => format!("only model.{keys}"),
            };
            let cause = format!("the model does not take it for each LP; it takes {others}");
            Error::Input(format!("--vary {}: {cause}", range.key))
        })?;
        study.out.iter().try_for_each(|out| spare(&out.join(plan::PLAN_CSV)))?;
        inputs.per_lp = true;
        Ok(Self {
            study,
            key,
            journal: Journal::open(study, &format!("calibrate {}", range.key), inputs)?,
            stages: Stages::new(targets, ends.map(|end| end as i64), scenario.model, replications),
            settings: scenario.settings,
            orders: Vec::new(),
            first: None,
        })
    }

    /// Learns from the runs that the journal has, and returns the first that it lacks.
    fn next(&mut self) -> Result<Option<Order>, Error> {
        while self.stages.stage != Stage::Done {
            let values = self.stages.values();
            let total = values.iter().sum::<i64>().to_string();
            let plan = format!("p{:016x}", fingerprint(0, &values));
            let set = vec![("total".to_owned(), total.clone()), ("plan".to_owned(), plan)];
            // Every run has a seed of its own, so that their errors are independent.
            let order = Order::new(set, self.settings.options.seed, self.orders.len());
            if self.journal.get(&order).is_none() || !self.journal.table(&order).exists() {
                if self.study.stop.load(Relaxed) {
                    return Err(Error::Stopped(String::new()));
                }
                let (count, stage) = (self.orders.len() + 1, self.stages.stage);
                (self.study.note)(&format!("run {count}: {stage}, with {total} in all"));
                return Ok(Some(order));
            }
            self.learn(&order)?;
            self.orders.push(order);
        }
        Ok(None)
    }

    fn keep(&mut self, mut trial: Trial) -> Result<(), Error> {
        self.journal.add_table(&trial.order, &std::mem::take(&mut trial.lps))?;
        self.journal.add(trial);
        Ok(())
    }

    fn learn(&mut self, order: &Order) -> Result<(), Error> {
        let (LpFigures { names, columns, .. }, geography) =
            LpFigures::read(&self.journal.table(order))?;
        let (lps, places) = (names.len(), (names, geography));
        if *self.first.get_or_insert_with(|| places.clone()) != places
            || lps != self.stages.ladders.len()
        {
            let advice =
                "give the layout a seed of its own, as model.city_seed does for a generated city";
            let cause = "the LPs are other places under each run.seed, so none can be sized";
            return Err(Error::Input(format!("{cause}; {advice}")));
        }
        let column = |Target { result, .. }: &Target| {
            columns.iter().find(|column| column.name == *result).ok_or_else(|| {
                let advice = suggest(result, columns.iter().rev().map(|column| &*column.name));
                Error::Input(format!("--target {result}: lps.csv has no such column; {advice}"))
            })
        };
        let columns = self.stages.targets.iter().map(column).collect::<Result<Vec<_>, _>>()?;
        self.stages.learn(|lp| {
            let readings = columns.iter();
            readings
                .map(|it| (it.values[lp], it.trials.as_ref().map(|it| it.get(lp) as f64)))
                .collect()
        });
        Ok(())
    }

    fn conclude(self, key: &str, searched: Result<(), Error>) -> Result<Conclusion<Plan>, Error> {
        let Self { journal, stages, orders, .. } = self;
        let trials = orders.iter().filter_map(|order| journal.get(order)).collect();
        let runs = journal.hold().and_then(|folder| write_runs(folder, trials));
        match searched {
            Err(Error::Stopped(_)) => return Err(journal.stopped()),
            searched => searched?,
        }
        let names = self.first.map(|(names, _)| names).unwrap_or_default();
        let findings = Plan::new(key, &stages, &names, orders.len(), &self.settings);
        let written = journal.hold().and_then(|folder| {
            plan::write(folder, self.key, &stages, &names)?;
            write_text(folder, CALIBRATE_JSON, &to_json(&findings)).and(runs)
        });
        let folder = journal.folder().to_owned();
        let failure = written.and_then(|()| journal.close()).err();
        let failure = failure.or_else(|| findings.out_of_range(stages.range[1]));
        Ok(Conclusion { findings, folder, failure })
    }
}
