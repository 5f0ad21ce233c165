//! A program's runs under the real `mpirun`.

use std::{path::Path, process, thread};

use mpi::{Threading, environment, traits::*};

use super::*;

/// A run that every rank must finish, and whose results only rank 0 may have. Returns the rank.
#[track_caller]
fn assert_runs(simulation: Simulation, ranks: usize, seed: u64) -> usize {
    let finished = simulation.set("run.end_time", 200).set("run.seed", seed).run().unwrap();
    assert_eq!(finished.ranks, ranks);
    let digest = finished.outcome.map(|outcome| outcome.digest());
    assert_eq!(digest, (finished.rank == 0).then(|| expected(200.0, seed)));
    finished.rank
}

#[test]
fn runs_follow_each_other_whatever_their_engine_and_however_they_end() {
    let name = "ranks::runs_follow_each_other_whatever_their_engine_and_however_they_end";
    passes(name, Launch::Ranks(3), || {
        let rank = assert_runs(ring(0.0), 3, 1);
        let keys = [("threads", "2"), ("kind", "sequential"), ("gvt", "async")];
        for (seed, (key, value)) in (2..).zip(keys) {
            let key = &format!("engine.{key}");
            let worn = Ring { fails_at: 50.0, ..RING };
            assert_fails(
                Simulation::new(&worn).set("run.end_time", 99).set(key, value).run(),
                "worn",
            );
            assert_eq!(assert_runs(ring(0.0).set(key, value), 3, seed), rank);
        }
        assert_fails(ring(9.0).set("engine.gvt", "frieze").run(), "did you mean");
        let uneven = Ring { delays: &RING.delays[rank / 2..], ..RING };
        assert_fails(Simulation::new(&uneven).set("run.end_time", 9).run(), "but 7 on rank 2");
        assert_fails(ring(ENDLESS).progress(|_| panic!("no screen")).run(), "callback panicked");
        let nested = |_| {
            assert_fails(ring(9.0).run(), "another run of this process");
            assert_runs(ring(0.0).local(), 1, 7);
        };
        assert_runs(ring(0.0).progress(nested), 3, 6);
    });
}

#[test]
fn local_runs_need_no_other_rank_and_start_no_mpi() {
    passes("ranks::local_runs_need_no_other_rank_and_start_no_mpi", Launch::Ranks(2), || {
        assert_runs(ring(0.0).local(), 1, process::id().into());
        assert!(!environment::is_initialized());
        if assert_runs(ring(0.0), 2, 1) == 1 {
            assert_runs(ring(0.0).local(), 1, 2);
        }
    });
}

#[test]
fn a_stop_on_one_rank_stops_all_and_the_run_continues() {
    let name = "ranks::a_stop_on_one_rank_stops_all_and_the_run_continues";
    let ran = passes(name, Launch::Ranks(2), || {
        let (rank, stop) = (assert_runs(ring(0.0), 2, 1), StopHandle::new());
        // The sequential engine leaves rank 1 without a worker.
        for kind in ["timewarp", "sequential"] {
            let run = || ring(ENDLESS).set("engine.kind", kind).stop_handle(&stop);
            let underway = &format!("{kind}-underway");
            thread::scope(|scope| {
                if rank == 1 {
                    scope.spawn(|| {
                        common::job::wait_until("the run is underway", || {
                            Path::new(underway).exists()
                        });
                        stop.stop();
                    });
                }
                let announce = |now: Progress| {
                    assert_eq!(rank, 0);
                    if now.time > 10.0 {
                        std::fs::write(underway, "").unwrap();
                    }
                };
                assert_stopped(run().folder(kind).progress(announce).run());
            });
            assert!(stop.is_set());
            // One rank that has not reset its handle stops the next run too.
            if rank == 0 {
                stop.reset();
            }
            assert_stopped(run().run());
            stop.reset();
            let end = summary(kind)["stopped_at"].as_f64().unwrap().ceil() + 100.0;
            let resumed = digest(run().set("run.end_time", end).folder(kind).resume());
            assert_eq!(resumed, (rank == 0).then(|| expected(end, 1)));
        }
    });
    let Some((scratch, _)) = ran else { return };
    let engine = &summary(scratch.path("timewarp"))["engine"];
    assert!(engine["ranks"] == 2 && engine["inherited"].as_u64() > Some(0), "{engine}");
}

#[test]
fn a_program_that_has_started_mpi_keeps_its_messages_and_finalizes() {
    let name = "ranks::a_program_that_has_started_mpi_keeps_its_messages_and_finalizes";
    passes(name, Launch::Ranks(2), || {
        let (universe, _) = mpi::initialize_with_threading(Threading::Multiple).unwrap();
        let world = universe.world();
        let other = world.process_at_rank(1 - world.rank());
        (0..32).for_each(|tag| other.send_with_tag(&tag, tag));
        assert_eq!(assert_runs(ring(0.0), 2, 1), world.rank() as usize);
        (0..32).for_each(|tag| assert_eq!(world.any_process().receive::<i32>().0, tag));

        let mut only = 0;
        mpi::request::scope(|scope| {
            let open = world.any_process().immediate_receive_into(scope, &mut only);
            thread::spawn(|| assert_runs(ring(0.0).set("engine.threads", 2), 2, 2)).join().unwrap();
            assert_eq!(App::new().model::<Ring>().run_with(["ring", "s.toml"]), 0);
            other.send(&77);
            open.wait();
        });
        assert_eq!(only, 77);
        drop(universe);
        assert_fails(ring(9.0).run(), "MPI has been finalized");
        assert_runs(ring(0.0).local(), 1, 3);
    });
}

#[test]
fn the_thread_level_that_the_program_has_got_is_kept() {
    passes("ranks::the_thread_level_that_the_program_has_got_is_kept", Launch::Ranks(2), || {
        let (_universe, level) = mpi::initialize_with_threading(Threading::Funneled).unwrap();
        assert_eq!(level, Threading::Funneled);
        assert_fails(thread::spawn(|| ring(9.0).run()).join().unwrap(), "only the thread that");
        assert_fails(ring(9.0).set("engine.threads", 2).run(), "does not allow threads");
        let stop = StopHandle::new();
        if assert_runs(ring(0.0), 2, 1) == 1 {
            stop.stop();
        }
        assert_stopped(ring(ENDLESS).stop_handle(&stop).run());
    });
}

#[test]
fn a_run_that_a_rank_has_exited_before_fails_on_the_others() {
    let name = "ranks::a_run_that_a_rank_has_exited_before_fails_on_the_others";
    passes(name, Launch::Ranks(3), || {
        if assert_runs(ring(0.0), 3, 1) != 1 {
            (0..2).for_each(|_| assert_fails(ring(9.0).run(), "has ended on rank 1"));
        }
    });
}

#[test]
fn a_rank_that_falls_silent_ends_the_job() {
    let ran = as_program("ranks::a_rank_that_falls_silent_ends_the_job", Launch::Ranks(2), || {
        if assert_runs(ring(0.0), 2, 1) == 1 {
            thread::spawn(|| {
                common::job::wait_until("the run is underway", || Path::new("underway").exists());
                // SAFETY: the call takes no pointers.
                unsafe { libc::raise(libc::SIGSTOP) };
            });
        }
        let run = ring(ENDLESS).set("engine.network_timeout", 2);
        run.progress(|_| std::fs::write("underway", "").unwrap()).run().unwrap();
    });
    let Some((_, ran)) = ran else { return };
    assert!(!matches!(ran.status, Some(0 | 124)), "{}", ran.stderr);
    assert!(ran.stderr.contains("error: no word from"), "{}", ran.stderr);
}
