//! Why LPs rolled back: what kind of event came late, and how far ahead the two LPs were.

use serde::{Deserialize, Serialize};

use super::{Cause, Detail, blame::Tally};
use crate::{LpId, Time};

/// Any further kinds of event are counted together.
const MOST_KINDS: usize = 256;

/// A lead is counted as so many parts of the window.
pub(crate) const LEAD_BINS: usize = 10;

/// The rollbacks that all workers log between them, and the fewest that one does.
const MOST_LOGGED: [usize; 2] = if cfg!(test) { [64, 4] } else { [1 << 18, 256] };

/// The rows that come before the model's kinds of event.
const ANTIMESSAGE: usize = 0;
const CANCELBACK: usize = 1;
const OWN_KINDS: [&str; 2] = ["antimessage", "cancelback"];

/// Where things stood at a rollback.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Scene {
    pub(crate) wall_nanos: u64,
    pub(crate) gvt: Time,
    /// The times of the late event and of the victim's latest, and the latest that might run.
    pub(crate) time: Time,
    pub(crate) latest: Time,
    pub(crate) limit: Time,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct KindTally {
    pub(crate) name: String,
    pub(crate) stragglers: u64,
    pub(crate) jumps: u64,
    pub(crate) tally: Tally,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Logged {
    pub(crate) lp: LpId,
    pub(crate) from: LpId,
    pub(crate) depth: u64,
    /// A place in [`Causes::kinds`].
    pub(crate) kind: usize,
    pub(crate) scene: Scene,
}

impl Logged {
    pub(crate) fn cause(&self) -> &'static str {
        OWN_KINDS.get(self.kind).unwrap_or(&"straggler")
    }
}

/// One worker's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Causes {
    kinds: Vec<KindTally>,
    /// The stragglers' rollbacks, by the sender's lead and then the victim's.
    pub(crate) leads: Vec<Tally>,
    /// Under the full profile, every so many-th rollback.
    pub(crate) log: Option<Vec<Logged>>,
    pub(crate) log_weight: u64,
    log_capacity: usize,
    rollbacks: u64,
}

impl Causes {
    pub(super) fn new(detail: Detail, workers: usize) -> Self {
        let kind = |name: &str| KindTally { name: name.to_owned(), ..KindTally::default() };
        Self {
            kinds: OWN_KINDS.map(kind).into(),
            leads: vec![Tally::default(); LEAD_BINS * LEAD_BINS],
            log: (detail == Detail::Full).then(Vec::new),
            log_weight: 1,
            log_capacity: (MOST_LOGGED[0] / workers).max(MOST_LOGGED[1]),
            rollbacks: 0,
        }
    }

    /// Each kind's name and counts. A model's name yields to one of the engine's own.
    pub(crate) fn kinds(&self) -> impl Iterator<Item = (String, &KindTally)> {
        self.kinds.iter().enumerate().map(|(place, kind)| {
            let is_taken = place >= OWN_KINDS.len() && OWN_KINDS.contains(&&*kind.name);
            (if is_taken { format!("model_{}", kind.name) } else { kind.name.clone() }, kind)
        })
    }

    /// Counts a late event, and returns the place of its kind.
    pub(crate) fn straggler(&mut self, name: &str, has_jumped: bool) -> usize {
        let is_full = self.kinds.len() >= MOST_KINDS;
        let place = |kinds: &[KindTally], name: &str| {
            (OWN_KINDS.len()..kinds.len()).find(|&place| kinds[place].name == name)
        };
        let place = place(&self.kinds, name).unwrap_or_else(|| {
            let name = if is_full { "other" } else { name };
            place(&self.kinds, name).unwrap_or_else(|| {
                self.kinds.push(KindTally { name: name.to_owned(), ..KindTally::default() });
                self.kinds.len() - 1
            })
        });
        self.kinds[place].stragglers += 1;
        self.kinds[place].jumps += u64::from(has_jumped);
        place
    }

    /// Counts a rollback of `depth` events. The time `reach` stands for a limit that is infinite.
    pub(crate) fn enter(&mut self, lp: LpId, cause: Cause, depth: u64, scene: Scene, reach: Time) {
        let tally = Tally { rollbacks: 1, undone: depth };
        let (kind, from) = match cause {
            Cause::Straggler { sender, kind, .. } => {
                let window = if scene.limit.is_finite() { scene.limit } else { reach } - scene.gvt;
                let [sender_bin, victim_bin] = [scene.time, scene.latest].map(|time| {
                    (((time - scene.gvt) / window * LEAD_BINS as f64) as usize).min(LEAD_BINS - 1)
                });
                self.leads[sender_bin * LEAD_BINS + victim_bin].add(tally);
                (kind, sender)
            }
            Cause::Antimessage(blame) => (ANTIMESSAGE, blame.sender()),
            Cause::Cancelback | Cause::Discard => (CANCELBACK, lp),
        };
        self.kinds[kind].tally.add(tally);

        let Some(log) = &mut self.log else { return };
        if self.rollbacks.is_multiple_of(self.log_weight) {
            log.push(Logged { lp, from, depth, kind, scene });
            if log.len() > self.log_capacity {
                *log = log.iter().copied().step_by(2).collect();
                self.log_weight *= 2;
            }
        }
        self.rollbacks += 1;
    }

    pub(super) fn convert(&mut self, time: impl Fn(Time) -> Time) {
        for Logged { scene, .. } in self.log.iter_mut().flatten() {
            let Scene { gvt, time: late, latest, limit, .. } = scene;
            [gvt, late, latest, limit].into_iter().for_each(|it| *it = time(*it));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_kinds_and_rollbacks_stay_bounded_and_add_up() {
        let mut causes = Causes::new(Detail::Full, 1);
        for id in 0..1000 {
            let name = if id == 0 { "cancelback".to_owned() } else { format!("kind {id}") };
            let cause =
                Cause::Straggler { sender: LpId(1), id, kind: causes.straggler(&name, false) };
            let scene = Scene { wall_nanos: id, gvt: 5.0, time: 6.0, latest: 8.0, limit: 9.0 };
            causes.enter(LpId(0), cause, 2, scene, 0.0);
        }
        let names: Vec<_> = causes.kinds().map(|(name, _)| name).collect();
        assert_eq!(
            (&*names[2], &*names[MOST_KINDS], names.len()),
            ("model_cancelback", "other", 257)
        );
        assert_eq!(causes.kinds().map(|(_, kind)| kind.tally.undone).sum::<u64>(), 2000);
        assert_eq!(causes.leads[2 * LEAD_BINS + 7], Tally { rollbacks: 1000, undone: 2000 });
        let logged = causes.log.unwrap().into_iter().map(|it| it.scene.wall_nanos);
        assert!(causes.log_weight == 16 && logged.eq((0..1000).step_by(16)));
    }
}
