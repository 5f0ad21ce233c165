//! Servers with a queue before them.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Counter, Level, Tally};
use crate::{Context, Model, Ticket, Time};

/// What a job of type `J` asks of a [`Resource`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request<J> {
    job: J,
    /// What is left of it, or None for a job that holds its server.
    service: Option<Time>,
    priority: i32,
    patience: Time,
}

impl<J> Request<J> {
    /// For a server, for the time of this `service`.
    pub const fn new(job: J, service: Time) -> Self {
        Self { job, service: Some(service), priority: 0, patience: Time::INFINITY }
    }

    /// For a server until [`Resource::release`]. The job hears when it is [granted](Notice::Granted)
    /// one, and is never pre-empted.
    pub fn hold(job: J) -> Self {
        Self { service: None, ..Self::new(job, 0.0) }
    }

    /// A lower priority is served first; the default is 0. Equal ones go in the order of their coming.
    #[must_use]
    pub const fn priority(mut self, priority: i32) -> Self {
        self.priority = priority;
        self
    }

    /// The job gives up unless its service has begun within this time.
    #[must_use]
    pub const fn patience(mut self, patience: Time) -> Self {
        self.patience = patience;
        self
    }
}

/// What has become of a job.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice<J> {
    /// Its service is over, and it has left.
    Served(J),
    /// Its patience is over, and it has left.
    GaveUp(J),
    /// It has the server that it will [hold](Request::hold).
    Granted(J),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Visit<J> {
    request: Request<J>,
    /// Its place in the order of coming.
    number: u64,
    arrived: Time,
    /// The time in the queue, less the present time while it is there.
    waited: Time,
    /// The event of its next notice.
    ticket: Option<Ticket>,
}

impl<J> Visit<J> {
    fn rank(&self) -> (i32, u64) {
        (self.request.priority, self.number)
    }
}

/// Equal servers for jobs of type `J`, with a queue. The default has one server.
///
/// It wakes itself by an event that the model gives it. The handler of that event calls
/// [`Resource::poll`], and learns which job has left.
///
/// A field `desk` gives these results: `desk_utilization_mean` and `desk_queue_mean` over time;
/// `desk_wait_mean` and `desk_sojourn_mean` over the jobs that were served, which `desk_wait_count` counts;
/// the maximum of each; and the counts `desk_refused`, `desk_gave_up` and `desk_preempted`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resource<J> {
    servers: u32,
    room: u32,
    is_preemptive: bool,
    serving: Vec<Visit<J>>,
    /// By rank.
    waiting: VecDeque<Visit<J>>,
    arrivals: u64,
    utilization: Level,
    queue: Level,
    wait: Tally,
    sojourn: Tally,
    refused: Counter,
    gave_up: Counter,
    preempted: Counter,
}

impl<J> Default for Resource<J> {
    fn default() -> Self {
        Self::new(1)
    }
}

impl<J> Resource<J> {
    /// So many idle servers, with room for any number of jobs to wait.
    pub fn new(servers: u32) -> Self {
        let (utilization, queue, wait, sojourn, refused, gave_up, preempted) = Default::default();
        Self {
            servers,
            room: u32::MAX,
            is_preemptive: false,
            serving: Vec::new(),
            waiting: VecDeque::new(),
            arrivals: 0,
            utilization,
            queue,
            wait,
            sojourn,
            refused,
            gave_up,
            preempted,
        }
    }

    /// A job that would have to wait is refused if so many already do.
    #[must_use]
    pub fn room(self, room: u32) -> Self {
        Self { room, ..self }
    }

    /// A job takes the server of the least urgent one with a higher `priority` number. That waits
    /// again, whatever the room, and later gets the rest of its service.
    #[must_use]
    pub fn preemptive(self) -> Self {
        Self { is_preemptive: true, ..self }
    }

    /// The servers that have a job.
    pub fn busy(&self) -> usize {
        self.serving.len()
    }

    /// The jobs that wait.
    pub fn waiting(&self) -> usize {
        self.waiting.len()
    }

