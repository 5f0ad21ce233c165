//! What a check says of a divergence: where it is, what differs, and what usually causes that.

use std::fmt::{self, Debug, Display};

use serde::Serialize;

use crate::{Error, LpId, Time, base::Envelope, engine::host::event_text};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum LikelyCause {
    HiddenState,
    HashOrder,
    Unrepeatable,
    ShallowClone,
    SkippedField,
    Undecodable,
    Speculation,
    BrokenPromise,
}

impl LikelyCause {
    fn advice(self) -> &'static str {
        match self {
            LikelyCause::HiddenState => {
                "hidden state. The handler reads something that a rollback does not restore: an \
                 atomic, Mutex or static, a clock, or a generator other than cx.rng(). Keep it in \
                 the LP's state, or pass it on with cx.record"
            }
            LikelyCause::HashOrder => {
                "hash-map order, or random numbers that are not from cx.rng(). A HashMap or \
                 HashSet iterates and serializes in a new order each time; use a BTreeMap or \
                 BTreeSet"
            }
            LikelyCause::Unrepeatable => {
                "the model is not the same each time that it is built, so ranks would disagree: \
                 `configure` depends on hash-map order, a clock or an unseeded generator. Or else \
                 there is hidden state, in a static or shared between LPs"
            }
            LikelyCause::ShallowClone => {
                "Clone does not make a full copy of its own. Data behind an Rc or Arc must never \
                 change, and a hand-written Clone must copy every field"
            }
            LikelyCause::SkippedField => {
                "a field is lost in serialization, as with #[serde(skip)]. Every field must take \
                 part"
            }
            LikelyCause::Undecodable => {
                "a serde feature that needs a self-describing format (untagged, tag, flatten or \
                 skip_serializing_if), a field that is skipped in one direction only, or an event \
                 or record of over 64 MiB"
            }
            LikelyCause::Speculation => {
                "hidden state that outlives an undone event, such as a cache that the handler \
                 fills. Keep it in the LP's state"
            }
            LikelyCause::BrokenPromise => {
                "a promise that the model does not keep. Make Model::lookahead, departure, \
                 presampled_lookahead and channels true of every send, or use Time Warp, which \
                 needs none of them"
            }
        }
    }
}

/// The first place at which a model does not repeat its sequential run.
#[derive(Debug, Serialize)]
pub(crate) struct Divergence {
    pub(super) lp: LpId,
    pub(super) name: String,
    pub(super) time: Time,
    /// The event, as `Debug` prints it, or the hook: `init`, `commit` or `report`.
    pub(super) event: String,
    pub(super) symptom: String,
    pub(super) cause: LikelyCause,
    advice: &'static str,
}

impl Display for Divergence {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { lp, name, time, event, symptom, advice, .. } = self;
        let name = if *name == lp.to_string() { String::new() } else { format!(" {name:?}") };
        write!(f, "the model diverges at LP {lp}{name}, time {time}, in {event}: {symptom}")?;
        write!(f, "\nlikely cause: {advice}")
    }
}

/// What is wrong, before it is known where.
pub(super) struct Flaw(pub(super) LikelyCause, pub(super) String);

impl Flaw {
    pub(super) fn at(self, lp: LpId, time: Time, event: &str) -> EarlyEnd {
        let Flaw(cause, symptom) = self;
        let (name, event, advice) = (lp.to_string(), event.to_owned(), cause.advice());
        EarlyEnd::Diverged(Box::new(Divergence { lp, name, time, event, symptom, cause, advice }))
    }

    pub(super) fn in_event(self, event: &Envelope<impl Debug>) -> EarlyEnd {
        self.at(event.key.lp, event.key.time(), &event_text(&event.event))
    }
}

/// Why a check ends early.
pub(crate) enum EarlyEnd {
    Diverged(Box<Divergence>),
    Failed(Error),
    /// The last event that is to be tested has run.
    Enough,
}

impl From<Error> for EarlyEnd {
    fn from(error: Error) -> Self {
        EarlyEnd::Failed(error)
    }
}
