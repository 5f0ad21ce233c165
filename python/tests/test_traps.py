"""What would be silently wrong gives an error that names the class and the attribute."""

import collections
import functools
import itertools
import math
import random
import time
import types
from random import expovariate

import numpy
import pandas
import pytest

import timewarp as tw

RESULTS = []
TOTAL = 0
IDS = itertools.count()
NUMBERS = numpy.random.default_rng(1)
GRID = numpy.zeros(3)
FRAME = pandas.DataFrame({"a": [0.0]})
OPTIONS = types.SimpleNamespace(runs=0, rngs=[random.Random(1), numpy.random.default_rng(1)])
COUNTS = {"ids": itertools.count()}


def helper():
    RESULTS.append(1)


def rebind(self):
    global TOTAL
    TOTAL += 1


def imports_for_itself(self):
    import random

    random.random()


def waits(self):
    yield 1


def keep(self, value):
    self.kept = value


def run(step, until=2, **members):
    def start(self):
        self.after(1, self.step)

    model = tw.Model()
    cls = type("Shop", (tw.LP,), {"start": start, "step": step, "shared": [], **members})
    model.add(cls, 2, given=[])
    return model.run(until=until)


@pytest.mark.parametrize(
    ("step", "parts"),
    [
        (lambda self: keep(self, {1}), ["Shop.kept", "a set changes its order"]),
        (
            lambda self: keep(self, {"a": [iter(it for it in ())]}),
            ["Shop.kept['a'][...]", "generator"],
        ),
        (lambda self: keep(self, lambda: 1), ["Shop.kept", "<lambda> has no name"]),
        (lambda self: self.after(1, self.step, 1, {1}), ["Shop.step: argument 2", "a set"]),
        (lambda self: self.after(1, self.step, tw.Resource()), ["a resource stays with its LP"]),
        (lambda self: random.random(), ["uses random.random", "self.rng"]),
        (lambda self: expovariate(1), ["uses expovariate", "self.rng"]),
        (lambda self: NUMBERS.random(), ["uses NUMBERS", "self.rng"]),
        (lambda self: numpy.random.rand(), ["uses numpy.random.rand", "self.rng"]),
        (imports_for_itself, ["the module `random`"]),
        (lambda self: self.rng.seed(1), ["give the seed to `run`"]),
        (lambda self: time.time(), ["uses time.time", "self.now"]),
        (lambda self: next(IDS), ["uses IDS", "changes as it is read"]),
        (lambda self: id(self), ["uses id"]),
        (lambda self: helper(), ["changed `RESULTS` of helper"]),
        (rebind, ["changed `TOTAL` of rebind"]),
        (lambda self: GRID.fill(self.now + GRID[0]), ["changed `GRID`"]),
        (lambda self: FRAME.insert(0, self.index, 1), ["changed `FRAME`"]),
        (lambda self: setattr(OPTIONS, "runs", 1), ["changed `OPTIONS`"]),
        (lambda self: OPTIONS.rngs[0].random(), ["changed `OPTIONS`"]),
        (lambda self: OPTIONS.rngs[1].random(), ["changed `OPTIONS`"]),
        (lambda self: next(COUNTS["ids"]), ["a count within COUNTS"]),
        (eval("lambda self: RESULTS.append(1)"), ["changed `RESULTS`"]),
        (lambda self: self.shared.append(1), ["changed `shared` of Shop"]),
        (lambda self: setattr(type(self), "fresh", 1), ["changed `the class` of Shop"]),
        (lambda self: self.given.append(1), ["changed `given` of Shop"]),
        (lambda self, seen=[]: seen.append(1), ["changed `its defaults`"]),  # noqa: B006
        (waits, ["Shop.step yields", "self.after"]),
        (lambda self: self.peers[0].kept, ["Shop.kept", "cannot read another's"]),
        (lambda self: self.peers[0].step(), ["Shop[0].step", "self.send"]),
        (lambda self: self.after(1, self.peers[0].step), ["another LP's; use self.send"]),
        (lambda self: self.after(1, print), ["an event goes to an LP's method"]),
        (lambda self: self.after(-1, self.step), ["the delay must be at least 0, not -1"]),
        (lambda self: self.send(math.nan, self.step), ["not NaN"]),
        (lambda self: self.after(0, self.step), ["an endless zero-delay loop"]),
        (lambda self: self.record("t", **{f"f{self.index}": 1}), ["`t` has the fields"]),
        (lambda self: self.record("t", a=[]), ["`a` must be a number, text or None"]),
        (lambda self: self.record("../t", a=1), ["not a plain file name"]),
        (lambda self: tw.Resource().release(), ["no server has been acquired"]),
    ],
)
def test_a_mistake_is_named(step, parts, monkeypatch):
    monkeypatch.setattr("timewarp._rules.is_hash_seed_fixed", lambda: True)
    with pytest.raises(tw.ModelError) as caught:
        run(step)
    assert all(part in str(caught.value) for part in parts), caught.value


def test_a_closure_that_collects_results_is_named_long_before_the_end():
    seen = collections.Counter()

    def step(self):
        seen["events"] += 1
        self.after(1, self.step)

    with pytest.raises(tw.ModelError, match="changed `seen` of step"):
        run(step, until=math.inf)


