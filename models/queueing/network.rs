//! A network's nodes and routes, as the event model and the rendezvous model both read them.

use timewarp::{Distribution, Error, Keys, Layout, LpId, Rng, Time};

use super::{
    custom, load,
    queue::MAX_SERVERS,
    topology::{SHAPES, Topology},
};

pub const MAX_NODES: u32 = 1 << 20;

/// About the most memory that a node takes while the network is built.
const BYTES_PER_NODE: u64 = 200;

/// Mannix's sources have a mean gap of 1111.1 where the other sub-models have 1000.
const SOURCE_STRETCH: f64 = 10.0 / 9.0;

/// The chance that a customer goes round a sub-model's two servers again.
const REPEAT: f64 = 0.5;

pub struct QueueingNetwork {
    pub nodes: Vec<Node>,
    /// Empty unless the scenario names the nodes.
    names: Vec<String>,
    grid_width: Option<u32>,
    pub warmup: Time,
    /// Spin iterations in each event.
    pub work: u64,
}

pub struct Node {
    pub service: Distribution,
    pub servers: u32,
    pub source: Option<Source>,
    /// Those present at time 0.
    pub customers: u32,
    pub routes: Routes,
}

/// Arrivals from outside the network.
#[derive(Clone, Copy)]
pub struct Source {
    gap: Distribution,
    stretch: f64,
}

impl Source {
    pub fn new(gap: Distribution) -> Self {
        Self { gap, stretch: 1.0 }
    }

    /// The mean arrivals in a second.
    pub fn rate(&self) -> f64 {
        (self.gap.mean() * self.stretch).recip()
    }

    pub fn gap(&self, rng: &mut Rng) -> Time {
        self.gap.sample(rng) * self.stretch
    }
}

/// Each distinct next node, with the sum of the chances up to it. The rest leave the network.
pub struct Routes(Box<[(LpId, f64)]>);

impl Routes {
    /// Chances that fall short of 1 by less than this are taken to mean 1.
    pub const ROUNDING: f64 = 1e-6;

    pub fn new(routes: impl IntoIterator<Item = (u32, f64)>) -> Self {
        let mut routes: Vec<_> = routes.into_iter().filter(|(_, chance)| *chance > 0.0).collect();
        routes.sort_by_key(|(to, _)| *to);
        let mut sum = 0.0;
        let merge = |same: &[(u32, f64)]| {
            sum += same.iter().map(|(_, chance)| chance).sum::<f64>();
            (LpId(same[0].0), sum)
        };
        let mut routes: Box<[_]> = routes.chunk_by(|a, b| a.0 == b.0).map(merge).collect();
        if let Some((_, total)) = routes.last_mut().filter(|last| last.1 > 1.0 - Self::ROUNDING) {
            *total = 1.0;
        }
        Self(routes)
    }

    pub fn targets(&self) -> impl Iterator<Item = LpId> {
        self.0.iter().map(|(to, _)| *to)
    }

    /// Each target with its own chance.
    pub fn chances(&self) -> impl Iterator<Item = (LpId, f64)> {
        self.0
            .iter()
            .scan(0.0, |before, &(to, sum)| Some((to, sum - std::mem::replace(before, sum))))
    }

    /// A route's place among the targets, and its target; None for leaving.
    #[inline]
    pub fn choose(&self, rng: &mut Rng) -> Option<(usize, LpId)> {
        let draw = rng.uniform();
        let route = self.0.partition_point(|(_, sum)| *sum <= draw);
        self.0.get(route).map(|(to, _)| (route, *to))
    }
}

impl QueueingNetwork {
    pub fn configure(keys: &mut Keys) -> Result<Self, Error> {
        let servers = keys.number("servers", 1, 1..=MAX_SERVERS)?;
        let mut network = Self::read(keys, servers)?;
        for (node, servers) in keys.per_lp("servers", network.nodes.len() as u32)? {
            let refuse = |cause| keys.error("plan", format!("LP {node}: {cause}"));
            network.nodes[node.index()].servers = staffed(servers).map_err(refuse)?;
        }
        load::warn_of_overload(&network);
        Ok(network)
    }