    /// Takes a job in, and returns whether there was room. `event` must lead to [`Resource::poll`].
    pub fn request<M: Model>(
        &mut self,
        request: Request<J>,
        event: M::Event,
        cx: &mut Context<M>,
    ) -> bool {
        let (now, number) = (cx.now(), self.arrivals);
        let mut visit = Visit { request, number, arrived: now, waited: -now, ticket: None };
        self.arrivals += 1;
        if self.serving.len() < self.servers as usize || self.preempt_for(&visit, cx) {
            self.serve(visit, event, cx);
        } else if self.waiting.len() < self.room as usize {
            let patience = Some(visit.request.patience).filter(|&it| it != Time::INFINITY);
            visit.ticket = patience.map(|patience| cx.schedule_with_ticket(patience, event));
            self.enqueue(visit);
        } else {
            self.refused.add(1, cx);
            return false;
        }
        self.measure(cx);
        true
    }

    /// Call it when the resource's `event` comes, and give it that event again. None means that the event
    /// is another's, or out of date, such as the end of the patience of a job that has since been served.
    pub fn poll<M: Model>(&mut self, event: M::Event, cx: &mut Context<M>) -> Option<Notice<J>>
    where
        J: Clone,
    {
        let is_due = |visit: &Visit<J>| visit.ticket.is_some_and(|ticket| cx.is_for(ticket));
        if let Some(at) = self.serving.iter().position(is_due) {
            return Some(match self.serving[at].request.service {
                Some(_) => Notice::Served(self.finish(at, event, cx)),
                None => {
                    self.serving[at].ticket = None;
                    Notice::Granted(self.serving[at].request.job.clone())
                }
            });
        }
        let visit = self.waiting.remove(self.waiting.iter().position(is_due)?)?;
        self.gave_up.add(1, cx);
        self.measure(cx);
        Some(Notice::GaveUp(visit.request.job))
    }

    /// Ends the service of the job that has had its server longest among those that fit, and returns it.
    /// One that holds its server counts only once it has heard so.
    pub fn release<M: Model>(
        &mut self,
        fits: impl Fn(&J) -> bool,
        event: M::Event,
        cx: &mut Context<M>,
    ) -> Option<J> {
        let knows = |visit: &Visit<J>| visit.request.service.is_some() || visit.ticket.is_none();
        let at = self.serving.iter().position(|visit| knows(visit) && fits(&visit.request.job))?;
        Some(self.finish(at, event, cx))
    }

    fn serve<M: Model>(&mut self, mut visit: Visit<J>, event: M::Event, cx: &mut Context<M>) {
        visit.waited += cx.now();
        visit.ticket = Some(cx.schedule_with_ticket(visit.request.service.unwrap_or(0.0), event));
        self.serving.push(visit);
    }

    fn finish<M: Model>(&mut self, at: usize, event: M::Event, cx: &mut Context<M>) -> J {
        let visit = self.serving.remove(at);
        self.wait.add(visit.waited, cx);
        self.sojourn.add(cx.now() - visit.arrived, cx);
        if let Some(next) = self.waiting.pop_front() {
            self.serve(next, event, cx);
        }
        self.measure(cx);
        visit.request.job
    }

    /// Frees a server for a `newcomer`, if it may have one.
    fn preempt_for(&mut self, newcomer: &Visit<J>, cx: &Context<impl Model>) -> bool {
        // A job whose service ends at this very time keeps its server.
        let left = |visit: &Visit<J>| {
            let left = visit.request.service.and(visit.ticket)?.0.time() - cx.now();
            (left > 0.0 && visit.rank() > newcomer.rank()).then_some(left)
        };
        let serving = self.serving.iter().enumerate().take_while(|_| self.is_preemptive);
        let weaker = serving.filter_map(|(at, visit)| Some((visit.rank(), at, left(visit)?)));
        let Some((_, at, left)) = weaker.max_by_key(|(rank, ..)| *rank) else { return false };
        let mut visit = self.serving.remove(at);
        (visit.request.service, visit.ticket) = (Some(left), None);
        visit.waited -= cx.now();
        self.enqueue(visit);
        self.preempted.add(1, cx);
        true
    }

    fn enqueue(&mut self, visit: Visit<J>) {
        let at = self.waiting.partition_point(|other| other.rank() < visit.rank());
        self.waiting.insert(at, visit);
    }

    fn measure(&mut self, cx: &Context<impl Model>) {
        self.utilization.set(self.serving.len() as f64 / f64::from(self.servers.max(1)), cx);
        self.queue.set(self.waiting.len() as f64, cx);
    }
}