def test_a_broken_rule_fails_the_event_even_if_its_exception_is_caught():
    def step(self, ticket=None):
        if ticket is None:
            return self.send(0, self.peers[1 - self.index].step, self.after(5, self.step))
        try:
            self.cancel(ticket)
        except RuntimeError:
            pass

    with pytest.raises(tw.ModelError, match="an LP can withdraw only its own"):
        run(step)


def test_a_set_of_strings_in_a_class_is_refused(monkeypatch):
    monkeypatch.setattr("timewarp._rules.is_hash_seed_fixed", lambda: False)
    with pytest.raises(tw.ModelError, match="Shop uses KINDS, whose order"):
        run(lambda self: keep(self, list(self.KINDS)), KINDS={"a", "b"})


def test_constants_caches_and_searches_of_sets_are_allowed():
    @functools.cache
    def square(number):
        return number * number

    names = {"a", "b"}

    def step(self):
        self.kept = square(3) + len(GRID) + ("a" in names) + ("b" in {"b", "c"})

    assert run(step, report=lambda self: {"kept": self.kept}).results == {"kept": 28}


FAILS = """
    import timewarp as tw

    class Shop(tw.LP):
        def start(self):
            self.after(1 + self.index, self.divide)

        def divide(self):
            self.share = 1 / (3 - self.index)

    model = tw.Model()
    model.add(Shop, 4)
    try:
        model.run(until=10)
    except tw.ModelError as error:
        print(repr(str(error)))
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_committed_exception_shows_its_traceback_with_the_lp_and_the_time(folder, ranks):
    folder.write("m.py", FAILS)
    text = folder.run("m.py", ranks).stdout
    for part in ["LP 3 (Shop 3), time 4, in divide", "line 9, in divide", "1 / (3 - self.index)"]:
        assert text.count(part) == ranks, text
    assert "ZeroDivisionError" in text and "panicked" not in text


def test_an_exception_that_only_speculation_meets_is_forgotten(folder):
    folder.write(
        "m.py",
        """
        import timewarp as tw

        class Side(tw.LP):
            def start(self):
                self.ready = 0
                self.after(1, self.tick)

            def tick(self):
                assert self.ready == self.now - 1
                self.send(0.5, self.peers[self.index - 1].arm)
                self.after(1, self.tick)

            def arm(self):
                self.ready += 1

        model = tw.Model()
        model.add(Side, 2)
        tw.main(lambda: model)
        """,
    )
    folder.write("s.toml", "[run]\nend_time = 300\n[engine]\nwindow = 10\n")
    folder.run("m.py s.toml --out out", ranks=2)
    assert '"suspensions": 0,' not in (folder.path / "out/summary.json").read_text()


def test_a_global_list_of_results_fails_the_check_and_a_run_on_ranks(folder):
    folder.write(
        "m.py",
        """
        import timewarp as tw

        results = []

        class Shop(tw.LP):
            def start(self):
                if self.index == 3:
                    self.after(1, self.sell)

            def sell(self):
                results.append(self.now)

        model = tw.Model()
        model.add(Shop, 4)
        tw.main(lambda: model)
        """,
    )
    folder.write("s.toml", "[run]\nend_time = 5\n")
    for command, ranks in [("check", 1), ("", 2)]:
        assert (
            "changed `results` of Shop.sell"
            in folder.run(f"m.py {command} s.toml", ranks, 1).stderr
        )


def test_a_set_of_strings_needs_a_fixed_hash_seed(folder):
    folder.write(
        "m.py",
        """
        import timewarp as tw

        KINDS = {"a", "b", "c", "d"}

        class Shop(tw.LP):
            def start(self):
                self.kinds = [kind for kind in KINDS]

        model = tw.Model()
        model.add(Shop, 4)
        run = model.run(until=1)
        print(run.digest if run.is_root else "", end="")
        """,
    )
    assert "Shop.start uses KINDS, whose order" in folder.run("m.py", status=1).stderr
    digests = {folder.run("m.py", ranks, env={"PYTHONHASHSEED": "0"}).stdout for ranks in (1, 2)}
    assert len(digests) == 1


@pytest.mark.parametrize(
    "odd", ["RATE = RANK", "def rate(): return 1\nif RANK:\n def rate(): return 2"]
)
def test_ranks_with_other_code_or_data_are_refused(folder, odd):
    folder.write(
        "m.py",
        "import os, timewarp as tw\nRANK = int(os.environ['OMPI_COMM_WORLD_RANK'])\n"
        f"RATE = 1\ndef rate(): return RATE\n{odd}\n"
        "class Shop(tw.LP):\n def start(self): self.rate = rate()\n"
        "model = tw.Model()\nmodel.add(Shop, 2)\nmodel.run(until=1)\n",
    )
    assert "rank 1 has another model than rank 0" in folder.run("m.py", 2, status=1).stderr


def test_threads_and_another_models_lps_are_refused():
    class Shop(tw.LP):
        def start(self):
            self.send(1, self.to[0].start)

    earlier, model = tw.Model(), tw.Model()
    model.add(Shop, 2, to=earlier.add(Shop, 3))
    with pytest.raises(tw.ModelError, match="belongs to another model"):
        model.run(until=1)
    with pytest.raises(tw.InputError, match="engine.threads.*mpirun"):
        model.run(until=1, set={"engine.threads": 2})
