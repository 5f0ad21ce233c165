//! What is said when no gate is enabled, although processes are waiting.

use super::{
    board::{Board, Wiring},
    transition::key,
};
use crate::{Error, LpId, Output, Time, model::rendezvous::System};

const FILE: &str = "deadlock.txt";

/// The error lists this many processes, and the file all.
const LISTED: usize = 20;

/// Fails with each process's offers, unless all of them have stopped or may rest.
pub(super) fn check<S: System>(
    system: &S,
    wiring: &Wiring,
    board: &Board<S::Attribute>,
    states: &[S::State],
    now: Time,
    output: &mut Output,
) -> Result<(), Error> {
    let processes = || (0..system.processes()).map(LpId);
    let offers = |process| {
        let all = board.offers(process).iter().zip(wiring.ports(process));
        all.filter(|(offer, _)| offer.time.is_finite())
    };
    let is_stuck = |process: &LpId| {
        offers(*process).next().is_some() && !system.may_rest(*process, &states[process.index()])
    };
    let Some(first) = processes().find(is_stuck) else { return Ok(()) };

    let describe = |process| {
        let offers = offers(process).map(|(offer, &gate)| {
            let value = offer.attribute.as_ref();
            let value = value.map_or("any value".to_owned(), |value| format!("{value:?}"));
            format!("{} with {value} from time {}", system.gate_name(gate), offer.time)
        });
        let offers = Some(offers.collect::<Vec<_>>().join("; ")).filter(|all| !all.is_empty());
        format!("{} offers {}", system.name(process), offers.as_deref().unwrap_or("nothing"))
    };
    output.write_for(key(first, now), |output| {
        let file = output.file(FILE)?;
        processes().try_for_each(|process| writeln!(file, "{}", describe(process)))
    })?;
    let stuck_first = processes().filter(is_stuck).chain(processes().filter(|p| !is_stuck(p)));
    let mut lines: Vec<String> = stuck_first.take(LISTED).map(describe).collect();
    if states.len() > LISTED {
        lines.push(format!("and {} more processes, all in {FILE}", states.len() - LISTED));
    }
    Err(Error::Run(format!("deadlock at time {now}: no gate is enabled\n  {}", lines.join("\n  "))))
}
