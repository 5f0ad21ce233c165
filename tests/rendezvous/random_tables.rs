//! Both engines against the definition, which looks at every gate for every event.

use proptest::{collection::vec, option, prelude::*};

use crate::common::{Launch, Scratch};

const GATES: usize = 8;
const STATES: usize = 3;
const END: u32 = 40;

#[derive(Clone, Copy, Debug)]
struct Offer {
    delay: u32,
    value: Option<u8>,
    /// By value.
    next: [usize; 2],
}

/// For each port its gate, and its offer in each state.
type Process = Vec<(usize, Vec<Option<Offer>>)>;

fn process() -> impl Strategy<Value = Process> {
    let value = option::weighted(0.6, prop_oneof![5 => Just(0), 1 => Just(1)]);
    let offer = (0..4_u32, value, [0..STATES, 0..STATES]);
    let offer = offer.prop_map(|(delay, value, next)| Offer { delay, value, next });
    let port = (0..GATES, vec(option::weighted(0.85, offer), STATES));
    vec(port, 1..4).prop_map(|mut ports| {
        ports.sort_by_key(|(gate, _)| *gate);
        ports.dedup_by_key(|(gate, _)| *gate);
        for (_, offers) in &mut ports {
            offers[0].get_or_insert(Offer { delay: 1, value: None, next: [1, 2] });
        }
        ports
    })
}

/// Every state is final, so a run ends without an error unless it loops within one instant.
fn scenario(processes: &[Process]) -> String {
    let names = |prefix, count| (0..count).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>();
    let mut text = format!(
        "[run]\nend_time = {END}\nmax_zero_delay_chain = 100\n[model]\nkind = 'rendezvous'\n\
         gates = {:?}\n",
        names("g", GATES)
    );
    for (number, ports) in processes.iter().enumerate() {
        let finals = names("s", STATES);
        text +=
            &format!("[[model.processes]]\nname = 'p{number}'\nfinal = {finals:?}\noffers = [\n");
        for (gate, offers) in ports {
            for (state, offer) in offers.iter().enumerate() {
                let Some(Offer { delay, value, next: [zero, one] }) = offer else { continue };
                let value = value.map_or(String::new(), |value| format!("value = {value}, "));
                text += &format!(
                    "{{ state = 's{state}', gate = 'g{gate}', delay = {delay}, {value}\
                     next = 's{zero}', next_if = {{ 1 = 's{one}' }} }},\n"
                );
            }
        }
        text += "]\n";
    }
    text
}

/// The rows of `events.csv`, without end if time stands still.
fn definition(processes: &[Process]) -> impl Iterator<Item = String> {
    let mut places = vec![(0, 0); processes.len()];
    std::iter::from_fn(move || {
        let meeting = |gate: usize| {
            let mut offers = Vec::new();
            for (process, (ports, &(state, since))) in processes.iter().zip(&places).enumerate() {
                if let Some((_, by_state)) = ports.iter().find(|port| port.0 == gate) {
                    let offer: Offer = Option::clone(&by_state[state])?;
                    offers.push((process, since + offer.delay, offer));
                }
            }
            let mut values = offers.iter().filter_map(|(.., offer)| offer.value);
            let value = values.next().filter(|&first| values.all(|value| value == first))?;
            Some((offers.iter().map(|offer| offer.1).max()?, gate, value, offers))
        };
        let meetings = (0..GATES).filter_map(meeting).filter(|meeting| meeting.0 < END);
        let (time, gate, value, offers) = meetings.min_by_key(|meeting| (meeting.0, meeting.1))?;
        for (process, _, offer) in offers {
            places[process] = (offer.next[usize::from(value)], time);
        }
        Some(format!("{time},g{gate},{value}"))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn speculative_runs_equal_sequential_ones_and_the_definition(
        processes in vec(process(), 1..9),
        max_gates in 1..=GATES,
        threads in 1..5,
    ) {
        let scratch = Scratch::with(&scenario(&processes));
        let run = |engine: &str| {
            let set = [
                format!("--set=engine.kind={engine}"),
                format!("--set=engine.max_gates={max_gates}"),
                format!("--set=engine.threads={threads}"),
            ];
            let args = ["s.toml", "--json", "--out", engine, &set[0], &set[1], &set[2]];
            let ran = scratch.run(Launch::Alone, &args);
            let summary: serde_json::Value = serde_json::from_str(&ran.stdout).expect(&ran.stderr);
            let events = std::fs::read_to_string(scratch.path(engine).join("events.csv"));
            (["digest", "results", "error"].map(|field| summary[field].clone()), events.ok())
        };
        let sequential = run("sequential");
        prop_assert_eq!(&run("speculative"), &sequential);

        let ([.., error], events) = sequential;
        let events: Vec<&str> = events.iter().flat_map(|text| text.lines().skip(1)).collect();
        let mut expected = definition(&processes);
        prop_assert_eq!(expected.by_ref().take(events.len()).collect::<Vec<_>>(), events);
        let loops = error.as_str().is_some_and(|text| text.contains("endless zero-delay loop"));
        prop_assert!(loops || error.is_null());
        prop_assert_eq!(expected.next().is_some(), loops);
    }
}
