"""Models as a user writes and runs them."""

import json
import math
import pathlib
import re
import shutil
import signal
import threading

import pandas
import pytest

import timewarp as tw

ROOT = pathlib.Path(__file__).parents[2]


class Office(tw.LP):
    def start(self):
        self.desk, self.stays = tw.Resource(3), tw.Histogram()
        self.arrive()

    def arrive(self):
        self.after(self.rng.expovariate(2), self.arrive)
        if self.holds:
            self.desk.acquire(self.begin, self.now)
        else:
            self.desk.request(self.rng.expovariate(1), self.leave, self.now)

    def begin(self, came):
        self.after(self.rng.expovariate(1), self.leave, came)

    def leave(self, came):
        self.stays.add(self.now - came)
        if self.holds:
            self.desk.release()


def offices(holds=False):
    model = tw.Model(results=lambda it: {"waiting_share": it["desk_wait_mean"] / it["stays_mean"]})
    model.add(Office, 4, holds=holds)
    return model


@pytest.mark.parametrize("holds", [False, True])
def test_a_resource_has_erlangs_wait_and_its_statistics_need_no_report(holds):
    results = offices(holds).run(until=25_000, warmup=5000).results
    expected = {
        "desk_wait_mean": 4 / 9,
        "desk_utilization_mean": 2 / 3,
        "stays_mean": 13 / 9,
        "stays_count": 160_000,
        "waiting_share": 4 / 13,
    }
    assert {name: results[name] for name in expected} == pytest.approx(expected, rel=0.06)
    assert results["stays_p50"] < results["stays_mean"] < results["stays_p90"]


class Scripted(tw.LP):
    def start(self):
        self.timer = tw.Timer(self)
        self.timer.start(1.5, self.ring, "first")
        for time in range(1, 6):
            self.at(time, self.step)
        self.after(7, self.ring, "withdrawn").cancel()
        self.after(8, self.end)
        self.after(9, self.ring, "too late")

    def step(self):
        if self.now == 1:
            self.timer.start(2.25, self.ring, "=1+1")
        elif self.now == 2:
            self.timer.interrupt()
        elif self.now == 3:
            self.timer.resume()
        self.record("timer", due=self.timer.due, left=self.timer.remaining)

    def ring(self, what):
        self.record("rings", what=what, whole=1, truth=True)

    def end(self):
        self.stop()

    def report(self):
        return {"ended": self.now, "ones": 1}


def test_timers_tickets_records_and_a_stop_reach_pandas_and_files(tmp_path):
    model = tw.Model()
    model.add(Scripted)
    run = model.run(until=math.inf)
    assert run.records["timer"]["due"] == [3.25, None, 4.25, 4.25, None]
    assert run.records["timer"]["left"] == [2.25, 1.25, 1.25, 0.25, None]
    ring = {"time": 4.25, "lp": 0, "what": "=1+1", "whole": 1, "truth": True}
    assert pandas.DataFrame(run.records["rings"]).to_dict("records") == [ring]
    lp = {"lp": 0, "name": "Scripted", "ended": 8.0, "ones": 1}
    assert pandas.DataFrame(run.lps).to_dict("records") == [lp] and run.stopped_at == 8
    assert model.run(until=math.inf, out=tmp_path).digest == run.digest
    assert pandas.read_csv(tmp_path / "rings.csv").to_dict("records") == [{**ring, "what": "'=1+1"}]
    with pytest.raises(tw.InputError, match="not empty"):
        model.run(until=1, out=tmp_path)


def test_the_draws_have_their_moments():
    class Drawer(tw.LP):
        def start(self):
            rng = self.rng
            self.tallies = tallies = Tallies()
            for _ in range(20_000):
                tallies.below.add(rng.randrange(10) + rng.randrange(-4, 5, 2) + rng.uniform(-1, 1))
                tallies.huge.add(rng.randrange(10**30) / 10**30)
                tallies.bits.add(rng.getrandbits(70) / 2**70)
                tallies.normal.add(rng.gauss(3, 2) ** 2)
                tallies.gamma.add(rng.gammavariate(2, 3))
                tallies.first.add(rng.sample(range(5), 2)[0])

    class Tallies:
        def __init__(self):
            for name in expected:
                setattr(self, name, tw.Tally())

    expected = {"below": 4.5, "huge": 0.5, "bits": 0.5, "normal": 13, "gamma": 6, "first": 2}
    model = tw.Model()
    model.add(Drawer)
    results = model.run(until=1).results
    assert {it: results[f"tallies_{it}_mean"] for it in expected} == pytest.approx(
        expected, rel=0.03
    )


