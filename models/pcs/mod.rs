//! The cellular network of Lin and Fishwick's "Asynchronous Parallel Discrete Event Simulation".
//!
//! A cell is an LP. A portable is not part of any state: it travels inside its one pending event.

#[cfg(test)]
mod arbitrary_input;
mod area;
mod call_profile;
mod cell;
mod city;
mod commute;
mod hours;
mod neighbors;
mod policy;
mod portable;
mod residence;
mod rules;
mod schemes;
#[cfg(test)]
mod schemes_tests;
mod site_file;
mod sites;
#[cfg(test)]
mod tests;
mod torus;

use std::collections::BTreeMap;

use timewarp::{
    Configure, Context, Distribution, Error, Keys, Layout, LpId, Model, Remaining, Results, Row,
    Table, Time, modelling::Interval,
};

use crate::phold::spin;
use area::{Area, Capacity};
use call_profile::CallProfile;
use cell::Cell;
use commute::Commute;
use hours::{Hours, Moment};
use policy::{NoPriority, Policy};
use portable::{NOT_BUSY, Portable, PortableEvent, Step, Tag};
use residence::Presampling;
use rules::Rulebook;
pub use schemes::Schemes;

/// Each policy has its own states and events, so the paper's pays nothing for the others.
pub struct Pcs<P = NoPriority> {
    policy: P,
    /// Whether the policy can follow the scenario's rules.
    is_suited: bool,
    area: Area,
    /// The channels that `plan` gives.
    plan: BTreeMap<LpId, u32>,
    call_gap: Distribution,
    call_profile: Option<CallProfile>,
    commute: Option<Commute>,
    holding_time: Distribution,
    residence_time: Distribution,
    presampling: Option<Presampling>,
    hours: Hours,
    work: u64,
    /// It has neither busy hours nor work.
    is_quick: bool,
}

impl<P: Policy> Pcs<P> {
    /// Does an event's `work`, and tells how it counts.
    #[inline(always)]
    fn begin(&self, now: Time) -> Moment {
        if self.is_quick {
            return self.hours.after_warmup(now);
        }
        spin(self.work);
        self.hours.at(now)
    }

    #[inline(always)]
    fn next_call(&self, cx: &mut Context<Self>) -> Time {
        let gap = self.call_gap.sample(cx.rng());
        self.call_profile.as_ref().map_or(cx.now() + gap, |profile| profile.next(cx.now(), gap))
    }

    /// The cell that a portable goes to at the end of its stay, or else when its next stay here ends.
    #[inline(always)]
    fn leave(&self, tag: Tag, cell: &mut Cell<P>, cx: &mut Context<Self>) -> Result<LpId, Time> {
        match (tag.commuter(), &self.commute) {
            (Some(who), Some(commute)) => commute.next_cell(who, cx.lp(), cx.now(), &self.area),
            _ => self.area.destination(cx.lp(), cx.rng()).ok_or_else(|| self.stay(tag, cell, cx)),
        }
    }

    /// Starts a portable's stay in the cell, and returns when it ends.
    #[inline(always)]
    fn stay(&self, tag: Tag, cell: &mut Cell<P>, cx: &mut Context<Self>) -> Time {
        if let (Some(_), Some(commute)) = (tag.commuter(), &self.commute) {
            return cx.now() + commute.crossing(cx.rng());
        }
        let Some(presampling) = &self.presampling else {
            return cx.now() + self.residence_time.sample(cx.rng());
        };
        let mut entrance = cell.entrance().expect("every cell presamples, or none does");
        let move_at = presampling.admit(cx.lp(), &mut entrance, cx.now());
        cell.set_entrance(entrance);
        move_at
    }
}

impl<P: Policy> Model for Pcs<P> {
    type State = Cell<P>;
    type Event = PortableEvent<P::Note>;
    type Record = ();

    fn lps(&self) -> u32 {
        self.area.cells()
    }

