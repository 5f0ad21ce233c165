//! Ten machines make parts and break down. A repair takes the mechanic from his other jobs.

use serde::{Deserialize, Serialize};
use timewarp::{modelling::*, *};

struct MachineShop;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Shop {
    parts: Counter,
    work: [Timer; 10],
    mechanic: Resource<Option<usize>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Step {
    Made(usize),
    Breaks(usize),
    Mechanic,
}

const PART: Distribution = Distribution::normal(600.0, 120.0);
const UPTIME: Distribution = Distribution::exponential(18_000.0);
const CHORE: Request<Option<usize>> = Request::new(None, 1800.0).priority(1);

impl Model for MachineShop {
    type State = Shop;
    type Event = Step;
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, cx: &mut Context<Self>) -> Shop {
        let mut shop = Shop { mechanic: Resource::new(1).preemptive(), ..Shop::default() };
        for (machine, work) in shop.work.iter_mut().enumerate() {
            work.start(PART.sample(cx.rng()), Step::Made(machine), cx);
            cx.schedule_random(&UPTIME, Step::Breaks(machine));
        }
        shop.mechanic.request(CHORE, Step::Mechanic, cx);
        shop
    }

    fn handle(&self, shop: &mut Shop, step: &Step, cx: &mut Context<Self>) {
        match (step, shop.mechanic.poll(Step::Mechanic, cx)) {
            (&Step::Made(machine), _) if shop.work[machine].rings(cx) => {
                shop.parts.add(1, cx);
                shop.work[machine].start(PART.sample(cx.rng()), Step::Made(machine), cx);
            }
            (&Step::Breaks(machine), _) => {
                shop.work[machine].interrupt(cx);
                shop.mechanic.request(Request::new(Some(machine), 1800.0), Step::Mechanic, cx);
            }
            (_, Some(Notice::Served(Some(machine)))) => {
                shop.work[machine].resume(Step::Made(machine), cx);
                cx.schedule_random(&UPTIME, Step::Breaks(machine));
            }
            (_, Some(_)) => _ = shop.mechanic.request(CHORE, Step::Mechanic, cx),
            _ => {}
        }
    }
}

fn main() -> Result<(), Error> {
    let finished = Simulation::new(&MachineShop).set("run.end_time", "1000 d").run()?;
    finished.outcome.inspect(|outcome| println!("{}", outcome.results()));
    Ok(())
}
