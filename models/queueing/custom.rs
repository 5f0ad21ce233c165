//! `topology = "custom"`: the scenario lists the nodes.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use timewarp::{Distribution, Error, Keys};

use super::network::{Node, Routes, Source, advancing, staffed};

const FRACTIONS: &str = "write chances as fractions, such as \"1/3\"";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[model.nodes]] table")]
struct Listed {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<Distribution>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arrival_gap: Option<Distribution>,
    #[serde(skip_serializing_if = "Option::is_none")]
    servers: Option<u32>,
    #[serde(default)]
    customers: u32,
    #[serde(default)]
    routes: BTreeMap<String, f64>,
}

/// The nodes' names, and the nodes. `service` and `servers` are for those that have none of their own.
pub fn read(
    keys: &mut Keys,
    service: Distribution,
    servers: u32,
) -> Result<(Vec<String>, Vec<Node>), Error> {
    let listed: Vec<Listed> = keys.require("nodes")?;
    let mut numbers = HashMap::new();
    for (number, node) in (0..).zip(&listed) {
        if numbers.insert(node.name.as_str(), number).is_some() {
            return Err(keys.error("nodes", format!("two nodes are named `{}`", node.name)));
        }
    }
    let build = |node: &Listed| {
        let refuse = |cause| keys.error("nodes", format!("node `{}`: {cause}", node.name));
        node.build(&numbers, service, servers).map_err(refuse)
    };
    let nodes = listed.iter().map(build).collect::<Result<Vec<_>, _>>()?;
    if nodes.iter().all(|node| node.customers == 0 && node.source.is_none()) {
        return Err(keys.error("nodes", "no node has `customers` or an `arrival_gap`"));
    }
    let is_closed = nodes.iter().all(|node| node.source.is_none());
    let nearly = if is_closed { 0.95 } else { 0.995 }..1.0 - Routes::ROUNDING;
    if let Some(node) = listed.iter().find(|node| nearly.contains(&node.total())) {
        let cause = format!(
            "node `{}`: its routes add up to {:.6}, and the rest leave the network; if none should, \
             {FRACTIONS}",
            node.name,
            node.total()
        );
        log::warn!("{}", keys.error("nodes", cause));
    }
    Ok((listed.into_iter().map(|node| node.name).collect(), nodes))
}

impl Listed {
    fn total(&self) -> f64 {
        self.routes.values().sum()
    }

    fn build(
        &self,
        numbers: &HashMap<&str, u32>,
        service: Distribution,
        servers: u32,
    ) -> Result<Node, String> {
        let route = |(to, &chance): (&String, &f64)| match numbers.get(to.as_str()) {
            Some(&to) if (0.0..=1.0).contains(&chance) => Ok((to, chance)),
            Some(_) => Err(format!("the chance of `{to}` must be from 0 to 1, not {chance}")),
            None => Err(format!("it has a route to `{to}`, but no node has that name")),
        };
        let routes = self.routes.iter().map(route).collect::<Result<Vec<_>, _>>()?;
        let total = self.total();
        if total > 1.0 + Routes::ROUNDING {
            return Err(format!(
                "the chances of its routes add up to {total}, which is over 1; {FRACTIONS}"
            ));
        }
        let checked = |key: &str, duration: Option<Distribution>| {
            duration.map(advancing).transpose().map_err(|cause| format!("`{key}` {cause}"))
        };
        Ok(Node {
            service: checked("service", self.service)?.unwrap_or(service),
            servers: staffed(self.servers.unwrap_or(servers))?,
            source: checked("arrival_gap", self.arrival_gap)?.map(Source::new),
            customers: self.customers,
            routes: Routes::new(routes),
        })
    }
}