    fn init(&self, cx: &mut Context<Self>) -> Cell<P> {
        let Capacity { portables, channels } = self.area.capacity(cx.lp());
        let channels = self.plan.get(&cx.lp()).copied().unwrap_or(channels);
        let (mut cell, mut emptied) = (Cell::<P>::new(channels), 0.0);
        for _ in 0..portables {
            let call_at = self.next_call(cx);
            let commuter = self.commute.as_ref().and_then(|it| it.enrol(cx.lp(), cx.rng()));
            let tag = Tag::new(commuter);
            let move_at = match commuter {
                Some(_) => self.stay(tag, &mut cell, cx),
                None => self.residence_time.sample(cx.rng()),
            };
            emptied = move_at.max(emptied);
            let portable = Portable { call_at, move_at, busy_until: NOT_BUSY };
            schedule_next(tag, portable, P::Note::default(), cx);
        }
        if let Some(presampling) = &self.presampling {
            cell.set_entrance(presampling.open(cx.lp(), emptied));
        }
        cell
    }

    #[inline(always)]
    fn handle(&self, cell: &mut Cell<P>, event: &Self::Event, cx: &mut Context<Self>) {
        let (now, tag, mut portable, mut note) = (cx.now(), event.step, event.portable, event.note);
        let at @ Moment { counted, .. } = self.begin(now);
        match tag.step() {
            Step::CallArrival => {
                if portable.is_busy() {
                    cell.busy_lines += counted;
                } else {
                    cell.call_attempts += counted;
                    if self.policy.connect(cell, &mut note, at, cx) {
                        portable.busy_until = now + self.holding_time.sample(cx.rng());
                    } else {
                        cell.blocked_calls += counted;
                    }
                }
                portable.call_at = match self.policy.redial_gap(note) {
                    Some(gap) => now + gap.sample(cx.rng()),
                    None => self.next_call(cx),
                };
            }
            Step::CallCompletion if is_deadline::<P>(event) => {
                if P::expire(cell, &mut note, at) {
                    portable.busy_until = NOT_BUSY;
                }
            }
            Step::CallCompletion => {
                P::release(cell, &mut note, at);
                portable.busy_until = NOT_BUSY;
            }
            Step::PortableMoveOut => match self.leave(tag, cell, cx) {
                Ok(next) => {
                    if portable.is_busy() {
                        P::release(cell, &mut note, at);
                    }
                    let step = tag.with(Step::PortableMoveIn);
                    return cx.send(next, 0.0, PortableEvent { step, portable, note });
                }
                Err(move_at) => portable.move_at = move_at,
            },
            Step::PortableMoveIn => {
                if portable.is_busy() {
                    cell.handoffs += counted;
                    if !self.policy.hand_in(cell, &mut note, at, cx) {
                        cell.forced_terminations += counted;
                        portable.busy_until = NOT_BUSY;
                    }
                }
                portable.move_at = self.stay(tag, cell, cx);
            }
        }
        schedule_next(tag, portable, note, cx);
    }

    /// A cell does not count its portables as it runs. An idle one then moves in without changing
    /// the state, and if it comes as a straggler, the cell jumps forward and undoes nothing.
    fn census(&self, remaining: Remaining<Self>) {
        remaining.for_each(|cell, event| cell.count_portable(event.portable.is_busy()));
    }

    fn report(&self, cell: &Cell<P>, row: &mut Row) {
        cell.report::<P>(&self.hours, self.holding_time.mean(), row);
        self.area.report(row);
    }

    fn results(&self, table: &Table) -> Results {
        let mut results = cell::results(table, self.lps());
        // Only the census counts them, and a sample has none.
        let has_portables = || (0..self.lps()).any(|it| self.area.capacity(LpId(it)).portables > 0);
        if results.get("portables") == Some(0.0) && has_portables() {
            results.blank("portables");
        }
        P::results(table, &mut results);
        // Among like cells, the worst is only the least lucky.
        let are_alike = matches!(self.area, Area::Torus(..)) && self.plan.is_empty();
        if !are_alike || !self.hours.are_all_day() {
            cell::rank(table, &mut results);
        }
        results
    }

    fn interval_results(&self, interval: &Interval) -> Results {
        cell::interval_results(interval, &self.hours)
    }

    fn name(&self, lp: LpId) -> String {
        self.area.name(lp)
    }

