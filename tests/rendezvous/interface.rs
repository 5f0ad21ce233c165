//! What the engines do with a system that breaks a rule.

use timewarp::{
    Error, Keys, LpId, Rng,
    rendezvous::{Activation, AnySystem, Configure, GateId, Offers, System, simulate},
};

/// Process 1 would act alone at time 5, and fail. But process 0 acts at time 1, and if it `rescues`,
/// then meets process 1 and stops it.
struct Trap {
    fault: String,
    rescues: bool,
}

impl System for Trap {
    type State = u32;
    type Attribute = u8;

    fn processes(&self) -> u32 {
        2
    }

    fn gates(&self) -> u32 {
        3
    }

    fn ports(&self, process: LpId) -> Vec<GateId> {
        let shared = match &self.fault[..] {
            "twice" => process.0,
            "unknown" => 3,
            _ => 2,
        };
        vec![GateId(process.0), GateId(shared)]
    }

    fn init(&self, _: LpId, _: &mut Rng) -> u32 {
        0
    }

    fn behave(&self, steps: &mut u32, cx: &mut Activation<u8>) {
        *steps += 1;
        assert!(self.fault != "panic" || cx.now() < 5.0, "trapped");
    }

    fn offer(&self, steps: &u32, offers: &mut Offers<u8>) {
        match (offers.process().0, steps, &self.fault[..]) {
            (0, 0, _) => offers.bound(0, 1.0, 7),
            (0, 1, _) if self.rescues => offers.bound(1, 2.0, 8),
            (1, 0, _) => {
                offers.bound(0, 5.0, 9);
                offers.unbound(1, 0.0);
            }
            _ if offers.now() < 5.0 => {}
            (.., "past") => offers.unbound(0, 4.0),
            (.., "nan") => offers.unbound(0, f64::NAN),
            (.., "port") => offers.unbound(2, 6.0),
            _ => offers.bound(0, 5.0, 9),
        }
    }

    fn ends_itself(&self) -> bool {
        true
    }
}

impl Configure for Trap {
    const KIND: &str = "trap";
    const TEMPLATE: &str = "[run]\nmax_zero_delay_chain = 50\n[engine]\nthreads = 2\n";

    fn configure(keys: &mut Keys) -> Result<AnySystem, Error> {
        Ok(Trap { fault: keys.require("fault")?, rescues: keys.require("rescues")? }.into())
    }
}

/// The digest or the error, which must be the same under both engines.
fn run(fault: &str, rescues: bool) -> Result<u64, Error> {
    let set = [format!("model.fault='{fault}'"), format!("model.rescues={rescues}")];
    let [sequential, speculative] = ["engine.kind=sequential", "engine.kind=speculative"]
        .map(|engine| simulate::<Trap>(Trap::TEMPLATE, &[engine, &set[0], &set[1]]))
        .map(|outcome| outcome.map(|outcome| outcome.digest()));
    assert_eq!(sequential, speculative);
    sequential
}

#[test]
fn a_failure_counts_only_if_its_activation_happens() {
    for (fault, cause) in [
        ("panic", "trapped"),
        ("past", "an offer in the past, for time 4"),
        ("nan", "NaN"),
        ("port", "port 2, but has 2 ports"),
        ("loop", "endless zero-delay loop"),
    ] {
        run(fault, true).unwrap();
        let error = run(fault, false).unwrap_err().to_string();
        assert!(
            error.contains("LP 1, time 5, in gate 1 with 9") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn bad_wiring_is_refused() {
    for (fault, cause) in [("twice", "gate 0 twice"), ("unknown", "gate 3, which does not exist")] {
        assert!(matches!(run(fault, true), Err(Error::Input(text)) if text.contains(cause)));
    }
}
