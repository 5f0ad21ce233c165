use timewarp::{Configure, Error, Outcome, simulate};

use super::{Queueing, topology::SHAPES};

const CUSTOM: &str = include_str!("../queueing-custom.toml");

fn try_run(scenario: &str, overrides: &[&str]) -> Result<Outcome, Error> {
    simulate::<Queueing>(scenario, &[&["engine.kind=sequential"], overrides].concat())
}

fn run(overrides: &[&str]) -> Outcome {
    try_run(Queueing::TEMPLATE, overrides).unwrap()
}

#[track_caller]
fn assert_results(outcome: &Outcome, expected: &[(&str, f64)], tolerance: f64) {
    for (name, expected) in expected {
        let actual = outcome.results().get(name).unwrap();
        assert!((actual / expected - 1.0).abs() <= tolerance, "{name} is {actual}, not {expected}");
    }
}

#[track_caller]
fn assert_loads(outcome: &Outcome, expected: impl Fn(usize) -> f64, tolerance: f64) {
    for (node, actual) in outcome.table().column("utilization").enumerate() {
        let expected = expected(node);
        assert!((actual / expected - 1.0).abs() < tolerance, "{node}: {actual}, not {expected}");
    }
}

#[test]
fn a_closed_symmetric_network_has_the_product_form_utilization() {
    let busy = 256.0 / (256.0 + 64.0 - 1.0);
    let shapes = ["ring", "torus", "hypercube", "multistage", "feed-forward"];
    let shapes = shapes.map(|shape| format!("model.topology={shape}"));
    for shape in shapes.iter().map(String::as_str).chain(["model.two_way=true"]) {
        let outcome = run(&[shape, "run.end_time=10000"]);
        let expected = [("utilization", busy), ("throughput", busy), ("mean_sojourn", 4.0 / busy)];
        assert_results(&outcome, &expected, 0.015);
        assert_results(&outcome, &[("mean_in_node", 4.0), ("customers", 256.0)], 1e-9);
    }
}

#[test]
fn an_open_tandem_at_load_six_tenths_holds_one_and_a_half_customers_per_node() {
    let outcome = run(&[
        "model.topology=tandem",
        "model.nodes=8",
        "model.service=1.2",
        "model.arrival_gap=2",
        "run.end_time=400000",
    ]);
    let expected =
        [("mean_in_node", 1.5), ("utilization", 0.6), ("mean_sojourn", 3.0), ("throughput", 0.5)];
    assert_results(&outcome, &expected, 0.015);
}

#[test]
fn several_servers_give_erlangs_queue_on_every_engine() {
    let open =
        ["model.topology=tandem", "model.nodes=4", "model.arrival_gap=0.5", "model.servers=3"];
    // Erlang C for 3 servers and 2 erlangs is 4/9.
    let expected =
        [("utilization", 2.0 / 3.0), ("mean_in_node", 26.0 / 9.0), ("mean_sojourn", 13.0 / 9.0)];
    assert_results(&run(&[&open[..], &["run.end_time=200000"]].concat()), &expected, 0.015);

    let closed = [
        "model.servers=3",
        "model.service={ mean = 1, min = 0.1 }",
        "run.end_time=100",
        "run.warmup=0",
    ];
    let expected = run(&closed);
    assert_results(&expected, &[("customers", 256.0)], 0.0);
    for engine in ["engine.kind=timewarp", "engine.kind=conservative"] {
        assert_eq!(
            run(&[&closed[..], &[engine, "engine.threads=3"]].concat()).digest(),
            expected.digest()
        );
    }
}

#[test]
fn a_listed_node_may_have_servers_of_its_own() {
    let nodes = "[run]\nend_time = 10\n[model]\ntopology = 'custom'\nservers = 2\nservice = inf\n\
                 nodes = [{ name = 'a', customers = 1, servers = 4 }, { name = 'b', customers = 1 }]";
    assert_loads(&try_run(nodes, &[]).unwrap(), |node| [0.25, 0.5][node], 1e-12);
    let refused = try_run(nodes, &["model.nodes.a.servers=0"]).unwrap_err().to_string();
    assert!(refused.contains("node `a`: `servers` must be from 1"), "{refused}");
}

