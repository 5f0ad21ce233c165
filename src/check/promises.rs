//! The conservative engine on a virtual cluster, which holds each send to the model's promises.

use super::finding::{EarlyEnd, Flaw, LikelyCause};
use crate::{
    Error, Model, Output, Time,
    engine::{
        Ending, Memory, Plan, Sink, cluster,
        conservative::Promises,
        options::{Deadlock, Options},
    },
    net::cluster::{Cluster, Conditions},
    placement::Placement,
};

/// Every other stage has passed up to `end_time`, so only a promise can make the model fail here.
pub(super) fn hold(model: &impl Model, options: &Options, end_time: Time) -> Result<(), EarlyEnd> {
    let mut options = Options { end_time, ..options.clone() };
    options.conservative.deadlock = Deadlock::Avoidance;
    let blocks = |workers: usize| {
        let worker = |lp| (u64::from(lp) * workers as u64 / u64::from(model.lps())) as u32;
        Placement::from_parts((0..model.lps()).map(worker).collect(), workers)
    };
    // A presampled lookahead shows only between workers. Without any lookahead they would be slow.
    let placement = Some(blocks(2)).filter(|two| model.admit(&options, two).is_ok());
    let placement = placement.unwrap_or_else(|| blocks(1));
    let plan = Plan::new(&options, &placement, Memory::new(&options, 1, placement.workers()));
    let (mut output, mut progress) = (Output::new(None), |_| {});
    let cluster = Cluster::new(placement.workers(), &Conditions::fast());
    let sink = Sink::new(&mut output, &mut progress);
    let endings = cluster::run(model, &plan, &cluster, sink, &mut cluster::to_the_end)?;
    match Ending::collect(endings.into_iter(), model.lps()) {
        Err(Error::Model { lp, time, event, cause, .. }) => {
            Err(Flaw(LikelyCause::BrokenPromise, cause).at(lp, time, &event))
        }
        ended => Ok(ended.map(drop)?),
    }
}