class Interrupted(Office):
    def arrive(self):
        if self.index == 0 and self.now > 50 and not hasattr(self, "has_signalled"):
            self.has_signalled = True
            signal.raise_signal(signal.SIGINT)
        super().arrive()


def test_ctrl_c_leaves_a_checkpoint_from_which_the_run_goes_on(tmp_path):
    model = tw.Model()
    model.add(Interrupted, 4, holds=False)
    with pytest.raises(KeyboardInterrupt, match="with a checkpoint"):
        model.run(until=3000, out=tmp_path)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    resumed = model.resume(tmp_path)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        assert resumed.digest == model.run(until=3000).digest
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def test_a_run_works_on_any_thread_and_from_cells_without_a_file():
    cell = {"__name__": "__main__"}
    source = (ROOT / "python/tests/stations.py").read_text().replace("until=1000", "until=50")
    digests = []
    for _ in range(2):
        thread = threading.Thread(target=exec, args=(compile(source, "<cell>", "exec"), cell))
        thread.start()
        thread.join()
        digests.append(cell.pop("run").digest)
    assert digests[0] == digests[1]


@pytest.mark.parametrize("place", ["nowhere", "first", "between"])
def test_a_script_runs_twice_under_mpirun_with_mpi4py_or_without(folder, place):
    ring = (ROOT / "python/tests/stations.py").read_text().replace("until=1000", "until=100")
    talk = "from mpi4py import MPI\nassert MPI.COMM_WORLD.allreduce(1) == MPI.COMM_WORLD.size\n"
    again = "run = model.run(until=100, seed=2)\nif run.is_root: print(run.digest)\n"
    folder.write("m.py", talk * (place == "first") + ring + talk * (place == "between") + again)
    folder.write("alone.py", ring + again)
    assert folder.run("m.py", ranks=2).stdout == folder.run("alone.py").stdout


def test_a_scenarios_keys_reach_the_build_function_with_their_types(folder):
    folder.write(
        "m.py",
        """
        import sys, timewarp as tw

        def named(needed, count=1, time=1.0, flag=False, word="a", rows=None):
            model = tw.Model(results=lambda _: print(needed, count, time, flag, word, rows) or {})
            model.add(tw.LP)
            return model

        def whole(keys):
            return named(keys["needed"], keys.get("count", 1), "time" in keys)

        tw.main(whole if sys.argv.pop(1) == "whole" else named)
        """,
    )
    folder.write("s.toml", "[run]\nend_time = 1\n[model]\nneeded = inf\ncount = 3\n")
    sets = (
        "--set model.time=2min --set model.flag=true --set model.word=b --set model.rows=[1,{a=2}]"
    )
    assert "inf 3 120.0 True b [1, {'a': 2}]" in folder.run(f"m.py named s.toml {sets}").stdout
    assert "inf 3 False" in folder.run("m.py whole s.toml").stdout
    for key, cause in [("cuont=1", "did you mean `count`"), ("count=0.5", "default as 1.0")]:
        for form in ("named", "whole"):
            assert cause in folder.run(f"m.py {form} s.toml --set model.{key}", status=2).stderr


def test_the_manuals_examples_are_these_files_and_its_commands_work(folder):
    page = (ROOT / "docs/python.md").read_text()
    blocks = re.findall(r"```(\w+) ?(\S*)\n(.*?)```", page, re.DOTALL)
    for language, name, text in blocks:
        if language == "python" and name:
            assert text in (ROOT / "python/examples" / name).read_text()
            shutil.copy(ROOT / "python/examples" / name, folder.path)
        elif name:
            folder.write(name, text)
    lines = [
        line for _, _, text in blocks for line in text.splitlines() if "python bank.py" in line
    ]
    for line in lines:
        folder.run(line.partition("python ")[2].partition("#")[0], 2 if "mpirun" in line else 1)
    assert (
        folder.run("ring.py", ranks=2).stdout.split() == folder.run("ring.py").stdout.split() != []
    )
    points = json.loads((folder.path / "tellers/sweep.json").read_text())["points"]
    lost = [point["results"]["desk_gave_up"]["mean"] for point in points]
    assert len(lines) >= 4 and lost == sorted(lost, reverse=True) and lost[-1] < lost[0] / 10
