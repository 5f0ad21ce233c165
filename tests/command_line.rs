//! Command lines as people type them.

mod common;

use common::{Launch, Ran, SMALL_PCS, Scratch};

fn run(scratch: &Scratch, launch: Launch, line: &str) -> Ran {
    scratch.run(launch, &Vec::from_iter(line.split(' ')))
}

#[test]
fn run_help_and_flags_before_a_command_are_accepted() {
    let scratch = Scratch::with(SMALL_PCS);
    let expected = scratch.summary(Launch::Alone, &[])["digest"].clone();
    for launch in Launch::alone_and(&[2]) {
        assert_eq!(run(&scratch, launch, "run s.toml --json").json()["digest"], expected);
    }
    let help = run(&scratch, Launch::Alone, "help sweep").succeeded().stdout;
    assert_eq!(help, run(&scratch, Launch::Alone, "sweep --help").succeeded().stdout);
    for launch in Launch::alone_and(&[2]) {
        assert!(!run(&scratch, launch, "help sweep").succeeded().stdout.contains('\x1b'));
    }
    let line = "--quiet --set run.end_time=99 --json check s.toml";
    assert_eq!(run(&scratch, Launch::Alone, line).json()["status"], "passed");

    // A scenario may still have any name.
    scratch.write("run", SMALL_PCS);
    assert_eq!(run(&scratch, Launch::Alone, "run --json").json()["digest"], expected);
}

#[test]
fn a_slip_is_pointed_to_what_was_meant() {
    let scratch = Scratch::with(SMALL_PCS);
    scratch.write("trace.csv", "id,lp,time,parent\n1,0,0,\n");
    for (line, meant) in [
        ("analyse s.toml", "did you mean `analyze`"),
        ("help swep", "did you mean `sweep`"),
        ("s.toml --threads 2", "--set engine.threads=2"),
        ("sweep s.toml --end-time=5", "--set run.end_time=5"),
        ("s.toml --model.channels 3", "--set model.channels=3"),
        ("s.toml -n 8", "mpirun -n 8"),
        ("analyze trace.csv", "--trace"),
        ("s.toml --set engine.memory_limit=512", "512 bytes"),
        ("s.toml --set model.holding_time=3m", "did you mean `min`"),
        ("s.toml --set run.wall_limit=30:00", "H:MM:SS"),
    ] {
        run(&scratch, Launch::Alone, line).failed(2, &[meant]);
    }
    scratch.write("q.toml", "[run]\nend_time = 9\n[model]\nkind = 'queueing'\ntellers = 3\n");
    let ran = run(&scratch, Launch::Alone, "q.toml").failed(2, &["tellers", "topology", "nodes"]);
    assert!(!ran.stderr.contains("did you mean"), "{}", ran.stderr);
}

#[test]
fn a_duration_may_be_written_as_slurm_writes_it() {
    let scratch = Scratch::with(&SMALL_PCS.replace("6000", "00:10:00"));
    for (limit, seconds) in [("04:00:00", 14_400.0), ("1-12:00:00", 129_600.0), ("1h30min", 5400.0)]
    {
        let summary = scratch.summary(Launch::Alone, &[&format!("run.wall_limit={limit}")]);
        let run = &summary["scenario"]["run"];
        assert_eq!([&run["end_time"], &run["wall_limit"]], [600.0, seconds]);
    }
}

#[test]
fn an_entry_of_a_list_is_set_by_its_number_or_name() {
    let network = "[run]\nend_time = 200\n[model]\nkind = 'queueing'\ntopology = 'custom'\n\
        [[model.nodes]]\nname = 'door'\narrival_gap = 3\nroutes = { desk = 1 }\n\
        [[model.nodes]]\nname = 'desk'\n";
    let edited = Scratch::with(&network.replace("gap = 3", "gap = 2")).summary(Launch::Alone, &[]);
    let scratch = Scratch::with(network);
    assert_ne!(scratch.summary(Launch::Alone, &[])["digest"], edited["digest"]);
    for set in ["model.nodes.0.arrival_gap=2", "model.nodes.door.arrival_gap=2"] {
        assert_eq!(scratch.summary(Launch::Alone, &[set])["digest"], edited["digest"]);
    }
    run(&scratch, Launch::Alone, "s.toml --set model.nodes.2.service=1").failed(2, &["2 entries"]);
}