    fn kind_of_event(&self, event: &Self::Event) -> Option<&str> {
        Some(match event.step.step() {
            Step::CallArrival => "CallArrival",
            Step::CallCompletion if is_deadline::<P>(event) => "HandoffDeadline",
            Step::CallCompletion => "CallCompletion",
            Step::PortableMoveOut => "PortableMoveOut",
            Step::PortableMoveIn if event.portable.is_busy() => "PortableMoveIn (in a call)",
            Step::PortableMoveIn => "PortableMoveIn (idle)",
        })
    }

    fn layout(&self) -> Layout {
        self.area.layout()
    }

    fn metres_per_unit(&self) -> Option<f64> {
        self.area.metres_per_unit()
    }

    fn links(&self) -> Vec<(LpId, LpId)> {
        self.area.links()
    }

    fn channels(&self, lp: LpId) -> Option<Vec<LpId>> {
        let mut channels = Vec::new();
        if self.residence_time.mean().is_finite() || self.commute.is_some() {
            self.area.for_each_neighbor(lp, |next| channels.push(next));
        }
        Some(channels)
    }

    #[inline]
    fn lookahead(&self, _: LpId) -> Time {
        let commuting = self.commute.as_ref().map_or(Time::INFINITY, Commute::shortest_crossing);
        self.residence_time.min().min(commuting)
    }

    #[inline]
    fn departure(&self, lp: LpId, time: Time, event: &Self::Event) -> Time {
        match event.step.step() {
            Step::PortableMoveIn => time + self.lookahead(lp),
            _ => event.portable.move_at,
        }
    }

    fn presampled_lookahead(&self, lp: LpId, cell: &Cell<P>) -> Option<Time> {
        Some(self.presampling.as_ref()?.lookahead(lp, cell.entrance()?))
    }
}

/// Whether a `CallCompletion` stands for the end of a handoff's patience.
#[inline(always)]
fn is_deadline<P: Policy>(event: &PortableEvent<P::Note>) -> bool {
    P::deadline(event.note).is_some_and(|deadline| deadline < event.portable.busy_until)
}

#[inline(always)]
fn schedule_next<P: Policy>(tag: Tag, portable: Portable, note: P::Note, cx: &mut Context<Pcs<P>>) {
    let (time, step) = portable.next_step(P::deadline(note));
    cx.send_at(cx.lp(), time, PortableEvent { step: tag.with(step), portable, note });
}

impl<P: Policy> Configure for Pcs<P> {
    const KIND: &str = "pcs";
    const TEMPLATE: &str = include_str!("../pcs.toml");

    fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let (area, own_rules) = Area::configure(keys)?;
        let plan = keys.per_lp("channels", area.cells())?;
        let (policy, is_suited) = P::new(Rulebook::configure(keys, &area, own_rules)?);
        let call_gap = gap(keys, "call_gap", 1800.0)?;
        let holding_time = keys.get_or("holding_time", Distribution::exponential(180.0))?;
        let residence_time = gap(keys, "residence_time", 900.0)?;
        let presampling = Presampling::configure(keys, &area, residence_time)?;
        let (call_profile, commute) =
            (CallProfile::configure(keys)?, Commute::configure(keys, &area)?);
        if presampling.is_some() && commute.is_some() {
            return Err(keys.error("presampling", "cannot be used together with `commuters`"));
        }
        if residence_time.mean().is_finite() && !commute.as_ref().is_some_and(Commute::has_all) {
            area.warn_if_portables_spread(keys);
        }
        let (hours, work) = (Hours::configure(keys)?, crate::phold::read_work(keys)?);
        Ok(Self {
            policy,
            is_suited,
            area,
            plan,
            call_gap,
            call_profile,
            commute,
            holding_time,
            residence_time,
            presampling,
            is_quick: hours.are_all_day() && work == 0,
            hours,
            work,
        })
    }

    fn declines_scenario(&self) -> bool {
        !self.is_suited
    }
}

/// The time between repeats of something.
fn gap(keys: &mut Keys, key: &str, default_mean: Time) -> Result<Distribution, Error> {
    let gap = keys.get_or(key, Distribution::exponential(default_mean))?;
    if gap.mean() == 0.0 {
        return Err(keys.error(key, "must have a mean above 0, or time would never advance"));
    }
    Ok(gap)
}
