//! The load that an open network puts on its nodes, from the traffic equations.

use timewarp::LpId;

use super::network::QueueingNetwork;

/// The flow is passed on at most about so many times. Stopping early can only understate a load.
const MOST_STEPS: usize = 10_000_000;

const ROUNDING: f64 = 1e-9;

/// Warns of the first node whose queue must grow for ever.
pub fn warn_of_overload(network: &QueueingNetwork) {
    let nodes = &network.nodes;
    let mut arriving = Vec::from_iter(nodes.iter().map(|it| it.source.map_or(0.0, |it| it.rate())));
    let mut passed = vec![0.0; nodes.len()];
    for _ in 0..MOST_STEPS / nodes.len() {
        let mut has_grown = false;
        for (at, node) in nodes.iter().enumerate() {
            let more = arriving[at].min(f64::from(node.servers) / node.service.mean()) - passed[at];
            has_grown |= more > ROUNDING * passed[at];
            passed[at] += more;
            node.routes.chances().for_each(|(to, chance)| arriving[to.index()] += more * chance);
        }
        if !has_grown {
            break;
        }
    }
    for ((at, node), rate) in (0..).zip(nodes).zip(arriving) {
        // Without chance, a server may be busy all the time and still keep up.
        let is_constant = node.service.min() == node.service.mean();
        let load = rate * node.service.mean() / f64::from(node.servers);
        if load > if is_constant { 1.0 + ROUNDING } else { 1.0 - ROUNDING } {
            return log::warn!(
                "the load of node {} is {:.3}, so its queue grows without end: there is no steady \
                 state, and the means depend on run.end_time",
                network.name(LpId(at)),
                load
            );
        }
    }
}
