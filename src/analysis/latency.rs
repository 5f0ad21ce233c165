//! How long a message takes on this machine.

use std::{thread, time::Instant};

use crate::{
    Error,
    net::{Job, Solo, Transport},
    sys::Backoff,
};

const ROUND_TRIPS: usize = 201;

/// The seconds that a small packet takes between two threads: half the median round trip.
pub(crate) fn between_threads() -> Result<f64, Error> {
    let mut links = Solo.connect(1, 2)?;
    let (here, there) = links.split_at_mut(1);
    let (here, there) = (&mut *here[0], &mut *there[0]);
    thread::scope(|scope| {
        let echo = move || {
            let mut packet = Vec::new();
            for _ in 0..ROUND_TRIPS {
                receive(there, &mut packet);
                there.send(0, &packet);
            }
        };
        let started = thread::Builder::new().spawn_scoped(scope, echo);
        started.map_err(|cause| Error::Run(format!("cannot start a thread: {cause}")))?;
        let mut packet = vec![0; 64];
        let mut trips = [(); ROUND_TRIPS].map(|()| {
            let start = Instant::now();
            here.send(1, &packet);
            receive(here, &mut packet);
            start.elapsed()
        });
        trips.sort_unstable();
        Ok(trips[ROUND_TRIPS / 2].as_secs_f64() / 2.0)
    })
}

fn receive(link: &mut dyn Transport, packet: &mut Vec<u8>) {
    let mut backoff = Backoff::default();
    while !link.receive(packet) {
        backoff.wait();
    }
}