#[test]
fn every_open_topology_solves_its_traffic_equations() {
    for (name, _) in SHAPES.iter().filter(|(_, shape)| shape.is_some()) {
        let (shape, looped) = (format!("model.topology={name}"), *name == "tandem-loop");
        let mut set = vec![&shape[..], "model.nodes=32", "model.arrival_gap=2", "run.end_time=4e4"];
        set.extend(looped.then_some("model.branch_chance=0.25"));
        let load = |node| match *name {
            "feedback" if node > 0 => 0.5 / 0.9,
            "tandem-loop" if (4..29).contains(&node) => 0.5 / 0.75,
            _ => 0.5,
        };
        assert_loads(&run(&set), load, 0.06);
    }
}

#[test]
fn the_flow_through_sub_models_is_balanced() {
    for (scenario, entries) in [
        (include_str!("../queueing-mannix-tandem.toml"), 1),
        (include_str!("../queueing-mannix-unbalanced.toml"), 4),
    ] {
        let outcome = try_run(scenario, &["model.work=0", "run.end_time=4e6"]).unwrap();
        assert_loads(&outcome, |node| if node / 2 < entries { 0.18 } else { 0.38 }, 0.1);
    }
}

#[test]
fn a_custom_network_follows_its_routes() {
    assert_loads(&try_run(CUSTOM, &[]).unwrap(), |node| [0.5, 0.6, 0.75][node], 0.02);
}

#[test]
fn the_warm_up_is_left_out() {
    let outcome = run(&[
        "model.topology=tandem",
        "model.nodes=1",
        "model.service={ dist = 'constant', mean = 1 }",
        "model.arrival_gap={ dist = 'constant', mean = 4 }",
        "run.warmup=4.5",
        "run.end_time=12.5",
    ]);
    assert_results(&outcome, &[("utilization", 0.25), ("visits", 2.0), ("customers", 1.0)], 0.0);
}

#[test]
fn the_smallest_networks_keep_their_customers() {
    for (name, _) in SHAPES.iter().filter(|(_, shape)| shape.is_some()) {
        for nodes in 1..=6 {
            let set = [&format!("model.topology={name}")[..], &format!("model.nodes={nodes}")];
            match try_run(Queueing::TEMPLATE, &[set[0], set[1], "run.end_time=1100"]) {
                Ok(outcome) => assert_results(&outcome, &[("customers", 256.0)], 0.0),
                Err(error) => assert!(error.to_string().contains("model.nodes"), "{error}"),
            }
        }
    }
}

#[test]
fn bad_networks_are_refused() {
    let refused = |outcome: Result<Outcome, Error>, cause: &str| {
        let error = outcome.unwrap_err();
        assert!(matches!(&error, Error::Input(text) if text.contains(cause)), "{error}");
    };
    for (from, to, cause) in [
        ("slow_disk = 0.3", "slow_disk = 0.5", "node `cpu`: the chances of its routes add up"),
        ("slow_disk = 0.3", "slow_disk = nan", "must be from 0 to 1"),
        ("slow_disk = 0.3", "tape = 0.3", "route to `tape`"),
        ("\"slow_disk\"", "\"cpu\"", "two nodes are named `cpu`"),
        ("arrival_gap = \"200 ms\"", "", "no node has `customers`"),
        ("\"200 ms\"", "0", "`arrival_gap` must have a mean above 0"),
        ("routes = { cpu", "rotes = { cpu", "rotes"),
    ] {
        refused(try_run(&CUSTOM.replace(from, to), &[]), cause);
    }
    for (set, cause) in [
        (["model.topology=hypercube", "model.nodes=12"], "power of two"),
        (["model.width=5", "model.nodes=12"], "must divide 12"),
        (["model.service=0", "model.nodes=12"], "mean above 0"),
        (["model.submodels=true", "model.nodes=12"], "set arrival_gap"),
        (["model.customers=1", "model.arrival_gap=1"], "cannot be used together"),
        (["model.start_gap=1", "model.arrival_gap=1"], "a network that has `customers`"),
        (["model.unused_channels=[[12, 0]]", "model.nodes=12"], "numbers from 0 to 11"),
        (["model.unused_channels=[[2, 1, 0]]", "model.nodes=12"], "[2, 1, 0] is not a pair"),
    ] {
        refused(try_run(Queueing::TEMPLATE, &set), cause);
    }
}