    fn read(keys: &mut Keys, servers: u32) -> Result<Self, Error> {
        let shape = keys.choice("topology", &SHAPES)?;
        let service = keys.get_or("service", Distribution::exponential(1.0))?;
        let service = advancing(service).map_err(|cause| keys.error("service", cause))?;
        let (warmup, work) = (keys.warmup(), crate::phold::read_work(keys)?);
        let Some(shape) = shape else {
            let (names, nodes) = custom::read(keys, service, servers)?;
            return Ok(Self { nodes, names, grid_width: None, warmup, work });
        };

        let count = keys.number("nodes", 64, 1..=MAX_NODES)?;
        keys.afford("nodes", u64::from(count) * BYTES_PER_NODE)?;
        let submodels = keys.get_or("submodels", false)?;
        if submodels && count % 2 == 1 {
            return Err(keys.error("nodes", "must be even: a sub-model has two"));
        }
        let topology = Topology::configure(keys, shape, if submodels { count / 2 } else { count })?;
        let mut nodes = if keys.one_of(&[&["customers"], &["arrival_gap"]])? == 1 {
            let gap = advancing(keys.require("arrival_gap")?);
            let source = Source::new(gap.map_err(|cause| keys.error("arrival_gap", cause))?);
            (if submodels { of_submodels } else { open })(&topology, service, source)
        } else if submodels {
            return Err(keys.error("submodels", "is for open networks: set arrival_gap"));
        } else {
            closed(&topology, service, keys.number("customers", 4 * count, 0..=u32::MAX)?)
        };
        nodes.iter_mut().for_each(|node| node.servers = servers);
        let grid_width = topology.grid_width().filter(|_| !submodels);
        Ok(Self { nodes, names: Vec::new(), grid_width, warmup, work })
    }

    pub fn name(&self, node: LpId) -> String {
        self.names.get(node.index()).cloned().unwrap_or_else(|| node.to_string())
    }

    pub fn layout(&self) -> Layout {
        self.grid_width.map_or(Layout::Unknown, |width| Layout::Squares { width })
    }

    /// Every route, by its node and then by its place among that node's targets.
    pub fn routes(&self) -> impl Iterator<Item = (LpId, LpId)> {
        let nodes = (0..).map(LpId).zip(&self.nodes);
        nodes.flat_map(|(from, node)| node.routes.targets().map(move |to| (from, to)))
    }
}

pub fn staffed(servers: u32) -> Result<u32, String> {
    match servers {
        1..=MAX_SERVERS => Ok(servers),
        _ => Err(format!("`servers` must be from 1 to {MAX_SERVERS}, not {servers}")),
    }
}

pub fn advancing(duration: Distribution) -> Result<Distribution, &'static str> {
    if duration.mean() == 0.0 {
        return Err("must have a mean above 0, or time would never advance");
    }
    Ok(duration)
}

fn closed(topology: &Topology, service: Distribution, customers: u32) -> Vec<Node> {
    let (each, extra) = (customers / topology.places, customers % topology.places);
    let node = |place| Node {
        service,
        servers: 1,
        source: None,
        customers: each + u32::from(place < extra),
        routes: Routes::new(topology.routes(place)),
    };
    (0..topology.places).map(node).collect()
}

fn onward(topology: &Topology, place: u32) -> impl Iterator<Item = (u32, f64)> {
    topology.routes(place).into_iter().filter(|(to, _)| !topology.is_entry(*to))
}

fn open(topology: &Topology, service: Distribution, source: Source) -> Vec<Node> {
    let node = |place| Node {
        service,
        servers: 1,
        source: topology.is_entry(place).then_some(source),
        customers: 0,
        routes: Routes::new(onward(topology, place)),
    };
    (0..topology.places).map(node).collect()
}

/// Mannix's workload: each place is two servers in a loop, and creates customers of its own. All
/// but the entries end as many as they create, so the flow between places is the same everywhere.
fn of_submodels(topology: &Topology, service: Distribution, source: Source) -> Vec<Node> {
    let submodel = |place: u32| {
        let (stretch, survival) = match topology.is_entry(place) {
            true => (SOURCE_STRETCH, 1.0),
            false => (1.0, 1.0 / (1.0 + SOURCE_STRETCH)),
        };
        let passed = |(to, chance): (u32, f64)| (2 * to, chance * survival * (1.0 - REPEAT));
        let last = Routes::new(onward(topology, place).map(passed).chain([(2 * place, REPEAT)]));
        [(Some(Source { stretch, ..source }), Routes::new([(2 * place + 1, 1.0)])), (None, last)]
            .map(|(source, routes)| Node { service, servers: 1, source, customers: 0, routes })
    };
    (0..topology.places).flat_map(submodel).collect()
}
