//! Runs of a model's value in one process.

use std::{sync::mpsc, thread};

use super::*;

#[test]
fn a_borrowed_model_runs_again_and_again_and_on_several_threads_at_once() {
    let delays = RING.delays.to_vec();
    let model = &Ring { delays: &delays, ..RING };
    let run = |seed: u64| {
        let simulation = Simulation::new(model).scenario(Ring::TEMPLATE).set("run.seed", seed);
        let finished = simulation.set("engine.threads", seed).run().unwrap();
        assert_eq!((finished.rank, finished.ranks), (0, 1));
        assert_eq!(finished.outcome.unwrap().digest(), expected(200.0, seed));
    };
    (1..=3).for_each(run);
    thread::scope(|scope| (1..=3).for_each(|seed| _ = scope.spawn(move || run(seed))));
}

#[test]
fn bad_keys_and_models_are_errors_that_name_the_cause() {
    assert_fails(Simulation::new(&RING).run(), "run.end_time: is missing");
    assert_fails(ring(9.0).set("engine.gvt", "frieze").run(), "did you mean `freeze`");
    assert_fails(
        ring(9.0).set("model.stations", 3).run(),
        "stations: the model is given as a value",
    );
    assert_fails(ring(9.0).resume(), "needs the `folder`");
    let run = |model: Ring| Simulation::new(&model).set("run.end_time", 99).run();
    assert_fails(run(Ring { delays: &[], ..RING }), "no LP");
    assert!(matches!(run(Ring { fails_at: 5.0, ..RING }), Err(Error::Model { lp: LpId(1), .. })));
}

#[test]
fn a_folder_is_a_whole_run_folder_and_is_not_replaced_unasked() {
    let scratch = Scratch::with(Ring::TEMPLATE);
    let run = |end_time| ring(end_time).folder(scratch.path("run"));
    let first = digest(run(200.0).run()).unwrap();
    assert_eq!(summary(scratch.path("run"))["digest"], format!("{first:016x}"));
    assert_eq!(scratch.csv("run/lps.csv").len(), 8);
    assert!(scratch.path("run/report.html").exists() && !scratch.path("run/running").exists());
    scratch.run(Launch::Alone, &["report", "run"]).succeeded();
    let (_, files) = simulate_with_output::<Ring>(Ring::TEMPLATE, &[]).unwrap();
    assert_eq!(scratch.read("run/laps.csv").as_bytes(), files["laps.csv"]);

    assert_fails(run(100.0).run(), "the folder is not empty");
    assert_fails(run(100.0).resume(), "`overwrite` allows that");
    assert_eq!(digest(run(200.0).resume()), Some(first));
    assert_eq!(digest(run(100.0).overwrite().run()), Some(expected(100.0, 1)));
}

#[test]
fn a_stop_leaves_a_checkpoint_from_which_the_program_continues() {
    for threads in [1, 2] {
        let (scratch, stop) = (Scratch::with(""), StopHandle::new());
        let run = |folder, end_time| {
            let simulation = ring(end_time).set("run.seed", 5).set("engine.threads", threads);
            simulation.folder(scratch.path(folder)).stop_handle(&stop)
        };
        let mut heard = Vec::new();
        let listen = |now: Progress| {
            heard.push(now);
            if now.time > 50.0 {
                stop.stop();
            }
        };
        assert_stopped(run("run", ENDLESS).progress(listen).run());
        assert!(heard.is_sorted_by_key(|it| it.time) && heard[0].end_time == ENDLESS);
        assert!(heard.last().is_some_and(|it| it.processed > it.rolled_back));
        let partial = summary(scratch.path("run"));
        assert_eq!(partial["status"], "interrupted");

        assert!(stop.is_set());
        assert_stopped(run("run", ENDLESS).resume());
        stop.reset();
        let end = summary(scratch.path("run"))["stopped_at"].as_f64().unwrap().ceil() + 100.0;
        assert_fails(run("run", end).set("run.seed", 6).resume(), "keeps its model");
        assert_fails(run("run", end).scenario("[run]").resume(), "another scenario");
        assert_eq!(digest(run("run", end).resume()), Some(expected(end, 5)));
        let inherited = summary(scratch.path("run"))["engine"]["inherited"].as_u64();
        assert!(inherited >= partial["engine"]["committed"].as_u64() && inherited > Some(0));
        run("whole", end).run().unwrap();
        assert!(scratch.read("run/laps.csv") == scratch.read("whole/laps.csv"));
    }
}

#[test]
fn the_wall_limit_stops_a_run_that_only_its_own_model_can_resume() {
    let scratch = Scratch::with("");
    let folder = scratch.path("run");
    assert_stopped(ring(ENDLESS).set("run.wall_limit", "50 ms").folder(&folder).run());
    let before = scratch.read("run/summary.json");
    let smaller = Ring { delays: &RING.delays[..3], ..RING };
    let refused = Simulation::new(&smaller).folder(&folder).resume();
    assert!(matches!(refused, Err(Error::Input(_))), "{refused:?}");
    let app = App::new().model::<Ring>();
    assert_eq!(app.run_with(["ring".as_ref(), "resume".as_ref(), folder.as_os_str()]), 2);
    assert_eq!(scratch.read("run/summary.json"), before);
    assert_stopped(Simulation::new(&RING).folder(&folder).resume());
}

#[test]
fn without_a_folder_a_stopped_run_never_passes_for_finished() {
    let (stop, (started, has_started)) = (StopHandle::new(), mpsc::channel());
    let other = stop.clone();
    let stopper = thread::spawn(move || has_started.recv().map(|()| other.stop()));
    assert_stopped(ring(ENDLESS).stop_handle(&stop).progress(|_| _ = started.send(())).run());
    stopper.join().unwrap().unwrap();
    assert_stopped(ring(ENDLESS).stop_handle(&stop).run());
    stop.reset();
    assert_eq!(digest(ring(200.0).stop_handle(&stop).run()), Some(expected(200.0, 1)));

    // Whether the engine has seen this request cannot be known.
    let waver = |_| {
        stop.stop();
        stop.reset();
    };
    assert_stopped(ring(200.0).stop_handle(&stop).progress(waver).run());
}

#[test]
fn progress_is_in_seconds_for_a_model_that_counts_in_ticks() {
    struct Metronome;

    impl Model for Metronome {
        type State = ();
        type Event = ();
        type Record = ();
        const TICK_SECONDS: Option<f64> = Some(1e-3);

        fn lps(&self) -> u32 {
            1
        }

        fn init(&self, cx: &mut Context<Self>) {
            cx.schedule(2000.0, ());
        }

        fn handle(&self, _: &mut (), _: &(), cx: &mut Context<Self>) {
            // A run that ends within its first batch has no progress to report.
            std::thread::sleep(std::time::Duration::from_micros(10));
            cx.schedule(1.0, ());
        }
    }

    let mut heard = Vec::new();
    let simulation = Simulation::new(&Metronome).set("run.end_time", 3);
    let finished = simulation.progress(|now| heard.push(now)).run().unwrap();
    assert_eq!(finished.outcome.unwrap().committed(), 1000);
    assert!((2.0..3.0).contains(&heard[0].time) && heard[0].end_time == 3.0, "{heard:?}");
}
